"""Rigorous evaluation of terms: in exact fractions while possible, then in intervals that enclose the true value."""

from __future__ import annotations

import math
import operator
import threading
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from mpmath.ctx_iv import MPIntervalContext, ivmpf
from mpmath.ctx_mp import MPContext
from mpmath.libmp import to_rational

from symgmm.algebra.terms import Term
from symgmm.proof.forms.limits import Stuck, tick
from symgmm.proof.forms.unfolding import unfolded

# The working precision, in decimal digits.
DIGITS = 100
# Longer fractions are slow, and give way to intervals.
_EXACT_BITS = 20_000
# Larger arguments of exp, normcdf and the other functions are too slow to enclose.
_LARGEST_EXPONENT = 10**5
_LARGEST_NORMCDF_ARGUMENT = 400
_LARGEST_ARGUMENT = 10**30
# An endpoint beyond 2 to this power is too long to write as a fraction.
_LARGEST_BINARY_EXPONENT = 10**6
# Extra digits for a function that mpmath computes only in floats.
_GUARD_DIGITS = 20
# An exact value, or an interval that contains it.
Enclosure: TypeAlias = Fraction | ivmpf


class Undefined(Exception):
    """The term is certainly undefined at the point."""


class Inconclusive(Stuck):
    """The precision does not settle the question."""


class _Contexts(threading.local):
    """Mpmath's shared contexts hold the user's precision, and are not safe across threads."""

    def __init__(self) -> None:
        self.intervals, self.floats = MPIntervalContext(), MPContext()


_contexts = _Contexts()


def endpoints(value: Enclosure) -> tuple[Fraction, Fraction]:
    """The lower and upper bounds of a value, as exact fractions."""
    if isinstance(value, Fraction):
        return value, value
    if any(abs(exponent) > _LARGEST_BINARY_EXPONENT or bits < 0 for _, _, exponent, bits in value._mpi_):
        raise Inconclusive("a value is out of range")
    low, high = (Fraction(*map(int, to_rational(end))) for end in value._mpi_)
    return low, high


