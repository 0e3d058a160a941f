"""Rewrite an expression into forms that keep their precision in the tails, before it is differentiated."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

import sympy as sp

from symgmm.algebra import functions as fn

_POSITIVE = (sp.exp, fn.logistic, fn.normcdf, fn.normpdf, fn.mills)
_SYMMETRIC = (fn.logistic, fn.normcdf)


def stabilise(expression: sp.Expr, data: frozenset[sp.Symbol] = frozenset()) -> sp.Expr:
    """The expression in its stable form. `data` holds the symbols of columns, which may be exactly 0 in some rows."""
    done: dict[sp.Expr, sp.Expr] = {}

    def visit(node: sp.Expr) -> sp.Expr:
        if not node.args:
            return node
        if node not in done:
            args = [visit(arg) for arg in node.args]
            if node.func is sp.log:
                done[node] = _log(args[0])
            elif node.is_Pow:
                done[node] = _power(args[0], args[1], data)
            else:
                done[node] = _RULES.get(node.func, node.func)(*args)
        return done[node]

    return visit(expression)


def _sum(*args: sp.Expr) -> sp.Expr:
    """1 - F(z) becomes F(-z) for a symmetric F, exp(z) - 1 becomes expm1(z), and expm1(z) + 1 becomes exp(z)."""
    whole = sp.Add(*args)
    constant, rest = whole.as_coeff_Add()
    factor, atom = rest.as_coeff_Mul()
    if constant == 0:
        return whole
    if factor == -constant and isinstance(atom, _SYMMETRIC):
        return constant * atom.func(-atom.args[0])
    if factor == -constant and isinstance(atom, sp.exp):
        return factor * fn.expm1(atom.args[0])
    if factor == constant and isinstance(atom, fn.expm1):
        return factor * sp.exp(atom.args[0])
    return whole


def _product(*args: sp.Expr) -> sp.Expr:
    """logistic(z) exp(-z) becomes logistic(-z), and normpdf(z) / normcdf(z) becomes mills(z)."""
    whole = sp.Mul(*args)
    powers = whole.as_powers_dict() if whole.is_Mul else {}
    for base, exponent in powers.items():
        if isinstance(base, fn.logistic) and exponent == 1 and sp.exp(-base.args[0]) in whole.args:
            return whole / base / sp.exp(-base.args[0]) * fn.logistic(-base.args[0])
        if isinstance(base, fn.normcdf) and exponent == -1:
            z = base.args[0]
            for density in (fn.normpdf(z), fn.normpdf(-z)):
                if density in whole.args:
                    return whole * base / density * fn.mills(z)
    return whole


def _one_plus_exp(expression: sp.Expr) -> sp.Expr | None:
    """z where the expression is 1 + exp(z), else None."""
    rest = expression - 1 if expression.is_Add and len(expression.args) == 2 else None
    return rest.args[0] if isinstance(rest, sp.exp) else None


def _power(base: sp.Expr, exponent: sp.Expr, data: frozenset[sp.Symbol]) -> sp.Expr:
    """Powers of 1 + exp(z) go through the logistic function, and x^b takes its limit where x is 0."""
    z = _one_plus_exp(base)
    if z is not None:
        if not exponent.is_number:
            return sp.exp(-exponent * fn.log_logistic(-z))
        if exponent < 0:
            return fn.logistic(-z) ** -exponent
    if exponent.is_Integer:
        return base**exponent
    fixed = exponent.is_number or base.is_positive
    power = base**exponent if fixed else fn.power_log(base, exponent, 0)
    columns = [factor for factor in base.args if factor in data] if base.is_Mul else []
    # Where a column is 0, (x / a)^b is constant in a, but the chain rule gives 0 * inf.
    return fn.choose(sp.Mul(*columns), power, fn.power_log(0, exponent, 0)) if columns else power


def _is_positive(expression: sp.Expr) -> bool:
    base = expression.base if expression.is_Pow else expression
    return isinstance(base, _POSITIVE) or bool(expression.is_number and expression.is_positive)


def _cloglog_index(x: sp.Expr) -> sp.Expr | None:
    """z + log(c) where the expression is 1 - exp(-c exp(z)), else None."""
    rate = -(-x).args[0] if isinstance(-x, fn.expm1) else sp.S.One
    if rate.could_extract_minus_sign() or not any(isinstance(part, sp.exp) for part in sp.Mul.make_args(rate)):
        return None
    return _log(rate)


def _log(x: sp.Expr) -> sp.Expr:
    """log(x), taken without computing x where that could underflow or round to 1."""
    if isinstance(x, sp.exp):
        return x.args[0]
    if isinstance(x, fn.logistic):
        return fn.log_logistic(x.args[0])
    if isinstance(x, fn.normcdf):
        return fn.log_normcdf(x.args[0])
    if isinstance(x, fn.normpdf):
        return -(x.args[0] ** 2) / 2 - sp.log(2 * sp.pi) / 2
    if isinstance(x, fn.choose):
        return fn.choose(x.args[0], _log(x.args[1]), _log(x.args[2]))
    if (z := _cloglog_index(x)) is not None:
        return fn.log_cloglog(z)
    if x.is_Pow and (_is_positive(x) or x.exp in (-1, sp.S.Half)):
        return x.exp * _log(x.base)
    if x.is_Mul:
        positive, others = sp.sift(x.args, _is_positive, binary=True)
        if positive:
            return sp.Add(*map(_log, positive), _log(sp.Mul(*others)))
    if x.is_Add and sp.S.One in x.args:
        z = _one_plus_exp(x)
        return fn.log1p(x - 1) if z is None else -fn.log_logistic(-z)
    return sp.log(x, evaluate=x.is_number)


def _gate(weight: sp.Expr, value: sp.Expr) -> sp.Expr:
    """weight * value, guarded against 0 * inf only where the value can be infinite."""
    return fn.gate(weight, value) if value.has(sp.log, fn.log1p, sp.exp) else weight * value


def _cotangent(x: sp.Expr) -> sp.Expr:
    return sp.cos(x) / sp.sin(x)


def _vanishes_fast(factor: sp.Expr) -> bool:
    return isinstance(factor, fn.log_cloglog_slope) or (isinstance(factor, sp.exp) and factor.args[0].has(sp.exp))


def guard_products(derivatives: Sequence[sp.Expr], values: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The `derivatives` of `values`, with a product such as exp(z) exp(-exp(z)) set to 0 where exp(z) overflows."""
    calls = [call for value in values for call in value.atoms(sp.exp, fn.expm1, fn.log_cloglog, fn.log_cloglog_slope)]
    if not any(call.func not in (sp.exp, fn.expm1) or call.args[0].has(sp.exp) for call in calls):
        return list(derivatives)

    @cache
    def visit(node: sp.Expr) -> sp.Expr:
        args = [visit(arg) for arg in node.args]
        if node.is_Mul:
            vanishing, rest = sp.sift(args, _vanishes_fast, binary=True)
            if vanishing and any(factor.has(sp.exp) for factor in rest):
                return fn.gate(sp.Mul(*vanishing), sp.Mul(*rest))
        return node if args == list(node.args) else node.func(*args)

    return [visit(derivative) for derivative in derivatives]


# Sympy brings in the last two unasked, from sqrt(x^2) and tan(pi/2 - x).
_RULES: dict[object, fn.SympyForm] = {
    sp.Add: _sum,
    sp.Mul: _product,
    fn.gate: _gate,
    sp.Abs: fn.FUNCTIONS["abs"].symbolic,
    sp.cot: _cotangent,
}
