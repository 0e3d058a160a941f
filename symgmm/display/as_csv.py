"""Blocks as CSV rows, with numbers at full precision."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from symgmm.display.cells import one_line, value_of
from symgmm.display.document import Cell, Code, Facts, Formula, Grid, Heading, Paragraph


def _field(cell: Cell) -> str | int | float | None:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe keeps it text."""
    value = value_of(cell)
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _rows(rows: Iterable[Sequence[Cell]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_field, row) for row in rows)
    return buffer.getvalue().removesuffix("\n")


def _lines(block: Heading | Paragraph | Formula | Code) -> str:
    return _rows([line] for line in block.text.splitlines())


BLOCKS: dict[type, Callable[[Any], str]] = {
    **dict.fromkeys((Heading, Paragraph, Formula, Code), _lines),
    Facts: lambda block: _rows(block.pairs),
    Grid: lambda block: _rows([block.columns, *block.rows]),
}
