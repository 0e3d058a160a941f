"""What the columns of a grid of text cells hold, judged from its first rows."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from symgmm.data.readers.cells.dates import is_time
from symgmm.data.readers.cells.numerals import LOGICAL, is_missing, is_number, trim

Row: TypeAlias = Sequence[str]
# A row, with its number in the file.
Record: TypeAlias = tuple[int, Row]

YEAR = r"(?:1[6-9]|2[01])[0-9][0-9]"
NUMERIC = "0123456789+-."
PADDING = ' "'
# A cell of at most this many bytes may be a mark for a missing value, such as `NA` or `n/a`.
SHORT_CELL = 3
# How many of the first 200 rows may fail a pattern. Each row that fails is read by itself, which is slow.
_MOST_MISFITS = 20

_CALENDAR_NUMBER = re.compile(rf"{YEAR}(?:[01][0-9](?:[0-3][0-9])?)?|[01][0-9]\.{YEAR}")
_TEXT = re.compile("[0-9A-Za-z]")
# To bound the work, a shape is judged from this many rows, and dates are sought in this many columns.
_JUDGED_ROWS, _SEARCHED_COLUMNS = 24, 20
# A column holds values unless it has three words or more to each, since words may be codes for a missing value.
_VOTES_OF_VALUE = 3


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a truth value or a time."""
    return is_number(cell) or cell.casefold() in LOGICAL or is_time(cell)


def is_word(cell: str) -> bool:
    """Whether a cell is neither a value nor a mark for a missing one."""
    return not (is_missing(cell) or is_value(cell))


def is_name(cell: str) -> bool:
    """Whether a cell can head a column. `inf` is a number, but is also short for inflation."""
    return not is_value(cell) or cell.casefold() == "inf"


def is_date(cell: str) -> bool:
    """Whether a cell is a time, or a number that can be one, such as 1990 or 199001."""
    return bool(_CALENDAR_NUMBER.fullmatch(cell)) if is_number(cell) else is_time(cell)


def is_blank(row: Row) -> bool:
    return not trim("".join(row))


def filled(row: Row) -> list[str]:
    """The cells that are not empty, trimmed."""
    return [cell for cell in map(trim, row) if cell]


def first_cell(row: Row) -> tuple[int, str]:
    """The position and the text of the first cell that is not empty."""
    return next(((position, cell) for position, cell in enumerate(map(trim, row)) if cell), (0, ""))


def _outline(cell: str) -> tuple[bool, bool] | None:
    """Whether a cell starts like a number, and whether it ends like one. None for an empty cell."""
    cell = cell.strip(PADDING)
    return (cell[0] in NUMERIC, cell[-1] in NUMERIC) if cell else None


class Pattern(NamedTuple):
    """A quick test that most observations pass, and that empty rows, titles and rows of totals fail.

    An observation has `width` cells, of which the last `spare` are empty. `outline` says whether its cell at
    `position` starts with a digit, and whether it ends with one. A date there has at most `longest` characters.
    Where `longest` is None the column holds no dates, and a cell as short as `NA` passes too, in a row with any text.
    """

    width: int
    spare: int
    position: int
    outline: tuple[bool, bool]
    longest: int | None = None

    def fits(self, row: Row) -> bool:
        if not self.has_length(row):
            return False
        cell = row[self.position]
        size = len(cell.strip(PADDING).encode())
        if self.longest is None and size <= SHORT_CELL:
            return _TEXT.search("".join(row)) is not None
        return _outline(cell) == self.outline and size <= (self.longest or size)

    def has_length(self, row: Row) -> bool:
        return len(row) == self.width and not (self.spare and any(row[-self.spare :]))


