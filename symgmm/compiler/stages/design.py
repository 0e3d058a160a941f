"""A matrix of regressors or instruments on one block of rows, and its products."""

from __future__ import annotations

from typing import NamedTuple

from symgmm.arrays import Floats, RowValues, as_rows
from symgmm.data.matrix import Columns


class Design(NamedTuple):
    """X, with `size` rows. Its coefficients are the places `columns` of a longer vector.

    A `matrix` of None is the single column 1, which is never stored.
    """

    matrix: Columns | None
    columns: slice
    size: int

    def times(self, coefficients: Floats) -> RowValues:
        """Xb, where b is this matrix's part of the coefficients."""
        own = coefficients[self.columns]
        return own[0] if self.matrix is None else self.matrix.combined(own)

    def scaled(self, values: RowValues) -> Columns:
        """diag(v) X."""
        return Columns(as_rows(values, self.size)[None]) if self.matrix is None else self.matrix.scaled(values)

    def dot(self, values: RowValues) -> Floats:
        """X'v."""
        rows = as_rows(values, self.size)
        return rows.sum(keepdims=True) if self.matrix is None else self.matrix.dot(rows)

    def cross(self, values: RowValues, other: Design) -> Floats:
        """X' diag(v) Y."""
        if self.matrix is None:
            return other.dot(values)[None]
        if other.matrix is None:
            return self.dot(values)[:, None]
        if not getattr(values, "ndim", 0):
            return self.matrix.cross(other.matrix) * values
        return self.matrix.cross(other.matrix.scaled(values))
