"""The stopping rule: when a search ends, and what its end is. Nothing here chooses a step."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from symgmm.arrays import EPSILON
from symgmm.estimate.solver.boundary import BoundaryCheck
from symgmm.estimate.solver.convergence import ConvergenceCheck
from symgmm.estimate.solver.false_minima import PoleCheck, RunawayCheck
from symgmm.estimate.solver.interface import Minimand
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.state import SearchState
from symgmm.estimate.solver.subproblem import TrialStep
from symgmm.linalg import length

# The relative error in θ by which two searches that reach one minimum may differ.
_END_ROUNDING = 16 * EPSILON
# The iterates that a failed search keeps, enough for the diagnosis to see a trend.
_TRAIL_LENGTH = 12


@dataclass(frozen=True)
class StoppingRule:
    """All the settings of the stopping rule."""

    convergence: ConvergenceCheck = field(default_factory=ConvergenceCheck)
    boundary: BoundaryCheck = field(default_factory=BoundaryCheck)
    runaway: RunawayCheck = field(default_factory=RunawayCheck)
    pole: PoleCheck = field(default_factory=PoleCheck)
    # Iterations times rows, which limits the time that a hopeless search takes. Any sample gets the least number.
    work_limit: float = 3e6
    least_iterations: int = 200

    def max_iterations(self, criterion: Minimand) -> int:
        affordable = self.work_limit / criterion.evaluator.row_count
        return int(min(max(affordable, self.least_iterations), criterion.max_iterations))

    def conclude(self, state: SearchState, step: TrialStep) -> Outcome:
        """The end of a search whose last step passed the convergence check: a minimum, unless it is a false one."""
        if state.surface is None and (false_minimum := self._false_minimum(state, step)) is not None:
            return false_minimum
        expansion = state.expansion
        # The last step is too short to be worth an evaluation, so the quadratic model gives the value.
        theta, value = state.destination(step), expansion.value - step.predicted_reduction
        if theta is None:
            theta, value = state.theta, expansion.value
        on_boundary = self.boundary.on_bound(state, step, theta)
        rounding = _END_ROUNDING * length(np.abs(expansion.hessian_root) @ state.space.magnitudes(theta))
        return Outcome(
            theta,
            value,
            True,
            on_boundary,
            expansion,
            rounding=rounding,
            spike=self.boundary.is_spike(state, on_boundary),
        )

    def give_up(self, state: SearchState) -> Outcome:
        """The end of a search that reached no minimum."""
        trail, faded = state.path[-_TRAIL_LENGTH:], self.runaway.faded_parameters(state)
        return Outcome(state.theta, state.expansion.value, False, state.pinned, state.expansion, trail, faded=faded)

    def _false_minimum(self, state: SearchState, step: TrialStep) -> Outcome | None:
        if self.runaway.faded_parameters(state):
            return self.give_up(state)
        if step.pins or state.criterion.is_quadratic:
            return None
        if self.pole.is_at_pole(state):
            return Outcome.undefined(state.theta)
        if (direction := self.runaway.flat_direction(state, step.move)) is not None:
            return replace(self.give_up(state), flat_direction=direction)
        return None
