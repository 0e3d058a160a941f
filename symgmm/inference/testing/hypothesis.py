"""Every statistic for one hypothesis."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symgmm.arguments import names_in
from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import EstimationError, ModelError, counted, finding, listing, suggestion
from symgmm.estimate.criteria.equation import EstimatingEquation, by_name, flat_parameters
from symgmm.estimate.criteria.quadratic import moment_equation
from symgmm.estimate.criteria.weights import first_weight
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.restricted.fitting import Restricted, improved, restrict
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.distributions.central import ChiSquare, FDistribution
from symgmm.inference.testing import statistics
from symgmm.inference.testing.difference import Difference
from symgmm.inference.testing.null import given_point, null_points, pinned, unidentified_at
from symgmm.inference.testing.statistics import Statistic
from symgmm.language.model import Hypothesis

STATISTICS = ("wald", "score", "lm", "calpha", "lr")
# A statistic that is 0 in theory may fall this far below it.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tested:
    """One hypothesis: its statistics by name, and the restricted estimate with its Lagrange multipliers."""

    text: str
    statistics: Mapping[str, Statistic]
    restricted: Mapping[str, float] | None = None
    multipliers: Sequence[float] | None = None
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Wanted:
    """`at` and `weight` are for C(α). `starts` are more places to search from."""

    names: Sequence[str] = STATISTICS
    at: Mapping[str, Any] | None = None
    weight: Any = None
    thorough: bool = True
    starts: Sequence[Floats] = field(default_factory=tuple)


def chosen_statistics(stat: str | Sequence[str] | None, known: Sequence[str] = STATISTICS) -> Sequence[str]:
    given = stat.split(",") if isinstance(stat, str) else names_in(() if stat is None else stat, "stat")
    names = [name.strip().lower() for name in given or known]
    for name in names:
        if name not in known:
            raise ModelError(f"no statistic `{name}`{suggestion(name, known) or f'; choose among {listing(known)}'}")
    return [name for name in known if name in names]


def test_hypothesis(estimate: Estimate, hypothesis: Hypothesis, wanted: Wanted) -> Tested:
    """No statistic depends on which others are wanted: each has its own point of the null, and its own evaluator."""
    return _Test(estimate.fresh(), hypothesis, wanted).run()


@dataclass(frozen=True)
class _NullPoint:
    """A point where the hypothesis holds. `kept` lists the restrictions that count there.

    It is `regular` if their Jacobian has full rank and no direction is `lost`, and `lawful` if a χ² law applies.
    """

    theta: Floats
    kept: list[int]
    lost: Floats
    regular: bool
    lawful: bool


class _Test:
    def __init__(self, estimate: Estimate, hypothesis: Hypothesis, wanted: Wanted) -> None:
        self.estimate, self.hypothesis, self.wanted = estimate, hypothesis, wanted
        self.restriction = Restriction(estimate, hypothesis.restrictions, hypothesis.span)
        self.warnings: dict[str, None] = {}
        # Where the moments' covariance is singular, every method falls back to one step, which has a multiplier.
        self.has_multiplier = estimate.problem.options.has_multiplier or not estimate.criterion.efficient
        self.at = None if wanted.at is None else given_point(self.restriction, wanted.at)
        given = [*wanted.starts, *([] if self.at is None else [self.at])]
        self.points, self.unbounded = null_points(self.restriction, given)

    def _warn(self, text: str) -> None:
        self.warnings[f"`{self.hypothesis.name}`: {text}"] = None

    def run(self) -> Tested:
        criterion = self.estimate.criterion
        names = [name for name in self.wanted.names if name != "lm" or self.has_multiplier]
        if not names:
            raise ModelError("`lm` is not defined for GEL or for `jacobian = plain`", advice="use `score`")
        if self.unbounded:
            edge = listing([self.estimate.evaluator.names[k] for k in self.unbounded])
            self._warn(f"it puts {edge} on the edge of its domain, so no χ² law applies")
        nearest = null = self._examined(self.points[0])
        found = {"calpha": self._calpha(self._examined(self.at))} if "calpha" in names and self.at is not None else {}
        # Where the estimate may be a local minimum, a restricted fit can show it, and Wald must see that too.
        needy, doubtful = set(names) - {"wald", *found}, self.wanted.thorough and criterion.may_have_local_minima
        restricted = None
        if needy or ("wald" in names and doubtful):
            restricted = self._restricted(nearest, len(needy) < len(names))
        lowest = self._lowest(restricted) if {"wald", "lr"} & set(names) else self.estimate
        if "wald" in names:
            found["wald"] = self._wald(nearest, lowest if doubtful else self.estimate)
        restricted = restricted if needy else None
        solved = restricted is not None and restricted.gradient is not None
        multipliers = None
        if restricted is not None and solved:
            null = self._examined(restricted.theta)
            multipliers = restricted.multipliers(self.restriction, null.kept) if null.regular else None
            if multipliers is not None and {"score", "lm"} & set(names):
                found |= self._score(null, restricted, multipliers)
            if "calpha" in names and self.at is None:
                found["calpha"] = self._calpha(null)
        if restricted is not None and "lr" in names:
            found["lr"] = self._difference(null, restricted, lowest)
        return Tested(
            self.hypothesis.text,
            {name: self._explained(name, found.get(name), null) for name in names},
            by_name(self.estimate.evaluator, restricted.theta) if restricted and solved else None,
            None if multipliers is None else multipliers.tolist(),
            list(self.warnings),
        )

    def _examined(self, theta: Floats) -> _NullPoint:
        restriction, regularity = self.restriction, self.restriction.regularity(theta)
        kept, lost = regularity.independent, unidentified_at(restriction, theta)
        if not kept:
            raise ModelError("this hypothesis holds for all parameters, so it restricts nothing", self.hypothesis.span)
        if regularity.rank_loss:
            self._warn("its Jacobian loses rank or is infinite where it holds, so no χ² law applies; rewrite it")
        elif len(kept) < restriction.written.count:
            self._warn(f"some restrictions are redundant, so it has {counted(len(kept), 'degree')} of freedom")
        if lost.size:
            evaluator = self.estimate.evaluator
            names = [evaluator.names[k] for k in flat_parameters(evaluator, theta, lost)]
            verb = "is" if len(names) == 1 else "are"
            self._warn(f"under it, {listing(names)} {verb} not identified, so no χ² law applies (Davies 1977)")
        regular = not (regularity.rank_loss or lost.size)
        return _NullPoint(theta, kept, lost, regular, regular and not (self.unbounded or self.estimate.problem.perfect))

    def _explained(self, name: str, statistic: Statistic | None, null: _NullPoint) -> Statistic:
        if statistic is None:
            return _undefined(null)
        if null.lawful and math.isnan(statistic.stat) and statistic.form != "undefined":
            self._warn(f"`{name}` is undefined, as the restrictions have no regular covariance there")
        elif name != "lr" and statistic.stat < -_ROUNDING:
            self._warn(f"`{name}` is negative, as a matrix in it is not positive definite; it has no p-value")
        return statistic

    def _restricted(self, nearest: _NullPoint, optional: bool) -> Restricted | None:
        """If it is `optional`, other statistics do without it, and a failure costs only those that need it."""
        restriction, points = self.restriction, self.points
        if nearest.lost.size:
            restriction, points = pinned(restriction, nearest.theta, nearest.lost), points[:1]
        surface, brief = restriction.surface(0.0, self.unbounded), not (nearest.regular or nearest.lost.size)
        try:
            restricted = restrict(restriction, surface, points, thorough=self.wanted.thorough, brief=brief)
        except EstimationError as error:
            if nearest.regular and not self.unbounded:
                if not optional:
                    raise
                self._warn(f"the statistics that need a restricted fit are missing: {error}")
            return None
        for warning in restricted.warnings:
            self._warn(warning)
        if restricted.gradient is None:
            self._warn("it puts zero outside the convex hull of the moments, so `lr` is infinite and it is rejected")
        if restricted.edge:
            names = listing([self.estimate.evaluator.names[k] for k in restricted.edge])
            self._warn(
                f"under it, {names} lies on the edge of its domain; the law of `lr` may be off, and `calpha` is safer"
            )
        return restricted

    def _slopes(self, null: _NullPoint, theta: Floats | None = None) -> Floats:
        return self.restriction.written.linearised(null.theta if theta is None else theta)[1][null.kept]

    def _lowest(self, restricted: Restricted | None) -> Estimate | None:
        """The estimate, or a better one that the restricted fit leads to, or None if that leads to no minimum."""
        try:
            better = restricted and improved(self.estimate.fresh(), restricted)
        except EstimationError as error:
            self._warn(f"{finding(error)}, so `wald` and `lr` have no χ² law")
            return None
        if better is not None:
            self._warn(better.warnings[-1])
        return better or self.estimate

    def _is_inside(self, estimate: Estimate) -> bool:
        """The score-type statistics do not use the unrestricted estimate, and so hold even where it is on an edge."""
        if estimate.edge and self.restriction.on_edge(estimate.theta):
            self._warn(
                "the estimate of a parameter in it lies on the edge of its domain, so `wald` and `lr` have no χ² law"
            )
            return False
        return True

    def _wald(self, null: _NullPoint, lowest: Estimate | None) -> Statistic:
        estimate, df = lowest or self.estimate, len(null.kept)
        values, slopes = self.restriction.written.values(estimate.theta)[null.kept], self._slopes(null, estimate.theta)
        stat, degrees = statistics.wald(estimate.sampling, values, slopes), estimate.degrees(np.abs(slopes).sum(axis=0))
        law = ChiSquare(df) if degrees is None else FDistribution(df, int(degrees))
        lawful = self._is_inside(estimate) and null.lawful and lowest is not None and stat >= -_ROUNDING
        return Statistic.under(law if lawful else None, stat, df, "Wald (3.10)", False)

    def _score(self, null: _NullPoint, restricted: Restricted, multipliers: Floats) -> dict[str, Statistic]:
        criterion, slopes = self.estimate.fresh().criterion, self._slopes(null)
        if (local := self._local(criterion.for_score, null)) is None:
            return {}
        if criterion.whole_score and not restricted.edge:
            found = {"score": _chi_square(null, statistics.score(local), "score (3.11)")}
        else:
            found = {"score": _chi_square(null, statistics.calpha(local, slopes), "score, in its C(α) form")}
        if self.has_multiplier and not restricted.edge:
            stat = statistics.lagrange(local, slopes, multipliers)
            found["lm"] = _chi_square(null, stat, "Lagrange multiplier (3.12)")
        return found

    def _calpha(self, null: _NullPoint) -> Statistic:
        if not null.regular or (local := self._local(self._for_calpha, null)) is None:
            return _undefined(null)
        criterion = self.estimate.criterion
        inefficient = isinstance(criterion.evaluator, MomentEvaluator) and not criterion.efficient
        equation = "3.19" if inefficient or self.wanted.weight is not None else "3.13"
        return _chi_square(null, statistics.calpha(local, self._slopes(null)), f"C(α) ({equation})")

    def _for_calpha(self, theta: Floats) -> EstimatingEquation:
        criterion = self.estimate.fresh().criterion
        evaluator = criterion.evaluator
        if self.wanted.weight is None:
            return criterion.for_calpha(theta)
        if not isinstance(evaluator, MomentEvaluator):
            raise ModelError("`weight` needs a model of `moment` conditions")
        weight_root = first_weight(evaluator, self.wanted.weight, "weight")
        return moment_equation(evaluator, theta, weight_root, criterion.covariance.of_moments(evaluator, theta))

    def _local(self, build: Callable[[Floats], EstimatingEquation], null: _NullPoint) -> EstimatingEquation | None:
        try:
            return build(null.theta)
        except EstimationError as error:
            self._warn(f"a score-type statistic is undefined, since under the hypothesis {finding(error)}")
            return None

    def _difference(self, null: _NullPoint, restricted: Restricted, lowest: Estimate | None) -> Statistic:
        estimate = lowest or self.estimate
        difference, stat, law = Difference(estimate), estimate.distance(restricted.value), None
        if self._is_inside(estimate) and null.lawful and lowest is not None:
            try:
                law = difference.law(self._slopes(null), stat)
            except EstimationError as error:
                self._warn(str(error))
        return Statistic.under(law, stat, len(null.kept), difference.form)


def _chi_square(null: _NullPoint, stat: float, form: str) -> Statistic:
    df = len(null.kept)
    return Statistic.under(ChiSquare(df) if null.lawful and stat >= -_ROUNDING else None, stat, df, form)


def _undefined(null: _NullPoint) -> Statistic:
    return Statistic(math.nan, len(null.kept), None, None, "undefined")
