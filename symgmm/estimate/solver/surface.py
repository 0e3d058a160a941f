"""The set where restrictions hold: how to reach it, and its tangents and curvature."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.estimate.solver.interface import RestrictionFunctions
from symgmm.linalg import column_lengths, length, nonzero

# Bounds are open, so a step that would cross one goes this share of the way to it.
TO_BOUND = 0.9
# A step that ends within this share of its length from a bound counts as crossing it, as rounding may make it do.
_BOUND_MARGIN = 1e-9
# Shares of the terms of a restriction: at which it holds exactly, and up to which it may be only rounding error.
_EXACT = 2 * EPSILON
_NOISE = 64 * EPSILON
# A move below this share of a parameter changes only its last digits.
_LAST_DIGITS = 4 * EPSILON
# A parameter that heads for 0 has no last digit, so its size counts as at least this share of that at the start.
_LEAST_SIZE = 1e-3
# Restrictions contradict each other if their linearisation keeps more than this share of the largest violation.
_INCONSISTENT = 1e-3
# Backtracking: Armijo's share of the predicted fall, the factor of each cut, and the share at which it gives up.
_SUFFICIENT_DECREASE = 1e-4
_BACKTRACK = 4
_LEAST_SHARE = 1e-12
# A point that no step improves is accepted within this distance of the set, in units of the metric.
_NEAR_ENOUGH = 1e-11
# Relative singular values of the Jacobian below this belong to redundant restrictions.
_REDUNDANT = 1e-10


@dataclass(frozen=True)
class Surface:
    """The θ strictly between `low` and `high` at which the `functions`, at this `level`, equal `offset`."""

    functions: RestrictionFunctions
    level: float
    low: Floats
    high: Floats
    offset: Floats | float = 0.0

    def shifted(self, offset: Floats) -> Surface:
        """Where the functions equal these values instead."""
        return replace(self, offset=offset)

    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        """The violations, and their Jacobian in θ."""
        values, jacobian = self.functions.linearised(theta, self.level)
        return values - self.offset, jacobian

    def curvature(self, theta: Floats, multipliers: Floats) -> Floats:
        return self.functions.curvature(theta, multipliers, self.level)

    def project(self, theta: Floats, metric: Floats, max_iterations: int = 200) -> Floats | None:
        """A near point of the set, by damped Newton steps dθ = metric x with the shortest x; None if none is found."""
        values, jacobian = self.linearised(theta)
        least_sizes = _LEAST_SIZE * np.abs(theta)
        for _ in range(max_iterations):
            if not np.isfinite(values.sum() + jacobian.sum()):
                return None
            terms = np.abs(jacobian) @ np.abs(theta)
            if np.all(np.abs(values) <= _EXACT * terms):
                return theta
            if (newton := self._newton_move(theta, metric, values, jacobian)) is None:
                return None
            move, sizes = newton
            # At a root of higher order, or at 0, steps shrink without end.
            if np.all(np.abs(move) <= _LAST_DIGITS * np.maximum(np.abs(theta), least_sizes)):
                left = np.abs(values + jacobian @ move)
                return theta if np.all(left <= _INCONSISTENT * np.abs(values).max() + _NOISE * terms) else None
            if (better := self._backtracked(theta, move, sizes, length(values / sizes))) is None:
                return theta if np.all(np.abs(values) <= _NOISE * terms + _NEAR_ENOUGH * sizes) else None
            theta, values, jacobian = better
            if not is_inside(theta, self.low, self.high):
                return None
        return None

    def _newton_move(
        self, theta: Floats, metric: Floats, values: Floats, jacobian: Floats
    ) -> tuple[Floats, Floats] | None:
        """The shortest move that solves the linearised restrictions, and the length of each one's gradient."""
        # A parameter near its bound gives way to the others.
        room = np.minimum(theta - self.low, self.high - theta) / nonzero(column_lengths(metric.T))
        metric = metric * np.minimum(room, 1)[:, None]
        rows = jacobian @ metric
        sizes = nonzero(column_lengths(rows.T))
        if not np.isfinite(sizes.sum() + rows.sum() + (values / sizes).sum()):
            return None
        return -metric @ _shortest_solution(rows / sizes[:, None], values / sizes), sizes

    def _backtracked(
        self, theta: Floats, move: Floats, sizes: Floats, violation: float
    ) -> tuple[Floats, Floats, Floats] | None:
        """A point along the move with a smaller violation, and the values and Jacobian there."""
        share = min(1.0, TO_BOUND * self._share_to_bound(theta, move))
        while share > _LEAST_SHARE:
            trial = theta + share * move
            values, jacobian = self.linearised(trial)
            if length(values / sizes) < violation * (1 - _SUFFICIENT_DECREASE * share) and np.isfinite(jacobian.sum()):
                return trial, values, jacobian
            share /= _BACKTRACK
        return None

    def _share_to_bound(self, theta: Floats, move: Floats) -> float:
        """The share of the move at which it meets a bound, or infinity if it meets none."""
        shares = np.where(move < 0, self.low - theta, self.high - theta) / move
        share = shares[move != 0].min(initial=np.inf)
        return np.inf if share > 1 + _BOUND_MARGIN else share


def _shortest_solution(unit_rows: Floats, targets: Floats) -> Floats:
    if len(unit_rows) == 1:
        return unit_rows[0] * targets[0]
    return np.linalg.lstsq(unit_rows, targets, rcond=_REDUNDANT)[0]


def multipliers(jacobian: Floats, gradient: Floats) -> Floats:
    """The Lagrange multipliers λ with jacobian'λ = gradient, by least squares. Both must be well scaled."""
    sizes = nonzero(column_lengths(jacobian.T))
    return np.linalg.lstsq((jacobian / sizes[:, None]).T, gradient, rcond=_REDUNDANT)[0] / sizes
