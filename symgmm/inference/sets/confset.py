"""Confidence sets by inverting a test. They can be empty, unbounded or in pieces."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.symbolic.of_parameters import LEVEL
from symgmm.display.document import Chart, Document, DocumentBlock, Facts, Heading, Paragraph, Series
from symgmm.display.result import Result
from symgmm.errors import Cause, EstimationError, ModelError
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.restricted.fitting import refit_if_beaten
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.distributions.central import ChiSquare, FDistribution, NullDistribution
from symgmm.inference.fitted.derived import delta_method
from symgmm.inference.sets.profile import Profile
from symgmm.inference.testing.difference import CriterionDifference
from symgmm.inference.testing.hypothesis import chosen_statistics
from symgmm.language.resolve import expression_from
from symgmm.language.values import terms_of
from symgmm.linalg import length

_TESTS = {
    "lr": "the criterion difference",
    "score": "the score test",
    "wald": "the Wald test",
    "s": "the S test of Stock and Wright (2000)",
    "k": "the K test of Kleibergen (2005)",
}
# These hold under weak instruments. S is the restricted CUE criterion itself, and K is its score statistic.
_WEAK_INSTRUMENT_TESTS = ("s", "k")
# An end this near a bound or 0, in standard errors, is a search that has run up against it.
_AT_BOUND = 1e-8
_CHART_POINTS = 200


@dataclass(frozen=True, repr=False)
class ConfidenceSet(Result):
    """The values of an expression that a test does not reject. Made by `Fit.confset`.

    `value in result` says whether the set holds a value.

    - `of`: the expression, as typed.
    - `stat`: the test that is inverted: `lr`, `score`, `wald`, `s` or `k`.
    - `level`: the confidence level.
    - `estimate`: the expression at the estimate.
    - `intervals`: the pieces (low, high) in ascending order, with ±inf for an open end. An empty set has none.
    - `critical_value`: the statistic above which a value is rejected. Under a weighted χ² it is that at the estimate.
    - `law`: the name of the statistic's distribution, such as `χ²(1)`.
    """

    of: str
    stat: str
    level: float
    estimate: float
    intervals: tuple[tuple[float, float], ...]
    critical_value: float
    law: str
    _null_distribution: NullDistribution
    # Each value that was tested, in ascending order, with its statistic.
    _curve: Sequence[tuple[float, float]]
    options: Mapping[str, object]
    warnings: Sequence[str]

    def __contains__(self, value: float) -> bool:
        """Whether the set holds this value."""
        return any(low <= value <= high for low, high in self.intervals)

    def _searched(self) -> tuple[float, float] | None:
        """The range of the values that were tested. A Wald interval needs no search."""
        return None if self.stat == "wald" else (self._curve[0][0], self._curve[-1][0])

    def _content(self) -> dict[str, object]:
        names = ("of", "stat", "level", "estimate", "intervals", "critical_value", "law")
        return {name: getattr(self, name) for name in names} | {"searched": self._searched()}

    def _document(self) -> Document:
        facts = [
            ("Set", " and ".join(_interval_text(*piece) for piece in self.intervals) or "empty"),
            ("Estimate", f"{self.estimate:.6g}"),
            ("Inverts", f"{_TESTS[self.stat]}, under {self.law}"),
        ]
        if searched := self._searched():
            facts.append(("Searched", f"{searched[0]:.3g} to {searched[1]:.3g}"))
        blocks: list[DocumentBlock] = [Heading(f"{100 * self.level:g}% confidence set for {self.of}"), Facts(facts)]
        if not self.intervals:
            blocks.append(Paragraph("Every value is rejected, which is evidence against the model itself."))
        if any(math.isinf(end) for piece in self.intervals for end in piece):
            blocks.append(Paragraph("The set is unbounded: this test cannot rule out values of any size."))
        return blocks

    def _charts(self) -> Sequence[Chart]:
        """The p-value against the tested value, around the estimate and the finite ends."""
        landmarks = [self.estimate, *_finite_ends(self.intervals)]
        distances = sorted(abs(at - self.estimate) for at, _ in self._curve)
        margin = (max(landmarks) - min(landmarks)) / 2 or distances[len(distances) // 2]
        left, right = min(landmarks) - margin, max(landmarks) + margin
        shown = [(at, stat) for at, stat in self._curve if left <= at <= right and math.isfinite(stat)]
        tested = [at for at, _ in shown]
        # The root of a statistic is nearly linear between the values that were tested.
        roots = [math.sqrt(max(stat, 0.0)) for _, stat in shown]
        grid = np.union1d(tested, np.linspace(tested[0], tested[-1], _CHART_POINTS))
        pvalues = [self._null_distribution.tail(root**2) for root in np.interp(grid, tested, roots)]
        chart = Chart(
            f"{100 * self.level:g}% confidence set",
            self.of,
            "p-value",
            [Series(self.stat, grid.tolist(), pvalues)],
            levels=[(1 - self.level, f"{1 - self.level:.3g}")],
            marks=[(self.estimate, "estimate")],
            bands=[(max(low, left), min(high, right)) for low, high in self.intervals],
        )
        return [chart]


def _interval_text(low: float, high: float) -> str:
    left = "(-inf" if math.isinf(low) else f"[{low:.6g}"
    right = "inf)" if math.isinf(high) else f"{high:.6g}]"
    return f"{left}, {right}"


def _finite_ends(intervals: Sequence[tuple[float, float]]) -> list[float]:
    return [end for piece in intervals for end in piece if math.isfinite(end)]


def confidence_set(estimate: Estimate, of: str, stat: str, level: float, warnings: Sequence[str]) -> ConfidenceSet:
    """Invert the test `stat` of "`of` = c" at this confidence level. `warnings` are those of the fit."""
    names = chosen_statistics(stat, list(_TESTS))
    terms = terms_of(expression_from(estimate.problem.model, of, "`of`"))
    if len(names) != 1 or len(terms) != 1 or not terms[0].has_param:
        raise ModelError("a confidence set takes one statistic, and one scalar function of the parameters")
    stat, term = names[0], terms[0]
    restriction = Restriction(estimate, [term - LEVEL])
    derived = delta_method(estimate, terms)
    centre, error = float(derived.values[0]), float(derived.errors[0])
    jacobian = restriction.written.linearised(estimate.theta)[1]
    if estimate.problem.perfect or not math.isfinite(centre + jacobian.sum()):
        raise EstimationError(
            f"`{of}` has no confidence set: it is undefined at the estimate, or the fit is perfect",
            cause=Cause.UNDEFINED,
        )
    distribution = _distribution(estimate, stat, jacobian)
    critical = distribution.critical(level)

    if stat == "wald":
        if not error > 0:
            raise EstimationError(
                f"`{of}` has no standard error at the estimate", advice="use `lr`", cause=Cause.UNDEFINED
            )
        intervals = [(centre - error * critical**0.5, centre + error * critical**0.5)]
        curve = [(centre + error * k / 10, (k / 10) ** 2) for k in range(-50, 51)]
    else:
        if not error > 0:
            # The search needs only a rough scale.
            error = length(jacobian[0] @ restriction.frame) or 1.0
        if estimate.on_boundary:
            centre = float(restriction.written.values(estimate.theta)[0])
        # Under w χ²(1) the profile divides `lr` by w, and the result shows it times the w at the estimate.
        weight = critical / ChiSquare(1).critical(level) if stat == "lr" else 1.0
        profile, intervals = _invert(restriction, stat, critical / weight, centre, error)
        if stat == "lr" and (better := _lower_estimate(estimate, profile)):
            return confidence_set(better, of, stat, level, [*warnings, better.warnings[-1]])
        intervals = [
            (_snapped(estimate, term, low, error), _snapped(estimate, term, high, error)) for low, high in intervals
        ]
        curve = sorted((at, weight * point.stat) for at, point in profile.points.items())
        warnings = [*warnings, *_search_warnings(estimate, of, stat, profile, intervals)]

    return ConfidenceSet(
        of,
        stat,
        level,
        centre,
        tuple(intervals),
        critical,
        distribution.name,
        distribution,
        curve,
        estimate.problem.options.to_dict(),
        tuple(warnings),
    )


def _distribution(estimate: Estimate, stat: str, jacobian: Floats) -> NullDistribution:
    """The null distribution of a statistic, for one restriction with this Jacobian."""
    if stat in _WEAK_INSTRUMENT_TESTS and estimate.moments is None:
        raise ModelError(f"`{stat}` needs a model of `moment` conditions", advice="use `lr` or `score`")
    if stat == "s":
        return _s_distribution(estimate)
    if stat == "lr":
        return CriterionDifference(estimate).distribution(jacobian, 0.0)
    if stat == "wald" and (degrees := estimate.degrees(jacobian[0])) is not None:
        return FDistribution(1, int(degrees))
    return ChiSquare(1)


def _s_distribution(estimate: Estimate) -> ChiSquare:
    """χ²(m − p + 1), since p − 1 parameters are still estimated."""
    return ChiSquare(estimate.overid_df + 1)


def _invert(
    restriction: Restriction, stat: str, critical: float, centre: float, error: float
) -> tuple[Profile, list[tuple[float, float]]]:
    """The profile of the test, and the intervals where it does not reject.

    At first each fit starts from its neighbours. If a search from many starts does better at one of the two ends
    nearest to the estimate, the whole profile is made again with many starts.
    """
    estimate = restriction.estimate
    criterion, floor = estimate.criterion, estimate.value
    if stat in _WEAK_INSTRUMENT_TESTS and estimate.moments is not None:
        criterion, floor = Cue(estimate.moments, criterion.covariance), 0.0
    kind: Literal["lr", "score"] = "lr" if stat in ("lr", "s") else "score"
    for thorough in (False, True):
        profile = Profile(restriction, criterion, kind, floor, critical, thorough)
        profile.walk(centre, error)
        profile.add_turning_points(error)
        intervals = profile.intervals(error)
        ends = sorted(_finite_ends(intervals), key=lambda end: abs(end - centre))
        if thorough or criterion.is_quadratic or all(map(profile.is_confirmed, ends[:2] or [centre])):
            break
    profile.rough += [end for end in ends[2:] if end not in profile.rough and not profile.is_confirmed(end)]
    return profile, intervals


def _lower_estimate(estimate: Estimate, profile: Profile) -> Estimate | None:
    """A better estimate, if some restricted fit of the estimate's own criterion lies below it."""
    fits = [point.fit for point in profile.points.values() if point.fit]
    return refit_if_beaten(estimate, min(fits, key=lambda fit: fit.value)) if fits else None


