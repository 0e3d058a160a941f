"""Confidence sets by inverting a test. They can be empty, unbounded or in pieces."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.compiler.symbolic.of_parameters import LEVEL
from symgmm.display.document import Chart, Document, Facts, Heading, Paragraph, Series
from symgmm.display.result import Result
from symgmm.errors import EstimationError, ModelError
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.restricted.fitting import improved
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.distributions.central import ChiSquare, FDistribution, NullDistribution
from symgmm.inference.fitted.derived import delta_method
from symgmm.inference.sets.profile import Profile
from symgmm.inference.testing.difference import Difference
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


@dataclass(frozen=True, repr=False)
class ConfidenceSet(Result):
    """`intervals` ascend, with ±inf for an open end. `value in result` says whether the set holds a value."""

    of: str
    stat: str
    level: float
    estimate: float
    intervals: tuple[tuple[float, float], ...]
    critical_value: float
    law: str
    _law: NullDistribution
    _curve: Sequence[tuple[float, float]]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def __contains__(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.intervals)

    def _content(self) -> dict[str, Any]:
        names = ("of", "stat", "level", "estimate", "intervals", "critical_value", "law")
        searched = None if self.stat == "wald" else [self._curve[0][0], self._curve[-1][0]]
        return {name: getattr(self, name) for name in names} | {"searched": searched}

    def _document(self) -> Document:
        pieces = [
            ("(-inf" if math.isinf(low) else f"[{low:.6g}") + ", " + ("inf)" if math.isinf(high) else f"{high:.6g}]")
            for low, high in self.intervals
        ]
        facts = [("Set", " and ".join(pieces) or "empty"), ("Estimate", f"{self.estimate:.6g}")]
        facts.append(("Inverts", f"{_TESTS[self.stat]}, under {self.law}"))
        facts += [("Searched", f"{self._curve[0][0]:.3g} to {self._curve[-1][0]:.3g}")] * (self.stat != "wald")
        notes = [
            ("Every value is rejected, which is evidence against the model itself.", not pieces),
            ("The set is unbounded: this test cannot rule out values of any size.", any("inf" in p for p in pieces)),
        ]
        heading = Heading(f"{100 * self.level:g}% confidence set for {self.of}")
        return [heading, Facts(facts), *(Paragraph(text) for text, applies in notes if applies)]

    def _charts(self) -> Sequence[Chart]:
        marks = [self.estimate, *(end for piece in self.intervals for end in piece if math.isfinite(end))]
        distances = sorted(abs(at - self.estimate) for at, _ in self._curve)
        margin = (max(marks) - min(marks)) / 2 or distances[len(distances) // 2]
        left, right = min(marks) - margin, max(marks) + margin
        shown = [(at, stat) for at, stat in self._curve if left <= at <= right and math.isfinite(stat)]
        # The root of a statistic is nearly linear between the values that were tested.
        tested, roots = [at for at, _ in shown], [math.sqrt(max(stat, 0.0)) for _, stat in shown]
        grid = np.union1d(tested, np.linspace(tested[0], tested[-1], 200))
        curve = Series(self.stat, grid.tolist(), [self._law.tail(root**2) for root in np.interp(grid, tested, roots)])
        bands = [(max(low, left), min(high, right)) for low, high in self.intervals]
        lines = [(1 - self.level, f"{1 - self.level:.3g}")], [(self.estimate, "estimate")]
        return [Chart(f"{100 * self.level:g}% confidence set", self.of, "p-value", [curve], *lines, bands)]


def confidence_set(estimate: Estimate, of: str, stat: str, level: float, warnings: Sequence[str]) -> ConfidenceSet:
    names, terms = chosen_statistics(stat, list(_TESTS)), terms_of(expression_from(estimate.problem.model, of, "`of`"))
    if len(names) != 1 or len(terms) != 1 or not terms[0].has_param:
        raise ModelError("a confidence set takes one statistic, and one scalar function of the parameters")
    (stat,), restriction = names, Restriction(estimate, [terms[0] - LEVEL])
    centre, error = (float(part[0]) for part in delta_method(estimate, terms)[:2])
    slopes = restriction.written.linearised(estimate.theta)[1]
    if estimate.problem.perfect or not math.isfinite(centre + slopes.sum()):
        raise EstimationError(f"`{of}` has no confidence set: it is undefined at the estimate, or the fit is perfect")
    law, found = _law(estimate, stat, slopes), list(warnings)
    critical = law.critical(level)
    if stat == "wald":
        if not error > 0:
            raise EstimationError(f"`{of}` has no standard error at the estimate", advice="use `lr`")
        intervals = [(centre - error * critical**0.5, centre + error * critical**0.5)]
        curve = [(centre + error * k / 10, (k / 10) ** 2) for k in range(-50, 51)]
    else:
        error = error if error > 0 else length(slopes[0] @ restriction.frame) or 1.0
        centre = float(restriction.written.values(estimate.theta)[0]) if estimate.edge else centre
        # The profile divides `lr` by the weight of its law, and the result shows it with the weight at the estimate.
        weight = critical / ChiSquare(1).critical(level) if stat == "lr" else 1.0
        profile, intervals = _inverted(restriction, stat, critical / weight, centre, error)
        fits = [probe.fit for probe in profile.probes.values() if probe.fit and profile.criterion is estimate.criterion]
        if fits and stat == "lr" and (better := improved(estimate, min(fits, key=lambda fit: fit.value))):
            return confidence_set(better, of, stat, level, [*warnings, better.warnings[-1]])
        intervals = [
            (_snapped(estimate, terms[0], low, error), _snapped(estimate, terms[0], high, error))
            for low, high in intervals
        ]
        curve = sorted((at, weight * probe.stat) for at, probe in profile.probes.items())
        found += [f"the end at {at:.6g} is rough, as the restricted fit is unstable there" for at in profile.rough]
        found += _spurious(estimate, profile, intervals) if stat == "k" else []
        for at in profile.lost:
            outcome = "that end is left open" if profile.excess(at) <= 0 else "the set may have more pieces there"
            found.append(f"no restricted fit was found beyond {of} = {at:.6g}, so {outcome}")
    options = estimate.problem.options.to_dict()
    return ConfidenceSet(
        of, stat, level, centre, tuple(intervals), critical, law.name, law, curve, options, tuple(found)
    )


def _law(estimate: Estimate, stat: str, slopes: Any) -> NullDistribution:
    evaluator = estimate.evaluator
    if stat in ("s", "k") and not isinstance(evaluator, MomentEvaluator):
        raise ModelError(f"`{stat}` needs a model of `moment` conditions", advice="use `lr` or `score`")
    if stat == "s" and isinstance(evaluator, MomentEvaluator):
        return ChiSquare(evaluator.count - len(estimate.theta) + 1)
    if stat == "wald" and (degrees := estimate.degrees(slopes[0])) is not None:
        return FDistribution(1, int(degrees))
    return Difference(estimate).law(slopes, 0.0) if stat == "lr" else ChiSquare(1)


def _inverted(
    restriction: Restriction, stat: str, critical: float, centre: float, error: float
) -> tuple[Profile, list[tuple[float, float]]]:
    """Each fit starts from its neighbours. If many starts do better at an end, all is done again with many."""
    estimate, evaluator = restriction.estimate, restriction.estimate.evaluator
    criterion, floor = estimate.criterion, estimate.value
    if stat in ("s", "k") and isinstance(evaluator, MomentEvaluator):
        criterion, floor = Cue(evaluator, criterion.covariance), 0.0
    for thorough in (False, True):
        profile = Profile(restriction, criterion, "lr" if stat in ("lr", "s") else "score", floor, critical, thorough)
        profile.walk(centre, error)
        profile.add_turning_points(error)
        intervals = profile.intervals(error)
        ends = sorted(
            (end for piece in intervals for end in piece if math.isfinite(end)), key=lambda end: abs(end - centre)
        )
        if thorough or criterion.is_quadratic or all(map(profile.holds_up, ends[:2] or [centre])):
            break
    profile.rough += [end for end in ends[2:] if end not in profile.rough and not profile.holds_up(end)]
    return profile, intervals


def _spurious(estimate: Estimate, profile: Profile, intervals: Sequence[tuple[float, float]]) -> list[str]:
    """K is a score, so it is small where the criterion is flat or greatest too (Kleibergen 2005)."""
    evaluator = estimate.evaluator
    assert isinstance(evaluator, MomentEvaluator)
    limit, warnings = ChiSquare(evaluator.count - len(estimate.theta) + 1).critical(0.999), []
    for low, high in intervals if len(intervals) > 1 else ():
        values = [probe.fit.value for at, probe in profile.probes.items() if probe.fit and low <= at <= high]
        if values and 2 * evaluator.unit_count * min(values) > limit:
            warnings.append(
                f"the piece from {low:.6g} to {high:.6g} is spurious: K is small there only because the criterion "
                "is flat or at a maximum, and the S test rejects it at 0.1%"
            )
    return warnings


def _snapped(estimate: Estimate, term: Term, end: float, error: float) -> float:
    """An end that bisection has brought up to the edge of a domain is that edge."""
    edges = [bound for p in estimate.evaluator.parameters if p.term is term for bound in p.bounds]
    return next((edge for edge in (*edges, 0.0) if abs(edge - end) < 1e-8 * error), end)
