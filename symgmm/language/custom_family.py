"""Check that a user's A(m) and C(m) make a linear exponential family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value, differentiate
from symgmm.algebra.terms import PI, Term, walk
from symgmm.errors import ModelError, Span
from symgmm.language import limits
from symgmm.language.families import MEAN

_PROBES = (0.3, 0.75, 1.5, 4.2, 40.0, 1500.0, -0.6)
# Data are set above most probes, as a number of trials must be.
_ANY_DATUM = 50.5


def check_exponential_family(a: Term, c: Term, name: str, span: Span) -> None:
    """A' + C'm = 0 makes m the mean (Dufour, Trognon and Tuvaandorj 2015, 5.9).

    Numbers refute a wrong family at once, where `simplify` could search for minutes. Only symbols confirm one.
    """
    if _extent(a) + _extent(c) > limits.FAMILY_SIZE:
        raise ModelError(f"this family is too large to check: keep it under {limits.FAMILY_SIZE} operations", span)
    slopes = [differentiate(term, [MEAN])[0] for term in (a, c)]
    terms = [a, c, *slopes]
    data = list(filter(_is_datum, walk(terms, lambda term: term.has_param)))
    probed = [(m, *values[2:]) for m in _PROBES if np.isfinite(values := _values(terms, data, m)).all()]
    fix = f"take for A the integral of -{name} C'"
    for m, of_a, of_c in probed:
        if abs(of_a + of_c * m) > 1e-6 * (1 + abs(of_a)):
            raise ModelError(
                f"A' + C'{name} must be 0, and is {of_a + of_c * m:.4g} at {name} = {m:g}", span, advice=f"{fix}"
            )
    if all(of_c <= 0 for *_, of_c in probed):
        raise ModelError(f"A and C must be defined, and C must rise with {name}", span, advice="check their signs")
    if not _vanishes(a, c):
        raise ModelError(f"A' + C'{name} must be 0, and does not simplify to it", span, advice=f"{fix}")


def _is_datum(term: Term) -> bool:
    return term.has_data and not term.has_param


def _extent(root: Term) -> float:
    """The operations in a term written out, with a power counted as repeated multiplication."""
    known: dict[Term, float] = {}

    def measure(term: Term) -> float:
        if term not in known:
            known[term] = 1.0 if _is_datum(term) else 1.0 + sum(map(measure, term.args))
            if term.op == "number":
                known[term] += (term.value.numerator * term.value.denominator).bit_length() / 4
            if term.op in ("pow", "boxcox") and term.args[1].is_constant:
                known[term] *= max(1.0, abs(float(constant_value(term.args[1]))))
        return known[term]

    return measure(root)


def _values(terms: Sequence[Term], data: Sequence[Term], m: float) -> list[float]:
    known = {term: np.float64(_ANY_DATUM + k) for k, term in enumerate(data)}
    known[MEAN] = np.float64(m)
    return [float(constant_value(term, known)) for term in terms]


def _vanishes(a: Term, c: Term) -> bool:
    m = sp.Dummy(positive=True)
    symbols: dict[Term, Any] = {MEAN: m, PI: sp.pi}

    def plain(term: Term) -> Any:
        if term.op == "number":
            return sp.Rational(term.value.numerator, term.value.denominator)
        if term in symbols or _is_datum(term):
            return symbols.setdefault(term, sp.Dummy(positive=True))
        return FUNCTIONS[term.op].meaning(*map(plain, term.args))

    try:
        return bool(sp.simplify(plain(a).diff(m) + plain(c).diff(m) * m) == 0)
    except (TypeError, ValueError, KeyError):  # sympy fails on branches that are infinite or not real
        return False
