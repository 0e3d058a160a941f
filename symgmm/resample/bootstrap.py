"""The bootstrap: refit and test on resamples.

Moments and hypotheses are recentred at the estimate, so that in the population which is resampled the estimate is the
true value and every null holds.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from symgmm.algebra.terms import number
from symgmm.data.memory.sample import Sample
from symgmm.display.result import Result
from symgmm.errors import Cause, EstimationError, ModelError, listing
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.run import estimate as run
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.testing.null import null_points
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import Questions, Tests, questions_of
from symgmm.language.model import CheckedModel, Hypothesis
from symgmm.options.table import Options
from symgmm.resample.bootstrap_result import Bootstrap, Resampled, unvarying
from symgmm.resample.replication import FAILURES, Replication, StatisticKey, Tally, measure
from symgmm.resample.schemes import Scheme, scheme_for
from symgmm.resample.workers import check_run, repeat

# Lets a count of draws that is whole in theory, such as 40 × (1 − 0.95)/2, pass in spite of rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Refit:
    """One replication. Its terms are the same every time, so the compiler's caches serve them all."""

    model: CheckedModel
    options: Options
    scheme: Scheme
    search: SearchSettings
    questions: Questions

    def __call__(self, random: np.random.Generator) -> Replication:
        try:
            found = self._estimate(self.scheme.draw(random))
        except FAILURES as error:
            return Replication.failed(error)
        return measure(found, self.questions)

    def _estimate(self, sample: Sample) -> Estimate:
        """Search from the original estimate, and more widely only if that fails."""
        try:
            found = run(self.model, self.options, sample, self.search)
        except EstimationError:
            wider = SearchSettings(starts=[self.search.start], shift=self.search.shift)
            found = run(self.model, self.options, sample, wider)
        evaluator = found.moments
        if evaluator is not None and self.search.shift:
            lost = [label for label in self.search.shift if label not in evaluator.labels]
            if lost:
                raise EstimationError(
                    f"the instrument {listing(lost)} depends linearly on the others in the resample",
                    cause=Cause.SINGULAR_WEIGHT,
                )
        return found


def bootstrap(
    estimate: Estimate,
    fit: Result,
    tests: Tests | None,
    reps: int,
    seed: int,
    jobs: int,
    level: float,
    block: int | None,
) -> Bootstrap:
    """Bootstrap an estimate, and the `tests` of it if any. The other arguments are those of `Fit.bootstrap`."""
    reps, seed, jobs = check_run(reps, seed, jobs)
    asked = Questions() if tests is None else questions_of(tests, estimate)
    scheme = scheme_for(estimate, block)
    original = measure(estimate, Questions())
    observed: dict[StatisticKey, Statistic] = dict(original.statistics)
    tested = tests.hypotheses if tests else {}
    for name, statistics in tested.items():
        observed |= {(name, stat): statistic for stat, statistic in statistics.items()}
    search = SearchSettings(_start(estimate), thorough=False, shift=_moment_means(estimate))
    questions = _centred_questions(estimate, asked, tested)
    refit = _Refit(estimate.problem.model, _options(estimate), scheme, search, questions)
    tally = Tally(repeat([refit], reps, seed, jobs, "bootstrap")[0])
    if len(tally.kept) < 2:
        cause = next(iter(tally.causes))
        raise EstimationError(f"{tally.failed:,} of {reps:,} bootstrap replications failed, most often with {cause}")
    shown = tests or fit
    return Bootstrap(
        shown,
        original,
        len(estimate.theta),
        tally.values,
        tally.errors,
        {key: _resampled(statistic, tally.statistics(key)) for key, statistic in observed.items()},
        scheme.unit,
        scheme.block,
        reps,
        seed,
        level,
        tally.causes,
        shown.options,
        (*shown.warnings, *_warnings(estimate, original, asked, tally, level)),
    )


