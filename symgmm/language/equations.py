"""The equations of a system, and the parameters that each holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from symgmm.algebra.terms import Term, leaves, total
from symgmm.language.model import CheckedModel, Parameter, WrittenCriterion


def equations_of(criterion: WrittenCriterion) -> Sequence[Term]:
    """The distinct residuals of moments, the means of responses, or the terms that add up to an objective."""
    if criterion.kind == "moment":
        return list(dict.fromkeys(condition.residual for condition in criterion.conditions))
    if criterion.objective is None:
        return [response.mean for response in criterion.responses]
    return criterion.summands or (criterion.objective,)


def parameters_by_equation(criterion: WrittenCriterion) -> list[set[Term]]:
    return [set(leaves([equation], "param")) for equation in equations_of(criterion)]


def linked_equations(criterion: WrittenCriterion) -> list[list[int]]:
    """The positions of the equations, in the smallest groups such that no two groups share a parameter."""
    groups: list[tuple[list[int], set[Term]]] = []
    for k, own in enumerate(parameters_by_equation(criterion)):
        joined = [group for group in groups if group[1] & own]
        groups = [group for group in groups if not group[1] & own]
        members = sorted([k, *(member for group in joined for member in group[0])])
        groups.append((members, own.union(*(group[1] for group in joined))))
    return sorted(members for members, _ in groups)


def variance_parameters(model: CheckedModel) -> list[Parameter]:
    """The parameters that appear in a `variance` and in no mean. Only the second step of QGPML estimates them."""
    responses = model.criterion.responses if model.criterion else ()
    of_means = leaves([r.mean for r in responses], "param")
    only = set(leaves([r.variance for r in responses if r.variance], "param")).difference(of_means)
    return [parameter for parameter in model.parameters if parameter.term in only]


def part_of(criterion: WrittenCriterion, equations: Sequence[int]) -> WrittenCriterion:
    """An objective or a system of means, cut down to these equations. It has no expected information."""
    held = set(leaves([equations_of(criterion)[k] for k in equations], "param"))
    responses = tuple(r for r in criterion.responses if held.intersection(leaves([r.mean], "param")))
    ranges = tuple(own for own in criterion.ranges if held.intersection(leaves([own.fitted], "param")))
    summands = tuple(criterion.summands[k] for k in equations) if criterion.summands else ()
    objective = total(summands) if summands else None
    return replace(
        criterion, objective=objective, summands=summands, information=None, responses=responses, ranges=ranges
    )
