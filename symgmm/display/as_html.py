"""Blocks as HTML. Styles are inline, so that a fragment looks right in a notebook or in any page."""

from __future__ import annotations

import html
from collections.abc import Iterable

from symgmm.display.cells import QUOTED, columns_of, formatted, one_line
from symgmm.display.document import Code, DocumentBlock, Facts, Formula, Grid, Heading, Paragraph

_TABLE = "border-collapse:collapse;margin:0.8em 0;font-variant-numeric:tabular-nums"
_RULE = ' style="border-top:1px solid"'
# The widths of the marks that are narrower than a digit, in digits.
_NARROW = dict.fromkeys(".()[]-", 0.5) | {"*": 0.75}


def _escaped(text: str) -> str:
    return html.escape(one_line(text))


def _cell(tag: str, text: str, numeric: bool = False, pad: str = "", centred: bool = False) -> str:
    style = f"text-align:{'center' if centred else 'right'};white-space:nowrap" if numeric else "text-align:left"
    blank = 1 + sum(_NARROW.get(mark, 1) for mark in pad)
    return f'<{tag} style="{style};padding:2px {blank:g}ch 2px 1ch">{_escaped(text)}</{tag}>'


def _row(cells: Iterable[str], ruled: bool = False) -> str:
    return f"<tr{_RULE if ruled else ''}>{''.join(cells)}</tr>"


def _facts(block: Facts) -> str:
    rows = (_row([_cell("td", label), _cell("td", formatted(cell))]) for label, cell in block.pairs)
    return "\n".join([f'<table class="facts" style="{_TABLE}">', *rows, "</table>"])


def _grid(block: Grid) -> str:
    columns = columns_of(block)
    head = _row(_cell("th", column.title, column.numeric, "", column.is_centred()) for column in columns)
    rows = (
        _row(
            (_cell("td", c.texts[k], c.numeric, c.pads[k], c.is_centred(k)) for c in columns),
            k == 0 or k in block.breaks,
        )
        for k in range(len(block.rows))
    )
    opening = f'<table class="grid" style="{_TABLE};border-top:2px solid;border-bottom:2px solid">'
    return "\n".join([opening, f"<thead>{head}</thead>", "<tbody>", *rows, "</tbody>", "</table>"])


def render_block(block: DocumentBlock) -> str:
    match block:
        case Heading():
            tag = f"h{min(block.level + 1, 6)}"
            return f"<{tag}>{_escaped(block.text)}</{tag}>"
        case Paragraph():
            return "<p>" + QUOTED.sub(r"<code>\1</code>", _escaped(block.text)) + "</p>"
        case Facts():
            return _facts(block)
        case Grid():
            return _grid(block)
        case Formula():
            return f'<div style="overflow-x:auto">{block.mathml or _escaped(block.text)}</div>'
        case Code():
            return f"<pre>{html.escape(block.text)}</pre>"
