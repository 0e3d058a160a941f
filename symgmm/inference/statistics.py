"""The test statistics, each a function of an estimating equation at one point and of P = dψ/dθ'.

Equation numbers are those of Dufour, Trognon and Tuvaandorj (2015).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.local import Local
from symgmm.estimate.whitening import column_lengths, nonzero
from symgmm.inference.distributions import Law, Mixture

# Once a matrix is scaled to unit size, an eigenvalue or a pivot below this is rounding error.
_SINGULAR = 1e-13


@dataclass(frozen=True)
class Statistic:
    """`pvalue` is None where no law holds. `invariant` says that rewriting the hypothesis cannot change it."""

    stat: float
    df: int
    pvalue: float | None
    law: str | None
    form: str
    invariant: bool = True

    @staticmethod
    def under(law: Law | None, stat: float, df: int, form: str, invariant: bool = True) -> Statistic:
        if law is None or math.isnan(stat):
            return Statistic(float(stat), df, None, None, form, invariant)
        return Statistic(float(stat), df, 0.0 if stat == math.inf else law.tail(float(stat)), law.name, form, invariant)

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def _in_frame(local: Local, slopes: Floats) -> tuple[Floats, Floats]:
    """P in the local coordinates, as R'U' with U orthonormal, so that its rows' scales and angles do no harm."""
    return np.linalg.qr((slopes @ local.frame).T)


def _standardised(local: Local, basis: Floats, vector: Floats) -> float:
    """v'(U'VU)⁻¹v, or NaN where that covariance is singular."""
    spread = local.spread
    scale = nonzero(np.sqrt(np.abs(spread.diagonal()) @ basis**2))
    square = basis.T @ spread @ basis / scale / scale[:, None]
    if not np.isfinite(square.sum() + vector.sum()):
        return math.nan
    values, vectors = np.linalg.eigh(square)
    return math.nan if np.abs(values).min() < _SINGULAR else float(np.sum(((vector / scale) @ vectors) ** 2 / values))


def wald(local: Local, values: Floats, slopes: Floats) -> float:
    """ψ'(PVP')⁻¹ψ at the estimate (3.10); χ²(p₁) where P has full row rank."""
    if len(values) > local.frame.shape[1] or not np.isfinite(slopes.sum()):
        return math.nan
    basis, triangle = _in_frame(local, slopes)
    if np.any(np.abs(triangle.diagonal()) <= _SINGULAR * column_lengths(triangle)):
        return math.nan
    return _standardised(local, basis, np.linalg.solve(triangle.T, values))


def score(local: Local) -> float:
    """n D'I⁻¹J (J'I⁻¹J)⁻¹ J'I⁻¹D at the restricted estimate (3.11), for an efficient weight."""
    return local.nobs * float(local.gradient @ local.gradient)


def calpha(local: Local, slopes: Floats) -> float:
    """Neyman's C(α) at any point of the null: (3.13), and (3.19) where the weight is not efficient."""
    basis, _ = _in_frame(local, slopes)
    return _standardised(local, basis, local.step @ basis)


def lagrange(local: Local, slopes: Floats, multipliers: Floats) -> float:
    """λ'B (PVP')⁻¹ Bλ with B = PA⁻¹P', from the multiplier λ; (3.12) under an efficient weight."""
    basis, triangle = _in_frame(local, slopes)
    return _standardised(local, basis, (local.signs * (basis @ (triangle @ multipliers))) @ basis)


def difference_law(local: Local, slopes: Floats, factor: float) -> Mixture | None:
    """Σ wᵢ χ²(1), w the eigenvalues of (nPVP')(PA⁻¹P')⁻¹: the law of a difference in an inefficient criterion."""
    if np.any(local.signs < 0) or not np.isfinite(slopes.sum()) or len(slopes) > local.frame.shape[1]:
        return None
    basis, _ = _in_frame(local, slopes)
    weights = np.linalg.eigvalsh(basis.T @ local.meat @ basis) * factor
    return Mixture(tuple(np.maximum(weights, 0).tolist())) if weights[0] > -1e-9 * weights[-1] else None
