"""Cut and join columns as they were loaded, before their cells are read as numbers, categories or times."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Integers, Mask
from symgmm.data.readers.cells.arrays import LoadedColumn
from symgmm.data.readers.cells.columns import DateColumn, NumberColumn
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.errors import DataError


def text_codes(column: TextColumn) -> Integers:
    """Each row's index into the column's texts, or -1."""
    return np.arange(column.size) if column.codes is None else column.codes


def stored(column: LoadedColumn) -> tuple[NDArray[np.generic], Mask]:
    """An array that is equal in two rows only where their cells are, and the rows that have a cell."""
    if isinstance(column, TextColumn):
        return text_codes(column), text_codes(column) >= 0
    if isinstance(column, DateColumn):
        return column.stamps if column.instants is None else column.instants, ~np.isnat(column.stamps)
    present = column.values == column.values
    return column.values, present if column.blank is None else present & ~column.blank


def taken(column: LoadedColumn, rows: Integers) -> LoadedColumn:
    """A copy of these rows. Text keeps its unused levels only where their order was declared."""
    if isinstance(column, TextColumn):
        texts, codes = column.texts, text_codes(column)[rows]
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


def _arrays(column: NumberColumn | DateColumn) -> tuple[str, ...]:
    """The attributes that have an entry for each row."""
    return ("values", "blank") if isinstance(column, NumberColumn) else ("stamps", "instants", "codes")


def joined(columns: Sequence[LoadedColumn]) -> LoadedColumn:
    """The columns one after another. Raises unless they are of one type."""
    first = columns[0]
    if len(columns) == 1:
        return first
    if any(type(column) is not type(first) for column in columns):
        raise mixed_types(first)
    if isinstance(first, TextColumn):
        return _joined_texts([column for column in columns if isinstance(column, TextColumn)])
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


def _joined_texts(columns: Sequence[TextColumn]) -> TextColumn:
    index: dict[str, int] = {}
    codes = [
        np.array([*(index.setdefault(text, len(index)) for text in column.texts), -1])[text_codes(column)]
        for column in columns
    ]
    ranked = any(column.ranked for column in columns)
    return TextColumn(columns[0].site, list(index), np.concatenate(codes), columns[0].typed, ranked)


def mixed_types(column: LoadedColumn) -> DataError:
    where = f"column `{column.site.name}` of {column.site.table.origin}"
    return DataError(f"{where} has different types in different partitions", advice="convert it to one")
