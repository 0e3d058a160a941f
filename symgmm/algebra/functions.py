"""One table of every operation in a term: its numpy form, its derivatives, and what it means in plain sympy."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np
import sympy as sp

from symgmm.algebra import special
from symgmm.arrays import Floats, Mask

NumpyForm: TypeAlias = Callable[..., Floats]
SympyForm: TypeAlias = Callable[..., sp.Expr]


@dataclass(frozen=True)
class Function:
    """An operation in three forms: `numeric` on arrays, `symbolic` for the compiler, and `meaning` for proofs.

    `symbolic` is the numerically stable form, and `meaning` the textbook definition. `arity` is the number of arguments
    that users may pass; it is None where they cannot call the name. `needs` says where the value is defined, for
    messages.
    """

    numeric: NumpyForm
    symbolic: SympyForm
    meaning: SympyForm
    arity: int | None = None
    needs: str = ""


FUNCTIONS: dict[str, Function] = {}


def _plain(name: str, numeric: NumpyForm, symbolic: SympyForm, arity: int | None = None, needs: str = "") -> None:
    """Register an operation whose stable form is sympy's own."""
    FUNCTIONS[name] = Function(numeric, symbolic, symbolic, arity, needs)


def _opaque(
    name: str,
    numeric: NumpyForm,
    meaning: SympyForm,
    partials: Callable[..., Sequence[sp.Expr]],
    arity: int | None = None,
    needs: str = "",
    derivative: SympyForm | None = None,
) -> type[sp.Function]:
    """Register a function that sympy does not look into, so that its stable form survives differentiation.

    `partials` gives the derivative in each argument. `derivative` replaces the chain rule instead: it takes a function
    that differentiates an argument, and then the arguments. Returns the new sympy function.
    """
    members: dict[str, object] = {
        "fdiff": lambda self, argindex=1: sp.S.Zero + partials(*self.args)[argindex - 1],
        "is_real": True,
    }
    if derivative:
        members["chain_rule"] = staticmethod(derivative)
        members["_eval_derivative"] = lambda self, symbol: derivative(lambda arg: arg.diff(symbol), *self.args)
    symbolic = type(name, (sp.Function,), members)
    FUNCTIONS[name] = Function(numeric, symbolic, meaning, arity, needs)
    return symbolic


def _indicator(condition: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, condition), (0, True))


def _cdf(z: sp.Expr) -> sp.Expr:
    return (1 + sp.erf(z / sp.sqrt(2))) / 2


