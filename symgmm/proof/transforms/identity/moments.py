"""Finds the matrix A, free of data, with h*(new parameters; new data) = A h(parameters; data)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, islice

from symgmm.algebra.terms import Term
from symgmm.display.notation import formula
from symgmm.errors import counted
from symgmm.language.model import MomentCondition
from symgmm.proof.decide.claims import Argument, Refuted
from symgmm.proof.decide.steps import matrix_formulas, step
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.forms.matrices import (
    LinearSpan,
    Matrix,
    Sparse,
    data_coefficients,
    data_free_ratio,
    is_identity,
    multiplied,
)
from symgmm.proof.forms.normal import ONE, ZERO
from symgmm.proof.forms.polynomials import Monomial
from symgmm.proof.forms.rational import summed
from symgmm.proof.forms.to_terms import to_term, to_term_matrix
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.sampling.independence import (
    draws_for_rank,
    independent_rows,
    refutation_on_rows,
    sampler_for,
)

# A counterexample is sought at the first few values of the parameters that fall in the region.
_PARAMETER_DRAWS = 200
_MOST_PARAMETER_VALUES = 8


def show_moments_related(argument: Argument, region: Region, change: Change) -> Matrix:
    """Proves h* = A h with A nonsingular and returns A, or raises Refuted or Stuck."""
    old, new = (criterion.conditions for criterion in change.criteria)
    if len(old) != len(new):
        words = f"No nonsingular matrix takes {counted(len(old), 'moment')} to {len(new)}."
        raise Refuted([step(words)], {"moments": len(old), "moments of the target": len(new)})
    set_stage("finding A")
    a = _by_residual(region, change, old, new)
    a = a or _by_monomial(region, change.from_source([c.term for c in old]), change.from_target([c.term for c in new]))
    set_stage("checking that A is nonsingular")
    if not (determinant := region.determinant(a)):
        raise Stuck("no nonsingular A was found")
    for cell in dict.fromkeys(cell for row in a for cell in row if cell):
        region.exclude_poles(cell)
    region.exclude_zeros(determinant)
    words = "Write the new moments h* at the new parameters and data, and treat powers, logarithms and other functions "
    words += "as variables. Matching the coefficients of each monomial in the data gives h* = A h"
    if is_identity(a):
        argument.say(f"{words} with A = I, which is (4.11).")
    else:
        argument.say(f"{words}, with", matrix_formulas("A", to_term_matrix(a)))
        argument.say("A is free of data, and is nonsingular:", [formula(to_term(determinant), "det(A)")])
    return a


def _by_residual(
    region: Region, change: Change, old: Sequence[MomentCondition], new: Sequence[MomentCondition]
) -> Matrix | None:
    """A, if each residual is only multiplied and its instruments mixed. This spares the expansion of products."""
    form = region.algebra.form
    a = [[ZERO] * len(old) for _ in old]
    for (before, after), run in groupby(range(len(old)), lambda k: (old[k].residual, new[k].residual)):
        places = list(run)
        ratio = data_free_ratio(form(change.from_target([after])[0]), form(change.from_source([before])[0]))
        if ratio is None:
            return None
        terms = [
            *change.from_source([old[k].instrument for k in places]),
            *change.from_target([new[k].instrument for k in places]),
        ]
        vectors = data_coefficients(list(map(form, terms)))
        sides = _MomentSpan(terms, vectors[: len(places)], "Z"), _MomentSpan(terms, vectors[len(places) :], "Z*")
        if sides[0].relations or sides[1].relations:
            return None
        for i, vector, instrument in zip(places, sides[1].vectors, terms[len(places) :], strict=True):
            weights = sides[0].span.split(vector)[1]
            if form(instrument) - summed(weight * form(terms[j]) for j, weight in weights.items()):
                return None
            for j, weight in weights.items():
                a[i][places[j]] = weight * ratio
    return a


def _by_monomial(region: Region, old: Sequence[Term], new: Sequence[Term]) -> Matrix:
    """A in general, by matching the coefficients of each monomial in the data."""
    before, after = ([region.algebra.form(term) for term in terms] for terms in (old, new))
    vectors = data_coefficients([*before, *after])
    sides = _MomentSpan(old, vectors[: len(old)], "h"), _MomentSpan(new, vectors[len(old) :], "h*")
    # Where the new moments are independent and in the span of the old, the old are in theirs.
    directions = [sides, sides[::-1]] if sides[1].relations else [sides]
    for side, other in directions:
        for k, vector in enumerate(other.vectors):
            if side.span.split(vector)[0]:
                set_stage("looking for data on which no A exists")
                _refute(region, side, other, k)
                raise Stuck(f"moment {k + 1} of {other.name} was not written as a combination of {side.name}")
    rows = [sides[0].span.split(vector)[1] for vector in sides[1].vectors]
    a = [[row.get(j, ZERO) for j in range(len(old))] for row in rows]
    # Adding a relation among the old moments to each redundant row changes no product, and restores the rank.
    for i, (redundant, weights) in zip(sides[1].relations, sides[0].relations.items(), strict=False):
        a[i] = [cell + (ONE if j == redundant else -weights.get(j, ZERO)) for j, cell in enumerate(a[i])]
    if any(row[0] - form for row, form in zip(multiplied(a, [[h] for h in before]), after, strict=True)):
        raise Stuck("no nonsingular A was found")
    return a


class _MomentSpan:
    """One model's moments. `relations` writes each redundant one in the others."""

    def __init__(self, terms: Sequence[Term], vectors: Sequence[Sparse], name: str) -> None:
        self.terms, self.vectors, self.name = terms, vectors, name
        self.span = LinearSpan[Monomial]()
        added = ((k, self.span.add(k, vector)) for k, vector in enumerate(vectors))
        self.relations = {k: weights for k, weights in added if weights is not None}


def _refute(region: Region, side: _MomentSpan, other: _MomentSpan, k: int) -> None:
    """Raises Refuted if rows of data are found on which moment k of `other` is outside the span of `side`."""
    terms = [*(term for j, term in enumerate(side.terms) if j not in side.relations), other.terms[k]]
    sampler = sampler_for(region, terms)
    for first in islice(region.sample_points(sampler, _PARAMETER_DRAWS), _MOST_PARAMETER_VALUES):
        kept = {leaf: first.values[leaf] for leaf in sampler.shared}
        if rows := independent_rows(terms, region.sample_points(sampler, draws_for_rank(len(terms)), kept)):
            words = (
                f"On these rows, {counted(len(terms) - 1, 'moment')} that span {side.name} and moment {k + 1} of "
                f"{other.name} form a square matrix whose determinant is not 0, by interval arithmetic at 100 digits. "
                "So no nonsingular A that is free of data gives h* = A h there, or nearby."
            )
            raise refutation_on_rows(sampler, first, rows, words)
