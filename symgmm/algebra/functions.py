"""One table of every operation in a term: its numpy form, its derivatives, and what it means in plain sympy."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from symgmm.algebra import special

Builder = Callable[..., Any]


@dataclass(frozen=True)
class Function:
    """`symbolic` builds the form that the compiler differentiates, and `meaning` the textbook one, for proofs.

    `arity` is the number of arguments that users may pass; it is None where they cannot call the name. `needs` says
    when the value is defined, for messages.
    """

    numeric: Builder
    symbolic: Builder
    meaning: Builder
    arity: int | None = None
    needs: str = ""


FUNCTIONS: dict[str, Function] = {}


def _plain(name: str, numeric: Builder, symbolic: Builder, arity: int | None = None, needs: str = "") -> None:
    FUNCTIONS[name] = Function(numeric, symbolic, symbolic, arity, needs)


def _opaque(
    name: str,
    numeric: Builder,
    meaning: Builder,
    partials: Callable[..., Sequence[Any]],
    arity: int | None = None,
    needs: str = "",
    derivative: Builder | None = None,
) -> Any:
    """A function that sympy does not look into, so that its stable form survives differentiation."""
    members: dict[str, Any] = {
        "fdiff": lambda self, argindex=1: sp.S.Zero + partials(*self.args)[argindex - 1],
        "is_real": True,
    }
    if derivative:
        members["chain_rule"] = staticmethod(derivative)
        members["_eval_derivative"] = lambda self, symbol: derivative(lambda arg: arg.diff(symbol), *self.args)
    symbolic = type(name, (sp.Function,), members)
    FUNCTIONS[name] = Function(numeric, symbolic, meaning, arity, needs)
    return symbolic


def _indicator(condition: Any) -> Any:
    return sp.Piecewise((1, condition), (0, True))


def _cdf(z: Any) -> Any:
    return (1 + sp.erf(z / sp.sqrt(2))) / 2


def _pdf(z: Any) -> Any:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def _derivative_at(build: Builder, point: Any, order: Any) -> Any:
    free = sp.Dummy(real=True)
    return sp.diff(build(free), free, int(order)).subs(free, point)


def _gap_meaning(z: Any, order: Any = 0) -> Any:
    return _derivative_at(lambda free: free + _pdf(free) / _cdf(free), z, order)


def _boxcox_meaning(x: Any, power: Any, order: Any = 0) -> Any:
    if power == 0:
        return sp.log(x) ** (order + 1) / (order + 1)
    return _derivative_at(lambda free: (x**free - 1) / free, power, order)


def _choose_derivative(slope_of: Builder, condition: Any, taken: Any, otherwise: Any) -> Any:
    slopes = slope_of(taken), slope_of(otherwise)
    return slopes[0] if slopes[0] == slopes[1] else choose(condition, *slopes)


def _gate_derivative(slope_of: Builder, weight: Any, value: Any) -> Any:
    slope = slope_of(value)
    return slope_of(weight) * value + (0 if slope == 0 else gate(weight, slope))


step = _opaque("step", special.step, sp.Heaviside, lambda x, at_zero: (0, 0))
sign = _opaque("sign", np.sign, sp.sign, lambda x: (0,))
choose = _opaque(
    "choose",
    special.choose,
    lambda c, a, b: sp.Piecewise((a, sp.Ne(c, 0)), (b, True)),
    lambda c, a, b: (),
    derivative=_choose_derivative,
)
gate = _opaque("gate", special.gate, operator.mul, lambda w, v: (), derivative=_gate_derivative)
_opaque("abs", np.abs, sp.Abs, lambda x: (sign(x),), 1)
log1p = _opaque("log1p", np.log1p, lambda x: sp.log(1 + x), lambda x: (1 / (1 + x),))
expm1 = _opaque("expm1", np.expm1, lambda x: sp.exp(x) - 1, lambda x: (sp.exp(x),))
logistic: Any = _opaque(
    "logistic", special.logistic, lambda z: 1 / (1 + sp.exp(-z)), lambda z: (logistic(z) * logistic(-z),), 1
)
log_logistic = _opaque(
    "log_logistic", special.log_logistic, lambda z: -sp.log(1 + sp.exp(-z)), lambda z: (logistic(-z),)
)
log_cloglog_slope: Any = _opaque(
    "log_cloglog_slope",
    special.log_cloglog_slope,
    lambda z: sp.exp(z) / (sp.exp(sp.exp(z)) - 1),
    lambda z: (log_cloglog_slope(z) - log_cloglog_slope(z) ** 2 - log_cloglog_slope(z) * sp.exp(z),),
)
log_cloglog = _opaque(
    "log_cloglog", special.log_cloglog, lambda z: sp.log(1 - sp.exp(-sp.exp(z))), lambda z: (log_cloglog_slope(z),)
)
_opaque("tanh", np.tanh, sp.tanh, lambda z: (4 * logistic(2 * z) * logistic(-2 * z),), 1)
_opaque("logit", special.logit, lambda p: sp.log(p / (1 - p)), lambda p: (1 / (p * (1 - p)),), 1, "a value in (0, 1)")
normpdf: Any = _opaque("normpdf", special.normpdf, _pdf, lambda z: (-z * normpdf(z),), 1)
normcdf = _opaque("normcdf", special.normcdf, _cdf, lambda z: (normpdf(z),), 1)
mills: Any = _opaque("mills", special.mills, lambda z: _pdf(z) / _cdf(z), lambda z: (-mills(z) * mills_gap(z),))
mills_gap: Any = _opaque("mills_gap", special.mills_gap, _gap_meaning, lambda z: (mills_gap_slope(z, 1),))
mills_gap_slope: Any = _opaque(
    "mills_gap_slope", special.mills_gap, _gap_meaning, lambda z, n: (mills_gap_slope(z, n + 1), 0)
)
log_normcdf = _opaque("log_normcdf", special.log_normcdf, lambda z: sp.log(_cdf(z)), lambda z: (mills(z),))
polygamma: Any = _opaque(
    "polygamma", special.polygamma, lambda x, n: sp.polygamma(n, x), lambda x, n: (polygamma(x, n + 1), 0)
)
_opaque("lgamma", special.lgamma, sp.loggamma, lambda x: (polygamma(x, 0),), 1, "a value above 0")
power_log: Any = _opaque(
    "power_log",
    special.power_log,
    lambda x, b, n: x**b * sp.log(x) ** n,
    lambda x, b, n: (
        b * power_log(x, b - 1, n) + (n * power_log(x, b - 1, n - 1) if n else 0),
        power_log(x, b, n + 1),
        0,
    ),
)
boxcox_slope: Any = _opaque(
    "boxcox_slope",
    special.boxcox,
    _boxcox_meaning,
    lambda x, power, n: (power_log(x, power - 1, n), boxcox_slope(x, power, n + 1), 0),
)
_opaque(
    "boxcox",
    special.boxcox,
    _boxcox_meaning,
    lambda x, power: (power_log(x, power - 1, 0), boxcox_slope(x, power, 1)),
    2,
    "a first argument above 0",
)
log_rising: Any = _opaque(
    "log_rising",
    special.log_rising,
    lambda k, y, n: _derivative_at(lambda free: sp.loggamma(free + y) - sp.loggamma(free) - y * sp.log(free), k, n),
    lambda k, y, n: (log_rising(k, y, n + 1), polygamma(k + y, n) - _derivative_at(sp.log, k, n), 0),
)
_opaque(
    "negbin_size_information", special.negbin_size_information, sp.Function("negbin_size_information"), lambda *_: ()
)

_plain("add", lambda *args: reduce(operator.add, args), sp.Add)
_plain("mul", lambda *args: reduce(operator.mul, args), sp.Mul)
_plain("neg", np.negative, operator.neg)
_plain("div", np.divide, operator.truediv, needs="a divisor other than 0")
_plain("pow", operator.pow, operator.pow, needs="a base above 0, or a whole exponent")
_plain("exp", np.exp, sp.exp, 1, "a value below 709")
_plain("log", np.log, sp.log, 1, "a value above 0")
_plain("sqrt", np.sqrt, sp.sqrt, 1, "a value of at least 0")
for _name in ("sin", "cos", "tan", "atan"):
    _plain(_name, getattr(np, _name), getattr(sp, _name), 1)

FUNCTIONS["digamma"] = Function(
    lambda x: special.polygamma(x, 0), lambda x: polygamma(x, 0), sp.digamma, 1, "a value above 0"
)
FUNCTIONS["if"] = Function(special.choose, choose, FUNCTIONS["choose"].meaning, 3)
FUNCTIONS["min"] = Function(np.minimum, lambda a, b: choose(step(b - a, 1), a, b), sp.Min, 2)
FUNCTIONS["max"] = Function(np.maximum, lambda a, b: choose(step(a - b, 1), a, b), sp.Max, 2)


def _truth(name: str, test: Builder, symbolic: Builder, relation: Builder) -> None:
    """A comparison or connective: worth 0 or 1, and undefined where an operand is.

    `and` and `or` are three-valued: false and undefined is false, and true or undefined is true.
    """

    def numeric(*args: Any) -> Any:
        unknown = reduce(operator.or_, map(np.isnan, args))
        for arg in args if name in ("and", "or") else ():
            unknown = unknown & np.logical_not(arg == 0 if name == "and" else np.abs(arg) > 0)
        return np.where(unknown, np.nan, test(*args))

    FUNCTIONS[name] = Function(numeric, symbolic, lambda *args: _indicator(relation(*args)))


def _is_zero(x: Any) -> Any:
    return step(x, 1) * step(-x, 1)


_truth("<", operator.lt, lambda a, b: step(b - a, 0), sp.Lt)
_truth("<=", operator.le, lambda a, b: step(b - a, 1), sp.Le)
_truth(">", operator.gt, lambda a, b: step(a - b, 0), sp.Gt)
_truth(">=", operator.ge, lambda a, b: step(a - b, 1), sp.Ge)
_truth("==", operator.eq, lambda a, b: _is_zero(a - b), sp.Eq)
_truth("!=", operator.ne, lambda a, b: 1 - _is_zero(a - b), sp.Ne)
_truth("not", np.logical_not, lambda a: choose(a, 0, 1), lambda a: sp.Eq(a, 0))
_truth("and", np.logical_and, lambda a, b: choose(a * b, 1, 0), lambda a, b: sp.Ne(a, 0) & sp.Ne(b, 0))
_truth("or", np.logical_or, lambda a, b: choose(a, 1, choose(b, 1, 0)), lambda a, b: sp.Ne(a, 0) | sp.Ne(b, 0))
