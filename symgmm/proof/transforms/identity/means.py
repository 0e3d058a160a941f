"""Two `mean` models compared response by response, by how their residuals and variances change."""

from __future__ import annotations

from typing import NamedTuple

from symgmm.algebra.terms import Term, leaves
from symgmm.display.notation import formula
from symgmm.language.equations import linked_equations, variance_parameters
from symgmm.proof.decide.claims import Argument, refutation
from symgmm.proof.forms.conditions import NONZERO, SignCondition
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.forms.matrices import data_free_ratio
from symgmm.proof.forms.normal import ONE
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import MeanParts, mean_parts
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.objectives import show_positive, shown_factors
from symgmm.proof.transforms.sampling.independence import independent_rows, refutation_on_rows, sampler_for

# The draws in which a counterexample is sought: single points, or values of the parameters and rows for each.
_POINT_DRAWS = 100
_PARAMETER_DRAWS = 8
_ROW_DRAWS = 40


class Rescaling(NamedTuple):
    """The constants that multiply a response's residual and its family's variance."""

    residual: Form
    implied: Form

    @property
    def factor(self) -> Form:
        """The factor λ = c²/d of the pseudo-log-likelihood, whose slope in the mean is residual / variance."""
        return self.residual**2 / self.implied


def paired_parts(change: Change) -> list[tuple[MeanParts, MeanParts]]:
    """Each old response with the new one in its place. Empty unless both are `mean` models with as many responses."""
    source, target = change.source.criterion, change.target.criterion
    if not (source and target and source.kind == target.kind == "mean"):
        return []
    old = [MeanParts(*change.from_source(parts)) for parts in mean_parts(source)]
    new = [MeanParts(*change.from_target(parts)) for parts in mean_parts(target)]
    return list(zip(old, new, strict=True)) if len(old) == len(new) else []


def constant_ratio(region: Region, new: Term, old: Term) -> Form | None:
    """new / old, if that is free of data and parameters."""
    ratio = data_free_ratio(region.algebra.form(new), region.algebra.form(old))
    if ratio is not None and not ratio.has("param"):
        return ratio
    return ONE if region.vanishes(new - old) else None


def rescalings_of(region: Region, change: Change) -> list[Rescaling] | None:
    """The rescaling of each response. None unless every residual and variance is a constant times the old."""
    set_stage("comparing the means")
    found = []
    for old, new in paired_parts(change):
        residual = constant_ratio(region, new.residual, old.residual)
        implied = residual and constant_ratio(region, new.implied, old.implied)
        if not (residual and implied):
            return None
        found.append(Rescaling(residual, implied))
    return found or None


def show_means_agree(argument: Argument, region: Region, change: Change, found: list[Rescaling]) -> list[Form] | None:
    """Proves l* = λl + a term free of the parameters, from the rescalings.

    Returns λ for each group of linked equations, or None if the responses of one group have different ones.
    """
    assert change.source.criterion is not None
    groups = [{found[k].factor for k in group} for group in linked_equations(change.source.criterion)]
    if any(len(group) > 1 for group in groups):
        return None
    factors = [group.pop() for group in groups]
    show_positive(region, factors)
    if set(found) == {Rescaling(ONE, ONE)}:
        argument.say("The residuals and the family's variances are unchanged, so l* - l is free of the parameters.")
        return factors
    words = (
        "Each residual is c times the old, and the family's variance d times. The slope of l in the mean is their "
        "ratio, so l* is λl plus a term free of the parameters, with λ = c^2/d:"
    )
    suffixes = [""] if len(found) == 1 else [f"_{k}" for k in range(1, len(found) + 1)]
    named = [
        (f"{name}{suffix}", form)
        for suffix, rescaling in zip(suffixes, found, strict=True)
        for name, form in zip("cd", rescaling, strict=True)
    ]
    argument.say(words, [*(formula(to_term(form), name) for name, form in named), *shown_factors(factors)])
    return factors


def estimates_variance(change: Change) -> bool:
    """Whether QGPML estimates parameters of the variance. That step sets its scale, and so allows no factor."""
    return bool(variance_parameters(change.source) or variance_parameters(change.target))


def show_variances_agree(argument: Argument, region: Region, change: Change, found: list[Rescaling] | None) -> Form:
    """Proves that every step of QGPML is the same problem. Returns the factor of the last step's objective."""
    set_stage("comparing the variances")
    source, target = change.criteria
    pairs = paired_parts(change)
    if not pairs or source.family.name != target.family.name:
        raise Stuck("models with `variance` are compared only within one family, response by response")
    ratios = [constant_ratio(region, new.variance, old.variance) for old, new in pairs]
    if found is not None and all(ratios):
        squares = {rescaling.residual**2 for rescaling in found}
        factors = {rescaling.residual**2 / ratio for rescaling, ratio in zip(found, ratios, strict=True) if ratio}
        # The negative binomial's size is set from the variance, and does not follow a scale.
        rigid = source.family.name == "negbin" and (squares, factors) != ({ONE}, {ONE})
        one_factor = not rigid and len(factors) == 1
        if one_factor and (not estimates_variance(change) or (factors == {ONE} and _fit_alike(change, found))):
            show_positive(region, list(factors))
            words = "QGPML's last step divides by the stated variances, which multiplies its objective by"
            argument.say(words, [formula(to_term(factor := factors.pop()))])
            return factor
    for old, new in pairs:
        before, after = old.residual**2 / old.variance, new.residual**2 / new.variance
        if estimates_variance(change):
            _refute_equal(region, before, after)
        else:
            _refute_proportional(region, before, after)
    raise Stuck("the residuals and variances were not shown to change by one constant scale")


def _fit_alike(change: Change, found: list[Rescaling]) -> bool:
    """Step 2 adds up the responses' squares, so those that share a variance parameter must be rescaled alike."""
    for model in (change.source, change.target):
        assert model.criterion is not None
        held = [leaves(filter(None, [r.variance]), "param") for r in model.criterion.responses]
        for parameter in variance_parameters(model):
            if (
                len(
                    {
                        rescaling.residual**2
                        for rescaling, used in zip(found, held, strict=True)
                        if parameter.term in used
                    }
                )
                > 1
            ):
                return False
    return True


def _refute_equal(region: Region, old: Term, new: Term) -> None:
    """Raises Refuted if a point is found at which the two terms differ."""
    sampler = sampler_for(region, [new - old])
    if not region.algebra.form(new - old):
        return
    for point in region.sample_points(sampler, _POINT_DRAWS):
        if point.holds(SignCondition(new - old, NONZERO)):
            variables = [*sampler.shared, *sampler.observed]
            words = "There the squared residual over its variance changes, and so does the pseudo-likelihood, by"
            raise refutation(point, variables, words, [formula(point.approximately(new - old) or 0.0)])


def _refute_proportional(region: Region, old: Term, new: Term) -> None:
    """Raises Refuted if two rows are found in which the two terms have different ratios."""
    sampler = sampler_for(region, [old, new])
    for first in region.sample_points(sampler, _PARAMETER_DRAWS):
        kept = {leaf: first.values[leaf] for leaf in sampler.shared}
        if rows := independent_rows([old, new], region.sample_points(sampler, _ROW_DRAWS, kept)):
            words = "The squared residual over its variance changes by different factors in these two rows."
            raise refutation_on_rows(sampler, first, rows, words)
