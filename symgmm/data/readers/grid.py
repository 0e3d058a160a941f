"""A table in a grid of text cells, as a text file or a worksheet holds it."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import TypeAlias

from symgmm.data.readers.base import BaseTable, Site, SizedColumn, Spelling, excerpt
from symgmm.data.readers.layout import Row, Shape, find_header, is_blank, is_total, is_value
from symgmm.data.readers.numerals import Stored, marks_shown, trim
from symgmm.data.readers.text_column import TextColumn
from symgmm.errors import DataError, counted, listing

# A row, with its number in the file.
Record: TypeAlias = tuple[int, Row]

HEAD_ROWS = 200
COLUMNS = 50_000
_FOOTNOTE_ROWS = 30
_JUDGED_COLUMNS = 500


class GridTable(BaseTable):
    """Finds the header on opening, and sweeps the rows for the columns asked for."""

    def __init__(self, origin: str, spelling: Spelling) -> None:
        self.origin = origin
        filled = (record for record in self.records() if not is_blank(record[1]))
        head = list(islice(filled, HEAD_ROWS))
        if not head:
            raise DataError(f"{origin} is empty")
        if max(len(row) for _, row in head) > COLUMNS:
            raise DataError(f"{origin} has more than {COLUMNS:,} columns")
        self.shape = Shape.of([row for _, row in head])
        index = _header_index(head, self.shape)
        self.header_line, header = head[index]
        self.head = head[index + 1 :]
        self.header = self.column_names([" ".join(trim(cell).split()) for cell in header])
        self.last_header_line = self.header_line
        self.lines: Sequence[int] = []
        super().__init__(origin, self.header, spelling)
        if index:
            self.note(f"the header of {origin} is taken from {self.row_word} {self.header_line}, below a title")
        if all(is_value(name) for name in self.names):
            self.note(f"{origin} may lack a header: its first {self.row_word} holds only numbers")
        if self.head and self.shape.is_units(self.head[0][1]):
            self.last_header_line = self.head.pop(0)[0]
            self.note(f"{self._cite([self.last_header_line])} holds no value, and is skipped as a row of units")

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Every row from the top."""

    def column_names(self, header: list[str]) -> list[str]:
        return [re.sub(r"^# +", "", header[0]) or header[0], *header[1:]]

    @abstractmethod
    def fit(self, line: int, row: Row) -> Row:
        """A row that is shorter or longer than the header, with one cell for each column."""

    def row_number(self, row: int) -> int:
        return self.lines[row]

    def _cite(self, lines: Sequence[int]) -> str:
        return f"{self.row_word}{'s' * (len(lines) > 1)} {listing(lines, quote='')} of {self.origin}"

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the first rows prove."""
        rows = [row for _, row in self.head if len(row) >= len(self.header) and not self.shape.is_footnote(row, True)]
        columns = ([cell for cell in column if not isinstance(cell, Stored)] for column in zip(*rows, strict=False))
        return set().union(*map(marks_shown, islice(columns, _JUDGED_COLUMNS)))

    def decimal_mark(self, seen: str) -> str | None:
        return next(iter(self.marks)) if len(self.marks) == 1 else super().decimal_mark(seen)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        width, positions = len(self.header), list(sites)
        lines: list[int] = []
        cells: list[str] = []
        for line, row in self._body():
            lines.append(line)
            cells += map((row if len(row) == width else self.fit(line, row)).__getitem__, positions)
        self.lines = lines
        return [TextColumn(site, cells[k :: len(sites)]) for k, site in enumerate(sites.values())]

    def _body(self) -> Iterator[Record]:
        """The rows of data. The last few are held back until it is known which of them are footnotes."""
        held: deque[Record] = deque()
        blanks: list[int] = []
        totals = 0
        for record in self.records():
            line, row = record
            if line <= self.last_header_line:
                continue
            if not (row and row[0][:1].isdigit()):
                # In a file of one column, programs write a missing value as "".
                if is_blank(row) and not (list(row) == [""] == [""] * len(self.header)):
                    blanks.append(line)
                    continue
                totals += is_total(row)
            held.append(record)
            if len(held) > _FOOTNOTE_ROWS:
                yield held.popleft()
        last = list(held)
        end = self._end_of_data(last, set(blanks), totals == 1)
        yield from last[:end]
        if end < len(last):
            skipped = self._cite([line for line, _ in last[end:]])
            self.note(f"the table is taken to end above {skipped}: `{excerpt(' '.join(last[end][1]).strip(), 40)}`")
        if end and self.head and (inner := [line for line in blanks if self.head[0][0] < line < last[end - 1][0]]):
            self.note(f"{counted(len(inner), 'empty row')} skipped: {self._cite(inner)}")

    def _end_of_data(self, last: Sequence[Record], blanks: set[int], one_total: bool) -> int:
        end = len(last)
        for k in reversed(range(len(last))):
            line, row = last[k]
            if self.shape.is_footnote(row, line - 1 in blanks) or (one_total and is_total(row) and len(row) > 1):
                end = k
            elif self.shape.tally(row)[1] or not self.shape.valued:
                break
        return end


def _header_index(head: Sequence[Record], shape: Shape) -> int:
    """A jump in the numbering stands for blank rows, which set a title apart."""
    rows: list[Row] = []
    indices: list[int] = []
    for index, (line, row) in enumerate(head):
        apart = index > 0 and line > head[index - 1][0] + 1
        rows += [[], row] if apart else [row]
        indices += [index] * (1 + apart)
    return indices[find_header(rows, shape)]
