"""That functions of the data are linearly independent, by their values on some rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from symgmm.algebra.terms import Term, walk
from symgmm.arrays import EPSILON, Floats
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.forms.clock import Stuck
from symgmm.proof.forms.intervals import Undefined, Unsure, ends
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.levels import is_nameless

_TINY = 1e-300


def sampler_for(region: Region, terms: Sequence[Term]) -> Sampler:
    """Levels are drawn freely, which is right only for distinct plain columns whose values nothing else pins."""
    sampler = Sampler(region.conditions, terms)
    arguments = [argument for _, argument in sampler.levels]
    every = [*terms, *(condition.term for condition in region.conditions)]
    numeric = set(walk(every, lambda term: term.op != "dummy"))
    named = [level for (op, _), levels in sampler.levels.items() if op == "dummy" for level in levels]
    pinned = any(level.args[0] in numeric and not is_nameless(level.value) for level in named)
    if pinned or len(set(arguments)) < len(arguments) or any(term.op != "column" for term in walk(arguments)):
        raise Stuck("the levels of a factor depend on other data, in a way that only the data can tell")
    return sampler


def independent_rows(terms: Sequence[Term], points: Iterable[ExactPoint]) -> list[ExactPoint]:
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


def enclosed(terms: Sequence[Term], points: Sequence[ExactPoint]) -> tuple[Floats, Floats]:
    """A row for each point: floats, and how far at most the true values lie from them."""
    bounds = np.array([[list(map(float, ends(point.evaluator.value(term)))) for term in terms] for point in points])
    middle = bounds.mean(axis=-1)
    return middle, np.ptp(bounds, axis=-1) + 4 * EPSILON * np.abs(middle) + _TINY


def has_full_column_rank(middle: Floats, radius: Floats) -> bool:
    """Whether every matrix M within these bounds has, since some R gives ||I - RM|| < 1.

    The rounding of the products is bounded too. Scaling by powers of 2 has none.
    """
    for axis in (1, 0):
        scale = np.exp2(-np.frexp(np.abs(middle).max(axis=axis, keepdims=True))[1].clip(-200, 200))
        middle, radius = middle * scale, radius * scale
    if len(middle) < middle.shape[1] or not np.isfinite(middle.sum() + radius.sum()):
        return False
    inverse = np.linalg.pinv(middle)
    error = np.abs(inverse) @ (radius + 2 * len(middle) * EPSILON * np.abs(middle))
    return bool((np.abs(np.eye(len(inverse)) - inverse @ middle) + error).sum(axis=1).max() < 0.5)
