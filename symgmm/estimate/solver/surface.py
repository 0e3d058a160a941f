"""The set where restrictions hold: how to reach it, and its tangents and curvature."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.compiler.symbolic.of_parameters import ParameterFunctions
from symgmm.linalg import column_lengths, length, nonzero


@dataclass(frozen=True)
class Surface:
    """`functions` = 0 at this `level`, strictly between `low` and `high`."""

    functions: ParameterFunctions
    level: float
    low: Floats
    high: Floats
    offset: Floats | float = 0.0

    def shifted(self, offset: Floats) -> Surface:
        """Where the functions equal these values instead."""
        return replace(self, offset=offset)

    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.functions.linearised(theta, self.level)
        return values - self.offset, slopes

    def curvature(self, theta: Floats, multipliers: Floats) -> Floats:
        return self.functions.curvature(theta, multipliers, self.level)

    def reach(self, theta: Floats, metric: Floats, max_iterations: int = 200) -> Floats | None:
        """A near point of the set, by damped Newton steps dθ = metric x with the shortest x; None if none is found."""
        values, slopes = self.linearised(theta)
        origin = np.abs(theta)
        for _ in range(max_iterations):
            if not np.isfinite(values.sum() + slopes.sum()):
                return None
            if np.all(np.abs(values) <= 2 * EPSILON * (np.abs(slopes) @ np.abs(theta))):
                return theta
            # A parameter near its bound gives way to the others.
            room = np.minimum(theta - self.low, self.high - theta) / nonzero(column_lengths(metric.T))
            shaped = metric * np.minimum(room, 1)[:, None]
            sizes = nonzero(column_lengths((slopes @ shaped).T))
            if not np.isfinite(sizes.sum() + (slopes @ shaped).sum() + (values / sizes).sum()):
                return None
            move = -shaped @ _shortest(slopes @ shaped / sizes[:, None], values / sizes)
            consistent = np.all(
                np.abs(values + slopes @ move) <= 1e-3 * np.abs(values).max() + self._noise(theta, slopes)
            )
            # At a root of higher order, or at 0, steps shrink without end.
            if np.all(np.abs(move) <= 4 * EPSILON * np.maximum(np.abs(theta), 1e-3 * origin)):
                return theta if consistent else None
            before, share = length(values / sizes), min(1.0, 0.9 * self._room_for(theta, move))
            while share > 1e-12:
                values_there, slopes_there = self.linearised(theta + share * move)
                if length(values_there / sizes) < before * (1 - 1e-4 * share) and np.isfinite(slopes_there.sum()):
                    break
                share /= 4
            else:
                return theta if np.all(np.abs(values) <= self._noise(theta, slopes) + 1e-11 * sizes) else None
            theta, values, slopes = theta + share * move, values_there, slopes_there
            if not is_inside(theta, self.low, self.high):
                return None
        return None

    @staticmethod
    def _noise(theta: Floats, slopes: Floats) -> Floats:
        return 64 * EPSILON * (np.abs(slopes) @ np.abs(theta))

    def _room_for(self, theta: Floats, move: Floats) -> float:
        shares = np.where(move < 0, self.low - theta, self.high - theta) / move
        share = shares[move != 0].min(initial=np.inf)
        return np.inf if share > 1 + 1e-9 else share


def _shortest(rows: Floats, targets: Floats) -> Floats:
    if len(rows) == 1:
        return rows[0] * targets[0]
    return np.linalg.lstsq(rows, targets, rcond=1e-10)[0]


def multipliers(slopes: Floats, gradient: Floats) -> Floats:
    """The λ with slopes'λ = gradient, both in well-scaled coordinates."""
    sizes = nonzero(column_lengths(slopes.T))
    return np.linalg.lstsq((slopes / sizes[:, None]).T, gradient, rcond=1e-10)[0] / sizes
