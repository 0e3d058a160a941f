"""Which parameters a failed search was driving outwards, and whether the criterion is seen never to turn up again."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.losses import LossEvaluator
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.estimate.solver.outcome import Outcome
from symgmm.linalg import length, nonzero

# Multiples of the parameters' own size at which the criterion is tried.
_DISTANCES = (1, 10, 100)
# Relative singular values below which the rows that a direction moves have stopped counting.
_SATURATED = (1e-7, 1e-5, 1e-3)


class Runaways(NamedTuple):
    """A search that is slow in a long valley has growing parameters too, but they are not `confirmed`."""

    parameters: list[int]
    confirmed: bool


def runaways(evaluator: Evaluator[Any], outcome: Outcome) -> Runaways:
    growing, theta = _growing(evaluator, outcome), outcome.theta
    if outcome.faded:
        return Runaways(sorted({*growing, *outcome.faded}), True)
    own = np.isin(np.arange(len(theta)), growing)
    headings = [own * (theta - start) for start in (outcome.trail[-6], 0.0)] if growing else []
    for heading in [*headings, *_saturated(evaluator, outcome)]:
        if heading.any() and _never_rises(evaluator, theta, heading):
            return Runaways(np.flatnonzero(heading).tolist(), True)
    return Runaways(growing, False)


def _growing(evaluator: Evaluator[Any], outcome: Outcome) -> list[int]:
    """The parameters that grew steadily in size to the end, by steps that did not die out."""
    trail = np.array(outcome.trail)
    if len(trail) < 6:
        return []
    growth = np.diff(np.abs(trail), axis=0)
    for end in range(len(growth), 4, -1):
        recent = growth[end - 5 : end]
        steady = (recent > 1e-4 * np.abs(trail[end])).all(axis=0) & (recent[-1] > 0.2 * recent[0])
        steady &= np.where(trail[end] > 0, evaluator.high == np.inf, evaluator.low == -np.inf)
        if steady.any():
            return np.flatnonzero(steady).tolist()
    return []


def _saturated(evaluator: Evaluator[Any], outcome: Outcome) -> list[Floats]:
    """The part of θ that lies in the directions without curvature. A search may have leapt there in one step."""
    if outcome.last is None:
        return []
    inverse, sizes = evaluator.binding.inverse_basis, nonzero(evaluator.binding.regressor_sizes)
    root = outcome.last.root if inverse is None else outcome.last.root @ inverse
    _, singular, right = np.linalg.svd(root / sizes, full_matrices=False)
    flats = (right[singular <= share * singular[0]] for share in _SATURATED)
    parts = (flat.T @ flat @ (outcome.theta * sizes) for flat in flats)
    return [part * (np.abs(part) > 1e-3 * np.abs(part).max()) / sizes for part in parts]


def _never_rises(evaluator: Evaluator[Any], theta: Floats, heading: Floats) -> bool:
    """Whether the criterion has fallen along this heading, and stays as low far beyond."""
    heading = heading * length(theta[heading != 0]) / length(heading)
    if np.any(np.where(heading > 0, evaluator.high, -evaluator.low)[heading != 0] < np.inf):
        return False
    here, behind, *beyond = (_misfit(evaluator, theta + distance * heading) for distance in (0, -1, *_DISTANCES))
    level = here + 1e-9 * max(abs(here), abs(behind) if behind < 1e3 * (1 + abs(here)) else 0.0)
    return not behind <= level and all(value <= level for value in beyond)


def _misfit(evaluator: Evaluator[Any], theta: Floats) -> float:
    if isinstance(evaluator, MomentEvaluator):
        return length(evaluator.means(theta).moments) ** 2
    assert isinstance(evaluator, LossEvaluator)
    return evaluator.value(theta)
