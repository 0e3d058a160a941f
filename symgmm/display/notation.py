"""Terms and sympy objects as formulas. Sympy's own printers would read users' names as markup."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from symgmm.algebra.terms import Term, product
from symgmm.display import typeset as ts
from symgmm.display.document import Formula
from symgmm.display.typeset import Piece, Precedence

# Shared subterms can make a formula exponentially long when written out, so longer parts are elided.
_LONGEST_TEXT = 20_000


def formula(thing: Any, left: Any = None) -> Formula:
    """A Term, a number, a sympy expression, relation, set or matrix, or a list of these, with `left =` before it.

    A string, on either side, is a label of our own such as "u_1" or "∂u_1/∂eta_2".
    """
    printer = _Printer()
    piece = printer.piece(thing)
    if left is not None:
        piece = ts.row([printer.piece(left), ts.EQUALS, ts.held(piece, Precedence.SUM)])
    return Formula(piece.text, piece.latex, f'<math display="block">{piece.mathml}</math>')


class _Printer:
    def __init__(self) -> None:
        self.done: dict[Term, Piece] = {}

    def piece(self, thing: Any) -> Piece:
        if isinstance(thing, Term):
            if thing not in self.done:
                piece = self._term(thing)
                self.done[thing] = piece if len(piece.text) <= _LONGEST_TEXT else self._elided(thing)
            return self.done[thing]
        if isinstance(thing, str):
            return _label(thing)
        if isinstance(thing, int | float | Fraction):
            return _number(thing)
        if isinstance(thing, list | tuple):
            return ts.bracketed(ts.joined([self.piece(item) for item in thing], ts.COMMA), "[", "]")
        if getattr(thing, "is_Matrix", False) and hasattr(thing, "tolist"):
            return ts.matrix([[self.piece(cell) for cell in cells] for cells in thing.tolist()])
        return self._sympy(thing)

    def _elided(self, term: Term) -> Piece:
        if term.op == "add" and len(term.args) > 8:
            return ts.summed([*map(self._addend, term.args[:2]), (False, ts.ELLIPSIS), self._addend(term.args[-1])])
        return ts.ELLIPSIS

    def _term(self, term: Term) -> Piece:
        if term.op == "add":
            return ts.summed([self._addend(arg) for arg in term.args])
        if (positive := _without_minus(term)) is not None:
            return ts.negated(self.piece(positive))
        if term.op == "dummy":
            return _relation(self.piece(term.args[0]), "==", _level(str(term.value)))
        if not term.args:
            return _LEAVES[term.op](term.value)
        return _operation(term.op, [self.piece(arg) for arg in term.args])

    def _addend(self, term: Term) -> tuple[bool, Piece]:
        if (positive := _without_minus(term)) is not None:
            return True, self.piece(positive)
        minus = term.op == "neg" or (term.op == "number" and term.value < 0)
        return minus, self.piece(-term if minus else term)

    def _sympy(self, node: Any) -> Piece:
        kind = type(node).__name__
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.is_Symbol:
            return ts.name(node.name)
        if node.is_Number:
            return _ratio(node.p, node.q) if node.is_Rational else _number(float(node))
        if node.is_Add:
            signs = [(term.could_extract_minus_sign(), term) for term in node.as_ordered_terms()]
            signs.insert(0, signs.pop(next((k for k, (minus, _) in enumerate(signs) if not minus), 0)))
            return ts.summed([(minus, self.piece(-term if minus else term)) for minus, term in signs])
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            return self._quotient(node)
        if kind == "Piecewise":
            pairs = [(self.piece(value), self.piece(when)) for value, when in node.args]
            return ts.cases([(value, None if when is _CONSTANTS["BooleanTrue"] else when) for value, when in pairs])
        if kind == "Interval":
            ends = ts.joined([self.piece(node.start), self.piece(node.end)], ts.COMMA)
            return ts.bracketed(ends, "(" if node.left_open else "[", ")" if node.right_open else "]")
        arguments = [self.piece(arg) for arg in node.args]
        if node.is_Pow:
            return ts.root(arguments[0]) if arguments[1].text == "1/2" else ts.power(*arguments)
        if getattr(node, "is_Relational", False):
            return _relation(arguments[0], "=" if node.rel_op == "==" else node.rel_op, arguments[1])
        return _operation(_SYMPY_NAMES.get(kind, kind), arguments) if arguments else ts.words(str(node))

    def _quotient(self, node: Any) -> Piece:
        above: list[Piece] = []
        below: list[Piece] = []
        minus = False
        for factor in node.as_ordered_factors():
            if factor.is_Number and factor.is_negative:
                minus, factor = not minus, -factor
            if factor.is_Rational:
                above += [_number(factor.p)] * (factor.p != 1)
                below += [_number(factor.q)] * (factor.q != 1)
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(self.piece(factor.base**-factor.exp))
            else:
                above.append(self.piece(factor))
        piece = ts.multiplied(above or [_number(1)])
        piece = ts.fraction(piece, ts.multiplied(below)) if below else piece
        return ts.negated(piece) if minus else piece


def _without_minus(term: Term) -> Term | None:
    """A product that leads with a negative number, as derivatives do, with that sign taken off."""
    if term.op != "mul" or term.args[0].op != "number" or term.args[0].value >= 0:
        return None
    return product([-term.args[0], *term.args[1:]])


def _label(text: str) -> Piece:
    parts = re.findall(r"[^\W²]+(?:\[[^\]]*\])?|[\W²]+", text)
    return ts.row([ts.name(part) if re.match(r"[^\W²]", part) else ts.words(part) for part in parts])


def _level(text: str) -> Piece:
    return ts.words(text if re.fullmatch(r"-?[0-9.]+", text) else f'"{text}"')


def _number(value: int | float | Fraction) -> Piece:
    """Decimals stay decimals, as users write them."""
    if value < 0:
        return ts.negated(_number(-value))
    if isinstance(value, float):
        return _CONSTANTS["Infinity"] if value == float("inf") else ts.numeral(f"{value:.15g}")
    context = Context(prec=17)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    if decimal != value and max(value.numerator, value.denominator) < 10**30:
        return ts.numeral(str(value)) if value.denominator == 1 else _ratio(value.numerator, value.denominator)
    decimal = context.normalize(decimal)
    return ts.numeral(f"{decimal:f}" if -5 <= decimal.adjusted() < 12 else f"{decimal:e}".replace("+", ""))


def _ratio(numerator: int, denominator: int) -> Piece:
    if numerator < 0:
        return ts.negated(_ratio(-numerator, denominator))
    return _number(numerator) if denominator == 1 else ts.fraction(_number(numerator), _number(denominator))


def _column(value: tuple[str, int]) -> Piece:
    name, lag = value
    piece = ts.name(name)._replace(text=name if name.isidentifier() else f"`{name}`")
    if not lag:
        return piece
    text = f"{'lag' if lag > 0 else 'lead'}({piece.text}{'' if abs(lag) == 1 else f', {abs(lag)}'})"
    return ts.subscript(piece, ts.summed([(False, ts.name("t")), (lag > 0, _number(abs(lag)))]))._replace(text=text)


def _relation(left: Piece, sign: str, right: Piece) -> Piece:
    shown = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "in": "∈"}.get(sign, sign)
    sides = [ts.held(side, Precedence.SUM) for side in (left, right)]
    return ts.joined(sides, ts.sign(f" {sign} ", shown=shown), Precedence.RELATION)


def _connected(between: Piece, binding: Precedence, *parts: Piece) -> Piece:
    return ts.joined([ts.held(part, binding + 1) for part in parts], between, binding)


def _operation(name: str, arguments: Sequence[Piece]) -> Piece:
    if name in ("<", "<=", ">", ">=", "==", "!=", "in"):
        return _relation(arguments[0], name, arguments[1])
    return _OPERATIONS[name](*arguments) if name in _OPERATIONS else ts.applied(name, arguments, _SYMBOLS.get(name))


def _called(name: str, *arguments: Piece) -> Piece:
    return _operation(name, arguments)


def _exp_of_minus_exp(z: Piece) -> Piece:
    return _called("exp", ts.summed([(True, _called("exp", z))]))


def _power_log(x: Piece, exponent: Piece, order: Piece) -> Piece:
    log = _called("log", x)
    logs = {"0": [], "1": [log]}.get(order.text, [ts.power(log, order)])
    return ts.multiplied([ts.power(x, exponent), *logs])


def _mills(z: Piece) -> Piece:
    return ts.fraction(_called("normpdf", z), _called("normcdf", z))


def _step(x: Piece, at_zero: Piece | None = None) -> Piece:
    return _relation(x, ">=" if at_zero and at_zero.text == "1" else ">", _number(0))


_PI, _ONE, _INFINITY = ts.name("pi"), ts.numeral("1"), ts.name("∞")._replace(text="inf")
_LEAVES: dict[str, Callable[[Any], Piece]] = {
    "number": _number,
    "pi": lambda _: _PI,
    "text": lambda text: ts.words(f'"{text}"'),
    "param": ts.name,
    "constant": ts.name,
    "column": _column,
}
_CONSTANTS = {
    "Pi": _PI,
    "Exp1": ts.name("e")._replace(text="exp(1)"),
    "Infinity": _INFINITY,
    "NegativeInfinity": ts.negated(_INFINITY),
    "ComplexInfinity": ts.words("undefined"),
    "NaN": ts.words("undefined"),
    "BooleanTrue": ts.words("true"),
    "BooleanFalse": ts.words("false"),
}
_SYMBOLS = {"normcdf": "Φ", "normpdf": "ϕ", "logistic": "Λ", "digamma": "ψ"}
_SYMPY_NAMES = {"Abs": "abs", "Min": "min", "Max": "max", "loggamma": "lgamma", "Contains": "in"}
_SYMPY_NAMES |= {"And": "and", "Or": "or", "Not": "not"}
# The stable forms of the compiler are shown as the functions that users know.
_OPERATIONS: dict[str, Callable[..., Piece]] = {
    "neg": ts.negated,
    "mul": lambda *factors: ts.multiplied(factors),
    "gate": lambda *factors: ts.multiplied(factors),
    "div": ts.fraction,
    "pow": ts.power,
    "sqrt": ts.root,
    "abs": lambda x: ts.bracketed(x, "|", "|")._replace(text=f"abs({x.text})"),
    "if": lambda when, taken, otherwise: ts.cases([(taken, when), (otherwise, None)]),
    "choose": partial(_called, "if"),
    "step": _step,
    "not": lambda x: ts.row([ts.words("not "), ts.held(x, Precedence.NOT)], Precedence.NOT),
    "and": partial(_connected, ts.words(" and "), Precedence.AND),
    "or": partial(_connected, ts.words(" or "), Precedence.OR),
    "Implies": partial(_connected, ts.sign(" => ", shown="⇒"), Precedence.CLAIM),
    "Equivalent": partial(_connected, ts.sign(" <=> ", shown="⇔"), Precedence.CLAIM),
    "Union": partial(_connected, ts.sign(" ∪ "), Precedence.SUM),
    "Tuple": lambda *items: ts.bracketed(ts.joined(items, ts.COMMA)),
    "FiniteSet": lambda *items: ts.bracketed(ts.joined(items, ts.COMMA), "{", "}"),
    "log1p": lambda x: _called("log", ts.summed([(False, _ONE), (False, x)])),
    "expm1": lambda x: ts.summed([(False, _called("exp", x)), (True, _ONE)]),
    "log_logistic": lambda z: _called("log", _called("logistic", z)),
    "log_cloglog": lambda z: _called("log", ts.summed([(False, _ONE), (True, _exp_of_minus_exp(z))])),
    "log_cloglog_slope": lambda z: ts.fraction(
        _called("exp", z), ts.summed([(False, _called("exp", _called("exp", z))), (True, _ONE)])
    ),
    "log_normcdf": lambda z: _called("log", _called("normcdf", z)),
    "mills": _mills,
    "mills_gap": lambda z: ts.summed([(False, z), (False, _mills(z))]),
    "power_log": _power_log,
}
