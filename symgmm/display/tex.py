"""Any text as LaTeX that pdflatex compiles, with no package and no font encoding assumed."""

from __future__ import annotations

import re
import unicodedata

_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau "
_GREEK_NAMES += "upsilon phi chi psi omega"
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {name.title(): letter.upper() for name, letter in GREEK.items() if letter in "γδθλξπσυφψω"}

MATH = {letter: f"\\{name}" for name, letter in GREEK.items()} | {
    "ο": "o", "ε": r"\varepsilon", "ϵ": r"\epsilon", "ς": r"\varsigma", "ϑ": r"\vartheta", "ϕ": r"\phi", "ℓ": r"\ell",
    "−": "-", "×": r"\times", "·": r"\cdot", "⋅": r"\cdot", "±": r"\pm", "÷": r"\div", "∗": r"\ast", "∘": r"\circ",
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "≡": r"\equiv", "∼": r"\sim", "∝": r"\propto",
    "→": r"\to", "←": r"\leftarrow", "↦": r"\mapsto", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow",
    "⇔": r"\Leftrightarrow", "⟺": r"\Longleftrightarrow", "∞": r"\infty", "∂": r"\partial", "∇": r"\nabla",
    "∑": r"\sum", "∏": r"\prod", "∫": r"\int", "√": r"\surd", "∈": r"\in", "∉": r"\notin", "∪": r"\cup", "∩": r"\cap",
    "⊂": r"\subset", "∅": r"\emptyset", "∀": r"\forall", "∃": r"\exists", "¬": r"\neg", "∧": r"\wedge", "∨": r"\vee",
    "⊗": r"\otimes", "⊥": r"\perp", "‖": r"\|", "′": "'", "⌊": r"\lfloor", "⌋": r"\rfloor", "∆": r"\Delta",
    "•": r"\bullet", "°": r"^\circ", "✓": r"\surd",
}  # fmt: skip
MATH |= {letter: rf"\mathrm{{{latin}}}" for letter, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}

# Brackets and stars are braced because `\\` would read them as its own arguments.
_TEXT = {mark: f"\\{mark}" for mark in "#$%&_{}"} | {mark: f"{{{mark}}}" for mark in "[]*"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "`": "{`}", '"': "{''}", "‘": "{`}", "’": "'", "“": "{``}", "”": "{''}",
    "–": "{--}", "—": "{---}", "…": r"\ldots{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}",
    "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "£": r"\pounds{}",
    "€": r"\texteuro{}", "§": r"\S{}", "†": r"\dag{}", "⁄": "/",
}  # fmt: skip
_TEXT_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_MATH_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_LETTER = re.compile(".[\u0300-\u036f]*", re.DOTALL)


def escape(text: str) -> str:
    """For text mode. A character that pdflatex's fonts lack is written as its code point."""
    return re.sub("-(?=-)", "-{}", _LETTER.sub(lambda found: _letter(found[0]), text))


def _letter(cluster: str) -> str:
    parts = cluster if cluster in MATH else unicodedata.normalize("NFD", cluster)
    base, marks = parts[0], parts[1:]
    if base in MATH:
        written = MATH[base]
        for mark in marks:
            written = rf"\{_MATH_ACCENTS[mark]}{{{written}}}" if mark in _MATH_ACCENTS else written
        return rf"\ensuremath{{{written}}}"
    written = _character(base)
    if not (base.isascii() and base.isalpha()):
        return written if cluster[0] == base else _code_point(cluster[0])
    for mark in marks:
        written = rf"\{_TEXT_ACCENTS[mark]}{{{written}}}" if mark in _TEXT_ACCENTS else written
    return written


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if not character.isprintable():
        return " "
    if character.isascii():
        return character
    plain = unicodedata.normalize("NFKC", character)
    if plain == character:
        return _code_point(character)
    position = unicodedata.decomposition(character).partition(" ")[0]
    return {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}"}.get(position, "%s") % escape(plain)


def _code_point(character: str) -> str:
    return f"{{[U+{ord(character):04X}]}}"
