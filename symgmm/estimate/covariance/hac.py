"""Covariances that allow for serial correlation: K has the entries k(|s - t| / B)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.arrays import Floats, Integers
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moments import MomentEvaluation, MomentEvaluator
from symgmm.data.dataset import Block
from symgmm.data.matrix import Columns
from symgmm.errors import EstimationError
from symgmm.estimate.covariance.bandwidth import Autoregression, andrews, newey_west
from symgmm.estimate.covariance.base import Covariance, RowsOf, Smoother
from symgmm.estimate.covariance.smoothing import smooth, weights_at

# Up to this many lags, blocks pass on only their first and last rows. Beyond it, all rows are brought together.
_EDGE_ROWS = 400


def clock_of(block: Block) -> Integers:
    return np.arange(block.start, block.start + block.size) if block.clock is None else block.clock


def gathered(evaluator: Evaluator[Any], theta: Floats, rows: Callable[[Any], Floats]) -> tuple[Floats, Integers]:
    """A function's values on all the rows, and their clock."""
    return _joined(evaluator.sum(theta, lambda point: [(rows(point), clock_of(point.block))]))


def _joined(parts: list[tuple[Floats, Integers]]) -> tuple[Floats, Integers]:
    return np.concatenate([rows for rows, _ in parts], axis=-1), np.concatenate([clock for _, clock in parts])


@dataclass(frozen=True)
class Hac(Covariance):
    """A `rule` chooses the `bandwidth` once, from the first estimate. No lag exceeds `span`, so none crosses units."""

    kernel: str
    bandwidth: float
    span: int
    rule: str | None = None

    @property
    def reach(self) -> int:
        return math.floor(min(self.span, self.bandwidth * HAC_KERNELS[self.kernel].support))

    @property
    def may_cancel(self) -> bool:
        """With full weight at every lag, I is the square of sums that the estimate may have set to 0."""
        return bool(self.reach == self.span and self.weight(np.array([float(self.span)]))[0] > 1 - 1e-9)

    def weight(self, lags: Floats) -> Floats:
        return HAC_KERNELS[self.kernel].weight(lags / self.bandwidth)

    def _series(self, rows: Floats, clock: Integers) -> tuple[Floats, Integers]:
        return rows, clock

    def tuned(self, evaluator: Evaluator[Any], theta: Floats, rows: RowsOf) -> Covariance:
        if self.rule is None:
            return self
        values, clock = gathered(evaluator, theta, lambda point: rows(point).dense())
        series = self._series(values - values.mean(axis=1, keepdims=True) if self.center else values, clock)
        kernel, prewhitened = HAC_KERNELS[self.kernel], isinstance(self, Prewhitened)
        if self.rule == "andrews":
            chosen = andrews(*series, kernel)
        else:
            chosen = newey_west(*series, kernel, self.unit_count, prewhitened, self.span)
        if not math.isfinite(chosen):
            raise EstimationError(
                f"`bandwidth = {self.rule}` is undefined on these moments", advice="give `lags` instead"
            )
        return replace(self, bandwidth=max(float(chosen), 1e-300), rule=None)

    def _part(self, block: Block, columns: Columns) -> tuple[Any, list[Any]]:
        rows, clock, reach = columns.dense(), clock_of(block), self.reach
        if reach > _EDGE_ROWS:
            return 0.0, [(rows, clock)]
        ends = (slice(reach), slice(max(block.size - reach, 0), None))
        edges = [(rows[:, end].copy(), clock[end].copy()) for end in ends]
        return rows @ smooth(rows, block.clock, self.weight, reach).T, [edges]

    def _whole(self, parts: tuple[Any, list[Any]]) -> Floats:
        (square, pieces), reach = parts, self.reach
        if reach > _EDGE_ROWS:
            rows, clock = _joined(pieces)
            square = rows @ smooth(rows, clock, self.weight, reach).T
        elif reach:
            behind, then = pieces[0][1]
            for (ahead, now), tail in pieces[1:]:
                square = square + 2 * behind @ weights_at(now - then[:, None], self.weight, reach) @ ahead.T
                behind, then = (part[..., -reach:] for part in _joined([(behind, then), tail]))
        return (square + square.T) / 2

    def smoother(
        self, evaluator: Evaluator[Any], theta: Floats, values: Callable[[Any], Floats], mean: float
    ) -> Smoother | None:
        series, clock = gathered(evaluator, theta, values)
        smoothed = smooth(series - mean if self.center else series, clock, self.weight, self.reach)
        smoothed -= smoothed.mean() if self.center else 0.0
        return lambda block, own: smoothed[block.start : block.start + block.size]


@dataclass(frozen=True)
class Prewhitened(Hac):
    """The kernel estimate for the residuals of a VAR(1), recoloured."""

    def _series(self, rows: Floats, clock: Integers) -> tuple[Floats, Integers]:
        fitted = Autoregression(rows, clock)
        return fitted.residuals, fitted.clock

    def part(self, rows: RowsOf) -> Callable[[Any], Any]:
        return lambda point: [(rows(point).dense(), clock_of(point.block))]

    def _centred(self, rows: Floats) -> Floats:
        return rows - rows.mean(axis=1, keepdims=True) if self.center else rows

    def _fitted(self, parts: Any) -> tuple[Autoregression, Floats, Floats]:
        """The VAR, its smoothed residuals, and I."""
        rows, clock = _joined(parts)
        fitted = Autoregression(self._centred(rows), clock)
        smoothed = smooth(fitted.residuals, fitted.clock, self.weight, self.reach)
        square = fitted.recolour @ (fitted.residuals @ smoothed.T) @ fitted.recolour.T / self.unit_count
        return fitted, smoothed, (square + square.T) / 2

    def whole(self, parts: Any) -> Floats:
        return self._fitted(parts)[2]

    def smoother(self, evaluator: Evaluator[Any], theta: Floats, values: Callable[[Any], Floats], mean: float) -> None:
        return None

    def slope(self, evaluator: MomentEvaluator, theta: Floats, multipliers: Floats) -> Floats:
        """With F the recolouring and E the residuals, C = F dA I + F dE K E'F'/n, so that dI = C + C'."""
        fitted, smoothed, square = self._fitted(evaluator.sum(theta, self.part(MomentEvaluation.rows)))
        pull = (multipliers @ fitted.recolour) @ smoothed / self.unit_count
        inverse_products = fitted.projector @ fitted.projector.T
        columns = []
        for direction in evaluator.binding.chained(np.eye(evaluator.binding.width)).T:
            moved = self._centred(gathered(evaluator, theta, lambda point, d=direction: point.along(d))[0])  # type: ignore[misc]
            past = moved[:, fitted.later - 1]
            direct = moved[:, fitted.later] - fitted.coefficients @ past
            turned = direct @ fitted.projector.T + fitted.residuals @ past.T @ inverse_products
            columns.append(turned @ (square @ multipliers) + (direct - turned @ fitted.past) @ pull)
        return fitted.recolour @ np.array(columns).T