@dataclass(frozen=True)
class Shape:
    """The positions of the columns that the body of a table fills, and of those that hold numbers or dates.

    `date_column` is the first that holds years or dates, and `width` is the usual length of a row.
    """

    used: frozenset[int]
    value_columns: frozenset[int]
    date_column: int | None
    width: int

    @staticmethod
    def of(rows: Sequence[Row]) -> Shape:
        """Judged on the later rows, which lie below any title."""
        blanks = [k for k, row in enumerate(rows) if is_blank(row)]
        # An empty row in the upper half most often ends a preamble.
        preamble = max((k - count for count, k in enumerate(blanks) if 2 * k < len(rows)), default=0)
        rows = [row for row in rows if not is_blank(row)]
        rows = rows[max(len(rows) // 3, len(rows) - _JUDGED_ROWS, min(preamble, len(rows) - 1)) :]
        balance: dict[int, int] = defaultdict(int)
        for row in rows:
            for position, cell in enumerate(map(trim, row)):
                if cell:
                    balance[position] += _vote(cell)
        value_columns = frozenset(position for position, votes in balance.items() if votes > 0)
        date_column = next(
            (position for position in sorted(value_columns)[:_SEARCHED_COLUMNS] if _holds_dates(rows, position)), None
        )
        return Shape(frozenset(balance), value_columns, date_column, Counter(map(len, rows)).most_common(1)[0][0])

    def value_cells(self, row: Row) -> list[str]:
        """The filled cells that stand where values belong."""
        return [cell for position, cell in enumerate(map(trim, row)) if cell and position in self.value_columns]

    def has_values(self, row: Row) -> bool:
        """Whether a value or a mark for a missing one stands where values belong."""
        return not all(map(is_word, self.value_cells(row)))

    def is_unlabelled(self, row: Row) -> bool:
        """Whether a row starts beyond the column of dates, or beyond a first column of names."""
        label_column = self.date_column if min(self.used) in self.value_columns else min(self.used)
        return label_column is not None and bool(self.value_columns) and first_cell(row)[0] > label_column

    def has_years(self, row: Row) -> bool:
        """Whether dates stand over columns of other numbers, as in a table with a column for each year."""
        cells = self.value_cells(row)
        return self.date_column is None and len(cells) > 1 and all(map(is_date, cells))

    def spans(self, row: Row) -> bool:
        """Whether a row is wide enough for a header. The cell above row names is often empty."""
        return 2 * (len(filled(row)) + (not trim(row[0]) and 0 in self.used)) > len(self.used)

    def pattern(self, rows: Sequence[Row], width: int, spare: int) -> Pattern:
        """The quick test for observations like these rows.

        It looks at the column of dates, or at the leftmost column of values that nearly all the rows pass, or else at
        the column that most of them pass.
        """
        rows = [row for row in rows if len(row) == width]
        if self.date_column is not None and self.date_column < width:
            dates = [cell for row in rows if is_date(cell := row[self.date_column].strip(PADDING))]
            if dates and (outline := _outline(dates[0])):
                return Pattern(width, spare, self.date_column, outline, max(map(len, dates)) + 2)
        patterns = []
        for position in sorted(range(width), key=lambda k: k not in self.value_columns)[:_SEARCHED_COLUMNS]:
            outlines = Counter(filter(None, (_outline(row[position]) for row in rows)))
            patterns.append(
                Pattern(width, spare, position, max(outlines, key=outlines.__getitem__, default=(True, True)))
            )
            if len(rows) - sum(map(patterns[-1].fits, rows)) <= _MOST_MISFITS:
                return patterns[-1]
        return max(patterns, key=lambda own: sum(map(own.fits, rows)))


def _vote(cell: str) -> int:
    """A cell's evidence that its column holds values."""
    if is_missing(cell):
        return 0
    return _VOTES_OF_VALUE if is_value(cell) else -1


def _holds_dates(rows: Sequence[Row], position: int) -> bool:
    """Whether a column holds dates. It may also have one other value (its column number) and words (summaries)."""
    cells = [trim(row[position]) for row in rows if len(row) > position]
    dates = sum(map(is_date, cells))
    return dates > max(1, sum(map(is_value, cells)) - 2) and sum(map(is_missing, cells)) < 2
