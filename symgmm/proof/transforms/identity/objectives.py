"""Proves that the new objective l* is the old l, or a positive multiple of it, plus a term free of the parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from symgmm.algebra.terms import Term, leaves, substitute, total
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.proof.decide.claims import Argument, Refuted, named_values, refutation
from symgmm.proof.decide.implication import proves
from symgmm.proof.decide.steps import step
from symgmm.proof.forms.conditions import NOT_POSITIVE, POSITIVE, SignCondition
from symgmm.proof.forms.derivatives import derivatives
from symgmm.proof.forms.intervals import Inconclusive, Undefined, endpoints
from symgmm.proof.forms.limits import Stuck, set_stage, work_limit
from symgmm.proof.forms.matrices import coefficients, has_data, has_parameter
from symgmm.proof.forms.normal import ONE, ZERO
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import objective_of, separate_objectives
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.sampling.independence import independent_rows, sampler_for

# The budget of each guess at the factors, in the units of `tick`.
_WORK = 400_000
# A refutation of every multiple is sought at the first few values of the constants that fall in the region.
_CONSTANT_DRAWS = 400
_MOST_CONSTANT_VALUES = 8
# A difference may show in one branch only, so many rows are tried, each with few second values of the parameters.
_FIRST_DRAWS = 600
_MOST_FIRST_POINTS = 200
_SECOND_DRAWS = 12
_MOST_SECOND_POINTS = 2


def may_be_multiplied(change: Change) -> bool:
    """Whether l* may be a multiple of l. That keeps the minimum of a loss, but is not allowed of a log-likelihood."""
    return all(model.criterion and model.criterion.kind != "loglik" for model in (change.source, change.target))


def show_objectives(argument: Argument, change: Change) -> None:
    """Adds the step that displays l and l*."""
    source, target = change.criteria
    (old,), (new,) = change.from_source([objective_of(source)]), change.from_target([objective_of(target)])
    words = "One row adds l to the old objective, and l* to the new one, at the new parameters and data:"
    argument.say(words, [formula(old, "l"), formula(new, "l*")])


def show_objectives_agree(argument: Argument, region: Region, change: Change) -> list[Form]:
    """Proves the identity, or raises Refuted or Stuck.

    Returns the factor λ of each part of the old objective that shares no parameter with the others.
    """
    set_stage("comparing the objective functions")
    source, target = change.criteria
    parts = change.from_source(separate_objectives(source))
    (new,) = change.from_target([objective_of(target)])
    factors = [ONE] * len(parts)
    rest = _free_of_parameters(region, new - total(parts))
    guesses = _guessed_factors(region, parts, new)
    while rest is None and may_be_multiplied(change) and (factors := next(guesses, [])):
        rest = _free_of_parameters(region, new - total(to_term(f) * p for f, p in zip(factors, parts, strict=True)))
    if rest is None:
        set_stage("looking for parameters at which the objective functions differ")
        if may_be_multiplied(change):
            _refute_multiples(region, change, parts, new)
        else:
            _refute_difference(region, new - total(parts))
        raise Stuck("the difference of the objective functions did not reduce to a term free of the parameters")
    show_positive(region, factors)
    words = "With powers, logarithms and other functions taken as variables, "
    if set(factors) == {ONE}:
        argument.say(f"{words}their difference is free of the parameters:", [formula(to_term(rest), "l* - l")])
    else:
        argument.say(f"{words}l* is λl plus a term free of the parameters, with", shown_factors(factors))
    return factors


def shown_factors(factors: Sequence[Form]) -> list[Formula]:
    if len(set(factors)) == 1:
        return [formula(to_term(factors[0]), "λ")]
    return [formula(to_term(factor), f"λ_{k}") for k, factor in enumerate(factors, 1)]


def show_positive(region: Region, factors: Sequence[Form]) -> None:
    """Proves that each factor of the objective is positive, or raises Refuted or Stuck."""
    for term in map(to_term, dict.fromkeys(factors)):
        positive = SignCondition(term, POSITIVE)
        if region.algebra.evidently_holds(positive) or proves(region.conditions_on(term), [positive], generic=True):
            continue
        if point := region.point_where([SignCondition(term, NOT_POSITIVE)]):
            words = "There the new objective is the old one times a number that is not positive:"
            found = refutation(point, leaves([term], "constant"), words, [formula(term)])
            raise Refuted(found.steps, {**found.values, "factor": point.approximately(term)})
        raise Stuck("the factor of the objective function was not shown to be positive")


def _free_of_parameters(region: Region, gap: Term) -> Form | None:
    form = region.algebra.form(gap)
    if not form.has("param"):
        return form
    return ZERO if region.vanishes(gap) else None


def _guessed_factors(region: Region, parts: Sequence[Term], new: Term) -> Iterator[list[Form]]:
    """Guesses at each part's λ: the ratio of the coefficients of a monomial, and then that of the derivatives."""
    form = region.algebra.form

    def by_coefficient(part: Term) -> Form:
        before, after = coefficients([form(part), form(new)], lambda atom: has_parameter(atom) or has_data(atom))
        keys = (key for key in before if key in after and any(has_parameter(atom) for atom, _ in key))
        return next((after[key] / before[key] for key in keys), ONE)

    def by_slope(part: Term) -> Form:
        pairs = (map(form, derivatives([part, new], leaf)) for leaf in leaves([part], "param"))
        return next((after / before for before, after in pairs if before), ONE)

    for guess in (by_coefficient, by_slope):
        factors = []
        with suppress(Stuck), work_limit(_WORK):
            factors = list(map(guess, parts))
        if factors and not any(factor.has("param") or factor.has("column") for factor in factors):
            yield factors


