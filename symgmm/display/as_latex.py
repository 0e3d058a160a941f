"""Blocks as LaTeX to input into a paper. Tables need the booktabs package, and formulas amsmath."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

from symgmm.display.cells import QUOTED, columns_of, is_number, shown
from symgmm.display.document import Cell, Code, Facts, Formula, Grid, Heading, Paragraph
from symgmm.display.tex import escape

_SECTIONS = ("subsection", "subsubsection", "paragraph")
_ONE_LINE = 70
# By the tallest thing between them.
_BRACKETS = {r"\begin{array}": (r"\left", r"\right"), r"\frac": (r"\Bigl", r"\Bigr"), "": (r"\mathopen", r"\mathclose")}


def _digits(text: str) -> str:
    text = re.sub(r"e([-+]\d+)", lambda found: rf"\times 10^{{{int(found[1])}}}", text)
    return text.replace("inf", r"\infty").replace(",", "{,}")


def _number(text: str) -> str:
    """The digits go in math mode, for a true minus sign; the pattern around them stays text."""
    parts = re.split(r"(-?(?:[0-9][0-9,.]*(?:e[-+]\d+)?|inf))", text)
    return "".join(f"${_digits(part)}$" if k % 2 else escape(part) for k, part in enumerate(parts))


def _cell(cell: Cell, pad: str = "") -> str:
    if not is_number(cell):
        return escape(shown(cell))
    text = _number(shown(cell))
    return text + rf"\phantom{{{escape(pad)}}}" if pad else text


def _placed(text: str, centred: bool) -> str:
    return rf"\multicolumn{{1}}{{c}}{{{text}}}" if centred else text


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tabular(alignment: str, lines: Iterable[str]) -> str:
    return "\n".join([r"\noindent", rf"\begin{{tabular}}{{{alignment}}}", *lines, r"\end{tabular}", r"\medskip"])


def _facts(block: Facts) -> str:
    long = any(len(shown(cell)) > 50 for _, cell in block.pairs)
    rows = (_row([escape(label), _cell(cell)]) for label, cell in block.pairs)
    return _tabular(r"lp{0.6\linewidth}" if long else "ll", rows)


def _grid(block: Grid) -> str:
    columns = columns_of(block)
    lines = [r"\toprule", _row(_placed(escape(c.title), c.is_centred()) for c in columns), r"\midrule"]
    for k in range(len(block.rows)):
        if k and k in block.breaks:
            lines.append(r"\midrule")
        # A blank cannot match the width of a power of ten, so such a column is left flush right.
        cells = (_cell(c.cells[k], "" if "e" in "".join(c.pads) else c.pads[k]) for c in columns)
        lines.append(_row(_placed(cell, c.is_centred(k)) for cell, c in zip(cells, columns, strict=True)))
    return _tabular("".join("r" if column.numeric else "l" for column in columns), [*lines, r"\bottomrule"])


def _paragraph(block: Paragraph) -> str:
    quoted = QUOTED.sub(r"‘\1’", block.text)
    return rf"\noindent {escape(quoted)}\smallskip"


def _formula(block: Formula) -> str:
    """A display cannot break across lines, and nor can anything between `\\left` and `\\right`."""
    if len(block.text) <= _ONE_LINE:
        return rf"\[ {block.latex} \]"
    groups = [""]
    for piece in re.split(r"(\\left(?![a-z])|\\right(?![a-z]))", block.latex):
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
    lines = (r"\mbox{}" + escape(line).replace(" ", "~") for line in block.text.rstrip("\n").split("\n"))
    return "\\begin{flushleft}\\ttfamily\\small\n" + "\\\\\n".join(lines) + "\n\\end{flushleft}"


BLOCKS: dict[type, Callable[[Any], str]] = {
    Heading: lambda block: rf"\{_SECTIONS[min(block.level, 3) - 1]}*{{{escape(block.text)}}}",
    Paragraph: _paragraph,
    Facts: _facts,
    Grid: _grid,
    Formula: _formula,
    Code: _code,
}
