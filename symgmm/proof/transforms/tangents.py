"""Which parameters a transform moves, and that none can make up for it, from the identity's slope in a constant c.

If h(g(θ, c); T(z, c)) = A h(θ; z) for all c, then its derivative in c gives ∂h/∂c + (∂h/∂θ) v = B h at the new
parameters, with v and B free of data. That is linear in v and B, however the parameters enter the model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symgmm.algebra.terms import ZERO, Term, leaves, substitute
from symgmm.display.notation import formula
from symgmm.language.equations import linked_equations
from symgmm.proof.decide.claims import Refuted, named_values
from symgmm.proof.decide.steps import step
from symgmm.proof.forms.clock import Stuck, stage
from symgmm.proof.forms.conditions import inside
from symgmm.proof.forms.slopes import jacobian
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.criteria import evaluated, has_variance, objective_of, separate_objectives
from symgmm.proof.transforms.definitions import holds_parameter
from symgmm.proof.transforms.flows import NEGLIGIBLE, Flow, SampledFlow, solved
from symgmm.proof.transforms.means import fits_variance, paired_parts
from symgmm.proof.transforms.objectives import may_be_multiplied


def moving_parameters(opened: Change, stars: Mapping[Term, Term], region: Region) -> list[Term] | None:
    """The parameters marked `?` that seem to move with the constants, or None where that cannot be told.

    `opened` has the variables `stars` in their places. Raises Refuted where no speeds exist.
    """
    # Only then do the new parameters range freely over the target's domain.
    free = all(image is stars.get(leaf, leaf) for leaf, image in opened.known.items())
    if not (free and opened.constants):
        return None
    stage("finding how the parameters move with the constants")
    variables, box = list(opened.known.values()), list(opened.admissible)
    box += [c for p in opened.target.parameters for c in inside(p, opened.known[p.term])]
    copies = [{leaf: opened.copy_of(leaf, mark) for leaf in variables} for mark in ("_second", "_third")]
    region = Region(box, [c for c in region.assumed if not holds_parameter(c)])
    moving: set[Term] = set()
    for constant in (Term("constant", (), each.name) for each in opened.constants):
        flow, copied = _flow(opened, [*stars.values(), constant], copies)
        sampled = SampledFlow(flow, region.with_copies(copies) if copied else region)
        if (speeds := solved(sampled.stacked)) is None:
            if sampled.has_no_solution():
                raise _refutation(sampled, constant)
            return None
        moving.update(leaf for leaf, speed in zip(stars, speeds, strict=False) if abs(speed) > NEGLIGIBLE)
    return [leaf for leaf in stars if leaf in moving]


def _flow(opened: Change, variables: Sequence[Term], copies: Sequence[dict[Term, Term]]) -> tuple[Flow, bool]:
    """The last variable is the constant. Also says whether the flow holds the copies of the parameters."""
    source, target = opened.source.criterion, opened.target.criterion
    assert source is not None and target is not None
    model = opened.pulled(evaluated(target))
    if source.kind == "moment":
        return Flow(jacobian(model, variables), list(dict.fromkeys(model)), model), False
    if has_variance(source) or has_variance(target):
        if not (pairs := paired_parts(opened)):
            raise Stuck("the two models have different responses")
        pearson = [new.residual**2 / new.variance for _, new in pairs]
        return Flow(jacobian(pearson, variables), [] if fits_variance(opened) else pearson, [*model, *pearson]), False
    if may_be_multiplied(opened) and opened.target is not opened.source and len(linked_equations(source)) > 1:
        raise Stuck("the parts of the two objectives were not matched")
    parts = opened.pulled(separate_objectives(target)) if may_be_multiplied(opened) else []
    parts = [part for part in parts if leaves([part], "param")]
    return _differenced(opened.pulled([objective_of(target)])[0], parts, variables, copies), True


def _differenced(
    objective: Term, parts: Sequence[Term], variables: Sequence[Term], copies: Sequence[dict[Term, Term]]
) -> Flow:
    """The term free of the parameters cancels between two values of them. A factor shows only among three."""
    *slopes, forcing = jacobian([objective], variables)[0]
    equations, model = [], [objective]
    for k, copy in enumerate(copies):
        theirs = [substitute(slopes, copy) if j == k else [ZERO] * len(slopes) for j in range(len(copies))]
        own = [*parts, forcing]
        changes = [a if a is ZERO else a - b for a, b in zip(own, substitute(own, copy), strict=True)]
        equations.append([*slopes, *(term for each in theirs for term in each), *changes])
        model += substitute([objective], copy)
    return Flow(equations, [], model)


def _refutation(sampled: SampledFlow, constant: Term) -> Refuted:
    point = sampled.point(0)
    values = named_values(point, sampled.shared)
    words = (
        f"If a map that is differentiable in {formula(constant).text} gave the same model, the new criterion's "
        "derivative in it would be a combination of the criterion and its derivatives in the entries marked `?`, with "
        f"weights free of data. On {sampled.count} rows of data the equations for those weights have no solution: "
        "their terms are linearly independent, by interval arithmetic and a bound on all rounding."
    )
    return Refuted([step("Take", [formula(values[leaf.value], leaf) for leaf in sampled.shared]), step(words)], values)
