"""The covariance I = H'KH / n of a mean, where H has one row a unit and K says which units are correlated."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator, Request
from symgmm.compiler.bound.losses import LossEvaluation, LossEvaluator
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MeanMoments, MomentEvaluator
from symgmm.data.dataset import Units
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.pooling import Pooling
from symgmm.estimate.covariance.series import E

# From a block's units and their values v, their part of Kv.
Smoother: TypeAlias = Callable[[Units, Floats], Floats]


@dataclass(frozen=True)
class Covariance(ABC):
    """An estimator of I. With `center`, the columns of H are taken about their means.

    It is summed block by block: `part` gives a block's share, in a form of the estimator's own that adds up, and
    `whole` turns the sum of those into I.
    """

    unit_count: int
    center: bool

    # What it takes to be independent, as messages call it.
    independent: ClassVar[str] = "row"
    # Whether it is the one that the model implies, with no allowance for heteroskedasticity.
    is_classical: ClassVar[bool] = False
    is_clustered: ClassVar[bool] = False

    @property
    def may_cancel(self) -> bool:
        """Whether the products of different units can cancel the units' own squares in every direction at once."""
        return False

    @property
    def highest_rank(self) -> int:
        """The number of independent terms in I, which bounds its rank before centring."""
        return self.unit_count

    @property
    def hac_bandwidth(self) -> float | None:
        return None

    @abstractmethod
    def _part(self, units: Units, columns: Columns) -> Any: ...

    @abstractmethod
    def _whole(self, parts: Any) -> Floats:
        """H'KH."""

    def pooling(self, evaluator: MomentEvaluator) -> Pooling | None:
        """What makes dependent units into the terms that GEL reweights. Independent ones need nothing."""
        return None

    def tuned(self, evaluator: Evaluator[E], theta: Floats, columns_of: Callable[[E], Columns]) -> Covariance:
        """The estimator with any automatic bandwidth chosen, from the moments or scores as the user wrote them."""
        return self

    def part(self, columns_of: Callable[[E], Columns]) -> Callable[[E], Any]:
        def part(at: E) -> object:
            columns, units = columns_of(at), at.block.units
            if not self.center:
                return self._part(units, columns)
            ones = np.ones(units.size)
            return self._part(units, Columns.stack([columns, Columns(ones[None])])), columns.dot(ones)

        return part

    def whole(self, parts: Any) -> Floats:
        if not self.center:
            return self._whole(parts) / self.unit_count
        products, mean = self._whole(parts[0]) / self.unit_count, parts[1] / self.unit_count
        mixed = np.outer(products[-1, :-1] - products[-1, -1] * mean / 2, mean)
        return products[:-1, :-1] - mixed - mixed.T

    def of(self, evaluator: Evaluator[E], theta: Floats, columns_of: Callable[[E], Columns]) -> Floats:
        """I for any values of the units."""
        return self.whole(evaluator.sum(theta, self.part(columns_of)))

    def moment_part(self) -> Callable[[MomentEvaluation], Any]:
        return self.part(MomentEvaluation.moments)

    def moment_whole(self, evaluator: MomentEvaluator, parts: Any) -> Floats:
        return self.whole(parts)

    def of_moments(self, evaluator: MomentEvaluator, theta: Floats) -> Floats:
        """I for the moments. The same sweep finds D and J."""
        matrix = evaluator.ask(theta, MomentCovariance(self), also=[MeanMoments()])
        if evaluator.is_linear:
            # I may have been known already, and the moments' spread does not follow from that at another θ.
            evaluator.ask(theta, MeanMoments())
        return matrix

    def smoother(
        self, evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats], mean: float
    ) -> Smoother | None:
        """The product with K, for values of the units with this mean. None where I is not of the form H'KH."""
        return None

    def slope(self, evaluator: MomentEvaluator, theta: Floats, multipliers: Floats) -> Floats:
        """For those with no smoother: column j is C_j λ, with C_j this estimator of the pair (∂h/∂θ_j, h)."""
        raise TypeError("this covariance has a smoother")


@dataclass(frozen=True)
class MomentCovariance(Request[MomentEvaluator, object, Floats]):
    """I for the moments, by this estimator."""

    estimator: Covariance

    def part(self, evaluator: MomentEvaluator) -> Callable[[MomentEvaluation], object]:
        return self.estimator.moment_part()

    def answer(self, evaluator: MomentEvaluator, total: object) -> Floats:
        return self.estimator.moment_whole(evaluator, total)


@dataclass(frozen=True)
class ScoreParts(Request[LossEvaluator, object, object]):
    """The sums from which the estimator's `whole` gives I for the scores in β. They may hold every unit."""

    estimator: Covariance
    is_remembered = False

    def part(self, evaluator: LossEvaluator) -> Callable[[LossEvaluation], object]:
        return self.estimator.part(LossEvaluation.scores)

    def answer(self, evaluator: LossEvaluator, total: object) -> object:
        return total
