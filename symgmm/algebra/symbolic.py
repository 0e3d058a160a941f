"""Terms to sympy and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.stable import stabilise
from symgmm.algebra.terms import ONE, PI, ZERO, Term, call, number, product, total

_NAMES = {entry.symbolic: name for name, entry in FUNCTIONS.items() if name != "if"}


def constant_value(term: Term, known: dict[Term, np.float64] | None = None) -> np.float64:
    """A term free of parameters and data, in float64. It is NaN or infinite where the term is undefined."""
    known = {} if known is None else known
    if term not in known:
        if term.op == "number":
            huge = abs(term.value) >= 2**1024 - 2**970
            known[term] = np.float64(np.inf if huge else term.value)
        elif term is PI:
            known[term] = np.float64(np.pi)
        else:
            with np.errstate(all="ignore"):
                known[term] = np.float64(FUNCTIONS[term.op].numeric(*(constant_value(a, known) for a in term.args)))
    return known[term]


def to_sympy(terms: Sequence[Term], atom: Callable[[Term], Any]) -> list[Any]:
    """The forms that the compiler differentiates. `atom` gives a subterm's symbol, or None to look inside it."""
    done: dict[Term, Any] = {}

    def visit(term: Term) -> Any:
        if term not in done:
            symbol = atom(term)
            if symbol is not None:
                done[term] = symbol
            elif term.op == "number":
                done[term] = sp.Rational(term.value.numerator, term.value.denominator)
            elif term is PI:
                done[term] = sp.pi
            elif term.is_constant:
                done[term] = sp.Float(float(constant_value(term)), 17)
            else:
                args = [visit(arg) for arg in term.args]
                # Sympy would raise a coefficient to a huge whole power exactly.
                if term.op == "pow" and args[1].is_Rational and abs(args[1]) > 1000:
                    done[term] = FUNCTIONS["power_log"].symbolic(*args, 0)
                else:
                    done[term] = FUNCTIONS[term.op].symbolic(*args)
        return done[term]

    return [visit(term) for term in terms]


def from_sympy(expression: Any, atoms: dict[Any, Term]) -> Term:
    """The inverse of `to_sympy`, given the term that each symbol stands for."""
    if expression not in atoms:
        args = [from_sympy(arg, atoms) for arg in expression.args]
        if expression.is_Rational or expression.is_Float:
            term = number(Fraction(*sp.Rational(expression).as_numer_denom()))
        elif not args:
            term = {sp.pi: PI, sp.E: call("exp", 1)}.get(expression, ZERO / ZERO)
        elif expression.is_Add or expression.is_Mul:
            term = total(args) if expression.is_Add else product(args)
        elif expression.is_Pow:
            term = ONE / args[0] if expression.exp == -1 else args[0] ** args[1]
        else:
            term = call("abs" if expression.func is sp.Abs else _NAMES[expression.func], *args)
        atoms[expression] = term
    return atoms[expression]


def differentiate(term: Term, variables: Sequence[Term]) -> list[Term]:
    """The derivative in each of these leaves. Subterms free of parameters pass through untouched."""
    symbols = {leaf: sp.Symbol(f"v{k}", real=True) for k, leaf in enumerate(variables)}

    def atom(node: Term) -> Any:
        if node.is_constant or (node.has_param and node.args):
            return None
        return symbols.setdefault(node, sp.Symbol(f"v{len(symbols)}", real=True))

    expression = stabilise(to_sympy([term], atom)[0])
    atoms = {symbol: node for node, symbol in symbols.items()}
    return [from_sympy(expression.diff(symbols[leaf]), atoms) for leaf in variables]
