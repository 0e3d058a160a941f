"""Statements about the sign of a term, and those under which a term is defined."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from symgmm.algebra.terms import ONE, ZERO, Term, call, leaves, substitute, walk
from symgmm.language.model import Parameter
from symgmm.proof.forms.polynomials import VARIABLES
from symgmm.proof.forms.unfolding import is_level, unfolded

# A subset of {-1, 0, 1}.
Signs: TypeAlias = frozenset[int]
IS_ZERO = frozenset({0})
POSITIVE = frozenset({1})
NEGATIVE = frozenset({-1})
NONZERO = POSITIVE | NEGATIVE
NOT_NEGATIVE = IS_ZERO | POSITIVE
NOT_POSITIVE = NEGATIVE | IS_ZERO
ANY_SIGN = IS_ZERO | POSITIVE | NEGATIVE


class SignCondition(NamedTuple):
    """The term is defined, and has one of these signs."""

    term: Term
    signs: Signs


def variables_of(terms: Iterable[Term]) -> list[Term]:
    """The parameters, constants and columns in these terms, in reading order."""
    return [term for term in walk(terms) if term.op in VARIABLES]


def substitute_in(conditions: Sequence[SignCondition], values: dict[Term, Term]) -> list[SignCondition]:
    terms = substitute([condition.term for condition in conditions], values)
    return [SignCondition(term, condition.signs) for term, condition in zip(terms, conditions, strict=True)]


def in_domain(parameter: Parameter, term: Term) -> list[SignCondition]:
    """The conditions under which the term lies in the parameter's open domain."""
    gaps = []
    if parameter.low is not None:
        gaps.append(term - parameter.low)
    if parameter.high is not None:
        gaps.append(parameter.high - term)
    return [SignCondition(gap, POSITIVE) for gap in gaps]


def as_conditions(truth: Term) -> list[SignCondition]:
    """A logical term such as `x > 0 and y <= 1`, as the sign conditions under which it is true."""
    if truth.op == "and":
        return [condition for part in truth.args for condition in as_conditions(part)]
    signs = {">": POSITIVE, "<": POSITIVE, ">=": NOT_NEGATIVE, "<=": NOT_NEGATIVE, "==": IS_ZERO, "!=": NONZERO}
    if truth.op not in signs or any(arg.op == "text" for arg in truth.args):
        return [SignCondition(truth, NONZERO)]
    left, right = truth.args[::-1] if truth.op in ("<", "<=") else truth.args
    return [SignCondition(left - right, signs[truth.op])]


def definedness(terms: Iterable[Term], generic: bool = False) -> list[SignCondition]:
    """The conditions under which the terms are defined as written, those of inner terms first.

    A power with a variable exponent is also defined at scattered points where its base is not positive. With `generic`
    those are given up; without, the core operation `power_exists` stands for the exact condition.
    """
    done: dict[Term, dict[SignCondition, None]] = {}

    def visit(original: Term) -> dict[SignCondition, None]:
        if original not in done:
            term = unfolded(original)
            needs = [] if is_level(term) else [visit(arg) for arg in term.args]
            if term.op == "if":
                test = term.args[0]
                needs[1] = {SignCondition(call("if", test, c.term, ONE), c.signs): None for c in needs[1]}
                needs[2] = {SignCondition(call("if", test, ONE, c.term), c.signs): None for c in needs[2]}
            done[original] = dict.fromkeys(
                [*(c for inner in needs for c in inner), *_required_by_operation(term, generic)]
            )
        return done[original]

    return list(dict.fromkeys(condition for term in terms for condition in visit(term)))


def with_definedness(conditions: Iterable[SignCondition], generic: bool = False) -> list[SignCondition]:
    """The conditions, each preceded by those under which its term is defined."""
    found = (each for c in conditions for each in (*definedness([c.term], generic), c))
    return list(dict.fromkeys(found))


def _required_by_operation(term: Term, generic: bool) -> list[SignCondition]:
    """What the term's outermost operation requires of its arguments."""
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


def involves_parameter(condition: SignCondition) -> bool:
    return bool(leaves([condition.term], "param"))


def on_constants_only(conditions: Iterable[SignCondition]) -> list[SignCondition]:
    """The conditions that involve neither data nor parameters."""
    return [c for c in conditions if not (c.term.has_data or involves_parameter(c))]
