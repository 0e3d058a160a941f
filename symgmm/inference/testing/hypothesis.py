"""The Wald, score, LM, C(α) and LR statistics of one hypothesis.

Equation numbers are those of Dufour, Trognon and Tuvaandorj (2015).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from symgmm.arguments import names_in
from symgmm.arrays import Floats
from symgmm.errors import EstimationError, ModelError, did_you_mean, listing
from symgmm.estimate.criteria.equation import EstimatingEquation, by_name
from symgmm.estimate.criteria.quadratic import moment_equation
from symgmm.estimate.criteria.weights import first_weight
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.restricted.fitting import RestrictedFit
from symgmm.inference.distributions.central import ChiSquare, FDistribution, NullDistribution
from symgmm.inference.testing import statistics
from symgmm.inference.testing.difference import CriterionDifference
from symgmm.inference.testing.examination import Examination, NullPoint
from symgmm.inference.testing.statistics import Statistic
from symgmm.language.model import Hypothesis
from symgmm.options.methods import STATISTICS

# A statistic that is 0 in theory may fall this far below it.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class HypothesisResult:
    """One hypothesis: its statistics by name, and the restricted estimate with its Lagrange multipliers."""

    text: str
    statistics: Mapping[str, Statistic]
    restricted: Mapping[str, float] | None = None
    multipliers: Sequence[float] | None = None
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class StatisticRequest:
    """The `names` of the statistics to compute, and how.

    C(α) is taken at the point `at` and under the moments' `weight`, where those are given. The restricted fit searches
    from the `starts` too, and if `thorough` looks for other local minima.
    """

    names: Sequence[str] = STATISTICS
    at: Mapping[str, object] | None = None
    weight: ArrayLike | None = None
    thorough: bool = True
    starts: Sequence[Floats] = field(default_factory=tuple)


def chosen_statistics(stat: str | Sequence[str] | None, known: Sequence[str] = STATISTICS) -> Sequence[str]:
    """The statistics named in a list or between commas, in the order of `known`. Naming none chooses all."""
    given = stat.split(",") if isinstance(stat, str) else names_in(() if stat is None else stat, "stat")
    names = [name.strip().lower() for name in given or known]
    for name in names:
        if name not in known:
            advice = did_you_mean(name, known) or f"choose among {listing(known)}"
            raise ModelError(f"no statistic `{name}`", advice=advice)
    return [name for name in known if name in names]


def test_hypothesis(estimate: Estimate, hypothesis: Hypothesis, wanted: StatisticRequest) -> HypothesisResult:
    """The wanted statistics. None depends on which others are wanted: each has its own null point and evaluator."""
    return _Test(Examination(estimate.fresh(), hypothesis, wanted.at, wanted.starts), wanted).run()


class _Test:
    """One run of the tests. A method for a statistic returns None where it is undefined, once a warning says why."""

    def __init__(self, examination: Examination, wanted: StatisticRequest) -> None:
        self.examination, self.wanted = examination, wanted
        self.estimate, self.restriction = examination.estimate, examination.restriction
        # Where the moments' covariance is singular, every method falls back to one step, which has a multiplier.
        self.has_multiplier = self.estimate.problem.options.has_multiplier or not self.estimate.criterion.efficient
        self.names = [name for name in wanted.names if name != "lm" or self.has_multiplier]
        if not self.names:
            raise ModelError("`lm` is not defined for GEL or for `jacobian = plain`", advice="use `score`")

    def run(self) -> HypothesisResult:
        examination, names = self.examination, self.names
        found: dict[str, Statistic | None] = {}
        null = examination.point(examination.starts[0])
        own_points = {}
        if "calpha" in names and examination.at is not None:
            own_points["calpha"] = examination.point(examination.at)
            found["calpha"] = self._calpha(own_points["calpha"])

        need_fit = set(names) - {"wald", *found}
        # Where the estimate may be a local minimum, a restricted fit can show it, and Wald must see that too.
        in_doubt = self.wanted.thorough and self.estimate.criterion.may_have_local_minima
        restricted = None
        if need_fit or ("wald" in names and in_doubt):
            restricted = examination.restricted_fit(null, self.wanted.thorough, optional=len(need_fit) < len(names))
        lowest = examination.lowest_estimate(restricted) if "wald" in names or "lr" in names else self.estimate
        if "wald" in names:
            found["wald"] = self._wald(null, lowest if in_doubt else self.estimate)

        restricted_values = multipliers = None
        if need_fit and restricted is not None:
            if restricted.gradient is not None:
                null = examination.point(restricted.theta)
                restricted_values = by_name(self.estimate.evaluator, restricted.theta)
                if null.regular:
                    multipliers = restricted.multipliers(self.restriction, null.independent)
                    found |= self._score_type(null, restricted, multipliers)
            if "lr" in names:
                found["lr"] = self._lr(null, restricted, lowest)

        for name in names:
            self._warn_of_value(name, found.get(name), null)
        return HypothesisResult(
            examination.hypothesis.text,
            {name: found.get(name) or _undefined(own_points.get(name, null)) for name in names},
            restricted_values,
            None if multipliers is None else multipliers.tolist(),
            examination.warnings,
        )

    def _warn_of_value(self, name: str, statistic: Statistic | None, null: NullPoint) -> None:
        """Explain a statistic that was computed, and came out as NaN or below 0."""
        if statistic is None:
            return
        if null.standard and math.isnan(statistic.stat):
            self.examination.warn(f"`{name}` is undefined, as the restrictions have no regular covariance there")
        elif name != "lr" and statistic.stat < -_ROUNDING:
            self.examination.warn(
                f"`{name}` is negative, as a matrix in it is not positive definite; it has no p-value"
            )

    def _wald(self, null: NullPoint, lowest: Estimate | None) -> Statistic:
        """Wald at the `lowest` estimate. None means that no minimum is known, and so gives no p-value."""
        estimate = lowest or self.estimate
        values = self.restriction.written.values(estimate.theta)[null.independent]
        jacobian = self.examination.jacobian(null, estimate.theta)
        stat = statistics.wald(estimate.sampling, values, jacobian)
        distribution: NullDistribution | None = None
        if self.examination.check_interior(estimate) and null.standard and lowest is not None and stat >= -_ROUNDING:
            degrees = estimate.degrees(np.abs(jacobian).sum(axis=0))
            distribution = ChiSquare(null.df) if degrees is None else FDistribution(null.df, int(degrees))
        return Statistic.under(distribution, stat, null.df, "Wald (3.10)", invariant=False)

    def _lr(self, null: NullPoint, restricted: RestrictedFit, lowest: Estimate | None) -> Statistic:
        """The criterion's rise from the `lowest` estimate, which may be None as for Wald."""
        estimate = lowest or self.estimate
        difference = CriterionDifference(estimate)
        stat = estimate.distance(restricted.value)
        distribution = None
        if self.examination.check_interior(estimate) and null.standard and lowest is not None:
            try:
                distribution = difference.distribution(self.examination.jacobian(null), stat)
            except EstimationError as error:
                self.examination.warn(str(error))
        return Statistic.under(distribution, stat, null.df, difference.form)

    def _score_type(
        self, null: NullPoint, restricted: RestrictedFit, multipliers: Floats
    ) -> dict[str, Statistic | None]:
        """Those of `score`, `lm` and `calpha` that are to be taken at the restricted estimate."""
        found: dict[str, Statistic | None] = {}
        if "score" in self.names or "lm" in self.names:
            found |= self._score_and_lm(null, restricted, multipliers)
        if "calpha" in self.names and self.examination.at is None:
            found["calpha"] = self._calpha(null)
        return found

    def _score_and_lm(self, null: NullPoint, restricted: RestrictedFit, multipliers: Floats) -> dict[str, Statistic]:
        criterion = self.estimate.fresh().criterion
        jacobian = self.examination.jacobian(null)
        if (equation := self._equation_at(null, criterion.for_score)) is None:
            return {}
        if criterion.whole_score and not restricted.on_boundary:
            found = {"score": _chi_square(null, statistics.score(equation), "score (3.11)")}
        else:
            found = {"score": _chi_square(null, statistics.calpha(equation, jacobian), "score, in its C(α) form")}
        if self.has_multiplier and not restricted.on_boundary:
            stat = statistics.lagrange(equation, jacobian, multipliers)
            found["lm"] = _chi_square(null, stat, "Lagrange multiplier (3.12)")
        return found

    def _calpha(self, null: NullPoint) -> Statistic | None:
        if not null.regular or (equation := self._equation_at(null, self._calpha_equation)) is None:
            return None
        criterion = self.estimate.criterion
        inefficient = criterion.evaluator.uses_moments and not criterion.efficient
        form = "C(α) (3.19)" if inefficient or self.wanted.weight is not None else "C(α) (3.13)"
        return _chi_square(null, statistics.calpha(equation, self.examination.jacobian(null)), form)

    def _calpha_equation(self, theta: Floats) -> EstimatingEquation:
        """The criterion's own estimating equation, or that of the moments under the user's weight."""
        criterion = self.estimate.fresh().criterion
        evaluator = criterion.moments
        if self.wanted.weight is None:
            return criterion.for_calpha(theta)
        if evaluator is None:
            raise ModelError("`weight` needs a model of `moment` conditions")
        weight_root = first_weight(evaluator, self.wanted.weight, "weight")
        return moment_equation(evaluator, theta, weight_root, criterion.covariance.of_moments(evaluator, theta))

    def _equation_at(self, null: NullPoint, build: Callable[[Floats], EstimatingEquation]) -> EstimatingEquation | None:
        try:
            return build(null.theta)
        except EstimationError as error:
            self.examination.warn(f"a score-type statistic is undefined, since under the hypothesis {error.finding}")
            return None


def _chi_square(null: NullPoint, stat: float, form: str) -> Statistic:
    distribution = ChiSquare(null.df) if null.standard and stat >= -_ROUNDING else None
    return Statistic.under(distribution, stat, null.df, form)


def _undefined(null: NullPoint) -> Statistic:
    return Statistic(math.nan, null.df, None, None, "undefined")
