"""Proves by monotonicity that a map of one parameter is a bijection, where its inverse has no closed form."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import mpmath
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.terms import PI, Term, number, walk
from symgmm.display.notation import formula
from symgmm.language.model import Parameter
from symgmm.process import Setting
from symgmm.proof.decide.claims import Argument, Refuted
from symgmm.proof.decide.implication import proves
from symgmm.proof.decide.steps import step
from symgmm.proof.forms.conditions import (
    NOT_NEGATIVE,
    NOT_POSITIVE,
    POSITIVE,
    SignCondition,
    definedness,
    variables_of,
)
from symgmm.proof.forms.derivatives import derivatives, has_jumps
from symgmm.proof.forms.limits import Stuck, interruptible
from symgmm.proof.hypotheses.equivalence import relevant_conditions
from symgmm.proof.hypotheses.regions import Region

# Sympy changes mpmath's precision to evaluate a number, and does not put it back if the time limit stops it just then.
_precision = Setting(lambda: partial(setattr, mpmath.mp, "prec", mpmath.mp.prec))


def show_monotone_onto(argument: Argument, region: Region, old: Parameter, new: Parameter, image: Term) -> None:
    """Proves that old -> image is strictly monotone and onto the domain of `new`, or raises Refuted or Stuck.

    The region must already exclude the zeros of the derivative, so that they are known to be isolated.
    """
    box = relevant_conditions(region.box, variables_of([image]))
    (slope,) = derivatives([image], old.term)
    continuous = not has_jumps(image) and proves(box, definedness([image], generic=True), generic=True)
    rises, falls = (proves(box, [SignCondition(slope, way)], generic=True) for way in (NOT_NEGATIVE, NOT_POSITIVE))
    if not continuous or rises == falls:
        raise Stuck(f"no inverse was found for the map to `{new.name}`")
    symbols = {
        leaf: sp.Dummy(real=True, positive=region.algebra.evidently_holds(SignCondition(leaf, POSITIVE)) or None)
        for leaf in variables_of([image])
    }
    with _precision.held(), interruptible():
        function, variable = _to_sympy(image, symbols), symbols[old.term]
        limits = [_limit(function, variable, end, way) for end, way in zip(_domain_ends(old), "+-", strict=True)]
        reached = limits if rises else limits[::-1]
        wanted = _domain_ends(new)
        argument.say(
            f"The map to `{new.name}` is continuous, and its derivative in `{old.name}` keeps one sign, so it is "
            "strictly monotone. Its limits at the ends of the domain, by Gruntz's algorithm, are",
            [formula(limits)] if all(limit.is_number for limit in limits) else [],
        )
        for limit, end, outward in zip(reached, wanted, (-1, 1), strict=True):
            if limit != end and not (limit - end).is_zero:
                raise _not_onto(new, limit, end, outward)
    argument.say(f"These are the ends of the domain of `{new.name}`, so the map is onto it.")


def _not_onto(new: Parameter, limit: sp.Expr, end: sp.Expr, outward: int) -> Refuted | Stuck:
    """Refuted, with a value between the map's limit and the end of the domain; Stuck if no such value is found."""
    if not (limit.is_number and limit.is_finite and ((end - limit) * outward).is_extended_positive):
        return Stuck(f"the range of the map to `{new.name}` was not found")
    beyond = sp.Rational(str(sp.N((limit + end) / 2 if end.is_finite else limit + outward, 30)))
    if not ((beyond - limit) * outward).is_positive or not ((end - beyond) * outward).is_extended_positive:
        return Stuck(f"the range of the map to `{new.name}` was not found")
    value = number(Fraction(int(beyond.p), int(beyond.q)))
    words = "So the map is not onto: it never reaches the values near"
    return Refuted([step(words, [formula(value, new.term)])], {new.name: float(beyond)})


def _domain_ends(parameter: Parameter) -> list[sp.Expr]:
    ends = zip((parameter.low, parameter.high), (-sp.oo, sp.oo), strict=True)
    return [infinite if end is None else _to_sympy(end, {}) for end, infinite in ends]


def _limit(function: sp.Expr, variable: sp.Expr, end: sp.Expr, way: str) -> sp.Expr:
    try:
        limit = sp.limit(function, variable, end, way)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError) as error:
        raise Stuck("a limit of the parameter map was not found") from error
    if limit.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo):
        raise Stuck("a limit of the parameter map was not found")
    return limit


def _to_sympy(term: Term, symbols: dict[Term, sp.Expr]) -> sp.Expr:
    done = symbols | {PI: sp.pi}
    for part in sorted(walk([term]), key=lambda part: part.depth):
        if part.op == "number":
            done[part] = sp.Rational(part.value.numerator, part.value.denominator)
        elif part not in done:
            done[part] = FUNCTIONS[part.op].meaning(*(done[arg] for arg in part.args))
    return done[term]
