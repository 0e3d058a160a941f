"""The terms of a criterion that a proof compares."""

from __future__ import annotations

from typing import NamedTuple

from symgmm.algebra.terms import Term, total
from symgmm.language.criteria import family_of, first_family
from symgmm.language.equations import linked_equations
from symgmm.language.model import WrittenCriterion

# The operations whose second argument is an exponent.
POWERS = ("pow", "boxcox", "boxcox_slope", "power_log")


class MeanParts(NamedTuple):
    """One response of a `mean` model.

    `implied` is the family's variance at the mean. `variance` is the stated one, or else the same.
    """

    observed: Term
    mean: Term
    implied: Term
    variance: Term

    @property
    def residual(self) -> Term:
        return self.observed - self.mean


def mean_parts(criterion: WrittenCriterion) -> list[MeanParts]:
    family = family_of(first_family(criterion).family)
    parts = []
    for r in criterion.responses:
        implied = family.at(family.variance, r.observed, r.mean, criterion.family.shape)
        parts.append(MeanParts(r.observed, r.mean, implied, implied if r.variance is None else r.variance))
    return parts


def has_variance(criterion: WrittenCriterion) -> bool:
    return any(response.variance is not None for response in criterion.responses)


def _summands(criterion: WrittenCriterion) -> list[Term]:
    if criterion.objective is not None:
        written = criterion.summands or (criterion.objective,)
        return [-term if criterion.kind == "minimize" else term for term in written]
    family, shape = family_of(first_family(criterion).family), criterion.family.shape
    return [family.at(family.objective, r.observed, r.mean, shape) for r in criterion.responses]


def objective_of(criterion: WrittenCriterion) -> Term:
    """What one row adds to the sum that is maximised."""
    return total(_summands(criterion))


def separate_objectives(criterion: WrittenCriterion) -> list[Term]:
    """The objective as a sum of parts that share no parameter, one for each group of linked equations."""
    summands = _summands(criterion)
    return [total(summands[k] for k in group) for group in linked_equations(criterion)]


def criterion_terms(criterion: WrittenCriterion | None) -> list[Term]:
    """The terms that a fit evaluates in each row: the moments, or the objective and then any `MeanParts`."""
    if criterion is None:
        return []
    if criterion.kind == "moment":
        return [condition.term for condition in criterion.conditions]
    parts = mean_parts(criterion) if criterion.kind == "mean" else []
    return [objective_of(criterion), *(term for response in parts for term in response)]
