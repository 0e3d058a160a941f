"""Text that standard output can take, whatever its encoding."""

from __future__ import annotations

import re
import sys
from dataclasses import replace

from symgmm.display.document import Document, Formula, map_texts
from symgmm.display.formats import render
from symgmm.display.tex import GREEK

_PHRASES = {"χ²": "chi2", "C(α)": "C(alpha)", "nΔ²": "n*Delta^2"}
_SPELLINGS = {letter: name for name, letter in GREEK.items()}
_SPELLINGS |= {"²": "^2", "∂": "d", "…": "...", "∪": "U", "−": "-", "≤": "<=", "≥": ">=", "≠": "!=", "∞": "inf"}
_WORD = re.compile(r"\w+|\W")


def escaped(text: str) -> str:
    """The text, with Python's escapes for the characters that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def printable(document: Document) -> str:
    """The document as text that standard output can encode. Words are respelt first, to keep columns aligned."""
    text = render(document, "text")
    if escaped(text) == text:
        return text
    words = set(_WORD.findall(text))

    def word(found: re.Match[str]) -> str:
        """`β` becomes `beta`, unless that is another name."""
        spelt = "".join(c if escaped(c) == c else _SPELLINGS.get(c, c) for c in found[0])
        return escaped(found[0] if spelt in words and found[0].isidentifier() else spelt)

    def respelt(text: str) -> str:
        for phrase, plain in _PHRASES.items():
            if escaped(phrase) != phrase:
                text = text.replace(phrase, plain)
        return _WORD.sub(word, text)

    # A matrix was laid out for its own characters, so it goes on one line.
    blocks = [
        replace(b, lines=()) if isinstance(b, Formula) and any(escaped(line) != line for line in b.lines) else b
        for b in document
    ]
    return render(map_texts(blocks, respelt), "text")
