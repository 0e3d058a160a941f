"""Blocks as LaTeX to input into a paper. Tables need the booktabs package, and formulas amsmath."""

from __future__ import annotations

import re

from symgmm.display import latex_tables
from symgmm.display.cells import QUOTED
from symgmm.display.document import Code, DocumentBlock, Facts, Formula, Grid, Heading, Paragraph
from symgmm.display.tex import code_point_width, escape, in_ascii

_SECTIONS = ("subsection", "subsubsection", "paragraph")
# A formula of up to this many characters fits on one line.
_ONE_LINE = 70
# What replaces `\left` and `\right` in a long formula, by the tallest thing between them.
_BRACKETS = {r"\begin{array}": (r"\left", r"\right"), r"\frac": (r"\Bigl", r"\Bigr"), "": (r"\mathopen", r"\mathclose")}


def _paragraph(block: Paragraph) -> str:
    quoted = QUOTED.sub(r"‘\1’", block.text)
    return rf"\noindent {escape(quoted)}\smallskip"


def _formula(block: Formula) -> str:
    """A short formula is a display. A long one is inline with fixed brackets, the only form that TeX can break."""
    latex = in_ascii(block.latex)
    if len(block.text) + code_point_width(latex) <= _ONE_LINE:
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
    """Code as escaped typewriter lines. `verbatim` could be ended by its own text, and cannot set Greek."""
    lines = (r"\mbox{}" + escape(line).replace(" ", r"\ ") for line in block.text.rstrip("\n").split("\n"))
    return "\\begin{flushleft}\\ttfamily\\small\n" + "\\\\\n".join(lines) + "\n\\end{flushleft}"


def render_block(block: DocumentBlock) -> str:
    match block:
        case Heading():
            return rf"\{_SECTIONS[min(block.level, 3) - 1]}*{{{escape(block.text)}}}"
        case Paragraph():
            return _paragraph(block)
        case Facts():
            return latex_tables.facts(block)
        case Grid():
            return latex_tables.grid(block)
        case Formula():
            return _formula(block)
        case Code():
            return _code(block)
