"""One method on one version of the problem: its statistics, and where its optima lie."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from symgmm.arrays import is_inside
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import EstimationError, SymgmmError
from symgmm.estimate.covariance.choice import covariance_for
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.run import estimate as run
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.estimate.search.starts import starts_for
from symgmm.inference.testing.hypothesis import StatisticRequest, test_hypothesis
from symgmm.inference.testing.overid import overidentification
from symgmm.inference.testing.statistics import Statistic
from symgmm.invariance.maps import NamedValues
from symgmm.invariance.versions import Version
from symgmm.options.table import Options

# A statistic moves if it differs from the original by more than this share of its size.
TOLERANCE = 1e-6
# On the scale of χ², smaller differences are the solver's: it stops some 1e-9 standard errors from an optimum.
_NEGLIGIBLE = 1e-10
# The relative rounding of a criterion's value, which limits the accuracy of a difference of two.
_CRITERION_ROUNDING = 1e-14


@dataclass(frozen=True)
class ExtraStarts:
    """More starting points for the free and the restricted fit, in the original parameters."""

    free: Sequence[NamedValues] = ()
    restricted: Sequence[NamedValues] = ()


@dataclass(frozen=True)
class Refit:
    """One version fitted by one method, with its `restricted` estimate. Without an `estimate`, the warning says why."""

    version: Version
    warnings: Sequence[str]
    estimate: Estimate | None = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    restricted: NamedValues | None = None

    @property
    def optima(self) -> ExtraStarts:
        """The free and the restricted estimate, mapped to the original parameters."""
        if self.estimate is None:
            return ExtraStarts()
        found = (point_of(self.estimate), self.restricted)
        free, restricted = (point and self.version.to_original(point) for point in found)
        return ExtraStarts([free] if free else [], [restricted] if restricted else [])

    @property
    def criterion_values(self) -> tuple[float, float]:
        """2n times the criterion, at the estimate and at the restricted estimate."""
        if self.estimate is None:
            return math.inf, math.inf
        criterion, evaluator = self.estimate.criterion, self.estimate.evaluator
        point = self.restricted
        under = math.inf if point is None else criterion.value(np.array([point[name] for name in evaluator.names]))
        return 2 * evaluator.unit_count * self.estimate.value, 2 * evaluator.unit_count * under

    def agrees(self, other: Refit, name: str) -> bool:
        """Whether the statistic of this name is the same in both refits."""
        if name not in self.statistics or name not in other.statistics:
            return False
        first, second = self.statistics[name].stat, other.statistics[name].stat
        slack = max(self._rounding(name), other._rounding(name))
        undefined = math.isnan(first) and math.isnan(second)
        return undefined or math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=slack)

    def _rounding(self, name: str) -> float:
        """The absolute tolerance for a statistic, since one that is 0 in theory has no relative accuracy."""
        assert self.estimate is not None
        if name != "lr" or not math.isfinite(lr := self.statistics["lr"].stat):
            return _NEGLIGIBLE
        if abs(self.statistics["wald"].stat) < _NEGLIGIBLE:
            return 2 * abs(lr)
        # A difference in an inefficient criterion has the data's units, and may be small and still move.
        floor = _NEGLIGIBLE if self.estimate.criterion.efficient else 0.0
        return floor + _CRITERION_ROUNDING * abs(self.estimate.distance(0.0))

    def meets(self, point: NamedValues) -> bool | None:
        """Whether this version's hypothesis holds at the image of an original point; None where that is unknown."""
        image, estimate, hypothesis = self.version.from_original(point), self.estimate, self.version.hypothesis
        if image is None or estimate is None or hypothesis is None or set(estimate.evaluator.names) - set(image):
            return None
        theta = np.array([image[name] for name in estimate.evaluator.names])
        return Restriction(estimate, hypothesis.restrictions).holds(theta)


def point_of(estimate: Estimate) -> dict[str, float]:
    """The estimate by name, with a value inside the domain for every parameter, those of a `variance` too."""
    parameters, variance = estimate.problem.model.parameters, estimate.problem.variance_params
    theta = starts_for(parameters, {}, [variance])[0]
    return {p.name: float(value) for p, value in zip(parameters, theta, strict=True)} | by_name(
        estimate.evaluator, estimate.theta
    )


def fit_version(
    version: Version, options: Options, start: Mapping[str, object], seeds: Sequence[NamedValues]
) -> Estimate:
    """Fits a version. `seeds` are more starting points, in the original parameters."""
    starts = [point for point in map(version.from_original, seeds) if point]
    try:
        return run(version.model, options, version.dataset, SearchSettings(start, starts))
    except EstimationError:
        # In extreme units the first step can fail, though to the CUE and GEL it is only a start.
        if not (options.estimator.continuous and options.forgets_first_weight and starts):
            raise
        with suppress(SymgmmError):
            options = replace(options, initial=_weight_at(version, options, starts[0]))
            return run(version.model, options, version.dataset, SearchSettings(start, starts))
        raise


def _weight_at(version: Version, options: Options, point: NamedValues) -> tuple[tuple[float, ...], ...]:
    """The efficient weight at this point, for the moments as written."""
    model = version.model
    assert model.criterion is not None
    evaluator = MomentEvaluator(model.parameters, model.criterion.moments, version.dataset)
    theta = starts_for(model.parameters, {}, [point])[0]
    whitener = efficient_weight(evaluator, covariance_for(options, version.dataset), theta)
    as_written = np.linalg.solve(evaluator.to_user.T, whitener.T)
    return tuple(map(tuple, (as_written @ as_written.T).tolist()))


def refit(version: Version, options: Options, start: Mapping[str, object], seeds: ExtraStarts) -> Refit:
    """Fits a version, and computes J and the tests of its hypothesis."""
    estimate = fit_version(version, options, start, seeds.free)
    j = {"j": found} if (found := _j(estimate)) else {}
    if version.hypothesis is None:
        return Refit(version, estimate.warnings, estimate, j)
    here, names = point_of(estimate), estimate.evaluator.names
    images = [{**here, **point} for point in map(version.from_original, seeds.restricted) if point]
    starts = [np.array([image[name] for name in names]) for image in images]
    low, high = estimate.evaluator.low, estimate.evaluator.high
    wanted = StatisticRequest(starts=[theta for theta in starts if is_inside(theta, low, high)])
    tested = test_hypothesis(estimate, version.hypothesis, wanted)
    restricted = {**here, **tested.restricted} if tested.restricted else None
    return Refit(version, (*estimate.warnings, *tested.warnings), estimate, {**tested.statistics, **j}, restricted)


def _j(estimate: Estimate) -> Statistic | None:
    if not estimate.overid_df and estimate.problem.options.estimator.has_efficient_weight:
        return Statistic.under(None, 0.0, 0, "0, with as many moments as parameters")
    return overidentification(estimate).get("j")
