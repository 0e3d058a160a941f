"""Terms to sympy and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.stable import stabilise
from symgmm.algebra.terms import ONE, PI, ZERO, Term, call, number, product, total

# Sympy raises a coefficient to a rational power exactly, which takes too long beyond this numerator or denominator.
_LARGEST_POWER = 1000
# Sympy writes (ab)^n as a^n b^n. Beyond this n, those factors can overflow where the whole does not.
_LARGEST_SPLIT_POWER = 8
# A longer coefficient becomes a float, since exact arithmetic on it is slow.
_EXACT_BITS = 2000
# Enough decimal digits to hold any float64.
_FLOAT_DIGITS = 17
# The least number that rounds to infinity in float64.
_FLOAT_OVERFLOW = 2**1024 - 2**970
_UNDEFINED = ZERO / ZERO
_NAMES = {entry.symbolic: name for name, entry in FUNCTIONS.items() if name != "if"} | {sp.Abs: "abs"}


def constant_value(term: Term, known: dict[Term, np.float64] | None = None) -> np.float64:
    """The float64 value of a term free of parameters and data: NaN or infinite where the term is undefined.

    `known` caches the values of subterms, and may give values to parameters and columns.
    """
    known = {} if known is None else known
    if term not in known:
        if term.op == "number":
            huge = abs(term.value) >= _FLOAT_OVERFLOW
            known[term] = np.float64(np.inf if huge else term.value)
        elif term is PI:
            known[term] = np.float64(np.pi)
        else:
            with np.errstate(all="ignore"):
                known[term] = np.float64(FUNCTIONS[term.op].numeric(*(constant_value(a, known) for a in term.args)))
    return known[term]


def to_sympy(terms: Sequence[Term], atom: Callable[[Term], sp.Expr | None]) -> list[sp.Expr]:
    """The forms that the compiler differentiates. `atom` gives a subterm's symbol, or None to look inside it."""
    done: dict[Term, sp.Expr] = {}

    def visit(term: Term) -> sp.Expr:
        if term not in done:
            symbol = atom(term)
            if symbol is not None:
                done[term] = symbol
            elif term.op == "number":
                done[term] = sp.Rational(term.value.numerator, term.value.denominator)
            elif term is PI:
                done[term] = sp.pi
            elif term.is_constant:
                done[term] = sp.Float(float(constant_value(term)), _FLOAT_DIGITS)
            else:
                done[term] = _applied(term.op, [visit(arg) for arg in term.args])
        return done[term]

    return [visit(term) for term in terms]


def _applied(op: str, args: list[sp.Expr]) -> sp.Expr:
    """The operation `op` on sympy arguments, with long exact numbers avoided.

    Sympy multiplies out coefficients exactly, as in (2a)^n and exp(n log(2a)), so long ones become floats.
    """
    if op == "pow" and args[1].is_Rational:
        split = args[0].is_Mul and abs(args[1]) > _LARGEST_SPLIT_POWER
        if split or max(abs(args[1].p), args[1].q) > _LARGEST_POWER:
            return FUNCTIONS["power_log"].symbolic(*args, 0)
    if op == "exp" and args[0].has(sp.log):
        huge = [n for n in args[0].atoms(sp.Rational) if max(abs(n.p), n.q) > _LARGEST_POWER]
        args = [args[0].xreplace({n: sp.Float(n, _FLOAT_DIGITS) for n in huge})]
    result = FUNCTIONS[op].symbolic(*args)
    coefficient, rest = result.as_coeff_Mul(rational=True)
    long = max(abs(coefficient.p), coefficient.q).bit_length() > _EXACT_BITS
    return sp.Float(coefficient, _FLOAT_DIGITS) * rest if long else result


def from_sympy(expression: sp.Expr, atoms: dict[sp.Expr, Term]) -> Term:
    """The inverse of `to_sympy`, given the term that each symbol stands for."""
    if expression not in atoms:
        args = [from_sympy(arg, atoms) for arg in expression.args]
        if expression.is_Rational:
            term = number(Fraction(expression.p, expression.q))
        elif expression.is_Float:
            term = number(float(expression)) if np.isfinite(float(expression)) else _UNDEFINED
        elif not args:
            term = {sp.pi: PI, sp.E: call("exp", 1)}.get(expression, _UNDEFINED)
        elif expression.is_Add or expression.is_Mul:
            term = total(args) if expression.is_Add else product(args)
        elif expression.is_Pow:
            term = ONE / args[0] if expression.exp == -1 else args[0] ** args[1]
        else:
            # sp.Expr other function has come from an imaginary argument.
            term = call(_NAMES[expression.func], *args) if expression.func in _NAMES else _UNDEFINED
        atoms[expression] = term
    return atoms[expression]


def differentiate(term: Term, variables: Sequence[Term]) -> list[Term]:
    """The derivative of `term` in each of `variables`. Subterms free of parameters pass through untouched."""
    symbols = {leaf: sp.Symbol(f"v{k}", real=True) for k, leaf in enumerate(variables)}

    def atom(node: Term) -> sp.Symbol | None:
        # A constant such as sqrt(2) passes through too: as a float it would spoil proofs.
        if node.op in ("number", "pi") or (node.has_param and node.args):
            return None
        return symbols.setdefault(node, sp.Symbol(f"v{len(symbols)}", real=True))

    (written,) = to_sympy([term], atom)
    expression = stabilise(written, frozenset(symbol for node, symbol in symbols.items() if node.has_data))
    atoms = {symbol: node for node, symbol in symbols.items()}
    # A long sum such as X'b is differentiated only in the addends that hold the variable.
    holding = defaultdict(list)
    for addend in sp.Add.make_args(expression):
        for symbol in addend.free_symbols:
            holding[symbol].append(addend)
    return [from_sympy(sp.Add(*holding[symbols[leaf]]).diff(symbols[leaf]), atoms) for leaf in variables]
