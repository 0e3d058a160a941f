"""Where the table lies in a grid of text cells: below any title, and above any footnotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from symgmm.data.readers.dates import is_time
from symgmm.data.readers.numerals import LOGICAL, is_missing, is_number, trim

Row: TypeAlias = Sequence[str]

_REMARK = re.compile(r"#(?!n/?[avdb]|null)|//|.*:$", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(data )?(sources?|notes?|quelle|fuente)\b ?[:.]|[*©]|# |copyright |\(\d+ rows", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_UNIT = re.compile(r"\([^0-9]*\)|\[.*\]|\(.*[A-Za-z=].*\)|[-–—=]+")
_TYPED_ROWS = 24


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in LOGICAL or is_time(cell)


def is_blank(row: Row) -> bool:
    return not trim("".join(row))


@dataclass(frozen=True)
class Shape:
    """The columns that the body of a table fills, and those of them that hold numbers or dates."""

    used: frozenset[int]
    valued: frozenset[int]

    @staticmethod
    def of(rows: Sequence[Row]) -> Shape:
        """Judged on the later rows, which lie below any title."""
        filled = [row for row in rows if not is_blank(row)]
        balance: dict[int, int] = {}
        for row in filled[max(len(filled) // 3, len(filled) - _TYPED_ROWS) :]:
            for position, cell in enumerate(map(trim, row)):
                if cell:
                    vote = 0 if is_missing(cell) else 3 if is_value(cell) else -1
                    balance[position] = balance.get(position, 0) + vote
        return Shape(frozenset(balance), frozenset(position for position, votes in balance.items() if votes > 0))

    def tally(self, row: Row) -> tuple[int, int]:
        """How many words, and how many values or missing marks, stand where values belong."""
        cells = [cell for position, cell in enumerate(map(trim, row)) if cell and position in self.valued]
        values = sum(is_missing(cell) or is_value(cell) for cell in cells)
        return len(cells) - values, values

    def spans(self, row: Row) -> bool:
        """Whether a row is wide enough for a header. The cell above row names is often empty."""
        return 2 * (_filled(row) + (not trim(row[0]) and 0 in self.used)) > len(self.used)

    def is_units(self, row: Row) -> bool:
        """Brackets, dashes or several words, and no value."""
        cells = [cell for cell in map(trim, row) if cell]
        return (
            bool(cells)
            and (all(map(_UNIT.fullmatch, cells)) or self.tally(row)[0] > 1)
            and not any(map(is_value, cells))
        )

    def is_footnote(self, row: Row, after_blank: bool) -> bool:
        """A word or two is never taken for a footnote: it may stand for a number."""
        first = _first(row)
        values = self.tally(row)[1]
        if _FOOTNOTE.match(first):
            return values == 0 or ":" in first
        alone = _filled(row) == 1 and len(self.used) > 1 and first == trim(row[0])
        return values == 0 and first.count(" ") > 1 and (after_blank or alone)


def is_total(row: Row) -> bool:
    return _TOTAL.fullmatch(_first(row)) is not None


def _first(row: Row) -> str:
    return next(filter(None, map(trim, row)), "")


def _filled(row: Row) -> int:
    return sum(map(bool, map(trim, row)))


def find_header(rows: Sequence[Row], shape: Shape) -> int:
    """The index of the header among the first rows of a grid, of which at least one is not blank."""
    filled = [k for k, row in enumerate(rows) if not is_blank(row)]
    best = None
    for k in filled:
        if best is None:
            best = k if shape.spans(rows[k]) and not _REMARK.match(_first(rows[k])) else None
            continue
        words, values = shape.tally(rows[k])
        if _first(rows[k]).endswith(":"):
            continue
        if values >= max(words, 1) and not _is_caption(rows, k, shape):
            break
        if shape.spans(rows[k]) and words > values and _outranks(rows, k, best, shape):
            best = k
    if best is None:
        return filled[0]
    if not shape.tally(rows[best])[0]:
        # The first wide row is data, so the header is one that looked like a remark, or has few names.
        above = [k for k in filled if k < best and shape.tally(rows[k])[0]]
        return above[-1] if above else best
    return best


def _is_caption(rows: Sequence[Row], k: int, shape: Shape) -> bool:
    """A line such as `Updated, 2020` is too narrow for the table, and a full row of words follows it."""
    following = next((row for row in rows[k + 1 : k + 4] if not is_blank(row)), None)
    narrow = len(rows[k]) < len(shape.used)
    return narrow and following is not None and shape.tally(following) == (len(shape.valued), 0)


def _outranks(rows: Sequence[Row], later: int, earlier: int, shape: Shape) -> bool:
    """Of two rows of words the first is the header, unless it is narrower, stands apart or reads more like prose."""
    new, old = rows[later], rows[earlier]
    if shape.tally(new)[0] < shape.tally(old)[0] or all(_UNIT.fullmatch(cell) for cell in map(trim, new) if cell):
        return False
    apart = any(map(is_blank, rows[earlier:later]))
    return apart or _filled(new) > _filled(old) or _spaces(new) < _spaces(old)


def _spaces(row: Row) -> float:
    return sum(" " in cell.rstrip() for cell in row) / _filled(row)
