"""The directions in which a model does not change at a point."""

from __future__ import annotations

from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.losses import LossEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.estimate.criteria.equation import FLAT_JACOBIAN, flat_directions
from symgmm.linalg import nonzero, spectrum


def flat_at(evaluator: Evaluator[Any], theta: Floats) -> Floats | None:
    """The directions in φ that move no moment, or no row's loss; None where the model is undefined."""
    if isinstance(evaluator, MomentEvaluator):
        _, jacobian, spread = evaluator.means(theta)
        error_metric = jacobian / nonzero(spread)[:, None]
        return flat_directions(error_metric, FLAT_JACOBIAN) if np.isfinite(error_metric.sum() + spread.sum()) else None
    outer = evaluator.binding.chained_twice(evaluator.sum(theta, LossEvaluation.outer_product))
    if not np.isfinite(outer.sum()):
        return None
    scale, values, vectors = spectrum(outer)
    return vectors[:, values <= 1e-14 * values[-1]] / scale[:, None]
