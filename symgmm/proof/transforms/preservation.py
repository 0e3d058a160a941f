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
from symgmm.proof.decide.steps import equations, listed
from symgmm.proof.forms.clock import Stuck, stage
from symgmm.proof.forms.conditions import NIL, NONZERO, SignCondition, definedness, spelled_out, variables_of
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import form_of
from symgmm.proof.forms.writing import written
from symgmm.proof.hypotheses.equivalence import DOMAINS, Statement, bearing_on, show_equivalent, statement_of
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.changes import Change


def at_image(change: Change, hypothesis: Hypothesis) -> Statement:
    """The target's form of the hypothesis, at the new parameters, written in the old."""
    restated = change.restated(hypothesis)
    for leaf in leaves(restated.restrictions, "param"):
        if leaf not in change.known:
            raise Stuck(f"the map to `{leaf.value}` is not known")
    sides = [(left, right) for left, right in map(change.pulled, restated.sides)]
    return Statement(f"`{hypothesis.name}` at the new parameters", sides)


def show_preserved(
    argument: Argument, change: Change, excluded: Sequence[SignCondition], hypothesis: Hypothesis
) -> None:
    if change.backwards:
        return _show_rewritten(argument, change, hypothesis)
    old, new = statement_of(hypothesis), at_image(change, hypothesis)
    stage("finding where the parameter map is defined")
    region = Region(change.domain)
    region.leave_out([condition for condition in excluded if not condition.term.has_data])
    used = [change.known[leaf] for leaf in leaves(change.restated(hypothesis).restrictions, "param")]
    with suppress(Stuck):
        region.violation(definedness(used, generic=True))
    kept = bearing_on(region.excluded, [*old.variables, *new.variables])

    def empties(conditions: Sequence[SignCondition]) -> bool:
        return bool(conditions) and any(
            proves([*change.domain, *conditions, *s.conditions], [FALSE]) for s in (old, new)
        )

    # To leave out a set that holds the whole hypothesis would prove anything.
    dropped = [condition for condition in kept if empties([condition])]
    dropped = kept if empties([condition for condition in kept if condition not in dropped]) else dropped
    try:
        show_equivalent(argument, old, new, [*change.domain, *(c for c in kept if c not in dropped)])
    except Refuted:
        if not dropped:
            raise
        # Only a counterexample off the excluded set counts: on it the map may have a limit.
        show_equivalent(Argument(), old, new, [*change.domain, *kept])
        _refute_at_pole(change, old, new)
        raise Stuck(f"the hypothesis holds only where the transform fails to meet {listed(dropped)}") from None
    return None


def _refute_at_pole(change: Change, old: Statement, new: Statement) -> None:
    """A restriction that grows without bound near a point has no limit there by which it could hold."""
    algebra = Algebra(spelled_out(change.domain))
    given = [*bearing_on(change.domain, [*old.variables, *new.variables]), *old.conditions]
    for condition in new.conditions:
        form = algebra.form(condition.term)
        for factor, power in () if is_branching(form) else form.factors()[1].items():
            if power > 0 or power.denominator != 1:
                continue
            rest = form * form_of(factor) ** -int(power)
            at_pole = [SignCondition(written(form_of(factor)), NIL), SignCondition(written(rest), NONZERO)]
            if point := implies([*given, *at_pole], [FALSE]).point:
                words = f"There {old.name} holds, but {new.name} does not, since this has a pole:"
                raise refutation(
                    point, variables_of(c.term for c in [*given, *at_pole]), words, [formula(condition.term)]
                )


def _show_rewritten(argument: Argument, change: Change, hypothesis: Hypothesis) -> None:
    rewritten = statement_of(change.source.hypotheses[hypothesis.name])
    stage("checking that the new parameters can meet the hypothesis")
    if proves([*change.domain, *rewritten.conditions], [FALSE]):
        raise Stuck("no value of the new parameters meets the rewritten hypothesis")
    argument.assume(DOMAINS, listed(bearing_on(change.domain, rewritten.variables)))
    argument.say("Substitution gives the canonical form (4.8):", equations(rewritten.sides))
    argument.say("Its sides have the values of the old sides at the corresponding point, so it holds there too (4.9).")
