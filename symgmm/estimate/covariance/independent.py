"""Covariances for independent units: robust to heteroskedasticity, or classical."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Units
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.base import Covariance, Smoother
from symgmm.estimate.covariance.series import E


@dataclass(frozen=True)
class Robust(Covariance):
    """K is the identity, which allows for heteroskedasticity (White 1980)."""

    def _part(self, units: Units, columns: Columns) -> Floats:
        return columns.cross(columns)

    def _whole(self, parts: Floats) -> Floats:
        return parts

    def smoother(
        self, evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats], mean: float
    ) -> Smoother | None:
        return lambda units, own: own - mean if self.center else own


@dataclass(frozen=True)
class Classical(Robust):
    """For moments, Σ ⊗ Z'Z/n block by block, with Σ the covariance of the rows' residuals."""

    is_classical = True

    def moment_part(self) -> Callable[[MomentEvaluation], tuple[Floats, Floats]]:
        def part(at: MomentEvaluation) -> tuple[Floats, Floats]:
            residuals = np.array(at.residuals())
            weighted = at.weighted(residuals)
            return weighted @ residuals.T, weighted.sum(axis=1)

        return part

    def moment_whole(self, evaluator: MomentEvaluator, parts: tuple[Floats, Floats]) -> Floats:
        sigma, mean = parts[0] / evaluator.row_count, parts[1] / evaluator.row_count
        if self.center:
            sigma = sigma - np.outer(mean, mean)
        by_row = sigma[np.ix_(evaluator.owners, evaluator.owners)] * evaluator.instrument_products
        return by_row * (evaluator.row_count / self.unit_count)

    def smoother(self, evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats], mean: float) -> None:
        return None

    def slope(self, evaluator: MomentEvaluator, theta: Floats, multipliers: Floats) -> Floats:
        count = len(evaluator.instruments)
        means = evaluator.sum(theta, self.moment_part())[1] / evaluator.row_count if self.center else np.zeros(count)

        def part(at: MomentEvaluation) -> Floats:
            """Entry (r, s) is the sum of u_s ∂u_r."""
            sums, places = np.zeros((count, count, at.flow.width)), {r: k for k, r in enumerate(at.instruments)}
            for (r, k), slope in at.derivatives(1).first.items():
                if r in places:
                    design = at.designs[k]
                    for s, residual in enumerate(at.residuals()):
                        sums[places[r], s, design.columns] += design.dot(at.weighted(slope, residual - means[s]))
            return sums

        slopes = evaluator.binding.chained(evaluator.sum(theta, part)) / self.unit_count
        loads = (evaluator.instrument_products * multipliers) @ np.eye(count)[evaluator.owners]
        return np.einsum("is,isj->ij", loads, slopes[evaluator.owners])
