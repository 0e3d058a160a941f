"""Generalised empirical likelihood: the Cressie-Read divergence that reweighting the rows to meet the moments takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluation, MomentEvaluator
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.covariance.pooling import pooling_for
from symgmm.estimate.criteria.base import Criterion, Expansion
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.criteria.dual import CressieRead, Dual, solve_dual
from symgmm.estimate.criteria.equation import FLAT_JACOBIAN, EstimatingEquation
from symgmm.estimate.criteria.quadratic import sandwich
from symgmm.options.table import Options


@dataclass(eq=False)
class Gel(Criterion):
    """By the envelope theorem the gradient is -mean ψ' a, with a = ∂(t'g)/∂θ; the Hessian adds the response of t."""

    evaluator: MomentEvaluator
    covariance: Covariance
    conjugate: CressieRead
    orthogonal: bool = True
    whole_score = True
    may_have_local_minima = True

    def __post_init__(self) -> None:
        self.pooling = pooling_for(self.evaluator, self.covariance)
        self.count = self.pooling.count if self.pooling else self.evaluator.unit_count
        self._scale = self.count * self.pooling.scale / self.evaluator.unit_count if self.pooling else 1.0
        self._warm = np.zeros(self.evaluator.count + 1)

    def _total(self, theta: Floats) -> Callable[[Callable[[Columns], Any]], Any]:
        if self.pooling is None:
            return lambda function: self.evaluator.sum(theta, lambda point: function(point.rows()))
        rows = Columns(self.pooling.pooled(self.evaluator, theta, MomentEvaluation.rows))
        return lambda function: function(rows)

    def dual(self, theta: Floats) -> Dual | None:
        return solve_dual(self._total(theta), self.count, self.conjugate, self._warm)

    def value(self, theta: Floats) -> float:
        """Only as exact as a probe needs."""
        dual = solve_dual(self._total(theta), self.count, self.conjugate, np.zeros(len(self._warm)), 1e-2)
        return np.inf if dual is None else self._scale * dual.value

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        evaluator, binding = self.evaluator, self.evaluator.binding
        conjugate, total = self.conjugate, self._total(theta)
        dual = solve_dual(total, self.count, conjugate, self._warm)
        if dual is None:
            return None
        self._warm = dual.multipliers
        level, tilts = dual.multipliers[0], dual.multipliers[1:]

        def of_rows(rows: Columns, slopes: Columns) -> tuple[Floats, Floats, Floats]:
            _, weights, bend = conjugate(level + rows.combined(tilts))
            bent = slopes.scaled(bend)
            return weights, np.vstack([slopes.dot(bend), rows.cross(bent)]), slopes.cross(bent)

        def of_point(point: MomentEvaluation, weights: Floats) -> tuple[Floats, Floats]:
            curvature = point.contracted(tilts).curvature(weights)
            return point.jacobian(weights), curvature

        def of_both(point: MomentEvaluation) -> tuple[Floats, ...]:
            weights, mixed, square = of_rows(point.rows(), point.contracted(tilts).slopes())
            return *of_point(point, weights), mixed, square

        if self.pooling is None:
            jacobian, curvature, mixed, square = evaluator.sum(theta, of_both)
        else:
            slopes = Columns(self.pooling.pooled(evaluator, theta, lambda point: point.contracted(tilts).slopes()))
            weights, mixed, square = total(lambda rows: of_rows(rows, slopes))
            spread = self.pooling.spread(weights)
            jacobian, curvature = evaluator.sum(theta, lambda point: of_point(point, spread(point.block)))
        mixed[1:] += jacobian
        share = self._scale / self.count
        root = dual.weight_root @ binding.chained(mixed) * np.sqrt(self._scale) / self.count
        gradient = -share * binding.chained(tilts @ jacobian)
        bend = -share * binding.chained_twice(square + curvature)
        if not np.isfinite(np.vdot(root, root) + bend.sum()):
            return None
        return Expansion(
            self._scale * dual.value, gradient, root, root, evaluator.unit_count**0.5, FLAT_JACOBIAN, None, bend
        )

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        return sandwich(self.evaluator, self.covariance, theta, None, held)

    def for_score(self, theta: Floats) -> EstimatingEquation:
        return Cue(self.evaluator, self.covariance, self.orthogonal).for_score(theta)

    def multiplier_statistic(self, theta: Floats, dual: Dual) -> float:
        """n t'It, with I the mean square of the rows that were reweighted."""
        tilts, center = dual.multipliers[1:], self.covariance.center
        total, squares = self._total(theta)(lambda rows: ((tilt := rows.combined(tilts)).sum(), tilt @ tilt))
        return (squares - center * total**2 / self.count) * self._scale * self.evaluator.unit_count / self.count

    def probabilities(self, theta: Floats, dual: Dual) -> Floats:
        """One for each row, or for each cluster."""
        level, tilts, conjugate = dual.multipliers[0], dual.multipliers[1:], self.conjugate
        return (
            np.concatenate(self._total(theta)(lambda rows: [conjugate(level + rows.combined(tilts))[1]])) / self.count
        )
