"""Tell a model that cannot identify its parameters anywhere from a search that ended in a flat place."""

from __future__ import annotations

from itertools import islice

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.estimate.search.scan import with_curves_placed
from symgmm.estimate.search.starts import other_starts, starts_for
from symgmm.linalg import FLAT_EIGENVALUE, spectrum

# One ordinary point may be flat by accident, as a b is at 0.
_ORDINARY_POINTS = 3
# A point just beside θ, as a share of the way to the one that it is compared with.
_BESIDE = 1e-4
# Sensitivities are squares. One has vanished below this share of that just beside θ, or of the largest further away.
_VANISHED = 1e-12


def flat_everywhere(evaluator: Evaluator, theta: Floats) -> Floats | None:
    """Directions in φ along which the model is flat, if it has some at several ordinary points and beside θ."""
    usual_start = starts_for(evaluator.parameters, {}, ())[0]
    ordinary = list(islice(other_starts(evaluator, usual_start), _ORDINARY_POINTS))
    beside = next(other_starts(evaluator, theta))
    found = [flat for point in (*ordinary, beside) if (flat := evaluator.flat_at(point)) is not None]
    if not found or not all(flat.size for flat in found):
        return None
    # A peak that misses the data is flat too, at every ordinary point.
    where_data_are = evaluator.flat_at(with_curves_placed(evaluator, beside))
    return None if where_data_are is not None and not where_data_are.size else found[0]


def lost_at(evaluator: Evaluator, theta: Floats, away: Floats) -> Floats:
    """The directions in φ that move nothing at θ, though they do at θ + `away`.

    The comparison tells a parameter that drops out of the model, as c does from b exp(c x) at b = 0, from a link
    that is saturated or a multiplier that is merely small.
    """
    here, beside = (evaluator.sensitivity(theta + share * away) for share in (0, _BESIDE))
    nothing = np.zeros((len(theta), 0))
    if not np.isfinite(here.sum() + beside.sum()):
        return nothing
    matters = here.diagonal() >= _VANISHED * beside.diagonal()
    scale, values, vectors = spectrum(here * np.outer(matters, matters))
    if not (flat := values <= FLAT_EIGENVALUE * values[-1]).any():
        return nothing
    if not np.isfinite(further := evaluator.sensitivity(theta + away)).all():
        return nothing
    usual = spectrum(further)[1]
    return vectors[:, flat & (usual > _VANISHED * usual[-1])] / scale[:, None]
