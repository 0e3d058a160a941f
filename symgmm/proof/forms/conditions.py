"""Statements about the sign of a term, and those under which a term is defined."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from symgmm.algebra.terms import ONE, ZERO, Term, call, substitute, walk
from symgmm.language.model import Parameter
from symgmm.proof.forms.polynomials import VARIABLES
from symgmm.proof.forms.unfolding import is_level, unfolded

Signs: TypeAlias = frozenset[int]
NIL, POSITIVE, NEGATIVE = frozenset({0}), frozenset({1}), frozenset({-1})
NONZERO, NOT_NEGATIVE, ANY = POSITIVE | NEGATIVE, NIL | POSITIVE, NIL | POSITIVE | NEGATIVE


class SignCondition(NamedTuple):
    """The term is defined, and has one of these signs."""

    term: Term
    signs: Signs


def variables_of(terms: Iterable[Term]) -> list[Term]:
    return [term for term in walk(terms) if term.op in VARIABLES]


def replaced(conditions: Sequence[SignCondition], values: dict[Term, Term]) -> list[SignCondition]:
    terms = substitute([condition.term for condition in conditions], values)
    return [SignCondition(term, condition.signs) for term, condition in zip(terms, conditions, strict=True)]


def inside(parameter: Parameter, term: Term) -> list[SignCondition]:
    """That the term lies in the parameter's open domain."""
    gaps = [term - parameter.low] if parameter.low is not None else []
    gaps += [parameter.high - term] if parameter.high is not None else []
    return [SignCondition(gap, POSITIVE) for gap in gaps]


def stated(truth: Term) -> list[SignCondition]:
    """That a term such as `x > 0 and y <= 1` is true."""
    if truth.op == "and":
        return [condition for part in truth.args for condition in stated(part)]
    signs = {">": POSITIVE, "<": POSITIVE, ">=": NOT_NEGATIVE, "<=": NOT_NEGATIVE, "==": NIL, "!=": NONZERO}
    if truth.op not in signs or any(arg.op == "text" for arg in truth.args):
        return [SignCondition(truth, NONZERO)]
    left, right = truth.args[::-1] if truth.op in ("<", "<=") else truth.args
    return [SignCondition(left - right, signs[truth.op])]


def definedness(terms: Iterable[Term], generic: bool = False) -> list[SignCondition]:
    """What the terms need, as written, inner conditions first.

    A power with a variable exponent is also defined at scattered points where its base is not positive. With
    `generic` those are given up; without, the core operation `power_exists` stands for the exact condition.
    """
    done: dict[Term, dict[SignCondition, None]] = {}

    def visit(written: Term) -> dict[SignCondition, None]:
        if written not in done:
            term = unfolded(written)
            needs = [] if is_level(term) else [visit(arg) for arg in term.args]
            if term.op == "if":
                test = term.args[0]
                needs[1] = {SignCondition(call("if", test, c.term, ONE), c.signs): None for c in needs[1]}
                needs[2] = {SignCondition(call("if", test, ONE, c.term), c.signs): None for c in needs[2]}
            done[written] = dict.fromkeys([*(c for inner in needs for c in inner), *_own(term, generic)])
        return done[written]

    return list(dict.fromkeys(condition for term in terms for condition in visit(term)))


def spelled_out(conditions: Iterable[SignCondition], generic: bool = False) -> list[SignCondition]:
    """Each condition, after those that make its term defined."""
    found = (each for c in conditions for each in (*definedness([c.term], generic), c))
    return list(dict.fromkeys(found))


def _own(term: Term, generic: bool) -> list[SignCondition]:
    if term.op == "div":
        divisor = term.args[1]
        return [] if divisor.op == "number" and divisor is not ZERO else [SignCondition(divisor, NONZERO)]
    if term.op in ("log", "lgamma", "polygamma", "boxcox_slope"):
        return [SignCondition(term.args[0], POSITIVE)]
    if term.op != "pow":
        return []
    base, power = term.args
    if power.op != "number":
        return [SignCondition(base if generic else call("power_exists", base, power), POSITIVE)]
    if power.value.denominator == 1:
        return [SignCondition(base, NONZERO)] if power.value < 0 else []
    return [SignCondition(base, NOT_NEGATIVE if power.value > 0 else POSITIVE)]
