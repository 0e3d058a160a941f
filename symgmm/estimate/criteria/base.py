"""What the solver and the tests ask of any criterion. Twice n times its value is on the scale of a χ² statistic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.options.table import Options


@dataclass(slots=True)
class Expansion:
    """A criterion to second order, in the evaluator's coordinates φ.

    Its Hessian is R'R + `hessian_remainder`, with R the `hessian_root`. Where there is a `residual` r, the gradient is
    R'r, which keeps more digits. A step δ is `precision` |`error_metric` δ| standard errors long. Singular values of
    the metric below `rank_tolerance` times the largest count as 0.
    """

    value: float
    gradient: Floats
    hessian_root: Floats
    error_metric: Floats
    precision: float
    rank_tolerance: float
    residual: Floats | None = None
    hessian_remainder: Floats | None = None


class Criterion(ABC):
    """A function of θ to minimise, and the estimating equations that each statistic takes from it.

    `efficient` says that 2n times a difference in the criterion, divided by `dispersion`, has a χ² distribution.
    """

    evaluator: Evaluator
    covariance: Covariance
    efficient = True
    dispersion = 1.0
    is_quadratic = False
    max_iterations = 500
    # Whether the score statistic is the whole gradient's, n g'A⁻¹g, rather than the C(α) form.
    whole_score = False
    # Whether the weight moves with θ, as in CUE and GEL.
    is_continuous = False
    # Whether it is infinite wherever zero lies outside the convex hull of the moments.
    needs_convex_hull = False

    @property
    def moments(self) -> MomentEvaluator | None:
        """The evaluator, if it is one of moment conditions."""
        return None

    @property
    def fixed_weight_root(self) -> Floats | None:
        """The root of the weight, where that does not move with θ."""
        return None

    @property
    def test_information(self) -> str | None:
        """Which information an objective function uses in its score-type tests."""
        return None

    def implied_probabilities(self, theta: Floats) -> Floats | None:
        """For GEL, the weight of each unit or cluster under which the moments hold at θ."""
        return None

    def multipliers(self, theta: Floats) -> dict[str, float] | None:
        """For GEL, the Lagrange multiplier t of each moment as it was written, by label."""
        return None

    def multiplier_statistic(self, theta: Floats) -> float | None:
        """For GEL, the LM statistic of the overidentifying restrictions."""
        return None

    @property
    def may_have_local_minima(self) -> bool:
        return self.evaluator.is_rugged

    @abstractmethod
    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        """None where the criterion or its derivatives are undefined. Unless `exact`, the remainder may be missing."""

    def value(self, theta: Floats) -> float:
        found = self.expand(theta, False)
        return float("inf") if found is None else found.value

    @abstractmethod
    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        """The equation behind the standard errors, with the `held` parameters taken as fixed."""

    def for_difference(self, theta: Floats, errors: EstimatingEquation, held: Sequence[int]) -> EstimatingEquation:
        """An equation whose slope is this criterion's own curvature A, given the one behind the standard errors."""
        return errors

    @abstractmethod
    def for_score(self, theta: Floats) -> EstimatingEquation:
        """The equation behind the score and LM statistics, at the restricted estimate."""

    def for_calpha(self, theta: Floats) -> EstimatingEquation:
        """The equation behind C(α), at any point of the null."""
        return self.for_score(theta)


class MomentCriterion(Criterion):
    """A function of the moment conditions: GMM, the CUE or GEL."""

    evaluator: MomentEvaluator

    @property
    def moments(self) -> MomentEvaluator:
        return self.evaluator
