"""Blocks as Markdown, with pipe tables and `$$` mathematics."""

from __future__ import annotations

import re
from collections.abc import Iterable

from symgmm.display.cells import columns_of, formatted, is_number, one_line
from symgmm.display.document import Cell, Code, DocumentBlock, Facts, Formula, Grid, Heading, Paragraph

# Inline markup, then what would start a list, then what would be turned into a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~^#@]|^[-+]|:(?=//)|(?<=www)\.")
# Signs that KaTeX takes for commands, or has in no italic font.
_SIGN = re.compile("[¥®\u2030-\u2bff\U0001d400-\U0001d7ff]")


def _escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", one_line(text).strip())
    return re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", text)


def _cell(cell: Cell) -> str:
    return re.sub(r"[<*\[\]|]", r"\\\g<0>", formatted(cell)) if is_number(cell) else _escaped(formatted(cell))


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _grid(block: Grid) -> str:
    columns = columns_of(block)
    head = [_row(_escaped(c.title) for c in columns), _row("---:" if c.numeric else ":---" for c in columns)]
    return "\n".join(head + [_row(map(_cell, cells)) for cells in zip(*(c.cells for c in columns), strict=True)])


def _formula(block: Formula) -> str:
    """A formula for KaTeX. That limits the macros in a formula, so `\\operatorname`, which is one, is replaced."""
    latex = _SIGN.sub(
        lambda sign: rf"\textup{{\char{ord(sign[0])}}}", block.latex.replace(r"\operatorname", r"\mathrm")
    )
    # A stored result may have formulas that were written for LaTeX alone.
    latex = re.sub(r"\\ensuremath\{([^{}]*)\}", r"\\(\1\\)", latex)
    latex = re.sub(r"\\textsuperscript\{([^{}]*)\}", r"\\(^{\1}\\)", latex)
    return f"$$\n{latex}\n$$"


def _code(block: Code) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
    return "\n".join([fence, block.text.rstrip("\n"), fence])


def render_block(block: DocumentBlock) -> str:
    match block:
        case Heading():
            return f"{'#' * min(block.level, 6)} {_escaped(block.text)}"
        case Paragraph():
            return _escaped(block.text)
        case Facts():
            return "\n".join(f"- {_escaped(label)}: {_cell(cell)}" for label, cell in block.pairs)
        case Grid():
            return _grid(block)
        case Formula():
            return _formula(block)
        case Code():
            return _code(block)
