"""The first pass: count the rows, and read from a column's distinct cells what only the whole column can tell.

That is the order of its levels, the frequency of its dates, and the decimal mark of numbers that are stored as text.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from symgmm.data.partitioned.cells import stored
from symgmm.data.partitioned.partitions import Cells, Origin, Partitions
from symgmm.data.partitioned.uses import Uses
from symgmm.data.partitioned.window import Excerpt, Lookup
from symgmm.data.readers.cells.arrays import LoadedColumn
from symgmm.data.readers.cells.columns import NumberColumn
from symgmm.data.readers.cells.numerals import Stored
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.table import Categories
from symgmm.data.time.timeline import Timeline

T = TypeVar("T")

# The calendar reads integers as dates only within 601 years, which have fewer days than this.
MOST_DATES = 250_000


class RunningUnion(Generic[T]):
    """The union of parts that arrive one by one.

    They are merged once they outweigh what is merged already, which keeps both time and memory near the result's size.
    """

    def __init__(self, merge: Callable[[Sequence[T]], T], size: Callable[[T], int]) -> None:
        self._merge, self._size = merge, size
        self._waiting = 0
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


def _has_written_text(column: LoadedColumn) -> bool:
    return isinstance(column, TextColumn) and any(text and not isinstance(text, Stored) for text in column.texts)


def _distinct_cells(
    origin: Origin, keyed: set[str], _: None, place: int, cells: Cells
) -> tuple[int, dict[str, Excerpt]]:
    """A piece's number of rows, and the distinct cells of each column that is `keyed` or holds text."""
    size = len(Excerpt.of(origin, 0, cells).rows)
    wanted = [name for name, column in cells.items() if size and (name in keyed or _has_written_text(column))]
    return size, {name: _distinct([Excerpt.of(origin, 0, {name: cells[name]})]) for name in wanted}


def _is_plain_count(found: Excerpt) -> bool:
    """Whether a column of times has too many distinct integers to be dates, so that it needs no lookup."""
    (column,) = found.cells.values()
    return type(column) is NumberColumn and column.values.dtype.kind == "i" and column.size > MOST_DATES


def read_vocabulary(partitions: Partitions, uses: Uses) -> tuple[list[int], dict[str, Lookup], list[str]]:
    """The size of each piece, the lookups, and notes on what had to be guessed."""
    keyed = uses.categories | uses.periods
    names = [name for name in uses.columns if name in keyed or name not in partitions.numeric]
    if not names and partitions.sizes is not None:
        return list(partitions.sizes), {}, []
    unions = {name: RunningUnion[Excerpt](_distinct, lambda part: len(part.rows)) for name in names}
    sizes = []
    start = 0
    for size, found in partitions.map(partial(_distinct_cells, partitions.origin, keyed), None, names):
        for name in found.keys() & unions.keys():
            unions[name].add(replace(found[name], rows=found[name].rows + start))
            if name not in uses.categories and _is_plain_count(unions[name].parts[0]):
                del unions[name]
        sizes.append(size)
        start += size
    notes: list[str] = []
    return sizes, {name: _lookup(own.whole(), name, uses, notes) for name, own in unions.items() if own.parts}, notes


def _lookup(found: Excerpt, name: str, uses: Uses, notes: list[str]) -> Lookup:
    """Read a column's distinct cells in each way that the model does. What had to be guessed is added to `notes`."""
    if isinstance(found.cells[name], TextColumn):
        # In the order of the rows, so that a message cites the first fault.
        found = found.take(np.argsort(found.rows))
    column = found.cells[name]
    values = stored(column)[0]
    cells: NDArray[np.generic] | Mapping[str, int] = values
    numbers = categories = periods = timeline = words = None
    if isinstance(column, TextColumn):
        cells = {column.texts[code]: entry for entry, code in enumerate(values.tolist())}
        if name in uses.numbers:
            numbers, words = column.numbers_and_words()
            numbers = np.append(numbers, np.nan)
            words = None if words is None else np.append(words, False)
    if name in uses.categories:
        whole = column.categories()
        categories = Categories(np.append(whole.codes, -1), whole.levels)
    if name in uses.periods:
        times = column.periods()
        timeline = Timeline.of(column, times)
        periods = times.take(np.append(np.arange(column.size), -1))
    notes += column.site.table.notes
    return Lookup(cells, numbers, categories, periods, timeline, words)
