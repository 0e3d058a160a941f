"""Points that pass the solver's stopping rule, and yet are no minimum."""

from __future__ import annotations

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.estimate.criteria.base import Criterion, Expansion
from symgmm.estimate.criteria.equation import flat_parameters
from symgmm.linalg import column_lengths, length, whitener

# A direction is probed once its curvature's root has fallen to this share of the largest that the search met.
_FADED = 1e-3
# The length of a probe in standard errors, and the share of its foreseen rise below which there is none.
_PROBE = 0.05
_NO_RISE = 0.02
_MOST_PROBES = 3


def is_at_pole(criterion: Criterion, theta: Floats, here: Expansion) -> bool:
    """At a pole, as of tan(c) at π/2, rounding θ moves the fit so far that any misfit passes for rounding."""
    evaluator = criterion.evaluator
    rounding = EPSILON * length(np.abs(here.error_metric) @ evaluator.magnitudes(theta)) * here.precision
    beside = theta * (1 + 1e-12)
    if rounding < 1e-3 or not is_inside(beside, evaluator.low, evaluator.high):
        return False
    there = criterion.expand(beside, False)
    return there is not None and not np.allclose(column_lengths(there.root), column_lengths(here.root), 0.5, 0)


def running_away(
    criterion: Criterion, theta: Floats, here: Expansion, scale: Floats, move: Floats, start: Floats
) -> tuple[int, ...]:
    """The parameters of a direction in which the criterion has only flattened out, as under separation.

    The rows that such a direction moves have stopped counting, so its steps can hide behind those of the rest, or
    behind rounding. A minimum rises both ways. `move` is the last Newton step, and `scale` the largest curvature met.
    """
    evaluator, binding = criterion.evaluator, criterion.evaluator.binding
    striding = np.abs(move) > 1e-3 * evaluator.magnitudes(theta)
    directions = [move * striding] if striding.any() else []
    root = here.root / scale
    if (weight_root := whitener(root.T @ root + _FADED**4 * np.eye(len(scale)), np.inf)) is None or length(
        weight_root.ravel()
    ) > 1 / _FADED:
        _, singular, right = np.linalg.svd(root, full_matrices=False)
        faded = right[singular < _FADED][::-1]
        travelled = faded @ (scale * binding.to_basis(theta - start))
        directions += [line / scale for line in (travelled @ faded, *(np.sign(travelled) * faded.T).T[:_MOST_PROBES])]
    for direction in directions:
        size = length(here.error_metric @ direction) * here.precision
        if not 0 < size < np.inf:
            continue
        probe = _PROBE / size * direction
        bend = 0.0 if here.hessian_remainder is None else probe @ here.hessian_remainder @ probe
        foreseen = (np.sum((here.root @ probe) ** 2) + bend) / 2
        there = theta + binding.from_basis(probe)
        # Only a probe that takes a parameter far, and whose rise is above rounding, can show anything.
        far = np.any(np.abs(probe) > 0.1 * evaluator.magnitudes(theta))
        if not (far and foreseen > 1e3 * EPSILON * abs(here.value) and is_inside(there, evaluator.low, evaluator.high)):
            continue
        if criterion.value(there) - criterion.value(theta) < _NO_RISE * foreseen:
            return tuple(flat_parameters(evaluator, theta, probe[:, None]))
    return ()
