"""What decides the guarantees besides the identity itself: the shape of A and K, the weights, the sample."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from symgmm.algebra.terms import Term, leaves
from symgmm.language.equations import linked_equations, parameters_by_equation, variance_parameters
from symgmm.language.model import WrittenCriterion
from symgmm.options.table import Options
from symgmm.proof.decide.claims import Argument
from symgmm.proof.forms.derivatives import jacobian
from symgmm.proof.forms.matrices import (
    Matrix,
    data_coefficients,
    data_free_ratio,
    depends_on_parameters,
    is_scalar,
    span_of,
)
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.guarantees.information import information_follows
from symgmm.proof.guarantees.samples import obstacle_in_rows
from symgmm.proof.guarantees.scaling import Scaling, first_step_scaling, scaling_of
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import MeanParts, has_variance
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.means import paired_parts
from symgmm.proof.transforms.same_model import Findings


@dataclass(frozen=True)
class Circumstances:
    """The facts about a proved change that the rules consult. Each default is what holds where nothing changes."""

    # The criteria before and after.
    criteria: tuple[WrittenCriterion, WrittenCriterion]
    # How the first criterion changes: GMM's under the weight in force, or the objective function.
    first_step: Scaling = Scaling.SAME
    # How the objective of QGPML's last step changes.
    last_step: Scaling = Scaling.SAME
    # Whether A is free of parameters, or for an objective whether K is, so that every K(1) is zero.
    constant: bool = True
    # Whether each row's moments or scores are the old ones times one number.
    scalar: bool = True
    # Whether the classical covariance transforms as the criterion does: A does not mix residuals, or dispersions change
    # as the objective does.
    classical_follows: bool = True
    # Whether the expected information satisfies (4.18).
    information_follows: bool = True
    # Whether `small` corrects alike: no new parameter depends on an old one from an equation of another size.
    same_small_sample: bool = True


def circumstances_of(argument: Argument, findings: Findings, in_force: Collection[Options]) -> Circumstances | str:
    """The circumstances of a proved change, or else the reason why nothing is guaranteed."""
    change, region = findings.change, findings.region
    source, target = change.criteria
    assert region is not None
    algebra = region.algebra
    clusters = {name: None for options in in_force for name in options.cluster}
    if source.kind != target.kind:
        return "the two models are estimated by different methods"
    if len(variance_parameters(change.source)) != len(variance_parameters(change.target)):
        return "the two models do not estimate the same parameters in their means"
    if not change.backwards and (obstacle := obstacle_in_rows(argument, change, algebra, list(clusters))):
        return obstacle
    criteria = (target, source) if change.backwards else (source, target)
    found = Circumstances(criteria, same_small_sample=_same_small_sample(change, source, target))
    if source.kind != "moment":
        return _of_objective(argument, found, findings, region)
    if (a := findings.a_matrix) is None:
        return found
    (initial,) = {options.initial for options in in_force}
    return replace(
        found,
        first_step=first_step_scaling(change, algebra, a, initial),
        constant=not depends_on_parameters(a),
        scalar=is_scalar(a),
        classical_follows=_keeps_residuals_apart(change, algebra, a, source, target),
    )


def _of_objective(argument: Argument, found: Circumstances, findings: Findings, region: Region) -> Circumstances:
    change, algebra = findings.change, region.algebra
    images = [change.known_images[parameter.term] for parameter in change.target.parameters]
    map_jacobian = [
        list(map(algebra.form, row)) for row in jacobian(images, [p.term for p in change.source.parameters])
    ]
    first_step = scaling_of(findings.factors)
    return replace(
        found,
        first_step=first_step,
        last_step=_last_step(findings, algebra),
        constant=not depends_on_parameters(map_jacobian),
        scalar=is_scalar(map_jacobian) and first_step is not Scaling.SEPARATE,
        classical_follows=found.criteria[0].kind != "mean" or _dispersions_follow(findings, region),
        information_follows=information_follows(argument, findings, algebra),
    )


def _same_small_sample(change: Change, source: WrittenCriterion, target: WrittenCriterion) -> bool:
    def sizes(criterion: WrittenCriterion) -> dict[Term, int]:
        return {
            leaf: len(parameters)
            for parameters in sorted(parameters_by_equation(criterion), key=len)
            for leaf in parameters
        }

    old = sizes(source)
    return all(
        old.get(leaf) == size
        for new, size in sizes(target).items()
        for leaf in leaves([change.known_images[new]], "param")
    )


def _keeps_residuals_apart(
    change: Change, algebra: Algebra, a: Matrix, source: WrittenCriterion, target: WrittenCriterion
) -> bool:
    """Whether each new residual is a multiple of its old one, and A mixes only the moments of one residual."""
    old, new = ([condition.residual for condition in criterion.conditions] for criterion in (source, target))
    within = all(old[i] is old[j] for i, row in enumerate(a) for j, cell in enumerate(row) if cell)
    pairs = dict.fromkeys(zip(change.from_source(old), change.from_target(new), strict=True))
    return within and all(data_free_ratio(algebra.form(after), algebra.form(before)) for before, after in pairs)


def _dispersions_follow(findings: Findings, region: Region) -> bool:
    """Whether Pearson's statistic changes by the objective's factor.

    It could also gain a term free of the parameters, which the pseudo-likelihood ignores.
    """
    change = findings.change
    source, target = change.criteria
    layouts = [([*map(len, parameters_by_equation(each))], linked_equations(each)) for each in (source, target)]
    if layouts[0] != layouts[1]:
        return False
    sizes, groups = layouts[0]
    if change.backwards:
        return True
    pairs, rescalings = paired_parts(change), findings.rescalings
    if rescalings:
        return all(
            rescalings[k].factor == factor
            for factor, group in zip(findings.factors, groups, strict=True)
            for k in group
        )
    if len(pairs) == 1:
        before, after = (parts.residual**2 / parts.implied for parts in pairs[0])
        return region.vanishes(after - to_term(findings.factors[0]) * before)
    return len(groups) == len(set(sizes)) == 1 and _are_permuted(region, pairs)


def _are_permuted(region: Region, pairs: Sequence[tuple[MeanParts, MeanParts]]) -> bool:
    """Whether the new responses are the old ones in another order."""

    def alike(old: MeanParts, new: MeanParts) -> bool:
        return all(region.vanishes(after - before) for before, after in zip(old, new, strict=True))

    unmatched = [new for _, new in pairs]
    for old, _ in pairs:
        if (match := next((new for new in unmatched if alike(old, new)), None)) is None:
            return False
        unmatched.remove(match)
    return True


def _last_step(findings: Findings, algebra: Algebra) -> Scaling:
    """How the objective of QGPML's last step changes.

    That step weights by the stated variances, or without them by the covariance of the residuals.
    """
    change, pairs = findings.change, paired_parts(findings.change)
    source, target = change.criteria
    if has_variance(source) != has_variance(target):
        return Scaling.OTHER
    if has_variance(source) or change.backwards:
        return scaling_of([findings.last_factor])
    if len(pairs) < 2 or source.family.name != target.family.name:
        return Scaling.OTHER
    vectors = data_coefficients([algebra.form(pair[side].residual) for side in (0, 1) for pair in pairs])
    span = span_of(vectors[: len(pairs)])
    splits = [span.split(vector) for vector in vectors[len(pairs) :]]
    constant = not any(left or any(weight.has("param") for weight in weights.values()) for left, weights in splits)
    return Scaling.SAME if constant else Scaling.OTHER