class IntervalEvaluator:
    """Evaluates terms at a point or over a box. Raises Undefined or Unsure where it cannot.

    `values` gives variables as terms, and `box` as ranges. `vanishes` is asked whether a term whose interval contains 0
    is exactly 0.
    """

    def __init__(
        self,
        values: Mapping[Term, Term],
        box: Mapping[Term, tuple[Fraction, Fraction]] | None = None,
        digits: int = DIGITS,
        vanishes: Callable[[Term], bool] = lambda term: False,
    ) -> None:
        self.values, self.box, self.digits, self.vanishes = values, box or {}, digits, vanishes
        self.done: dict[Term, Enclosure] = {}

    def value(self, term: Term) -> Enclosure:
        """The term's value. If this succeeds over a box, the term is continuous on that box."""
        if term not in self.done:
            tick()
            _contexts.intervals.dps = self.digits
            self.done[term] = self._computed(term if term in self.values else unfolded(term))
        return self.done[term]

    def sign(self, term: Term) -> int:
        value = self.value(term)
        low, high = (value, value) if isinstance(value, Fraction) else (value.a, value.b)
        if low > 0 or high < 0:
            return 1 if low > 0 else -1
        if low == high or self.vanishes(term):
            self.done[term] = Fraction(0)
            return 0
        raise Inconclusive("a value is too close to zero to tell its sign")

    def enclosure(self, term: Term) -> ivmpf:
        """The value as an interval, even if it is known exactly."""
        return _interval(self.value(term))

    def _computed(self, term: Term) -> Enclosure:
        context, args = _contexts.intervals, term.args
        if term in self.values:
            return self.value(self.values[term])
        if term in self.box:
            low, high = map(_interval, self.box[term])
            return context.mpf([low.a, high.b])
        if term.op in ("number", "pi"):
            return +context.pi if term.op == "pi" else term.value
        if term.op in ("add", "mul"):
            return reduce(lambda a, b: _combined(getattr(operator, term.op), a, b), map(self.value, args))
        if term.op == "neg":
            return -self.value(args[0])
        if term.op == "div":
            numerator = self.value(args[0])
            self._require_defined(self.sign(args[1]) != 0)
            return _combined(operator.truediv, numerator, self.value(args[1]))
        if term.op == "if":
            return self.value(args[1] if self.sign(args[0]) else args[2])
        if term.op == "sign":
            return Fraction(self.sign(args[0]))
        if term.op == "abs":
            return abs(self.value(args[0]))
        if term.op == "pow":
            return self._power(*args)
        if term.op in ("log", "lgamma", "polygamma", "boxcox_slope"):
            self._require_defined(self.sign(args[0]) > 0)
        return self._transcendental(term)

    def _transcendental(self, term: Term) -> ivmpf:
        context, floats = _contexts.intervals, _contexts.floats
        if term.op not in ("exp", "log", "sin", "cos", "lgamma", "atan", "normcdf", "polygamma", "boxcox_slope"):
            raise Inconclusive(f"`{term.op}` has no value here")
        if term.op in ("lgamma", "polygamma") and self.digits > DIGITS:
            raise Inconclusive("more digits of the gamma function would take too long")
        x = self.enclosure(term.args[0])
        if term.op == "boxcox_slope":
            return self._boxcox(context.log(x), term.args[1], int(term.args[2].value))
        if term.op == "log":
            return context.log(x)
        limits = {"normcdf": _LARGEST_NORMCDF_ARGUMENT, "exp": _LARGEST_EXPONENT}
        _within_range(x, limits.get(term.op, _LARGEST_ARGUMENT))
        if term.op in ("exp", "sin", "cos", "lgamma"):
            return getattr(context, "loggamma" if term.op == "lgamma" else term.op)(x)
        # The others are monotone and have no interval form: take their ends with digits to spare, and widen.
        floats.dps = self.digits + _GUARD_DIGITS
        monotone = {"atan": floats.atan, "normcdf": floats.ncdf}.get(term.op)
        at_ends = [floats.make_mpf(end) for end in x._mpi_]
        at_ends = [monotone(end) if monotone else floats.psi(int(term.args[1].value), end) for end in at_ends]
        slack = (max(map(abs, at_ends)) + (0 if monotone else 1)) / 10**self.digits
        return context.mpf([min(at_ends) - slack, max(at_ends) + slack])

    def _boxcox(self, log: ivmpf, power: Term, order: int) -> ivmpf:
        """The derivative of this order, in λ, of (x^λ - 1)/λ, given log x."""
        if not self.sign(power):
            return log ** (order + 1) / (order + 1)
        exponent = self.enclosure(power)
        raised = _contexts.intervals.exp(_within_range(exponent * log, _LARGEST_EXPONENT))
        value = (raised - 1) / exponent
        for n in range(1, order + 1):
            value = (raised * log**n - n * value) / exponent
        return value

    def _power(self, base: Term, power: Term) -> Enclosure:
        x, n = self.value(base), self.value(power)
        if isinstance(n, Fraction) and n.denominator == 1:
            self._require_defined(n >= 0 or self.sign(base) != 0)
            if isinstance(x, Fraction) and abs(n) * _bits(x) < _EXACT_BITS:
                return x ** int(n)
            return _interval(x) ** int(_within_range(n, _LARGEST_EXPONENT))
        side = self.sign(base)
        if side > 0:
            context = _contexts.intervals
            return context.exp(_within_range(_interval(n) * context.log(_interval(x)), _LARGEST_EXPONENT))
        if side == 0:
            self._require_defined(self.sign(power) >= 0)
            return Fraction(self.sign(power) == 0)
        low, high = endpoints(n)
        self._require_defined(math.ceil(low) <= high)
        raise Inconclusive("an exponent may be whole")

    @staticmethod
    def _require_defined(met: bool) -> None:
        if not met:
            raise Undefined


def _within_range(value: Enclosure, limit: int) -> Enclosure:
    if not abs(value) < limit:
        raise Inconclusive("a value is out of range")
    return value


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _interval(value: Enclosure) -> ivmpf:
    return _contexts.intervals.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def _combined(operation: Callable[[Enclosure, Enclosure], Enclosure], a: Enclosure, b: Enclosure) -> Enclosure:
    if isinstance(a, Fraction) and isinstance(b, Fraction) and _bits(a) + _bits(b) < _EXACT_BITS:
        return operation(a, b)
    return operation(_interval(a), _interval(b))
