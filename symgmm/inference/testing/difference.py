"""The null distribution of `lr`, the rise in the criterion from the estimate to the restricted estimate."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.errors import Cause, EstimationError
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.estimate.methods.estimate import Estimate
from symgmm.inference.distributions.central import ChiSquare, Mixture, NullDistribution
from symgmm.inference.testing.statistics import difference_weights

# In units of the mean weight: how far below 0 the statistic may fall, and how much of it may be rounding error.
_BELOW_ZERO = 1e-6
_MOST_ROUNDING = 1e-4
# Weights are computed eigenvalues. If all are this close to 1, the distribution is a plain χ².
_UNIT_WEIGHT = 1e-9


class CriterionDifference:
    """The name and the distribution of `lr` after one estimate.

    Each `jacobian` is P at the restricted estimate, where its rows span one space however the hypothesis is written.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate

    @property
    def form(self) -> str:
        """What the statistic is called under this method."""
        estimator = self.estimate.problem.options.estimator
        # Where the moments' covariance is singular, every method falls back to the first step.
        if estimator.uses_moments and not self.estimate.criterion.efficient:
            return "criterion difference"
        return estimator.lr_form

    @cached_property
    def _curvature(self) -> EstimatingEquation:
        estimate = self.estimate.fresh()
        return estimate.criterion.for_difference(estimate.theta, estimate.equation, estimate.on_boundary)

    def weights(self, jacobian: Floats) -> Floats:
        """The w of the distribution Σ wᵢ χ²(1), which are 1 for an efficient criterion."""
        if self.estimate.criterion.efficient:
            return np.ones(len(jacobian))
        weights = difference_weights(self.estimate.sampling, self._curvature, jacobian)
        if weights is None:
            raise EstimationError(
                "`lr` has no p-value, as the restrictions have no regular covariance",
                advice="use `score`",
                cause=Cause.UNDEFINED,
            )
        return weights

    def distribution(self, jacobian: Floats, stat: float) -> NullDistribution:
        """χ² or a weighted χ². It raises an EstimationError where this value of the statistic can have no p-value."""
        weights = self.weights(jacobian)
        # Each of the two criteria that are subtracted is known to a couple of units in its last place.
        rounding = 4 * EPSILON * abs(self.estimate.distance(0.0))
        if rounding > _MOST_ROUNDING * max(stat, weights.mean()):
            raise EstimationError(
                "`lr` is lost in the rounding of the rest of the criterion, and has no p-value",
                advice="bring the equations to like units, or use `score`",
                cause=Cause.ROUNDING,
            )
        if stat < -_BELOW_ZERO * weights.mean() - rounding:
            raise EstimationError(
                "`lr` is negative, so the estimate is not the minimum, and `lr` has no p-value",
                cause=Cause.NO_CONVERGENCE,
            )
        if np.allclose(weights, 1, rtol=0, atol=_UNIT_WEIGHT):
            return ChiSquare(len(weights))
        return Mixture(tuple(weights.tolist()))
