"""Tables in LaTeX. One that is long breaks over pages; one that is wide shrinks, and then continues beneath."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from symgmm.display.cells import GridColumn, columns_of, formatted, is_number
from symgmm.display.document import Cell, Facts, Grid
from symgmm.display.tex import code_point_width, escape

# Only TeX knows the page, so these sizes just choose how a table is written. Widths are in digits.

# A table within both of these fits any page as it is.
_SAFE_LINES = 20
_SAFE_WIDTH = 64
# A longer table may break over pages.
_MOST_LINES = 30
# A wider table would shrink too much, and is cut into panels of about the second width.
_WIDEST = 112
_PANEL_WIDTH = 85
# A wider cell of a grid wraps, and so does a wider value in a list of facts.
_WIDEST_CELL = 34
_LONG_FACT = 50
# The space between two columns.
_GAP = 2.4
# TeX cannot measure a box that is taller than about 1,000 lines.
_MOST_ROWS = 200
_TEMPLATES = {
    "l": r"\strut\kern\tabcolsep#\unskip\hfil\kern\tabcolsep",
    "r": r"\kern\tabcolsep\hfil#\unskip\kern\tabcolsep",
}


def facts(block: Facts) -> str:
    texts = [formatted(cell) for _, cell in block.pairs]
    lines = sum(1 + _width(text) // _LONG_FACT for text in texts)
    label_width = max((_width(label) for label, _ in block.pairs), default=0)
    if lines > _SAFE_LINES or label_width > _WIDEST_CELL:
        pairs = (rf"\hangindent=2em {escape(label)}\quad {_cell(cell)}\par" for label, cell in block.pairs)
        return "\n".join([r"\begin{flushleft}", *pairs, r"\end{flushleft}"])
    long = any(_width(text) > _LONG_FACT for text in texts)
    rows = (_row([escape(label), _cell(cell)]) for label, cell in block.pairs)
    width = label_width + max(map(_width, texts), default=0) + 2 * _GAP
    return _tabular(r"lp{0.6\linewidth}" if long else "ll", rows, width <= _SAFE_WIDTH)


def grid(block: Grid) -> str:
    return "\n\n".join(_panel(columns, block.breaks) for columns in _panels(columns_of(block)))


def _panels(columns: Sequence[GridColumn]) -> list[list[GridColumn]]:
    """The columns in panels, each led by the labels. A table that must be cut is cut so that it need hardly shrink."""
    labels, *rest = columns
    if _total_width(columns) <= _WIDEST or not rest:
        return [list(columns)]
    count = math.ceil(_total_width(rest) / (_PANEL_WIDTH - _total_width([labels])))
    size = math.ceil(len(rest) / count)
    return [[labels, *rest[first : first + size]] for first in range(0, len(rest), size)]


def _panel(columns: Sequence[GridColumn], breaks: Sequence[int]) -> str:
    alignment = "".join("r" if column.numeric else "l" for column in columns)
    head = [r"\toprule", _row(_placed(_stacked(c.title), c.is_centred()) for c in columns), r"\midrule"]
    cells = list(zip(*map(_cells, columns), strict=True))
    rows = ["\\midrule\n" + _row(own) if k > 0 and k in breaks else _row(own) for k, own in enumerate(cells)]
    lines = sum(max(len(_lines(text)) for text in texts) for texts in zip(*(c.texts for c in columns), strict=True))
    if lines <= _MOST_LINES:
        fits = lines <= _SAFE_LINES and _total_width(columns) <= _SAFE_WIDTH
        return _tabular(alignment, [*head, *rows, r"\bottomrule"], fits)
    # A row with no label, as of standard errors, stays with the row above.
    rows = [row if label else r"\noalign{\nobreak}" + row for row, label in zip(rows, columns[0].texts, strict=True)]
    opening = rf"\symgmmlong{{{'&'.join(map(_TEMPLATES.__getitem__, alignment))}}}{{"
    parts = (rows[first : first + _MOST_ROWS] for first in range(0, len(rows), _MOST_ROWS))
    return "\n".join("\n".join([opening, *head, "}{", *part, r"}\medskip"]) for part in parts)


def _tabular(alignment: str, lines: Iterable[str], fits: bool) -> str:
    table = "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *lines, r"\end{tabular}"])
    return "\n".join([r"\noindent", table if fits else rf"\symgmmfit{{{table}}}", r"\medskip"])


def _cells(column: GridColumn) -> Iterator[str]:
    # A blank cannot match the width of a power of ten, so such a column is left flush right.
    flush = "e" in "".join(column.pads)
    for k, cell in enumerate(column.cells):
        text = _cell(cell, "" if flush else column.pads[k]) if is_number(cell) else _stacked(column.texts[k])
        yield _placed(text, column.is_centred(k))


def _width(text: str) -> int:
    """The rough width in digits. Capitals are wider by half, and a character that the font may lack is wider still."""
    lacking = 0 if text.isascii() else code_point_width(escape(text))
    return len(text) + sum(map(str.isupper, text)) // 2 + lacking


def _total_width(columns: Sequence[GridColumn]) -> float:
    def widths(column: GridColumn) -> Iterator[int]:
        padded = (text + pad for text, pad in zip(column.texts, column.pads, strict=True))
        return (_width(line) for text in (column.title, *padded) for line in _lines(text))

    return sum(max(widths(column)) + _GAP for column in columns)


def _lines(text: str) -> list[str]:
    width = _width(text)
    return [text] if width <= _WIDEST_CELL else textwrap.wrap(text, _WIDEST_CELL * len(text) // width) or [""]


def _stacked(text: str) -> str:
    """A cell's text, wrapped over several lines if it is wide."""
    lines = _lines(text)
    stack = r"\\\quad ".join(map(escape, lines))
    return stack if len(lines) == 1 else r"\begin{tabular}[t]{@{}l@{}}" + stack + r"\end{tabular}"


def _digits(text: str) -> str:
    text = re.sub(r"e([-+]\d+)", lambda found: rf"\times 10^{{{int(found[1])}}}", text)
    return text.replace("inf", r"\infty").replace(",", "{,}")


def _number(text: str) -> str:
    """The digits go in math mode, for a true minus sign; the pattern around them stays text."""
    parts = re.split(r"(-?(?:[0-9][0-9,.]*(?:e[-+]\d+)?|inf))", text)
    return "".join(f"${_digits(part)}$" if k % 2 else escape(part) for k, part in enumerate(parts))


def _cell(cell: Cell, pad: str = "") -> str:
    if not is_number(cell):
        return escape(formatted(cell))
    text = _number(formatted(cell))
    return text + rf"\phantom{{{escape(pad)}}}" if pad else text


def _placed(text: str, centred: bool) -> str:
    return rf"\multicolumn{{1}}{{c}}{{{text}}}" if centred else text


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
