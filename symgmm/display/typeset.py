"""The pieces of a formula, each set in text, LaTeX and MathML at once. Users' names are escaped here."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from symgmm.display import tex


class Precedence(IntEnum):
    """How tightly a piece holds together, from loosest to tightest."""

    CLAIM, OR, AND, NOT, RELATION, SUM, SIGNED, PRODUCT, POWER, ATOM = range(10)


class Piece(NamedTuple):
    """`mathml` is always a single element. `stacked` marks a fraction, which only text needs to bracket."""

    text: str
    latex: str
    mathml: str
    binding: Precedence = Precedence.ATOM
    stacked: bool = False


def sign(text: str, latex: str | None = None, shown: str | None = None) -> Piece:
    """An operator. `text` carries its own spacing, and `shown` is its typographic form."""
    shown = shown or text.strip()
    return Piece(text, latex or f" {tex.MATH.get(shown, shown)} ", f"<mo>{html.escape(shown)}</mo>")


PLUS, MINUS, NEGATIVE = sign(" + "), sign(" - ", shown="−"), sign("-", "-", "−")
TIMES, COMMA, EQUALS = sign("*", shown="⋅"), sign(", ", ", "), sign(" = ")
ELLIPSIS = Piece("...", r"\cdots", "<mi>⋯</mi>")


def row(pieces: Sequence[Piece], binding: Precedence = Precedence.ATOM) -> Piece:
    text, latex, mathml = ("".join(str(piece[k]) for piece in pieces) for k in range(3))
    return Piece(text, latex, f"<mrow>{mathml}</mrow>", binding)


def joined(pieces: Sequence[Piece], between: Piece, binding: Precedence = Precedence.CLAIM) -> Piece:
    return row([part for piece in pieces for part in (between, piece)][1:], binding)


def bracketed(piece: Piece, left: str = "(", right: str = ")") -> Piece:
    opening, closing = (f"\\{mark}" if mark in "{}" else mark for mark in (left, right))
    latex = rf"\left{opening}{piece.latex}\right{closing}"
    # Browsers set wide margins around a bracket that may stretch.
    tag = "mo" if "<mfrac>" in piece.mathml or "<mtable>" in piece.mathml else 'mo stretchy="false"'
    mathml = f"<mrow><{tag}>{left}</mo>{piece.mathml}<{tag}>{right}</mo></mrow>"
    return Piece(left + piece.text + right, latex, mathml)


def held(piece: Piece, binding: int) -> Piece:
    """The piece, in brackets if it binds less tightly than this."""
    return bracketed(piece) if piece.binding < binding else piece


def words(text: str) -> Piece:
    kept = html.escape(text).replace(" ", "\u00a0")
    return Piece(text, tex.in_formula(text, r"\text"), f"<mtext>{kept}</mtext>")


def numeral(digits: str) -> Piece:
    """A number that is not negative, as Python prints it."""
    mantissa, _, exponent = digits.partition("e")
    if not exponent:
        return Piece(digits, digits, f"<mn>{digits}</mn>")
    scale = power(numeral("10"), numeral(str(int(exponent))))
    return row([numeral(mantissa), sign("×"), scale], Precedence.PRODUCT)._replace(text=digits)


def name(raw: str) -> Piece:
    """A user's name: `beta` is Greek, and the tails of `b[educ]`, `u_1` and `x1` are subscripts."""
    if selected := re.fullmatch(r"(\w+)\[(.+)\]", raw):
        return subscript(name(selected[1]), words(selected[2]))._replace(text=raw)
    stem, _, tail = raw.partition("_")
    if len(_greek(stem)) == 1 and tail.isalnum() and (len(tail) == 1 or tail.isdigit()):
        return subscript(name(stem), name(tail))._replace(text=raw)
    if tail == "new" and stem.isalnum():
        return power(name(stem), words(tail))._replace(text=raw)
    numbered = re.fullmatch(r"([^\W\d_]+)([0-9]+)", raw)
    # The 2 of `sigma2` means a square.
    if numbered and len(_greek(numbered[1])) == 1 and raw not in ("sigma2", "σ2"):
        return subscript(name(numbered[1]), name(numbered[2]))._replace(text=raw)
    shown = _greek(raw)
    if shown.isascii() and shown.isalnum() and (len(shown) == 1 or shown.isdigit()):
        latex = shown
    else:
        latex = tex.in_formula(shown, r"\textit")
    tag = "mn" if shown.isdigit() else "mi"
    plain = re.fullmatch(r"\w+(\(.*\))?[*'′]*", raw)
    return Piece(raw if plain else f"`{raw}`", latex, f"<{tag}>{html.escape(shown)}</{tag}>")


