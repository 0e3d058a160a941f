"""Where the two models of a change are defined, which must be the same place."""

from __future__ import annotations

from collections.abc import Sequence

from symgmm.algebra.terms import Term, leaves
from symgmm.language.model import CheckedModel
from symgmm.proof.decide.claims import Argument, Refuted
from symgmm.proof.decide.implication import FALSE, implies
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.steps import listed, shown
from symgmm.proof.forms.clock import Stuck, stage
from symgmm.proof.forms.conditions import NIL, POSITIVE, SignCondition, definedness, stated, variables_of
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.rational import form_of
from symgmm.proof.forms.writing import written
from symgmm.proof.hypotheses.equivalence import bearing_on, domain_of
from symgmm.proof.hypotheses.powers import whole_exponents
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.bijection import refuted_at
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.criteria import evaluated


def holds_parameter(condition: SignCondition) -> bool:
    return bool(leaves([condition.term], "param"))


def on_data(change: Change) -> list[SignCondition]:
    """What a row must meet for the source to be evaluated on it, and for its new columns to exist."""
    source, criterion = change.source, evaluated(change.source.criterion)
    terms = change.levelled(criterion)
    images = change.levelled(list(change.new_columns(evaluated(change.target.criterion)).values()))
    needs = [*definedness(terms, generic=True), *(c for c in definedness(images, generic=True) if c.term.has_data)]
    needs += [c for holds in change.levelled(_requirements(source)) for c in stated(holds)]
    needs += [SignCondition(change.levelled([c.term])[0], c.signs) for c in whole_exponents(source, criterion)]
    needs += _set_by_target(change)
    if source.sample is not None:
        needs += bearing_on(stated(change.levelled([source.sample])[0]), variables_of([*terms, *images]))
    return list(dict.fromkeys(needs))


def _set_by_target(change: Change) -> list[SignCondition]:
    """What a target's law says of columns that stay as they are: that a count is not negative, nor an exposure."""
    target = change.target
    if target is change.source or target.criterion is None:
        return []
    unchanged = [holds for holds in _requirements(target) if not change.new_columns([holds])]
    needs = [c for holds in change.levelled(unchanged) for c in stated(holds)]
    algebra = Algebra(domain_of(target.parameters), generic=True)
    for mean in (own.fitted for own in target.criterion.ranges if not change.new_columns([own.fitted])):
        form, of_data = algebra.form(change.levelled([mean])[0]), ONE
        for factor, power in form.factors()[1].items():
            if power.denominator == 1 and not form_of(factor).has("param"):
                of_data *= form_of(factor) ** int(power)
        if of_data.has("column") and algebra.signs.of(form / of_data) == POSITIVE:
            needs.append(SignCondition(written(of_data), POSITIVE))
    return needs


def _requirements(model: CheckedModel) -> list[Term]:
    return [each.holds for each in (model.criterion.requirements if model.criterion else ())]


def note_assumptions(argument: Argument, change: Change, region: Region) -> None:
    plain = Algebra(change.domain, generic=True)
    needed = []
    for condition in region.assumed:
        whole_exponent = condition.signs == NIL and holds_parameter(condition)
        if not (whole_exponent or plain.settles(condition)):
            needed.append(condition)
            plain.assume([condition])
    words = "The data lie where the model's expressions are defined"
    argument.assumptions.append(f"{words}: {listed(needed)}" if needed else words)
    stage("checking that the model is defined somewhere")
    given = [*region.box, *needed, *region.excluded]
    if needed and not (any(region.draws(Sampler(given), 8)) or implies(given, [FALSE], generic=True).point):
        raise Stuck("no point was found at which the model and the new data are defined")


def _new_support(change: Change) -> list[SignCondition]:
    return [c for holds in change.pulled(_requirements(change.target)) for c in stated(holds)]


def refute_undefined_data(change: Change, region: Region) -> None:
    """What the new model needs of the data alone is the same under every parameter map."""
    stage("checking that the new model is defined")
    defined = definedness(change.pulled(evaluated(change.target.criterion)), generic=True)
    for cause, needs in (("support", _new_support(change)), ("domain", defined)):
        if failure := region.violation(c for c in needs if not holds_parameter(c)):
            found = _undefined(region, failure)
            raise Refuted(found.steps, found.values, cause)


def show_defined_alike(change: Change, region: Region, old: Sequence[Term], new: Sequence[Term]) -> None:
    """Nor may the new model admit parameters that the old does not, since a fit could then go where the old cannot."""
    stage("checking that the new model is defined")
    needs = [*definedness(new, generic=True), *_new_support(change)]
    if failure := region.violation(needs):
        raise _undefined(region, failure)
    limits = [c for c in definedness(old, generic=True) if holds_parameter(c) and c not in needs]
    if limits:
        wider = Region(region.box, [*(c for c in region.assumed if not holds_parameter(c)), *needs])
        wider.leave_out(region.excluded)
        if failure := wider.violation(limits):
            raise Stuck(
                f"the new model admits parameters at which the old, which needs {shown(failure[0]).text}, fails"
            )


def _undefined(region: Region, failure: tuple[SignCondition, ExactPoint]) -> Refuted:
    return refuted_at(region, *failure, "There, and nearby, the old model is defined but the new is not. It needs")
