"""The matrix A, free of data, with h*(new parameters; new data) = A h(parameters; data)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from symgmm.algebra.terms import Term, walk
from symgmm.display.notation import formula
from symgmm.errors import counted
from symgmm.proof.claims import Argument, Refuted, named_values
from symgmm.proof.clock import Stuck, stage
from symgmm.proof.intervals import Undefined, Unsure
from symgmm.proof.matrices import Matrix, Span, Sparse, by_data, is_identity, multiplied
from symgmm.proof.normal import ONE, ZERO
from symgmm.proof.points import Point, Sampler
from symgmm.proof.regions import Region
from symgmm.proof.steps import matrix, step
from symgmm.proof.writing import written, written_smoothly


def show_moments_related(argument: Argument, region: Region, old: Sequence[Term], new: Sequence[Term]) -> Matrix:
    if len(old) != len(new):
        words = f"No nonsingular matrix takes {counted(len(old), 'moment')} to {len(new)}."
        raise Refuted([step(words)], {"moments": len(old), "moments of the target": len(new)})
    stage("finding A")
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
    stage("checking that A is nonsingular")
    determinant = region.determinant(a)
    if not determinant or any(
        row[0] - form for row, form in zip(multiplied(a, [[h] for h in before]), after, strict=True)
    ):
        raise Stuck("no nonsingular A was found")
    for cell in (cell for row in a for cell in row if cell):
        region.admit(cell)
    region.exclude(determinant)
    words = "Write the new moments h* at the new parameters and data, and treat powers, logarithms and other functions "
    words += "as variables. Matching the coefficients of each monomial in the data gives h* = A h"
    if is_identity(a):
        argument.say(f"{words} with A = I, which is (4.11).")
    else:
        argument.say(f"{words}, with", matrix("A", [list(map(written_smoothly, row)) for row in a]))
        argument.say("A is free of data, and is nonsingular:", [formula(written(determinant), "det(A)")])
    return a


class _Side:
    """One model's moments. `relations` writes each redundant one in the others."""

    def __init__(self, terms: Sequence[Term], vectors: Sequence[Sparse], name: str) -> None:
        self.terms, self.vectors, self.name, self.span = terms, vectors, name, Span()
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


def sampler_for(region: Region, terms: Sequence[Term]) -> Sampler:
    sampler = Sampler(region.conditions, terms)
    arguments = [argument for _, argument in sampler.levels]
    # Levels are drawn freely, which is right only for distinct plain columns.
    if len(set(arguments)) < len(arguments) or any(term.op != "column" for term in walk(arguments)):
        raise Stuck("the levels of a factor depend on other data, in a way that only the data can tell")
    return sampler


def independent_rows(terms: Sequence[Term], points: Iterable[Point]) -> list[Point]:
    """Gaussian elimination in intervals. A pivot that excludes 0 proves that its row is independent."""
    reduced: list[tuple[int, list[Any]]] = []
    rows = []
    for point in points:
        try:
            row = [point.evaluator.enclosure(term) for term in terms]
        except (Undefined, Unsure):
            continue
        for pivot, earlier in reduced:
            ratio = row[pivot] / earlier[pivot]
            row = [a - ratio * b for a, b in zip(row, earlier, strict=True)]
        open_ = [j for j, cell in enumerate(row) if j not in dict(reduced) and (cell.a > 0 or cell.b < 0)]
        if open_:
            reduced.append((open_[0], row))
            rows.append(point)
        if len(rows) == len(terms):
            return rows
    return []
