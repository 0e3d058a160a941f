"""Search from several starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.data.dataset import Dataset
from symgmm.errors import SymgmmError
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.search.guesses import screened_starts
from symgmm.estimate.search.scan import scanned_starts
from symgmm.estimate.search.starts import other_starts
from symgmm.estimate.solver.outcome import Outcome, best, is_lower
from symgmm.estimate.solver.surface import Surface
from symgmm.estimate.solver.trust_region import minimise

# Numbers of starts, and the steps that one gets once a minimum is known.
_SCREENED = 6
_SCATTERED = 4
_FALLBACKS = 20
_BRIEF = 60
_PLACED = 200
# Among more, a few scattered starts cost much and find nothing.
_MOST_PARAMETERS = 150


def tried(
    outcomes: list[Outcome],
    criterion: Criterion,
    start: Floats,
    surface: Surface | None = None,
    max_iterations: int | None = None,
) -> None:
    """Search from a start, and add its end to the outcomes unless it is one of them."""
    outcome = minimise(criterion, start, surface, [known for known in outcomes if known.converged], max_iterations)
    if not any(outcome is known for known in outcomes):
        outcomes.append(outcome)


def search(criterion: Criterion, starts: Sequence[Floats], thorough: bool = True) -> list[Outcome]:
    """Every distinct end reached from the starts. If `thorough`, fixed starts follow a failure or a rugged model."""
    evaluator = criterion.evaluator
    outcomes: list[Outcome] = []

    def reached() -> bool:
        return any(outcome.converged for outcome in outcomes)

    # A quadratic criterion has one minimum.
    for start in starts[:1] if criterion.is_quadratic else starts:
        # Once a minimum is known, a start that wanders is not worth thousands of steps.
        tried(outcomes, criterion, start, None, 200 if reached() else None)
    if not thorough or criterion.is_quadratic:
        return outcomes
    if evaluator.dataset.pilot() is not evaluator.dataset:
        # The wider search has been made on the subsample.
        for start in () if reached() else islice(other_starts(evaluator, starts[-1]), 2):
            tried(outcomes, criterion, start, None, _BRIEF)
    elif wants_more_starts(evaluator) or not reached() or best(outcomes).edge:
        _widen(outcomes, criterion, starts[-1])
    return outcomes


def wants_more_starts(evaluator: Evaluator[Any]) -> bool:
    small = evaluator.dataset.pilot() is evaluator.dataset and len(evaluator.names) <= _MOST_PARAMETERS
    return small and evaluator.is_rugged


def _widen(outcomes: list[Outcome], criterion: Criterion, origin: Floats) -> None:
    evaluator, others = criterion.evaluator, other_starts(criterion.evaluator, origin)

    def attempt(start: Floats) -> None:
        max_iterations = criterion.max_iterations // 3 if len(outcomes) < 4 else 2 * _BRIEF
        tried(outcomes, criterion, start, None, _BRIEF if best(outcomes).converged else max_iterations)

    for start in scanned_starts(criterion, origin, best(outcomes).theta if best(outcomes).converged else origin):
        tried(outcomes, criterion, start, None, _PLACED)
    for start in screened_starts(criterion, origin, _SCREENED if evaluator.is_rugged else 2):
        attempt(start)
    for start in islice(others, _SCATTERED if evaluator.is_rugged else 0):
        attempt(start)
    # A convex criterion fails from one start as from all, unless it cannot even begin.
    hopeful = evaluator.is_rugged or len(outcomes[0].trail) < 6
    for start in islice(others, _FALLBACKS if hopeful else 0):
        if best(outcomes).converged:
            break
        attempt(start)
    # An edge may be stationary whatever the data, as where a variance component is 0.
    if (found := best(outcomes)).converged and found.edge:
        attempt(np.where(np.isin(np.arange(len(origin)), found.edge), origin, found.theta))


def locate(
    build: Callable[[Dataset, Floats], Criterion],
    dataset: Dataset,
    starts: Sequence[Floats],
    thorough: bool,
    linear: bool,
) -> list[Outcome]:
    """On large data the search runs on a subsample, and the full data finish it.

    `build` gives the criterion on either, and is told where its search will start.
    """
    rough: list[Outcome] = []
    if dataset.pilot() is not dataset and not linear:
        # The subsample may lack a rare level that the full data have.
        with suppress(SymgmmError):
            rough = [end for end in search(build(dataset.pilot(), starts[0]), starts, thorough) if end.converged]
    ends = [outcome.theta for outcome in sorted(rough, key=lambda outcome: is_lower(best(rough), outcome))[:3]]
    criterion = build(dataset, (ends or starts)[0])
    for few in filter(None, [ends, None if thorough else starts[:1]]):
        if best(outcomes := search(criterion, few, False)).converged:
            return outcomes
    return search(criterion, starts, thorough)
