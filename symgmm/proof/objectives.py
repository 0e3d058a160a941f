"""That two objective functions differ by a term free of the parameters, and the like for `mean` models."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from symgmm.algebra.terms import Term, total
from symgmm.display.notation import formula
from symgmm.language.criteria import family_of
from symgmm.language.families import FAMILIES, Family
from symgmm.language.model import Criterion
from symgmm.proof.claims import Argument, Refuted, named_values, refutation
from symgmm.proof.clock import Stuck, stage
from symgmm.proof.conditions import NONZERO, Condition
from symgmm.proof.intervals import Undefined, Unsure, ends
from symgmm.proof.moments import sampler_for
from symgmm.proof.regions import Region
from symgmm.proof.steps import step
from symgmm.proof.writing import written


def first_family(criterion: Criterion) -> Family:
    """That of pseudo-ML. A negative binomial whose size comes from `variance` starts as a Poisson."""
    choice = criterion.family
    return FAMILIES["poisson"] if choice.name == "negbin" and choice.shape is None else family_of(choice)


def objective_of(criterion: Criterion) -> Term:
    """What one row adds to the sum that is maximised."""
    if criterion.objective is not None:
        return -criterion.objective if criterion.kind == "minimize" else criterion.objective
    family = first_family(criterion)
    return total(family.at(family.objective, r.observed, r.mean, criterion.family.shape) for r in criterion.responses)


def mean_parts(criterion: Criterion) -> list[Term]:
    """For each response in turn: y, its mean, the family's variance, and the stated variance or the family's again."""
    family, parts = first_family(criterion), []
    for r in criterion.responses:
        implied = family.at(family.variance, r.observed, r.mean, criterion.family.shape)
        parts += [r.observed, r.mean, implied, implied if r.variance is None else r.variance]
    return parts


def show_objectives_agree(argument: Argument, region: Region, old: Term, new: Term) -> None:
    stage("comparing the objective functions")
    difference = region.algebra.form(new - old)
    if difference.has("param"):
        if not region.vanishes(new - old):
            stage("looking for parameters at which the objective functions differ")
            _refute_objectives(region, new - old)
            raise Stuck("the difference of the objective functions did not reduce to a term free of the parameters")
        difference *= 0
    argument.say(
        "Write one row's new objective l* at the new parameters and data, and treat powers, logarithms and other "
        "functions as variables. It differs from the old by a term that is free of the parameters:",
        [formula(written(difference), "l* - l")],
    )


def _refute_objectives(region: Region, difference: Term) -> None:
    sampler = sampler_for(region, [difference])
    moving = [leaf for leaf in sampler.variables if leaf.op == "param"]
    shared = [*(leaf for leaf in sampler.variables if leaf.op == "constant"), *sampler.observed]
    for first in islice(region.draws(sampler, 600), 200):
        kept = {leaf: value for leaf, value in first.values.items() if leaf not in moving}
        for second in islice(region.draws(sampler, 12, kept), 2):
            try:
                (a, b), (c, d) = (ends(point.evaluator.value(difference)) for point in (first, second))
                gap = float(a - c)
            except (Undefined, Unsure, OverflowError):
                continue
            if b < c or d < a:
                words = f"The difference l* - l of the objectives changes by {-gap:.6g} between the two points, by "
                words += "interval arithmetic with 100 digits. So it is not free of the parameters."
                steps = [step("Take", first.shown([*shared, *moving])), step("and then", second.shown(moving))]
                values = named_values(first, [*shared, *moving]) | named_values(second, moving, " (second point)")
                raise Refuted([*steps, step(words)], values)


def show_variances_agree(
    argument: Argument, region: Region, old: Sequence[Term], new: Sequence[Term], scalable: bool
) -> bool:
    """That every step of QGPML is the same problem. Returns whether the first step's objective is unchanged too.

    If the residuals are c times the old and the variances c^2 times, the quasi-scores (y - m) m' / v are unchanged,
    and the objectives of the first two steps are multiplied by constants.
    """
    stage("comparing the means and variances")
    form, factors, pearson = region.algebra.form, set(), []
    for k in range(0, len(old), 4):
        (y, m, family, v), (new_y, new_m, new_family, new_v) = old[k : k + 4], new[k : k + 4]
        scale = form(new_y - new_m) / form(y - m)
        if form(new_v) == scale * scale * form(v):
            factors.add((scale * scale, scale * scale * form(family) / form(new_family)))
        else:
            pearson.append((new_y - new_m) ** 2 / new_v - (y - m) ** 2 / v)
    for gap in pearson:
        sampler = sampler_for(region, [gap])
        for point in region.draws(sampler, 100):
            if point.holds(Condition(gap, NONZERO)):
                variables = [*(leaf for leaf in sampler.variables if leaf.op != "column"), *sampler.observed]
                words = "There the squared residual over its variance changes, and so does the pseudo-likelihood, by"
                raise refutation(point, variables, words, [formula(point.approximately(gap) or 0.0)])
    constant = not any(part.has("param") or part.has("column") for pair in factors for part in pair)
    if pearson or len(factors) != 1 or not (constant and scalable):
        raise Stuck("the residuals and variances were not shown to change by one constant scale")
    ((square, first_step),) = factors
    argument.say(
        "The residuals are c times the old ones and the variances c^2 times, so QGPML's pseudo-likelihood changes by a "
        "term free of the parameters, and the objectives of its first two steps by constant factors. Here",
        [formula(written(square), "c^2")],
    )
    return first_step.number == 1
