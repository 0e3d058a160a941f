"""Proves that functions of the data are linearly independent, from their values on some rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from mpmath.ctx_iv import ivmpf

from symgmm.algebra.terms import Term, walk
from symgmm.arrays import EPSILON, Floats
from symgmm.proof.decide.claims import Refuted, named_values
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.steps import step
from symgmm.proof.forms.intervals import Inconclusive, Undefined, endpoints
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.levels import is_stand_in

# Keeps a divisor or an error bound above 0, and covers underflow.
TINY = 1e-300


def sampler_for(region: Region, terms: Sequence[Term]) -> Sampler:
    """A sampler for the variables of these terms in the region.

    It draws levels freely. So this raises Stuck unless each factor is a distinct plain column, whose value at a named
    level is not also used as a number.
    """
    sampler = Sampler(region.conditions, terms)
    arguments = [argument for _, argument in sampler.levels]
    every = [*terms, *(condition.term for condition in region.conditions)]
    numeric = set(walk(every, lambda term: term.op != "dummy"))
    named = [level for (op, _), levels in sampler.levels.items() if op == "dummy" for level in levels]
    pinned = any(level.args[0] in numeric and not is_stand_in(level.value) for level in named)
    if pinned or len(set(arguments)) < len(arguments) or any(term.op != "column" for term in walk(arguments)):
        raise Stuck("the levels of a factor depend on other data, in a way that only the data can tell")
    return sampler


def independent_rows(terms: Sequence[Term], points: Iterable[ExactPoint]) -> list[ExactPoint]:
    """As many of the points as there are terms, on which the terms are linearly independent; or [] if none are found.

    This is Gaussian elimination in intervals: a pivot that excludes 0 proves that its row is independent.
    """
    reduced: list[tuple[int, list[ivmpf]]] = []
    rows = []
    for point in points:
        try:
            row = [point.evaluator.enclosure(term) for term in terms]
        except (Undefined, Inconclusive):
            continue
        for pivot, earlier in reduced:
            ratio = row[pivot] / earlier[pivot]
            row = [a - ratio * b for a, b in zip(row, earlier, strict=True)]
        pivots = [j for j, cell in enumerate(row) if j not in dict(reduced) and (cell.a > 0 or cell.b < 0)]
        if pivots:
            reduced.append((pivots[0], row))
            rows.append(point)
        if len(rows) == len(terms):
            return rows
    return []


def enclosed(terms: Sequence[Term], points: Sequence[ExactPoint]) -> tuple[Floats, Floats]:
    """The terms' values as floats, with a row for each point, and a bound on the error of each."""
    bounds = np.array(
        [[list(map(float, endpoints(point.evaluator.value(term)))) for term in terms] for point in points]
    )
    middle = bounds.mean(axis=-1)
    return middle, np.ptp(bounds, axis=-1) + 4 * EPSILON * np.abs(middle) + TINY


def has_full_column_rank(middle: Floats, radius: Floats) -> bool:
    """Whether every matrix M within `radius` of `middle` is proved to have full column rank.

    It has if some R gives ||I - RM|| < 1. The rounding of the products is bounded too, and scaling by powers of 2 has
    none.
    """
    for axis in (1, 0):
        scale = np.exp2(-np.frexp(np.abs(middle).max(axis=axis, keepdims=True))[1].clip(-200, 200))
        middle, radius = middle * scale, radius * scale
    if len(middle) < middle.shape[1] or not np.isfinite(middle.sum() + radius.sum()):
        return False
    inverse = np.linalg.pinv(middle)
    error = np.abs(inverse) @ (radius + 2 * len(middle) * EPSILON * np.abs(middle))
    return bool((np.abs(np.eye(len(inverse)) - inverse @ middle) + error).sum(axis=1).max() < 0.5)


def draws_for_rank(term_count: int) -> int:
    """The rows to draw for `independent_rows`. Many fall outside the region, or add nothing to the rank."""
    return 20 + 12 * term_count


def refutation_on_rows(sampler: Sampler, shared: ExactPoint, rows: Sequence[ExactPoint], why: str) -> Refuted:
    """A counterexample made of rows of data, which all have the parameters and constants of the `shared` point."""
    steps = [step("Take", shared.shown(sampler.shared))]
    values = named_values(shared, sampler.shared)
    for n, row in enumerate(rows, 1):
        steps.append(step(f"Row {n} of the data:", row.shown(sampler.observed)))
        values |= named_values(row, sampler.observed, f" (row {n})")
    return Refuted([*steps, step(why)], values)
