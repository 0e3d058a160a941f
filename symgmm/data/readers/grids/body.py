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
from symgmm.data.readers.grids.margins import TOTAL, Label, is_footnote, is_heading, is_numbering, is_units, label_of
from symgmm.data.spelling import Spelling
from symgmm.errors import counted, listing

_LEADING_ROWS = 8
_SUMMARY_ROWS = 30
# More rows than this that say `Total` hold a category, and are not each looked at.
_MOST_TOTALS = 200


class Grid(ABC):
    """Rows of text cells, numbered from 1 as their file numbers them."""

    origin: str
    row_word: str
    spelling: Spelling

    @abstractmethod
    def records(self, first: int = 1) -> Iterator[Record]:
        """Every row from the one with this number."""

    def survey(self, first: int, pattern: Pattern) -> tuple[Integers, Sequence[int]]:
        """The numbers of the rows from `first` on, and the places among them of all that do not fit the pattern."""
        lines, misfits = list[int](), list[int]()
        for line, row in self.records(first):
            if not pattern.fits(row):
                misfits.append(len(lines))
            lines.append(line)
        return np.array(lines, np.int64), misfits

    def holding(self, text: str, lines: Integers) -> Iterable[int]:
        """Those of these rows that hold the text."""
        wanted = set(lines.tolist())
        return (line for line, row in self.records() if line in wanted and any(text in cell for cell in row))

    def row(self, line: int) -> Row:
        return next(self.records(line))[1]

    def judged(self, row: Row) -> Row:
        """The row with the user's own codes for a missing value as NA, so that they are not taken for names."""
        codes = self.spelling.missing_words
        return ["NA" if cell.strip() in codes else cell for cell in row] if codes else row

    def cite(self, lines: Sequence[int]) -> str:
        plural = "s" if len(lines) > 1 else ""
        run = len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1
        numbers = f"{lines[0]} to {lines[-1]}" if run else listing(lines, quote="")
        return f"{self.row_word}{plural} {numbers} of {self.origin}"


def leading_rows(grid: Grid, head: Sequence[Record], shape: Shape) -> list[str]:
    """A note for each row right under the header that is no observation."""
    notes = []
    for k, (line, written) in enumerate(head[:_LEADING_ROWS]):
        row = grid.judged(written)
        label, text = label_of(row, shape), first_cell(row)[1]
        below = [first_cell(other)[1] for _, other in head[k + 1 :]]
        introduces = text.endswith(":") and len(text) > 1 and not any(other.endswith(":") for other in below)
        if is_numbering(row, shape):
            kind = "the numbers of the columns"
        elif is_units(row, shape):
            kind = "a row of units"
        elif label is Label.SUMMARY or introduces or (label is Label.ODD and text not in below):
            kind = "no observation"
        else:
            break
        notes.append(f"{grid.cite([line])} is skipped as {kind}: `{_shown(row)}`")
    return notes


