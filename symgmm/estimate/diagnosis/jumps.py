"""Refuse a model whose jumps or corners carry slope that derivatives cannot see, since its errors would be wrong."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import Cause, EstimationError
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.diagnosis.sharpness import is_too_sharp
from symgmm.language.model import WrittenCriterion

# Each index is moved this many standard errors either way. They shrink with n, so beyond so many units the move stays
# as wide as it is there, to cross enough jumps.
_ERRORS_MOVED = 3
_WIDEST_AT_UNITS = 400
# Enough to narrow an interval by 1e9, so that what is left of a smooth change is far below the least jump.
_HALVINGS = 30
# The least jump, as a share of the function's mean size, and the fewest rows with one that can show a pattern.
_LEAST_JUMP = 1e-5
_FEWEST_JUMPS = 3
# Jumps whose distances from their rows agree to this share of the move are one switch in the parameters.
_SAME_DISTANCE = 1e-6
# Jumps of random sign add up to about 1/√count of their total size. They have a common sign beyond so many times
# that, or beyond this share in any case.
_TIMES_CHANCE = 3
_ONE_SIDED = 0.9


def refuse_corners(evaluator: Evaluator, written: WrittenCriterion, theta: Floats, cov: Floats) -> None:
    """Raise where the slope of the scores or moments lies in jumps, or in bends that are as sharp as jumps."""
    if evaluator.has_switches:
        _refuse_jumps(evaluator, theta, np.sqrt(np.abs(cov.diagonal())))
    if is_too_sharp(evaluator, written, theta, cov):
        raise _not_smooth(
            evaluator,
            theta,
            "the model bends so sharply that too few rows lie in the bend, as for a corner that is barely smoothed, so "
            "its standard errors would be wrong",
            "widen the smoothing",
        )


def _not_smooth(evaluator: Evaluator, theta: Floats, finding: str, advice: str) -> EstimationError:
    return EstimationError(finding, by_name(evaluator, theta), advice=advice, cause=Cause.NOT_SMOOTH)


def corner_error(evaluator: Evaluator, theta: Floats) -> EstimationError:
    """For a loss whose slope jumps."""
    return _not_smooth(
        evaluator,
        theta,
        "the loss has no curvature at its minimum, or a corner, as `abs(u)` has for a median, so the usual standard "
        "errors would be wrong",
        "use a loss with a continuous slope, such as Huber's",
    )


def _jump_error(evaluator: Evaluator, theta: Floats) -> EstimationError:
    return _not_smooth(
        evaluator,
        theta,
        "the model jumps as the parameters change, and derivatives miss the jumps, so its standard errors would be "
        "wrong",
        "replace the comparison or `if` by a smooth form, such as `logistic`",
    )


def _refuse_jumps(evaluator: Evaluator, theta: Floats, errors: Floats) -> None:
    """Moves each index of some rows by a few standard errors, and finds jumps on the way by bisection.

    Jumps that cancel across rows, as at the kink of a regression line, leave the usual theory intact.
    """
    functions, index_count = evaluator.functions, len(evaluator.binding.designs)
    move = _ERRORS_MOVED * np.sqrt(max(1, evaluator.unit_count / _WIDEST_AT_UNITS)) * np.nan_to_num(errors)
    at_move = evaluator.maker(move)

    def arguments_and_moves(point: Evaluation) -> list[Floats]:
        both = [*point.arguments, *at_move(point.block).arguments[: len(point.designs)]]
        return [point.full(values) for values in both]

    rows = evaluator.thinned(theta, arguments_and_moves)
    arguments, reaches = rows[:-index_count], np.abs(rows[-index_count:])

    def along(k: int, order: int, key: tuple[int, ...], index: Floats) -> Floats:
        """One of the derivatives of this order, and its slope in the kth index, with that index at these values."""
        found = functions(order + 1, *arguments[:k], index, *arguments[k + 1 :])
        # Adding 0 * index gives a constant one value for each row.
        return np.array([found[order].get(key, 0.0) + 0 * index, found[order + 1].get((*key, k), 0.0) + 0 * index])

    needs_smooth_slope = not evaluator.has_residuals
    for k in range(index_count):
        for key in functions.symbolic(0).values:
            if _jumps_add_up(partial(along, k, 0, key), arguments[k], reaches[k]):
                raise _jump_error(evaluator, theta)
        if needs_smooth_slope and _jumps_add_up(partial(along, k, 1, (0, k)), arguments[k], reaches[k]):
            raise corner_error(evaluator, theta)


def _jumps_add_up(function: Callable[[Floats], Floats], centre: Floats, reach: Floats) -> bool:
    """Whether the rows' jumps within `reach` of `centre` have a common sign. The function gives values and slopes."""
    low, high = centre - reach, centre + reach
    at_low, at_high = function(low), function(high)
    size = np.nan_to_num(np.abs(at_low[0]) + np.abs(at_high[0]), posinf=0).mean()
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        at_middle = function(middle)
        on_left = np.abs(_unexplained(low, at_low, middle, at_middle))
        go_left = on_left > np.abs(_unexplained(middle, at_middle, high, at_high))
        low, at_low = np.where(go_left, low, middle), np.where(go_left, at_low, at_middle)
        high, at_high = np.where(go_left, middle, high), np.where(go_left, at_middle, at_high)
    jumps = _unexplained(low, at_low, high, at_high)
    found = np.abs(jumps) > _LEAST_JUMP * size
    if found.sum() < _FEWEST_JUMPS:
        return False
    # A switch in the parameters alone lies equally far from every row, and the estimate does not lie on it.
    if found.all() and np.ptp(low - centre) <= _SAME_DISTANCE * reach.max():
        return False
    share = min(_ONE_SIDED, _TIMES_CHANCE / np.sqrt(found.sum()))
    return bool(abs(jumps[found].sum()) > share * np.abs(jumps[found]).sum())


def _unexplained(a: Floats, at_a: Floats, b: Floats, at_b: Floats) -> Floats:
    """The change in the values from a to b, less what the slopes account for by the trapezoid rule."""
    return np.nan_to_num(at_b[0] - at_a[0] - (b - a) * (at_a[1] + at_b[1]) / 2, posinf=0, neginf=0)
