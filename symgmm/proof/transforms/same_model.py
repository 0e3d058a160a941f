"""The claim `T:model`: a transform or a reparam gives the same model."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from symgmm.algebra.terms import Term, leaves
from symgmm.display.notation import formula
from symgmm.proof.decide.claims import Argument, RefutationCause, Refuted
from symgmm.proof.decide.steps import conditions_text, equations
from symgmm.proof.forms.conditions import SignCondition
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.forms.matrices import Matrix
from symgmm.proof.forms.normal import ONE
from symgmm.proof.forms.rational import Form
from symgmm.proof.hypotheses.equivalence import DOMAINS
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import criterion_terms, has_variance
from symgmm.proof.transforms.change.lags import lagged_keys
from symgmm.proof.transforms.change.levels import factors_used_as_numbers
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.bijection import Bijection, show_bijective
from symgmm.proof.transforms.identity.definedness import (
    data_conditions,
    note_assumptions,
    refute_undefined_data,
    show_defined_alike,
)
from symgmm.proof.transforms.identity.means import Rescaling, rescalings_of, show_means_agree, show_variances_agree
from symgmm.proof.transforms.identity.moments import show_moments_related
from symgmm.proof.transforms.identity.objectives import show_objectives, show_objectives_agree
from symgmm.proof.transforms.map_search.matching import guessed_maps
from symgmm.proof.transforms.map_search.nonexistence import refute_every_map
from symgmm.proof.transforms.map_search.tangents import moving_parameters
from symgmm.proof.transforms.map_search.thresholds import refute_moved_threshold

# Each guess at the entries marked `?` costs a whole proof.
_MOST_GUESSES = 24


@dataclass
class Findings:
    """What the proof of `T:model` finds, for the claims about hypotheses and for the guarantees.

    `a_matrix` is the A of h* = A h. It is None for objectives, and for a reparam, where A = I. `factors` are the λ that
    multiply the parts of the objective that share no parameter, and `last_factor` is that of QGPML's last step.
    `excluded` has the conditions that remove a lower-dimensional set. `cause` is that of a refutation.
    """

    change: Change
    region: Region | None = None
    excluded: list[SignCondition] = field(default_factory=list)
    bijection: Bijection = field(default_factory=Bijection)
    a_matrix: Matrix | None = None
    factors: list[Form] = field(default_factory=lambda: [ONE])
    last_factor: Form = ONE
    rescalings: list[Rescaling] | None = None
    counts_periods: bool = False
    cause: RefutationCause | None = None


def show_same_model(argument: Argument, findings: Findings) -> None:
    """Proves the claim for `findings.change` and fills in `findings`, or raises Refuted or Stuck."""
    change = findings.change
    all_terms = [
        *criterion_terms(change.source.criterion),
        *change.substituted(criterion_terms(change.target.criterion)),
    ]
    findings.counts_periods = not change.backwards and change.counts_periods(all_terms)
    if findings.counts_periods:
        argument.assumptions.append(f"The time {formula(change.source.time).text} rises by 1 in each period")
    try:
        if len(change.known_images) == len(change.images):
            _show_for_known_map(argument, findings)
        else:
            _find_map(argument, findings)
    except Refuted as refuted:
        findings.cause = refuted.cause
        keys, terms = (change.source.time, change.source.unit), change.from_source(all_terms)
        if tied := [leaf for key in keys for leaf in lagged_keys(key, terms)]:
            raise Stuck(
                f"{formula(tied[0]).text} is tied to the order of the rows, in a way that is not known"
            ) from None
        if change.source.weights is not change.target.weights:
            raise Stuck("the criteria differ, but so do the weights, which might make up for it") from None
        raise


def _find_map(argument: Argument, findings: Findings) -> None:
    """Finds the entries marked `?` and proves the claim with them, or shows that no values will do."""
    change = findings.change
    opened, placeholders = change.with_placeholders()
    dummies = leaves(opened.substituted(criterion_terms(change.target.criterion)), "dummy")
    if any(dummy.has_param for dummy in dummies):
        raise Stuck("the transform gives a factor other levels, which only the data can tell")
    assumed = data_conditions(change)
    region = Region(change.domain, assumed)
    kinds = {model.criterion and model.criterion.kind for model in (change.source, change.target)}
    comparable = len(kinds) == 1 and None not in kinds
    moving = None
    if comparable:
        with suppress(Stuck):
            refute_undefined_data(opened, region.copy())
        with suppress(Stuck):
            refute_moved_threshold(opened, region)
        with suppress(Stuck):
            moving = moving_parameters(opened, placeholders, region)
    for guess in _guesses(change, moving, assumed):
        trial, found = Argument(), Findings(guess)
        with suppress(Refuted, Stuck):
            _show_for_known_map(trial, found)
            vars(findings).update(vars(found), counts_periods=findings.counts_periods)
            argument.say("Matching the coefficients of the monomials in the data gives the entries marked `?`.")
            argument.steps += trial.steps
            argument.assumptions += trial.assumptions
            return
    if comparable:
        refute_every_map(opened, list(placeholders.values()), region)
    raise Stuck("no parameter map was found for the entries marked `?`")


def _guesses(change: Change, moving: list[Term] | None, assumed: list[SignCondition]) -> Iterator[Change]:
    """Candidate maps. The first solve only for the parameters that were seen to move, which is much quicker."""
    old = {parameter.term for parameter in change.source.parameters}
    staying = {leaf: leaf for leaf in change.images.keys() - change.known_images.keys() if leaf not in (moving or ())}
    if moving is not None and staying and old.issuperset(staying):
        narrowed = replace(change, images=dict(change.images) | staying)
        if moving:
            yield from islice(guessed_maps(narrowed, [*change.domain, *assumed]), _MOST_GUESSES)
        else:
            yield narrowed
        # A map that is missed here would most likely hold the values of the levels, which stand-ins lack.
        read = change.from_source(criterion_terms(change.source.criterion))
        if factors_used_as_numbers(change.source, read):
            raise Stuck("a factor's column is also used as a number, so the map may depend on its levels")
    yield from islice(guessed_maps(change, [*change.domain, *assumed]), _MOST_GUESSES)


def _show_for_known_map(argument: Argument, findings: Findings) -> None:
    """Proves the claim for a map that is fully known."""
    change = findings.change
    moved = {leaf: image for leaf, image in change.known_images.items() if leaf is not image}
    if change.backwards:
        argument.say("The old parameters, in the new, are", equations(moved.items()))
    elif moved or change.columns:
        new_data = [(f"{name}_new", image) for name, image in change.columns.items()]
        argument.say("The transform is", equations([*new_data, *((change.copy_of(p), v) for p, v in moved.items())]))
    argument.assume(DOMAINS, conditions_text(change.domain))
    parameters = Region(change.domain)
    # Hypotheses are judged off what has been excluded, even where the model's claim goes on to fail.
    findings.excluded = parameters.excluded
    findings.bijection = show_bijective(argument, change, parameters)
    region = findings.region = Region(change.domain, data_conditions(change))
    region.add_exclusions(parameters.excluded)
    findings.excluded = region.excluded
    if change.source.criterion or change.target.criterion:
        note_assumptions(argument, change, region)
        if change.backwards:
            argument.say("The new model is built by substitution, so its criterion takes the same value in every row.")
        else:
            show_criteria_agree(argument, findings, region)
    else:
        argument.say("The file has no criterion, so the claim is about the parameter map alone.")
    argument.assume("The transform leaves out a lower-dimensional set, and needs", conditions_text(region.excluded))
    argument.assume("Singularities of A count by their limit at 0 in", ", ".join(p.value for p in region.removable))


def show_criteria_agree(argument: Argument, findings: Findings, region: Region) -> None:
    """Proves h* = A h, or that the objectives agree, and records A or the factors in `findings`."""
    change = findings.change
    source, target = change.source.criterion, change.target.criterion
    if source is None or target is None or (source.kind == "moment") != (target.kind == "moment"):
        raise Stuck("the two models have criteria of different kinds")
    old, new = change.from_source(criterion_terms(source)), change.from_target(criterion_terms(target))
    show_defined_alike(change, region, old, new)
    if source.kind == "moment":
        findings.a_matrix = show_moments_related(argument, region, change)
        return
    show_objectives(argument, change)
    rescalings = findings.rescalings = rescalings_of(region, change)
    if has_variance(source) or has_variance(target):
        findings.last_factor = show_variances_agree(argument, region, change, rescalings)
    factors = rescalings and show_means_agree(argument, region, change, rescalings)
    findings.factors = factors or show_objectives_agree(argument, region, change)
