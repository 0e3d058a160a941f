"""What a tolerance means in a model's own units: the admissible violations of Lavergne (2020, section 2.3).

Split the moments into p that define θ* by E h₁(θ*) = 0, and m − p chosen ones, whose violations are v = E h₂(θ*).
A tolerance Δ admits the ellipsoid v'Σ⁻¹v < Δ² (2.7), where Σ = B I B', with B = [−J₂J₁⁻¹, 1], is the efficiency bound
for v. This holds to first order in the misspecification, and for every divergence.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from symgmm.arrays import EPSILON, Floats
from symgmm.display.result import Record
from symgmm.errors import Cause, EstimationError, ModelError, counted, did_you_mean, listing
from symgmm.inference.validity.checks import NOTHING_TO_TEST
from symgmm.language.values import squeeze

# The remaining moments identify a direction of θ only if they hold more than this share of its effect on all moments.
_LEAST_OVERLAP = 1e-8
# A chosen moment is named in that refusal if it holds more than this share, which is well above rounding error.
_LEAST_LOADING = 1e-6
_OUTLINE_POINTS = 181


@dataclass(frozen=True, repr=False)
class Violations(Record):
    """The violations v of the chosen moments that a tolerance Δ admits: the ellipsoid v'Σ⁻¹v < Δ² (Lavergne 2020).

    All values are in the units of the moments.

    - `labels`: the chosen moments.
    - `covariance`: Σ, the efficiency bound for v, by rows.
    - `estimates`: the violations in the sample, or None.
    - `scales`: what to divide each violation by to make it a correlation, or None unless every moment is a residual
      times an instrument that varies.
    """

    labels: tuple[str, ...]
    covariance: tuple[tuple[float, ...], ...]
    estimates: tuple[float, ...] | None = None
    scales: tuple[float, ...] | None = None

    def bounds(self, tolerance: float) -> Floats:
        """Δ·√Σⱼⱼ: the largest size of each violation that the tolerance admits."""
        return tolerance * self._deviations()

    def bounds_alone(self, tolerance: float) -> Floats:
        """Δ/√(Σ⁻¹)ⱼⱼ: the largest size of each violation that the tolerance admits while the others are zero."""
        return tolerance / np.linalg.norm(self._whiten(np.eye(len(self.labels))), axis=0)

    def distance(self, violations: ArrayLike) -> float:
        """√(v'Σ⁻¹v): the least tolerance that admits these violations."""
        return float(np.linalg.norm(self._whiten(np.asarray(violations, dtype=float)[:, None])))

    def outline(self, radius: float, pair: tuple[int, int], centre: Sequence[float] | None = None) -> Floats:
        """The closed curve (v − centre)'Σ⁻¹(v − centre) = radius² in the plane where all but two violations are zero.

        `pair` has the positions of those two in `labels`. The array has one point in each row, and no rows where the
        ellipsoid misses the plane.
        """
        offset = np.zeros(len(self.labels)) if centre is None else np.array(centre)
        whitened = self._whiten(np.column_stack([np.eye(len(offset))[:, pair], offset]))
        basis, triangle = np.linalg.qr(whitened[:, :2])
        within = basis.T @ whitened[:, 2]
        squared_radius = radius**2 - np.sum((whitened[:, 2] - basis @ within) ** 2)
        if squared_radius < 0:
            return np.empty((0, 2))
        angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
        circle = np.sqrt(squared_radius) * np.array([np.cos(angles), np.sin(angles)])
        return np.linalg.solve(triangle, within[:, None] + circle).T

    def _deviations(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def _whiten(self, columns: Floats) -> Floats:
        deviations = self._deviations()
        root = np.linalg.cholesky(np.array(self.covariance) / np.outer(deviations, deviations))
        return np.linalg.solve(root, columns / deviations[:, None])


def admissible_violations(
    labels: Sequence[str],
    chosen: Sequence[str],
    jacobian: ArrayLike,
    covariance: ArrayLike,
    *,
    means: ArrayLike | None = None,
    scales: ArrayLike | None = None,
) -> Violations:
    """The violations of the m − p moments `chosen` among `labels`, from J (m × p) and I (m × m) at an estimate.

    With `means`, the mean moments D, the sample violations are B·D, which is exact for a linear model. `scales` holds
    sd(u)·sd(z) for each moment u·z, and NaN for any other; it is used if every chosen moment has a positive one.
    """
    jacobian, covariance = np.asarray(jacobian, dtype=float), np.asarray(covariance, dtype=float)
    rows = _positions(labels, [chosen] if isinstance(chosen, str) else chosen, len(labels) - jacobian.shape[1])
    deviations = _checked_deviations(jacobian, covariance)
    contrast = _contrast(jacobian / deviations[:, None], rows, labels) * deviations[rows, None] / deviations
    bound = contrast @ covariance @ contrast.T
    units = None if scales is None else np.asarray(scales, dtype=float)[rows]
    return Violations(
        labels=tuple(labels[row] for row in rows),
        covariance=tuple(map(tuple, ((bound + bound.T) / 2).tolist())),
        estimates=None if means is None else tuple((contrast @ np.asarray(means, dtype=float)).tolist()),
        scales=tuple(units.tolist()) if units is not None and np.all(np.isfinite(units) & (units > 0)) else None,
    )


def _positions(labels: Sequence[str], chosen: Sequence[str], df: int) -> list[int]:
    """The positions of the `chosen` among the `labels`. There must be `df` different ones."""
    if df <= 0:
        raise ModelError(NOTHING_TO_TEST)
    rows: list[int] = []
    for name in chosen:
        matches = [row for row, label in enumerate(labels) if squeeze(label) == squeeze(name)]
        if not matches:
            advice = did_you_mean(name, labels) or f"the model has {listing(labels)}"
            raise ModelError(f"no moment `{name}`", advice=advice)
        if len(matches) > 1:
            raise ModelError(f"`{name}` is the label of {len(matches)} moments")
        if matches[0] in rows:
            raise ModelError(f"the moment `{name}` is chosen twice")
        rows += matches
    if len(rows) != df:
        raise ModelError(
            f"choose {counted(df, 'overidentifying moment')}, not {len(rows)}: the model has "
            f"{counted(len(labels), 'moment')} and {counted(len(labels) - df, 'parameter')}"
        )
    return rows


def _checked_deviations(jacobian: Floats, covariance: Floats) -> Floats:
    """The moments' standard deviations, once J and I are known to be finite and I to be nonsingular."""
    if not (np.isfinite(jacobian).all() and np.isfinite(covariance).all()):
        raise EstimationError(
            "the derivatives or the covariance of the moments are not finite at the estimate", cause=Cause.UNDEFINED
        )
    if np.all(np.diag(covariance) > 0):
        deviations = np.sqrt(np.diag(covariance))
        eigenvalues = np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))
        if eigenvalues[0] > len(eigenvalues) * EPSILON * eigenvalues[-1]:
            return deviations
    raise EstimationError(
        "the covariance of the moments is singular, so their violations have no scale", cause=Cause.SINGULAR_WEIGHT
    )


