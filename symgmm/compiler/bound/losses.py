"""An objective function on data: its mean, gradient, Hessian and information, and each unit's score."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, RowValues
from symgmm.compiler.bound.binding import bind
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator, Request
from symgmm.compiler.codegen.row_functions import INFORMATION
from symgmm.compiler.stages.base import ByIndex, ByPair, collected
from symgmm.compiler.symbolic.loss import Loss
from symgmm.data.dataset import Block, Dataset
from symgmm.data.matrix import Columns
from symgmm.language.model import Parameter
from symgmm.linalg import FLAT_EIGENVALUE, spectrum

_Sums: TypeAlias = tuple[float, Floats, Floats, Floats]


class LossEvaluation(Evaluation):
    """`losses`, `first` and `second` give the loss of each row and its derivatives in the indices, unweighted."""

    def losses(self) -> RowValues:
        return self.derivatives(0).values[0,]

    def first(self) -> ByIndex:
        return {k: slope for (_, k), slope in self.derivatives(1).first.items()}

    def second(self, expected: bool) -> ByPair:
        return {key[1:]: value for key, value in self.derivatives(INFORMATION if expected else 2).second.items()}

    def total(self) -> float:
        return self.full(self.weighted(self.losses())).sum()

    def scores(self) -> Columns:
        """Each unit's gradient."""
        return self.gradients(self.first())

    def outer_product(self) -> Floats:
        """Σ w s s' over the units' scores s, so that each sampling weight w counts once."""
        first, units = self.first(), self.block.units
        if units.are_rows:
            return self.products({(k, j): first[k] * first[j] for k in first for j in first if k <= j})
        return self.scores().cross(units.sum_columns(self.flow.gradients(first)))

    def sums(self, expected: bool) -> _Sums:
        """The loss, its gradient, its Hessian or expected information, and for each index Σ f_k² and Σ |f_kk|."""
        second, first = self.second(expected), self.first()
        gradient, sizes = np.zeros(self.flow.width), np.zeros((2, len(self.designs)))
        for k, slope in first.items():
            weighted = self.full(self.weighted(slope))
            gradient[self.designs[k].columns] += self.designs[k].dot(weighted)
            sizes[:, k] = weighted @ self.full(slope), np.abs(self.full(self.weighted(second.get((k, k), 0.0)))).sum()
        return self.total(), gradient, self.products(second) if expected else self.hessian(second, self.first), sizes


class SquaresEvaluation(LossEvaluation):
    """The loss Σ u_r² / 2 of residuals u_r. Its expected information is the Gauss-Newton matrix."""

    def losses(self) -> RowValues:
        return sum(residual * residual for residual in self.derivatives(0).values.values()) / 2

    def first(self) -> ByIndex:
        values, first, _ = self.derivatives(1)
        return collected((k, values[r,] * slope) for (r, k), slope in first.items())

    def second(self, expected: bool) -> ByPair:
        remainder = () if expected else self._residual_second().items()
        first = self.derivatives(1).first.items()
        products = (((k, j), f * g) for (r, k), f in first for (s, j), g in first if r == s and k <= j)
        return collected([*products, *remainder])

    def _residual_second(self) -> ByPair:
        values, _, second = self.derivatives(2)
        return collected((key[1:], values[key[:1]] * value) for key, value in second.items())

    def residual_curvature(self) -> Floats:
        """Σ u_r ∂²u_r, which the Hessian has beyond the Gauss-Newton matrix."""
        return self.hessian(self._residual_second(), self.first)

    def linearised(self, loading: Floats | None) -> Floats:
        """The rows [∂u/∂φ, u] of the linearised least-squares problem, for the binding's `loading` ∂β/∂φ."""
        values, first, _ = self.derivatives(1)
        parts = []
        for (r,), residual in values.items():
            gradients = self.flow.gradients({k: slope for (s, k), slope in first.items() if s == r}).dense()
            rows = np.vstack([gradients if loading is None else loading.T @ gradients, self.full(residual)])
            parts.append(rows if self.block.weights is None else rows * np.sqrt(self.block.weights))
        return np.hstack(parts).T


class LossMeans(NamedTuple):
    """`curvature` is the Hessian or the expected information J. `dispersion` is roughly I / J, or 0 if unknown."""

    value: float
    gradient: Floats
    curvature: Floats
    dispersion: float


class LossEvaluator(Evaluator[LossEvaluation]):
    def __init__(self, parameters: Sequence[Parameter], loss: Loss, dataset: Dataset) -> None:
        form = loss.lowered()
        super().__init__(parameters, form, bind(form, [parameter.term for parameter in parameters], dataset))
        self.loss = loss
        self.has_residuals = loss.squares

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.loss.terms

    def _evaluation(self) -> Callable[[Block, Floats], LossEvaluation]:
        kind = SquaresEvaluation if self.loss.squares else LossEvaluation
        return partial(kind, self.form.stages, self.binding.designs)

    def value(self, theta: Floats) -> float:
        return self.sum(theta, LossEvaluation.total) / self.unit_count

    def means(self, theta: Floats, expected: bool = False) -> LossMeans:
        return self.ask(theta, MeanLoss(expected))

    def misfit(self, theta: Floats) -> float:
        return self.value(theta)

    def sensitivity(self, theta: Floats) -> Floats:
        return self.means(theta, True).curvature if self.has_residuals else self.ask(theta, OuterProduct())

    def flat_at(self, theta: Floats) -> Floats | None:
        outer = self.ask(theta, OuterProduct())
        if not np.isfinite(outer.sum()):
            return None
        scale, values, vectors = spectrum(outer)
        return vectors[:, values <= FLAT_EIGENVALUE * values[-1]] / scale[:, None]


@dataclass(frozen=True)
class MeanLoss(Request[LossEvaluator, _Sums, LossMeans]):
    """The loss with its gradient, and its Hessian or `expected` information."""

    expected: bool

    def part(self, evaluator: LossEvaluator) -> Callable[[LossEvaluation], _Sums]:
        return partial(LossEvaluation.sums, expected=self.expected)

    def answer(self, evaluator: LossEvaluator, total: _Sums) -> LossMeans:
        value, gradient, curvature, (squared_first, absolute_second) = total
        binding, n = evaluator.binding, evaluator.unit_count
        ratios = squared_first / absolute_second
        dispersion = min(ratios[np.isfinite(ratios) & (ratios > 0)], default=0.0)
        return LossMeans(value / n, binding.chained(gradient) / n, binding.chained_twice(curvature) / n, dispersion)


class _MeanMatrix(Request[LossEvaluator, Floats, Floats]):
    def answer(self, evaluator: LossEvaluator, total: Floats) -> Floats:
        return evaluator.binding.chained_twice(total) / evaluator.unit_count


@dataclass(frozen=True)
class OuterProduct(_MeanMatrix):
    """The mean outer product of the scores."""

    def part(self, evaluator: LossEvaluator) -> Callable[[LossEvaluation], Floats]:
        return LossEvaluation.outer_product


@dataclass(frozen=True)
class ResidualCurvature(_MeanMatrix):
    """What the Hessian of a sum of squares has beyond the Gauss-Newton matrix."""

    def part(self, evaluator: LossEvaluator) -> Callable[[SquaresEvaluation], Floats]:
        return SquaresEvaluation.residual_curvature
