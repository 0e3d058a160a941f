"""Cells as the digits that people read, and columns lined up on their decimal points."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from symgmm.display.document import Cell, Grid, Number

# A name that a message quotes in backticks. HTML and LaTeX each set it in their own way.
QUOTED = re.compile(r"(?<!\S)`([^`]+)`")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
# Numbers with these powers of ten are written in full, and others in scientific notation.
_PLAIN_EXPONENTS = range(-4, 9)
# Whole numbers from here on get commas, so that a year has none.
_GROUPED_FROM = 10_000


def one_line(text: str) -> str:
    """The text with blanks for control characters, which would break a row or drive the terminal."""
    return _UNPRINTABLE.sub(" ", text)


def code_point(character: str) -> str:
    """What stands for a character that cannot be drawn."""
    return f"[U+{ord(character):04X}]"


def _digits(value: float, significant: int, decimals: int, most: int) -> str:
    """The value to at least `significant` digits, and to as many of `decimals` places as fit in `most` digits."""
    scientific = f"{value:.{significant - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if value == 0:
        return f"{0:.{decimals}f}"
    if exponent not in _PLAIN_EXPONENTS:
        return scientific
    return f"{value:.{max(0, significant - 1 - exponent, min(decimals, most - 1 - exponent))}f}"


_STYLES: dict[str, Callable[[float], str]] = {
    "estimate": lambda value: _digits(value, 4, 4, 6),
    "statistic": lambda value: _digits(value, 3, 3, 7),
    "pvalue": lambda value: "<0.0001" if value < 0.0001 else f"{value:.4f}",
    "percent": lambda value: _digits(100 * value, 2, 2, 6) + "%",
}


def value_of(cell: Cell) -> str | int | float | None:
    """What a cell holds, at full precision; None where it has no value."""
    value = cell.value if isinstance(cell, Number) else cell
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Integral):
        return int(value)
    return None if math.isnan(value) else float(value)


def is_number(cell: Cell) -> bool:
    return isinstance(value_of(cell), int | float)


def formatted(cell: Cell) -> str:
    """The text that a cell shows. A `percent` is given as a share: 0.05 shows as 5.00%."""
    value = value_of(cell)
    if value is None or isinstance(value, str):
        return one_line(value or "")
    if isinstance(cell, Number):
        return cell.pattern.replace("{}", _STYLES[cell.style](value) if math.isfinite(value) else str(value))
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= _GROUPED_FROM else str(value)
    return formatted(Number(value))


@dataclass(frozen=True)
class GridColumn:
    """One column of a `Grid`, with its cells as `texts`.

    A `numeric` column is set flush right. Each text is then followed by a blank as wide as its entry in `pads`, which
    lines up the decimal points.
    """

    title: str
    cells: Sequence[Cell]
    texts: Sequence[str]
    pads: Sequence[str]
    numeric: bool

    def is_centred(self, row: int | None = None) -> bool:
        """Whether a row, or with None the title, is centred. Words among numbers are, and so is their title."""
        if row is None:
            return any(map(self.is_centred, range(len(self.cells))))
        return self.numeric and isinstance(self.cells[row], str) and bool(self.texts[row])


def columns_of(grid: Grid) -> list[GridColumn]:
    """The grid by column. Short rows are filled with empty cells."""
    columns = []
    for k, title in enumerate(grid.columns):
        cells = [row[k] if k < len(row) else None for row in grid.rows]
        texts = [formatted(cell) for cell in cells]
        numeric = k > 0 and any(map(is_number, cells))
        tails = {row: _tail(texts[row]) for row, cell in enumerate(cells) if numeric and is_number(cell)}
        longest = max(tails.values(), key=len, default="")
        pads = [longest[len(tails[row]) :] if row in tails else "" for row in range(len(cells))]
        columns.append(GridColumn(one_line(title), cells, texts, pads, numeric))
    return columns


def _tail(text: str) -> str:
    """What follows the units digit."""
    whole = re.search("[0-9][0-9,]*|inf", text)
    return text[whole.end() :] if whole else ""
