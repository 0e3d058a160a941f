"""Refuse a model whose jumps or corners carry slope that derivatives cannot see, since its errors would be wrong."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.losses import LossEvaluator
from symgmm.errors import EstimationError
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.diagnosis.sharpness import is_too_sharp
from symgmm.language.model import WrittenCriterion

NO_CURVATURE = (
    "the loss has no curvature at its minimum, or a corner, as `abs(u)` has for a median, so the usual standard "
    "errors would be wrong; use a loss with a continuous slope, such as Huber's"
)
_JUMP = (
    "the model jumps as the parameters change, and derivatives miss the jumps, so its standard errors would be "
    "wrong; replace the comparison or `if` by a smooth form, such as `logistic`"
)
_SHARP = (
    "the model bends so sharply that too few rows lie in the bend, as for a corner that is barely smoothed, so its "
    "standard errors would be wrong; widen the smoothing"
)
_HALVINGS = 30


def refuse_corners(evaluator: Evaluator[Any], written: WrittenCriterion, theta: Floats, cov: Floats) -> None:
    """Raise where the slope of the scores or moments lies in jumps, or in bends that are as sharp as jumps."""
    if evaluator.has_switches:
        _refuse_jumps(evaluator, theta, np.sqrt(np.abs(cov.diagonal())))
    if is_too_sharp(evaluator, written, theta, cov):
        raise EstimationError(_SHARP, by_name(evaluator, theta))


def _refuse_jumps(evaluator: Evaluator[Any], theta: Floats, errors: Floats) -> None:
    """Moves each index of some rows by a few standard errors, and finds jumps on the way by bisection.

    Jumps that cancel across rows, as at the kink of a regression line, leave the usual theory intact.
    """
    kernel = evaluator.functions
    # Standard errors shrink with n, so the move is kept as wide as at 400 rows, to cross enough jumps.
    move = 3 * np.sqrt(max(1, evaluator.unit_count / 400)) * np.nan_to_num(errors)
    make = evaluator.maker(move)

    def lines(point: Evaluation) -> list[Floats]:
        both = [*point.arguments, *make(point.block).arguments[: len(point.designs)]]
        return [point.full(values) for values in both]

    rows, count = evaluator.thinned(theta, lines), len(evaluator.binding.designs)
    arguments, reaches = rows[:-count], np.abs(rows[-count:])
    smooth_loss = isinstance(evaluator, LossEvaluator) and not evaluator.loss.squares
    for k in range(count):
        keys = [(0, key) for key in kernel.symbolic(0).values] + [(1, (0, k))] * smooth_loss
        for order, key in keys:

            def function(index: Floats, k: int = k, order: int = order, key: Any = key) -> tuple[Any, Any]:
                found = kernel(order + 1, *arguments[:k], index, *arguments[k + 1 :])
                return found[order].get(key, 0.0) + 0 * index, found[order + 1].get((*key, k), 0.0) + 0 * index

            if _jumps_add_up(function, arguments[k], reaches[k]):
                raise EstimationError(NO_CURVATURE if order else _JUMP, by_name(evaluator, theta))


def _jumps_add_up(function: Callable[[Floats], tuple[Any, Any]], centre: Floats, reach: Floats) -> bool:
    def unexplained(a: Floats, at_a: Any, b: Floats, at_b: Any) -> Floats:
        return np.nan_to_num(at_b[0] - at_a[0] - (b - a) * (at_a[1] + at_b[1]) / 2, posinf=0, neginf=0)

    low, high = centre - reach, centre + reach
    at_low, at_high = np.array(function(low)), np.array(function(high))
    size = np.nan_to_num(np.abs(at_low[0]) + np.abs(at_high[0]), posinf=0).mean()
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        at_middle = np.array(function(middle))
        left = np.abs(unexplained(low, at_low, middle, at_middle)) > np.abs(
            unexplained(middle, at_middle, high, at_high)
        )
        low, at_low = np.where(left, low, middle), np.where(left, at_low, at_middle)
        high, at_high = np.where(left, middle, high), np.where(left, at_middle, at_high)
    jumps = unexplained(low, at_low, high, at_high)
    found = np.abs(jumps) > 1e-5 * size
    # A switch in the parameters alone lies equally far from every row, and the estimate does not lie on it.
    if found.sum() < 3 or (found.all() and np.ptp(low - centre) <= 1e-6 * reach.max()):
        return False
    # Jumps of random sign add up to about 1/√count of their total size.
    return bool(abs(jumps[found].sum()) > min(0.9, 3 / np.sqrt(found.sum())) * np.abs(jumps[found]).sum())
