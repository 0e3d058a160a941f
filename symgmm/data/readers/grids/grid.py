"""A table in a grid of text cells, as a text file or a worksheet holds it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, fold
from symgmm.data.readers.cells.numerals import Stored, marks_shown, trim
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.grids.body import Body, CellGrid, leading_rows
from symgmm.data.readers.grids.header import find_table
from symgmm.data.readers.grids.layout import Row, filled, is_blank, is_date, is_name, is_value
from symgmm.data.readers.grids.margins import is_footnote
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError

# The layout and the decimal mark are judged from this many rows, and the mark from this many columns.
HEAD_ROWS, _JUDGED_COLUMNS = 200, 500
_MOST_COLUMNS = 50_000


class GridTable(BaseTable, CellGrid):
    """Finds the header on opening, and the observations when a column is first read.

    `header` has the column names by position, `head` the first rows below it, and `shape` what its columns hold.
    """

    def __init__(self, origin: str, spelling: Spelling) -> None:
        self.origin, self.spelling = origin, spelling
        top = list(islice((record for record in self.records() if not is_blank(record[1])), HEAD_ROWS))
        if not top:
            raise DataError(f"{origin} is empty")
        if max(len(row) for _, row in top) > _MOST_COLUMNS:
            raise DataError(f"{origin} has more than {_MOST_COLUMNS:,} columns")
        self.shape, table = find_table([(line, self.with_codes_as_na(row)) for line, row in top])
        header, *below = top[table]
        self.header_line, self._written = header
        skipped = leading_rows(self, below, self.shape)
        self.head = below[len(skipped) :]
        self._last_header_line = below[len(skipped) - 1][0] if skipped else self.header_line
        self.header = self._with_index(self.column_names(_names(self._written)))
        super().__init__(origin, self.header, spelling)
        above = [row for line, row in top if line < self.header_line]
        self._other_names = self._names_in([self._written, *(row for _, row in below[: len(skipped)]), *above[-1:]])
        for _, row in below[: len(skipped)]:
            # pandas writes the name of the index in a row of its own, under a header of several levels.
            if filled(row) == list(row[:1]) and self.header and self.header[0]:
                self._other_names[fold(row[0])] = self.header[0]
        if above:
            self.note(f"the header of {origin} is taken from {self.row_word} {self.header_line}, below a title")
        if all(map(is_value, filled(self._written))) and not all(map(is_name, filled(self._written))):
            self.note(f"{origin} may lack a header: its first {self.row_word} holds only numbers")
        self.notes += skipped

    def column_names(self, header: list[str]) -> list[str]:
        """`# y` is a header that was commented out, and `# of kids` is a name."""
        return [re.sub(r"^# +(?=\S+$)", "", header[0]), *header[1:]]

    def _with_index(self, names: list[str]) -> list[str]:
        """An unnamed first column has the name that a frame's index would."""
        first = min(self.shape.used, default=0)
        if first >= len(names) or names[first] or "index" in names:
            return names
        return [*names[:first], "index", *names[first + 1 :]]

    def _names_in(self, rows: Sequence[Row]) -> dict[str, str]:
        """The header's name for each folded name in these rows, since the user may take either row for the header."""
        others: dict[str, str] = {}
        for names in map(_names, rows):
            cells = filled(names)
            if len(names) == len(self.header) and len(set(cells)) == len(cells) >= len(self.names) - 1:
                pairs = [*zip(names, self.header, strict=True), (names[0].lstrip("# "), self.header[0])]
                others = {fold(other): name for other, name in pairs if other and name and is_name(other)} | others
        return others

    def find(self, name: str) -> str | None:
        found = super().find(name)
        if found is None and fold(name) not in map(fold, self.names) and (found := self._other_names.get(fold(name))):
            self.note(f"`{name}` is read from the column `{found}` of {self.origin}")
        return found

    @cached_property
    def width(self) -> int:
        """The number of cells that a row should have. It exceeds the number of names only if nine rows in ten do."""
        named = max((position + 1 for position, name in enumerate(self.header) if name), default=1)
        lengths = sorted(len(row) for _, row in self.head if len(row) >= named and self.shape.has_values(row))
        return lengths[len(lengths) // 10] if lengths else len(self.header)

    def check_length(self, line: int, row: Row) -> None:
        """Raise or note, where a row that is not of the usual length may have its cells in the wrong columns."""

    @cached_property
    def lines(self) -> Integers:
        """The number in the file of each observation's row."""
        below = islice(self.records(self._last_header_line), 1, None)
        if (first := next((line for line, _ in below), None)) is None:
            return np.zeros(0, np.int64)
        pattern = self.shape.pattern([row for _, row in self.head], self.width, max(0, self.width - len(self.header)))
        body = Body(self, first, self._written, self.shape, pattern)
        for line in body.ragged:
            self.check_length(line, self.row(line))
        self.notes += body.notes
        return body.lines

    def row_number(self, row: int) -> int:
        return int(self.lines[row])

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the first rows prove. A month such as 01.2020 proves none."""
        rows = [r for _, r in self.head if len(r) >= len(self.header) and not is_footnote(r, self.shape, True)]
        columns = ([cell for cell in column if not isinstance(cell, Stored)] for column in zip(*rows, strict=False))
        judged = (cells for cells in islice(columns, _JUDGED_COLUMNS) if not all(map(is_date, filled(cells))))
        return set().union(*map(marks_shown, judged))

    def decimal_mark(self, doubtful: str) -> str | None:
        return next(iter(self.marks)) if len(self.marks) == 1 else super().decimal_mark(doubtful)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        return self.load_texts(sites)

    def load_texts(self, sites: dict[int, Site]) -> list[TextColumn]:
        """The cells of the observations, read row by row. A short row ends in empty cells."""
        positions = list(sites)
        least = max(positions) + 1
        wanted = iter(self.lines.tolist())
        cells: list[str] = []
        if (next_line := next(wanted, None)) is not None:
            for line, row in self.records(next_line):
                if line == next_line:
                    cells += map((row if len(row) >= least else [*row, *[""] * least]).__getitem__, positions)
                    if (next_line := next(wanted, None)) is None:
                        break
        return [TextColumn(site, cells[k :: len(sites)]) for k, site in enumerate(sites.values())]


def _names(row: Row) -> list[str]:
    return [" ".join(trim(cell).split()) for cell in row]
