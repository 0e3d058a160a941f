"""An estimating equation at one point, in coordinates that make its slope the identity. Every statistic reads this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import EstimationError, listing
from symgmm.linalg import column_lengths, involved, nonzero, null_space, spectrum, whitener

# Relative singular values below these are rounding error: of a Jacobian, and of the root of a matrix of products.
FLAT_JACOBIAN = 1e-11
FLAT_ROOT = 1e-6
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
        return self.signs * self.gradient

    @property
    def spread(self) -> Floats:
        """The covariance of z: the sandwich (2.7) of Dufour, Trognon and Tuvaandorj (2015)."""
        return self.signs[:, None] * self.meat * self.signs / self.unit_count

    @property
    def variances(self) -> Floats:
        """Of the parameters."""
        return np.vecdot(self.frame @ self.spread, self.frame)

    def floors(self, directions: Floats) -> Floats:
        """For each line, a combination of z, the variance below which its own is rounding error."""
        floors = CANCELLED * directions**2 @ np.abs(self.spread.diagonal())
        return floors if self.noise is None else floors + np.vecdot(directions @ self.noise, directions)

    def is_singular(self, basis: Floats) -> bool:
        """Whether some combination of these orthonormal columns has no variance beyond rounding error."""
        floor = np.diag(CANCELLED * np.abs(self.spread.diagonal()) @ basis**2)
        weight_root = whitener(floor if self.noise is None else floor + basis.T @ self.noise @ basis, np.inf)
        if (
            weight_root is None
            or not np.isfinite(square := weight_root @ basis.T @ self.spread @ basis @ weight_root.T).all()
        ):
            return True
        return bool(np.abs(np.linalg.eigvalsh(square)).min() <= 1)


def summation_error(unit_count: int) -> float:
    """The share of the rows' standard deviation that rounding can leave in sums of them which should be 0."""
    return 16 * EPSILON * unit_count**0.5


def free_directions(evaluator: Evaluator[Any], held: Sequence[int]) -> Floats | None:
    """The directions in φ that leave these parameters where they are."""
    basis, identity = evaluator.binding.basis, np.eye(len(evaluator.names))
    if not held:
        return None
    return np.delete(identity, list(held), axis=1) if basis is None else null_space(basis[list(held)])


def frame_of_root(evaluator: Evaluator[Any], theta: Floats, root: Floats, held: Sequence[int] = ()) -> Floats:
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
    if (flat := singular <= 1e-15 * singular[0]).any():
        raise unidentified(evaluator, theta, axes[:, flat])
    return axes / singular


def frame_of_square(
    evaluator: Evaluator[Any], theta: Floats, square: Floats, held: Sequence[int] = ()
) -> tuple[Floats, Floats]:
    """The matrix T, in φ, for which T' square T is diagonal with entries ±1, and those entries."""
    free = free_directions(evaluator, held)
    square = square if free is None else free.T @ square @ free
    if not np.isfinite(square.sum()):
        raise undefined(evaluator, theta)
    quick = whitener(square, FAIRLY_CONDITIONED)
    if quick is not None:
        return quick.T if free is None else free @ quick.T, np.ones(len(square))
    scale, values, vectors = spectrum(square)
    axes = vectors / scale[:, None] if free is None else free @ (vectors / scale[:, None])
    if (flat := np.abs(values) <= FLAT_ROOT**2 * np.abs(values).max()).any():
        raise unidentified(evaluator, theta, axes[:, flat])
    return axes / np.sqrt(np.abs(values)), np.sign(values)


def flat_directions(error_metric: Floats, flat: float) -> Floats:
    """The directions along which the ruler measures nothing."""
    scale = nonzero(column_lengths(error_metric))
    _, singular, right = np.linalg.svd(error_metric / scale, full_matrices=len(error_metric) < len(scale))
    return right[np.count_nonzero(singular > flat * singular.max(initial=0)) :].T / scale[:, None]


def by_name(evaluator: Evaluator[Any], theta: Floats) -> dict[str, float]:
    return dict(zip(evaluator.names, theta.tolist(), strict=True))


def undefined(evaluator: Evaluator[Any], theta: Floats) -> EstimationError:
    return EstimationError("the model's derivatives are not finite at this point", by_name(evaluator, theta))


def flat_parameters(evaluator: Evaluator[Any], theta: Floats, directions: Floats) -> list[int]:
    """The parameters that these directions in φ move, each weighed by the size of its regressor."""
    binding = evaluator.binding
    moves = binding.from_basis(directions)
    by_regressor = involved(moves * nonzero(binding.regressor_sizes)[:, None])
    # Far along a ridge such as a b = c, one parameter is huge and the other tiny, but both move by the same share.
    shares = np.abs(moves[:, 0] / theta) if not evaluator.binding.collinear else np.zeros(len(theta))
    alike = np.abs(np.log(shares / shares[by_regressor[0]])) < np.log(10)
    return sorted({*by_regressor, *np.flatnonzero(alike).tolist()})


def unidentified(evaluator: Evaluator[Any], theta: Floats, directions: Floats) -> EstimationError:
    names = [evaluator.names[k] for k in flat_parameters(evaluator, theta, directions)]
    if len(names) == 1:
        cause, fix = f"{listing(names)} is not identified: the fit does not change with it", "remove it, or fix it"
    else:
        cause = f"{listing(names, 12)} are not identified: a combination of them leaves the fit unchanged"
        fix = "remove or fix one of them"
    if evaluator.binding.collinear:
        cause, fix = f"{cause}, as the regressors are collinear in this sample", "drop a regressor"
    elif evaluator.has_switches:
        cause += ". A comparison or `if` has no slope, so it identifies nothing"
        fix = "write a smooth form of it"
    return EstimationError(f"{cause}", by_name(evaluator, theta), advice=f"{fix}")
