"""The estimators of moment conditions. Each builds on the one before: one step, two steps, then CUE or GEL."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.arrays import Floats, Mask
from symgmm.compiler.bound.moments import MomentEvaluation, MomentEvaluator
from symgmm.data.dataset import Dataset
from symgmm.data.matrix import Columns
from symgmm.errors import EstimationError, listing
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.covariance.choice import covariance_for
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.criteria.dual import CressieRead
from symgmm.estimate.criteria.equation import CANCELLED, ROUNDING, by_name, summation_error
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.criteria.quadratic import Quadratic, moment_equation
from symgmm.estimate.criteria.weights import efficient_weight, first_weight
from symgmm.estimate.diagnosis.strength import poor_weight, weakness
from symgmm.estimate.methods.estimate import Estimate, Problem, SearchSettings, conclude
from symgmm.estimate.methods.first_step import first_step, is_exactly_identified, kept, several_minima
from symgmm.estimate.search.explore import explore
from symgmm.estimate.search.multistart import search
from symgmm.estimate.search.starts import starts_for
from symgmm.estimate.solver.outcome import Outcome, best, disagreement
from symgmm.estimate.solver.precision import refined
from symgmm.language.model import CheckedModel
from symgmm.linalg import length, whitener
from symgmm.options.table import Options

_ROUNDS = 2000


def estimate_moments(model: CheckedModel, options: Options, dataset: Dataset, request: SearchSettings) -> Estimate:
    assert model.criterion is not None
    method = options.estimator
    statements, covariance = model.criterion.moments, covariance_for(options, dataset)
    evaluator = MomentEvaluator(model.parameters, statements, dataset, request.shift)
    exact = is_exactly_identified(model, evaluator)
    starts = starts_for(model.parameters, request.start, request.starts)

    outcomes = first_step(evaluator, options, starts, request)
    if not best(outcomes).converged and options.initial != "instruments" and options.forgets_first_weight:
        # A weight that suits the moments' units badly can defeat the search.
        outcomes = first_step(evaluator, replace(options, initial="instruments"), starts, request)
    first = kept(evaluator, outcomes, exact)
    warnings = evaluator.warnings + several_minima(outcomes, first, exact)
    covariance = covariance.tuned(evaluator, first.theta, lambda point: _as_written(evaluator, point))
    square = covariance.of_moments(evaluator, first.theta)
    warnings += weakness(evaluator, first.theta) if evaluator.is_linear and request.thorough else []
    silent = _without_error(evaluator, first.theta)
    # A moment that is fitted exactly in each row or cluster where it is not 0 has a variance of mere rounding.
    faint = np.abs(square.diagonal()) <= CANCELLED * evaluator.means(first.theta).spread ** 2
    unweighted = silent.all() or (exact and (silent.any() or faint.any() or whitener(square) is None))
    one_step = Quadratic(evaluator, covariance, first_weight(evaluator, options.initial), False)
    if not method.has_efficient_weight or unweighted:
        if method.has_efficient_weight and not silent.all():
            warnings.append(
                "the moments' covariance is singular, so tests use the first-step weight, as after `onestep`"
            )
        problem = Problem(
            model,
            replace(options, vcov=options.vcov and "sandwich"),
            one_step,
            tuple(warnings),
            perfect=bool(silent.all()),
        )
        found = conclude(problem, replace(first, value=0.0) if exact else first)
        poor = [] if exact or not request.thorough else poor_weight(one_step, found.theta, found.errors)
        return replace(found, warnings=(*found.warnings, *poor))
    if silent.any():
        labels = listing([label for label, quiet in zip(evaluator.labels, silent, strict=True) if quiet])
        message = f"the weight matrix is singular: {labels} holds in every row, to rounding error; remove it"
        raise EstimationError(message, by_name(evaluator, first.theta))
    if faint.any():
        _refuse_constant_moments(one_step, refined(one_step, first.theta))
    second = Quadratic(evaluator, covariance, efficient_weight(evaluator, covariance, first.theta, square))
    final = _final_criterion(options, second)
    if exact:
        return conclude(Problem(model, options, final, tuple(warnings)), replace(first, value=0.0))
    others = [outcome.theta for outcome in outcomes if outcome.converged and outcome is not first]
    outcomes = search(second, [first.theta, *others, *starts[:-1] * request.thorough], False)
    if not best(outcomes).converged:
        outcomes = search(second, starts, request.thorough)
    outcome = kept(evaluator, outcomes, False)
    if method.weight_updates > 1:
        final, outcome = _iterated(evaluator, covariance, outcome, method.weight_updates - 1)
    elif final is not second:
        outcomes = _explored(final, outcome.theta, starts[:-1] * request.thorough, request.thorough)
        outcome = kept(evaluator, outcomes, False, isinstance(final, Gel))
    if method.weight_updates == 1:
        warnings += disagreement(outcomes, outcome, 2 * dataset.unit_count, f"the `{options.method}` criterion")
    return conclude(Problem(model, options, final, tuple(warnings)), outcome)


def _as_written(evaluator: MomentEvaluator, point: MomentEvaluation) -> Columns:
    return Columns(evaluator.to_user @ point.rows().dense())


def _without_error(evaluator: MomentEvaluator, theta: Floats) -> Mask:
    """Which moments hold in every row."""
    _, jacobian, spread = evaluator.means(theta)
    sizes = np.abs(jacobian) @ evaluator.magnitudes(theta)
    # The moments of one residual stand or fall together, though an orthonormal instrument may have no slope.
    return (np.bincount(evaluator.owners, spread <= ROUNDING * sizes) > 0)[evaluator.owners]


def _refuse_constant_moments(criterion: Quadratic, theta: Floats) -> None:
    """Their variance would otherwise be inverted or not, as its rounding happened to fall."""
    evaluator = criterion.evaluator
    square = criterion.covariance.of_moments(evaluator, theta)
    _, jacobian, spread = evaluator.means(theta)
    constant = (
        np.abs(square.diagonal())
        <= (summation_error(evaluator.unit_count) * (np.abs(jacobian) @ evaluator.magnitudes(theta) + spread)) ** 2
    )
    if constant.any():
        efficient_weight(evaluator, criterion.covariance, theta, square * np.outer(~constant, ~constant))


def _final_criterion(options: Options, second: Quadratic) -> Criterion:
    orthogonal = options.jacobian == "orthogonal"
    if options.divergence is not None:
        return Gel(second.evaluator, second.covariance, CressieRead(options.divergence), orthogonal)
    return Cue(second.evaluator, second.covariance, orthogonal) if options.estimator.continuous else second


def _iterated(
    evaluator: MomentEvaluator, covariance: Covariance, outcome: Outcome, updates: float
) -> tuple[Quadratic, Outcome]:
    before = np.inf
    for done in range(1, _ROUNDS + 1):
        criterion = Quadratic(evaluator, covariance, efficient_weight(evaluator, covariance, outcome.theta))
        previous, outcome = outcome, kept(evaluator, search(criterion, [outcome.theta], False), False)
        assert outcome.last is not None
        change = (
            length(outcome.last.error_metric @ evaluator.binding.to_basis(outcome.theta - previous.theta))
            * outcome.last.precision
        )
        rate = change / before
        # At a steady rate, change / (1 - rate) standard errors are still to go. With no progress, rounding is left.
        if done == updates or change < 1e-9 * (1 - rate) or (rate >= 1 and change < 1e-7):
            return criterion, outcome
        before = change
    message = f"iterated GMM does not settle in {_ROUNDS:,} rounds; use `twostep` or `cue`"
    raise EstimationError(message, by_name(evaluator, outcome.theta))


def standard_frame(criterion: Criterion, theta: Floats) -> Floats:
    """The matrix F with FF' = (J'I⁻¹J)⁻¹/n at θ."""
    evaluator = criterion.evaluator
    assert isinstance(evaluator, MomentEvaluator)
    weight_root = efficient_weight(evaluator, criterion.covariance, theta)
    return moment_equation(evaluator, theta, weight_root).frame / np.sqrt(evaluator.unit_count)


def _explored(criterion: Criterion, anchor: Floats, starts: Sequence[Floats], thorough: bool) -> list[Outcome]:
    if thorough:
        return explore(criterion, anchor, standard_frame(criterion, anchor), starts)
    return search(criterion, [anchor, *starts], False)
