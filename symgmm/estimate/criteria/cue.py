"""Continuously updated GMM: the criterion D'I(θ)⁻¹D / 2 (Hansen, Heaton and Yaron 1996)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MeanMomentsOnly, MomentEvaluator
from symgmm.data.matrix import Columns
from symgmm.errors import EstimationError
from symgmm.estimate.covariance.base import Covariance, MomentCovariance
from symgmm.estimate.criteria.base import Expansion, MomentCriterion
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.estimate.criteria.quadratic import moment_equation, sandwich
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.linalg import FLAT_JACOBIAN, whitener
from symgmm.options.table import Options

# Beyond this many rows Gauss-Newton steps are nearly exact, and much cheaper than Newton's.
_MANY_ROWS = 20_000


@dataclass(eq=False)
class Cue(MomentCriterion):
    """With λ = I⁻¹D and the orthogonal Jacobian J̃ (Kleibergen 2005), the gradient is J̃'λ.

    With a = ∂(λ'h)/∂θ and B = J̃ - Cov(h, a), the Hessian is B'I⁻¹B - Cov(a, a) + the mean of (1 - Kλ'h) ∂²(λ'h).
    """

    evaluator: MomentEvaluator
    covariance: Covariance
    orthogonal: bool = True
    whole_score = True
    is_continuous = True
    may_have_local_minima = True

    def _weight_and_mean(self, theta: Floats) -> tuple[Floats, Floats] | None:
        """The root of I⁻¹, and D. None where I is singular or undefined."""
        try:
            matrix = self.evaluator.ask(theta, MomentCovariance(self.covariance), also=[MeanMomentsOnly()])
        except EstimationError:
            return None
        weight_root = whitener(matrix) if np.isfinite(matrix.sum()) else None
        return None if weight_root is None else (weight_root, self.evaluator.ask(theta, MeanMomentsOnly()))

    def value(self, theta: Floats) -> float:
        found = self._weight_and_mean(theta)
        return np.inf if found is None else np.sum((found[0] @ found[1]) ** 2) / 2

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        found = self._weight_and_mean(theta)
        if found is None:
            return None
        weight_root, moments = found
        residual, second = weight_root @ moments, exact or self.evaluator.row_count < _MANY_ROWS
        jacobian, cross_covariance, last_terms = self._derivatives(
            theta, residual @ weight_root, residual @ residual, second
        )
        root, hessian_remainder = weight_root @ jacobian, None
        if cross_covariance is not None and last_terms is not None:
            whitened = weight_root @ cross_covariance
            hessian_remainder = whitened.T @ whitened - root.T @ whitened - whitened.T @ root + last_terms
        if not np.isfinite(np.vdot(root, root) + (0 if hessian_remainder is None else hessian_remainder.sum())):
            return None
        value, precision = residual @ residual / 2, self.evaluator.unit_count**0.5
        return Expansion(value, residual @ root, root, root, precision, FLAT_JACOBIAN, residual, hessian_remainder)

    def _derivatives(
        self, theta: Floats, multipliers: Floats, mean: float, second: bool
    ) -> tuple[Floats, Floats | None, Floats | None]:
        """J̃, and if they are wanted and known, Cov(h, a) and the last two terms of the Hessian."""
        evaluator, covariance = self.evaluator, self.covariance
        binding, count = evaluator.binding, len(multipliers)
        smoother = covariance.smoother(evaluator, theta, lambda at: at.contracted(multipliers).values(), mean)
        if smoother is None:
            return evaluator.means(theta).jacobian - covariance.slope(evaluator, theta, multipliers), None, None

        def part(at: MomentEvaluation) -> tuple[Any, ...]:
            contraction = at.contracted(multipliers)
            weights = 1 - smoother(at.block.units, contraction.values())
            if not second:
                return (at.jacobian(weights),)
            curvature = contraction.curvature(weights)
            joint = covariance.part(lambda _: Columns.stack([at.moments(), contraction.gradients()]))(at)
            return at.jacobian(weights), curvature, joint

        summed, *others = evaluator.sum(theta, part)
        jacobian = binding.chained(summed) / evaluator.unit_count
        if not second:
            return jacobian, None, None
        joint = covariance.whole(others[1])
        last_terms = binding.chained_twice(others[0] / evaluator.unit_count - joint[count:, count:])
        return jacobian, binding.chained(joint[:count, count:]), last_terms

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        return sandwich(self.evaluator, self.covariance, theta, None, held)

    def for_score(self, theta: Floats) -> EstimatingEquation:
        weight_root, jacobian = efficient_weight(self.evaluator, self.covariance, theta), None
        if self.orthogonal:
            residual = weight_root @ self.evaluator.means(theta).moments
            jacobian = self._derivatives(theta, residual @ weight_root, residual @ residual, False)[0]
        return moment_equation(self.evaluator, theta, weight_root, jacobian=jacobian)
