"""Blocks as CSV rows, with numbers at full precision."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from symgmm.display.cells import one_line, value_of
from symgmm.display.document import Cell, Code, DocumentBlock, Facts, Formula, Grid, Heading, Paragraph


def _field(cell: Cell) -> str | int | float | None:
    """A cell's value. Text that starts like a formula gets a leading apostrophe, or a spreadsheet would run it."""
    value = value_of(cell)
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _rows(rows: Iterable[Sequence[Cell]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_field, row) for row in rows)
    return buffer.getvalue().removesuffix("\n")


def render_block(block: DocumentBlock) -> str:
    match block:
        case Facts():
            return _rows(block.pairs)
        case Grid():
            return _rows([block.columns, *block.rows])
        case Heading() | Paragraph() | Formula() | Code():
            return _rows([line] for line in block.text.splitlines())
