"""Blocks as plain text, for a terminal or a log."""

from __future__ import annotations

import textwrap
import unicodedata

from symgmm.display.cells import GridColumn, columns_of, formatted, one_line
from symgmm.display.document import Code, DocumentBlock, Facts, Formula, Grid, Heading, Paragraph

# Text wraps at this column, but keeps at least the second width beside a long label.
_WIDTH = 88
_LEAST_WIDTH = 40


def width(text: str) -> int:
    """The terminal cells that text takes: two for a wide character, none for an accent."""
    marks = sum(unicodedata.category(c) in ("Mn", "Me", "Cf") for c in text)
    return len(text) - marks + sum(unicodedata.east_asian_width(c) in "WF" for c in text)


def _padded(text: str, size: int, right: bool = False) -> str:
    blank = " " * (size - width(text))
    return blank + text if right else text + blank


def _wrapped(text: str, indent: int = 0) -> str:
    lines = textwrap.wrap(text, max(_WIDTH - indent, _LEAST_WIDTH), break_long_words=False, break_on_hyphens=False)
    return ("\n" + " " * indent).join(lines)


def _heading(block: Heading) -> str:
    text = one_line(block.text)
    return f"{text}\n{'=' * width(text)}" if block.level == 1 else text


def _paragraph(block: Paragraph) -> str:
    return "\n".join(_wrapped(one_line(line)) for line in block.text.split("\n"))


def _facts(block: Facts) -> str:
    size = max((width(one_line(label)) for label, _ in block.pairs), default=0) + 2
    lines = (_padded(one_line(label), size) + _wrapped(formatted(cell), size) for label, cell in block.pairs)
    return "\n".join(line.rstrip() for line in lines)


def _lines_of(column: GridColumn) -> list[str]:
    texts = [column.title, *(text + " " * len(pad) for text, pad in zip(column.texts, column.pads, strict=True))]
    size = max(map(width, texts))
    for k, row in enumerate([None, *range(len(column.cells))]):
        if column.is_centred(row):
            texts[k] += " " * ((size - width(texts[k])) // 2)
    return [_padded(text, size, column.numeric) for text in texts]


def _grid(block: Grid) -> str:
    title, *rows = ["   ".join(cells) for cells in zip(*map(_lines_of, columns_of(block)), strict=True)]
    rule = "-" * width(title)
    lines = [title, rule]
    for k, row in enumerate(rows):
        if k > 0 and k in block.breaks:
            lines.append(rule)
        lines.append(row)
    return "\n".join(line.rstrip() for line in [*lines, rule])


def render_block(block: DocumentBlock) -> str:
    match block:
        case Heading():
            return _heading(block)
        case Paragraph():
            return _paragraph(block)
        case Facts():
            return _facts(block)
        case Grid():
            return _grid(block)
        case Formula():
            return "\n".join("    " + one_line(line) for line in block.lines or [block.text])
        case Code():
            return block.text.rstrip("\n")
