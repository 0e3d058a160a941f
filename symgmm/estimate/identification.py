"""Tell a model that cannot identify its parameters anywhere from a search that ended in a flat place."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.evaluator import Evaluator
from symgmm.compiler.losses import LossPoint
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
