"""Check the constants of a model as it is resolved, and fold those that are exact numbers."""

from __future__ import annotations

import math

import numpy as np

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, number
from symgmm.errors import ModelError, Span
from symgmm.language import limits

# About as long as the longest number that a user may write; exact arithmetic on longer ones is slow.
_EXACT_BITS = 4 * limits.NUMBER_DIGITS


def checked_constant(term: Term, known: dict[Term, np.float64], span: Span) -> Term:
    """The constant, folded to a number if it can be. It must be finite. `known` caches the values of subterms."""
    value = constant_value(term, known)
    if math.isfinite(value):
        return _folded(term) if term.args else term
    at_pole = term.op in ("logit", "lgamma", "digamma") or any(known[arg] == 0 for arg in term.args)
    if math.isinf(value) and not at_pole:
        raise ModelError("this constant is too large for a float64", span, advice="change the units")
    raise ModelError(f"this constant is undefined: it needs {FUNCTIONS[term.op].needs or 'finite values'}", span)


def _folded(term: Term) -> Term:
    """Exact arithmetic on numbers, while they stay short."""
    if any(arg.op != "number" for arg in term.args):
        return term
    values = [arg.value for arg in term.args]
    bits = sum(value.numerator.bit_length() + value.denominator.bit_length() for value in values)
    if bits > _EXACT_BITS:
        return term
    match term.op:
        case "add":
            return number(sum(values))
        case "mul":
            return number(math.prod(values))
        case "div":
            return number(values[0] / values[1])
        case "pow" if values[1].denominator == 1 and abs(values[1]) * bits <= _EXACT_BITS:
            return number(values[0] ** values[1])
    return term
