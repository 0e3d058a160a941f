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

# In units of χ², a tolerance of the dual problem that is enough to compare starts.
_ROUGHLY = 1e-2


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
        terms = Columns(self.pooling.pooled(self.evaluator, theta, MomentEvaluation.moments))
        return lambda function: function(terms)

    def _dual(self, theta: Floats) -> Dual | None:
        return solve_dual(self._total(theta), self.count, self.conjugate, self._last_multipliers)

    def value(self, theta: Floats) -> float:
        start = np.zeros(len(self._last_multipliers))
        dual = solve_dual(self._total(theta), self.count, self.conjugate, start, _ROUGHLY)
        return np.inf if dual is None else self._scale * dual.value

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        evaluator, binding = self.evaluator, self.evaluator.binding
        conjugate, total = self.conjugate, self._total(theta)
        dual = solve_dual(total, self.count, conjugate, self._last_multipliers)
        if dual is None:
            return None
        self._last_multipliers = dual.multipliers
        normaliser, tilts = dual.multipliers[0], dual.multipliers[1:]

        def from_terms(terms: Columns, gradients: Columns) -> tuple[Floats, Floats, Floats]:
            """ψ' of each term, and the sums of ψ'' (1, g) a' and of ψ'' a a'."""
            _, weights, second = conjugate(normaliser + terms.combined(tilts))
            weighted = gradients.scaled(second)
            return weights, np.vstack([gradients.dot(second), terms.cross(weighted)]), gradients.cross(weighted)

        def from_block(at: MomentEvaluation, weights: Floats) -> tuple[Floats, Floats]:
            """The sums of ψ' ∂g/∂θ' and of ψ' ∂a/∂θ'."""
            curvature = at.contracted(tilts).curvature(weights)
            return at.jacobian(weights), curvature

        def from_both(at: MomentEvaluation) -> tuple[Floats, ...]:
            weights, mixed, products = from_terms(at.moments(), at.contracted(tilts).gradients())
            return *from_block(at, weights), mixed, products

        if self.pooling is None:
            jacobian, curvature, mixed, products = evaluator.sum(theta, from_both)
        else:
            gradients = Columns(self.pooling.pooled(evaluator, theta, lambda at: at.contracted(tilts).gradients()))
            weights, mixed, products = total(lambda terms: from_terms(terms, gradients))
            transposed = self.pooling.transposed(weights)
            jacobian, curvature = evaluator.sum(theta, lambda at: from_block(at, transposed(at.block.units)))
        mixed[1:] += jacobian
        share = self._scale / self.count
        root = dual.inverse_root @ binding.chained(mixed) * np.sqrt(self._scale) / self.count
        gradient = -share * binding.chained(tilts @ jacobian)
        remainder = -share * binding.chained_twice(products + curvature)
        if not np.isfinite(np.vdot(root, root) + remainder.sum()):
            return None
        value, precision = self._scale * dual.value, evaluator.unit_count**0.5
        return Expansion(value, gradient, root, root, precision, FLAT_JACOBIAN, None, remainder)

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
        total, squares = self._total(theta)(lambda terms: ((tilt := terms.combined(tilts)).sum(), tilt @ tilt))
        if self.covariance.center:
            squares = squares - total**2 / self.count
        return squares * self._scale * self.evaluator.unit_count / self.count

    def implied_probabilities(self, theta: Floats) -> Floats | None:
        if (dual := self._dual(theta)) is None:
            return None
        normaliser, tilts, conjugate = dual.multipliers[0], dual.multipliers[1:], self.conjugate
        parts = self._total(theta)(lambda terms: [conjugate(normaliser + terms.combined(tilts))[1]])
        return np.concatenate(parts) / self.count
