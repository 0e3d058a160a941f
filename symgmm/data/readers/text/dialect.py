"""How a text file divides its cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from symgmm.data.readers.cells.numerals import is_missing, trim
from symgmm.data.readers.grids.layout import is_blank, is_name, is_value

# The order breaks ties: a comma is the likeliest to stand inside a cell.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# The separator of a file with one column: a character that text does not hold.
ONE_COLUMN = "\x1f"

_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*$', re.IGNORECASE)
_JUDGED_ROWS = 20
_JUDGED_CELLS = 30
# How much more a separator's values count where it also divides a row of names alike.
_HEADER_WEIGHT = 4
# A file is one column if this share of its first lines are each one value.
_ONE_COLUMN_SHARE = 0.75
# A separator must divide this share of the rows.
_DIVIDED_SHARE = 0.25


@dataclass(frozen=True)
class Dialect:
    """With `declared`, the first line names the separator (`sep=;`). With `padded`, spaces precede opening quotes."""

    separator: str
    declared: bool = False
    padded: bool = False

    def reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        spaced = self.separator == " "
        if spaced:
            lines = (line.replace("\t", " ").strip() for line in lines)
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=self.padded or spaced, strict=strict)


class _SeparatorFit(NamedTuple):
    """How well a separator divides the first lines.

    `rows` of them have the usual length, `values` is the share of all cells that are values in such rows, and `headed`
    says whether a row of names is about as long.
    """

    values: float
    headed: bool
    rows: int

    @property
    def score(self) -> tuple[float, int]:
        return self.values * (_HEADER_WEIGHT if self.headed else 1), self.rows


def sniff(lines: Sequence[str], padded: bool) -> Dialect:
    """The separator that leaves the most numbers and dates whole, in rows of one length."""
    if lines and (declaration := _DECLARATION.match(lines[0])):
        return Dialect(declaration[1], True, padded)
    if _is_one_column(lines):
        return Dialect(ONE_COLUMN, padded=padded)
    text = "".join(lines)
    if not text.strip(",;|\t \n"):
        return Dialect(text.lstrip(" \n")[:1] or ",")
    dialects = [Dialect(separator, padded=padded) for separator in SEPARATORS if separator in text]
    fits = {dialect: fit for dialect in dialects if (fit := _separator_fit(lines, dialect))}
    # Spaces stand in titles and names, so they count only where no other separator gives values under a header.
    if spaced := fits.pop(Dialect(" ", padded=padded), None):
        rivals = [fit for fit in fits.values() if fit.values and (fit.headed or not spaced.headed)]
        if spaced.values > max((fit.values for fit in fits.values()), default=0) and not rivals:
            return Dialect(" ")
    return max(fits, key=lambda dialect: fits[dialect].score, default=Dialect(ONE_COLUMN, padded=padded))


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether each line is one cell. Under a header without a separator, 2,5 is one number."""
    cells = [cell for cell in map(trim, lines) if cell]
    first = next((k for k, cell in enumerate(cells[:_JUDGED_ROWS]) if is_value(cell)), 0)
    if not first or re.search(r"[\t;|,]", cells[first - 1]) or re.search(r"[\t;|]", cells[first]):
        return False
    body = cells[first : first + _JUDGED_ROWS]
    return sum(is_value(cell) or is_missing(cell) for cell in body) >= _ONE_COLUMN_SHARE * len(body)


def _separator_fit(lines: Sequence[str], dialect: Dialect) -> _SeparatorFit | None:
    """None where the separator divides few of the rows."""
    rows: list[list[str]] = []
    # The head of a file may stop inside quotes.
    with suppress(csv.Error):
        rows.extend(row for row in dialect.reader(lines) if not is_blank(row))
    # Long notes may follow a short table.
    while len(rows) > 3 and len(_judged(rows[-1])) == 1 and not is_value(_judged(rows[-1])[0]):
        rows.pop()
    widths = Counter(len(row) for row in rows[len(rows) // 3 :] if len(row) > 1)
    if not widths or widths.total() < _DIVIDED_SHARE * len(rows):
        return None
    width = widths.most_common(1)[0][0]
    usual = [row for row in rows if len(row) == width]
    cells = [cell for row in usual[-_JUDGED_ROWS:] for cell in _judged(row)]
    values = sum(is_value(cell) or is_missing(cell) for cell in cells) / len(cells)
    headers = (_judged(row) for row in rows[:_JUDGED_ROWS] if abs(len(row) - width) <= 1)
    headed = any(len(names) > 1 and all(map(is_name, names)) for names in headers)
    return _SeparatorFit(values * len(usual) / len(rows), headed, len(usual))


def _judged(row: Sequence[str]) -> list[str]:
    return [*filter(None, map(trim, row))][-_JUDGED_CELLS:]