def _snapped(estimate: Estimate, term: Term, end: float, error: float) -> float:
    """An end of the set, made exact if the search has brought it up to 0 or to a bound of the parameter `term`."""
    bounds = [bound for p in estimate.evaluator.parameters if p.term is term for bound in p.bounds]
    return next((bound for bound in (*bounds, 0.0) if abs(bound - end) < _AT_BOUND * error), end)


def _search_warnings(
    estimate: Estimate, of: str, stat: str, profile: Profile, intervals: Sequence[tuple[float, float]]
) -> list[str]:
    warnings = [f"the end at {at:.6g} is rough, as the restricted fit is unstable there" for at in profile.rough]
    if stat == "k" and len(intervals) > 1:
        warnings += _spurious_pieces(estimate, profile, intervals)
    for at in profile.lost:
        outcome = "that end is left open" if profile.excess(at) <= 0 else "the set may have more pieces there"
        warnings.append(f"no restricted fit was found beyond {of} = {at:.6g}, so {outcome}")
    return warnings


def _spurious_pieces(estimate: Estimate, profile: Profile, intervals: Sequence[tuple[float, float]]) -> list[str]:
    """Warn of each piece of a K set that the S test rejects throughout.

    K is a score statistic, so it is small where the criterion is flat or greatest too (Kleibergen 2005).
    """
    limit = _s_distribution(estimate).critical(0.999)
    warnings = []
    for low, high in intervals:
        values = [point.fit.value for at, point in profile.points.items() if point.fit and low <= at <= high]
        if values and 2 * estimate.evaluator.unit_count * min(values) > limit:
            warnings.append(
                f"the piece from {low:.6g} to {high:.6g} is spurious: K is small there only because the criterion "
                "is flat or at a maximum, and the S test rejects it at 0.1%"
            )
    return warnings
