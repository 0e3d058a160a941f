"""Every statistic for one hypothesis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from symgmm.arrays import Floats
from symgmm.compiler.moments import MomentEvaluator
from symgmm.errors import EstimationError, ModelError, counted, finding, listing, suggestion
from symgmm.estimate.arguments import names_in
from symgmm.estimate.estimate import Estimate
from symgmm.estimate.local import Local, iterate
from symgmm.estimate.quadratic import moment_local
from symgmm.estimate.restricted import Restricted, improved, restrict
from symgmm.estimate.restriction import Restriction
from symgmm.estimate.weights import first_weight
from symgmm.inference import statistics
from symgmm.inference.distributions import ChiSquare, FLaw, Law
from symgmm.inference.null import given_point, null_points
from symgmm.inference.statistics import Statistic
from symgmm.language.model import Hypothesis

STATISTICS = ("wald", "score", "lm", "calpha", "lr")
# A statistic that is 0 in theory may fall this far below it.
_ROUNDING = 1e-6
_DIFFERENCES = {
    "twostep": "D_NW, the difference in J under one weight",
    "iterated": "D_NW, the difference in J under one weight",
    "cue": "D̄, the difference in the CUE criterion",
    "ml": "likelihood ratio",
    "pml": "pseudo-likelihood ratio",
    "qgpml": "QGPML ratio",
}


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
    return _Test(estimate, hypothesis, wanted).run()


class _Test:
    def __init__(self, estimate: Estimate, hypothesis: Hypothesis, wanted: Wanted) -> None:
        self.estimate, self.hypothesis, self.wanted = estimate, hypothesis, wanted
        self.restriction = Restriction(estimate, hypothesis.restrictions, hypothesis.span)
        self.warnings: list[str] = []
        self.void = self.distrusted = self.unidentified = False

    def _warn(self, text: str, void: bool = False) -> None:
        self.warnings.append(f"`{self.hypothesis.name}`: {text}")
        self.void |= void

    def _distrust(self, cause: str) -> None:
        """The score-type statistics do not use the unrestricted estimate, and so still hold."""
        self._warn(f"{cause}, so `wald` and `lr` have no χ² law")
        self.distrusted = True

    def run(self) -> Tested:
        names, restriction = self.wanted.names, self.restriction
        at = None if self.wanted.at is None else given_point(restriction, self.wanted.at)
        points, unbounded = null_points(restriction, [*self.wanted.starts, *([] if at is None else [at])])
        if unbounded:
            edge = listing([self.estimate.evaluator.names[k] for k in unbounded])
            self._warn(f"it puts {edge} on the edge of its domain, so no χ² law applies", True)
        restricted = None
        if set(names) - {"wald", "calpha"} or ("calpha" in names and at is None):
            restricted = self._restricted(points, unbounded)
        regularity = restriction.regularity(restricted.theta if restricted else points[0])
        self.kept = kept = regularity.independent
        if not kept:
            raise ModelError("this hypothesis holds for all parameters, so it restricts nothing", self.hypothesis.span)
        if regularity.rank_loss:
            self._warn(
                "its Jacobian loses rank or is infinite where it holds, so no χ² law applies; rewrite it",
                True,
            )
        elif len(kept) < restriction.written.count:
            self._warn(f"some restrictions are redundant, so it has {counted(len(kept), 'degree')} of freedom")
        if restriction.on_edge(self.estimate.theta) and self.estimate.edge:
            self._distrust("the estimate of a parameter in it lies on the edge of its domain")
        found = self._wald() if "wald" in names else {}
        found |= self._score_type(restricted, at) if not regularity.rank_loss else {}
        if "lr" in names and restricted is not None:
            found["lr"] = self._difference(restricted)
        for name in found.keys() & {"wald", "lr"} if self.distrusted else ():
            found[name] = replace(found[name], pvalue=None, law=None)
        for name, statistic in found.items():
            if math.isnan(statistic.stat) and not self.void:
                self._warn(f"`{name}` is undefined, as the restrictions have no regular covariance there")
            elif statistic.stat < -_ROUNDING and not self.distrusted:
                self._warn(f"`{name}` is negative, as a matrix in it is not positive definite; it has no p-value")
        blank = Statistic(math.nan, len(kept), None, None, "undefined")
        applies = [name for name in names if name != "lm" or self.estimate.criterion.has_multiplier]
        if not applies:
            raise ModelError("`lm` is not defined for GEL or for `jacobian = plain`; use `score`")
        solved = restricted is not None and restricted.gradient is not None
        return Tested(
            self.hypothesis.text,
            {name: found.get(name, blank) for name in applies},
            iterate(self.estimate.evaluator, restricted.theta) if restricted and solved else None,
            restricted.multipliers(restriction, kept).tolist()
            if restricted and solved and not regularity.rank_loss
            else None,
            self.warnings,
        )

    def _restricted(self, points: Sequence[Floats], unbounded: Sequence[int]) -> Restricted | None:
        restriction = self.restriction
        surface, irregular = restriction.surface(0.0, unbounded), restriction.regularity(points[0]).rank_loss
        try:
            restricted = restrict(restriction, surface, points, thorough=self.wanted.thorough, brief=irregular)
        except EstimationError:
            if unbounded or irregular:
                return None
            raise
        for warning in restricted.warnings:
            self._warn(warning)
        if restricted.gradient is None:
            self._warn("it puts zero outside the convex hull of the moments, so `lr` is infinite and it is rejected")
        else:
            self._improve(restricted)
        if restricted.edge:
            names = listing([self.estimate.evaluator.names[k] for k in restricted.edge])
            self._warn(
                f"under it, {names} lies on the edge of its domain; the law of `lr` may be off, and `calpha` is safer"
            )
        return restricted

    def _improve(self, restricted: Restricted) -> None:
        try:
            better = improved(self.estimate, restricted)
        except EstimationError as error:
            return self._distrust(finding(error))
        if better is not None:
            self.estimate = better
            self._warn(better.warnings[-1])

    def _statistic(self, stat: float, form: str, law: Law | None = None, invariant: bool = True) -> Statistic:
        df = len(self.kept)
        return Statistic.under(
            None if self.void or stat < -_ROUNDING else law or ChiSquare(df), stat, df, form, invariant
        )

    def _slopes(self, theta: Floats) -> Floats:
        return self.restriction.written.linearised(theta)[1][self.kept]

    def _wald(self) -> dict[str, Statistic]:
        estimate = self.estimate
        values = self.restriction.written.values(estimate.theta)[self.kept]
        stat = statistics.wald(estimate.local, values, self._slopes(estimate.theta)) / estimate.factor
        law = None if estimate.residual_df is None else FLaw(len(self.kept), estimate.residual_df)
        return {"wald": self._statistic(stat, "Wald (3.10)", law, False)}

    def _score_type(self, restricted: Restricted | None, at: Floats | None) -> dict[str, Statistic]:
        criterion, names, found = self.estimate.criterion, self.wanted.names, {}
        if restricted is not None and restricted.gradient is None:
            restricted = None
        if (
            restricted
            and {"score", "lm"} & set(names)
            and (local := self._local(criterion.for_score, restricted.theta))
        ):
            slopes = self._slopes(restricted.theta)
            if criterion.whole_score and not restricted.edge:
                found["score"] = self._statistic(statistics.score(local), "score (3.11)")
            else:
                found["score"] = self._statistic(statistics.calpha(local, slopes), "score, in its C(α) form")
            if criterion.has_multiplier and not restricted.edge:
                stat = statistics.lagrange(local, slopes, restricted.multipliers(self.restriction, self.kept))
                found["lm"] = self._statistic(stat, "Lagrange multiplier (3.12)")
        point = at if at is not None else restricted.theta if restricted else None
        if "calpha" in names and point is not None and (local := self._local(self._for_calpha, point)):
            general = self.wanted.weight is not None or (
                isinstance(criterion.evaluator, MomentEvaluator) and not criterion.efficient
            )
            found["calpha"] = self._statistic(
                statistics.calpha(local, self._slopes(point)), f"C(α) ({'3.19' if general else '3.13'})"
            )
        return {name: statistic for name, statistic in found.items() if name in names}

    def _for_calpha(self, theta: Floats) -> Local:
        criterion, evaluator = self.estimate.criterion, self.estimate.evaluator
        if self.wanted.weight is None:
            return criterion.for_calpha(theta)
        if not isinstance(evaluator, MomentEvaluator):
            raise ModelError("`weight` needs a model of `moment` conditions")
        white = first_weight(evaluator, self.wanted.weight, "weight")
        return moment_local(evaluator, theta, white, criterion.covariance.of_moments(evaluator, theta))

    def _local(self, build: Any, theta: Floats) -> Local | None:
        try:
            return build(theta)
        except EstimationError as error:
            self._warn(f"a score-type statistic is undefined, since under the hypothesis {finding(error)}")
            self.unidentified = "not identified" in str(error)
            return None

    def _difference(self, restricted: Restricted) -> Statistic:
        estimate = self.estimate
        method, stat = estimate.setup.options.method, estimate.distance(restricted.value)
        gel = estimate.setup.options.divergence is not None
        form = "difference in 2n times the divergence" if gel else _DIFFERENCES.get(method, "criterion difference")
        if self.unidentified:
            self._warn("a parameter is not identified under it, so `lr` has no χ² law (Davies 1977)")
            return Statistic.under(None, stat, len(self.kept), form)
        if estimate.criterion.efficient:
            return self._statistic(stat, form)
        law = statistics.difference_law(estimate.local, self._slopes(estimate.theta), estimate.factor)
        return self._statistic(stat, form, law) if law else Statistic.under(None, stat, len(self.kept), form)