class Body:
    """`lines` are the numbers of the observations, and `ragged` are those of them that are not of the usual length.

    Only the rows at the two ends, and those that do not fit the pattern, are read one by one.
    """

    def __init__(self, grid: Grid, first: int, header: Row, shape: Shape, pattern: Pattern) -> None:
        self._grid, self._header, self._shape = grid, header, shape
        self._all, misfits = grid.survey(first, pattern)
        self._blank, self._between, self._doubtful = set[int](), set[int](), set[int]()
        self.notes = list[str]()
        ragged = list[int]()
        end = self._end_of_table(misfits, pattern, ragged)
        self._sort_totals(end)
        end = self._end_of_observations(end)
        kept = np.ones(end, bool)
        kept[[k for k in self._blank | self._between if k < end]] = False
        self.lines = self._all[:end][kept]
        self.ragged = self._numbers(k for k in ragged if k < end and kept[k])
        self._report(end)

    def _row(self, k: int) -> Row:
        return self._grid.judged(self._grid.row(int(self._all[k])))

    def _numbers(self, places: Iterable[int]) -> list[int]:
        return self._all[sorted(places)].tolist()

    def _is_empty(self, row: Row) -> bool:
        # In a file of one column, programs write a missing value as "".
        return is_blank(row) and not len(row) == len(self._header) == 1 > len(row[0])

    def _end_of_table(self, misfits: Sequence[int], pattern: Pattern, ragged: list[int]) -> int:
        """Sorts the rows that do not fit, down to the start of a second table or the end of the grid."""
        for k in misfits:
            written = self._grid.row(int(self._all[k]))
            if pattern.fits(written):
                continue
            row = self._grid.judged(written)
            if not self._shape.has_values(row) and (start := self._start_of_table(k)) is not None:
                return start
            if self._is_empty(row):
                self._blank.add(k)
            else:
                self._sort(k, row)
            if not pattern.has_length(row):
                ragged.append(k)
        return len(self._all)

    def _sort(self, k: int, row: Row) -> None:
        """For a row between observations."""
        shape = self._shape
        label, (position, text) = label_of(row, shape), first_cell(row)
        among_values = position in shape.valued and is_word(text) and label in (Label.ODD, Label.DOUBTFUL)
        if label is Label.SUMMARY or is_heading(row, shape):
            self._between.add(k)
        elif among_values or (label is Label.ODD and TOTAL.search(text)):
            self._doubtful.add(k)

    def _sort_totals(self, end: int) -> None:
        """A row of totals often fits the pattern."""
        found = chain.from_iterable(self._grid.holding(text, self._all[:end]) for text in ("otal", "OTAL"))
        for k in np.searchsorted(self._all, list(islice(found, _MOST_TOTALS))).tolist():
            self._sort(k, self._row(k))

    def _start_of_table(self, k: int) -> int | None:
        """A second table starts at this row, or at the one above, since a title can fit the pattern."""
        if k - 1 in self._blank:
            return None
        for start in range(max(k - 1, len(self._blank) + 1), k + 1):
            if starts_table(map(self._row, range(start, len(self._all))), self._shape, self._header):
                top = next(j for j in range(start, len(self._all)) if not is_blank(self._row(j)))
                rest = self._grid.cite(range(self._all[top], self._all[-1] + 1))
                self.notes.append(f"{rest} are not read, since a second table starts there: `{_shown(self._row(top))}`")
                return start
        return None

    def _end_of_observations(self, stop: int) -> int:
        """Walks up from the end, over footnotes and summaries."""
        shape, end, labelled = self._shape, stop, 0
        for k in (k for k in reversed(range(stop)) if k not in self._blank):
            row, apart = self._row(k), k - 1 in self._blank
            label = label_of(row, shape)
            among_several = end == k + 1 and labelled > 1
            labelled += label is not Label.NONE and shape.has_values(row)
            summary = (
                label is Label.SUMMARY
                or (label is Label.SHORT and (apart or among_several))
                or self._is_lone_summary(k)
            )
            if summary or k in self._between or is_footnote(row, shape, apart):
                end = k
            elif label is not Label.SHORT and (shape.has_values(row) or not shape.valued):
                break
        end = self._above_block(end)
        if left := self._numbers(k for k in range(end, stop) if k not in self._blank):
            first = self._grid.row(left[0])
            self.notes.append(f"the table is taken to end above {self._grid.cite(left)}: `{_shown(first)}`")
        self._find_doubts(end, end < stop and end not in self._blank and end - 1 not in self._blank)
        return end

    def _above_block(self, end: int) -> int:
        """A short last block that is set apart goes too, if it starts with a mean or is a legend with no value."""
        start = max((k + 1 for k in range(max(end - _LEADING_ROWS, 1), end - 1) if k in self._blank), default=end)
        rows = [row for row in map(self._row, range(start, end)) if not is_blank(row)]
        if len(rows) < 2 or not self._shape.valued:
            return end
        statistics = self._shape.dated is None and self._is_lone_summary(start) and not TOTAL.search(" ".join(rows[0]))
        legend = not any(map(self._shape.has_values, rows))
        return start if legend or (statistics and self._shape.has_values(rows[0])) else end

    def _is_lone_summary(self, k: int) -> bool:
        return label_of(row := self._row(k), self._shape) is Label.ODD and not self._recurs(row, k)

    def _recurs(self, row: Row, k: int) -> bool:
        """A label that other rows have too is a category."""
        label, others = first_cell(row), np.delete(self._all, k)
        return any(first_cell(self._grid.row(line)) == label for line in self._grid.holding(label[1], others))

    def _find_doubts(self, end: int, above_summary: bool) -> None:
        """Rows that stay, though they may be no observations."""
        places = [k for k in range(max(end - _SUMMARY_ROWS, 0), end) if k not in self._blank]
        self._doubtful.update(filter(self._is_lone_summary, places))
        for k in {0, *places[-1:]} if places else ():
            label = label_of(self._row(k), self._shape)
            if label is Label.DOUBTFUL or (label is Label.SHORT and k == end - 1 and above_summary):
                self._doubtful.add(k)

    def _report(self, end: int) -> None:
        cite = self._grid.cite
        if between := self._numbers(k for k in self._between if k < end):
            rows = f"{counted(len(between), 'row')} of headings or summaries"
            self.notes.append(f"{rows} skipped, such as `{_shown(self._grid.row(between[0]))}`: {cite(between)}")
        last = self.lines[-1] if len(self.lines) else 0
        if empty := [line for line in self._numbers(self._blank) if line < last]:
            self.notes.append(f"{counted(len(empty), 'empty row')} skipped: {cite(empty)}")
        if doubtful := self._numbers(k for k in self._doubtful - self._between if k < end):
            shown, verb = _shown(self._grid.row(doubtful[0])), "is" if len(doubtful) == 1 else "are"
            self.notes.append(f"{cite(doubtful)} {verb} read as data, but may be no observation: `{shown}`")


def _shown(row: Row) -> str:
    return excerpt(" ".join(filled(row)), 40)
