"""Powers such as rho^g, whose base holds a parameter and may be negative where the data make the exponent whole."""

from __future__ import annotations

from collections.abc import Sequence

from symgmm.algebra.terms import ONE, PI, ZERO, Term, call, leaves, substitute
from symgmm.language.model import CheckedModel
from symgmm.proof.forms.conditions import IS_ZERO, POSITIVE, SignCondition, definedness
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.hypotheses.equivalence import domain_of


def with_signed_powers(model: CheckedModel, terms: Sequence[Term]) -> list[Term]:
    """The terms, with each such power written as |base|^g times its sign.

    The normal form of a plain power would take its base to be positive.
    """
    signed: dict[Term, Term] = {}
    for power in _powers_of_either_sign(model, terms):
        base, exponent = substitute(power.args, signed)
        signed[power] = call("abs", base) ** exponent * call("if", call("<", base, 0), call("cos", PI * exponent), ONE)
    return substitute(terms, signed) if signed else list(terms)


def whole_exponents(model: CheckedModel, terms: Sequence[Term]) -> list[SignCondition]:
    """The conditions that each such power has a whole exponent where its base is negative."""
    pairs = (power.args for power in _powers_of_either_sign(model, terms))
    return [
        SignCondition(call("if", call("<", base, 0), call("sin", PI * exponent), ZERO), IS_ZERO)
        for base, exponent in pairs
    ]


def _powers_of_either_sign(model: CheckedModel, terms: Sequence[Term]) -> list[Term]:
    """The powers with an exponent of data and a base that is not known to be positive, the inner ones first."""
    powers = [p for p in leaves(terms, "pow") if p.args[0].has_param and p.args[1].has_data and not p.args[1].has_param]
    if not powers:
        return []
    algebra = Algebra([*domain_of(model.parameters), *definedness((power.args[0] for power in powers), True)], True)
    unsettled = [power for power in powers if not algebra.evidently_holds(SignCondition(power.args[0], POSITIVE))]
    return sorted(unsettled, key=lambda power: power.depth)
