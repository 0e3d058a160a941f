"""The estimators of moment conditions. Each builds on the one before: one step, two steps, then CUE or GEL."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from symgmm.arrays import Floats, Mask
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Dataset
from symgmm.data.matrix import Columns
from symgmm.errors import Cause, EstimationError, listing
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.covariance.choice import covariance_for
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.criteria.dual import CressieRead
from symgmm.estimate.criteria.equation import CANCELLED, ROUNDING, by_name, summation_error
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.criteria.quadratic import Quadratic, moment_equation
from symgmm.estimate.criteria.weights import efficient_weight, first_weight
from symgmm.estimate.diagnosis.strength import poor_weight_warnings, weak_instrument_warnings
from symgmm.estimate.methods.estimate import Estimate, Problem, SearchSettings, conclude
from symgmm.estimate.methods.first_step import chosen_outcome, first_step, is_exactly_identified, several_minima
from symgmm.estimate.search.explore import explore
from symgmm.estimate.search.multistart import search
from symgmm.estimate.search.starts import starts_for
from symgmm.estimate.solver.outcome import Outcome, best, disagreement
from symgmm.estimate.solver.precision import refined
from symgmm.language.model import CheckedModel
from symgmm.linalg import length, whitener
from symgmm.options.table import Options

_MOST_ROUNDS = 2000
# In standard errors: what iterated GMM may leave to go, and a change that is rounding once it stops shrinking.
_SETTLED = 1e-9
_STALLED = 1e-7


def estimate_moments(model: CheckedModel, options: Options, dataset: Dataset, settings: SearchSettings) -> Estimate:
    assert model.criterion is not None
    covariance = covariance_for(options, dataset)
    evaluator = MomentEvaluator(model.parameters, model.criterion.moments, dataset, settings.shift)
    return _Gmm(model, options, settings, evaluator, covariance).estimate()


class _Gmm:
    """The steps of one fit. Which of them run is read from the parts of the `Method`."""

    def __init__(
        self,
        model: CheckedModel,
        options: Options,
        settings: SearchSettings,
        evaluator: MomentEvaluator,
        covariance: Covariance,
    ) -> None:
        self.model, self.options, self.settings, self.method = model, options, settings, options.estimator
        self.evaluator, self.covariance = evaluator, covariance
        self.exact = is_exactly_identified(model, evaluator)
        self.starts = starts_for(model.parameters, settings.start, settings.starts)
        self.warnings = evaluator.warnings

    def estimate(self) -> Estimate:
        evaluator = self.evaluator
        first, other_minima = self._first_step()
        self.covariance = self.covariance.tuned(evaluator, first.theta, partial(_as_written, evaluator.to_user))
        matrix = self.covariance.of_moments(evaluator, first.theta)
        if evaluator.is_linear and self.settings.thorough:
            self.warnings += weak_instrument_warnings(evaluator, first.theta)
        identities = _identities(evaluator, first.theta)
        # A moment that is fitted exactly in each row or cluster where it is not 0 has a variance of mere rounding.
        cancelled = np.abs(matrix.diagonal()) <= CANCELLED * evaluator.means(first.theta).spread ** 2
        singular = self.exact and (identities.any() or cancelled.any() or whitener(matrix) is None)
        one_step = Quadratic(evaluator, self.covariance, first_weight(evaluator, self.options.initial), False)
        if singular or identities.all() or not self.method.has_efficient_weight:
            return self._after_one_step(one_step, first, bool(identities.all()))
        if identities.any():
            _refuse_identities(evaluator, first.theta, identities)
        if cancelled.any():
            _refuse_constant_moments(one_step, refined(one_step, first.theta))
        second = Quadratic(
            evaluator, self.covariance, efficient_weight(evaluator, self.covariance, first.theta, matrix)
        )
        criterion = self._final_criterion(second)
        if self.exact:
            outcome = replace(first, value=0.0)
        else:
            criterion, outcome = self._later_steps(second, criterion, [first.theta, *other_minima])
        return conclude(Problem(self.model, self.options, criterion, tuple(self.warnings)), outcome)

    def _first_step(self) -> tuple[Outcome, list[Floats]]:
        """The estimate under the `initial` weight, and the other minima that its starts reached."""
        evaluator, options = self.evaluator, self.options
        outcomes = first_step(evaluator, options, self.starts, self.settings)
        if not best(outcomes).converged and options.initial != "instruments" and options.forgets_first_weight:
            # A weight that suits the moments' units badly can defeat the search.
            outcomes = first_step(evaluator, replace(options, initial="instruments"), self.starts, self.settings)
        first = chosen_outcome(evaluator, outcomes, self.exact)
        self.warnings += several_minima(outcomes, first, self.exact)
        return first, [outcome.theta for outcome in outcomes if outcome.converged and outcome is not first]

    def _after_one_step(self, criterion: Quadratic, first: Outcome, perfect: bool) -> Estimate:
        if self.method.has_efficient_weight and not perfect:
            self.warnings.append(
                "the moments' covariance is singular, so tests use the first-step weight, as after `onestep`"
            )
        options = self.options if self.options.vcov is None else replace(self.options, vcov="sandwich")
        problem = Problem(self.model, options, criterion, tuple(self.warnings), perfect=perfect)
        found = conclude(problem, replace(first, value=0.0) if self.exact else first)
        if self.exact or not self.settings.thorough:
            return found
        return replace(found, warnings=(*found.warnings, *poor_weight_warnings(criterion, found.theta, found.errors)))

    def _final_criterion(self, second: Quadratic) -> Criterion:
        orthogonal = self.options.jacobian == "orthogonal"
        if self.method.divergence is not None:
            return Gel(self.evaluator, self.covariance, CressieRead(self.method.divergence), orthogonal)
        return Cue(self.evaluator, self.covariance, orthogonal) if self.method.continuous else second

    def _later_steps(self, second: Quadratic, final: Criterion, minima: Sequence[Floats]) -> tuple[Criterion, Outcome]:
        """From the first step's minima: the second step, then more updates of the weight, or the CUE or GEL."""
        evaluator, thorough = self.evaluator, self.settings.thorough
        given = self.starts[:-1] if thorough else []
        outcomes = search(second, [*minima, *given], False)
        if not best(outcomes).converged:
            outcomes = search(second, self.starts, thorough)
        outcome = chosen_outcome(evaluator, outcomes, False)
        if self.method.continuous:
            if thorough:
                outcomes = explore(final, outcome.theta, standard_frame(final, outcome.theta), given)
            else:
                outcomes = search(final, [outcome.theta], False)
            outcome = chosen_outcome(evaluator, outcomes, False, final.needs_convex_hull)
        elif self.method.weight_updates > 1:
            return _iterated(evaluator, self.covariance, outcome, self.method.weight_updates - 1)
        name = f"the `{self.options.method}` criterion"
        self.warnings += disagreement(outcomes, outcome, 2 * evaluator.unit_count, name)
        return final, outcome


