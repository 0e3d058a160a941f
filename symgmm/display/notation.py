"""Terms and sympy objects as formulas. Sympy's own printers would read users' names as markup."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from symgmm.algebra.terms import Term, product
from symgmm.display import typeset as ts
from symgmm.display.document import Formula
from symgmm.display.typeset import Fragment, Precedence
from symgmm.errors import as_typed

if TYPE_CHECKING:
    import sympy as sp

Printable: TypeAlias = "Term | str | float | Fraction | sp.Basic | sp.MatrixBase | Sequence[Printable]"

# Shared subterms can make a formula exponentially long when written out, so longer parts are elided.
_LONGEST_TEXT = 20_000
# An elided sum with more addends than this still shows its first two and its last.
_LONG_SUM = 8
# A fraction whose numerator or denominator reaches this is rounded to a decimal.
_LONGEST_RATIO = 10**30
# Decimals with these powers of ten are written in full, and others in scientific notation.
_PLAIN_EXPONENTS = range(-5, 12)


def formula(thing: Printable, left: Printable | None = None) -> Formula:
    """Typeset `thing`, with `left =` before it if that is given.

    Each is a Term, a number, a sympy expression, relation, set or matrix, or a list of these. A string is a label of
    our own, such as "u_1" or "∂u_1/∂eta_2".
    """
    typesetter = _Typesetter()
    fragment = typesetter.fragment(thing)
    if left is not None:
        fragment = ts.row([typesetter.fragment(left), ts.EQUALS, ts.operand(fragment, Precedence.SUM)])
    return Formula(fragment.text, fragment.latex, f'<math display="block">{fragment.mathml}</math>')


class _Typesetter:
    """Typesets the parts of one formula, and each distinct term only once."""

    def __init__(self) -> None:
        self.done: dict[Term, Fragment] = {}

    def fragment(self, thing: Printable) -> Fragment:
        if isinstance(thing, Term):
            if thing not in self.done:
                fragment = self._term(thing)
                self.done[thing] = fragment if len(fragment.text) <= _LONGEST_TEXT else self._elided(thing)
            return self.done[thing]
        if isinstance(thing, str):
            return _label(thing)
        if isinstance(thing, int | float | Fraction):
            return _number(thing)
        if isinstance(thing, list | tuple):
            return ts.bracketed(ts.joined([self.fragment(item) for item in thing], ts.COMMA), "[", "]")
        if getattr(thing, "is_Matrix", False) and hasattr(thing, "tolist"):
            return ts.matrix([[self.fragment(cell) for cell in cells] for cells in thing.tolist()])
        return self._sympy(thing)

    def _elided(self, term: Term) -> Fragment:
        if term.op == "add" and len(term.args) > _LONG_SUM:
            return ts.summed([*map(self._addend, term.args[:2]), (False, ts.ELLIPSIS), self._addend(term.args[-1])])
        return ts.ELLIPSIS

    def _term(self, term: Term) -> Fragment:
        if term.op == "add":
            return ts.summed([self._addend(arg) for arg in term.args])
        if (positive := _without_minus(term)) is not None:
            return ts.negated(self.fragment(positive))
        if term.op == "dummy":
            return _relation(self.fragment(term.args[0]), "==", _level(str(term.value)))
        if not term.args:
            return _LEAVES[term.op](term.value)
        return _operation(term.op, [self.fragment(arg) for arg in term.args])

    def _addend(self, term: Term) -> tuple[bool, Fragment]:
        """Whether the term is subtracted, and the term without that sign."""
        if (positive := _without_minus(term)) is not None:
            return True, self.fragment(positive)
        minus = term.op == "neg" or (term.op == "number" and term.value < 0)
        return minus, self.fragment(-term if minus else term)

    def _sympy(self, node: sp.Basic) -> Fragment:
        kind = type(node).__name__
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.is_Symbol:
            return ts.name(node.name)
        if node.is_Number:
            return _ratio(node.p, node.q) if node.is_Rational else _number(float(node))
        if node.is_Add:
            signs = [(term.could_extract_minus_sign(), term) for term in node.as_ordered_terms()]
            # Lead with a positive addend: 1 - k, not -k + 1.
            first_positive = next((k for k, (minus, _) in enumerate(signs) if not minus), 0)
            signs.insert(0, signs.pop(first_positive))
            return ts.summed([(minus, self.fragment(-term if minus else term)) for minus, term in signs])
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            return self._quotient(node)
        if kind == "Piecewise":
            pairs = [(self.fragment(value), self.fragment(when)) for value, when in node.args]
            return ts.cases([(value, None if when is _CONSTANTS["BooleanTrue"] else when) for value, when in pairs])
        if kind == "Interval":
            ends = ts.joined([self.fragment(node.start), self.fragment(node.end)], ts.COMMA)
            return ts.bracketed(ends, "(" if node.left_open else "[", ")" if node.right_open else "]")
        arguments = [self.fragment(arg) for arg in node.args]
        if node.is_Pow:
            is_root = node.exp.is_Rational and (node.exp.p, node.exp.q) == (1, 2)
            return ts.root(arguments[0]) if is_root else ts.power(*arguments)
        if getattr(node, "is_Relational", False):
            return _relation(arguments[0], "=" if node.rel_op == "==" else node.rel_op, arguments[1])
        return _operation(_SYMPY_NAMES.get(kind, kind), arguments) if arguments else ts.words(str(node))

    def _quotient(self, node: sp.Basic) -> Fragment:
        above: list[Fragment] = []
        below: list[Fragment] = []
        minus = False
        for factor in node.as_ordered_factors():
            if factor.is_Number and factor.is_negative:
                minus, factor = not minus, -factor
            if factor.is_Rational:
                if factor.p != 1:
                    above.append(_number(factor.p))
                if factor.q != 1:
                    below.append(_number(factor.q))
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(self.fragment(factor.base**-factor.exp))
            else:
                above.append(self.fragment(factor))
        fragment = ts.multiplied(above or [_number(1)])
        fragment = ts.fraction(fragment, ts.multiplied(below)) if below else fragment
        return ts.negated(fragment) if minus else fragment


def _without_minus(term: Term) -> Term | None:
    """A product that leads with a negative number, as derivatives do, with that sign taken off."""
    if term.op != "mul" or term.args[0].op != "number" or term.args[0].value >= 0:
        return None
    return product([-term.args[0], *term.args[1:]])


def _label(text: str) -> Fragment:
    parts = re.findall(r"[^\W²]+(?:\[[^\]]*\])?|[\W²]+", text)
    return ts.row([ts.name(part) if re.match(r"[^\W²]", part) else ts.words(part) for part in parts])


def _level(text: str) -> Fragment:
    return ts.words(text if re.fullmatch(r"-?[0-9.]+", text) else f'"{text}"')


def _number(value: int | float | Fraction) -> Fragment:
    """A number as a decimal, which is how users write it, or as a ratio if no short decimal is exact."""
    if value < 0:
        return ts.negated(_number(-value))
    if isinstance(value, float):
        return _CONSTANTS["Infinity"] if value == float("inf") else ts.numeral(f"{value:.15g}")
    context = Context(prec=17)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    if decimal != value and max(value.numerator, value.denominator) < _LONGEST_RATIO:
        return ts.numeral(str(value)) if value.denominator == 1 else _ratio(value.numerator, value.denominator)
    decimal = context.normalize(decimal)
    return ts.numeral(f"{decimal:f}" if decimal.adjusted() in _PLAIN_EXPONENTS else f"{decimal:e}".replace("+", ""))


def _ratio(numerator: int, denominator: int) -> Fragment:
    if numerator < 0:
        return ts.negated(_ratio(-numerator, denominator))
    return _number(numerator) if denominator == 1 else ts.fraction(_number(numerator), _number(denominator))


def _column(value: tuple[str, int]) -> Fragment:
    name, lag = value
    fragment = ts.name(name)._replace(text=as_typed(name))
    if not lag:
        return fragment
    text = f"{'lag' if lag > 0 else 'lead'}({fragment.text}{'' if abs(lag) == 1 else f', {abs(lag)}'})"
    return ts.subscript(fragment, ts.summed([(False, ts.name("t")), (lag > 0, _number(abs(lag)))]))._replace(text=text)


def _relation(left: Fragment, sign: str, right: Fragment) -> Fragment:
    shown = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "in": "∈"}.get(sign, sign)
    sides = [ts.operand(side, Precedence.SUM) for side in (left, right)]
    return ts.joined(sides, ts.sign(f" {sign} ", shown=shown), Precedence.RELATION)


def _connected(between: Fragment, precedence: Precedence, *parts: Fragment) -> Fragment:
    return ts.joined([ts.operand(part, precedence + 1) for part in parts], between, precedence)


def _operation(name: str, arguments: Sequence[Fragment]) -> Fragment:
    if name in ("<", "<=", ">", ">=", "==", "!=", "in"):
        return _relation(arguments[0], name, arguments[1])
    return _OPERATIONS[name](*arguments) if name in _OPERATIONS else ts.applied(name, arguments, _SYMBOLS.get(name))


def _called(name: str, *arguments: Fragment) -> Fragment:
    return _operation(name, arguments)


def _exp_of_minus_exp(z: Fragment) -> Fragment:
    return _called("exp", ts.summed([(True, _called("exp", z))]))


def _power_log(x: Fragment, exponent: Fragment, order: Fragment) -> Fragment:
    log = _called("log", x)
    factors = [ts.power(x, exponent)]
    if order != _ZERO:
        factors.append(log if order == _ONE else ts.power(log, order))
    return ts.multiplied(factors)


def _mills(z: Fragment) -> Fragment:
    return ts.fraction(_called("normpdf", z), _called("normcdf", z))


def _step(x: Fragment, at_zero: Fragment | None = None) -> Fragment:
    return _relation(x, ">=" if at_zero == _ONE else ">", _ZERO)


_ZERO, _ONE = ts.numeral("0"), ts.numeral("1")
_PI = ts.name("pi")
_INFINITY = ts.name("∞")._replace(text="inf")
_LEAVES: dict[str, Callable[..., Fragment]] = {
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
_OPERATIONS: dict[str, Callable[..., Fragment]] = {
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
    "not": lambda x: ts.row([ts.words("not "), ts.operand(x, Precedence.NOT)], Precedence.NOT),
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
