"""Search from several starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice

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

# Numbers of starts. More find more minima, and slow every fit of a rugged model (see benchmarks/global_search.py).
_SCREENED_IF_RUGGED = 6
_SCREENED_OTHERWISE = 2
_SCATTERED = 4
# Scattered starts that are tried only until one converges: on small data, and on large.
_FALLBACKS = 20
_FALLBACKS_IF_LARGE = 2
# The minima of a subsample that the full data finish.
_FINISHED = 3
# With more parameters than this, a few scattered starts cost much and find nothing.
_MOST_PARAMETERS = 150

# Once a minimum is known, a start that wanders is not worth thousands of steps. These are the iterations for a start
# that was given or placed on the data, and for a guess.
_INFORMED_ITERATIONS = 200
_GUESS_ITERATIONS = 60
# Until then a guess gets a third of the criterion's limit, and after so many failures twice the above.
_PATIENT_FAILURES = 4
# A search that failed with fewer iterates than this could hardly begin.
_FEW_ITERATES = 6


def try_start(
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
    """Every distinct end reached from the starts, the last of which is the usual one.

    If `thorough`, more starts follow where these fail, where they end on a bound, or where local minima are plausible.
    """
    evaluator = criterion.evaluator
    outcomes: list[Outcome] = []
    # A quadratic criterion has one minimum.
    for start in starts[:1] if criterion.is_quadratic else starts:
        try_start(outcomes, criterion, start, max_iterations=_INFORMED_ITERATIONS if _has_minimum(outcomes) else None)
    if not thorough or criterion.is_quadratic:
        return outcomes
    if not evaluator.dataset.is_small:
        # The wider search has been made on the subsample.
        if not _has_minimum(outcomes):
            for start in islice(other_starts(evaluator, starts[-1]), _FALLBACKS_IF_LARGE):
                try_start(outcomes, criterion, start, max_iterations=_GUESS_ITERATIONS)
    elif wants_more_starts(evaluator) or not _has_minimum(outcomes) or best(outcomes).on_boundary:
        _widen(outcomes, criterion, starts[-1])
    return outcomes


def wants_more_starts(evaluator: Evaluator) -> bool:
    """Whether local minima are plausible, and the data and the model small enough to look for them."""
    small = evaluator.dataset.is_small and len(evaluator.names) <= _MOST_PARAMETERS
    return small and evaluator.is_rugged


def _has_minimum(outcomes: Sequence[Outcome]) -> bool:
    return any(outcome.converged for outcome in outcomes)


def _widen(outcomes: list[Outcome], criterion: Criterion, origin: Floats) -> None:
    """Add the ends of searches from curves placed on the data, from screened guesses, and from around the origin."""
    is_rugged = criterion.evaluator.is_rugged
    scattered = other_starts(criterion.evaluator, origin)

    def try_guess(start: Floats) -> None:
        if _has_minimum(outcomes):
            max_iterations = _GUESS_ITERATIONS
        elif len(outcomes) < _PATIENT_FAILURES:
            max_iterations = criterion.max_iterations // 3
        else:
            max_iterations = 2 * _GUESS_ITERATIONS
        try_start(outcomes, criterion, start, max_iterations=max_iterations)

    for start in scanned_starts(criterion, origin, best(outcomes).theta if _has_minimum(outcomes) else origin):
        try_start(outcomes, criterion, start, max_iterations=_INFORMED_ITERATIONS)
    for start in screened_starts(criterion, origin, _SCREENED_IF_RUGGED if is_rugged else _SCREENED_OTHERWISE):
        try_guess(start)
    if is_rugged:
        for start in islice(scattered, _SCATTERED):
            try_guess(start)
    # A convex criterion fails from one start as from all, unless it cannot even begin.
    if is_rugged or len(outcomes[0].trail) < _FEW_ITERATES:
        for start in islice(scattered, _FALLBACKS):
            if _has_minimum(outcomes):
                break
            try_guess(start)
    # A bound may be stationary whatever the data, as where a variance component is 0, so try once more away from it.
    if (found := best(outcomes)).converged and found.on_boundary:
        try_guess(np.where(np.isin(np.arange(len(origin)), found.on_boundary), origin, found.theta))


def locate(
    build: Callable[[Dataset, Floats], Criterion],
    dataset: Dataset,
    starts: Sequence[Floats],
    thorough: bool,
    linear: bool,
) -> list[Outcome]:
    """As `search`, but on large data it runs on a subsample, and the full data finish its best ends.

    `build` gives the criterion on either, and is told where its search will start.
    """
    rough: list[Outcome] = []
    if not dataset.is_small and not linear:
        # The subsample may lack a rare level that the full data have.
        with suppress(SymgmmError):
            rough = [end for end in search(build(dataset.pilot(), starts[0]), starts, thorough) if end.converged]
    lowest_first = sorted(rough, key=lambda outcome: is_lower(best(rough), outcome))
    ends = [outcome.theta for outcome in lowest_first[:_FINISHED]]
    criterion = build(dataset, (ends or starts)[0])
    if ends and _has_minimum(outcomes := search(criterion, ends, thorough=False)):
        return outcomes
    if not thorough and _has_minimum(outcomes := search(criterion, starts[:1], thorough=False)):
        return outcomes
    return search(criterion, starts, thorough)
