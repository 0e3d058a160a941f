"""One block of rows at one value of the parameters. Every method gives rows, or a plain sum over the block."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import Placed
from symgmm.compiler.symbolic.row_functions import Derivatives, RowFunctions
from symgmm.data.dataset import Block
from symgmm.data.matrix import Columns


class Evaluation:
    """Sampling weights multiply whatever is returned. A row value may be one number for the whole block."""

    def __init__(self, functions: RowFunctions, designs: Sequence[Placed], block: Block, coefficients: Floats) -> None:
        self.functions, self.designs, self.block, self.width = functions, designs, block, len(coefficients)
        self.arguments = [self.combined(design, coefficients) for design in designs]
        self.arguments += block.data_terms
        self._known: dict[int, Derivatives] = {}

    def derivatives(self, order: int) -> Derivatives:
        for known, found in self._known.items():
            if known == order or order < 2 and known > order:  # noqa: RUF021
                return found
        found = self._known[order] = self.functions(order, *self.arguments)
        return found

    def weighted(self, values: Any, weights: Any = None) -> Any:
        values = values if weights is None else values * weights
        return values if self.block.weights is None else values * self.block.weights

    def full(self, values: Any) -> Floats:
        return values if getattr(values, "ndim", 0) else np.full(self.block.size, values, float)

    def combined(self, matrix: Placed, coefficients: Floats) -> Any:
        own = coefficients[matrix.columns]
        return own[0] if matrix.space is None else self.block.spaces[matrix.space].combined(own)

    def scaled(self, matrix: Placed, values: Any) -> Columns:
        if matrix.space is None:
            return Columns(self.full(values)[None])
        return self.block.spaces[matrix.space].scaled(values)

    def summed(self, matrix: Placed, values: Any) -> Floats:
        if matrix.space is None:
            return self.full(values).sum(keepdims=True)
        return self.block.spaces[matrix.space].dot(self.full(values))

    def crossed(self, left: Placed, values: Any, right: Placed) -> Floats:
        """left' diag(values) right."""
        if left.space is None:
            return self.summed(right, values)[None]
        if right.space is None:
            return self.summed(left, values)[:, None]
        first, second = self.block.spaces[left.space], self.block.spaces[right.space]
        if not getattr(values, "ndim", 0):
            return first.cross(second) * values
        return first.cross(second.scaled(values))

    def wide_rows(self, by_index: Mapping[int, Any]) -> Columns:
        """Each design, scaled by its index's row values."""
        return Columns.stack([self.scaled(design, by_index.get(k, 0.0)) for k, design in enumerate(self.designs)])

    def wide_square(self, by_pair: Mapping[Any, Any], weights: Any = None) -> Floats:
        """The symmetric matrix with X_k' diag(values) X_l in block (k, l)."""
        square = np.zeros((self.width, self.width))
        for (k, j), values in by_pair.items():
            left, right = self.designs[k], self.designs[j]
            part = square[left.columns, right.columns] = self.crossed(left, self.weighted(values, weights), right)
            if k != j:
                square[right.columns, left.columns] = part.T
        return square


def collected(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """Values that share a key, added."""
    sums: dict[Any, Any] = {}
    for key, values in pairs:
        sums[key] = sums[key] + values if key in sums else values
    return sums
