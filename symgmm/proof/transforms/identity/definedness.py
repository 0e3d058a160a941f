"""Proves that the two models of a change are defined at the same parameters and data."""

from __future__ import annotations

from collections.abc import Sequence

from symgmm.algebra.terms import Term
from symgmm.language.model import CheckedModel
from symgmm.proof.decide.claims import Argument, RefutationCause, Refuted
from symgmm.proof.decide.implication import FALSE, implies
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.steps import condition_formula, conditions_text
from symgmm.proof.forms.conditions import (
    IS_ZERO,
    POSITIVE,
    SignCondition,
    as_conditions,
    definedness,
    involves_parameter,
    variables_of,
)
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.rational import form_of
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.equivalence import domain_of, relevant_conditions
from symgmm.proof.hypotheses.powers import whole_exponents
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import criterion_terms
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.bijection import refuted_at

# A few draws usually find a point of the region, and spare a call of z3.
_DRAWS = 8


def data_conditions(change: Change) -> list[SignCondition]:
    """The conditions under which the source can be evaluated on a row, and the row's new columns exist."""
    source, criterion = change.source, criterion_terms(change.source.criterion)
    terms = change.from_source(criterion)
    images = change.from_source(list(change.new_columns(criterion_terms(change.target.criterion)).values()))
    needs = [*definedness(terms, generic=True), *(c for c in definedness(images, generic=True) if c.term.has_data)]
    needs += [c for holds in change.from_source(_requirements(source)) for c in as_conditions(holds)]
    needs += [SignCondition(change.from_source([c.term])[0], c.signs) for c in whole_exponents(source, criterion)]
    needs += _set_by_target(change)
    if source.sample is not None:
        needs += relevant_conditions(
            as_conditions(change.from_source([source.sample])[0]), variables_of([*terms, *images])
        )
    return list(dict.fromkeys(needs))


def _set_by_target(change: Change) -> list[SignCondition]:
    """What the target's distribution requires of unchanged columns, such as a nonnegative count or exposure."""
    target = change.target
    if target is change.source or target.criterion is None:
        return []
    unchanged = [holds for holds in _requirements(target) if not change.new_columns([holds])]
    needs = [c for holds in change.from_source(unchanged) for c in as_conditions(holds)]
    algebra = Algebra(domain_of(target.parameters), generic=True)
    for mean in (each.fitted for each in target.criterion.ranges if not change.new_columns([each.fitted])):
        form, of_data = algebra.form(change.from_source([mean])[0]), ONE
        for factor, power in form.factors()[1].items():
            if power.denominator == 1 and not form_of(factor).has("param"):
                of_data *= form_of(factor) ** int(power)
        if of_data.has("column") and algebra.signs.of(form / of_data) == POSITIVE:
            needs.append(SignCondition(to_term(of_data), POSITIVE))
    return needs


def _requirements(model: CheckedModel) -> list[Term]:
    return [each.holds for each in (model.criterion.requirements if model.criterion else ())]


def note_assumptions(argument: Argument, change: Change, region: Region) -> None:
    """Lists the conditions on the data among the assumptions. Raises Stuck unless some point meets them all."""
    plain = Algebra(change.domain, generic=True)
    needed = []
    for condition in region.assumed:
        whole_exponent = condition.signs == IS_ZERO and involves_parameter(condition)
        if not (whole_exponent or plain.evidently_holds(condition)):
            needed.append(condition)
            plain.assume([condition])
    words = "The data lie where the model's expressions are defined"
    argument.assumptions.append(f"{words}: {conditions_text(needed)}" if needed else words)
    set_stage("checking that the model is defined somewhere")
    given = [*region.box, *needed, *region.excluded]
    if needed and not (
        any(region.sample_points(Sampler(given), _DRAWS)) or implies(given, [FALSE], generic=True).point
    ):
        raise Stuck("no point was found at which the model and the new data are defined")


def _new_support(change: Change) -> list[SignCondition]:
    return [c for holds in change.from_target(_requirements(change.target)) for c in as_conditions(holds)]


def refute_undefined_data(change: Change, region: Region) -> None:
    """Raises Refuted if the new data can leave the target's support or domain, which no parameter map can mend."""
    set_stage("checking that the new model is defined")
    defined = definedness(change.from_target(criterion_terms(change.target.criterion)), generic=True)
    by_cause: dict[RefutationCause, list[SignCondition]] = {"support": _new_support(change), "domain": defined}
    for cause, needs in by_cause.items():
        if failure := region.find_violation(c for c in needs if not involves_parameter(c)):
            found = _undefined(region, failure)
            raise Refuted(found.steps, found.values, cause)


def show_defined_alike(change: Change, region: Region, old: Sequence[Term], new: Sequence[Term]) -> None:
    """Proves that the new terms are defined wherever the old are, and for no other parameters.

    Otherwise a fit of the new model could go where one of the old cannot.
    """
    set_stage("checking that the new model is defined")
    needs = [*definedness(new, generic=True), *_new_support(change)]
    if failure := region.find_violation(needs):
        raise _undefined(region, failure)
    limits = [c for c in definedness(old, generic=True) if involves_parameter(c) and c not in needs]
    if limits:
        wider = Region(region.box, [*(c for c in region.assumed if not involves_parameter(c)), *needs])
        wider.add_exclusions(region.excluded)
        if failure := wider.find_violation(limits):
            needed = condition_formula(failure[0]).text
            raise Stuck(f"the new model admits parameters at which the old, which needs {needed}, fails")


def _undefined(region: Region, failure: tuple[SignCondition, ExactPoint]) -> Refuted:
    return refuted_at(region, *failure, "There, and nearby, the old model is defined but the new is not. It needs")
