"""Look for lower minima within three standard errors, along the axes where the criterion is not near quadratic."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.estimate.covariance.base import Robust
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.search.multistart import tried
from symgmm.estimate.solver.outcome import Outcome, best
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, nonzero, null_space, whitener

_REACH = 3.0
_MOST_AXES = 8
# The share by which the rise at three standard errors may differ from 9 on an axis that counts as quadratic.
_BENT = 0.2
_GUIDE_ITERATIONS = 80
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
    """Whether I has exploded in some directions, as it does where a few rows of a nonlinear model dwarf the rest.

    The criterion is then small whatever the data say. Linear moments can grow only all together.
    """
    evaluator = copy(criterion.evaluator)
    if not isinstance(evaluator, MomentEvaluator) or evaluator.is_linear:
        return False
    robust = Robust(evaluator.unit_count, False)
    weight_root, square = whitener(robust.of_moments(evaluator, anchor)), robust.of_moments(evaluator, theta)
    if weight_root is None or not np.isfinite(square).all():
        return weight_root is not None
    growth = np.linalg.eigvalsh(weight_root @ square @ weight_root.T)
    return bool(growth[-1] > _EXPLODED * max(1.0, growth[0]))


def _reached(
    criterion: Criterion, anchor: Floats, frame: Floats, starts: Sequence[Floats], surface: Surface | None
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    low, high = (surface.low, surface.high) if surface else (criterion.evaluator.low, criterion.evaluator.high)

    def placed(theta: Floats) -> Floats | None:
        if not is_inside(theta, low, high):
            return None
        return theta if surface is None else surface.reach(theta, frame)

    for start in (anchor, *starts):
        tried(outcomes, criterion, start, surface, 300)
    found, axes = best(outcomes), _axes(frame, anchor, surface)

    def rises(direction: Floats) -> Floats:
        points = (placed(found.theta + sign * _REACH * direction) for sign in (1, -1))
        values = np.array([np.inf if theta is None else criterion.value(theta) for theta in points])
        return 2 * criterion.evaluator.unit_count * (values - found.value) / _REACH**2

    if not found.converged:
        bent = np.ones(len(axes))
    elif len(axes) > 2 and _all_quadratic(rises(axes.sum(axis=0)), found, criterion, axes.sum(axis=0)):
        return outcomes
    else:
        bent = np.array([np.abs(np.minimum(rises(axis), 1.5) - 1).max() for axis in axes])
    for k in np.argsort(-bent, kind="stable")[:_MOST_AXES]:
        for distance in (1, -1, 2, -2, 3, -3) if bent[k] > _BENT else ():
            if (moved := placed(anchor + distance * axes[k])) is not None:
                tried(outcomes, criterion, moved, surface, _GUIDE_ITERATIONS)
    return outcomes


def _all_quadratic(rises: Floats, found: Outcome, criterion: Criterion, direction: Floats) -> bool:
    """One pair of probes along all the axes at once, which would show any one of them that is bent."""
    assert found.last is not None
    move = criterion.evaluator.binding.to_basis(direction)
    bend = 0.0 if found.last.hessian_remainder is None else move @ found.last.hessian_remainder @ move
    foreseen = criterion.evaluator.unit_count * (np.sum((found.last.root @ move) ** 2) + bend)
    return bool(abs(rises.mean() - foreseen) < _BENT and abs(rises[0] - rises[1]) < _BENT * foreseen)


def _axes(frame: Floats, anchor: Floats, surface: Surface | None) -> Floats:
    """The principal axes of the correlations, which no change of units turns, each one standard error long."""
    if surface is not None:
        frame = frame @ null_space(surface.linearised(anchor)[1] @ frame)
    if not frame.size:
        return frame.T
    errors = column_lengths(frame.T)
    errors[errors < 1e-12 * np.abs(anchor)] = np.inf
    return np.linalg.svd(frame / nonzero(errors)[:, None], full_matrices=False)[2] @ frame.T
