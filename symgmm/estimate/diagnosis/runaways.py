"""Which parameters a failed search was driving to infinity, and whether the criterion stays as low far beyond.

The solver's `RunawayCheck` decides whether a point that looks like a minimum is one. This explains a search that has
failed for any reason, so it can afford evaluations far away, and it also reads the trend of the last iterates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.estimate.criteria.equation import flat_parameters
from symgmm.estimate.solver.outcome import Outcome
from symgmm.linalg import length, nonzero

# A trend is so many steps in a row. Each adds over a share of the parameter, and the last over a share of the first.
_TREND_STEPS = 5
_LEAST_GROWTH = 1e-4
_LEAST_PACE = 0.2
# Relative singular values below which the rows that a direction moves have stopped counting, strictest first.
_SATURATED = (1e-7, 1e-5, 1e-3)
# A parameter with less than this share of such a direction's largest entry is not named.
_NEGLIGIBLE_PART = 1e-3
# Multiples of the parameters' own size at which the criterion is tried.
_DISTANCES = (1, 10, 100)
# Values count as level within this share of the value here, or of that behind unless it is so many times larger.
_LEVEL = 1e-9
_FAR_HIGHER = 1e3


class Runaways(NamedTuple):
    """A search that is slow in a long valley has growing parameters too, but they are not `confirmed`."""

    parameters: list[int]
    confirmed: bool


def runaways(evaluator: Evaluator, outcome: Outcome) -> Runaways:
    theta = outcome.theta
    growing = _growing(evaluator, outcome)
    if outcome.flat_direction is not None:
        return Runaways(sorted({*growing, *flat_parameters(evaluator, theta, outcome.flat_direction[:, None])}), True)
    if outcome.faded:
        return Runaways(sorted({*growing, *outcome.faded}), True)
    headings = []
    if growing:
        # Along the trend, and straight out from 0.
        is_growing = np.isin(np.arange(len(theta)), growing)
        headings = [is_growing * (theta - outcome.trail[-_TREND_STEPS - 1]), is_growing * theta]
    for heading in [*headings, *_saturated(evaluator, outcome)]:
        if heading.any() and _never_rises(evaluator, theta, heading):
            return Runaways(np.flatnonzero(heading).tolist(), True)
    return Runaways(growing, False)


def _growing(evaluator: Evaluator, outcome: Outcome) -> list[int]:
    """The parameters with no bound ahead that grew steadily in size, in the latest run of steps in which any did."""
    trail = np.array(outcome.trail)
    if len(trail) <= _TREND_STEPS:
        return []
    growth = np.diff(np.abs(trail), axis=0)
    for end in range(len(growth), _TREND_STEPS - 1, -1):
        recent = growth[end - _TREND_STEPS : end]
        steady = (recent > _LEAST_GROWTH * np.abs(trail[end])).all(axis=0) & (recent[-1] > _LEAST_PACE * recent[0])
        steady &= np.where(trail[end] > 0, evaluator.high == np.inf, evaluator.low == -np.inf)
        if steady.any():
            return np.flatnonzero(steady).tolist()
    return []


def _saturated(evaluator: Evaluator, outcome: Outcome) -> list[Floats]:
    """The part of θ that lies in the directions without curvature. A search may have leapt there in one step."""
    if outcome.expansion is None:
        return []
    inverse, sizes = evaluator.binding.inverse_basis, nonzero(evaluator.binding.regressor_sizes)
    root = outcome.expansion.hessian_root if inverse is None else outcome.expansion.hessian_root @ inverse
    _, singular, right = np.linalg.svd(root / sizes, full_matrices=False)
    flats = (right[singular <= share * singular[0]] for share in _SATURATED)
    parts = (flat.T @ flat @ (outcome.theta * sizes) for flat in flats)
    return [part * (np.abs(part) > _NEGLIGIBLE_PART * np.abs(part).max()) / sizes for part in parts]


def _never_rises(evaluator: Evaluator, theta: Floats, heading: Floats) -> bool:
    """Whether the criterion has fallen along this heading, and stays as low far beyond."""
    heading = heading * length(theta[heading != 0]) / length(heading)
    if np.any(np.where(heading > 0, evaluator.high, -evaluator.low)[heading != 0] < np.inf):
        return False
    here, behind, *beyond = (evaluator.misfit(theta + distance * heading) for distance in (0, -1, *_DISTANCES))
    level = here + _LEVEL * max(abs(here), abs(behind) if behind < _FAR_HIGHER * (1 + abs(here)) else 0.0)
    return not behind <= level and all(value <= level for value in beyond)
