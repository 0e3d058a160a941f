"""Blocks as HTML. Styles are inline, so that a fragment looks right in a notebook or in any page."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from typing import Any

from symgmm.display.cells import QUOTED, columns_of, one_line, shown
from symgmm.display.document import Code, Facts, Formula, Grid, Heading, Paragraph

_TABLE = "border-collapse:collapse;margin:0.8em 0;font-variant-numeric:tabular-nums"
_RULE = ' style="border-top:1px solid"'


def _escaped(text: str) -> str:
    return html.escape(one_line(text))


def _cell(tag: str, text: str, numeric: bool = False, pad: str = "", centred: bool = False) -> str:
    style = f"text-align:{'center' if centred else 'right'};white-space:nowrap" if numeric else "text-align:left"
    # A point or a bracket is about half as wide as a digit.
    blank = 1 + sum(0.5 if mark in ".()[]-" else 0.75 if mark == "*" else 1 for mark in pad)
    return f'<{tag} style="{style};padding:2px {blank:g}ch 2px 1ch">{_escaped(text)}</{tag}>'


def _row(cells: Iterable[str], ruled: bool = False) -> str:
    return f"<tr{_RULE if ruled else ''}>{''.join(cells)}</tr>"


def _facts(block: Facts) -> str:
    rows = (_row([_cell("td", label), _cell("td", shown(cell))]) for label, cell in block.pairs)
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


BLOCKS: dict[type, Callable[[Any], str]] = {
    Heading: lambda block: "<h{0}>{1}</h{0}>".format(min(block.level + 1, 6), _escaped(block.text)),
    Paragraph: lambda block: "<p>" + QUOTED.sub(r"<code>\1</code>", _escaped(block.text)) + "</p>",
    Facts: _facts,
    Grid: _grid,
    Formula: lambda block: f'<div style="overflow-x:auto">{block.mathml or _escaped(block.text)}</div>',
    Code: lambda block: f"<pre>{html.escape(block.text)}</pre>",
}
