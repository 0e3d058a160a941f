"""Estimate under restrictions, with the criterion of the unrestricted estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import EstimationError
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.estimate.diagnosis.failures import failure
from symgmm.estimate.diagnosis.ranges import out_of_range
from symgmm.estimate.methods.estimate import Estimate, conclude
from symgmm.estimate.methods.gmm import standard_frame
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.estimate.search.explore import explore
from symgmm.estimate.search.multistart import tried, wants_more_starts
from symgmm.estimate.search.starts import other_starts
from symgmm.estimate.solver.outcome import Outcome, best, disagreement
from symgmm.estimate.solver.precision import refined
from symgmm.estimate.solver.surface import Surface, multipliers
from symgmm.estimate.solver.trust_region import minimise
from symgmm.linalg import column_lengths, nonzero


@dataclass(frozen=True)
class Restricted:
    """The value is infinite where GEL finds zero outside the moments' convex hull."""

    theta: Floats
    value: float
    edge: tuple[int, ...]
    gradient: Floats | None
    warnings: Sequence[str] = ()
    # The root of the curvature along each coordinate, which may be far from what it is at the estimate.
    scale: Floats | float = 1.0

    def multipliers(self, restriction: Restriction, kept: Sequence[int], level: float = 0.0) -> Floats:
        """The λ with P'λ equal to the criterion's gradient."""
        assert self.gradient is not None
        slopes = restriction.written.linearised(self.theta, level)[1][list(kept)]
        basis = restriction.estimate.evaluator.binding.basis
        return multipliers((slopes if basis is None else slopes @ basis) / self.scale, self.gradient / self.scale)


def restrict(
    restriction: Restriction,
    surface: Surface,
    starts: Sequence[Floats],
    criterion: Criterion | None = None,
    thorough: bool = True,
    brief: bool = False,
) -> Restricted:
    """`starts` lie on the surface. A `brief` search gives up early, and tries no other start."""
    criterion = criterion or restriction.estimate.criterion
    evaluator = criterion.evaluator
    if brief:
        outcomes = [minimise(criterion, start, surface, max_iterations=40) for start in starts]
    elif isinstance(evaluator, MomentEvaluator) and not isinstance(criterion, Quadratic):
        outcomes = _explored(restriction, surface, starts, criterion, thorough)
    else:
        outcomes = _searched(restriction, surface, starts, criterion, thorough)
    valid = [outcome for outcome in outcomes if restriction.holds(outcome.theta, surface.level)]
    outcome = best(valid or outcomes)
    if outcome.last is None and isinstance(criterion, Gel):
        return Restricted(outcome.theta, np.inf, (), None)
    written = restriction.estimate.problem.model.criterion
    ranges = written.ranges if written else ()
    if not outcome.converged or not valid:
        cause = failure(evaluator, outcome, "moments" if isinstance(evaluator, MomentEvaluator) else "loss", ranges)
        raise EstimationError(f"under the hypothesis, {cause}", cause.last_iterate)
    if message := out_of_range(evaluator, ranges, outcome.theta):
        raise EstimationError(f"under the hypothesis, {message}", by_name(evaluator, outcome.theta))
    if restriction.has_unlike_scales and criterion is restriction.estimate.criterion and not outcome.edge:
        outcome = replace(outcome, theta=refined(criterion, outcome.theta, surface, 1e-9 * restriction.errors))
    at = criterion.expand(outcome.theta, False)
    found = disagreement(valid, outcome, 2 * evaluator.unit_count / criterion.dispersion, "the restricted criterion")
    warnings = found if not isinstance(criterion, Quadratic) and isinstance(evaluator, MomentEvaluator) else []
    if at is None:
        return Restricted(outcome.theta, outcome.value, outcome.edge, None, warnings)
    return Restricted(outcome.theta, at.value, outcome.edge, at.gradient, warnings, nonzero(column_lengths(at.root)))


