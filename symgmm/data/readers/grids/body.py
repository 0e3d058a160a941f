"""Which rows below a header are observations. Each row that is left out is reported."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import excerpt
from symgmm.data.readers.grids.header import starts_table
from symgmm.data.readers.grids.layout import Pattern, Record, Row, Shape, filled, first_cell, is_blank, is_word
from symgmm.data.readers.grids.margins import (
    TOTAL,
    Label,
    is_footnote,
    is_heading,
    is_numbering,
    is_row_of_units,
    label_of,
)
from symgmm.data.spelling import Spelling
from symgmm.errors import counted, listing

# The most rows to skip right under a header, and the most in a block of statistics or a legend at the foot.
_MARGIN_ROWS = 8
# How many of the last observations are checked for a summary's label.
_SUMMARY_ROWS = 30
# More rows than this that say `Total` hold a category, and are not each looked at.
_MOST_TOTALS = 200


class CellGrid(ABC):
    """Rows of text cells, numbered from 1 as their file numbers them."""

    origin: str
    row_word: str
    spelling: Spelling

    @abstractmethod
    def records(self, first: int = 1) -> Iterator[Record]:
        """Every row from the one with this number."""

    def scan(self, first: int, pattern: Pattern) -> tuple[Integers, Sequence[int]]:
        """The numbers of the rows from `first` on, and the indices among them of those that may not fit the pattern."""
        lines: list[int] = []
        misfits: list[int] = []
        for line, row in self.records(first):
            if not pattern.fits(row):
                misfits.append(len(lines))
            lines.append(line)
        return np.array(lines, np.int64), misfits

    def rows_holding(self, text: str, lines: Integers) -> Iterable[int]:
        """Those of these rows that hold the text."""
        wanted = set(lines.tolist())
        return (line for line, row in self.records() if line in wanted and any(text in cell for cell in row))

    def row(self, line: int) -> Row:
        return next(self.records(line))[1]

    def with_codes_as_na(self, row: Row) -> Row:
        """The row with the user's own codes for a missing value as NA, so that they are not taken for names."""
        codes = self.spelling.missing_words
        return ["NA" if cell.strip() in codes else cell for cell in row] if codes else row

    def cite(self, lines: Sequence[int]) -> str:
        """Rows as a message cites them: `lines 3 to 7 of wages.csv`."""
        plural = "s" if len(lines) > 1 else ""
        run = len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1
        numbers = f"{lines[0]} to {lines[-1]}" if run else listing(lines, quote="")
        return f"{self.row_word}{plural} {numbers} of {self.origin}"


def leading_rows(grid: CellGrid, head: Sequence[Record], shape: Shape) -> list[str]:
    """A note for each row right under the header that is no observation."""
    notes = []
    for k, (line, written) in enumerate(head[:_MARGIN_ROWS]):
        row = grid.with_codes_as_na(written)
        label = label_of(row, shape)
        text = first_cell(row)[1]
        below = [first_cell(other)[1] for _, other in head[k + 1 :]]
        introduces = text.endswith(":") and len(text) > 1 and not any(other.endswith(":") for other in below)
        if is_numbering(row, shape):
            kind = "the numbers of the columns"
        elif is_row_of_units(row, shape):
            kind = "a row of units"
        elif label is Label.SUMMARY or introduces or (label is Label.ODD and text not in below):
            kind = "no observation"
        else:
            break
        notes.append(f"{grid.cite([line])} is skipped as {kind}: `{_shown(row)}`")
    return notes


