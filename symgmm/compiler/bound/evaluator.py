"""What moments and objectives share: a kernel, its binding to data, and sweeps over the rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import Binding
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.symbolic.row_functions import RowFunctions
from symgmm.data.dataset import Block
from symgmm.language.model import Parameter

P = TypeVar("P", bound=Evaluation)
T = TypeVar("T")

_THINNED_ROWS = 2000


class Evaluator(ABC, Generic[P]):
    """Functions passed to `sum` may run on another machine, so they should hold small arrays only."""

    # The derivative in the index whose sign must not change: the first of a residual, the second of a loss.
    monotone_order = 1

    def __init__(self, parameters: Sequence[Parameter], functions: RowFunctions, binding: Binding) -> None:
        self.parameters, self.functions, self.binding = parameters, functions, binding
        self.dataset = binding.dataset
        self.row_count, self.unit_count = self.dataset.row_count, self.dataset.unit_count
        self.names = [parameter.name for parameter in parameters]
        bounds: Floats = np.array([parameter.bounds for parameter in parameters])
        self.low: Floats = bounds[:, 0]
        self.high: Floats = bounds[:, 1]
        self._last: tuple[bytes, P] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}

    @property
    @abstractmethod
    def terms(self) -> tuple[tuple[Term, ...], bool]:
        """The functions of a row as they were written, and whether they are residuals."""

    @abstractmethod
    def _maker(self) -> Callable[[Block, Floats], P]: ...

    def maker(self, theta: Floats) -> Callable[[Block], P]:
        coefficients = self.binding.coefficients
        return partial(_made, self._maker(), theta if coefficients is None else coefficients @ theta)

    def sum(self, theta: Floats, function: Callable[[P], T]) -> T:
        """Small data keep their point, so that a second sweep at one θ computes nothing twice.

        Larger data do not: computing a block again in cache is faster than reading it back from memory.
        """
        kept = self.binding.rows.kept
        if kept is None or len(kept) > 1:
            return self.binding.rows.sum(partial(_applied, function, self.maker(theta)))
        last, key = self._last, theta.tobytes()
        if last is None or last[0] != key:
            last = self._last = key, self.maker(theta)(kept[0])
        return function(last[1])

    def thinned(self, theta: Floats, lines: Callable[[P], Iterable[Floats]]) -> Floats:
        """The lines of each block, stacked, at a few thousand evenly spaced rows that do not depend on the blocks."""
        stride = max(1, self.row_count // _THINNED_ROWS)

        def part(point: P) -> list[Floats]:
            return [np.vstack([line[..., -point.block.start % stride :: stride] for line in lines(point)])]

        return np.concatenate(self.sum(theta, part), axis=1)

    def magnitudes(self, theta: Floats) -> Floats:
        """How large θ is in the coordinates φ, which sets the scale of its rounding error."""
        inverse = self.binding.inverse_basis
        return np.abs(theta) if inverse is None else np.abs(inverse) @ np.abs(theta)

    @property
    def is_linear(self) -> bool:
        return self.functions.is_linear

    @property
    def has_switches(self) -> bool:
        return self.functions.has_switches

    @property
    def is_rugged(self) -> bool:
        """Whether local minima are plausible. One index is spared if a loss is convex in it, or residuals monotone."""
        if self.functions.is_linear:
            return False
        return len(self.binding.designs) > 1 or not self.functions.keeps_sign(self.monotone_order)


def _made(make: Callable[[Block, Floats], P], coefficients: Floats, block: Block) -> P:
    return make(block, coefficients)


def _applied(function: Callable[[P], T], make: Callable[[Block], P], block: Block) -> T:
    return function(make(block))
