"""The convergence check, which judges each proposed step before it is tried.

A search has converged when the distance to the minimum, in standard errors, is negligible or lost in the rounding of θ,
and the steps themselves are seen to shrink. The first alone would pass a criterion that only flattens out as
parameters run away, since their standard errors grow faster than they do.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.solver.state import TINY, SearchState, StepSize
from symgmm.estimate.solver.subproblem import TrialStep
from symgmm.linalg import column_lengths, length


class Convergence(Enum):
    NOT_YET = auto()
    # The step ends at a minimum.
    REACHED = auto()
    # Steps gain nothing, and yet no minimum is in sight.
    STALLED = auto()
    # The start is stationary. It may be a maximum or a saddle, which only the exact Hessian shows.
    NEEDS_HESSIAN = auto()


@dataclass(frozen=True)
class ConvergenceCheck:
    """Fields that end in `errors` are in standard errors. Tighter values cost steps, and looser ones cost digits."""

    # The tolerance is this much for each unit, within the two limits. A larger sample has smaller standard errors and
    # dearer steps, so about the same digits of θ are a larger share of one.
    tolerance_per_unit: float = 1e-13
    least_tolerance: float = 1e-9
    most_tolerance: float = 1e-7
    # Only a step shorter than this can be the last, so that a lucky rate of convergence cannot end a search early.
    close_errors: float = 1e-3
    # The distance left after a step is taken as its length times the last rate of convergence, times this margin.
    rate_margin: float = 2

    # A step shrinks if it is at most this share of the last one. Those of a runaway parameter stay about as long.
    shrink_rate: float = 0.3
    # A step below this share of θ need not be seen to shrink.
    negligible_share: float = 1e-9
    # Nor need one at θ = 0, where no share is small, if no curvature's root is below this share of its largest, and
    # the step is this short by the present curvature and by the largest.
    steady_curvature: float = 1e-3
    negligible_errors: float = 1e-11
    negligible_scaled_errors: float = 1e-8

    # Noise in the derivatives can keep steps above the tolerance. One below this length stalls if it is over this
    # share of the last, and the search ends after more than so many stalls.
    noise_errors: float = 1e-5
    stall_rate: float = 0.9
    most_stalls: int = 3
    # A search that noise has stopped has still converged if its step is within this factor of a negligible one.
    noise_allowance: float = 1e4

    # After a rejection, a shorter step is futile below this multiple of the rounding of θ, or this length.
    futile_roundings: float = 0.1
    futile_errors: float = 1e-13
    # Where the curvature vanishes, as in Huber's loss, a step measures nothing and yet may gain much. So one that is
    # not Newton's must be below this share of θ too.
    futile_share: float = 1e-13

    # A Newton step shorter than the first, which ends within the second of a known minimum, is heading for that one.
    # Larger values save more steps, and may merge minima that are distinct.
    heading_errors: float = 1
    same_minimum_errors: float = 0.02

    def tolerance(self, state: SearchState) -> float:
        """The distance from the minimum, in standard errors, at which to stop."""
        return min(max(self.tolerance_per_unit * state.space.unit_count, self.least_tolerance), self.most_tolerance)

    def judge(self, state: SearchState, step: TrialStep, size: StepSize) -> Convergence:
        """Call it once for each proposed step, since it counts the stalls in the state."""
        is_rounding = size.roundings <= 1
        if not (step.is_full and (is_rounding or size.errors < self.close_errors)):
            return Convergence.NOT_YET
        tolerance, previous = self.tolerance(state), state.previous
        is_accurate = is_rounding or self._distance_left(size, previous) < tolerance
        if step.is_newton and is_accurate and self._has_settled(state, size):
            return Convergence.NEEDS_HESSIAN if _may_be_maximum(state) else Convergence.REACHED
        is_noise = self.stall_rate * previous.errors < size.errors < self.noise_errors
        if is_rounding or is_noise or size.errors < tolerance:
            state.stalls += 1
        if state.stalls <= self.most_stalls:
            return Convergence.NOT_YET
        if step.is_newton and self._is_negligible(state, size.scaled / self.noise_allowance, size.errors):
            return Convergence.REACHED
        return Convergence.STALLED

    def heads_for(self, state: SearchState, step: TrialStep, size: StepSize, minimum: Floats) -> bool:
        """Whether the search would end at this minimum, which another start has reached."""
        if not (step.is_newton and size.errors < self.heading_errors):
            return False
        miss = state.coordinates.to_basis(minimum - state.theta) - step.move
        return length(state.expansion.error_metric @ miss) < self.same_minimum_errors / state.expansion.precision

    def is_futile(self, state: SearchState, step: TrialStep, size: StepSize, radius: float) -> bool:
        """After this step was rejected: whether a shorter one, within the new radius, could do no better."""
        if not radius > 0:
            return True
        if not (size.roundings <= self.futile_roundings or size.errors < self.futile_errors):
            return False
        return step.is_newton or size.scaled <= self.futile_share * state.scaled_theta() + TINY

    def is_within_noise(self, state: SearchState, unlimited: TrialStep) -> bool:
        """Once shorter steps are futile: whether the step without a radius shows a minimum as near as noise allows."""
        if not (unlimited.is_newton and state.in_errors(unlimited.move) < self.noise_errors):
            return False
        scaled = length(state.scale * unlimited.move)
        return scaled / self.noise_allowance <= self.negligible_share * state.scaled_theta()

    def _distance_left(self, size: StepSize, previous: StepSize) -> float:
        if previous.errors > 0:
            return size.errors * min(1.0, self.rate_margin * size.errors / previous.errors)
        return size.errors

    def _has_settled(self, state: SearchState, size: StepSize) -> bool:
        """Whether the step itself is small, by the largest curvature met so far, and not merely its effect."""
        shrinks = size.scaled <= self.shrink_rate * state.previous.scaled
        return shrinks or self._is_negligible(state, size.scaled, size.errors)

    def _is_negligible(self, state: SearchState, scaled: float, errors: float) -> bool:
        if scaled <= self.negligible_share * state.scaled_theta():
            return True
        return bool(
            errors < self.negligible_errors
            and np.all(column_lengths(state.expansion.hessian_root) > self.steady_curvature * state.scale)
            and scaled * state.expansion.precision * state.metric_per_root() < self.negligible_scaled_errors
        )


def _may_be_maximum(state: SearchState) -> bool:
    """Whether the search is still at its start, and has seen only the Gauss-Newton part of the Hessian."""
    has_hessian = state.exact or state.expansion.hessian_remainder is not None or state.criterion.is_quadratic
    return len(state.path) == 1 and not has_hessian
