"""The plain spellings of the signs that arrive when text is pasted from a paper or a word processor."""

import re

_PASTED = {"’‘′ʼ´": "'", "“”„″": '"', "−–—‐‑": "-", "×·⋅∗": "*", "÷∕": "/", "∼˜": "~", "ˆ": "^"}
_BLANKS = "\u00a0\u202f\u205f\u2060\u3000\ufeff\f\v" + "".join(map(chr, range(0x2000, 0x2010)))
_WIDENED = {"≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "∞": "inf"}
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")

# One character for one, so that every other character keeps its place.
PLAIN = str.maketrans({mark: plain for marks, plain in _PASTED.items() for mark in marks} | dict.fromkeys(_BLANKS, " "))
# The signs whose plain spelling is longer.
WIDE = re.compile(f"[{''.join(_WIDENED)}]|⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")


def widened(found: re.Match[str]) -> str:
    """The plain spelling of a match of `WIDE`: `<=` for ≤, or `^-1` for ⁻¹."""
    return _WIDENED.get(found[0]) or "^" + found[0].translate(_RAISED)
