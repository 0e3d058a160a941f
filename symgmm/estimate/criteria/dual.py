"""The inner problem of GEL: max over (t₀, t) of t₀ - mean ψ(t₀ + t'g), equation (6.13) of Lavergne (2020)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from symgmm.arrays import Floats
from symgmm.data.matrix import Columns
from symgmm.linalg import whitener

T = TypeVar("T")

# Armijo's rule: the share of the predicted gain that a step must achieve.
_SUFFICIENT = 1e-4
_MOST_STEPS = 200
# The share of its diagonal that is added to a singular Hessian.
_DAMPING = 1e-10
# A relative change in the value, or a share of a step, that is lost in rounding.
_ROUNDING = 1e-14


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


class Total(Protocol):
    """Sums a function over the blocks of the terms g."""

    def __call__(self, function: Callable[[Columns], T], /) -> T: ...


class Dual(NamedTuple):
    """The divergence, (t₀, t), and the root of the inverse of minus the Hessian in them."""

    value: float
    multipliers: Floats
    inverse_root: Floats


def solve_dual(
    total: Total,
    count: int,
    conjugate: CressieRead,
    start: Floats,
    tolerance: float = 1e-10,
) -> Dual | None:
    """By Newton's method with backtracking. There are `count` terms g.

    None means that no probabilities give them a mean of zero: zero is outside their convex hull.
    """

    def expand(point: Floats) -> tuple[float, Floats, Floats, bool]:
        def part(terms: Columns) -> tuple[float, Floats, Floats, int]:
            tilt = terms.combined(point[1:])
            value, slope, curvature = conjugate(point[0] + tilt)
            hessian = np.empty((len(point), len(point)))
            hessian[0, 0], hessian[1:, 1:] = curvature.sum(), terms.cross(terms.scaled(curvature))
            hessian[0, 1:] = hessian[1:, 0] = terms.dot(curvature)
            return value.sum(), np.append(slope.sum(), terms.dot(slope)), hessian, int(np.count_nonzero(~(tilt < 0)))

        value, slopes, hessian, not_below = total(part)
        gradient = -slopes / count
        gradient[0] += 1
        return point[0] - value / count, gradient, hessian / count, not_below == 0 and conjugate.index != 2

    point, found = start, expand(start)
    if not found[0] >= 0:
        point = np.zeros(len(start))
        found = expand(point)
    for _ in range(_MOST_STEPS):
        value, gradient, hessian, separated = found
        # Few rows may carry all the weight on the way, which makes the Hessian singular for a while.
        inverse_root = whitener(hessian)
        damped = (
            inverse_root
            if inverse_root is not None
            else whitener(hessian + _DAMPING * np.diag(hessian.diagonal()), np.inf)
        )
        if separated or damped is None:
            return None
        whitened = damped @ gradient
        move, gain = whitened @ damped, whitened @ whitened
        if gain * count < tolerance and inverse_root is not None:
            return Dual(value + gain / 2, point + move, inverse_root)
        share, rounding = 1.0, _ROUNDING * (1 + abs(point[0]))
        while not (found := expand(point + share * move))[0] > value + _SUFFICIENT * share * gain - rounding:
            if (share := share / 3) < _ROUNDING:
                return None
        point = point + share * move
    return None
