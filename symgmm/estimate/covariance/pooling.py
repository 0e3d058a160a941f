"""The terms g = Sh that GEL reweights when units are dependent: sums by cluster, or moments smoothed over time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.arrays import Floats
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Units
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.group_sums import GroupSums
from symgmm.estimate.covariance.series import clock_of, gathered
from symgmm.estimate.covariance.smoothing import smooth


class Pooling(ABC):
    """S has `count` rows. `scale`, the sum of its squares over that of its squared column sums, keeps tests χ²."""

    count: int
    scale = 1.0

    @abstractmethod
    def pooled(
        self, evaluator: MomentEvaluator, theta: Floats, columns_of: Callable[[MomentEvaluation], Columns]
    ) -> Floats:
        """S times these values of the units."""

    @abstractmethod
    def transposed(self, values: Floats) -> Callable[[Units], Floats]:
        """The function that gives a block's part of S'v."""


class ClusterSums(Pooling):
    def __init__(self, count: int) -> None:
        self.count = count

    def pooled(
        self, evaluator: MomentEvaluator, theta: Floats, columns_of: Callable[[MomentEvaluation], Columns]
    ) -> Floats:
        sums = evaluator.sum(theta, lambda at: GroupSums.of(at.block.units.groups[0], self.count, columns_of(at)))
        return sums.full().T

    def transposed(self, values: Floats) -> Callable[[Units], Floats]:
        return lambda units: values[units.groups[0]]


class MovingAverage(Pooling):
    """A moving average whose autocorrelation is the HAC kernel (Kitamura and Stutzer 1997; Smith 2011)."""

    def __init__(self, evaluator: MomentEvaluator, kernel: str, bandwidth: float) -> None:
        self.kernel, self.bandwidth, self.count = kernel, bandwidth, evaluator.unit_count
        self.reach = math.ceil(min(evaluator.dataset.span, bandwidth * HAC_KERNELS[kernel].support / 2))
        self.clock = np.concatenate(evaluator.binding.sample.sum(lambda block: [clock_of(block.units)]))
        ones = np.ones(self.count)
        squares = smooth(ones, self.clock, lambda lags: self._window(lags) ** 2, self.reach)
        self.scale = squares.sum() / np.sum(self._smoothed(ones) ** 2)

    def _window(self, lags: Floats) -> Floats:
        window = HAC_KERNELS[self.kernel].window
        assert window is not None
        return window(lags, self.bandwidth)

    def _smoothed(self, values: Floats) -> Floats:
        return smooth(values, self.clock, self._window, self.reach)

    def pooled(
        self, evaluator: MomentEvaluator, theta: Floats, columns_of: Callable[[MomentEvaluation], Columns]
    ) -> Floats:
        return self._smoothed(gathered(evaluator, theta, lambda at: columns_of(at).dense())[0])

    def transposed(self, values: Floats) -> Callable[[Units], Floats]:
        smoothed = self._smoothed(values)
        return lambda units: smoothed[units.start : units.start + units.size]
