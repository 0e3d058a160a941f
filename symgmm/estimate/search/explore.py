"""Look for lower minima within three standard errors, along the axes where the criterion is not near quadratic."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.estimate.covariance.independent import Robust
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.search.multistart import try_start
from symgmm.estimate.solver.outcome import Outcome, best
from symgmm.estimate.solver.subproblem import curvature_along
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, nonzero, null_space, whitener

# The distance that is explored, in standard errors, and the starts on an axis.
_REACH = 3.0
_DISTANCES = (1, -1, 2, -2, 3, -3)
# Each axis costs six searches, so only the least quadratic are explored.
_MOST_AXES = 8
# The share by which the rise at three standard errors may differ from 9 on an axis that counts as quadratic.
_NOT_QUADRATIC = 0.2
# A rise counts as at most this multiple of 9, so that a steep wall does not outrank a dip, where minima lie.
_STEEPEST = 1.5
# Iterations from a start that was given, and from one on an axis, which is likely to lead back to a known minimum.
_START_ITERATIONS = 300
_AXIS_ITERATIONS = 80
# A standard error below this share of its parameter is rounding error: the restrictions fix that parameter.
_FIXED = 1e-12
# A combination of the moments whose spread has grown a hundred times more than another's marks a remote point.
_EXPLODED = 1e4


def explore(
    criterion: Criterion, anchor: Floats, frame: Floats, starts: Sequence[Floats], surface: Surface | None = None
) -> list[Outcome]:
    """Every distinct end reached from the starts and from around the anchor, whose covariance is frame frame'.

    Remote minima are left out, unless there is no other. Then they are marked.
    """
    outcomes = _reached(criterion, anchor, frame, starts, surface)
    errors = column_lengths(frame.T)
    for k, outcome in enumerate(outcomes):
        if outcome.converged and np.any(np.abs(outcome.theta - anchor) > _REACH * errors):
            outcomes[k] = replace(outcome, remote=_is_remote(criterion, anchor, outcome.theta))
    near = [outcome for outcome in outcomes if not outcome.remote]
    return near if any(outcome.converged for outcome in near) else outcomes


def _is_remote(criterion: Criterion, anchor: Floats, theta: Floats) -> bool:
    """Whether the moments' covariance has exploded in some directions, as where a few rows dwarf the rest.

    The criterion is then small whatever the data say. Linear moments can grow only all together.
    """
    evaluator = copy(criterion.moments)
    if evaluator is None or evaluator.is_linear:
        return False
    robust = Robust(evaluator.unit_count, False)
    weight_root = whitener(robust.of_moments(evaluator, anchor))
    if weight_root is None:
        return False
    covariance = robust.of_moments(evaluator, theta)
    if not np.isfinite(covariance).all():
        return True
    growth = np.linalg.eigvalsh(weight_root @ covariance @ weight_root.T)
    return bool(growth[-1] > _EXPLODED * max(1.0, growth[0]))


def _reached(
    criterion: Criterion, anchor: Floats, frame: Floats, starts: Sequence[Floats], surface: Surface | None
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    low, high = (surface.low, surface.high) if surface else (criterion.evaluator.low, criterion.evaluator.high)

    def feasible(theta: Floats) -> Floats | None:
        if not is_inside(theta, low, high):
            return None
        return theta if surface is None else surface.project(theta, frame)

    for start in (anchor, *starts):
        try_start(outcomes, criterion, start, surface, _START_ITERATIONS)
    found = best(outcomes)
    axes = _axes(frame, anchor, surface)

    def rises(direction: Floats) -> Floats:
        """On both sides of the minimum, as multiples of a quadratic criterion's rise along one axis."""
        points = (feasible(found.theta + sign * _REACH * direction) for sign in (1, -1))
        values = np.array([np.inf if theta is None else criterion.value(theta) for theta in points])
        return 2 * criterion.evaluator.unit_count * (values - found.value) / _REACH**2

    # One pair of probes along all the axes at once would show any one of them that is not quadratic.
    diagonal = axes.sum(axis=0)
    if not found.converged:
        departures = np.ones(len(axes))
    elif len(axes) > 2 and _is_quadratic(criterion, found, diagonal, rises(diagonal)):
        return outcomes
    else:
        departures = np.array([np.abs(np.minimum(rises(axis), _STEEPEST) - 1).max() for axis in axes])
    for k in np.argsort(-departures, kind="stable")[:_MOST_AXES]:
        if departures[k] > _NOT_QUADRATIC:
            for distance in _DISTANCES:
                if (moved := feasible(anchor + distance * axes[k])) is not None:
                    try_start(outcomes, criterion, moved, surface, _AXIS_ITERATIONS)
    return outcomes


def _is_quadratic(criterion: Criterion, minimum: Outcome, direction: Floats, rises: Floats) -> bool:
    """Whether the rises on both sides are alike, and what the Hessian at the minimum predicts."""
    assert minimum.expansion is not None
    evaluator = criterion.evaluator
    predicted = evaluator.unit_count * curvature_along(minimum.expansion, evaluator.binding.to_basis(direction))
    is_symmetric = abs(rises[0] - rises[1]) < _NOT_QUADRATIC * predicted
    return bool(is_symmetric and abs(rises.mean() - predicted) < _NOT_QUADRATIC)


def _axes(frame: Floats, anchor: Floats, surface: Surface | None) -> Floats:
    """The principal axes of the correlations, which do not depend on units, as rows one standard error long."""
    if surface is not None:
        frame = frame @ null_space(surface.linearised(anchor)[1] @ frame)
    if not frame.size:
        return frame.T
    errors = column_lengths(frame.T)
    errors[errors < _FIXED * np.abs(anchor)] = np.inf
    return np.linalg.svd(frame / nonzero(errors)[:, None], full_matrices=False)[2] @ frame.T
