"""Covariances that allow for serial correlation: K has the entries k(|s - t| / B)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.arrays import Floats, Integers
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Units
from symgmm.data.matrix import Columns
from symgmm.errors import EstimationError
from symgmm.estimate.covariance.bandwidth import Autoregression, andrews, newey_west
from symgmm.estimate.covariance.base import Covariance, Smoother
from symgmm.estimate.covariance.pooling import MovingAverage, Pooling
from symgmm.estimate.covariance.series import E, Series, clock_of, gathered, joined
from symgmm.estimate.covariance.smoothing import smooth, weights_at

# Up to this many lags, blocks pass on only their first and last rows. Beyond it, all rows are brought together.
_EDGE_ROWS = 400
_FULL_WEIGHT = 1 - 1e-9
# A rule may choose 0, by which the lags could not be divided.
_LEAST_BANDWIDTH = 1e-300


@dataclass(frozen=True)
class Hac(Covariance):
    """A `rule` chooses the `bandwidth` B once, at the first estimate.

    No lag exceeds `span`, so none reaches from one panel unit into the next.
    """

    kernel: str
    bandwidth: float
    span: int
    rule: str | None = None

    independent = "run of rows within the bandwidth"
    is_prewhitened: ClassVar[bool] = False

    @property
    def hac_bandwidth(self) -> float:
        return self.bandwidth

    def pooling(self, evaluator: MomentEvaluator) -> Pooling:
        return MovingAverage(evaluator, self.kernel, self.bandwidth)

    @property
    def reach(self) -> int:
        """The longest lag that has any weight."""
        return math.floor(min(self.span, self.bandwidth * HAC_KERNELS[self.kernel].support))

    @property
    def may_cancel(self) -> bool:
        """With full weight at every lag, I is the square of sums that the estimate may have set to 0."""
        return bool(self.reach == self.span and self.weight(np.array([float(self.span)]))[0] > _FULL_WEIGHT)

    def weight(self, lags: Floats) -> Floats:
        return HAC_KERNELS[self.kernel].weight(lags / self.bandwidth)

    def _series(self, rows: Floats, clock: Integers) -> Series:
        return rows, clock

    def tuned(self, evaluator: Evaluator[E], theta: Floats, columns_of: Callable[[E], Columns]) -> Covariance:
        if self.rule is None:
            return self
        values, clock = gathered(evaluator, theta, lambda at: columns_of(at).dense())
        series = self._series(values - values.mean(axis=1, keepdims=True) if self.center else values, clock)
        kernel, prewhitened = HAC_KERNELS[self.kernel], self.is_prewhitened
        if self.rule == "andrews":
            chosen = andrews(*series, kernel)
        else:
            chosen = newey_west(*series, kernel, self.unit_count, prewhitened, self.span)
        if not math.isfinite(chosen):
            raise EstimationError(
                f"`bandwidth = {self.rule}` is undefined on these moments", advice="give `lags` instead"
            )
        return replace(self, bandwidth=max(float(chosen), _LEAST_BANDWIDTH), rule=None)

    def _part(self, units: Units, columns: Columns) -> tuple[Floats | float, list[list[Series]]]:
        """The block's own products, and its first and last rows for the products across blocks."""
        rows, clock, reach = columns.dense(), clock_of(units), self.reach
        if reach > _EDGE_ROWS:
            return 0.0, [[(rows, clock)]]
        ends = (slice(reach), slice(max(units.size - reach, 0), None))
        edges = [(rows[:, end].copy(), clock[end].copy()) for end in ends]
        return rows @ smooth(rows, units.clock, self.weight, reach).T, [edges]

    def _whole(self, parts: tuple[Floats | float, list[list[Series]]]) -> Floats:
        (products, pieces), reach = parts, self.reach
        if reach > _EDGE_ROWS:
            rows, clock = joined([whole for (whole,) in pieces])
            products = rows @ smooth(rows, clock, self.weight, reach).T
        elif reach:
            earlier, earlier_clock = pieces[0][1]
            for (later, later_clock), tail in pieces[1:]:
                weights = weights_at(later_clock - earlier_clock[:, None], self.weight, reach)
                products = products + 2 * earlier @ weights @ later.T
                earlier, earlier_clock = (part[..., -reach:] for part in joined([(earlier, earlier_clock), tail]))
        return (products + np.transpose(products)) / 2

    def smoother(
        self, evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats], mean: float
    ) -> Smoother | None:
        series, clock = gathered(evaluator, theta, values)
        smoothed = smooth(series - mean if self.center else series, clock, self.weight, self.reach)
        if self.center:
            smoothed -= smoothed.mean()
        return lambda units, own: smoothed[units.start : units.start + units.size]


@dataclass(frozen=True)
class Prewhitened(Hac):
    """The kernel estimate for the residuals of a VAR(1), recoloured (Andrews and Monahan 1992)."""

    is_prewhitened = True

    def _series(self, rows: Floats, clock: Integers) -> Series:
        fitted = Autoregression(rows, clock)
        return fitted.residuals, fitted.clock

    def part(self, columns_of: Callable[[E], Columns]) -> Callable[[E], list[Series]]:
        return lambda at: [(columns_of(at).dense(), clock_of(at.block.units))]

    def _centred(self, rows: Floats) -> Floats:
        return rows - rows.mean(axis=1, keepdims=True) if self.center else rows

    def _fitted(self, parts: list[Series]) -> tuple[Autoregression, Floats, Floats]:
        """The VAR, its smoothed residuals, and I."""
        rows, clock = joined(parts)
        fitted = Autoregression(self._centred(rows), clock)
        smoothed = smooth(fitted.residuals, fitted.clock, self.weight, self.reach)
        products = fitted.recolour @ (fitted.residuals @ smoothed.T) @ fitted.recolour.T / self.unit_count
        return fitted, smoothed, (products + products.T) / 2

    def whole(self, parts: list[Series]) -> Floats:
        return self._fitted(parts)[2]

    def smoother(self, evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats], mean: float) -> None:
        return None

    def slope(self, evaluator: MomentEvaluator, theta: Floats, multipliers: Floats) -> Floats:
        """With F the recolouring and E the residuals, C = F dA I + F dE K E'F'/n, so that dI = C + C'."""
        fitted, smoothed, products = self._fitted(evaluator.sum(theta, self.part(MomentEvaluation.moments)))
        smoothed_load = (multipliers @ fitted.recolour) @ smoothed / self.unit_count
        inverse_products = fitted.projector @ fitted.projector.T
        columns = []
        for direction in evaluator.binding.chained(np.eye(evaluator.binding.width)).T:
            derivative = self._centred(
                gathered(evaluator, theta, partial(MomentEvaluation.along, direction=direction))[0]
            )
            past = derivative[:, fitted.later - 1]
            of_residuals = derivative[:, fitted.later] - fitted.coefficients @ past
            of_coefficients = of_residuals @ fitted.projector.T + fitted.residuals @ past.T @ inverse_products
            columns.append(
                of_coefficients @ (products @ multipliers)
                + (of_residuals - of_coefficients @ fitted.past) @ smoothed_load
            )
        return fitted.recolour @ np.array(columns).T
