"""The formats of a document, in one table."""

from __future__ import annotations

from symgmm.display import as_csv, as_html, as_latex, as_markdown, as_text, lookalikes, tex_macros
from symgmm.display.cells import one_line
from symgmm.display.document import Document
from symgmm.errors import ModelError, listing, suggestion

FORMATS = {
    "text": as_text.BLOCKS,
    "markdown": as_markdown.BLOCKS,
    "latex": as_latex.BLOCKS,
    "html": as_html.BLOCKS,
    "csv": as_csv.BLOCKS,
}


def render(document: Document, format: str = "text") -> str:
    """The blocks with an empty line between them, and no newline at the end."""
    if format not in FORMATS:
        advice = suggestion(format, FORMATS) or f"; the formats are {listing(list(FORMATS))}"
        raise ModelError(f"no format `{format}`{advice}")
    if format == "latex":
        document = lookalikes.with_distinct_letters(document)
    if format in ("latex", "markdown", "html"):
        document = lookalikes.with_distinct_symbols(document)
    text = "\n\n".join(filter(None, (FORMATS[format][type(block)](block) for block in document)))
    text = tex_macros.defined(text) if format == "latex" else text
    # Code and formulas keep their own lines, and may quote a name that holds a control character.
    return "\n".join(map(one_line, text.split("\n")))
