"""How a text file divides its cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from symgmm.data.readers.layout import is_blank, is_value
from symgmm.data.readers.numerals import is_missing, trim

# The order breaks ties: a comma is the likeliest to stand inside a cell.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
ONE_COLUMN = "\x1f"

_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*$', re.IGNORECASE)
_JUDGED_ROWS = 20
_JUDGED_CELLS = 30


@dataclass(frozen=True)
class Dialect:
    """`declared` is for a first line such as Excel's `sep=;`. `padded` is for spaces before opening quotes."""

    separator: str
    declared: bool = False
    padded: bool = False

    def reader(self, lines: Iterable[str], strict: bool = False) -> Any:
        spaced = self.separator == " "
        if spaced:
            lines = (line.replace("\t", " ").strip() for line in lines)
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=self.padded or spaced, strict=strict)


def sniff(lines: Sequence[str], padded: bool) -> Dialect:
    """The separator that leaves the most numbers and dates whole, in rows of one length."""
    if lines and (declaration := _DECLARATION.match(lines[0])):
        return Dialect(declaration[1], True, padded)
    if not any(line.strip(",;|\t \n") for line in lines):
        return Dialect(next((separator for separator in SEPARATORS if separator in "".join(lines)), ","))
    if _is_one_column(lines):
        return Dialect(ONE_COLUMN, padded=padded)
    text = "".join(lines)
    found = [separator for separator in SEPARATORS if separator in text and separator != " "]
    scores = {separator: _score(lines, Dialect(separator, padded=padded)) for separator in found}
    best = max(scores, key=scores.__getitem__, default=ONE_COLUMN)
    if not scores.get(best, (0, 0))[0] and " " in text and _score(lines, Dialect(" "))[0]:
        return Dialect(" ")
    return Dialect(best if scores.get(best, (0, 0))[1] else ONE_COLUMN, padded=padded)


def _is_one_column(lines: Sequence[str]) -> bool:
    """Under a header without a separator, 2,5 is one number."""
    cells = [cell for cell in map(trim, lines) if cell]
    first = next((k for k, cell in enumerate(cells[:_JUDGED_ROWS]) if is_value(cell)), 0)
    if not first or re.search(r"[\t;|,]", cells[first - 1]) or re.search(r"[\t;|]", cells[first]):
        return False
    body = cells[first : first + _JUDGED_ROWS]
    return 4 * sum(is_value(cell) or is_missing(cell) for cell in body) >= 3 * len(body)


def _score(lines: Sequence[str], dialect: Dialect) -> tuple[float, int]:
    """The share of cells that are values in the rows of the usual length, times the share of such rows; their count."""
    rows: list[list[str]] = []
    # The head of a file may stop inside quotes.
    with suppress(csv.Error):
        rows.extend(row for row in dialect.reader(lines) if not is_blank(row))
    widths = Counter(len(row) for row in rows[len(rows) // 3 :] if len(row) > 1)
    if not widths:
        return 0, 0
    width = widths.most_common(1)[0][0]
    usual = [row for row in rows if len(row) == width]
    if 4 * sum(len(row) > 1 for row in rows[len(rows) // 3 :]) < len(rows):
        return 0, 0
    cells = [cell for row in usual[-_JUDGED_ROWS:] for cell in [*filter(None, map(trim, row))][-_JUDGED_CELLS:]]
    values = sum(is_value(cell) or is_missing(cell) for cell in cells)
    return values / max(len(cells), 1) * len(usual) / len(rows), len(usual)