class Body:
    """Sorts the rows below a header into observations and others.

    `lines` are the numbers of the observations, `ragged` those of them that are not of the usual length, and `notes`
    report the rest. Only the rows at the two ends, and those that do not fit the pattern, are read one by one. Within
    the class, a row is known by its index k into `_all_lines`.
    """

    def __init__(self, grid: CellGrid, first: int, header: Row, shape: Shape, pattern: Pattern) -> None:
        self._grid, self._header, self._shape = grid, header, shape
        self._all_lines, misfits = grid.scan(first, pattern)
        self._blank: set[int] = set()
        # Headings and summaries between observations.
        self._skipped: set[int] = set()
        # Rows that are kept with a warning.
        self._doubtful: set[int] = set()
        self.notes: list[str] = []
        ragged: list[int] = []
        end = self._end_of_table(misfits, pattern, ragged)
        self._classify_totals(end)
        end = self._end_of_observations(end)
        kept = np.ones(end, bool)
        kept[[k for k in self._blank | self._skipped if k < end]] = False
        self.lines = self._all_lines[:end][kept]
        self.ragged = self._line_numbers(k for k in ragged if k < end and kept[k])
        self._report(end)

    def _row(self, k: int) -> Row:
        return self._grid.with_codes_as_na(self._grid.row(int(self._all_lines[k])))

    def _line_numbers(self, places: Iterable[int]) -> list[int]:
        return self._all_lines[sorted(places)].tolist()

    def _is_empty(self, row: Row) -> bool:
        # In a file of one column, programs write a missing value as "".
        is_missing_value = len(row) == len(self._header) == 1 and row[0] == ""
        return is_blank(row) and not is_missing_value

    def _end_of_table(self, misfits: Sequence[int], pattern: Pattern, ragged: list[int]) -> int:
        """Where a second table starts or the grid ends. Classifies the misfits above that, and adds to `ragged`."""
        for k in misfits:
            written = self._grid.row(int(self._all_lines[k]))
            if pattern.fits(written):
                continue
            row = self._grid.with_codes_as_na(written)
            if not self._shape.has_values(row) and (start := self._start_of_table(k)) is not None:
                return start
            if self._is_empty(row):
                self._blank.add(k)
            else:
                self._classify(k, row)
            if not pattern.has_length(row):
                ragged.append(k)
        return len(self._all_lines)

    def _classify(self, k: int, row: Row) -> None:
        """Mark a row between observations as skipped or as doubtful, if it is either."""
        shape = self._shape
        label = label_of(row, shape)
        position, text = first_cell(row)
        among_values = position in shape.value_columns and is_word(text) and label in (Label.ODD, Label.DOUBTFUL)
        if label is Label.SUMMARY or is_heading(row, shape):
            self._skipped.add(k)
        elif among_values or (label is Label.ODD and TOTAL.search(text)):
            self._doubtful.add(k)

    def _classify_totals(self, end: int) -> None:
        """A row of totals often fits the pattern, so it is sought by its text."""
        found = chain.from_iterable(self._grid.rows_holding(text, self._all_lines[:end]) for text in ("otal", "OTAL"))
        for k in np.searchsorted(self._all_lines, list(islice(found, _MOST_TOTALS))).tolist():
            self._classify(k, self._row(k))

    def _start_of_table(self, k: int) -> int | None:
        """Where a second table starts, if that is at row k or, since a title can fit the pattern, just above it."""
        if k - 1 in self._blank:
            return None
        for start in range(max(k - 1, len(self._blank) + 1), k + 1):
            if starts_table(map(self._row, range(start, len(self._all_lines))), self._shape, self._header):
                top = next(j for j in range(start, len(self._all_lines)) if not is_blank(self._row(j)))
                rest = self._grid.cite(range(self._all_lines[top], self._all_lines[-1] + 1))
                self.notes.append(f"{rest} are not read, since a second table starts there: `{_shown(self._row(top))}`")
                return start
        return None

    def _end_of_observations(self, stop: int) -> int:
        """The index after the last observation, found by walking up from `stop` over footnotes and summaries."""
        shape = self._shape
        end = stop
        labelled = 0
        for k in (k for k in reversed(range(stop)) if k not in self._blank):
            row = self._row(k)
            apart = k - 1 in self._blank
            label = label_of(row, shape)
            among_several = end == k + 1 and labelled > 1
            if label is not Label.NONE and shape.has_values(row):
                labelled += 1
            summary = (
                label is Label.SUMMARY
                or (label is Label.SHORT and (apart or among_several))
                or self._is_lone_summary(k)
            )
            if summary or k in self._skipped or is_footnote(row, shape, apart):
                end = k
            elif label is not Label.SHORT and (shape.has_values(row) or not shape.value_columns):
                break
        end = self._end_above_last_block(end)
        if left := self._line_numbers(k for k in range(end, stop) if k not in self._blank):
            first = self._grid.row(left[0])
            self.notes.append(f"the table is taken to end above {self._grid.cite(left)}: `{_shown(first)}`")
        self._find_doubtful(end, end < stop and end not in self._blank and end - 1 not in self._blank)
        return end

    def _end_above_last_block(self, end: int) -> int:
        """`end`, or the start of a short last block below an empty row, if that holds statistics or a legend."""
        start = max((k + 1 for k in range(max(end - _MARGIN_ROWS, 1), end - 1) if k in self._blank), default=end)
        rows = [row for row in map(self._row, range(start, end)) if not is_blank(row)]
        if len(rows) < 2 or not self._shape.value_columns:
            return end
        statistics = (
            self._shape.date_column is None and self._is_lone_summary(start) and not TOTAL.search(" ".join(rows[0]))
        )
        legend = not any(map(self._shape.has_values, rows))
        return start if legend or (statistics and self._shape.has_values(rows[0])) else end

    def _is_lone_summary(self, k: int) -> bool:
        return label_of(row := self._row(k), self._shape) is Label.ODD and not self._recurs(row, k)

    def _recurs(self, row: Row, k: int) -> bool:
        """Whether another row has the same label, which makes it a category and not a summary."""
        label, others = first_cell(row), np.delete(self._all_lines, k)
        return any(first_cell(self._grid.row(line)) == label for line in self._grid.rows_holding(label[1], others))

    def _find_doubtful(self, end: int, above_summary: bool) -> None:
        """Mark the rows near the two ends that are kept, though they may not be observations."""
        places = [k for k in range(max(end - _SUMMARY_ROWS, 0), end) if k not in self._blank]
        self._doubtful.update(filter(self._is_lone_summary, places))
        if not places:
            return
        for k in {0, places[-1]}:
            label = label_of(self._row(k), self._shape)
            if label is Label.DOUBTFUL or (label is Label.SHORT and k == end - 1 and above_summary):
                self._doubtful.add(k)

    def _report(self, end: int) -> None:
        cite = self._grid.cite
        if between := self._line_numbers(k for k in self._skipped if k < end):
            rows = f"{counted(len(between), 'row')} of headings or summaries"
            self.notes.append(f"{rows} skipped, such as `{_shown(self._grid.row(between[0]))}`: {cite(between)}")
        last = self.lines[-1] if len(self.lines) else 0
        if empty := [line for line in self._line_numbers(self._blank) if line < last]:
            self.notes.append(f"{counted(len(empty), 'empty row')} skipped: {cite(empty)}")
        if doubtful := self._line_numbers(k for k in self._doubtful - self._skipped if k < end):
            shown = _shown(self._grid.row(doubtful[0]))
            verb = "is" if len(doubtful) == 1 else "are"
            self.notes.append(f"{cite(doubtful)} {verb} read as data, but may be no observation: `{shown}`")


def _shown(row: Row) -> str:
    return excerpt(" ".join(filled(row)), 40)
