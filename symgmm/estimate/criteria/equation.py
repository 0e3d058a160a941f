"""An estimating equation at one point, in coordinates that make its Jacobian the identity. Every statistic reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import Cause, EstimationError, listing
from symgmm.linalg import FLAT_ROOT, column_lengths, involved, nonzero, null_space, spectrum, whitener

# At this share of the largest, a singular value has no correct digit.
_LAST_DIGIT = 1e-15
# Limits for `whitener`, within which Cholesky keeps enough digits: where a root could be used instead, and where not.
WELL_CONDITIONED = 300.0
FAIRLY_CONDITIONED = 1e4
# Residuals this small, beside the terms that they are differences of, are rounding error.
ROUNDING = 2e-14
# A variance below this share of the variances that it is a combination of has cancelled to rounding error.
CANCELLED = 1e-13


@dataclass(frozen=True)
class EstimatingEquation:
    """In coordinates z with dθ = `frame` dz, the criterion's Hessian A is diag(`signs`).

    `meat` is n times the covariance of the `gradient` there: J'WIWJ for moments, and I for an objective. `noise` is a
    covariance of z that rounding alone could give.
    """

    frame: Floats
    signs: Floats
    gradient: Floats
    meat: Floats
    unit_count: int
    noise: Floats | None = None

    @property
    def step(self) -> Floats:
        """A⁻¹ times the gradient, which is minus the Newton step."""
        return self.signs * self.gradient

    @property
    def covariance(self) -> Floats:
        """The covariance of z: the sandwich (2.7) of Dufour, Trognon and Tuvaandorj (2015)."""
        return self.signs[:, None] * self.meat * self.signs / self.unit_count

    @property
    def variances(self) -> Floats:
        """Of the parameters."""
        return np.vecdot(self.frame @ self.covariance, self.frame)

    def floors(self, directions: Floats) -> Floats:
        """For each row of coefficients on z, the variance below which that of the combination is rounding error."""
        floors = CANCELLED * directions**2 @ np.abs(self.covariance.diagonal())
        return floors if self.noise is None else floors + np.vecdot(directions @ self.noise, directions)

    def is_singular(self, basis: Floats) -> bool:
        """Whether some combination of these orthonormal columns has no variance beyond rounding error."""
        floor = np.diag(CANCELLED * np.abs(self.covariance.diagonal()) @ basis**2)
        inverse_root = whitener(floor if self.noise is None else floor + basis.T @ self.noise @ basis, np.inf)
        if (
            inverse_root is None
            or not np.isfinite(matrix := inverse_root @ basis.T @ self.covariance @ basis @ inverse_root.T).all()
        ):
            return True
        return bool(np.abs(np.linalg.eigvalsh(matrix)).min() <= 1)


def summation_error(unit_count: int) -> float:
    """What rounding can leave of a mean that should be 0, as a share of its terms' standard deviation."""
    return 16 * EPSILON * unit_count**0.5


def free_directions(evaluator: Evaluator, held: Sequence[int]) -> Floats | None:
    """The directions in φ that leave these parameters where they are."""
    basis, identity = evaluator.binding.basis, np.eye(len(evaluator.names))
    if not held:
        return None
    return np.delete(identity, list(held), axis=1) if basis is None else null_space(basis[list(held)])


def frame_of_root(evaluator: Evaluator, theta: Floats, root: Floats, held: Sequence[int] = ()) -> Floats:
    """The matrix T, in φ, for which root T has orthonormal columns."""
    free = free_directions(evaluator, held)
    root = root if free is None else root @ free
    if not np.isfinite(root.sum()):
        raise undefined(evaluator, theta)
    quick = whitener(root.T @ root, WELL_CONDITIONED)
    if quick is not None:
        return quick.T if free is None else free @ quick.T
    scale = nonzero(column_lengths(root))
    _, singular, right = np.linalg.svd(root / scale, full_matrices=False)
    axes = right.T / scale[:, None] if free is None else free @ (right.T / scale[:, None])
    if (flat := singular <= _LAST_DIGIT * singular[0]).any():
        raise unidentified(evaluator, theta, axes[:, flat])
    return axes / singular


def frame_of_matrix(
    evaluator: Evaluator, theta: Floats, matrix: Floats, held: Sequence[int] = ()
) -> tuple[Floats, Floats]:
    """The matrix T, in φ, for which T' `matrix` T is diagonal with entries ±1, and those entries."""
    free = free_directions(evaluator, held)
    matrix = matrix if free is None else free.T @ matrix @ free
    if not np.isfinite(matrix.sum()):
        raise undefined(evaluator, theta)
    quick = whitener(matrix, FAIRLY_CONDITIONED)
    if quick is not None:
        return quick.T if free is None else free @ quick.T, np.ones(len(matrix))
    scale, values, vectors = spectrum(matrix)
    axes = vectors / scale[:, None] if free is None else free @ (vectors / scale[:, None])
    if (flat := np.abs(values) <= FLAT_ROOT**2 * np.abs(values).max()).any():
        raise unidentified(evaluator, theta, axes[:, flat])
    return axes / np.sqrt(np.abs(values)), np.sign(values)


def by_name(evaluator: Evaluator, theta: Floats) -> dict[str, float]:
    return dict(zip(evaluator.names, theta.tolist(), strict=True))


def undefined(evaluator: Evaluator, theta: Floats) -> EstimationError:
    finding = "the model's derivatives are not finite at this point"
    return EstimationError(finding, by_name(evaluator, theta), cause=Cause.UNDEFINED)


def flat_parameters(evaluator: Evaluator, theta: Floats, directions: Floats) -> list[int]:
    """The parameters that these directions in φ move, each weighed by the size of its regressor."""
    binding = evaluator.binding
    moves = binding.from_basis(directions)
    by_regressor = involved(moves * nonzero(binding.regressor_sizes)[:, None])
    # Far along a ridge such as a b = c, one parameter is huge and the other tiny, but both move by the same share.
    shares = np.abs(moves[:, 0] / theta) if not evaluator.binding.collinear else np.zeros(len(theta))
    alike = np.abs(np.log(shares / shares[by_regressor[0]])) < np.log(10)
    return sorted({*by_regressor, *np.flatnonzero(alike).tolist()})


def unidentified(evaluator: Evaluator, theta: Floats, directions: Floats) -> EstimationError:
    names = [evaluator.names[k] for k in flat_parameters(evaluator, theta, directions)]
    if len(names) == 1:
        finding, advice = f"{listing(names)} is not identified: the fit does not change with it", "remove it, or fix it"
    else:
        finding = f"{listing(names, 12)} are not identified: a combination of them leaves the fit unchanged"
        advice = "remove or fix one of them"
    if evaluator.binding.collinear:
        finding, advice = f"{finding}, as the regressors are collinear in this sample", "drop a regressor"
    elif evaluator.has_switches:
        finding += ". A comparison or `if` has no slope, so it identifies nothing"
        advice = "write a smooth form of it"
    return EstimationError(finding, by_name(evaluator, theta), advice=advice, cause=Cause.NOT_IDENTIFIED)
