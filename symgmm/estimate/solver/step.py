"""The step of a trust-region method: propose one, accept or reject it, and adapt the radius and the Hessian.

The ratio of a step is the actual fall in the criterion over the predicted one. Nothing here decides when to stop.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.solver.feasible import FeasibleSubproblem
from symgmm.estimate.solver.state import SearchState, StepSize
from symgmm.estimate.solver.subproblem import Subproblem, TrialStep
from symgmm.linalg import length


@dataclass(frozen=True)
class RadiusRule:
    """How the radius follows the ratio. Bolder factors save steps on easy criteria, and waste trials on hard ones."""

    # The customary thresholds: the radius shrinks below the first, and grows above the second.
    poor_ratio: float = 0.25
    good_ratio: float = 0.75
    # After a good step, the radius is at least this many times its length.
    growth: float = 2.5
    # Divisors of the step's length, larger for worse news: a poor fall, a rise, and an undefined criterion.
    shrink_if_poor: float = 2
    shrink_if_uphill: float = 4
    shrink_if_undefined: float = 8

    def updated(self, radius: float, step_length: float, ratio: float | None) -> float:
        """The ratio is None where the criterion is undefined at the end of the step."""
        if ratio is None:
            return min(radius, step_length) / self.shrink_if_undefined
        if ratio < self.poor_ratio:
            return min(radius, step_length) / (self.shrink_if_poor if ratio > 0 else self.shrink_if_uphill)
        if ratio > self.good_ratio:
            return max(radius, self.growth * step_length)
        return radius


@dataclass(frozen=True)
class AcceptanceRule:
    """Which steps are taken. Close to the minimum, the derivatives say more than a change in the value does."""

    # Almost any fall is worth keeping, since it has been paid for.
    least_ratio: float = 1e-4
    # A full step is close below this many standard errors, or this many times the rounding of θ.
    close_errors: float = 1e-3
    close_roundings: float = 1e3
    # A close step counts as perfect unless the value rises by more than each of these: a share of what a step of one
    # standard error would gain (the square of `close_errors`), the value's own rounding, and a multiple of the
    # predicted fall.
    rise_per_error: float = 1e-6
    rise_per_value: float = 1e-13
    rise_per_prediction: float = 10

    def is_close(self, step: TrialStep, size: StepSize) -> bool:
        return step.is_full and (size.errors < self.close_errors or size.roundings < self.close_roundings)

    def ratio(self, step: TrialStep, size: StepSize, before: float, after: float) -> float:
        """Of the actual reduction, from the value `before` to that `after`, to the predicted one."""
        actual, predicted = before - after, step.predicted_reduction
        if self.is_close(step, size):
            allowed_rise = max(
                self.rise_per_error * predicted / size.errors**2 if size.errors else 0.0,
                self.rise_per_value * abs(before),
                self.rise_per_prediction * predicted,
            )
            if actual > -allowed_rise:
                return 1.0
        return actual / predicted if predicted > 0 else -1.0


@dataclass(frozen=True)
class HessianRule:
    """When to go from Gauss-Newton steps to the exact Hessian, which costs more, and helps only near the minimum."""

    # Within this many standard errors: switch if so many more steps at the last rate would not reach the tolerance.
    near_errors: float = 1
    steps_ahead: int = 4
    # Further out: switch if a step is over this share of the last one, after so many iterates.
    slow_rate: float = 0.2
    patience: int = 8
    # A rank-one update divides by an inner product, and is skipped if the cosine in it is below this.
    least_secant_cosine: float = 1e-6

    def wants_exact(self, state: SearchState, size: StepSize, tolerance: float) -> bool:
        if size.errors < self.near_errors:
            return size.errors * (size.errors / state.previous.errors) ** self.steps_ahead > tolerance
        return size.errors > self.slow_rate * state.previous.errors and len(state.path) > self.patience


@dataclass(frozen=True)
class StepRule:
    """All the settings of the step."""

    radius: RadiusRule = field(default_factory=RadiusRule)
    acceptance: AcceptanceRule = field(default_factory=AcceptanceRule)
    hessian: HessianRule = field(default_factory=HessianRule)
    # A second-order correction costs an evaluation, so only a search with more iterates than this tries one.
    correction_patience: int = 5
    # Its radius, as a share of the step that it corrects: short, so that it cannot undo that step.
    correction_share: float = 0.25


class TrustRegion:
    """Moves a search's state. `tolerance` is the accuracy sought, in standard errors, which guides the Hessian rule."""

    def __init__(self, state: SearchState, rule: StepRule, tolerance: float) -> None:
        self.state, self.rule, self.tolerance = state, rule, tolerance
        # The first step may be as long as θ itself. A quadratic criterion needs no limit, and θ = 0 suggests none.
        start_length = length(state.scale * state.coordinates.to_basis(state.theta))
        self.radius = start_length if start_length > 0 and not state.criterion.is_quadratic else np.inf
        self._secant: Floats | None = None
        self._subproblem = self._model()

    def propose(self) -> TrialStep:
        return self._subproblem.step(self.radius)

    def unlimited_step(self) -> TrialStep:
        return self._subproblem.step(np.inf)

    def use_exact_hessian(self) -> None:
        """From the current point on."""
        state = self.state
        state.exact = True
        state.expansion = state.criterion.expand(state.theta, True) or state.expansion
        self._subproblem = self._model()

    def attempt(self, step: TrialStep, size: StepSize) -> bool:
        """Evaluate the criterion after the step, update the radius, and move there if it is accepted."""
        state, rule = self.state, self.rule
        if step.is_full and not state.exact and rule.hessian.wants_exact(state, size, self.tolerance):
            state.exact = True
        theta = state.destination(step)
        trial = None if theta is None else state.criterion.expand(theta, state.exact)
        if theta is None or trial is None:
            self.radius = rule.radius.updated(self.radius, size.scaled, None)
            return False
        if self._wants_correction(step, trial):
            theta, trial = self._corrected(theta, trial, rule.correction_share * size.scaled)
        ratio = rule.acceptance.ratio(step, size, state.expansion.value, trial.value)
        self.radius = rule.radius.updated(self.radius, size.scaled, ratio)
        if not ratio > rule.acceptance.least_ratio:
            return False
        lacks_hessian = state.exact and trial.hessian_remainder is None and not state.criterion.is_quadratic
        if lacks_hessian and trial.residual is not None:
            self._update_secant(state.coordinates.to_basis(theta - state.theta), trial)
        state.advance(theta, trial, step, size)
        self._subproblem = self._model()
        return True

    def _model(self) -> FeasibleSubproblem:
        state, expansion = self.state, self.state.expansion
        if expansion.hessian_remainder is None and self._secant is not None:
            expansion = replace(expansion, hessian_remainder=self._secant)
        bounds = (state.low, state.high) if state.is_bounded else None
        return FeasibleSubproblem(
            expansion, state.scale, state.theta, state.coordinates, state.surface, bounds, state.pinned
        )

    def _wants_correction(self, step: TrialStep, trial: Expansion) -> bool:
        """Whether a sum of squares, with no restriction or bound in the way, gained too little for a larger radius."""
        state, rule = self.state, self.rule
        if step.is_full or step.pins or state.surface is not None or trial.residual is None:
            return False
        falls_short = state.expansion.value - trial.value < rule.radius.good_ratio * step.predicted_reduction
        return falls_short and len(state.path) > rule.correction_patience

    def _corrected(self, theta: Floats, trial: Expansion, radius: float) -> tuple[Floats, Expansion]:
        """In a curved valley a long step climbs the wall, and a short Gauss-Newton step comes back to the floor."""
        state = self.state
        correction = Subproblem(replace(trial, hessian_remainder=None), state.scale).step(radius)
        corrected = theta + state.coordinates.from_basis(correction.move)
        if is_inside(corrected, state.low, state.high):
            expansion = state.criterion.expand(corrected, state.exact)
            if expansion is not None and expansion.value < trial.value:
                return corrected, expansion
        return theta, trial

    def _update_secant(self, move: Floats, trial: Expansion) -> None:
        """The symmetric rank-one (SR1) estimate of the Hessian's remainder, for a criterion that cannot give it."""
        scale = self.state.scale
        secant = np.zeros((len(move), len(move))) if self._secant is None else self._secant
        missed = (
            trial.gradient
            - self.state.expansion.gradient
            - (trial.hessian_root @ move) @ trial.hessian_root
            - secant @ move
        )
        if abs(missed @ move) > self.rule.hessian.least_secant_cosine * length(missed / scale) * length(move * scale):
            self._secant = secant + np.outer(missed, missed) / (missed @ move)
