"""The estimators of objective functions: ML, M-estimators, pseudo-ML and QGPML."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import leaves
from symgmm.arrays import Floats
from symgmm.compiler.bound.losses import LossEvaluation, LossEvaluator
from symgmm.compiler.symbolic.loss import Loss
from symgmm.compiler.symbolic.objectives import loss_of
from symgmm.data.dataset import Dataset
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.choice import covariance_for
from symgmm.estimate.covariance.independent import Robust
from symgmm.estimate.criteria.equation import ROUNDING
from symgmm.estimate.criteria.objective import LeastSquares, Objective
from symgmm.estimate.diagnosis.failures import Sought, failure
from symgmm.estimate.methods.dispersion import with_dispersion
from symgmm.estimate.methods.estimate import Estimate, Problem, SearchSettings, conclude
from symgmm.estimate.methods.qgpml import as_numbers, decorrelated, reweighted, variance_loss
from symgmm.estimate.search.multistart import locate
from symgmm.estimate.search.starts import starts_for
from symgmm.estimate.solver.outcome import Outcome, best, disagreement
from symgmm.language.criteria import family_of, first_family
from symgmm.language.equations import linked_equations, parameters_by_equation, part_of, variance_parameters
from symgmm.language.model import CheckedModel, Parameter, WrittenCriterion
from symgmm.language.options import informations_for
from symgmm.linalg import length
from symgmm.options.methods import Method
from symgmm.options.table import Options


def estimate_objective(model: CheckedModel, options: Options, dataset: Dataset, settings: SearchSettings) -> Estimate:
    written = model.criterion
    assert written is not None
    covariance, fitter = covariance_for(options, dataset), _Fitter(written, dataset, settings.thorough)
    of_variance = variance_parameters(model)
    of_mean = np.array([parameter not in of_variance for parameter in model.parameters])
    starts = starts_for(model.parameters, settings.start, settings.starts)
    first = first_family(written)
    parameters = list(compress(model.parameters, of_mean))
    criterion, outcome = fitter.solve_system(first, parameters, [start[of_mean] for start in starts])
    variance_params: dict[str, float] = {}
    if options.estimator.reweighted:
        known = as_numbers(parameters, outcome.theta)
        if of_variance:
            second = fitter.solve(of_variance, variance_loss(written, known), [starts[-1][~of_mean]])[1]
            known |= as_numbers(of_variance, second.theta)
            variance_params = fitter.reported(of_variance, second)
        if written.responses[0].variance:
            loss = reweighted(written, known, dataset, fitter.warnings)
        else:
            loss = decorrelated(written, known, dataset)
        criterion, outcome = fitter.solve(parameters, loss, [outcome.theta], first)
    evaluator, informations = criterion.evaluator, informations_for(written, options)
    if options.bandwidth_rule:
        covariance = covariance.tuned(evaluator, outcome.theta, _scores_in_theta(evaluator))
    criterion = replace(criterion, covariance=covariance, information=informations.tests)
    constant, perfect = _loglik_constant(written, options.estimator), _is_perfect(criterion, outcome)
    if constant is not None and options.divides_by_dispersion:
        criterion = with_dispersion(first, criterion, outcome)
        if criterion.evaluator is not evaluator:
            # The reported pseudo-log-likelihood stays at unit dispersion.
            value = criterion.value(outcome.theta)
            constant, outcome = constant + value - outcome.value, replace(outcome, value=value)
    options = replace(options, information=informations.errors)
    problem = Problem(model, options, criterion, tuple(fitter.warnings), constant, variance_params, perfect)
    return conclude(problem, outcome)


class _Fitter:
    """Minimises one loss after another on a sample, and collects their warnings."""

    def __init__(self, written: WrittenCriterion, dataset: Dataset, thorough: bool) -> None:
        self.dataset, self.thorough, self.warnings = dataset, thorough, list[str]()
        self.likelihood = written.kind == "loglik" or (written.kind == "mean" and family_of(written.family).proper)

    def solve_system(
        self, written: WrittenCriterion, parameters: Sequence[Parameter], starts: Sequence[Floats]
    ) -> tuple[Objective, Outcome]:
        """Equations that share no parameter are solved apart, since in a sum one in large units hides the others."""
        loss, held = loss_of(written), parameters_by_equation(written)
        groups = [group for group in linked_equations(written) if held[group[0]]]
        if len(groups) == 1 or (loss.squares and loss.lowered().is_linear):
            return self.solve(parameters, loss, starts, written)
        theta = starts[0].copy()
        for group in groups:
            own = np.array([any(parameter.term in held[k] for k in group) for parameter in parameters])
            part = part_of(written, group)
            chosen = list(compress(parameters, own))
            theta[own] = self.solve(chosen, loss_of(part), [start[own] for start in starts], part)[1].theta
        return self.solve(parameters, loss, [theta], written, thorough=False)

    def solve(
        self,
        parameters: Sequence[Parameter],
        loss: Loss,
        starts: Sequence[Floats],
        written: WrittenCriterion | None = None,
        thorough: bool = True,
    ) -> tuple[Objective, Outcome]:
        """`written` is the criterion that the loss stands for, if there is one. It explains a failure."""

        def build(dataset: Dataset) -> Objective:
            kind = LeastSquares if loss.squares else Objective
            return kind(
                LossEvaluator(parameters, loss, dataset), Robust(dataset.unit_count, False), "hessian", self.likelihood
            )

        def on(dataset: Dataset, start: Floats) -> Objective:
            return criterion if dataset is self.dataset else build(dataset)

        criterion = build(self.dataset)
        outcomes = locate(on, self.dataset, starts, self.thorough and thorough, criterion.is_quadratic)
        outcome = best(outcomes)
        if not outcome.converged:
            discrete = written is not None and self.likelihood and _looks_discrete(written)
            raise failure(
                criterion.evaluator,
                outcome,
                Sought.DISCRETE if discrete else Sought.LOSS,
                written.ranges if written else (),
            )
        # Higher minima far from the start say nothing against an estimate that the start itself led to.
        if outcome is not outcomes[0]:
            self.warnings += disagreement(
                [outcomes[0], outcome], outcome, 2 * self.dataset.unit_count, self._name(loss)
            )
        return criterion, outcome

    def _name(self, loss: Loss) -> str:
        """What warnings call 2n times this loss."""
        if loss.squares:
            return "the sum of squares"
        return "minus twice the log-likelihood" if self.likelihood else "twice the loss"

    def reported(self, parameters: Sequence[Parameter], outcome: Outcome) -> dict[str, float]:
        """The variance parameters by name. One on the boundary is set to its bound, with a warning."""
        values = {parameter.name: float(value) for parameter, value in zip(parameters, outcome.theta, strict=True)}
        for parameter in (parameters[k] for k in outcome.on_boundary):
            values[parameter.name] = min(parameter.bounds, key=lambda bound: abs(bound - values[parameter.name]))
            self.warnings.append(f"the variance parameter `{parameter.name}` lies on the boundary of its domain")
        return values


def _loglik_constant(written: WrittenCriterion, method: Method) -> float | None:
    """c in the log-likelihood n (c - criterion), or None where the method reports none."""
    if method.is_likelihood:
        return 0.0
    if written.kind != "mean" or method.reweighted:
        return None
    return len(written.responses) * float(constant_value(family_of(written.family).constant))


def _looks_discrete(written: WrittenCriterion) -> bool:
    if written.requirements or written.objective is None:
        return bool(written.requirements)
    return any(leaves([written.objective], name) for name in ("logistic", "normcdf", "exp"))


def _scores_in_theta(evaluator: LossEvaluator) -> Callable[[LossEvaluation], Columns]:
    binding = evaluator.binding
    loading = binding.chained(np.eye(binding.width))
    if binding.inverse_basis is not None:
        loading = loading @ binding.inverse_basis
    return lambda at: Columns(loading.T @ at.scores().dense())


def _is_perfect(criterion: Objective, outcome: Outcome) -> bool:
    """Whether the residuals, or the scores, are no larger than the rounding of θ would make them."""
    evaluator, last = criterion.evaluator, outcome.expansion
    assert last is not None
    noise = 2 * evaluator.value(outcome.theta) if evaluator.loss.squares else evaluator.unit_count / last.precision**2
    return bool(np.sqrt(noise) <= ROUNDING * length(np.abs(last.hessian_root) @ evaluator.magnitudes(outcome.theta)))