def _searched(
    restriction: Restriction, surface: Surface, starts: Sequence[Floats], criterion: Criterion, thorough: bool
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for start in starts:
        tried(outcomes, criterion, start, surface)
    evaluator, lost = criterion.evaluator, not best(outcomes).converged
    if lost:
        outcomes.append(_by_continuation(restriction, surface, starts[0], criterion))
    if not criterion.is_quadratic and (lost or (thorough and wants_more_starts(evaluator))):
        # The other parameters may do better where they were than where their correlations would take them.
        guesses = other_starts(evaluator, starts[0])
        for guess in [restriction.estimate.theta, *(next(guesses) for _ in range(8))]:
            if (moved := surface.reach(guess, np.diag(restriction.errors))) is not None:
                tried(outcomes, criterion, moved, surface, 100)
    return outcomes


def _by_continuation(restriction: Restriction, surface: Surface, target: Floats, criterion: Criterion) -> Outcome:
    """Tighten the restrictions by stages from the estimate, where the criterion is undefined at a direct start."""
    theta = restriction.estimate.theta
    gap, done, stride = surface.linearised(theta)[0], 0.0, 0.25
    for _ in range(40):
        share = min(1.0, done + stride)
        stage = surface.shifted((1 - share) * gap)
        start = stage.reach(theta, restriction.frame)
        outcome = None if start is None else minimise(criterion, start, stage, max_iterations=100)
        if outcome is None or not outcome.converged:
            stride /= 3
        elif share == 1:
            return outcome
        else:
            theta, done, stride = outcome.theta, share, 1.5 * stride
        if stride < 1e-3:
            break
    return Outcome(target, np.inf, False)


def _explored(
    restriction: Restriction, surface: Surface, starts: Sequence[Floats], criterion: Criterion, thorough: bool
) -> list[Outcome]:
    """CUE and GEL start from the restricted estimate under the weight at the unrestricted one."""
    evaluator, outcomes = criterion.evaluator, list[Outcome]()
    assert isinstance(evaluator, MomentEvaluator)
    if not thorough:
        for start in starts:
            tried(outcomes, criterion, start, surface, 300)
        if best(outcomes).converged:
            return outcomes
    weight_root = efficient_weight(evaluator, criterion.covariance, restriction.estimate.theta)
    fixed = _searched(restriction, surface, starts, Quadratic(evaluator, criterion.covariance, weight_root), False)
    anchor = best(fixed).theta if best(fixed).converged else starts[0]
    try:
        frame = standard_frame(criterion, anchor)
    except EstimationError:
        frame = restriction.frame
    outcomes += explore(criterion, anchor, frame, starts, surface)
    if not best(outcomes).converged:
        outcomes.append(_by_continuation(restriction, surface, anchor, criterion))
    return outcomes


def improved(estimate: Estimate, restricted: Restricted) -> Estimate | None:
    """The estimate searched again from a restricted one that beats it, which shows that it was a local minimum."""
    # The solver's own error, on the scale of the statistic's law, and the rounding of a large criterion.
    scale = 1.0 if estimate.criterion.efficient else _least_weight(estimate)
    noise = 1e-7 * scale + 1e-13 * abs(estimate.distance(0.0))
    if not estimate.distance(restricted.value) < -noise or estimate.problem.perfect:
        return None
    outcome = minimise(estimate.criterion, restricted.theta)
    if not outcome.converged:
        cause = failure(estimate.evaluator, outcome, "moments")
        raise EstimationError(f"the restricted fit beats the estimate, and from there {cause}", cause.last_iterate)
    start = ",".join(f"{name}={value:.6g}" for name, value in zip(estimate.evaluator.names, outcome.theta, strict=True))
    warning = (
        "the restricted fit beat the estimate, which was a local minimum; these tests use the lower one, "
        f"which `fit` reaches from the start {start}"
    )
    better = conclude(estimate.problem, outcome)
    return replace(better, warnings=(*better.warnings, warning))


def _least_weight(estimate: Estimate) -> float:
    """About the least rise in an inefficient criterion that one standard error makes, on the scale of `distance`."""
    own = estimate.criterion.for_difference(estimate.theta, estimate.local, estimate.edge)
    sizes = np.vecdot(own.frame, own.frame)
    ratios = (estimate.errors**2 * own.unit_count / sizes)[sizes > 0]
    return float(min(ratios[ratios > 0], default=1.0))
