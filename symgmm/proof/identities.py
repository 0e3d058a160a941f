"""The claim `T:model`: a transform or a reparam gives the same model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from symgmm.algebra.terms import Term
from symgmm.language.model import CheckedModel, Criterion
from symgmm.proof.bijection import refuted_at, show_bijective
from symgmm.proof.changes import Change
from symgmm.proof.claims import Argument, Refuted
from symgmm.proof.clock import Stuck, stage
from symgmm.proof.conditions import Condition, definedness, stated, variables_of
from symgmm.proof.equivalence import bearing_on
from symgmm.proof.implication import FALSE, implies
from symgmm.proof.matching import completions
from symgmm.proof.matrices import Matrix
from symgmm.proof.moments import show_moments_related
from symgmm.proof.nonexistence import refute_every_map
from symgmm.proof.normal import Algebra
from symgmm.proof.objectives import mean_parts, objective_of, show_objectives_agree, show_variances_agree
from symgmm.proof.regions import Region
from symgmm.proof.steps import equations, listed

_MOST_GUESSES = 24


@dataclass
class Findings:
    """What the proof leaves for the claims that follow. `a` is None for objectives, and for a reparam, where A = I."""

    change: Change
    region: Region | None = None
    excluded: list[Condition] = field(default_factory=list)
    inverse: dict[Term, Term] | None = None
    a: Matrix | None = None
    same_first_objective: bool = True


def evaluated(criterion: Criterion | None) -> list[Term]:
    """The moments, or the objective followed by what else a `mean` model evaluates."""
    if criterion is None or criterion.kind == "moment":
        return [condition.term for condition in criterion.conditions] if criterion else []
    return [objective_of(criterion), *(mean_parts(criterion) if criterion.kind == "mean" else ())]


def show_same_model(argument: Argument, findings: Findings) -> None:
    change = findings.change
    if len(change.known) == len(change.images):
        return _show(argument, findings)
    roots = _roots(change.source.criterion, change.target.criterion)
    for guess in islice(completions(change, roots, [*change.domain, *_on_data(change)]), _MOST_GUESSES):
        trial, found = Argument(), Findings(guess)
        with suppress(Refuted, Stuck):
            _show(trial, found)
            vars(findings).update(vars(found))
            argument.say("Matching the coefficients of the monomials in the data gives the entries marked `?`.")
            argument.steps += trial.steps
            argument.assumptions += trial.assumptions
            return None
    _refute_every_map(change)
    raise Stuck("no parameter map was found for the entries marked `?`")


def _refute_every_map(change: Change) -> None:
    source, target = change.source.criterion, change.target.criterion
    if source is None or target is None or source.kind != target.kind:
        return
    if any(r.variance is not None for r in (*source.responses, *target.responses)):
        return
    opened, stars = change.opened()
    old, new = change.levelled(evaluated(source)), opened.pulled(evaluated(target))
    refute_every_map(opened, list(stars.values()), Region(change.domain, _on_data(change)), old, new)


def _roots(old: Criterion | None, new: Criterion | None) -> list[tuple[Term, Term]]:
    def parts(criterion: Criterion | None) -> list[Term]:
        responses = criterion.responses if criterion and criterion.kind == "mean" else ()
        first = [term for r in responses for term in (r.observed - r.mean, r.variance) if term is not None]
        return [*first, *evaluated(criterion)]

    return list(zip(parts(old), parts(new), strict=False))


def _show(argument: Argument, findings: Findings) -> None:
    change = findings.change
    moved = {leaf: image for leaf, image in change.known.items() if leaf is not image}
    if change.backwards:
        argument.say("The old parameters, in the new, are", equations(moved.items()))
    elif moved or change.columns:
        new_data = [(f"{name}_new", image) for name, image in change.columns.items()]
        argument.say("The transform is", equations([*new_data, *((change.copy_of(p), v) for p, v in moved.items())]))
    argument.assume("The parameters and constants lie in their domains", listed(change.domain))
    parameters = Region(change.domain)
    # Hypotheses are judged off what has been excluded, even where the model's claim goes on to fail.
    findings.excluded = parameters.excluded
    findings.inverse = show_bijective(argument, change, parameters)
    region = findings.region = Region(change.domain, _on_data(change))
    region.leave_out(parameters.excluded)
    findings.excluded = region.excluded
    if change.source.criterion or change.target.criterion:
        _note_assumptions(argument, change, region)
        if change.backwards:
            argument.say("The new model is built by substitution, so its criterion takes the same value in every row.")
        else:
            _show_criteria_agree(argument, findings, region)
    else:
        argument.say("The file has no criterion, so the claim is about the parameter map alone.")
    argument.assume("The transform leaves out a lower-dimensional set, and needs", listed(region.excluded))
    argument.assume("Singularities of A count by their limit at 0 in", ", ".join(p.value for p in region.removable))


def _on_data(change: Change) -> list[Condition]:
    """What a row must meet for the source to be evaluated on it, and for its new columns to exist."""
    terms = change.levelled(evaluated(change.source.criterion))
    images = list(change.new_columns(evaluated(change.target.criterion)).values())
    needs = [*definedness(terms, generic=True), *(c for c in definedness(images, generic=True) if c.term.has_data)]
    needs += _requirements(change.source)
    if change.source.sample is not None:
        needs += bearing_on(stated(change.source.sample), variables_of([*terms, *images]))
    return list(dict.fromkeys(needs))


def _requirements(model: CheckedModel) -> list[Condition]:
    return [c for each in (model.criterion.requirements if model.criterion else ()) for c in stated(each.holds)]


def _note_assumptions(argument: Argument, change: Change, region: Region) -> None:
    plain = Algebra(change.domain, generic=True)
    needed = []
    for condition in region.assumed:
        if not plain.settles(condition):
            needed.append(condition)
            plain.assume([condition])
    words = "The data lie where the model's expressions are defined"
    argument.assumptions.append(f"{words}: {listed(needed)}" if needed else words)
    stage("checking that the model is defined somewhere")
    if needed and implies(region.conditions, [FALSE], generic=True).point is None:
        raise Stuck("no point was found at which the model and the new data are defined")


def _show_criteria_agree(argument: Argument, findings: Findings, region: Region) -> None:
    change = findings.change
    source, target = change.source.criterion, change.target.criterion
    if source is None or target is None or (source.kind == "moment") != (target.kind == "moment"):
        raise Stuck("the two models have criteria of different kinds")
    old, new = change.levelled(evaluated(source)), change.pulled(evaluated(target))
    stage("checking that the new model is defined")
    wanted = _requirements(change.target)
    wanted = [Condition(t, c.signs) for t, c in zip(change.pulled([c.term for c in wanted]), wanted, strict=True)]
    if failure := region.violation([*definedness(new, generic=True), *wanted]):
        raise refuted_at(region, *failure, "There, and nearby, the old model is defined but the new is not. It needs")
    if source.kind == "moment":
        findings.a = show_moments_related(argument, region, old, new)
    elif source.kind == target.kind == "mean" and _equal(region, old[1:], new[1:], source, target):
        argument.say("At the new parameters and data, the responses, their means and their variances are unchanged.")
    elif any(r.variance is not None for criterion in (source, target) for r in criterion.responses):
        if len(old) != len(new) or source.family.name != target.family.name:
            raise Stuck("models with `variance` are compared only within one family, response by response")
        scalable = source.family.name != "negbin"
        findings.same_first_objective = show_variances_agree(argument, region, old[1:], new[1:], scalable)
    else:
        show_objectives_agree(argument, region, old[0], new[0])


def _equal(region: Region, old: Sequence[Term], new: Sequence[Term], source: Criterion, target: Criterion) -> bool:
    stage("comparing the means")
    alike = len(old) == len(new) and source.family.name == target.family.name != "custom"
    return alike and all(region.vanishes(after - before) for before, after in zip(old, new, strict=True))
