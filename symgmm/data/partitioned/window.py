"""Some rows of partitioned data as a table, whose values and messages are those of the whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.partitioned.cells import joined, mixed_types, stored, taken, text_codes
from symgmm.data.partitioned.partitions import Cells, Origin
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, SpeltColumn
from symgmm.data.readers.cells.arrays import LoadedColumn
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.table import Categories, Periods
from symgmm.data.time.timeline import Timeline
from symgmm.errors import DataError


@dataclass(frozen=True)
class Lookup:
    """The value that each distinct cell of a column has, when the column is read as a whole.

    `cells` are the distinct cells: a sorted array, or a dict from text to index. `numbers`, `categories` and `periods`
    are there if the model reads the column that way. They have an entry for each distinct cell, and a last one for a
    missing cell. `words` marks the entries that are words among numbers.
    """

    cells: NDArray[np.generic] | Mapping[str, int]
    numbers: Floats | None
    categories: Categories | None
    periods: Periods | None
    timeline: Timeline | None = None
    words: Mask | None = None

    def entries(self, column: LoadedColumn, origin: Origin) -> Integers:
        """Each row's index into the entries, or -1 if missing. Raises for a cell that the first pass did not see."""
        values, present = stored(column)
        if not present.any():
            return np.full(column.size, -1)
        if isinstance(column, TextColumn) and isinstance(self.cells, Mapping):
            codes = text_codes(column)
            found = np.array([*(self.cells.get(text, -1) for text in column.texts), -1])[codes]
            # Empty text is missing in every view, and a piece with nothing else gave no entry for it.
            present = np.array([*map(bool, column.texts), False])[codes]
        elif isinstance(column, TextColumn) or isinstance(self.cells, Mapping):
            raise mixed_types(column)
        else:
            found = places_in(self.cells, values)
        if np.any(present & (found < 0)):
            raise origin.changed()
        return np.where(present, found, -1)


def places_in(known: NDArray[np.generic], values: NDArray[np.generic]) -> Integers:
    """Each value's index in a sorted array, or -1."""
    if not len(known):
        return np.full(len(values), -1)
    places = np.minimum(np.searchsorted(known, values), len(known) - 1)
    return np.where(known[places] == values, places, -1)


class _LookedUp(SpeltColumn):
    """A piece of a column, read through the lookup of the whole column where there is one."""

    def __init__(self, column: LoadedColumn, lookup: Lookup | None, origin: Origin) -> None:
        self.column, self.lookup, self.origin = column, lookup, origin
        self.size = column.size

    def numbers_and_words(self) -> tuple[Floats, Mask | None]:
        if self.lookup is None or self.lookup.numbers is None:
            return self.column.numbers_and_words()
        entries = self.lookup.entries(self.column, self.origin)
        words = self.lookup.words
        return self.lookup.numbers[entries], words[entries] if words is not None and words[entries].any() else None

    def not_a_number(self, row: int) -> DataError:
        return self.column.not_a_number(row)

    def categories(self) -> Categories:
        assert self.lookup is not None and self.lookup.categories is not None
        whole = self.lookup.categories
        return Categories(whole.codes[self.lookup.entries(self.column, self.origin)], whole.levels)

    def periods(self) -> Periods:
        if self.lookup is None or self.lookup.periods is None:
            # Only integers that are their own counts of periods have no lookup.
            values, present = stored(self.column)
            return Periods(np.where(present, values, 0).astype(np.int64), ~present)
        return self.lookup.periods.take(self.lookup.entries(self.column, self.origin))

    def cell(self, row: int) -> str:
        return self.column.cell(row)


class Window(BaseTable):
    """A table of some rows of the data, whose messages cite them by `rows`, their numbers in the whole from 0."""

    def __init__(
        self, origin: Origin, rows: Integers | range, columns: Mapping[str, SizedColumn] | None = None
    ) -> None:
        super().__init__(origin.name, list(columns or ()), origin.spelling)
        self.first_row, self.rows, self._held = origin.first_row, rows, columns or {}

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        return [self._held[site.name] for site in sites.values()]

    def row_number(self, row: int) -> int:
        return int(self.rows[row]) + self.first_row


@dataclass(frozen=True)
class Excerpt:
    """Some rows of the data as they were loaded, with their numbers in the whole."""

    origin: Origin
    rows: Integers
    cells: Cells

    def __post_init__(self) -> None:
        # A table that held these columns would form a cycle with them, and delay the release of their memory.
        bare = Window(self.origin, self.rows)
        for name, column in self.cells.items():
            column.site = Site(bare, name)

    @staticmethod
    def of(origin: Origin, start: int, cells: Cells) -> Excerpt:
        return Excerpt(origin, np.arange(start, start + next(iter(cells.values())).size), cells)

    @staticmethod
    def join(parts: Sequence[Excerpt]) -> Excerpt:
        if len(parts) == 1:
            return parts[0]
        cells = {name: joined([part.cells[name] for part in parts]) for name in parts[0].cells}
        return Excerpt(parts[0].origin, np.concatenate([part.rows for part in parts]), cells)

    def take(self, rows: Integers) -> Excerpt:
        return Excerpt(self.origin, self.rows[rows], {name: taken(column, rows) for name, column in self.cells.items()})

    def table(self, names: Mapping[str, str], lookups: Mapping[str, Lookup]) -> Window:
        """These rows under the model's names for the columns. `names` maps those to the data's."""
        columns = {own: _LookedUp(self.cells[name], lookups.get(name), self.origin) for own, name in names.items()}
        return Window(self.origin, self.rows, columns)
