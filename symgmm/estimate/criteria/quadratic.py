"""GMM with a fixed weight: the criterion D'WD / 2."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import Means, MomentEvaluator
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.criteria.base import Expansion, MomentCriterion
from symgmm.estimate.criteria.equation import (
    CANCELLED,
    ROUNDING,
    EstimatingEquation,
    frame_of_root,
    summation_error,
    unidentified,
)
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.linalg import FLAT_JACOBIAN, flat_directions, nonzero, whitener
from symgmm.options.table import Options

# Moments and slopes this small have squares near the end of float64, where any point would pass for a minimum.
_UNDERFLOW = 1e-130


@dataclass(eq=False)
class Quadratic(MomentCriterion):
    """The weight W is `weight_root`'`weight_root`. It is `efficient` if it is I⁻¹ at a consistent estimate."""

    evaluator: MomentEvaluator
    covariance: Covariance
    weight_root: Floats
    efficient: bool = True

    def __post_init__(self) -> None:
        self.is_quadratic, self.whole_score = self.evaluator.is_linear, self.efficient

    @property
    def fixed_weight_root(self) -> Floats:
        return self.weight_root

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        evaluator = self.evaluator
        moments, jacobian, _ = means = evaluator.means(theta)
        root, residual = self.weight_root @ jacobian, self.weight_root @ moments
        gradient, value = residual @ root, residual @ residual / 2
        underflows = 0 < np.abs(root).max() < _UNDERFLOW and np.abs(residual).max() < _UNDERFLOW
        if underflows or not np.isfinite(value + gradient.sum() + np.vdot(root, root)):
            return None
        error_metric = root if self.efficient else jacobian / _deviations(evaluator, theta, means)[:, None]
        hessian_remainder = (
            evaluator.curvature(theta, residual @ self.weight_root) if exact and not self.is_quadratic else None
        )
        if hessian_remainder is not None and not np.isfinite(hessian_remainder.sum()):
            hessian_remainder = np.zeros_like(hessian_remainder)
        return Expansion(
            value, gradient, root, error_metric, evaluator.unit_count**0.5, FLAT_JACOBIAN, residual, hessian_remainder
        )

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        return sandwich(
            self.evaluator, self.covariance, theta, None if options.vcov == "efficient" else self.weight_root, held
        )

    def for_difference(self, theta: Floats, errors: EstimatingEquation, held: Sequence[int]) -> EstimatingEquation:
        return moment_equation(self.evaluator, theta, self.weight_root, held=held)

    def for_score(self, theta: Floats) -> EstimatingEquation:
        moment_covariance = None if self.efficient else self.covariance.of_moments(self.evaluator, theta)
        return moment_equation(self.evaluator, theta, self.weight_root, moment_covariance)

    def for_calpha(self, theta: Floats) -> EstimatingEquation:
        if not self.efficient:
            return self.for_score(theta)
        return moment_equation(self.evaluator, theta, efficient_weight(self.evaluator, self.covariance, theta))


def sandwich(
    evaluator: MomentEvaluator, covariance: Covariance, theta: Floats, weight_root: Floats | None, held: Sequence[int]
) -> EstimatingEquation:
    """The equation whose covariance is (J'WJ)⁻¹ J'WIWJ (J'WJ)⁻¹ / n at θ, with W = I⁻¹ if no weight is given.

    Raises where the moments do not identify the parameters.
    """
    moment_covariance = covariance.of_moments(evaluator, theta)
    means = evaluator.means(theta)
    spread = _deviations(evaluator, theta, means)
    error_metric = means.jacobian / spread[:, None]
    if (
        whitener(error_metric.T @ error_metric) is None
        and not held
        and (flat := flat_directions(error_metric, FLAT_JACOBIAN)).size
    ):
        raise unidentified(evaluator, theta, flat)
    if evaluator.count == len(theta) and not held:
        # Every weight gives the same result, and this one is well scaled and exists even if I is singular.
        weight_root = np.diag(1 / spread)
    elif weight_root is None:
        weight_root = efficient_weight(evaluator, covariance, theta, moment_covariance)
    return moment_equation(evaluator, theta, weight_root, moment_covariance, held=held)


def _deviations(evaluator: MomentEvaluator, theta: Floats, means: Means) -> Floats:
    """Each moment's rough standard deviation, or its rounding error if that is larger."""
    _, jacobian, spread = means
    return nonzero(np.maximum(spread, ROUNDING * (np.abs(jacobian) @ evaluator.magnitudes(theta))))


def moment_equation(
    evaluator: MomentEvaluator,
    theta: Floats,
    weight_root: Floats,
    moment_covariance: Floats | None = None,
    jacobian: Floats | None = None,
    held: Sequence[int] = (),
) -> EstimatingEquation:
    """The equation J'WD = 0. `moment_covariance` is I, and without it W counts as I⁻¹."""
    means = evaluator.means(theta)
    root = weight_root @ (means.jacobian if jacobian is None else jacobian)
    frame = frame_of_root(evaluator, theta, root, held)
    combinations = (root @ frame).T @ weight_root
    meat, noise, unit_count = np.eye(frame.shape[1]), None, evaluator.unit_count
    if moment_covariance is not None:
        floors = CANCELLED * np.abs(moment_covariance.diagonal()) + (summation_error(unit_count) * means.spread) ** 2
        meat, noise = (
            combinations @ moment_covariance @ combinations.T,
            combinations * floors @ combinations.T / unit_count,
        )
    return EstimatingEquation(
        evaluator.binding.from_basis(frame), np.ones(len(meat)), combinations @ means.moments, meat, unit_count, noise
    )
