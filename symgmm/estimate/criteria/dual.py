"""The inner problem of GEL: max over (t₀, t) of t₀ - mean ψ(t₀ + t'g), equation (6.13) of Lavergne (2020)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.data.matrix import Columns
from symgmm.linalg import whitener

# Armijo's rule: the share of the foreseen gain that a step must achieve.
_SUFFICIENT = 1e-4
_MOST_STEPS = 200


@dataclass(frozen=True)
class CressieRead:
    """The convex conjugate ψ of the divergence of this index. Its slope is n times an implied probability."""

    index: float

    def __call__(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """ψ, ψ' and ψ''. They are NaN outside the domain, and smooth in the index through 0 and 1."""
        index = self.index
        if index == 2:
            return y + y * y / 2, 1 + y, np.ones_like(y)
        if index == 0:
            slope = 1 / (1 - y)
            return np.log(slope) if np.abs(y).max() > 0.5 else -np.log1p(-y), slope, slope * slope
        # Above index 1, a probability that would be negative is 0.
        scaled = np.maximum((index - 1) * y, -1.0) if index > 1 else (index - 1) * y
        log_slope = y if index == 1 else np.log1p(scaled) / (index - 1)
        slope = np.exp(log_slope)
        return np.expm1(index * log_slope) / index, slope, np.where(slope == 0, 0.0, slope / (1 + scaled))


class Dual(NamedTuple):
    """The divergence, (t₀, t), and the root of the inverse of minus the Hessian in them."""

    value: float
    multipliers: Floats
    weight_root: Floats


def solve_dual(
    total: Callable[[Callable[[Columns], Any]], Any],
    count: int,
    conjugate: CressieRead,
    start: Floats,
    tolerance: float = 1e-10,
) -> Dual | None:
    """By Newton's method with backtracking. `total` sums a function of blocks of the `count` rows g.

    None means that no probabilities give the rows a mean of zero: zero is outside their convex hull.
    """

    def expand(point: Floats) -> tuple[float, Floats, Floats, bool]:
        def part(rows: Columns) -> tuple[Any, ...]:
            tilt = rows.combined(point[1:])
            value, slope, bend = conjugate(point[0] + tilt)
            square = np.empty((len(point), len(point)))
            square[0, 0], square[1:, 1:] = bend.sum(), rows.cross(rows.scaled(bend))
            square[0, 1:] = square[1:, 0] = rows.dot(bend)
            return value.sum(), np.append(slope.sum(), rows.dot(slope)), square, np.count_nonzero(~(tilt < 0))

        value, slopes, square, not_below = total(part)
        gradient = -slopes / count
        gradient[0] += 1
        return point[0] - value / count, gradient, square / count, not_below == 0 and conjugate.index != 2

    point, found = start, expand(start)
    if not found[0] >= 0:
        point = np.zeros(len(start))
        found = expand(point)
    for _ in range(_MOST_STEPS):
        value, gradient, square, separated = found
        # Few rows may carry all the weight on the way, which makes the Hessian singular for a while.
        weight_root = whitener(square)
        damped = (
            weight_root if weight_root is not None else whitener(square + 1e-10 * np.diag(square.diagonal()), np.inf)
        )
        if separated or damped is None:
            return None
        pull = damped @ gradient
        move, gain = pull @ damped, pull @ pull
        if gain * count < tolerance and weight_root is not None:
            return Dual(value + gain / 2, point + move, weight_root)
        share, rounding = 1.0, 1e-14 * (1 + abs(point[0]))
        while not (found := expand(point + share * move))[0] > value + _SUFFICIENT * share * gain - rounding:
            if (share := share / 3) < 1e-14:
                return None
        point = point + share * move
    return None
