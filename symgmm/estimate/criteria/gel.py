"""Generalised empirical likelihood: the least Cressie-Read divergence of weights under which the moments hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.criteria.base import Expansion, MomentCriterion
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.criteria.dual import CressieRead, Dual, Total, solve_dual
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.estimate.criteria.quadratic import sandwich
from symgmm.linalg import FLAT_JACOBIAN
from symgmm.options.table import Options


@dataclass(eq=False)
class Gel(MomentCriterion):
    """The value of the dual problem at θ, over `count` terms g: the units' moments, or those that `pooling` makes.

    By the envelope theorem the gradient is -mean ψ' a, with a = ∂(t'g)/∂θ. The Hessian adds the response of t to θ.
    """

    evaluator: MomentEvaluator
    covariance: Covariance
    conjugate: CressieRead
    orthogonal: bool = True
    whole_score = True
    is_continuous = True
    needs_convex_hull = True
    may_have_local_minima = True

    def __post_init__(self) -> None:
        self.pooling = self.covariance.pooling(self.evaluator)
        self.count = self.pooling.count if self.pooling else self.evaluator.unit_count
        self._scale = self.count * self.pooling.scale / self.evaluator.unit_count if self.pooling else 1.0
        self._last_multipliers = np.zeros(self.evaluator.count + 1)

    def _total(self, theta: Floats) -> Total:
        if self.pooling is None:
            return lambda function: self.evaluator.sum(theta, lambda at: function(at.moments()))
        rows = Columns(self.pooling.pooled(self.evaluator, theta, MomentEvaluation.moments))
        return lambda function: function(rows)

    def _dual(self, theta: Floats) -> Dual | None:
        return solve_dual(self._total(theta), self.count, self.conjugate, self._last_multipliers)

    def value(self, theta: Floats) -> float:
        """To a hundredth of a χ² unit, which is enough to compare starts."""
        dual = solve_dual(self._total(theta), self.count, self.conjugate, np.zeros(len(self._last_multipliers)), 1e-2)
        return np.inf if dual is None else self._scale * dual.value

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        evaluator, binding = self.evaluator, self.evaluator.binding
        conjugate, total = self.conjugate, self._total(theta)
        dual = solve_dual(total, self.count, conjugate, self._last_multipliers)
        if dual is None:
            return None
        self._last_multipliers = dual.multipliers
        normaliser, tilts = dual.multipliers[0], dual.multipliers[1:]

        def of_terms(rows: Columns, slopes: Columns) -> tuple[Floats, Floats, Floats]:
            _, weights, curvature_weights = conjugate(normaliser + rows.combined(tilts))
            weighted = slopes.scaled(curvature_weights)
            return weights, np.vstack([slopes.dot(curvature_weights), rows.cross(weighted)]), slopes.cross(weighted)

        def of_block(at: MomentEvaluation, weights: Floats) -> tuple[Floats, Floats]:
            curvature = at.contracted(tilts).curvature(weights)
            return at.jacobian(weights), curvature

        def of_both(at: MomentEvaluation) -> tuple[Floats, ...]:
            weights, mixed, products = of_terms(at.moments(), at.contracted(tilts).gradients())
            return *of_block(at, weights), mixed, products

        if self.pooling is None:
            jacobian, curvature, mixed, products = evaluator.sum(theta, of_both)
        else:
            slopes = Columns(self.pooling.pooled(evaluator, theta, lambda at: at.contracted(tilts).gradients()))
            weights, mixed, products = total(lambda rows: of_terms(rows, slopes))
            transposed = self.pooling.transposed(weights)
            jacobian, curvature = evaluator.sum(theta, lambda at: of_block(at, transposed(at.block.units)))
        mixed[1:] += jacobian
        share = self._scale / self.count
        root = dual.weight_root @ binding.chained(mixed) * np.sqrt(self._scale) / self.count
        gradient = -share * binding.chained(tilts @ jacobian)
        curvature_weights = -share * binding.chained_twice(products + curvature)
        if not np.isfinite(np.vdot(root, root) + curvature_weights.sum()):
            return None
        return Expansion(
            self._scale * dual.value,
            gradient,
            root,
            root,
            evaluator.unit_count**0.5,
            FLAT_JACOBIAN,
            None,
            curvature_weights,
        )

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        return sandwich(self.evaluator, self.covariance, theta, None, held)

    def for_score(self, theta: Floats) -> EstimatingEquation:
        return Cue(self.evaluator, self.covariance, self.orthogonal).for_score(theta)

    def multipliers(self, theta: Floats) -> dict[str, float] | None:
        if (dual := self._dual(theta)) is None:
            return None
        as_written = np.linalg.solve(self.evaluator.to_user.T, dual.multipliers[1:])
        return dict(zip(self.evaluator.labels, as_written.tolist(), strict=True))

    def multiplier_statistic(self, theta: Floats) -> float | None:
        """n t'It, with I the mean square of the terms that were reweighted."""
        if (dual := self._dual(theta)) is None:
            return None
        tilts = dual.multipliers[1:]
        total, squares = self._total(theta)(lambda rows: ((tilt := rows.combined(tilts)).sum(), tilt @ tilt))
        if self.covariance.center:
            squares = squares - total**2 / self.count
        return squares * self._scale * self.evaluator.unit_count / self.count

    def implied_probabilities(self, theta: Floats) -> Floats | None:
        if (dual := self._dual(theta)) is None:
            return None
        normaliser, tilts, conjugate = dual.multipliers[0], dual.multipliers[1:], self.conjugate
        return (
            np.concatenate(self._total(theta)(lambda rows: [conjugate(normaliser + rows.combined(tilts))[1]]))
            / self.count
        )
