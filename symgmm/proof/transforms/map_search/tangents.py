"""Differentiates the identity in a constant c, to find which parameters a transform moves, or that no map exists.

If h(g(θ, c); T(z, c)) = A h(θ; z) for all c, then its derivative in c gives ∂h/∂c + (∂h/∂θ) v = B h at the new
parameters, with v and B free of data. That is linear in the velocities v and in B, however the parameters enter the
model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symgmm.algebra.terms import ZERO, Term, leaves, substitute
from symgmm.display.notation import formula
from symgmm.language.equations import linked_equations
from symgmm.proof.decide.claims import Refuted, named_values
from symgmm.proof.decide.steps import step
from symgmm.proof.forms.conditions import in_domain, involves_parameter
from symgmm.proof.forms.derivatives import jacobian
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import criterion_terms, has_variance, objective_of, separate_objectives
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.means import estimates_variance, paired_parts
from symgmm.proof.transforms.identity.objectives import may_be_multiplied
from symgmm.proof.transforms.sampling.velocities import (
    NEGLIGIBLE,
    SampledEquations,
    VelocityEquations,
    last_column_weights,
)


def moving_parameters(opened: Change, placeholders: Mapping[Term, Term], region: Region) -> list[Term] | None:
    """The parameters marked `?` that seem to move with the constants, or None where that cannot be told.

    `opened` has the `placeholders` in their places. Raises Refuted if the equations for v have no solution.
    """
    # Only then do the new parameters range freely over the target's domain.
    free = all(image is placeholders.get(leaf, leaf) for leaf, image in opened.known_images.items())
    if not (free and opened.constants):
        return None
    set_stage("finding how the parameters move with the constants")
    variables, box = list(opened.known_images.values()), list(opened.constant_domain)
    box += [c for p in opened.target.parameters for c in in_domain(p, opened.known_images[p.term])]
    copies = [{leaf: opened.copy_of(leaf, mark) for leaf in variables} for mark in ("_second", "_third")]
    region = Region(box, [c for c in region.assumed if not involves_parameter(c)])
    moving: set[Term] = set()
    for constant in (Term("constant", (), each.name) for each in opened.constants):
        system, copied = _velocity_equations(opened, [*placeholders.values(), constant], copies)
        sampled = SampledEquations(system, region.with_copies(copies) if copied else region)
        if (velocities := last_column_weights(sampled.stacked)) is None:
            if sampled.has_no_solution():
                raise _refutation(sampled, constant)
            return None
        moving.update(
            leaf for leaf, velocity in zip(placeholders, velocities, strict=False) if abs(velocity) > NEGLIGIBLE
        )
    return [leaf for leaf in placeholders if leaf in moving]


def _velocity_equations(
    opened: Change, variables: Sequence[Term], copies: Sequence[dict[Term, Term]]
) -> tuple[VelocityEquations, bool]:
    """The equations for the velocities, and whether they use the `copies`. The last variable is the constant."""
    source, target = opened.criteria
    model = opened.from_target(criterion_terms(target))
    if source.kind == "moment":
        return VelocityEquations(jacobian(model, variables), list(dict.fromkeys(model)), model), False
    if has_variance(source) or has_variance(target):
        if not (pairs := paired_parts(opened)):
            raise Stuck("the two models have different responses")
        pearson = [new.residual**2 / new.variance for _, new in pairs]
        return VelocityEquations(
            jacobian(pearson, variables), [] if estimates_variance(opened) else pearson, [*model, *pearson]
        ), False
    if may_be_multiplied(opened) and opened.target is not opened.source and len(linked_equations(source)) > 1:
        raise Stuck("the parts of the two objectives were not matched")
    parts = opened.from_target(separate_objectives(target)) if may_be_multiplied(opened) else []
    parts = [part for part in parts if leaves([part], "param")]
    return _differenced(opened.from_target([objective_of(target)])[0], parts, variables, copies), True


def _differenced(
    objective: Term, parts: Sequence[Term], variables: Sequence[Term], copies: Sequence[dict[Term, Term]]
) -> VelocityEquations:
    """The equations for an objective, differenced between values of the parameters.

    The term free of the parameters cancels between two values. A constant factor shows only among three.
    """
    *slopes, in_constant = jacobian([objective], variables)[0]
    equations, model = [], [objective]
    for k, copy in enumerate(copies):
        at_copies = [substitute(slopes, copy) if j == k else [ZERO] * len(slopes) for j in range(len(copies))]
        terms = [*parts, in_constant]
        changes = [a if a is ZERO else a - b for a, b in zip(terms, substitute(terms, copy), strict=True)]
        equations.append([*slopes, *(term for each in at_copies for term in each), *changes])
        model += substitute([objective], copy)
    return VelocityEquations(equations, [], model)


def _refutation(sampled: SampledEquations, constant: Term) -> Refuted:
    point = sampled.point(0)
    values = named_values(point, sampled.shared)
    words = (
        f"If a map that is differentiable in {formula(constant).text} gave the same model, the new criterion's "
        "derivative in it would be a combination of the criterion and its derivatives in the entries marked `?`, with "
        f"weights free of data. On {sampled.count} rows of data the equations for those weights have no solution: "
        "their terms are linearly independent, by interval arithmetic and a bound on all rounding."
    )
    return Refuted([step("Take", [formula(values[leaf.value], leaf) for leaf in sampled.shared]), step(words)], values)