def _as_written(to_user: Floats, at: MomentEvaluation) -> Columns:
    return Columns(to_user @ at.moments().dense())


def _identities(evaluator: MomentEvaluator, theta: Floats) -> Mask:
    """Which moments hold in every row, to rounding error."""
    _, jacobian, spread = evaluator.means(theta)
    sizes = np.abs(jacobian) @ evaluator.magnitudes(theta)
    # The moments of one residual stand or fall together, though an orthonormal instrument may have no slope.
    return (np.bincount(evaluator.owners, spread <= ROUNDING * sizes) > 0)[evaluator.owners]


def _refuse_identities(evaluator: MomentEvaluator, theta: Floats, identities: Mask) -> None:
    labels = listing(list(compress(evaluator.labels, identities)))
    finding = f"the weight matrix is singular: {labels} holds in every row, to rounding error"
    raise EstimationError(finding, by_name(evaluator, theta), advice="remove it", cause=Cause.SINGULAR_WEIGHT)


def _refuse_constant_moments(criterion: Quadratic, theta: Floats) -> None:
    """Raise if a moment's variance is rounding error, which would otherwise be inverted or not by chance."""
    evaluator = criterion.evaluator
    matrix = criterion.covariance.of_moments(evaluator, theta)
    _, jacobian, spread = evaluator.means(theta)
    rounding = summation_error(evaluator.unit_count) * (np.abs(jacobian) @ evaluator.magnitudes(theta) + spread)
    constant = np.abs(matrix.diagonal()) <= rounding**2
    if constant.any():
        efficient_weight(evaluator, criterion.covariance, theta, matrix * np.outer(~constant, ~constant))


def _iterated(
    evaluator: MomentEvaluator, covariance: Covariance, outcome: Outcome, updates: float
) -> tuple[Quadratic, Outcome]:
    """Update the weight and fit again, this many times or until the estimate settles."""
    last_change = np.inf
    for done in range(1, _MOST_ROUNDS + 1):
        criterion = Quadratic(evaluator, covariance, efficient_weight(evaluator, covariance, outcome.theta))
        previous, outcome = outcome, chosen_outcome(evaluator, search(criterion, [outcome.theta], False), False)
        assert outcome.expansion is not None
        step = evaluator.binding.to_basis(outcome.theta - previous.theta)
        change = length(outcome.expansion.error_metric @ step) * outcome.expansion.precision
        rate = change / last_change
        # At a steady rate, change / (1 - rate) standard errors are still to go.
        if done == updates or change < _SETTLED * (1 - rate) or (rate >= 1 and change < _STALLED):
            return criterion, outcome
        last_change = change
    raise EstimationError(
        f"iterated GMM does not settle in {_MOST_ROUNDS:,} rounds",
        by_name(evaluator, outcome.theta),
        advice="use `twostep` or `cue`",
        cause=Cause.NO_CONVERGENCE,
    )


def standard_frame(criterion: Criterion, theta: Floats) -> Floats:
    """The matrix F with FF' = (J'I⁻¹J)⁻¹/n at θ."""
    evaluator = criterion.moments
    assert evaluator is not None
    weight_root = efficient_weight(evaluator, criterion.covariance, theta)
    return moment_equation(evaluator, theta, weight_root).frame / np.sqrt(evaluator.unit_count)
