"""The first pass: count the rows, and read from its distinct cells what only a whole column can tell.

That is the order of its levels, the frequency of its dates, and the decimal mark of numbers that are stored as text.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from symgmm.data.partitioned.cells import stored
from symgmm.data.partitioned.partitions import Cells, Origin, Partitions
from symgmm.data.partitioned.uses import Uses
from symgmm.data.partitioned.window import Excerpt, Lookup
from symgmm.data.readers.cells.columns import NumberColumn
from symgmm.data.readers.cells.numerals import Stored
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.table import Categories
from symgmm.data.time.timeline import Timeline

T = TypeVar("T")

# The calendar reads integers as dates only within 601 years, which have fewer days than this.
MOST_DATES = 250_000


class Union(Generic[T]):
    """Merges parts once they outweigh what is merged, which keeps both time and memory near the result's size."""

    def __init__(self, merge: Callable[[Sequence[T]], T], size: Callable[[T], int]) -> None:
        self._merge, self._size, self._waiting = merge, size, 0
        self.parts: list[T] = []

    def add(self, part: T) -> None:
        self.parts.append(part)
        self._waiting += self._size(part)
        if self._waiting > 2 * self._size(self.parts[0]):
            self.whole()

    def whole(self) -> T:
        self.parts = [self._merge(self.parts)]
        self._waiting = self._size(self.parts[0])
        return self.parts[0]


def _distinct(parts: Sequence[Excerpt]) -> Excerpt:
    """The first row that has each cell, in the order of the stored values, for excerpts of one column."""
    whole = Excerpt.join([part for part in parts if len(part.rows)] or parts[:1])
    values, present = stored(*whole.cells.values())
    rows = np.flatnonzero(present)
    return whole.take(rows[np.unique(values[rows], return_index=True)[1]])


def _is_spelt(column: Any) -> bool:
    return isinstance(column, TextColumn) and any(text and not isinstance(text, Stored) for text in column.texts)


def _survey(origin: Origin, keyed: set[str], _: None, place: int, cells: Cells) -> tuple[int, dict[str, Excerpt]]:
    size = len(Excerpt.of(origin, 0, cells).rows)
    wanted = [name for name, column in cells.items() if size and (name in keyed or _is_spelt(column))]
    return size, {name: _distinct([Excerpt.of(origin, 0, {name: cells[name]})]) for name in wanted}


def _counts_itself(found: Excerpt) -> bool:
    (column,) = found.cells.values()
    return type(column) is NumberColumn and column.values.dtype.kind == "i" and column.size > MOST_DATES


def read_vocabulary(partitions: Partitions, uses: Uses) -> tuple[list[int], dict[str, Lookup], list[str]]:
    """The size of each piece, the lookups, and notes on what had to be guessed."""
    keyed = uses.categories | uses.periods
    names = [name for name in uses.columns if name in keyed or name not in partitions.numeric]
    if not names and partitions.sizes is not None:
        return list(partitions.sizes), {}, []
    unions = {name: Union[Excerpt](_distinct, lambda part: len(part.rows)) for name in names}
    sizes, start = [], 0
    for size, found in partitions.map(partial(_survey, partitions.origin, keyed), None, names):
        for name in found.keys() & unions.keys():
            unions[name].add(replace(found[name], rows=found[name].rows + start))
            if name not in uses.categories and _counts_itself(unions[name].parts[0]):
                del unions[name]
        sizes.append(size)
        start += size
    notes: list[str] = []
    return sizes, {name: _lookup(own.whole(), name, uses, notes) for name, own in unions.items() if own.parts}, notes


def _lookup(found: Excerpt, name: str, uses: Uses, notes: list[str]) -> Lookup:
    is_text = isinstance(found.cells[name], TextColumn)
    # In the order of the rows, so that a message cites the first fault.
    column: Any = (found.take(np.argsort(found.rows)) if is_text else found).cells[name]
    cells: Any = stored(column)[0]
    numbers = categories = periods = timeline = words = None
    if is_text:
        cells = {column.texts[code]: entry for entry, code in enumerate(cells.tolist())}
    if is_text and name in uses.numbers:
        numbers, words = column.numbers_and_words()
        numbers, words = np.append(numbers, np.nan), None if words is None else np.append(words, False)
    if name in uses.categories:
        whole = column.categories()
        categories = Categories(np.append(whole.codes, -1), whole.levels)
    if name in uses.periods:
        times = column.periods()
        timeline = Timeline.of(column, times)
        periods = times.take(np.append(np.arange(column.size), -1))
    notes += column.site.table.notes
    return Lookup(cells, numbers, categories, periods, timeline, words)