def _contrast(jacobian: Floats, rows: list[int], labels: Sequence[str]) -> Floats:
    """B, for standardised moments. An orthonormal basis stands in for J, so the parameters' units play no part."""
    lengths = np.linalg.norm(jacobian, axis=0)
    basis, singular, _ = np.linalg.svd(jacobian / np.where(lengths > 0, lengths, 1), full_matrices=False)
    noise = len(jacobian) * EPSILON
    if np.any(singular <= noise):
        raise EstimationError("the moments do not identify the parameters at the estimate", cause=Cause.NOT_IDENTIFIED)
    rest = [row for row in range(len(jacobian)) if row not in rows]
    _, overlap, directions = np.linalg.svd(basis[rest])
    lost = directions[overlap <= max(_LEAST_OVERLAP, noise / singular.min(initial=1))]
    if len(lost):
        loadings = np.linalg.norm(basis[rows] @ lost.T, axis=1)
        needed = [labels[row] for row, size in zip(rows, loadings, strict=True) if size > _LEAST_LOADING]
        raise ModelError(
            f"without {listing(needed)} the remaining moments do not identify the parameters",
            advice="choose other moments as the overidentifying ones",
        )
    contrast = np.eye(len(jacobian))[rows]
    contrast[:, rest] = -np.linalg.solve(basis[rest].T, basis[rows].T).T
    return contrast
