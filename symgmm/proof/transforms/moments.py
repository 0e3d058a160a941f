"""The matrix A, free of data, with h*(new parameters; new data) = A h(parameters; data)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, islice

from symgmm.algebra.terms import Term
from symgmm.display.notation import formula
from symgmm.errors import counted
from symgmm.language.model import MomentCondition
from symgmm.proof.decide.claims import Argument, Refuted, named_values
from symgmm.proof.decide.steps import matrix, step
from symgmm.proof.forms.clock import Stuck, stage
from symgmm.proof.forms.matrices import LinearSpan, Matrix, Sparse, by_data, is_identity, multiplied, proportion
from symgmm.proof.forms.normal import ONE, ZERO
from symgmm.proof.forms.rational import summed
from symgmm.proof.forms.writing import written, written_matrix
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.ranks import independent_rows, sampler_for


def show_moments_related(argument: Argument, region: Region, change: Change) -> Matrix:
    assert change.source.criterion is not None and change.target.criterion is not None
    old, new = change.source.criterion.conditions, change.target.criterion.conditions
    if len(old) != len(new):
        words = f"No nonsingular matrix takes {counted(len(old), 'moment')} to {len(new)}."
        raise Refuted([step(words)], {"moments": len(old), "moments of the target": len(new)})
    stage("finding A")
    a = _by_residual(region, change, old, new)
    a = a or _by_monomial(region, change.levelled([c.term for c in old]), change.pulled([c.term for c in new]))
    stage("checking that A is nonsingular")
    if not (determinant := region.determinant(a)):
        raise Stuck("no nonsingular A was found")
    for cell in dict.fromkeys(cell for row in a for cell in row if cell):
        region.admit(cell)
    region.exclude(determinant)
    words = "Write the new moments h* at the new parameters and data, and treat powers, logarithms and other functions "
    words += "as variables. Matching the coefficients of each monomial in the data gives h* = A h"
    if is_identity(a):
        argument.say(f"{words} with A = I, which is (4.11).")
    else:
        argument.say(f"{words}, with", matrix("A", written_matrix(a)))
        argument.say("A is free of data, and is nonsingular:", [formula(written(determinant), "det(A)")])
    return a


def _by_residual(
    region: Region, change: Change, old: Sequence[MomentCondition], new: Sequence[MomentCondition]
) -> Matrix | None:
    """A where each residual is multiplied and its instruments are mixed, which needs no product to be expanded."""
    form, a = region.algebra.form, [[ZERO] * len(old) for _ in old]
    for (before, after), run in groupby(range(len(old)), lambda k: (old[k].residual, new[k].residual)):
        places = list(run)
        ratio = proportion(form(change.pulled([after])[0]), form(change.levelled([before])[0]))
        if ratio is None:
            return None
        terms = [
            *change.levelled([old[k].instrument for k in places]),
            *change.pulled([new[k].instrument for k in places]),
        ]
        vectors = by_data(list(map(form, terms)))
        sides = _Side(terms, vectors[: len(places)], "Z"), _Side(terms, vectors[len(places) :], "Z*")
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
    before, after = ([region.algebra.form(term) for term in terms] for terms in (old, new))
    vectors = by_data([*before, *after])
    sides = _Side(old, vectors[: len(old)], "h"), _Side(new, vectors[len(old) :], "h*")
    # Where the new moments are independent and in the span of the old, the old are in theirs.
    for side, other in (sides, sides[::-1]) if sides[1].relations else (sides,):
        for k, vector in enumerate(other.vectors):
            if side.span.split(vector)[0]:
                stage("looking for data on which no A exists")
                _refute(region, side, other, k)
                raise Stuck(f"moment {k + 1} of {other.name} was not written as a combination of {side.name}")
    rows = [sides[0].span.split(vector)[1] for vector in sides[1].vectors]
    a = [[row.get(j, ZERO) for j in range(len(old))] for row in rows]
    # Adding a relation among the old moments to each redundant row changes no product, and restores the rank.
    for i, (own, weights) in zip(sides[1].relations, sides[0].relations.items(), strict=False):
        a[i] = [cell + (ONE if j == own else -weights.get(j, ZERO)) for j, cell in enumerate(a[i])]
    if any(row[0] - form for row, form in zip(multiplied(a, [[h] for h in before]), after, strict=True)):
        raise Stuck("no nonsingular A was found")
    return a


class _Side:
    """One model's moments. `relations` writes each redundant one in the others."""

    def __init__(self, terms: Sequence[Term], vectors: Sequence[Sparse], name: str) -> None:
        self.terms, self.vectors, self.name, self.span = terms, vectors, name, LinearSpan()
        added = ((k, self.span.add(k, vector)) for k, vector in enumerate(vectors))
        self.relations = {k: weights for k, weights in added if weights is not None}


def _refute(region: Region, side: _Side, other: _Side, k: int) -> None:
    """Finds one more row of data than the side has independent moments, on which the other moment adds to the rank."""
    terms = [*(term for j, term in enumerate(side.terms) if j not in side.relations), other.terms[k]]
    sampler = sampler_for(region, terms)
    shared = [leaf for leaf in sampler.variables if leaf.op != "column"]
    for first in islice(region.draws(sampler, 200), 8):
        kept = {leaf: first.values[leaf] for leaf in shared}
        if rows := independent_rows(terms, region.draws(sampler, 20 + 12 * len(terms), kept)):
            steps, values = [step("Take", first.shown(shared))], named_values(first, shared)
            for n, row in enumerate(rows, 1):
                steps.append(step(f"Row {n} of the data:", row.shown(sampler.observed)))
                values |= named_values(row, sampler.observed, f" (row {n})")
            words = (
                f"On these rows, {counted(len(terms) - 1, 'moment')} that span {side.name} and moment {k + 1} of "
                f"{other.name} form a square matrix whose determinant is not 0, by interval arithmetic at 100 digits. "
                "So no nonsingular A that is free of data gives h* = A h there, or nearby."
            )
            raise Refuted([*steps, step(words)], values)
