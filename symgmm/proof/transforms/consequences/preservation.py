"""The claim `T:H`: the hypothesis holds at the new parameters exactly when it holds at the old."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from symgmm.algebra.terms import leaves
from symgmm.display.notation import formula
from symgmm.language.model import Hypothesis
from symgmm.proof.decide.claims import Argument, Refuted, refutation
from symgmm.proof.decide.implication import FALSE, implies, proves
from symgmm.proof.decide.peeling import is_branching
from symgmm.proof.decide.steps import conditions_text, equations
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, SignCondition, definedness, variables_of, with_definedness
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import form_of
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.equivalence import DOMAINS, Statement, relevant_conditions, show_equivalent, statement_of
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.pair import Change


def at_image(change: Change, hypothesis: Hypothesis) -> Statement:
    """The target's form of the hypothesis, at the new parameters, written in the old."""
    restated = change.restated(hypothesis)
    for leaf in leaves(restated.restrictions, "param"):
        if leaf not in change.known_images:
            raise Stuck(f"the map to `{leaf.value}` is not known")
    sides = [(left, right) for left, right in map(change.from_target, restated.sides)]
    return Statement(f"`{hypothesis.name}` at the new parameters", sides)


def show_preserved(
    argument: Argument, change: Change, excluded: Sequence[SignCondition], hypothesis: Hypothesis
) -> None:
    """Proves the claim off the set that `excluded` removes, or raises Refuted or Stuck."""
    if change.backwards:
        return _show_rewritten(argument, change, hypothesis)
    old, new = statement_of(hypothesis), at_image(change, hypothesis)
    set_stage("finding where the parameter map is defined")
    region = Region(change.domain)
    region.add_exclusions([condition for condition in excluded if not condition.term.has_data])
    used = [change.known_images[leaf] for leaf in leaves(change.restated(hypothesis).restrictions, "param")]
    with suppress(Stuck):
        region.find_violation(definedness(used, generic=True))
    kept = relevant_conditions(region.excluded, [*old.variables, *new.variables])

    def excludes_hypothesis(conditions: Sequence[SignCondition]) -> bool:
        return bool(conditions) and any(
            proves([*change.domain, *conditions, *s.conditions], [FALSE]) for s in (old, new)
        )

    # To leave out a set that holds the whole hypothesis would prove anything.
    dropped = [condition for condition in kept if excludes_hypothesis([condition])]
    if excludes_hypothesis([condition for condition in kept if condition not in dropped]):
        dropped = kept
    try:
        show_equivalent(argument, old, new, [*change.domain, *(c for c in kept if c not in dropped)])
    except Refuted:
        if not dropped:
            raise
        # Only a counterexample off the excluded set counts: on it the map may have a limit.
        show_equivalent(Argument(), old, new, [*change.domain, *kept])
        _refute_at_pole(change, old, new)
        raise Stuck(f"the hypothesis holds only where the transform fails to meet {conditions_text(dropped)}") from None
    return None


def _refute_at_pole(change: Change, old: Statement, new: Statement) -> None:
    """Raises Refuted if the new restriction has a pole where the old holds, so that it cannot hold even as a limit."""
    algebra = Algebra(with_definedness(change.domain))
    given = [*relevant_conditions(change.domain, [*old.variables, *new.variables]), *old.conditions]
    for condition in new.conditions:
        form = algebra.form(condition.term)
        if is_branching(form):
            continue
        for factor, power in form.factors()[1].items():
            if power > 0 or power.denominator != 1:
                continue
            rest = form * form_of(factor) ** -int(power)
            at_pole = [SignCondition(to_term(form_of(factor)), IS_ZERO), SignCondition(to_term(rest), NONZERO)]
            if point := implies([*given, *at_pole], [FALSE]).point:
                words = f"There {old.name} holds, but {new.name} does not, since this has a pole:"
                raise refutation(
                    point, variables_of(c.term for c in [*given, *at_pole]), words, [formula(condition.term)]
                )


def _show_rewritten(argument: Argument, change: Change, hypothesis: Hypothesis) -> None:
    """The claim for a reparam, which rewrites the hypothesis by substitution."""
    rewritten = statement_of(change.source.hypotheses[hypothesis.name])
    set_stage("checking that the new parameters can meet the hypothesis")
    if proves([*change.domain, *rewritten.conditions], [FALSE]):
        raise Stuck("no value of the new parameters meets the rewritten hypothesis")
    argument.assume(DOMAINS, conditions_text(relevant_conditions(change.domain, rewritten.variables)))
    argument.say("Substitution gives the canonical form (4.8):", equations(rewritten.sides))
    argument.say("Its sides have the values of the old sides at the corresponding point, so it holds there too (4.9).")
