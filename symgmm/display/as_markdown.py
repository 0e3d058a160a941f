"""Blocks as Markdown, with pipe tables and `$$` mathematics."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

from symgmm.display.cells import columns_of, is_number, one_line, shown
from symgmm.display.document import Cell, Code, Facts, Formula, Grid, Heading, Paragraph

# Inline markup, then what would start a list, then what would be turned into a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~^#@]|^[-+]|:(?=//)|(?<=www)\.")
# Signs that KaTeX takes for commands, or has in no italic font.
_SIGN = re.compile("[¥®\u2030-\u2bff\U0001d400-\U0001d7ff]")


def _escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", one_line(text).strip())
    return re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", text)


def _cell(cell: Cell) -> str:
    return re.sub(r"[<*\[\]|]", r"\\\g<0>", shown(cell)) if is_number(cell) else _escaped(shown(cell))


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _grid(block: Grid) -> str:
    columns = columns_of(block)
    head = [_row(_escaped(c.title) for c in columns), _row("---:" if c.numeric else ":---" for c in columns)]
    return "\n".join(head + [_row(map(_cell, cells)) for cells in zip(*(c.cells for c in columns), strict=True)])


def _formula(block: Formula) -> str:
    """For KaTeX, which expands only so many macros in a formula, and `\\operatorname` is one."""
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


BLOCKS: dict[type, Callable[[Any], str]] = {
    Heading: lambda block: f"{'#' * min(block.level, 6)} {_escaped(block.text)}",
    Paragraph: lambda block: _escaped(block.text),
    Facts: lambda block: "\n".join(f"- {_escaped(label)}: {_cell(cell)}" for label, cell in block.pairs),
    Grid: _grid,
    Formula: _formula,
    Code: _code,
}
