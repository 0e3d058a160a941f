"""Blocks as plain text, for a terminal or a log."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Callable
from typing import Any

from symgmm.display.cells import Column, columns_of, one_line, shown
from symgmm.display.document import Code, Facts, Formula, Grid, Heading, Paragraph

_WIDTH = 88


def width(text: str) -> int:
    """The terminal cells that text takes: two for a wide character, none for an accent."""
    marks = sum(unicodedata.category(c) in ("Mn", "Me", "Cf") for c in text)
    return len(text) - marks + sum(unicodedata.east_asian_width(c) in "WF" for c in text)


def _padded(text: str, size: int, right: bool = False) -> str:
    blank = " " * (size - width(text))
    return blank + text if right else text + blank


def _wrapped(text: str, indent: int = 0) -> str:
    lines = textwrap.wrap(text, max(_WIDTH - indent, 40), break_long_words=False, break_on_hyphens=False)
    return ("\n" + " " * indent).join(lines)


def _heading(block: Heading) -> str:
    text = one_line(block.text)
    return f"{text}\n{'=' * width(text)}" if block.level == 1 else text


def _paragraph(block: Paragraph) -> str:
    return "\n".join(_wrapped(one_line(line)) for line in block.text.split("\n"))


def _facts(block: Facts) -> str:
    size = max((width(one_line(label)) for label, _ in block.pairs), default=0) + 2
    lines = (_padded(one_line(label), size) + _wrapped(shown(cell), size) for label, cell in block.pairs)
    return "\n".join(line.rstrip() for line in lines)


def _lines_of(column: Column) -> list[str]:
    texts = [column.title, *(text + " " * len(pad) for text, pad in zip(column.texts, column.pads, strict=True))]
    size = max(map(width, texts))
    centred = [column.is_centred(row) for row in (None, *range(len(column.cells)))]
    texts = [text + " " * ((size - width(text)) // 2 * middle) for text, middle in zip(texts, centred, strict=True)]
    return [_padded(text, size, column.numeric) for text in texts]


def _grid(block: Grid) -> str:
    title, *rows = ["   ".join(cells) for cells in zip(*map(_lines_of, columns_of(block)), strict=True)]
    rule = "-" * width(title)
    lines = [title, rule]
    for k, row in enumerate(rows):
        lines += [rule, row] if k and k in block.breaks else [row]
    return "\n".join(line.rstrip() for line in [*lines, rule])


BLOCKS: dict[type, Callable[[Any], str]] = {
    Heading: _heading,
    Paragraph: _paragraph,
    Facts: _facts,
    Grid: _grid,
    Formula: lambda block: "\n".join("    " + one_line(line) for line in block.lines or [block.text]),
    Code: lambda block: block.text.rstrip("\n"),
}
