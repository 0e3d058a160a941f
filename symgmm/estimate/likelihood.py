"""The estimators of objective functions: ML, M-estimators, pseudo-ML and QGPML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import ONE, call, leaves, substitute, total
from symgmm.arrays import Floats
from symgmm.compiler.losses import Loss, LossEvaluator, LossPoint
from symgmm.compiler.objectives import first_family, loss_of
from symgmm.data.dataset import Dataset
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance import Robust
from symgmm.estimate.estimate import Estimate, Request, Setup, conclude
from symgmm.estimate.failures import failure
from symgmm.estimate.local import ROUNDING
from symgmm.estimate.objective import LeastSquares, Objective
from symgmm.estimate.outcome import Outcome, best, disagreement
from symgmm.estimate.qgpml import as_numbers, decorrelated, reweighted, variance_parameters
from symgmm.estimate.search import locate
from symgmm.estimate.starts import starts_for
from symgmm.estimate.weights import covariance_for
from symgmm.estimate.whitening import length
from symgmm.language.criteria import family_of
from symgmm.language.model import CheckedModel, Criterion, Parameter
from symgmm.language.options import Options


def estimate_objective(model: CheckedModel, options: Options, dataset: Dataset, request: Request) -> Estimate:
    written = model.criterion
    assert written is not None
    covariance, family = covariance_for(options, dataset), family_of(written.family)
    of_variance = variance_parameters(model)
    parameters = [parameter for parameter in model.parameters if parameter not in of_variance]
    every = starts_for(model.parameters, request.start, request.starts)
    own = np.array([parameter not in of_variance for parameter in model.parameters])
    fitter = _Fitter(written, dataset, request.thorough)
    first = first_family(written)
    criterion, outcome = fitter.solve(parameters, loss_of(first), [start[own] for start in every])
    variance_params: dict[str, float] = {}
    if options.method == "qgpml":
        known = as_numbers(parameters, outcome.theta)
        if of_variance:
            misfits = [(r.observed - r.mean) ** 2 - r.variance for r in written.responses if r.variance]
            loss = Loss(tuple(substitute(misfits, known)), squares=True)
            second = fitter.solve(of_variance, loss, [every[-1][~own]], "variance")[1]
            known |= as_numbers(of_variance, second.theta)
            variance_params = fitter.reported(of_variance, second)
        loss = (
            reweighted(written, known, dataset, fitter.warnings)
            if written.responses[0].variance
            else decorrelated(written, known, dataset)
        )
        criterion, outcome = fitter.solve(parameters, loss, [outcome.theta])
    evaluator, theta = criterion.evaluator, outcome.theta
    expected = written.kind == "mean" or written.information is not None
    information = options.information or ("expected" if expected else "hessian")
    # A Hessian may be indefinite under the null, so a likelihood with no known law is tested with the outer product.
    no_law = written.kind == "loglik" and not expected
    for_tests = "opg" if no_law and options.information is None and options.cov == "classical" else information
    basis = evaluator.binding.inverse_basis
    to_user = evaluator.binding.narrowed(np.eye(evaluator.binding.width)) if options.cov == "hac" else np.zeros(0)
    covariance = covariance.tuned(
        evaluator, theta, lambda point: _scores(point, to_user if basis is None else to_user @ basis)
    )
    dispersion = _pearson(first, criterion, outcome) if (options.method, options.cov) == ("pml", "classical") else 1.0
    criterion = replace(criterion, covariance=covariance, information=for_tests, dispersion=dispersion)
    constant = {"ml": 0.0, "pml": len(written.responses) * float(constant_value(family.constant))}.get(options.method)
    options = replace(options, information=information)
    setup = Setup(
        model, options, criterion, tuple(fitter.warnings), constant, variance_params, _is_perfect(criterion, outcome)
    )
    return conclude(setup, outcome)


class _Fitter:
    def __init__(self, written: Criterion, dataset: Dataset, thorough: bool) -> None:
        self.dataset, self.thorough, self.warnings = dataset, thorough, list[str]()
        self.likelihood = written.kind == "loglik" or (written.kind == "mean" and family_of(written.family).proper)
        self.kind = "discrete" if self.likelihood and _looks_discrete(written) else "loss"

    def solve(
        self, parameters: Sequence[Parameter], loss: Loss, starts: Sequence[Floats], role: str = ""
    ) -> tuple[Objective, Outcome]:
        def build(dataset: Dataset) -> Objective:
            kind = LeastSquares if loss.squares else Objective
            return kind(
                LossEvaluator(parameters, loss, dataset), Robust(dataset.nobs, False), "hessian", self.likelihood
            )

        def on(dataset: Dataset, start: Floats) -> Objective:
            return criterion if dataset is self.dataset else build(dataset)

        criterion = build(self.dataset)
        outcomes = locate(on, self.dataset, starts, self.thorough, criterion.is_quadratic)
        outcome = best(outcomes)
        if not outcome.converged:
            raise failure(criterion.evaluator, outcome, "loss" if role else self.kind)
        what = (
            "the sum of squares"
            if loss.squares
            else "minus twice the log-likelihood"
            if self.likelihood
            else "twice the loss"
        )
        # Higher minima far from the start say nothing against an estimate that the start itself led to.
        if outcome is not outcomes[0]:
            self.warnings += disagreement([outcomes[0], outcome], outcome, 2 * self.dataset.nobs, what)
        return criterion, outcome

    def reported(self, parameters: Sequence[Parameter], outcome: Outcome) -> dict[str, float]:
        values = {parameter.name: float(value) for parameter, value in zip(parameters, outcome.theta, strict=True)}
        for parameter in (parameters[k] for k in outcome.edge):
            values[parameter.name] = min(parameter.bounds, key=lambda bound: abs(bound - values[parameter.name]))
            self.warnings.append(f"the variance parameter `{parameter.name}` lies on the edge of its domain")
        return values


def _looks_discrete(written: Criterion) -> bool:
    if written.requirements or written.objective is None:
        return bool(written.requirements)
    return any(leaves([written.objective], name) for name in ("logistic", "normcdf", "exp"))


def _scores(point: LossPoint, to_user: Floats) -> Columns:
    return Columns(to_user.T @ point.scores().dense())


def _pearson(written: Criterion, criterion: Objective, outcome: Outcome) -> float:
    evaluator, family = criterion.evaluator, family_of(written.family)
    mean_square = 2 * max(outcome.value, 0.0)
    if not evaluator.loss.squares:
        shape = written.family.shape
        terms = (
            call("gate", (r.observed - r.mean) ** 2, 1 / family.at(family.variance, ONE, r.mean, shape))
            for r in written.responses
        )
        mean_square = LossEvaluator(evaluator.parameters, Loss((total(terms),)), evaluator.dataset).value(outcome.theta)
    return mean_square * evaluator.nobs / max(1, evaluator.nobs * len(written.responses) - len(outcome.theta))


def _is_perfect(criterion: Objective, outcome: Outcome) -> bool:
    evaluator, last = criterion.evaluator, outcome.last
    assert last is not None
    noise = 2 * evaluator.value(outcome.theta) if evaluator.loss.squares else evaluator.nobs / last.precision**2
    return bool(np.sqrt(noise) <= ROUNDING * length(np.abs(last.root) @ evaluator.magnitudes(outcome.theta)))