def _pdf(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def _derivative_at(build: SympyForm, point: sp.Expr, order: sp.Expr | int) -> sp.Expr:
    """The derivative of this order of the function `build`, at `point`."""
    free = sp.Dummy(real=True)
    return sp.diff(build(free), free, int(order)).subs(free, point)


def _gap_meaning(z: sp.Expr, order: sp.Expr | int = 0) -> sp.Expr:
    return _derivative_at(lambda free: free + _pdf(free) / _cdf(free), z, order)


def _boxcox_meaning(x: sp.Expr, power: sp.Expr, order: sp.Expr | int = 0) -> sp.Expr:
    if power == 0:
        return sp.log(x) ** (order + 1) / (order + 1)
    return _derivative_at(lambda free: (x**free - 1) / free, power, order)


def _choose_derivative(slope_of: SympyForm, condition: sp.Expr, taken: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    slopes = slope_of(taken), slope_of(otherwise)
    return slopes[0] if slopes[0] == slopes[1] else choose(condition, *slopes)


def _gate_derivative(slope_of: SympyForm, weight: sp.Expr, value: sp.Expr) -> sp.Expr:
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
logistic: type[sp.Function] = _opaque(
    "logistic", special.logistic, lambda z: 1 / (1 + sp.exp(-z)), lambda z: (logistic(z) * logistic(-z),), 1
)
log_logistic = _opaque(
    "log_logistic", special.log_logistic, lambda z: -sp.log(1 + sp.exp(-z)), lambda z: (logistic(-z),)
)
log_cloglog_slope: type[sp.Function] = _opaque(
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
normpdf: type[sp.Function] = _opaque("normpdf", special.normpdf, _pdf, lambda z: (-z * normpdf(z),), 1)
normcdf = _opaque("normcdf", special.normcdf, _cdf, lambda z: (normpdf(z),), 1)
mills: type[sp.Function] = _opaque(
    "mills", special.mills, lambda z: _pdf(z) / _cdf(z), lambda z: (-mills(z) * mills_gap(z),)
)
mills_gap: type[sp.Function] = _opaque("mills_gap", special.mills_gap, _gap_meaning, lambda z: (mills_gap_slope(z, 1),))
mills_gap_slope: type[sp.Function] = _opaque(
    "mills_gap_slope", special.mills_gap, _gap_meaning, lambda z, n: (mills_gap_slope(z, n + 1), 0)
)
log_normcdf = _opaque("log_normcdf", special.log_normcdf, lambda z: sp.log(_cdf(z)), lambda z: (mills(z),))
polygamma: type[sp.Function] = _opaque(
    "polygamma", special.polygamma, lambda x, n: sp.polygamma(n, x), lambda x, n: (polygamma(x, n + 1), 0)
)
_opaque("lgamma", special.lgamma, sp.loggamma, lambda x: (polygamma(x, 0),), 1, "a value above 0")
power_log: type[sp.Function] = _opaque(
    "power_log",
    special.power_log,
    lambda x, b, n: x**b * sp.log(x) ** n,
    lambda x, b, n: (
        b * power_log(x, b - 1, n) + (n * power_log(x, b - 1, n - 1) if n else 0),
        power_log(x, b, n + 1),
        0,
    ),
)
boxcox_slope: type[sp.Function] = _opaque(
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
log_rising: type[sp.Function] = _opaque(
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


def _logical(
    name: str,
    test: Callable[..., Mask],
    symbolic: SympyForm,
    relation: SympyForm,
    settles: Callable[[Floats], Mask] | None = None,
) -> None:
    """Register a comparison or a connective. Its value is 0 or 1, and is undefined where an operand is.

    The exception is an operand that `settles` the result alone: false and undefined is false, and true or undefined is
    true.
    """

    def numeric(*args: Floats) -> Floats:
        unknown = reduce(operator.or_, map(np.isnan, args))
        if settles is not None:
            for arg in args:
                unknown = unknown & np.logical_not(settles(arg))
        return np.where(unknown, np.nan, test(*args))

    FUNCTIONS[name] = Function(numeric, symbolic, lambda *args: _indicator(relation(*args)))


def _is_zero(x: sp.Expr) -> sp.Expr:
    return step(x, 1) * step(-x, 1)


_logical("<", operator.lt, lambda a, b: step(b - a, 0), sp.Lt)
_logical("<=", operator.le, lambda a, b: step(b - a, 1), sp.Le)
_logical(">", operator.gt, lambda a, b: step(a - b, 0), sp.Gt)
_logical(">=", operator.ge, lambda a, b: step(a - b, 1), sp.Ge)
_logical("==", operator.eq, lambda a, b: _is_zero(a - b), sp.Eq)
_logical("!=", operator.ne, lambda a, b: 1 - _is_zero(a - b), sp.Ne)
_logical("not", np.logical_not, lambda a: choose(a, 0, 1), lambda a: sp.Eq(a, 0))
_logical(
    "and",
    np.logical_and,
    lambda a, b: choose(a * b, 1, 0),
    lambda a, b: sp.Ne(a, 0) & sp.Ne(b, 0),
    settles=lambda x: x == 0,
)
_logical(
    "or",
    np.logical_or,
    lambda a, b: choose(a, 1, choose(b, 1, 0)),
    lambda a, b: sp.Ne(a, 0) | sp.Ne(b, 0),
    settles=lambda x: np.abs(x) > 0,
)
