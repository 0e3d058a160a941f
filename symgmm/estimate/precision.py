"""Tell a variance from rounding error, and make an estimate as precise as its own standard errors need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.estimate.criterion import Criterion
from symgmm.estimate.local import Local
from symgmm.estimate.step import Subproblem
from symgmm.estimate.whitening import column_lengths, length, nonzero

# Shares of a standard error: a step that is worth taking, and one that no estimate may leave untaken.
_NEGLIGIBLE = 1e-5
_UNACCEPTABLE = 1e-2
_MOST_STEPS = 30
# A residual of nothing but rounding is a few units in the last place of its terms.
_LAST_PLACES = 4 * EPSILON


def is_rough(local: Local) -> bool:
    """Whether a Newton step would move a parameter by a visible share of its standard error.

    The solver measures steps by one variance for all rows and equations, and some parameters' are far smaller.
    """
    return bool(np.any(np.abs(local.frame @ local.step) > _NEGLIGIBLE * np.sqrt(np.abs(local.variances))))


def refined(criterion: Criterion, theta: Floats) -> Floats:
    """After Newton steps, for as long as they shrink in any parameter. They need no comparison of values."""
    evaluator, least = criterion.evaluator, np.full(len(theta), np.inf)
    for _ in range(_MOST_STEPS):
        here = criterion.expand(theta, True)
        if here is None or not (step := Subproblem(here, nonzero(column_lengths(here.root))).step(np.inf)).regular:
            break
        change = evaluator.binding.moved(step.move)
        near = length(here.ruler @ step.move) * here.precision < 1
        if not (
            near and np.any(np.abs(change) < least / 2) and is_inside(theta + change, evaluator.low, evaluator.high)
        ):
            break
        theta, least = theta + change, np.minimum(least, np.abs(change))
    return theta


def _last_places(local: Local, theta: Floats, held: Sequence[int]) -> Floats:
    """How far the rounding of θ moves each local coordinate."""
    frame = np.delete(local.frame, list(held), axis=0)
    sizes = nonzero(column_lengths(frame.T))
    return _LAST_PLACES * np.abs(np.linalg.inv(frame / sizes[:, None])) @ np.abs(np.delete(theta, list(held)) / sizes)


def with_rounding(local: Local, theta: Floats, held: Sequence[int], solved: bool) -> Local:
    """Adds the variance that the error in θ could give on its own. If `solved`, the gradient is all such error."""
    floors = _last_places(local, theta, held) + (10 * np.abs(local.step) if solved else 0.0)
    return replace(local, noise=np.diag(floors**2) + (0.0 if local.noise is None else local.noise))


def unsolved(local: Local, theta: Floats, held: Sequence[int]) -> list[int]:
    """The parameters that a Newton step would still move by much, and not just by rounding."""
    noise = 0.0 if local.noise is None else np.sqrt(np.abs(local.noise.diagonal()))
    real = np.abs(local.step) > 1e3 * (_last_places(local, theta, held) + noise)
    moves = np.abs(local.frame @ (local.step * real))
    return np.flatnonzero(moves > _UNACCEPTABLE * np.sqrt(np.abs(local.variances))).tolist()
