"""GMM with a fixed weight: the criterion D'WD / 2."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.moments import Means, MomentEvaluator
from symgmm.estimate.covariance import Covariance
from symgmm.estimate.criterion import Criterion, Expansion
from symgmm.estimate.local import (
    CANCELLED,
    FLAT_JACOBIAN,
    ROUNDING,
    Local,
    flat_directions,
    frame_of_root,
    summation_error,
    unidentified,
)
from symgmm.estimate.weights import efficient_weight
from symgmm.estimate.whitening import nonzero, whitener
from symgmm.language.options import Options

# Moments and slopes this small have squares near the end of float64, where any point would pass for a minimum.
_UNDERFLOW = 1e-130


@dataclass(eq=False)
class Quadratic(Criterion):
    """The weight is white'white. It is `efficient` if it is the inverse covariance at a consistent estimate."""

    evaluator: MomentEvaluator
    covariance: Covariance
    white: Floats
    efficient: bool = True

    def __post_init__(self) -> None:
        self.is_quadratic, self.whole_score = self.evaluator.kernel.is_linear, self.efficient

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        evaluator = self.evaluator
        moments, jacobian, _ = means = evaluator.means(theta)
        root, residual = self.white @ jacobian, self.white @ moments
        gradient, value = residual @ root, residual @ residual / 2
        underflows = 0 < np.abs(root).max() < _UNDERFLOW and np.abs(residual).max() < _UNDERFLOW
        if underflows or not np.isfinite(value + gradient.sum() + np.vdot(root, root)):
            return None
        ruler = root if self.efficient else jacobian / _spread(evaluator, theta, means)[:, None]
        bend = evaluator.curvature(theta, residual @ self.white) if exact and not self.is_quadratic else None
        if bend is not None and not np.isfinite(bend.sum()):
            bend = np.zeros_like(bend)
        return Expansion(value, gradient, root, ruler, evaluator.nobs**0.5, FLAT_JACOBIAN, residual, bend)

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> Local:
        return sandwich(
            self.evaluator, self.covariance, theta, None if options.vcov == "efficient" else self.white, held
        )

    def for_difference(self, theta: Floats, errors: Local, held: Sequence[int]) -> Local:
        return moment_local(self.evaluator, theta, self.white, held=held)

    def for_score(self, theta: Floats) -> Local:
        square = None if self.efficient else self.covariance.of_moments(self.evaluator, theta)
        return moment_local(self.evaluator, theta, self.white, square)

    def for_calpha(self, theta: Floats) -> Local:
        if not self.efficient:
            return self.for_score(theta)
        return moment_local(self.evaluator, theta, efficient_weight(self.evaluator, self.covariance, theta))


def sandwich(
    evaluator: MomentEvaluator, covariance: Covariance, theta: Floats, white: Floats | None, held: Sequence[int]
) -> Local:
    """With I at θ, and the weight I⁻¹ if none is given. It refuses parameters that the moments do not identify."""
    square = covariance.of_moments(evaluator, theta)
    means = evaluator.means(theta)
    spread = _spread(evaluator, theta, means)
    ruler = means.jacobian / spread[:, None]
    if whitener(ruler.T @ ruler) is None and not held and (flat := flat_directions(ruler, FLAT_JACOBIAN)).size:
        raise unidentified(evaluator, theta, flat)
    if evaluator.count == len(theta) and not held:
        # Every weight gives the same result, and this one is well scaled and exists even if I is singular.
        white = np.diag(1 / spread)
    elif white is None:
        white = efficient_weight(evaluator, covariance, theta, square)
    return moment_local(evaluator, theta, white, square, held=held)


def _spread(evaluator: MomentEvaluator, theta: Floats, means: Means) -> Floats:
    """Dividing by it puts each moment in its own standard deviations, whatever its units and its weight."""
    _, jacobian, spread = means
    return nonzero(np.maximum(spread, ROUNDING * (np.abs(jacobian) @ evaluator.magnitudes(theta))))


def moment_local(
    evaluator: MomentEvaluator,
    theta: Floats,
    white: Floats,
    square: Floats | None = None,
    jacobian: Floats | None = None,
    held: Sequence[int] = (),
) -> Local:
    """The equation J'WD = 0. `square` is I, and without it W counts as I⁻¹."""
    means = evaluator.means(theta)
    root = white @ (means.jacobian if jacobian is None else jacobian)
    frame = frame_of_root(evaluator, theta, root, held)
    combinations = (root @ frame).T @ white
    meat, noise, nobs = np.eye(frame.shape[1]), None, evaluator.nobs
    if square is not None:
        floors = CANCELLED * np.abs(square.diagonal()) + (summation_error(nobs) * means.spread) ** 2
        meat, noise = combinations @ square @ combinations.T, combinations * floors @ combinations.T / nobs
    return Local(evaluator.binding.moved(frame), np.ones(len(meat)), combinations @ means.moments, meat, nobs, noise)
