"""Blocks as LaTeX to input into a paper. Tables need the booktabs package, and formulas amsmath."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from symgmm.display import latex_tables
from symgmm.display.cells import QUOTED
from symgmm.display.document import Code, Facts, Formula, Grid, Heading, Paragraph
from symgmm.display.tex import escape, in_ascii

_SECTIONS = ("subsection", "subsubsection", "paragraph")
_ONE_LINE = 70
# By the tallest thing between them.
_BRACKETS = {r"\begin{array}": (r"\left", r"\right"), r"\frac": (r"\Bigl", r"\Bigr"), "": (r"\mathopen", r"\mathclose")}


def _paragraph(block: Paragraph) -> str:
    quoted = QUOTED.sub(r"‘\1’", block.text)
    return rf"\noindent {escape(quoted)}\smallskip"


def _formula(block: Formula) -> str:
    """A display cannot break across lines, and nor can anything between `\\left` and `\\right`."""
    latex = in_ascii(block.latex)
    if len(block.text) + 8 * latex.count(r"\symgmmmissing") <= _ONE_LINE:
        return rf"\[ {latex} \]"
    groups = [""]
    for piece in re.split(r"(\\left(?![a-z])|\\right(?![a-z]))", latex):
        if piece == r"\left":
            groups.append("")
        elif piece == r"\right":
            inner = groups.pop()
            opening, closing = next(pair for tallest, pair in _BRACKETS.items() if tallest in inner)
            groups[-1] += opening + inner + closing
        else:
            groups[-1] += piece
    breakable = groups[0].replace(", ", r",\penalty3000\relax ")
    return rf"\begin{{center}}\lineskip=4pt\lineskiplimit=4pt$\displaystyle {breakable}$\end{{center}}"


def _code(block: Code) -> str:
    """Not `verbatim`, which its own text could end, and which cannot set Greek."""
    lines = (r"\mbox{}" + escape(line).replace(" ", r"\ ") for line in block.text.rstrip("\n").split("\n"))
    return "\\begin{flushleft}\\ttfamily\\small\n" + "\\\\\n".join(lines) + "\n\\end{flushleft}"


BLOCKS: dict[type, Callable[[Any], str]] = {
    Heading: lambda block: rf"\{_SECTIONS[min(block.level, 3) - 1]}*{{{escape(block.text)}}}",
    Paragraph: _paragraph,
    Facts: latex_tables.facts,
    Grid: latex_tables.grid,
    Formula: _formula,
    Code: _code,
}
