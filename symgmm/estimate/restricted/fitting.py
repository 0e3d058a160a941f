"""Estimate under restrictions, with the criterion of the unrestricted estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symgmm.arrays import Floats
from symgmm.errors import EstimationError
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.estimate.diagnosis.failures import Sought, failure
from symgmm.estimate.diagnosis.ranges import range_error
from symgmm.estimate.methods.estimate import Estimate, conclude
from symgmm.estimate.methods.gmm import standard_frame
from symgmm.estimate.restricted.restriction import RESOLUTION, Restriction
from symgmm.estimate.search.explore import explore
from symgmm.estimate.search.multistart import try_start, wants_more_starts
from symgmm.estimate.search.starts import other_starts
from symgmm.estimate.solver.outcome import Outcome, best, disagreement
from symgmm.estimate.solver.precision import refined
from symgmm.estimate.solver.surface import Surface, multipliers
from symgmm.estimate.solver.trust_region import minimise
from symgmm.linalg import column_lengths, nonzero

# Limits on the solver's steps: in a search that is expected to fail, in one of many, and in one that has a fallback.
_BRIEF_ITERATIONS = 40
_TRIAL_ITERATIONS = 100
_WARM_ITERATIONS = 300
# Scattered starts where the criterion may have local minima, or the given starts fail.
_EXTRA_STARTS = 8
# Continuation gives up after this many stages, or once a stage covers less than this share of the way.
_MOST_STAGES = 40
_SHORTEST_STAGE = 1e-3
# A restricted fit beats the estimate only by more than the solver's error, on the scale of a χ² statistic, plus the
# relative rounding error of a large criterion.
_SOLVER_ERROR = 1e-7
_CRITERION_ROUNDING = 1e-13


@dataclass(frozen=True)
class RestrictedFit:
    """The minimum of a criterion under restrictions, with the criterion's `value` and `gradient` there.

    `on_boundary` lists the parameters at a bound. Where GEL finds zero outside the convex hull of the moments, the
    value is infinite and there is no gradient. `scale` is the root of the curvature along each coordinate, which may be
    far from what it is at the estimate.
    """

    theta: Floats
    value: float
    on_boundary: tuple[int, ...]
    gradient: Floats | None
    warnings: Sequence[str] = ()
    scale: Floats | float = 1.0

    def multipliers(self, restriction: Restriction, kept: Sequence[int], level: float = 0.0) -> Floats:
        """The Lagrange multipliers of the `kept` restrictions: the λ with P'λ equal to the criterion's gradient."""
        assert self.gradient is not None
        jacobian = restriction.written.linearised(self.theta, level)[1][list(kept)]
        basis = restriction.estimate.evaluator.binding.basis
        return multipliers((jacobian if basis is None else jacobian @ basis) / self.scale, self.gradient / self.scale)


def fit_restricted(
    restriction: Restriction,
    surface: Surface,
    starts: Sequence[Floats],
    criterion: Criterion | None = None,
    thorough: bool = True,
    brief: bool = False,
) -> RestrictedFit:
    """Minimise the estimate's criterion, or another, on the surface. The `starts` lie on it.

    A `thorough` search looks for other local minima. A `brief` one gives up early, and tries no other start.
    """
    criterion = criterion or restriction.estimate.criterion
    evaluator = criterion.evaluator
    if brief:
        outcomes = [minimise(criterion, start, surface, max_iterations=_BRIEF_ITERATIONS) for start in starts]
    elif criterion.is_continuous:
        outcomes = _search_cue_or_gel(restriction, surface, starts, criterion, thorough)
    else:
        outcomes = _search(restriction, surface, starts, criterion, thorough)
    valid = [outcome for outcome in outcomes if restriction.holds(outcome.theta, surface.level)]
    outcome = best(valid or outcomes)
    if outcome.expansion is None and criterion.needs_convex_hull:
        return RestrictedFit(outcome.theta, np.inf, (), None)

    written = restriction.estimate.problem.model.criterion
    ranges = written.ranges if written else ()
    if not outcome.converged or not valid:
        sought = Sought.MOMENTS if evaluator.uses_moments else Sought.LOSS
        raise _in_context("under the hypothesis,", failure(evaluator, outcome, sought, ranges))
    if error := range_error(evaluator, ranges, outcome.theta):
        raise _in_context("under the hypothesis,", error)

    if restriction.has_unlike_scales and criterion is restriction.estimate.criterion and not outcome.on_boundary:
        outcome = replace(outcome, theta=refined(criterion, outcome.theta, surface, RESOLUTION * restriction.errors))
    at = criterion.expand(outcome.theta, False)
    warnings: list[str] = []
    if criterion.is_continuous:
        to_statistic = 2 * evaluator.unit_count / criterion.dispersion
        warnings = disagreement(valid, outcome, to_statistic, "the restricted criterion")
    if at is None:
        return RestrictedFit(outcome.theta, outcome.value, outcome.on_boundary, None, warnings)
    return RestrictedFit(
        outcome.theta, at.value, outcome.on_boundary, at.gradient, warnings, nonzero(column_lengths(at.hessian_root))
    )


def _in_context(context: str, error: EstimationError) -> EstimationError:
    """The same error, with words before its finding that say which search failed."""
    return EstimationError(f"{context} {error.finding}", error.last_iterate, advice=error.advice, cause=error.cause)


def _search(
    restriction: Restriction, surface: Surface, starts: Sequence[Floats], criterion: Criterion, thorough: bool
) -> list[Outcome]:
    """Search from each start; then by continuation if all fail, and from scattered starts if there is reason to."""
    outcomes: list[Outcome] = []
    for start in starts:
        try_start(outcomes, criterion, start, surface)
    all_failed = not best(outcomes).converged
    if all_failed:
        outcomes.append(_by_continuation(restriction, surface, starts[0], criterion))
    if not criterion.is_quadratic and (all_failed or (thorough and wants_more_starts(criterion.evaluator))):
        # The other parameters may do better where they were than where their correlations would take them.
        guesses = other_starts(criterion.evaluator, starts[0])
        for guess in [restriction.estimate.theta, *(next(guesses) for _ in range(_EXTRA_STARTS))]:
            if (moved := surface.project(guess, np.diag(restriction.errors))) is not None:
                try_start(outcomes, criterion, moved, surface, _TRIAL_ITERATIONS)
    return outcomes


def _by_continuation(restriction: Restriction, surface: Surface, target: Floats, criterion: Criterion) -> Outcome:
    """Minimise under ψ(θ) = (1 − t) ψ(θ̂) as t goes from 0 to 1, each stage starting where the last ended.

    That helps where the criterion is undefined at a direct start. A failure is reported at `target`.
    """
    theta = restriction.estimate.theta
    gap = surface.linearised(theta)[0]
    done, stride = 0.0, 0.25
    for _ in range(_MOST_STAGES):
        share = min(1.0, done + stride)
        stage = surface.shifted((1 - share) * gap)
        start = stage.project(theta, restriction.frame)
        outcome = None if start is None else minimise(criterion, start, stage, max_iterations=_TRIAL_ITERATIONS)
        if outcome is None or not outcome.converged:
            stride /= 3
        elif share == 1:
            return outcome
        else:
            theta, done = outcome.theta, share
            stride *= 1.5
        if stride < _SHORTEST_STAGE:
            break
    return Outcome.undefined(target)


def _search_cue_or_gel(
    restriction: Restriction, surface: Surface, starts: Sequence[Floats], criterion: Criterion, thorough: bool
) -> list[Outcome]:
    """Explore around the restricted GMM estimate, whose weight is the efficient one at the unrestricted estimate."""
    evaluator = criterion.moments
    assert evaluator is not None
    outcomes: list[Outcome] = []
    if not thorough:
        for start in starts:
            try_start(outcomes, criterion, start, surface, _WARM_ITERATIONS)
        if best(outcomes).converged:
            return outcomes
    weight_root = efficient_weight(evaluator, criterion.covariance, restriction.estimate.theta)
    fixed_weight = Quadratic(evaluator, criterion.covariance, weight_root)
    gmm = best(_search(restriction, surface, starts, fixed_weight, thorough=False))
    anchor = gmm.theta if gmm.converged else starts[0]
    try:
        frame = standard_frame(criterion, anchor)
    except EstimationError:
        frame = restriction.frame
    outcomes += explore(criterion, anchor, frame, starts, surface)
    if not best(outcomes).converged:
        outcomes.append(_by_continuation(restriction, surface, anchor, criterion))
    return outcomes


def refit_if_beaten(estimate: Estimate, restricted: RestrictedFit) -> Estimate | None:
    """A new unrestricted estimate if the restricted fit is lower, which shows that the old one was a local minimum.

    The last of its warnings says so.
    """
    scale = 1.0 if estimate.criterion.efficient else _least_weight(estimate)
    noise = _SOLVER_ERROR * scale + _CRITERION_ROUNDING * abs(estimate.distance(0.0))
    if not estimate.distance(restricted.value) < -noise or estimate.problem.perfect:
        return None
    outcome = minimise(estimate.criterion, restricted.theta)
    if not outcome.converged:
        error = failure(estimate.evaluator, outcome, Sought.MOMENTS)
        raise _in_context("the restricted fit beats the estimate, and from there", error)
    start = ",".join(f"{name}={value:.6g}" for name, value in zip(estimate.evaluator.names, outcome.theta, strict=True))
    warning = (
        "the restricted fit beat the estimate, which was a local minimum; these tests use the lower one, "
        f"which `fit` reaches from the start {start}"
    )
    better = conclude(estimate.problem, outcome)
    return replace(better, warnings=(*better.warnings, warning))


def _least_weight(estimate: Estimate) -> float:
    """About the least rise in an inefficient criterion over one standard error, on the scale of `Estimate.distance`."""
    equation = estimate.criterion.for_difference(estimate.theta, estimate.equation, estimate.on_boundary)
    sizes = np.vecdot(equation.frame, equation.frame)
    ratios = (estimate.errors**2 * equation.unit_count / sizes)[sizes > 0]
    return float(min(ratios[ratios > 0], default=1.0))
