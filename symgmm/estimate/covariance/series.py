"""Values of the units as one series in time, gathered from the blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.data.dataset import Units

E = TypeVar("E", bound=Evaluation)

# Values, with time along the last axis, and the period of each.
Series: TypeAlias = tuple[Floats, Integers]


def clock_of(units: Units) -> Integers:
    return np.arange(units.start, units.start + units.size) if units.clock is None else units.clock


def gathered(evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats]) -> Series:
    return joined(evaluator.sum(theta, lambda at: [(values(at), clock_of(at.block.units))]))


def joined(parts: Sequence[Series]) -> Series:
    return np.concatenate([values for values, _ in parts], axis=-1), np.concatenate([clock for _, clock in parts])