def _start(estimate: Estimate) -> dict[str, float]:
    """The estimates by name, but for those at a bound, where no search can start."""
    values = {**by_name(estimate.evaluator, estimate.theta), **estimate.problem.variance_params}
    parameters = estimate.problem.model.parameters
    return {p.name: values[p.name] for p in parameters if p.bounds[0] < values.get(p.name, np.nan) < p.bounds[1]}


def _moment_means(estimate: Estimate) -> dict[str, float] | None:
    """What to take off overidentified moments, so that they hold at the estimate (Hall and Horowitz 1996)."""
    evaluator = estimate.moments
    if evaluator is None or not estimate.overid_df:
        return None
    means = evaluator.to_user @ evaluator.means(estimate.theta).moments
    return dict(zip(evaluator.labels, means.tolist(), strict=True))


def _options(estimate: Estimate) -> Options:
    """The options as the user gave them. Left unset, `information` may differ between standard errors and tests."""
    options, criterion = estimate.problem.options, estimate.criterion
    left_open = criterion.test_information != options.information
    return replace(options, information=None) if left_open else options


def _centred_questions(estimate: Estimate, asked: Questions, found: Mapping[str, Mapping[str, Statistic]]) -> Questions:
    """The tests for each resample.

    A hypothesis with no asymptotic p-value, as on the boundary, is left out, since the bootstrap fails there too.
    """
    testable = [h for h in asked.hypotheses if any(s.pvalue is not None for s in found[h.name].values())]
    hypotheses = [_centred(estimate, hypothesis, found[hypothesis.name]) for hypothesis in testable]
    return Questions(hypotheses, replace(asked.wanted, at=None, thorough=False), asked.moments)


def _centred(estimate: Estimate, hypothesis: Hypothesis, statistics: Mapping[str, Statistic]) -> Hypothesis:
    """The hypothesis ψ(θ) = ψ(θ̂). Redundant restrictions are dropped, since off the null they may be independent."""
    restriction = Restriction(estimate, hypothesis.restrictions, hypothesis.span)
    gaps = restriction.written.values(estimate.theta)
    if not np.isfinite(gaps).all():
        raise ModelError("this hypothesis is undefined at the estimate, so it cannot be centred there", hypothesis.span)
    kept = list(range(len(gaps)))
    if next(iter(statistics.values())).df < len(gaps):
        starts, _ = null_points(restriction, ())
        kept = restriction.regularity(starts[0]).independent
    sides = hypothesis.sides
    return replace(hypothesis, sides=tuple((sides[k][0], sides[k][1] + number(float(gaps[k]))) for k in kept))


def _resampled(observed: Statistic, drawn: list[Statistic]) -> Resampled:
    """The p-value (1 + draws at least as large)/(1 + draws), which is never 0 (Davison and Hinkley 1997)."""
    if observed.pvalue is None or not drawn:
        return Resampled(observed, None, 0)
    beyond = sum(statistic.stat >= observed.stat for statistic in drawn)
    return Resampled(observed, (1 + beyond) / (1 + len(drawn)), len(drawn))


def _warnings(estimate: Estimate, original: Replication, asked: Questions, tally: Tally, level: float) -> list[str]:
    found = []
    reps = len(tally.kept) + tally.failed
    if tally.failed:
        found.append(
            f"{tally.failed:,} of {reps:,} bootstrap replications have no estimate; "
            "the results describe the rest, and may understate the uncertainty"
        )
    elif tally.causes:
        found.append("some bootstrap replications lack a value or a test; each result rests on those that have it")
    if (len(tally.kept) + 1) * (1 - level) / 2 < 1 - _ROUNDING:
        found.append(f"{len(tally.kept):,} replications are too few for {100 * level:g}% intervals; raise `reps`")
    if fixed := list(compress(original.names, unvarying(original, tally.values))):
        found.append(f"no resample moves {listing(fixed)}, so the bootstrap gives no standard error or interval")
    if estimate.on_boundary:
        found.append(
            "the bootstrap is not consistent for an estimate on the boundary of the parameter space (Andrews 2000)"
        )
    if asked.wanted.at is not None:
        found.append("`at` is not on the resampled null, so each replication takes `calpha` at its restricted estimate")
    return found
