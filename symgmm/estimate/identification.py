"""Tell a model that cannot identify its parameters anywhere from a search that ended in a flat place."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.evaluator import Evaluator
from symgmm.compiler.losses import LossEvaluator, LossPoint
from symgmm.compiler.moments import MomentEvaluator
from symgmm.estimate.local import FLAT_JACOBIAN, flat_directions
from symgmm.estimate.starts import other_starts, starts_for
from symgmm.estimate.whitening import nonzero, spectrum


def flat_at(evaluator: Evaluator[Any], theta: Floats) -> Floats | None:
    """The directions in φ that move no moment, or no row's loss; None where the model is undefined."""
    if isinstance(evaluator, MomentEvaluator):
        _, jacobian, spread = evaluator.means(theta)
        ruler = jacobian / nonzero(spread)[:, None]
        return flat_directions(ruler, FLAT_JACOBIAN) if np.isfinite(ruler.sum() + spread.sum()) else None
    outer = evaluator.binding.narrowed_twice(evaluator.sum(theta, LossPoint.outer_product))
    if not np.isfinite(outer.sum()):
        return None
    scale, values, vectors = spectrum(outer)
    return vectors[:, values <= 1e-14 * values[-1]] / scale[:, None]


def flat_everywhere(evaluator: Evaluator[Any], theta: Floats) -> Floats | None:
    """Flat directions, if there are some at several ordinary points and beside θ."""
    ordinary = list(islice(other_starts(evaluator, starts_for(evaluator.parameters, {}, ())[0]), 3))
    beside = next(other_starts(evaluator, theta))
    found = [flat for point in (*ordinary, beside) if (flat := flat_at(evaluator, point)) is not None]
    return found[0] if found and all(flat.size for flat in found) else None


def lost_at(evaluator: Evaluator[Any], theta: Floats, nearby: Floats) -> Floats:
    """The directions in φ that move nothing at θ, though they do at a nearby point.

    The comparison tells a parameter that drops out of the model, as c does from b exp(c x) at b = 0, from a link
    that is merely saturated.
    """
    here, there = (_sensitivity(evaluator, point) for point in (theta, nearby))
    if not np.isfinite(here.sum() + there.sum()):
        return np.zeros((len(theta), 0))
    scale = nonzero(np.sqrt(np.maximum(here.diagonal(), there.diagonal())))
    values, vectors = np.linalg.eigh(here / scale / scale[:, None])
    usual = np.linalg.eigvalsh(there / scale / scale[:, None])
    return vectors[:, (values <= 1e-14 * usual[-1]) & (usual > 1e-12 * usual[-1])] / scale[:, None]


def _sensitivity(evaluator: Evaluator[Any], theta: Floats) -> Floats:
    """The cross-products of the slopes of the moments, the residuals or the rows' losses."""
    if isinstance(evaluator, MomentEvaluator):
        _, jacobian, spread = evaluator.means(theta)
        ruler = jacobian / nonzero(spread)[:, None]
        return ruler.T @ ruler
    if isinstance(evaluator, LossEvaluator) and evaluator.loss.squares:
        return evaluator.means(theta, True)[2]
    return evaluator.binding.narrowed_twice(evaluator.sum(theta, LossPoint.outer_product))
