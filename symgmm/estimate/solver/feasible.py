"""Steps that follow the restrictions and stay inside the domains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.compiler.bound.binding import Binding
from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.solver.step import Confined, Subproblem, TrialStep
from symgmm.estimate.solver.surface import Surface, multipliers


class Feasible:
    """On a surface, steps are tangent to it, and the Hessian is the Lagrangian's."""

    def __init__(
        self,
        here: Expansion,
        scale: Floats,
        theta: Floats,
        binding: Binding,
        surface: Surface | None,
        bounds: tuple[Floats, Floats] | None,
        pinned_before: Sequence[int],
    ) -> None:
        self.scale, self.theta, self.binding = scale, theta, binding
        self.bounds, self.pinned_before = bounds, pinned_before
        self.rows, basis = np.zeros((0, len(scale))), binding.basis
        if surface is not None:
            slopes = surface.linearised(theta)[1]
            self.rows = slopes if basis is None else slopes @ basis
            bend = surface.curvature(theta, -multipliers(self.rows / scale, here.gradient / scale))
            if bend.any() and np.isfinite(bend.sum()):
                bend = bend if basis is None else basis.T @ bend @ basis
                here = replace(
                    here, hessian_remainder=bend if here.hessian_remainder is None else here.hessian_remainder + bend
                )
        self.here = here
        self.free = Confined(here, scale, self.rows, np.zeros(len(self.rows))) if surface else Subproblem(here, scale)

    def step(self, radius: float) -> TrialStep:
        """A parameter that would cross its bound goes most of the way there, and the others are solved again."""
        step = free = self.free.step(radius)
        if self.bounds is None:
            return step
        pins: dict[int, float] = {}
        while (shares := self._shares(step)).min() <= 1 and (k := int(shares.argmin())) not in pins:
            gap = shares[k] * self.binding.from_basis(step.move)[k]
            arrived = abs(gap) < 256 * EPSILON * abs(self.theta[k])
            pins[k] = 0.0 if arrived else gap * (0.99 if k in self.pinned_before else 0.9)
            step = self._pinned(pins, radius)
        # A later pin may have made an earlier one needless.
        for k in list(pins)[:-1]:
            rest = {j: gap for j, gap in pins.items() if j != k}
            if self._shares(released := self._pinned(rest, radius)).min() > 1:
                step, pins = released, rest
        if pins and (step.gain < 0 or self._shares(step).min() <= 1):
            share = 0.9 * self._shares(free).min()
            return TrialStep(share * free.move, share * (2 - share) * free.gain, False, False)
        return step

    def _shares(self, step: TrialStep) -> Floats:
        """For each parameter, the share of the step that takes it to its bound."""
        assert self.bounds is not None
        (low, high), change = self.bounds, self.binding.from_basis(step.move)
        return np.where(change == 0, np.inf, (np.where(change < 0, low, high) - self.theta) / change)

    def _pinned(self, pins: dict[int, float], radius: float) -> TrialStep:
        lines = self.binding.from_basis(np.eye(len(self.scale)))[list(pins)]
        targets = np.concatenate([np.zeros(len(self.rows)), list(pins.values())])
        step = Confined(self.here, self.scale, np.concatenate([self.rows, lines]), targets).step(radius)
        return step._replace(pins=tuple(pins.items()))
