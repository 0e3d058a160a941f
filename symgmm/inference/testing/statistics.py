"""The test statistics, each a function of an estimating equation at one point and of P = dψ/dθ'.

Equation numbers are those of Dufour, Trognon and Tuvaandorj (2015).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from symgmm.arrays import Floats
from symgmm.display.result import Record
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.inference.distributions.central import FDistribution, NullDistribution
from symgmm.linalg import column_lengths, spectrum

# Once a matrix is scaled to unit size, a pivot below this is rounding error.
_SINGULAR = 1e-13


@dataclass(frozen=True, repr=False)
class Statistic(Record):
    """A test statistic `stat`, with its degrees of freedom `df`, its `pvalue`, and the name of its formula in `form`.

    `law` names its distribution under the null. Where none holds, that and `pvalue` are None. `invariant` says that
    rewriting the hypothesis cannot change it. With `is_f`, `stat`/`df` has an F distribution.
    """

    stat: float
    df: int
    pvalue: float | None
    law: str | None
    form: str
    invariant: bool = True
    is_f: bool = field(default=False, repr=False)

    @staticmethod
    def under(
        distribution: NullDistribution | None, stat: float, df: int, form: str, invariant: bool = True
    ) -> Statistic:
        """The statistic with its p-value under this distribution."""
        stat = float(stat)
        if distribution is None or math.isnan(stat):
            return Statistic(stat, df, None, None, form, invariant)
        pvalue = 0.0 if stat == math.inf else distribution.tail(stat)
        return Statistic(stat, df, pvalue, distribution.name, form, invariant, isinstance(distribution, FDistribution))

    def to_dict(self) -> dict[str, float | str | None]:
        """The statistic as in the JSON of a result."""
        return {key: getattr(self, key) for key in ("stat", "df", "pvalue", "law", "form", "invariant")}


def _in_frame(equation: EstimatingEquation, jacobian: Floats) -> tuple[Floats, Floats]:
    """P in the local coordinates, as R'U' with U orthonormal, so that its rows' scales and angles do no harm."""
    return np.linalg.qr((jacobian @ equation.frame).T)


def _standardised(equation: EstimatingEquation, basis: Floats, vector: Floats) -> float:
    """v'(U'VU)⁻¹v, or NaN where that covariance is singular."""
    if not np.isfinite(vector.sum()) or equation.is_singular(basis):
        return math.nan
    scale, values, vectors = spectrum(basis.T @ equation.covariance @ basis)
    return float(np.sum(((vector / scale) @ vectors) ** 2 / values))


def _has_full_rank(equation: EstimatingEquation, jacobian: Floats) -> bool:
    if len(jacobian) > equation.frame.shape[1] or not np.isfinite(jacobian.sum()):
        return False
    triangle = _in_frame(equation, jacobian)[1]
    return bool(np.all(np.abs(triangle.diagonal()) > _SINGULAR * column_lengths(triangle)))


def wald(equation: EstimatingEquation, values: Floats, jacobian: Floats) -> float:
    """ψ'(PVP')⁻¹ψ at the estimate (3.10); χ²(p₁) where P has full row rank."""
    if not _has_full_rank(equation, jacobian):
        return math.nan
    basis, triangle = _in_frame(equation, jacobian)
    return _standardised(equation, basis, np.linalg.solve(triangle.T, values))


def score(equation: EstimatingEquation) -> float:
    """n D'I⁻¹J (J'I⁻¹J)⁻¹ J'I⁻¹D at the restricted estimate (3.11), for an efficient weight."""
    return equation.unit_count * float(equation.gradient @ equation.gradient)


def calpha(equation: EstimatingEquation, jacobian: Floats) -> float:
    """Neyman's C(α) at any point of the null: (3.13), and (3.19) where the weight is not efficient."""
    basis, _ = _in_frame(equation, jacobian)
    return _standardised(equation, basis, equation.step @ basis)


def lagrange(equation: EstimatingEquation, jacobian: Floats, multipliers: Floats) -> float:
    """λ'B (PVP')⁻¹ Bλ with B = PA⁻¹P', from the multiplier λ; (3.12) under an efficient weight."""
    basis, triangle = _in_frame(equation, jacobian)
    return _standardised(equation, basis, (equation.signs * (basis @ (triangle @ multipliers))) @ basis)


def difference_weights(sampling: EstimatingEquation, curvature: EstimatingEquation, jacobian: Floats) -> Floats | None:
    """The eigenvalues w of (nPVP')(PA⁻¹P')⁻¹: a difference in an inefficient criterion is Σ wᵢ χ²(1).

    V is the sandwich of `sampling`, and A the slope of `curvature`. None unless PVP' and A are positive definite.
    """
    if np.any(curvature.signs < 0) or not _has_full_rank(sampling, jacobian):
        return None
    basis, triangle = _in_frame(sampling, jacobian)
    if sampling.is_singular(basis):
        return None
    sizes = column_lengths(triangle)
    turned = np.linalg.solve((_in_frame(curvature, jacobian)[1] / sizes).T, (triangle / sizes).T) @ basis.T
    weights = np.linalg.eigvalsh(turned @ sampling.covariance @ turned.T) * sampling.unit_count
    return np.maximum(weights, 0) if spectrum(basis.T @ sampling.covariance @ basis)[1][0] > 0 else None
