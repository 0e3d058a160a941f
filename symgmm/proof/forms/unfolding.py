"""Rewrites each operation of the language in a few core operations, the only ones that the prover knows.

The core is add, mul, neg, div, pow, exp, log, abs, sign, if, sin, cos, atan, normcdf, lgamma, polygamma and
boxcox_slope. An unfolded term has the same value, and is defined at the same points.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from symgmm.algebra.terms import ONE, PI, ZERO, Term, call

exp, log, sign, absolute = (partial(call, name) for name in ("exp", "log", "sign", "abs"))
# The logical operations, whose value is 0 or 1.
LOGICAL_OPS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")


def is_level(term: Term) -> bool:
    """Whether the term is a factor's dummy or a comparison with text: 0 or 1, and not a function of numbers."""
    return term.op == "dummy" or (term.op == "==" and term.args[1].op == "text")


def unfolded(term: Term) -> Term:
    """The term with a core operation outermost. Its arguments are left as they are."""
    while term.op in _RULES and not is_level(term):
        if term.op in ("==", "!=") and any(arg.op == "text" for arg in term.args):
            level = call("==", *sorted(term.args, key=lambda arg: arg.op == "text"))
            return level if term.op == "==" else 1 - level
        term = _RULES[term.op](*term.args)
    return term


def _is_positive(x: Term) -> Term:
    return (sign(x) ** 2 + sign(x)) / 2


def _is_nonzero(x: Term) -> Term:
    return sign(x) ** 2


def _log_rising(size: Term, y: Term, order: Term) -> Term:
    n = int(order.value)
    if not n:
        return call("lgamma", size + y) - call("lgamma", size) - y * log(size)
    of_log = (-1) ** (n - 1) * math.factorial(n - 1) / size**n
    return call("polygamma", size + y, n - 1) - call("polygamma", size, n - 1) - y * of_log


_RULES: dict[str, Callable[..., Term]] = {
    "sqrt": lambda x: x ** Fraction(1, 2),
    "tan": lambda x: call("sin", x) / call("cos", x),
    "tanh": lambda x: 1 - 2 / (exp(2 * x) + 1),
    "logistic": lambda z: ONE / (1 + exp(-z)),
    "logit": lambda p: log(p) - log(1 - p),
    "normpdf": lambda z: exp(-(z**2) / 2) / call("sqrt", 2 * PI),
    "mills": lambda z: call("normpdf", z) / call("normcdf", z),
    "mills_gap": lambda z: z + call("mills", z),
    "log1p": lambda x: log(1 + x),
    "expm1": lambda x: exp(x) - 1,
    "log_logistic": lambda z: -log(1 + exp(-z)),
    "log_cloglog": lambda z: log(1 - exp(-exp(z))),
    "log_cloglog_slope": lambda z: exp(z) / (exp(exp(z)) - 1),
    "log_normcdf": lambda z: log(call("normcdf", z)),
    "power_log": lambda x, power, n: x**power if n is ZERO else x**power * log(x) ** n,
    "boxcox": lambda x, power: call("boxcox_slope", x, power, 0),
    "digamma": lambda x: call("polygamma", x, 0),
    "log_rising": _log_rising,
    "gate": lambda weight, value: weight * value,
    "choose": partial(call, "if"),
    "step": lambda x, at_zero: _is_positive(x) + at_zero * (1 - _is_nonzero(x)),
    "min": lambda a, b: (a + b - absolute(a - b)) / 2,
    "max": lambda a, b: (a + b + absolute(a - b)) / 2,
    ">": lambda a, b: _is_positive(a - b),
    "<": lambda a, b: _is_positive(b - a),
    ">=": lambda a, b: 1 - _is_positive(b - a),
    "<=": lambda a, b: 1 - _is_positive(a - b),
    "==": lambda a, b: 1 - _is_nonzero(a - b),
    "!=": lambda a, b: _is_nonzero(a - b),
    "not": lambda a: 1 - _is_nonzero(a),
    "and": lambda a, b: _is_nonzero(a) * _is_nonzero(b),
    "or": lambda a, b: 1 - (1 - _is_nonzero(a)) * (1 - _is_nonzero(b)),
}
