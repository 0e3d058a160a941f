"""The fragments of a formula, each set in text, LaTeX and MathML at once. Users' names are escaped here."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from symgmm.display import tex


class Precedence(IntEnum):
    """How tightly a fragment holds together, from loosest to tightest."""

    CLAIM, OR, AND, NOT, RELATION, SUM, SIGNED, PRODUCT, POWER, ATOM = range(10)


class Fragment(NamedTuple):
    """Part of a formula, in three notations.

    `mathml` is always a single element. `stacked` marks a fraction, which needs brackets only in text.
    """

    text: str
    latex: str
    mathml: str
    precedence: Precedence = Precedence.ATOM
    stacked: bool = False


def sign(text: str, latex: str | None = None, shown: str | None = None) -> Fragment:
    """An operator. `text` carries its own spacing, and `shown` is its typographic form."""
    shown = shown or text.strip()
    return Fragment(text, latex or f" {tex.MATH.get(shown, shown)} ", f"<mo>{html.escape(shown)}</mo>")


PLUS, MINUS, NEGATIVE = sign(" + "), sign(" - ", shown="−"), sign("-", "-", "−")
TIMES, COMMA, EQUALS = sign("*", shown="⋅"), sign(", ", ", "), sign(" = ")
ELLIPSIS = Fragment("...", r"\cdots", "<mi>⋯</mi>")


def row(fragments: Sequence[Fragment], precedence: Precedence = Precedence.ATOM) -> Fragment:
    """The fragments side by side."""
    text, latex, mathml = ("".join(str(fragment[k]) for fragment in fragments) for k in range(3))
    return Fragment(text, latex, f"<mrow>{mathml}</mrow>", precedence)


def joined(fragments: Sequence[Fragment], between: Fragment, precedence: Precedence = Precedence.CLAIM) -> Fragment:
    return row([part for fragment in fragments for part in (between, fragment)][1:], precedence)


def bracketed(fragment: Fragment, left: str = "(", right: str = ")") -> Fragment:
    opening, closing = (f"\\{mark}" if mark in "{}" else mark for mark in (left, right))
    latex = rf"\left{opening}{fragment.latex}\right{closing}"
    # Browsers set wide margins around a bracket that may stretch.
    tag = "mo" if "<mfrac>" in fragment.mathml or "<mtable>" in fragment.mathml else 'mo stretchy="false"'
    mathml = f"<mrow><{tag}>{left}</mo>{fragment.mathml}<{tag}>{right}</mo></mrow>"
    return Fragment(left + fragment.text + right, latex, mathml)


def operand(fragment: Fragment, precedence: int) -> Fragment:
    """The fragment as an operand: in brackets if it binds less tightly than `precedence`."""
    return bracketed(fragment) if fragment.precedence < precedence else fragment


def words(text: str) -> Fragment:
    """Upright text."""
    kept = html.escape(text).replace(" ", "\u00a0")
    return Fragment(text, tex.in_formula(text, r"\text"), f"<mtext>{kept}</mtext>")


def numeral(digits: str) -> Fragment:
    """A number that is not negative, as Python prints it."""
    mantissa, _, exponent = digits.partition("e")
    if not exponent:
        return Fragment(digits, digits, f"<mn>{digits}</mn>")
    scale = power(numeral("10"), numeral(str(int(exponent))))
    return row([numeral(mantissa), sign("×"), scale], Precedence.PRODUCT)._replace(text=digits)


def name(raw: str) -> Fragment:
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
    return Fragment(raw if plain else f"`{raw}`", latex, f"<{tag}>{html.escape(shown)}</{tag}>")


def _greek(word: str) -> str:
    return tex.GREEK.get(word, word)


def subscript(base: Fragment, index: Fragment) -> Fragment:
    latex = f"{{{base.latex}}}_{{{index.latex}}}"
    return Fragment(f"{base.text}_{index.text}", latex, f"<msub>{base.mathml}{index.mathml}</msub>")


def power(base: Fragment, exponent: Fragment) -> Fragment:
    base = operand(base, Precedence.ATOM)
    text = f"{base.text}^{operand(exponent, Precedence.ATOM).text}"
    latex = f"{{{base.latex}}}^{{{exponent.latex}}}"
    return Fragment(text, latex, f"<msup>{base.mathml}{exponent.mathml}</msup>", Precedence.POWER)


def fraction(above: Fragment, below: Fragment) -> Fragment:
    text = f"{operand(above, Precedence.SIGNED).text}/{operand(below, Precedence.POWER).text}"
    mathml = f"<mfrac>{above.mathml}{below.mathml}</mfrac>"
    return Fragment(text, rf"\frac{{{above.latex}}}{{{below.latex}}}", mathml, Precedence.PRODUCT, stacked=True)


def negated(fragment: Fragment) -> Fragment:
    return row([NEGATIVE, operand(fragment, Precedence.PRODUCT)], Precedence.SIGNED)


def summed(terms: Sequence[tuple[bool, Fragment]]) -> Fragment:
    """Each term comes with whether it is subtracted."""
    (minus, first), *rest = terms
    fragments = [negated(first) if minus else operand(first, Precedence.SUM)]
    for minus, fragment in rest:
        fragments += (
            [MINUS, operand(fragment, Precedence.PRODUCT)] if minus else [PLUS, operand(fragment, Precedence.SUM)]
        )
    return row(fragments, Precedence.SUM)


def multiplied(factors: Sequence[Fragment]) -> Fragment:
    if len(factors) == 1:
        return factors[0]
    fragments = [operand(factors[0], Precedence.SIGNED)]
    for factor in factors[1:]:
        fragment = operand(factor, Precedence.PRODUCT)
        fragments.append(fragment._replace(text=f"({fragment.text})") if fragment.stacked else fragment)
    return joined(fragments, TIMES, min(fragments[0].precedence, Precedence.PRODUCT))


def applied(function: str, arguments: Sequence[Fragment], symbol: str | None = None) -> Fragment:
    """A call. `symbol` stands for the function's name in print."""
    head = Fragment(function, rf"\operatorname{{{tex.escape(function)}}}", f"<mi>{html.escape(function)}</mi>")
    return row([name(symbol)._replace(text=function) if symbol else head, bracketed(joined(arguments, COMMA))])


