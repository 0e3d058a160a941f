"""The trust-region subproblem: minimise g'δ + δ'Hδ/2 over the steps δ with |scale δ| at most a radius.

The solution is Newton's step where H is positive definite and that step fits. Otherwise it is Levenberg and
Marquardt's (Moré 1978), which takes H as root'root.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.criteria.equation import WELL_CONDITIONED
from symgmm.linalg import RANK_TOLERANCE, column_lengths, flat_directions, length, nonzero, null_space, whitener

# The rank costs a second SVD, so it is found only where a singular value is within this factor of the rank tolerance.
_RANK_MARGIN = 100
# Along a flat axis, a slope below this share of the gradient is rounding error, and would use up the whole radius.
_NEGLIGIBLE_SLOPE = 1e-8
# A damped step may be this many times the radius. The radius is itself a guess, so more accuracy would be wasted.
_RADIUS_SLACK = 1.05
# A guard only: Hebden's iteration takes a few steps.
_MOST_DAMPING_ITERATIONS = 30


class TrialStep(NamedTuple):
    """A step in the coordinates φ, and the fall in the criterion that the quadratic model predicts for it."""

    move: Floats
    predicted_reduction: float
    # The radius did not shorten it.
    is_full: bool
    # It is full, and ends at a strict minimum of the model.
    is_newton: bool
    # The parameters that were held short of a bound, each with its change in θ.
    pins: tuple[tuple[int, float], ...] = ()


class Subproblem:
    """The decompositions are kept, so that a second radius costs little."""

    def __init__(self, expansion: Expansion, scale: Floats) -> None:
        self.expansion, self.scale = expansion, scale

    def step(self, radius: float) -> TrialStep:
        if not len(self.scale):
            return TrialStep(np.zeros(0), 0.0, is_full=True, is_newton=True)
        newton = self._newton
        if newton is not None and length(self.scale * newton) <= radius:
            return TrialStep(newton, -(self.expansion.gradient @ newton) / 2, is_full=True, is_newton=True)
        curvatures, axes, slopes = self._diagonal_model
        damping = _damping(curvatures, slopes, radius)
        along = np.divide(slopes, curvatures + damping, out=np.zeros_like(slopes), where=slopes != 0)
        reduction = along @ slopes - (along**2 @ curvatures) / 2
        return TrialStep(-axes @ along, reduction, is_full=damping == 0, is_newton=False)

    @cached_property
    def _newton(self) -> Floats | None:
        """-H⁻¹g, or None unless H is positive definite."""
        root, remainder = self.expansion.hessian_root, self.expansion.hessian_remainder
        hessian = root.T @ root if remainder is None else root.T @ root + remainder
        inverse_root = whitener(hessian, WELL_CONDITIONED)
        if inverse_root is not None:
            return -(inverse_root @ self.expansion.gradient) @ inverse_root
        # Ill-conditioned: work from the root, whose condition number is the square root of the Hessian's.
        singular, axes, slopes = self._decomposed(nonzero(column_lengths(root)))
        if singular[-1] == 0:
            return None
        frame, gradient = axes / singular, slopes / singular
        if remainder is None:
            return -frame @ gradient
        inverse_root = whitener(np.eye(len(self.scale)) + frame.T @ remainder @ frame)
        return None if inverse_root is None else -frame @ ((inverse_root @ gradient) @ inverse_root)

    def _decomposed(self, scale: Floats) -> tuple[Floats, Floats, Floats]:
        """The scaled root's singular values, with 0 for the flat ones, its axes in φ, and the gradient along them."""
        expansion = self.expansion
        left, singular, right = np.linalg.svd(expansion.hessian_root / scale, full_matrices=False)
        if singular[-1] <= _RANK_MARGIN * expansion.rank_tolerance * singular[0]:
            flat_count = flat_directions(expansion.error_metric, expansion.rank_tolerance).shape[1]
            singular[len(singular) - flat_count :] = 0
        axes = right.T / scale[:, None]
        if expansion.residual is None:
            return singular, axes, expansion.gradient @ axes
        return singular, axes, singular * (expansion.residual @ left)

    @cached_property
    def _diagonal_model(self) -> tuple[Floats, Floats, Floats]:
        """The curvature along each principal axis of the scaled root, the axes, and the slope along each."""
        singular, axes, slopes = self._decomposed(self.scale)
        is_noise = (singular == 0) & (np.abs(slopes) < _NEGLIGIBLE_SLOPE * length(slopes))
        return singular**2, axes, np.where(is_noise, 0.0, slopes)


def _damping(curvatures: Floats, slopes: Floats, radius: float) -> float:
    """The μ that brings |slopes / (curvatures + μ)| to about the radius, by Hebden's iteration from below."""
    curvatures, slopes = curvatures[slopes != 0], slopes[slopes != 0]
    if not len(slopes):
        return 0.0
    if radius == np.inf:
        # Any positive damping makes the step along a flat axis finite.
        return 0.0 if curvatures.all() else 1.0
    damping = max(0.0, (np.abs(slopes) / radius - curvatures).max())
    for _ in range(_MOST_DAMPING_ITERATIONS):
        along = slopes / (curvatures + damping)
        step_length = length(along)
        if not step_length > _RADIUS_SLACK * radius:
            break
        damping += (step_length / radius - 1) / ((along / step_length) ** 2 @ (1 / (curvatures + damping)))
    return damping


class ConstrainedSubproblem:
    """The subproblem over the steps with `rows` δ = `targets`.

    A step is the shortest one that meets the constraints, plus one in their null space. The radius limits the second.
    """

    def __init__(self, expansion: Expansion, scale: Floats, rows: Floats, targets: Floats) -> None:
        scaled_rows = rows / scale
        self.free = free = null_space(scaled_rows) / scale[:, None]
        self.offset = np.zeros(len(scale))
        self.offset_reduction = 0.0
        gradient, residual, remainder = expansion.gradient, expansion.residual, expansion.hessian_remainder
        if targets.any():
            sizes = nonzero(column_lengths(scaled_rows.T))
            shortest = np.linalg.lstsq(scaled_rows / sizes[:, None], targets / sizes, rcond=RANK_TOLERANCE)[0]
            self.offset = offset = shortest / scale
            by_root = expansion.hessian_root @ offset
            by_remainder = np.zeros(len(scale)) if remainder is None else remainder @ offset
            self.offset_reduction = -(gradient @ offset + (by_root @ by_root + by_remainder @ offset) / 2)
            gradient = gradient + by_root @ expansion.hessian_root + by_remainder
            # With a remainder, the gradient at the offset is not root'residual.
            residual = None if residual is None or remainder is not None else residual + by_root
        reduced = replace(
            expansion,
            gradient=gradient @ free,
            hessian_root=expansion.hessian_root @ free,
            error_metric=expansion.error_metric @ free,
            residual=residual,
            hessian_remainder=None if remainder is None else free.T @ remainder @ free,
        )
        self.reduced = Subproblem(reduced, np.ones(free.shape[1]))

    def step(self, radius: float) -> TrialStep:
        step = self.reduced.step(radius)
        return step._replace(
            move=self.offset + self.free @ step.move,
            predicted_reduction=self.offset_reduction + step.predicted_reduction,
        )


def curvature_along(expansion: Expansion, move: Floats) -> float:
    """δ'Hδ."""
    remainder = 0.0 if expansion.hessian_remainder is None else move @ expansion.hessian_remainder @ move
    return np.sum((expansion.hessian_root @ move) ** 2) + remainder
