"""Cut and join columns as they are stored, before anything is made of their values."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Integers, Mask
from symgmm.data.readers.cells.columns import DateColumn, NumberColumn
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.errors import DataError


def _codes(column: TextColumn) -> Integers:
    return np.arange(column.size) if column.codes is None else column.codes


def stored(column: Any) -> tuple[NDArray[Any], Mask]:
    """An array that is equal in two rows only where their cells are, and the rows that have a cell."""
    if isinstance(column, TextColumn):
        return _codes(column), _codes(column) >= 0
    if isinstance(column, DateColumn):
        return column.stamps if column.instants is None else column.instants, ~np.isnat(column.stamps)
    present = column.values == column.values
    return column.values, present if column.blank is None else present & ~column.blank


def taken(column: Any, rows: Integers) -> Any:
    """A copy of these rows. Text keeps its unused levels only where their order was declared."""
    if isinstance(column, TextColumn):
        texts, codes = column.texts, _codes(column)[rows]
        if not column.ranked:
            used = np.unique(codes[codes >= 0])
            texts, codes = [texts[k] for k in used.tolist()], np.where(codes < 0, -1, np.searchsorted(used, codes))
        return TextColumn(column.site, texts, codes, column.typed, column.ranked)
    part = copy(column)
    for name in _arrays(column):
        if (values := getattr(column, name)) is not None:
            setattr(part, name, values[rows])
    part.size = len(rows)
    return part


def _arrays(column: Any) -> tuple[str, ...]:
    return ("values", "blank") if isinstance(column, NumberColumn) else ("stamps", "instants", "codes")


def joined(columns: Sequence[Any]) -> Any:
    first = columns[0]
    if len(columns) == 1:
        return first
    if any(type(column) is not type(first) for column in columns):
        raise mixed_types(first)
    if isinstance(first, TextColumn):
        index: dict[str, int] = {}
        codes = [
            np.array([*(index.setdefault(text, len(index)) for text in column.texts), -1])[_codes(column)]
            for column in columns
        ]
        return TextColumn(first.site, list(index), np.concatenate(codes), first.typed, any(c.ranked for c in columns))
    whole = copy(first)
    for name in _arrays(first):
        parts = [getattr(column, name) for column in columns]
        if any(part is not None for part in parts):
            if name != "blank" and any(part is None for part in parts):
                raise mixed_types(first)
            filled = [np.zeros(c.size, bool) if part is None else part for c, part in zip(columns, parts, strict=True)]
            setattr(whole, name, np.concatenate(filled))
    whole.size = sum(column.size for column in columns)
    return whole


def mixed_types(column: Any) -> DataError:
    where = f"column `{column.site.name}` of {column.site.table.origin}"
    return DataError(f"{where} has different types in different partitions", advice="convert it to one")
