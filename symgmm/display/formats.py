"""The formats of a document, in one table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from symgmm.display import as_csv, as_html, as_latex, as_markdown, as_text, tex_macros
from symgmm.display.cells import one_line
from symgmm.display.document import Document, DocumentBlock
from symgmm.display.lookalikes import with_distinct_letters, with_distinct_symbols
from symgmm.errors import ModelError, did_you_mean, listing


class OutputFormat(NamedTuple):
    """The document goes through each of `prepare`, its blocks through `render_block`, and the text through `finish`."""

    render_block: Callable[[DocumentBlock], str]
    prepare: Sequence[Callable[[Document], Document]] = ()
    finish: Callable[[str], str] = str


FORMATS = {
    "text": OutputFormat(as_text.render_block),
    "markdown": OutputFormat(as_markdown.render_block, [with_distinct_symbols]),
    "latex": OutputFormat(
        as_latex.render_block, [with_distinct_letters, with_distinct_symbols], tex_macros.with_definitions
    ),
    "html": OutputFormat(as_html.render_block, [with_distinct_symbols]),
    "csv": OutputFormat(as_csv.render_block),
}


def render(document: Document, format: str = "text") -> str:
    """The blocks with an empty line between them, and no newline at the end."""
    if format not in FORMATS:
        advice = did_you_mean(format, FORMATS) or f"the formats are {listing(list(FORMATS))}"
        raise ModelError(f"no format `{format}`", advice=advice)
    output = FORMATS[format]
    for prepare in output.prepare:
        document = prepare(document)
    text = output.finish("\n\n".join(filter(None, map(output.render_block, document))))
    # Code and formulas keep their own lines, and may quote a name that holds a control character.
    return "\n".join(map(one_line, text.split("\n")))
