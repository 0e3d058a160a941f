"""What the columns of a grid of text cells hold, judged from its first rows."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from symgmm.data.readers.dates import is_time
from symgmm.data.readers.numerals import LOGICAL, is_missing, is_number, trim

Row: TypeAlias = Sequence[str]
# A row, with its number in the file.
Record: TypeAlias = tuple[int, Row]

YEAR = r"(?:1[6-9]|2[01])[0-9][0-9]"
NUMERIC = "0123456789+-."
PADDING = ' "'

_CALENDAR_NUMBER = re.compile(rf"{YEAR}(?:[01][0-9](?:[0-3][0-9])?)?|[01][0-9]\.{YEAR}")
_TYPED_ROWS = 24


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in LOGICAL or is_time(cell)


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_value(cell))


def is_name(cell: str) -> bool:
    """Whether a cell can head a column. `inf` is a number, but is also short for inflation."""
    return not is_value(cell) or cell.casefold() == "inf"


def is_date(cell: str) -> bool:
    return bool(_CALENDAR_NUMBER.fullmatch(cell)) if is_number(cell) else is_time(cell)


def is_blank(row: Row) -> bool:
    return not trim("".join(row))


def filled(row: Row) -> list[str]:
    return [cell for cell in map(trim, row) if cell]


def first_cell(row: Row) -> tuple[int, str]:
    """The position and the text of the first cell that is not empty."""
    return next(((position, cell) for position, cell in enumerate(map(trim, row)) if cell), (0, ""))


def _outline(cell: str) -> tuple[bool, bool] | None:
    cell = cell.strip(PADDING)
    return (cell[0] in NUMERIC, cell[-1] in NUMERIC) if cell else None


class Pattern(NamedTuple):
    """A quick test that most observations pass, and that empty rows, titles and rows of totals fail.

    An observation has `width` cells, of which the last `spare` are empty. `outline` says whether its cell at
    `position` starts with a digit, and whether it ends with one.
    """

    width: int
    spare: int
    position: int
    outline: tuple[bool, bool]

    def fits(self, row: Row) -> bool:
        return self.has_length(row) and _outline(row[self.position]) == self.outline

    def has_length(self, row: Row) -> bool:
        return len(row) == self.width and not (self.spare and any(row[-self.spare :]))


@dataclass(frozen=True)
class Shape:
    """The columns that the body of a table fills, and those of them that hold numbers or dates.

    `dated` is the first of the latter if it holds years or dates, and `width` is the usual length of a row.
    """

    used: frozenset[int]
    valued: frozenset[int]
    dated: int | None
    width: int

    @staticmethod
    def of(rows: Sequence[Row]) -> Shape:
        """Judged on the later rows, which lie below any title."""
        rows = [row for row in rows if not is_blank(row)]
        rows = rows[max(len(rows) // 3, len(rows) - _TYPED_ROWS) :]
        balance: dict[int, int] = defaultdict(int)
        for row in rows:
            for position, cell in enumerate(map(trim, row)):
                if cell:
                    balance[position] += 0 if is_missing(cell) else 3 if is_value(cell) else -1
        valued = frozenset(position for position, votes in balance.items() if votes > 0)
        first = min(valued, default=0)
        values = list(filter(is_value, (trim(row[first]) for row in rows if len(row) > first)))
        dated = first if valued and sum(map(is_date, values)) > max(1, len(values) - 2) else None
        return Shape(frozenset(balance), valued, dated, Counter(map(len, rows)).most_common(1)[0][0])

    def in_valued(self, row: Row) -> list[str]:
        """The filled cells that stand where values belong."""
        return [cell for position, cell in enumerate(map(trim, row)) if cell and position in self.valued]

    def has_values(self, row: Row) -> bool:
        """Whether a value or a mark for a missing one stands where values belong."""
        return not all(map(is_word, self.in_valued(row)))

    def spans(self, row: Row) -> bool:
        """Whether a row is wide enough for a header. The cell above row names is often empty."""
        return 2 * (len(filled(row)) + (not trim(row[0]) and 0 in self.used)) > len(self.used)

    def pattern(self, rows: Sequence[Row], width: int, spare: int) -> Pattern:
        """Set on the leftmost column of values that nearly all these rows fit, or else on the one that most do."""
        rows = [row for row in rows if len(row) == width]
        best, most = Pattern(width, spare, 0, (True, True)), 0
        for position in sorted(range(width), key=lambda position: position not in self.valued)[:20]:
            outlines = Counter(filter(None, (_outline(row[position]) for row in rows)))
            for outline, count in outlines.most_common(1):
                if position == self.dated or 10 * count >= 9 * len(rows):
                    return Pattern(width, spare, position, outline)
                if count > most:
                    best, most = Pattern(width, spare, position, outline), count
        return best
