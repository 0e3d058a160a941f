"""Sections as one HTML page, which has no script and refers to nothing outside itself."""

from __future__ import annotations

import html
from collections.abc import Sequence

from symgmm.display import charts
from symgmm.display.cells import one_line
from symgmm.display.document import Chart, Grid
from symgmm.display.formats import render
from symgmm.display.lookalikes import with_distinct_symbols
from symgmm.errors import SymgmmError
from symgmm.report.sections import Part, Section

_STYLE = """
:root { color-scheme: light; --ink: #1c2330; --soft: #5b6472; --rule: #d9dde3; --accent: #1f4e79; }
body { max-width: 54rem; margin: 0 auto; padding: 3rem 1.5rem 4rem; background: #fff; color: var(--ink);
  font: 16px/1.55 Charter, "Bitstream Charter", Cambria, Georgia, "DejaVu Serif", serif; overflow-wrap: break-word; }
h1, h2, h3, nav, summary, table, .note, .lead { font-family: system-ui, "Segoe UI", Helvetica, Arial, sans-serif; }
h1 { margin: 0; font-size: 2rem; line-height: 1.2; }
h2 { margin: 2.6rem 0 0.8rem; padding-bottom: 0.3rem; border-bottom: 1px solid var(--rule); color: var(--accent);
  font-size: 1.35rem; }
h3 { margin: 1.6rem 0 0.4rem; font-size: 1.02rem; }
p { margin: 0.6rem 0; }
.lead { color: var(--soft); }
nav { display: flex; flex-wrap: wrap; gap: 0.2rem 1.3rem; margin-top: 1rem; font-size: 0.92rem; }
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
pre { margin: 0.8rem 0; padding: 0.9rem 1rem; border-radius: 4px; background: #f5f6f8; white-space: pre-wrap;
  font: 0.8rem/1.5 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; }
table { font-size: 0.88rem; }
.facts td { vertical-align: top; overflow-wrap: anywhere; }
.facts td:first-child { color: var(--soft); white-space: nowrap; }
.wide { overflow-x: auto; }
math { padding: 0.35rem 0; font-size: 1.05rem;
  font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
details { margin: 0.5rem 0; padding: 0.4rem 0.9rem; border: 1px solid var(--rule); border-radius: 4px; }
summary { cursor: pointer; color: var(--accent); font-size: 0.92rem; }
.charts { display: flex; flex-wrap: wrap; gap: 0.5rem 2%; margin: 1rem 0; }
figure { flex: 1 1 22rem; max-width: 34rem; margin: 0; }
figure svg { width: 100%; height: auto; }
.note { margin: 0.5rem 0; padding: 0.4rem 0.8rem; border-left: 3px solid #c99400; background: #fdf8e9;
  font-size: 0.84rem; white-space: pre-wrap; }
.failure { border-color: #b3261e; background: #fcefee; }
@media print {
  body { max-width: none; padding: 0; font-size: 11pt; }
  nav { display: none; }
  h2, h3 { break-after: avoid; }
  table, figure { break-inside: avoid; }
  details::details-content { content-visibility: visible; }
}
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# More warnings than this would bury the table that they are about.
_OPEN_WARNINGS = 3


def page(title: str, lead: str, sections: Sequence[Section]) -> str:
    """The whole page, in ASCII so that it survives any mail program."""
    links = "".join(f'<a href="#{section.title.lower()}">{section.title}</a>' for section in sections)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f'<link rel="icon" href="data:,">\n<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>',
        f'<header>\n<h1>{_text(title)}</h1>\n<p class="lead">{_text(lead)}</p>\n<nav>{links}</nav>\n</header>\n<main>',
    ]
    for section in sections:
        lines += [f'<section id="{section.title.lower()}">', f"<h2>{section.title}</h2>"]
        lines += [*map(_part, section.parts), "</section>"]
    return "\n".join([*lines, "</main>\n</body>\n</html>"]).encode("ascii", "xmlcharrefreplace").decode()


def framed(text: str) -> str:
    """A page inside a frame, for a notebook."""
    return f'<iframe sandbox srcdoc="{html.escape(text)}" style="width:100%;height:40em;border:0"></iframe>'


def _text(text: str) -> str:
    return "\n".join(html.escape(one_line(line)) for line in text.split("\n"))


def _note(text: str, kind: str = "note") -> str:
    return f'<p class="{kind}">{_text(text)}</p>'


def _folded(title: str, inside: str) -> str:
    return f"<details>\n<summary>{_text(title)}</summary>\n{inside}\n</details>"


def _part(part: Part) -> str:
    pieces = [
        f'<div class="wide">{render([block], "html")}</div>' if isinstance(block, Grid) else render([block], "html")
        for block in with_distinct_symbols(part.blocks)
    ]
    warnings = "\n".join(_note(f"Warning: {warning}") for warning in part.warnings)
    if len(part.warnings) > _OPEN_WARNINGS:
        warnings = _folded(f"{len(part.warnings)} warnings", warnings)
    pieces += [warnings, _figures(part.charts)]
    if part.failure:
        pieces.append(_note(part.failure, "note failure"))
    text = "\n".join(filter(None, pieces))
    return _folded(part.folded, text) if part.folded else text


def _figures(drawn: Sequence[Chart]) -> str:
    try:
        figures = "\n".join(map(_figure, drawn))
    except SymgmmError as error:
        return _note(f"A plot is left out here: {error}")
    return f'<div class="charts">\n{figures}\n</div>' if figures else ""


def _figure(chart: Chart) -> str:
    return f'<figure role="img" aria-label="{_text(chart.title)}">{charts.svg(chart)}</figure>'
