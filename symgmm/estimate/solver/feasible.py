"""The trust-region subproblem with restrictions and bounds: steps that follow the first and stay inside the second."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.solver.interface import Coordinates
from symgmm.estimate.solver.subproblem import ConstrainedSubproblem, Subproblem, TrialStep
from symgmm.estimate.solver.surface import TO_BOUND, Surface, multipliers

# The share of the way to its bound for a parameter that the step before pinned too, which likely ends there.
_TO_BOUND_AGAIN = 0.99
# A parameter this near its bound, relative to its size, stays where it is: rounding could put it on the bound.
_AT_BOUND = 256 * EPSILON


class FeasibleSubproblem:
    """On a surface, steps are tangent to it, and the Hessian is the Lagrangian's.

    `bounds` is None where there are none. `pinned_before` lists the parameters that the last step held short of one.
    """

    def __init__(
        self,
        expansion: Expansion,
        scale: Floats,
        theta: Floats,
        coordinates: Coordinates,
        surface: Surface | None = None,
        bounds: tuple[Floats, Floats] | None = None,
        pinned_before: Sequence[int] = (),
    ) -> None:
        self.expansion, self.scale, self.theta, self.coordinates = expansion, scale, theta, coordinates
        self.bounds, self.pinned_before = bounds, pinned_before
        self.unbounded: Subproblem | ConstrainedSubproblem
        if surface is None:
            self.normals = np.zeros((0, len(scale)))
            self.unbounded = Subproblem(expansion, scale)
        else:
            jacobian = surface.linearised(theta)[1]
            self.normals = jacobian if coordinates.basis is None else jacobian @ coordinates.basis
            self.expansion = self._of_lagrangian(surface)
            self.unbounded = ConstrainedSubproblem(self.expansion, scale, self.normals, np.zeros(len(self.normals)))

    def _of_lagrangian(self, surface: Surface) -> Expansion:
        """The expansion, with the restrictions' Hessians times -λ added to its own."""
        expansion, basis = self.expansion, self.coordinates.basis
        weights = -multipliers(self.normals / self.scale, expansion.gradient / self.scale)
        curvature = surface.curvature(self.theta, weights)
        if not (curvature.any() and np.isfinite(curvature.sum())):
            return expansion
        if basis is not None:
            curvature = basis.T @ curvature @ basis
        if expansion.hessian_remainder is not None:
            curvature = expansion.hessian_remainder + curvature
        return replace(expansion, hessian_remainder=curvature)

    def step(self, radius: float) -> TrialStep:
        """A parameter that would cross its bound is pinned most of the way there, and the others are solved again."""
        step = unbounded = self.unbounded.step(radius)
        if self.bounds is None:
            return step
        pins: dict[int, float] = {}
        while (shares := self._shares_to_bounds(step)).min() <= 1 and (k := int(shares.argmin())) not in pins:
            pins[k] = self._pinned_change(k, shares[k] * self.coordinates.from_basis(step.move)[k])
            step = self._pinned_step(pins, radius)
        # A later pin may have made an earlier one needless.
        for k in list(pins)[:-1]:
            others = {j: change for j, change in pins.items() if j != k}
            released = self._pinned_step(others, radius)
            if self._shares_to_bounds(released).min() > 1:
                step, pins = released, others
        if pins and (step.predicted_reduction < 0 or self._shares_to_bounds(step).min() <= 1):
            # The pinned step goes uphill or outside, so the unbounded one is cut short instead.
            share = TO_BOUND * self._shares_to_bounds(unbounded).min()
            reduction = share * (2 - share) * unbounded.predicted_reduction
            return TrialStep(share * unbounded.move, reduction, is_full=False, is_newton=False)
        return step

    def _shares_to_bounds(self, step: TrialStep) -> Floats:
        """For each parameter, the share of the step that takes it to its bound."""
        assert self.bounds is not None
        low, high = self.bounds
        change = self.coordinates.from_basis(step.move)
        return np.where(change == 0, np.inf, (np.where(change < 0, low, high) - self.theta) / change)

    def _pinned_change(self, k: int, gap: float) -> float:
        if abs(gap) < _AT_BOUND * abs(self.theta[k]):
            return 0.0
        return gap * (_TO_BOUND_AGAIN if k in self.pinned_before else TO_BOUND)

    def _pinned_step(self, pins: dict[int, float], radius: float) -> TrialStep:
        pin_rows = self.coordinates.from_basis(np.eye(len(self.scale)))[list(pins)]
        rows = np.concatenate([self.normals, pin_rows])
        targets = np.concatenate([np.zeros(len(self.normals)), list(pins.values())])
        step = ConstrainedSubproblem(self.expansion, self.scale, rows, targets).step(radius)
        return step._replace(pins=tuple(pins.items()))