def root(fragment: Fragment) -> Fragment:
    return Fragment(f"sqrt({fragment.text})", rf"\sqrt{{{fragment.latex}}}", f"<msqrt>{fragment.mathml}</msqrt>")


def matrix(rows: Sequence[Sequence[Fragment]]) -> Fragment:
    text = ", ".join(f"[{', '.join(cell.text for cell in cells)}]" for cells in rows)
    # Unlike amsmath's matrices, an array takes any number of columns.
    latex, mathml = _table(rows, "c")
    return bracketed(Fragment(text, latex, mathml), "[", "]")


def cases(branches: Sequence[tuple[Fragment, Fragment | None]]) -> Fragment:
    """Values with their conditions; the last may have none."""
    rows = [[value, row([words("if "), when]) if when else words("otherwise")] for value, when in branches]
    text = "undefined"
    for value, when in reversed(branches):
        text = f"if({when.text}, {value.text}, {text})" if when else value.text
    latex, mathml = _table(rows, "l")
    return Fragment(text, rf"\left\{{{latex}\right.", f"<mrow><mo>{{</mo>{mathml}</mrow>")


def _table(rows: Sequence[Sequence[Fragment]], alignment: str) -> tuple[str, str]:
    latex = r" \\ ".join(" & ".join(cell.latex for cell in cells) for cells in rows)
    mathml = "".join(f"<mtr>{''.join(f'<mtd>{cell.mathml}</mtd>' for cell in cells)}</mtr>" for cells in rows)
    columns = alignment * max([1, *map(len, rows)])
    return rf"\begin{{array}}{{{columns}}}{latex}\end{{array}}", f"<mtable>{mathml}</mtable>"