def _refute_multiples(region: Region, change: Change, parts: Sequence[Term], new: Term) -> None:
    """Raises Refuted if, between two values of the parameters, the change in l* is no combination of those in l."""
    second = {leaf: change.copy_of(leaf, "_second") for leaf in leaves([*parts, new], "param")}
    moving = [term for term in parts if leaves([term], "param")]
    changes = [after - term for term, after in zip([*moving, new], substitute([*moving, new], second), strict=True)]
    wide = region.with_copies([second])
    sampler = sampler_for(wide, changes)
    constants = [leaf for leaf in sampler.variables if leaf.op == "constant"]
    varying = [*(leaf for leaf in sampler.variables if leaf.op == "param"), *sampler.observed]
    for first in islice(wide.sample_points(sampler, _CONSTANT_DRAWS), _MOST_CONSTANT_VALUES):
        kept = {leaf: first.values[leaf] for leaf in constants}
        # More draws than for rows of data, since both values of the parameters must fall in the region.
        draws = 100 + 20 * len(changes)
        if points := independent_rows(changes, wide.sample_points(sampler, draws, kept)):
            steps = [step("Take", first.shown(constants))] if constants else []
            values = named_values(first, constants)
            for n, point in enumerate(points, 1):
                steps.append(step(f"Point {n}, with a second value of each parameter:", point.shown(varying)))
                values |= named_values(point, varying, f" (point {n})")
            words = (
                "Between the two values, l* does not change by the same multiple of the change in l at all these "
                "points, by interval arithmetic with 100 digits. So l* less any multiple of l is not free of the "
                "parameters."
            )
            raise Refuted([*steps, step(words)], values)


def _refute_difference(region: Region, difference: Term) -> None:
    """Raises Refuted if l* - l is found to change with the parameters."""
    sampler = sampler_for(region, [difference])
    moving = [leaf for leaf in sampler.variables if leaf.op == "param"]
    shared = [*(leaf for leaf in sampler.variables if leaf.op == "constant"), *sampler.observed]
    for first in islice(region.sample_points(sampler, _FIRST_DRAWS), _MOST_FIRST_POINTS):
        kept = {leaf: value for leaf, value in first.values.items() if leaf not in moving}
        for second in islice(region.sample_points(sampler, _SECOND_DRAWS, kept), _MOST_SECOND_POINTS):
            try:
                (a, b), (c, d) = (endpoints(point.evaluator.value(difference)) for point in (first, second))
                gap = float(a - c)
            except (Undefined, Inconclusive, OverflowError):
                continue
            if b < c or d < a:
                words = f"The difference l* - l of the objectives changes by {-gap:.6g} between the two points, by "
                words += "interval arithmetic with 100 digits. So it is not free of the parameters."
                steps = [step("Take", first.shown([*shared, *moving])), step("and then", second.shown(moving))]
                values = named_values(first, [*shared, *moving]) | named_values(second, moving, " (second point)")
                raise Refuted([*steps, step(words)], values)
