"""Where a search stands, and the lengths of a step from there. The step and the stopping rule share only this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.solver.interface import Minimand
from symgmm.estimate.solver.subproblem import TrialStep
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, length, nonzero

# The relative error that a few operations leave in θ.
THETA_ROUNDING = 4 * EPSILON
# Lengths below this count as 0 where there is nothing to compare them with, as for a parameter at 0.
TINY = 1e-100


class StepSize(NamedTuple):
    """Three lengths of one step δ."""

    # |scale δ|, which the radius limits. It stays large where the curvature has faded.
    scaled: float
    # In standard errors at the current point.
    errors: float
    # Its effect on the fit, as a multiple of what rounding θ does.
    roundings: float


# Every comparison with it is false.
_UNKNOWN = StepSize(np.nan, np.nan, np.nan)


class SearchState:
    """The iterate `theta`, the criterion's `expansion` there, and what is remembered of the way."""

    def __init__(
        self, criterion: Minimand, theta: Floats, expansion: Expansion, surface: Surface | None = None
    ) -> None:
        self.criterion, self.surface = criterion, surface
        self.space = criterion.evaluator
        self.coordinates = self.space.binding
        box = self.space if surface is None else surface
        self.low, self.high = box.low, box.high
        self.is_bounded = bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

        self.theta, self.expansion = theta, expansion
        self.magnitudes = self.space.magnitudes(theta)
        # Along each coordinate, the root of the largest curvature met so far (Moré 1978), or 1 if there was none.
        self._largest_roots = column_lengths(expansion.hessian_root)
        self.scale = nonzero(self._largest_roots)
        # Every iterate, from the start.
        self.path = [theta]
        # The size of the last step, if the radius did not shorten it, and the parameters that it held short of a bound.
        self.previous = _UNKNOWN
        self.pinned: tuple[int, ...] = ()
        # Whether the criterion is asked for its exact Hessian.
        self.exact = False
        # How many steps the stopping rule has found to make no progress.
        self.stalls = 0

    def advance(self, theta: Floats, expansion: Expansion, step: TrialStep, size: StepSize) -> None:
        """Move to the point that this step led to."""
        self.theta, self.expansion = theta, expansion
        self.magnitudes = self.space.magnitudes(theta)
        self._largest_roots = np.maximum(self._largest_roots, column_lengths(expansion.hessian_root))
        self.scale = nonzero(self._largest_roots)
        self.path.append(theta)
        self.previous = size if step.is_full else _UNKNOWN
        self.pinned = tuple(k for k, _ in step.pins)

    def destination(self, step: TrialStep) -> Floats | None:
        """The θ after a step, brought back to the surface; None if that fails, or θ is outside the bounds."""
        theta = self.theta + self.coordinates.from_basis(step.move)
        for k, change in step.pins:
            theta[k] = self.theta[k] + change
        if self.is_bounded and not is_inside(theta, self.low, self.high):
            return None
        if self.surface is None:
            return theta
        errors_per_scaled = self.expansion.precision * self.metric_per_root()
        if not 0 < errors_per_scaled < np.inf:
            errors_per_scaled = 1.0
        return self.surface.project(theta, self.coordinates.from_basis(np.diag(1 / (self.scale * errors_per_scaled))))

    def measure(self, step: TrialStep) -> StepSize:
        scaled = length(self.scale * step.move)
        effect = length(self.expansion.error_metric @ step.move)
        if not effect:
            # The precision of a perfect fit is infinite, and its product with 0 would be NaN.
            return StepSize(scaled, effect, 0.0)
        return StepSize(scaled, effect * self.expansion.precision, effect / (THETA_ROUNDING * self.effect_of_theta()))

    def in_errors(self, move: Floats) -> float:
        """The length of a move in φ, in standard errors."""
        return length(self.expansion.error_metric @ move) * self.expansion.precision

    def effect_of_theta(self) -> float:
        """A bound on |error_metric δ| for δ as large as θ. Times ε, it bounds the effect of a relative error ε."""
        return length(np.abs(self.expansion.error_metric) @ self.magnitudes)

    def scaled_theta(self) -> float:
        """The size of θ, in the norm of the radius."""
        return length(self.scale * self.magnitudes)

    def metric_per_root(self) -> float:
        """About |error_metric δ| / |root δ|. It is 1 unless the criterion is GMM with an inefficient weight."""
        return length(self.expansion.error_metric.ravel()) / length(self.expansion.hessian_root.ravel())

    def errors_per_unit(self) -> Floats:
        """For each parameter, the length in standard errors of a change of 1 in it alone."""
        metric, inverse = self.expansion.error_metric, self.coordinates.inverse_basis
        return column_lengths(metric if inverse is None else metric @ inverse) * self.expansion.precision

    def gaps(self, theta: Floats) -> Floats:
        """Each parameter's distance from its nearer bound."""
        return np.minimum(theta - self.low, self.high - theta)