def _greek(word: str) -> str:
    return tex.GREEK.get(word, word)


def subscript(base: Piece, index: Piece) -> Piece:
    latex = f"{{{base.latex}}}_{{{index.latex}}}"
    return Piece(f"{base.text}_{index.text}", latex, f"<msub>{base.mathml}{index.mathml}</msub>")


def power(base: Piece, exponent: Piece) -> Piece:
    base = held(base, Precedence.ATOM)
    text = f"{base.text}^{held(exponent, Precedence.ATOM).text}"
    latex = f"{{{base.latex}}}^{{{exponent.latex}}}"
    return Piece(text, latex, f"<msup>{base.mathml}{exponent.mathml}</msup>", Precedence.POWER)


def fraction(above: Piece, below: Piece) -> Piece:
    text = f"{held(above, Precedence.SIGNED).text}/{held(below, Precedence.POWER).text}"
    mathml = f"<mfrac>{above.mathml}{below.mathml}</mfrac>"
    return Piece(text, rf"\frac{{{above.latex}}}{{{below.latex}}}", mathml, Precedence.PRODUCT, True)


def negated(piece: Piece) -> Piece:
    return row([NEGATIVE, held(piece, Precedence.PRODUCT)], Precedence.SIGNED)


def summed(terms: Sequence[tuple[bool, Piece]]) -> Piece:
    """Each term comes with whether it is subtracted."""
    (minus, first), *rest = terms
    pieces = [negated(first) if minus else held(first, Precedence.SUM)]
    for minus, piece in rest:
        pieces += [MINUS, held(piece, Precedence.PRODUCT)] if minus else [PLUS, held(piece, Precedence.SUM)]
    return row(pieces, Precedence.SUM)


def multiplied(factors: Sequence[Piece]) -> Piece:
    if len(factors) == 1:
        return factors[0]
    pieces = [held(factors[0], Precedence.SIGNED)]
    for factor in factors[1:]:
        piece = held(factor, Precedence.PRODUCT)
        pieces.append(piece._replace(text=f"({piece.text})") if piece.stacked else piece)
    return joined(pieces, TIMES, min(pieces[0].binding, Precedence.PRODUCT))


def applied(function: str, arguments: Sequence[Piece], symbol: str | None = None) -> Piece:
    """A call. `symbol` stands for the function's name in print."""
    head = Piece(function, rf"\operatorname{{{tex.escape(function)}}}", f"<mi>{html.escape(function)}</mi>")
    return row([name(symbol)._replace(text=function) if symbol else head, bracketed(joined(arguments, COMMA))])


def root(piece: Piece) -> Piece:
    return Piece(f"sqrt({piece.text})", rf"\sqrt{{{piece.latex}}}", f"<msqrt>{piece.mathml}</msqrt>")


def matrix(rows: Sequence[Sequence[Piece]]) -> Piece:
    text = ", ".join(f"[{', '.join(cell.text for cell in cells)}]" for cells in rows)
    # Unlike amsmath's matrices, an array takes any number of columns.
    latex, mathml = _table(rows, "c")
    return bracketed(Piece(text, latex, mathml), "[", "]")


def cases(branches: Sequence[tuple[Piece, Piece | None]]) -> Piece:
    """Values with their conditions; the last may have none."""
    rows = [[value, row([words("if "), when]) if when else words("otherwise")] for value, when in branches]
    text = "undefined"
    for value, when in reversed(branches):
        text = f"if({when.text}, {value.text}, {text})" if when else value.text
    latex, mathml = _table(rows, "l")
    return Piece(text, rf"\left\{{{latex}\right.", f"<mrow><mo>{{</mo>{mathml}</mrow>")


def _table(rows: Sequence[Sequence[Piece]], alignment: str) -> tuple[str, str]:
    latex = r" \\ ".join(" & ".join(cell.latex for cell in cells) for cells in rows)
    mathml = "".join(f"<mtr>{''.join(f'<mtd>{cell.mathml}</mtd>' for cell in cells)}</mtr>" for cells in rows)
    columns = alignment * max([1, *map(len, rows)])
    return rf"\begin{{array}}{{{columns}}}{latex}\end{{array}}", f"<mtable>{mathml}</mtable>"
