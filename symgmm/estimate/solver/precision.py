"""Tell a variance from rounding error, and make an estimate as precise as its own standard errors need."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.estimate.covariance.base import Robust
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.equation import CANCELLED, EstimatingEquation
from symgmm.estimate.solver.feasible import Feasible
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, length, nonzero
from symgmm.options.table import Options

# Shares of a standard error: a step that is worth taking, and one that no estimate may leave untaken.
_NEGLIGIBLE = 1e-5
_UNACCEPTABLE = 1e-2
_MOST_STEPS = 30
_UNLIKE = 1e4
# A residual of nothing but rounding is a few units in the last place of its terms.
_LAST_PLACES = 4 * EPSILON


def is_rough(local: EstimatingEquation) -> bool:
    """Whether a Newton step would move a parameter by a visible share of its standard error.

    The solver measures steps by one variance for all rows and equations, and some parameters' are far smaller.
    """
    return bool(np.any(np.abs(local.frame @ local.step) > _NEGLIGIBLE * np.sqrt(np.abs(local.variances))))


def refined(
    criterion: Criterion, theta: Floats, surface: Surface | None = None, enough: Floats | float = 0.0
) -> Floats:
    """After Newton steps, while they shrink in any parameter and pass `enough`. They need no comparison of values."""
    evaluator, least = criterion.evaluator, np.full(len(theta), np.inf)
    binding, bounds = evaluator.binding, (evaluator.low, evaluator.high)
    for _ in range(_MOST_STEPS):
        if (here := criterion.expand(theta, True)) is None:
            break
        scale = nonzero(column_lengths(here.root))
        step = Feasible(here, scale, theta, binding, surface, None, ()).step(np.inf)
        change, near = binding.from_basis(step.move), length(here.error_metric @ step.move) * here.precision < 1
        if not (step.regular and near and np.any((np.abs(change) < least / 2) & (np.abs(change) > enough))):
            break
        there = (
            theta + change if surface is None else surface.reach(theta + change, binding.from_basis(np.diag(1 / scale)))
        )
        if there is None or not is_inside(there, *bounds):
            break
        theta, least = there, np.minimum(least, np.abs(change))
    return theta


def has_unlike_scales(local: EstimatingEquation) -> bool:
    """Whether one standard error raises the criterion far more in some directions than in others."""
    variances = local.spread.diagonal()
    real = variances > local.floors(np.eye(len(variances)))
    return bool(real.all() and variances.max() > _UNLIKE * variances.min())


def _last_places(local: EstimatingEquation, theta: Floats, held: Sequence[int]) -> Floats:
    """How far the rounding of θ moves each local coordinate."""
    frame = np.delete(local.frame, list(held), axis=0)
    sizes = nonzero(column_lengths(frame.T))
    return _LAST_PLACES * np.abs(np.linalg.inv(frame / sizes[:, None])) @ np.abs(np.delete(theta, list(held)) / sizes)


def with_rounding(
    criterion: Criterion, options: Options, local: EstimatingEquation, theta: Floats, held: Sequence[int], solved: bool
) -> EstimatingEquation:
    """Adds the variance that the error in θ could give on its own. If `solved`, the gradient is all such error."""
    floors = _last_places(local, theta, held) + (10 * np.abs(local.step) if solved else 0.0)
    noise = np.diag(floors**2) + (0.0 if local.noise is None else local.noise)
    if criterion.covariance.may_cancel and not criterion.efficient:
        by_row = copy(criterion)
        by_row.covariance = Robust(local.unit_count, False)
        noise += CANCELLED * by_row.for_errors(theta, options, held).spread
    return replace(local, noise=noise)


def unsolved(local: EstimatingEquation, theta: Floats, held: Sequence[int]) -> list[int]:
    """The parameters that a Newton step would still move by much, and not just by rounding."""
    noise = 0.0 if local.noise is None else np.sqrt(np.abs(local.noise.diagonal()))
    real = np.abs(local.step) > 1e3 * (_last_places(local, theta, held) + noise)
    moves = np.abs(local.frame @ (local.step * real))
    return np.flatnonzero(moves > _UNACCEPTABLE * np.sqrt(np.abs(local.variances))).tolist()
