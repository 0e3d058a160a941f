"""A trust-region Newton method that stays inside the domains, and on a set of restrictions if there is one.

It stops when the distance to the minimum, in standard errors, is negligible and the steps are seen to shrink, or when
they are lost in the rounding of θ. A criterion that only flattens out as parameters run away never passes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.display.progress import progress
from symgmm.estimate.criteria.base import Criterion, Expansion
from symgmm.estimate.solver.false_minima import is_at_pole, running_away
from symgmm.estimate.solver.feasible import Feasible
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.step import Subproblem, TrialStep
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, length, nonzero

# Within this many standard errors of the minimum, the change in the value says less than the derivatives do.
_CLOSE = 1e-3


def minimise(
    criterion: Criterion,
    start: Floats,
    surface: Surface | None = None,
    known: Sequence[Outcome] = (),
    max_iterations: int | None = None,
) -> Outcome:
    """`start` lies on the surface. A search that heads straight for a `known` minimum returns that."""
    here = criterion.expand(start, False)
    if here is None:
        return Outcome(start, np.inf, False)
    max_iterations = max_iterations or int(np.clip(3e6 / criterion.evaluator.row_count, 200, criterion.max_iterations))
    return _Search(criterion, surface, start, here).run(known, max_iterations)


class _Search:
    def __init__(self, criterion: Criterion, surface: Surface | None, theta: Floats, here: Expansion) -> None:
        self.criterion, self.surface, self.theta, self.here = criterion, surface, theta, here
        self.evaluator = evaluator = criterion.evaluator
        self.binding = evaluator.binding
        self.low, self.high = (surface.low, surface.high) if surface else (evaluator.low, evaluator.high)
        self.bounds = (self.low, self.high) if np.isfinite(self.low).any() or np.isfinite(self.high).any() else None
        self.tolerance = min(max(1e-13 * evaluator.unit_count, 1e-9), 1e-7)
        self.lengths = column_lengths(here.root)
        self.scale = nonzero(self.lengths)
        reach = length(self.scale * self.binding.to_basis(theta))
        self.radius = reach if reach > 0 and not criterion.is_quadratic else np.inf
        self.exact = False
        self.pinned_before: Sequence[int] = ()
        self.secant: Floats | None = None
        self.trail = [theta]

    def run(self, known: Sequence[Outcome], max_iterations: int) -> Outcome:
        size_before = reach_before = np.nan
        idle, problem = 0, self._problem()
        for _ in progress(iter(range(max_iterations)), "estimating"):
            step = problem.step(self.radius)
            here, reach = self.here, length(self.scale * step.move)
            measure = length(here.error_metric @ step.move)
            size = measure * here.precision if measure else measure
            lost = self._lost_in_rounding(measure)
            if step.whole and (lost <= 1 or size < _CLOSE):
                error = size * min(1.0, 2 * size / size_before) if size_before > 0 else size
                if step.regular and (error < self.tolerance or lost <= 1) and self._settled(reach, reach_before, size):
                    if (
                        len(self.trail) > 1
                        or here.hessian_remainder is not None
                        or self.exact
                        or self.criterion.is_quadratic
                    ):
                        return self._finish(step)
                    # A stationary start may be a maximum, which only the exact Hessian shows.
                    self.exact, self.here = True, self.criterion.expand(self.theta, True) or here
                    problem = self._problem()
                    continue
                stalled = size < self.tolerance or lost <= 1 or (size < 1e-5 and size > 0.9 * size_before)
                if (idle := idle + 1 if stalled else idle) > 3:
                    rounding = step.regular and self._settled(reach / 1e4, np.nan, size)
                    return self._finish(step) if rounding else self._stuck()
            for found in known if step.regular and size < 1 else ():
                if (
                    length(here.error_metric @ (self.binding.to_basis(found.theta - self.theta) - step.move))
                    < 0.02 / here.precision
                ):
                    return found
            # Second derivatives pay once Gauss-Newton is near, yet would need several more steps.
            slow = size * (size / size_before) ** 4 > self.tolerance
            self.exact |= step.whole and (slow if size < 1 else size > 0.2 * size_before and len(self.trail) > 8)
            if self._try(step, reach, size, step.whole and (size < _CLOSE or lost < 1e3)):
                size_before, reach_before = (size, reach) if step.whole else (np.nan, np.nan)
                problem = self._problem()
            elif not self.radius > 0 or ((lost <= 0.1 or size < 1e-13) and (step.regular or self._is_tiny(reach))):
                newton = problem.step(np.inf)
                near = length(here.error_metric @ newton.move) * here.precision < 1e-5
                small = self._settled(length(self.scale * newton.move) / 1e4, np.nan, 1.0)
                return self._finish(newton) if newton.regular and near and small else self._stuck()
        return self._stuck()

    def _is_tiny(self, reach: float) -> bool:
        """Where the curvature vanishes, as in Huber's loss, a step measures nothing and yet may gain much."""
        return reach <= 1e-13 * length(self.scale * self.evaluator.magnitudes(self.theta)) + 1e-100

    def _lost_in_rounding(self, measure: float) -> float:
        """The step as a multiple of what rounding θ does to the fit."""
        floor = 4 * EPSILON * length(np.abs(self.here.error_metric) @ self.evaluator.magnitudes(self.theta))
        return measure / floor if measure else 0.0

    def _settled(self, reach: float, reach_before: float, size: float) -> bool:
        """Whether the step itself is small, by the largest curvature met so far, and not merely its effect."""
        if reach <= 0.3 * reach_before or reach <= 1e-9 * length(self.scale * self.evaluator.magnitudes(self.theta)):
            return True
        steady = np.all(column_lengths(self.here.root) > 1e-3 * self.scale)
        return bool(steady and size < 1e-11 and reach * self.here.precision * self._ruler_per_root() < 1e-8)

    def _ruler_per_root(self) -> float:
        return length(self.here.error_metric.ravel()) / length(self.here.root.ravel())

    def _problem(self) -> Feasible:
        here = (
            self.here
            if self.here.hessian_remainder is not None or self.secant is None
            else replace(self.here, hessian_remainder=self.secant)
        )
        return Feasible(here, self.scale, self.theta, self.binding, self.surface, self.bounds, self.pinned_before)

    def _arrival(self, step: TrialStep) -> Floats | None:
        theta = self.theta + self.binding.from_basis(step.move)
        for k, gap in step.pins:
            theta[k] = self.theta[k] + gap
        if self.bounds and not is_inside(theta, self.low, self.high):
            return None
        if self.surface is None:
            return theta
        return self.surface.reach(theta, self.binding.from_basis(np.diag(1 / (self.scale * self._unit()))))

    def _unit(self) -> float:
        """Standard errors per unit of scaled step, roughly."""
        unit = self.here.precision * self._ruler_per_root()
        return unit if 0 < unit < np.inf else 1.0

    def _try(self, step: TrialStep, reach: float, size: float, close: bool) -> bool:
        here, theta = self.here, self._arrival(step)
        there = None if theta is None else self.criterion.expand(theta, self.exact)
        if theta is None or there is None:
            self.radius = min(self.radius, reach) / 8
            return False
        if (
            here.value - there.value < 0.75 * step.gain
            and not (close or step.whole or step.pins)
            and len(self.trail) > 5
        ):
            theta, there = self._corrected(theta, there, reach)
        gain = here.value - there.value
        slack = max(1e-6 * step.gain / size**2 if size else 0.0, 1e-13 * abs(here.value), 10 * step.gain)
        ratio = 1.0 if close and gain > -slack else gain / step.gain if step.gain > 0 else -1.0
        if ratio < 0.25:
            self.radius = min(self.radius, reach) / (2 if ratio > 0 else 4)
        elif ratio > 0.75:
            self.radius = max(self.radius, 2.5 * reach)
        if not ratio > 1e-4:
            return False
        if (
            self.exact
            and there.hessian_remainder is None
            and there.residual is not None
            and not self.criterion.is_quadratic
        ):
            self._learn(self.binding.to_basis(theta - self.theta), there)
        self.theta, self.here, self.pinned_before = theta, there, [k for k, _ in step.pins]
        self.lengths = np.maximum(self.lengths, column_lengths(there.root))
        self.scale = nonzero(self.lengths)
        self.trail.append(theta)
        return True

    def _corrected(self, theta: Floats, there: Expansion, reach: float) -> tuple[Floats, Expansion]:
        """In a curved valley a long step climbs the wall, and a short second one comes back to the floor."""
        if self.surface is not None or there.residual is None:
            return theta, there
        back = theta + self.binding.from_basis(
            Subproblem(replace(there, hessian_remainder=None), self.scale).step(reach / 4).move
        )
        found = self.criterion.expand(back, self.exact) if is_inside(back, self.low, self.high) else None
        return (back, found) if found is not None and found.value < there.value else (theta, there)

    def _learn(self, move: Floats, there: Expansion) -> None:
        """A symmetric rank-one estimate of the bend, for a criterion that gives exact gradients only."""
        secant = np.zeros((len(move), len(move))) if self.secant is None else self.secant
        missed = there.gradient - self.here.gradient - (there.root @ move) @ there.root - secant @ move
        if abs(missed @ move) > 1e-6 * length(missed / self.scale) * length(move * self.scale):
            self.secant = secant + np.outer(missed, missed) / (missed @ move)

    def _faded(self) -> tuple[int, ...]:
        """The parameters that have grown until they no longer matter, so that rounding passes for a minimum."""
        grown = np.abs(self.theta) > 1e3 * np.maximum(np.abs(self.trail[0]), 1 / self.binding.regressor_sizes)
        if not grown.any():
            return ()
        faded = self._errors_per_unit() * np.abs(self.theta) < 1e-2
        return tuple(np.flatnonzero(grown & faded & (column_lengths(self.here.root) < 1e-6 * self.scale)).tolist())

    def _errors_per_unit(self) -> Floats:
        inverse = self.binding.inverse_basis
        return (
            column_lengths(self.here.error_metric if inverse is None else self.here.error_metric @ inverse)
            * self.here.precision
        )

    def _finish(self, step: TrialStep) -> Outcome:
        if self.surface is None and self._faded():
            return self._stuck()
        if self.surface is None and not step.pins and not self.criterion.is_quadratic:
            if is_at_pole(self.criterion, self.theta, self.here):
                return Outcome(self.theta, np.inf, False)
            if running := running_away(self.criterion, self.theta, self.here, self.scale, step.move, self.trail[0]):
                return replace(self._stuck(), faded=running)
        theta = self._arrival(step)
        theta, value = (self.theta, self.here.value) if theta is None else (theta, self.here.value - step.gain)
        edge: tuple[int, ...] = ()
        if self.bounds:
            gaps = np.minimum(theta - self.low, self.high - theta)
            # Beside an equation in large units every gap looks small, but an inner minimum no longer moves.
            closing = gaps < 1e3 * np.abs(self.binding.from_basis(step.move)) + 1e-12 * np.abs(theta) + 1e-100
            near = closing & (gaps * self._errors_per_unit() < 1e-7)
            edge = tuple(sorted({*dict(step.pins), *np.flatnonzero(near).tolist()}))
        rounding = 16 * EPSILON * length(np.abs(self.here.root) @ self.evaluator.magnitudes(theta))
        inverse = self.binding.inverse_basis
        slopes = self.here.gradient if inverse is None else self.here.gradient @ inverse
        rise = np.abs(slopes * np.minimum(self.theta - self.low, self.high - self.theta))[list(edge)]
        spike = bool(np.any(rise * self.evaluator.unit_count > 0.1))
        return Outcome(theta, value, True, edge, self.here, rounding=rounding, spike=spike)

    def _stuck(self) -> Outcome:
        edge, trail = tuple(self.pinned_before), self.trail[-12:]
        return Outcome(self.theta, self.here.value, False, edge, self.here, trail, faded=self._faded())
