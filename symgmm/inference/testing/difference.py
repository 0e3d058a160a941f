"""The law of `lr`: the rise in the criterion from the estimate to the restricted estimate."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.errors import EstimationError
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.estimate.methods.estimate import Estimate
from symgmm.inference.distributions.central import ChiSquare, Mixture, NullDistribution
from symgmm.inference.testing.statistics import difference_weights

# In units of the law's mean weight: how far below 0 a statistic may fall, and how much of it may be rounding.
_BELOW_ZERO = 1e-6
_MOST_ROUNDING = 1e-4


class Difference:
    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate

    @property
    def form(self) -> str:
        options = self.estimate.problem.options
        # Where the moments' covariance is singular, every method falls back to the first step.
        if options.estimator.uses_moments and not self.estimate.criterion.efficient:
            return "criterion difference"
        return options.estimator.lr_form

    @cached_property
    def _curvature(self) -> EstimatingEquation:
        estimate = self.estimate.fresh()
        return estimate.criterion.for_difference(estimate.theta, estimate.local, estimate.edge)

    def weights(self, slopes: Floats) -> Floats:
        """The w of the law Σ wᵢ χ²(1), which are 1 for an efficient criterion.

        `slopes` is P at the restricted estimate, where its rows span the same space however the hypothesis is written.
        """
        if self.estimate.criterion.efficient:
            return np.ones(len(slopes))
        weights = difference_weights(self.estimate.sampling, self._curvature, slopes)
        if weights is None:
            raise EstimationError(
                "`lr` has no law, as the restrictions have no regular covariance", advice="use `score`"
            )
        return weights

    def law(self, slopes: Floats, stat: float) -> NullDistribution:
        """Raises where this value of the statistic can have no p-value."""
        weights = self.weights(slopes)
        rounding = 4 * EPSILON * abs(self.estimate.distance(0.0))
        if rounding > _MOST_ROUNDING * max(stat, weights.mean()):
            raise EstimationError(
                "`lr` is lost in the rounding of the rest of the criterion, and has no p-value",
                advice="bring the equations to like units, or use `score`",
            )
        if stat < -_BELOW_ZERO * weights.mean() - rounding:
            raise EstimationError("`lr` is negative, so the estimate is not the minimum", advice="it has no p-value")
        return ChiSquare(len(weights)) if np.allclose(weights, 1, 0, 1e-9) else Mixture(tuple(weights.tolist()))
