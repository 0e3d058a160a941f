"""A row's loss on data: its mean, gradient, Hessian and expected information, and the rows' scores."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import bind
from symgmm.compiler.bound.evaluation import Evaluation, collected
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.symbolic.loss import Loss
from symgmm.compiler.symbolic.row_functions import INFORMATION
from symgmm.data.dataset import Block, Dataset
from symgmm.data.matrix import Columns
from symgmm.language.model import Parameter


class LossEvaluation(Evaluation):
    """The first three methods give row values by index, without the sampling weights."""

    def losses(self) -> Any:
        return self.derivatives(0).values[0,]

    def slopes(self) -> dict[int, Any]:
        return {k: slope for (_, k), slope in self.derivatives(1).first.items()}

    def bends(self, expected: bool) -> dict[Any, Any]:
        return {key[1:]: bend for key, bend in self.derivatives(INFORMATION if expected else 2).second.items()}

    def total(self) -> float:
        return self.full(self.weighted(self.losses())).sum()

    def scores(self) -> Columns:
        return self.wide_rows({k: self.weighted(slope) for k, slope in self.slopes().items()})

    def outer_product(self) -> Floats:
        """Of the scores, with each sampling weight counted once."""
        slopes = self.slopes()
        return self.wide_square({(k, j): slopes[k] * slopes[j] for k in slopes for j in slopes if k <= j})

    def sums(self, expected: bool) -> tuple[float, Floats, Floats, Floats]:
        """The loss, its gradient and curvature, and for each index its squared slope and its absolute bend."""
        bends, slopes = self.bends(expected), self.slopes()
        gradient, noise = np.zeros(self.width), np.zeros((2, len(self.designs)))
        for k, slope in slopes.items():
            weighted = self.full(self.weighted(slope))
            gradient[self.designs[k].columns] = self.summed(self.designs[k], weighted)
            noise[:, k] = weighted @ self.full(slope), np.abs(self.full(self.weighted(bends.get((k, k), 0.0)))).sum()
        return self.total(), gradient, self.wide_square(bends), noise


class SquaresEvaluation(LossEvaluation):
    def losses(self) -> Any:
        return sum(residual * residual for residual in self.derivatives(0).values.values()) / 2

    def slopes(self) -> dict[int, Any]:
        values, first, _ = self.derivatives(1)
        return collected((k, values[r,] * slope) for (r, k), slope in first.items())

    def bends(self, expected: bool) -> dict[Any, Any]:
        extra = () if expected else self.residual_bends().items()
        first = self.derivatives(1).first.items()
        return collected(
            [*(((k, j), f * g) for (r, k), f in first for (s, j), g in first if r == s and k <= j), *extra]
        )

    def residual_bends(self) -> dict[Any, Any]:
        """What the Hessian has beyond Gauss-Newton's."""
        values, _, second = self.derivatives(2)
        return collected((key[1:], values[key[:1]] * bend) for key, bend in second.items())

    def linearised(self, loading: Floats | None) -> Floats:
        """The rows [∂r/∂φ, r] of the linearised least-squares problem."""
        values, first, _ = self.derivatives(1)
        parts = []
        for (r,), residual in values.items():
            wide = self.wide_rows({k: slope for (s, k), slope in first.items() if s == r}).dense()
            rows = np.vstack([wide if loading is None else loading.T @ wide, self.full(residual)])
            parts.append(rows if self.block.weights is None else rows * np.sqrt(self.block.weights))
        return np.hstack(parts).T


class LossEvaluator(Evaluator[LossEvaluation]):
    def __init__(self, parameters: Sequence[Parameter], loss: Loss, dataset: Dataset) -> None:
        form, functions = loss.lowered()
        super().__init__(parameters, functions, bind(form, [parameter.term for parameter in parameters], dataset))
        self.loss, self.monotone_order = loss, 1 if loss.squares else 2
        self._remembered: tuple[Any, Any] = None, None

    @property
    def terms(self) -> tuple[tuple[Term, ...], bool]:
        return self.loss.terms, self.loss.squares

    def _maker(self) -> Callable[[Block, Floats], LossEvaluation]:
        return partial(SquaresEvaluation if self.loss.squares else LossEvaluation, self.functions, self.binding.designs)

    def value(self, theta: Floats) -> float:
        return self.sum(theta, LossEvaluation.total) / self.unit_count

    def means(self, theta: Floats, expected: bool = False) -> tuple[float, Floats, Floats, float]:
        """The loss, its gradient, its Hessian or expected information, and roughly their dispersion I / J."""
        known, means = self._remembered
        return means if known == (theta.tobytes(), expected) else self.sum_with_means(theta, expected, lambda _: 0)[1]

    def sum_with_means(
        self, theta: Floats, expected: bool, function: Callable[[LossEvaluation], Any]
    ) -> tuple[Any, Any]:
        """The function's sum and the means, from one sweep."""
        sums, wanted = self.sum(theta, lambda point: (point.sums(expected), function(point)))
        total, gradient, curvature, (squares, bends) = sums
        ratios, binding, n = squares / bends, self.binding, self.unit_count
        noise = min(ratios[np.isfinite(ratios) & (ratios > 0)], default=0.0)
        means = total / n, binding.chained(gradient) / n, binding.chained_twice(curvature) / n, noise
        self._remembered = (theta.tobytes(), expected), means
        return wanted, means
