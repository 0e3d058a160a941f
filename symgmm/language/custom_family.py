"""Check that a user's A(m) and C(m) make a linear exponential family."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.shapes import data_parts, is_data_only
from symgmm.algebra.symbolic import constant_value, differentiate
from symgmm.algebra.terms import PI, Term
from symgmm.errors import ModelError, Span
from symgmm.language import limits
from symgmm.language.families import MEAN

# The means at which the identity is tried: some lie in the range of any usual family.
_PROBES = (0.3, 0.75, 1.5, 4.2, 40.0, 1500.0, -0.6)
# Data are set above most probes, as a number of trials must be.
_DATA_VALUE = 50.5
# Far above rounding, so that numbers refute only a family that is wrong.
_IDENTITY_TOLERANCE = 1e-6


def check_exponential_family(a: Term, c: Term, name: str, span: Span) -> None:
    """Require A' + C'm = 0, which makes m the mean (Dufour, Trognon and Tuvaandorj 2015, 5.9), and that C rises.

    `name` is the user's name for m. The identity is tried on numbers first, which refute a wrong family at once where
    `simplify` could search for minutes. Only `simplify` can confirm it.
    """
    if _operation_count(a) + _operation_count(c) > limits.FAMILY_SIZE:
        raise ModelError(
            "this family is too large to check", span, advice=f"keep it under {limits.FAMILY_SIZE} operations"
        )
    slopes = [differentiate(term, [MEAN])[0] for term in (a, c)]
    terms = [a, c, *slopes]
    data = data_parts(terms)
    probed = [(m, *values[2:]) for m in _PROBES if np.isfinite(values := _values(terms, data, m)).all()]
    advice = f"take for A the integral of -{name} C'"
    for m, of_a, of_c in probed:
        if abs(of_a + of_c * m) > _IDENTITY_TOLERANCE * (1 + abs(of_a)):
            raise ModelError(
                f"A' + C'{name} must be 0, and is {of_a + of_c * m:.4g} at {name} = {m:g}", span, advice=advice
            )
    if all(of_c <= 0 for *_, of_c in probed):
        raise ModelError(f"A and C must be defined, and C must rise with {name}", span, advice="check their signs")
    if not _identity_simplifies(a, c):
        raise ModelError(f"A' + C'{name} must be 0, and does not simplify to it", span, advice=advice)


def _operation_count(root: Term) -> float:
    """The operations in a term written out, with a power counted as repeated multiplication."""
    known: dict[Term, float] = {}

    def measure(term: Term) -> float:
        if term not in known:
            known[term] = 1.0 if is_data_only(term) else 1.0 + sum(map(measure, term.args))
            if term.op == "number":
                known[term] += (term.value.numerator * term.value.denominator).bit_length() / 4
            if term.op in ("pow", "boxcox") and term.args[1].is_constant:
                known[term] *= max(1.0, abs(float(constant_value(term.args[1]))))
        return known[term]

    return measure(root)


def _values(terms: Sequence[Term], data: Sequence[Term], m: float) -> list[float]:
    """The terms at the mean `m`, with a different value for each of their `data` parts."""
    known = {term: np.float64(_DATA_VALUE + k) for k, term in enumerate(data)}
    known[MEAN] = np.float64(m)
    return [float(constant_value(term, known)) for term in terms]


def _identity_simplifies(a: Term, c: Term) -> bool:
    m = sp.Dummy(positive=True)
    symbols: dict[Term, sp.Expr] = {MEAN: m, PI: sp.pi}

    def plain(term: Term) -> sp.Expr:
        if term.op == "number":
            return sp.Rational(term.value.numerator, term.value.denominator)
        if term in symbols or is_data_only(term):
            return symbols.setdefault(term, sp.Dummy(positive=True))
        return FUNCTIONS[term.op].meaning(*map(plain, term.args))

    try:
        return bool(sp.simplify(plain(a).diff(m) + plain(c).diff(m) * m) == 0)
    except (TypeError, ValueError, KeyError):  # sympy fails on branches that are infinite or not real
        return False
