"""The bootstrap: refit on resamples of a world in which the estimate is true and every null holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from symgmm.algebra.terms import number
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.memory.sample import Sample
from symgmm.display.result import Result
from symgmm.errors import EstimationError, ModelError, listing
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.criteria.objective import Objective
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.run import estimate as run
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import Questions, Tests, questions_of
from symgmm.language.model import CheckedModel, Hypothesis
from symgmm.options.table import Options
from symgmm.resample.bootstrap_result import Bootstrap, Resampled, never_move
from symgmm.resample.replication import FAILURES, Key, Replication, Tally, measure
from symgmm.resample.schemes import Scheme, scheme_for
from symgmm.resample.workers import check_run, repeat


@dataclass(frozen=True)
class _Refit:
    """One replication. Its terms are the same every time, so the compiler's caches serve them all."""

    model: CheckedModel
    options: Options
    scheme: Scheme
    request: SearchSettings
    questions: Questions

    def __call__(self, random: np.random.Generator) -> Replication:
        try:
            found = self._estimate(self.scheme.draw(random))
        except FAILURES as error:
            return Replication.failed(error)
        return measure(found, self.questions)

    def _estimate(self, sample: Sample) -> Estimate:
        try:
            found = run(self.model, self.options, sample, self.request)
        except EstimationError:
            wider = SearchSettings(starts=[self.request.start], shift=self.request.shift)
            found = run(self.model, self.options, sample, wider)
        evaluator = found.evaluator
        if isinstance(evaluator, MomentEvaluator) and (
            lost := [label for label in self.request.shift or () if label not in evaluator.labels]
        ):
            raise EstimationError(f"the instrument {listing(lost)} depends linearly on the others in the resample")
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
    reps, seed, jobs = check_run(reps, seed, jobs)
    asked = Questions() if tests is None else questions_of(tests, estimate)
    scheme, original = scheme_for(estimate, block), measure(estimate, Questions())
    observed: dict[Key, Statistic] = dict(original.statistics)
    tested = tests.hypotheses if tests else {}
    for name, statistics in tested.items():
        observed |= {(name, stat): statistic for stat, statistic in statistics.items()}
    request = SearchSettings(_start(estimate), thorough=False, shift=_shift(estimate))
    refit = _Refit(estimate.problem.model, _options(estimate), scheme, request, _questions(estimate, asked, tested))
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
    values = {**by_name(estimate.evaluator, estimate.theta), **estimate.problem.variance_params}
    parameters = estimate.problem.model.parameters
    return {p.name: values[p.name] for p in parameters if p.bounds[0] < values.get(p.name, np.nan) < p.bounds[1]}


def _shift(estimate: Estimate) -> dict[str, float] | None:
    """The moments' means at the estimate. Less those, they hold in the resampled world (Hall and Horowitz 1996)."""
    evaluator = estimate.evaluator
    if not isinstance(evaluator, MomentEvaluator) or evaluator.count == len(estimate.theta):
        return None
    means = evaluator.to_user @ evaluator.means(estimate.theta).moments
    return dict(zip(evaluator.labels, means.tolist(), strict=True))


def _options(estimate: Estimate) -> Options:
    """As they were asked for: left open, `information` may differ between standard errors and score tests."""
    options, criterion = estimate.problem.options, estimate.criterion
    left_open = isinstance(criterion, Objective) and criterion.information != options.information
    return replace(options, information=None) if left_open else options


def _questions(estimate: Estimate, asked: Questions, found: Mapping[str, Mapping[str, Statistic]]) -> Questions:
    """Where theory gives a hypothesis no law, as on the edge of a domain, the bootstrap fails too and is not asked."""
    lawful = [h for h in asked.hypotheses if any(s.pvalue is not None for s in found[h.name].values())]
    hypotheses = [_centred(estimate, hypothesis, found[hypothesis.name]) for hypothesis in lawful]
    return Questions(hypotheses, replace(asked.wanted, at=None, thorough=False), asked.moments)


def _centred(estimate: Estimate, hypothesis: Hypothesis, statistics: Mapping[str, Statistic]) -> Hypothesis:
    """ψ(θ) = ψ(θ̂). Redundant restrictions go, since off the null they may be independent."""
    restriction = Restriction(estimate, hypothesis.restrictions, hypothesis.span)
    gaps = restriction.written.values(estimate.theta)
    if not np.isfinite(gaps).all():
        raise ModelError("this hypothesis is undefined at the estimate, so it cannot be centred there", hypothesis.span)
    kept = list(range(len(gaps)))
    if next(iter(statistics.values())).df < len(gaps):
        kept = restriction.regularity(restriction.nearest(restriction.surface())[0]).independent
    sides = hypothesis.sides
    return replace(hypothesis, sides=tuple((sides[k][0], sides[k][1] + number(float(gaps[k]))) for k in kept))


def _resampled(observed: Statistic, drawn: list[Statistic]) -> Resampled:
    """The observed statistic counts as one draw, so a p-value is never 0 (Davison and Hinkley 1997)."""
    if observed.pvalue is None or not drawn:
        return Resampled(observed, None, 0)
    beyond = sum(statistic.stat >= observed.stat for statistic in drawn)
    return Resampled(observed, (1 + beyond) / (1 + len(drawn)), len(drawn))


def _warnings(estimate: Estimate, original: Replication, asked: Questions, tally: Tally, level: float) -> list[str]:
    found, reps = [], len(tally.kept) + tally.failed
    if tally.failed:
        found.append(
            f"{tally.failed:,} of {reps:,} bootstrap replications have no estimate; "
            "the results describe the rest, and may understate the uncertainty"
        )
    elif tally.causes:
        found.append("some bootstrap replications lack a value or a test; each result rests on those that have it")
    if (len(tally.kept) + 1) * (1 - level) / 2 < 1 - 1e-9:
        found.append(f"{len(tally.kept):,} replications are too few for {100 * level:g}% intervals; raise `reps`")
    if fixed := list(compress(original.names, never_move(original, tally.values))):
        found.append(f"no resample moves {listing(fixed)}, so the bootstrap gives no standard error or interval")
    if estimate.edge:
        found.append("the bootstrap is not consistent where a parameter lies on the edge of its domain (Andrews 2000)")
    if asked.wanted.at is not None:
        found.append("`at` is not on the resampled null, so each replication takes `calpha` at its restricted estimate")
    return found
