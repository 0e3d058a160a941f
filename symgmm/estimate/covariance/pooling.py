"""The rows that GEL reweights under dependence, g = Sh: sums by cluster, or moments smoothed over time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Block
from symgmm.estimate.covariance.base import Clustered, Covariance, RowsOf
from symgmm.estimate.covariance.group_sums import GroupSums
from symgmm.estimate.covariance.hac import Hac, clock_of, gathered
from symgmm.estimate.covariance.smoothing import smooth


class Pooling(ABC):
    """S has `count` lines. `scale`, the sum of its squares over that of its squared column sums, keeps tests χ²."""

    count: int
    scale = 1.0

    @abstractmethod
    def pooled(self, evaluator: MomentEvaluator, theta: Floats, rows: RowsOf) -> Floats: ...

    @abstractmethod
    def spread(self, values: Floats) -> Callable[[Block], Floats]:
        """What gives a block's rows of S'v."""


class ClusterSums(Pooling):
    def __init__(self, count: int) -> None:
        self.count = count

    def pooled(self, evaluator: MomentEvaluator, theta: Floats, rows: RowsOf) -> Floats:
        return evaluator.sum(theta, lambda point: GroupSums.of(point.block.groups[0], self.count, rows(point))).full().T

    def spread(self, values: Floats) -> Callable[[Block], Floats]:
        return lambda block: values[block.groups[0]]


class Smoothed(Pooling):
    """A moving average whose autocorrelation is the HAC kernel (Kitamura and Stutzer 1997; Smith 2011)."""

    def __init__(self, evaluator: MomentEvaluator, hac: Hac) -> None:
        self.hac, self.count = hac, hac.unit_count
        self.reach = math.ceil(min(hac.span, hac.bandwidth * HAC_KERNELS[hac.kernel].support / 2))
        self.clock = np.concatenate(evaluator.binding.rows.sum(lambda block: [clock_of(block)]))
        ones = np.ones(self.count)
        squares = smooth(ones, self.clock, lambda lags: self._window(lags) ** 2, self.reach)
        self.scale = squares.sum() / np.sum(self._smoothed(ones) ** 2)

    def _window(self, lags: Floats) -> Floats:
        window = HAC_KERNELS[self.hac.kernel].window
        assert window is not None
        return window(lags, self.hac.bandwidth)

    def _smoothed(self, values: Floats) -> Floats:
        return smooth(values, self.clock, self._window, self.reach)

    def pooled(self, evaluator: MomentEvaluator, theta: Floats, rows: RowsOf) -> Floats:
        return self._smoothed(gathered(evaluator, theta, lambda point: rows(point).dense())[0])

    def spread(self, values: Floats) -> Callable[[Block], Floats]:
        smoothed = self._smoothed(values)
        return lambda block: smoothed[block.start : block.start + block.size]


def pooling_for(evaluator: MomentEvaluator, covariance: Covariance) -> Pooling | None:
    if isinstance(covariance, Clustered):
        return ClusterSums(covariance.groupings[0].size)
    return Smoothed(evaluator, covariance) if isinstance(covariance, Hac) else None
