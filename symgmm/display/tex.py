"""Any text as LaTeX for pdflatex, xelatex and lualatex, with no package and no font encoding assumed."""

from __future__ import annotations

import re
import unicodedata
from functools import reduce
from itertools import groupby

from symgmm.display.cells import code_point, one_line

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
    "•": r"\bullet", "°": r"^\circ", "✓": r"\surd", "𝚤": r"\imath", "𝚥": r"\jmath",
}  # fmt: skip
MATH |= {letter: rf"\mathrm{{{latin}}}" for letter, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}

# Brackets and stars are braced because `\\` would read them as its own arguments.
_TEXT = {mark: f"\\{mark}" for mark in "#$%&_{}"} | {mark: f"{{{mark}}}" for mark in "[]*"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "`": "{`}", '"': "{''}", "‘": "{`}", "’": "'", "“": "{``}", "”": "{''}",
    "–": r"\textendash{}", "—": r"\textemdash{}", "…": r"\ldots{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}",
    "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}",
    "£": r"\pounds{}", "€": r"\texteuro{}", "§": r"\S{}", "†": r"\dag{}", "⁄": "/",
}  # fmt: skip
_ABOVE = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c", "`'^~=u.\"rHv", strict=True))
_BELOW = {"\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c", "\u0331": "b"}
_OGONEK = "\u0328"
_MATH_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_ACCENT = re.compile("[\u0300-\u036f]")
_LETTER = re.compile(f".{_ACCENT.pattern}*", re.DOTALL)

# What stands in where the document's font lacks a character: one of the T1 encoding, or of the AMS's Cyrillic.
_T1 = {"ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG"}
_T1 |= {"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase"}
_IN_T1 = r"{\fontencoding{T1}\selectfont%s}"
# Runs of letters in the font wncyr, by the slot of the first.
_CYRILLIC = {
    0: "ЊЉЏЭІЄЂЋњљџэієђћЮЖЙЁѴѲЅЯюжйёѵѳѕя",
    65: "АБЦДЕФГХИЈКЛМНОПЧРСТУВЩШЫЗ",
    94: "ЬЪ",
    97: "абцдефгхијклмнопчрстувщшыз",
    125: "№ьъ",
}
_STAND_INS = {letter: _IN_T1 % f"\\{name}" for letter, name in _T1.items()}
_STAND_INS |= {"ї": r"\"{\i}", "Ї": r"\"{I}", "ў": r"\u{y}"}
_STAND_INS |= {c: rf"\symgmmcyr{{{slot}}}" for first, run in _CYRILLIC.items() for slot, c in enumerate(run, first)}


def escape(text: str) -> str:
    """The text as ASCII LaTeX, for text mode. A character that no font at hand has is set as its code point."""
    return _without_dashes("".join(map(_letter, _letters(text))))


def in_formula(text: str, command: str) -> str:
    """Text inside a formula, under a LaTeX text `command`. KaTeX takes it as it is, and LaTeX after `in_ascii`."""
    pieces = []
    for is_math, letters in groupby(_letters(text), lambda letter: _math(letter) is not None):
        if is_math:
            pieces += [f"{{{_math(letter)}}}" for letter in letters]
        else:
            pieces.append(f"{command}{{{_without_dashes(''.join(map(_unicode_letter, letters)))}}}")
    return "".join(pieces)


def in_ascii(formula: str) -> str:
    """A formula with its non-ASCII characters escaped. Only `in_formula` writes any, and always in text mode."""
    return re.sub("[^\x00-\x7f]+", lambda found: escape(found[0]), formula)


def code_point_width(latex: str) -> int:
    """The room, in characters, for the code points that may be printed in place of what the font lacks."""
    return len("[U+0000]") * latex.count(r"\symgmmmissing")


def _letters(text: str) -> list[str]:
    """Each character with its accents."""
    return _LETTER.findall(unicodedata.normalize("NFC", text))


def _without_dashes(latex: str) -> str:
    """With hyphens kept apart, since TeX joins a run of them into a dash."""
    return re.sub("-(?=-)", "-{}", latex)


def _math(letter: str) -> str | None:
    """A letter's form in math mode, with its accents, or None if it has none."""
    base, *marks = list(letter if letter in MATH else unicodedata.normalize("NFD", letter))
    if base not in MATH or not _MATH_ACCENTS.keys() >= set(marks):
        return None
    return reduce(lambda written, mark: rf"\{_MATH_ACCENTS[mark]}{{{written}}}", marks, MATH[base])


def _unicode_letter(letter: str) -> str:
    """A letter for KaTeX, which takes Unicode but refuses most accents that stand apart from their letter."""
    return "".join(map(_unicode_character, letter))


def _unicode_character(character: str) -> str:
    if character.isascii():
        return _letter(character)
    return character if character.isprintable() and not _ACCENT.match(character) else _unprintable(character)


def _letter(letter: str) -> str:
    if math := _math(letter):
        return rf"\ensuremath{{{math}}}"
    if letter in _TEXT or letter.isascii():
        return _TEXT.get(letter, one_line(letter))
    if letter in _STAND_INS:
        return _if_lacking(letter, _STAND_INS[letter])
    if accented := _accented(letter):
        return accented
    if len(letter) > 1:
        return "".join(map(_letter, letter))
    if not letter.isprintable():
        return _unprintable(letter)
    position = unicodedata.decomposition(letter).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", letter)
    if position in ("<super>", "<sub>"):
        return rf"\text{position[1:-1]}script{{{escape(plain)}}}"
    if plain in MATH:
        return escape(plain)
    return _if_lacking(letter, rf"\symgmmmissing{{{ord(letter):04X}}}")


def _accented(letter: str) -> str | None:
    """A Latin letter with one accent above it, one below it, or both."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    above = [_ABOVE[mark] for mark in marks if mark in _ABOVE]
    below = [_BELOW[mark] for mark in marks if mark in _BELOW]
    if not (base.isascii() and base.isalpha()):
        return None
    if marks == [_OGONEK] and len(letter) == 1:
        return _if_lacking(letter, _IN_T1 % rf"\k{{{base}}}")
    # Under xelatex, the default font has a cedilla for these letters only.
    if "c" in below and (above or base not in "CGKLNRSTcgklnrst"):
        return None
    if len(above) > 1 or len(below) > 1 or len(above + below) < len(marks):
        return None
    dotless = f"\\{base}" if above and base in "ij" else base
    return reduce(lambda written, accent: rf"\{accent}{{{written}}}", above + below, dotless)


def _if_lacking(character: str, stand_in: str) -> str:
    return rf"\symgmmchar{{{ord(character)}}}{{{stand_in}}}"


def _unprintable(character: str) -> str:
    return " " if character.isspace() else f"{{{code_point(character)}}}"
