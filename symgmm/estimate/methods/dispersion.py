"""Pseudo-ML under `classical`: each response has its own dispersion, and several have their covariances."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from symgmm.algebra.terms import ONE, Term, call, number, total
from symgmm.arrays import Floats
from symgmm.compiler.bound.losses import LossEvaluation, LossEvaluator
from symgmm.compiler.symbolic.loss import Loss
from symgmm.compiler.symbolic.objectives import loss_of
from symgmm.estimate.criteria.equation import ROUNDING
from symgmm.estimate.criteria.objective import Objective
from symgmm.estimate.solver.outcome import Outcome
from symgmm.language.criteria import family_of
from symgmm.language.equations import linked_equations, parameters_by_equation
from symgmm.language.model import WrittenCriterion


def with_dispersion(written: WrittenCriterion, criterion: Objective, outcome: Outcome) -> Objective:
    """The criterion divided by Pearson's statistic over n - p.

    In a system, equations that share parameters are divided by the mean of theirs, so that the estimate stays.
    """
    evaluator, row_count = criterion.evaluator, criterion.evaluator.row_count
    shares = np.sqrt([row_count / max(1, row_count - len(own)) for own in parameters_by_equation(written)])
    if len(shares) == 1 and evaluator.loss.squares:
        return replace(
            criterion,
            dispersion=2 * max(outcome.value, 0.0) * float(shares[0]) ** 2 * (evaluator.unit_count / row_count),
        )
    products, sizes = _pearson_products(written, evaluator, outcome.theta)
    covariances = products * np.outer(shares, shares)
    if len(shares) == 1:
        return replace(criterion, dispersion=float(covariances[0, 0]))
    divisors = np.ones(len(shares))
    for group in linked_equations(written):
        # The residuals of an identity are rounding, which no division may blow up.
        if products.diagonal()[group].sum() > ROUNDING**2 * sizes[group].sum():
            divisors[group] = covariances.diagonal()[group].mean()
    scaled = loss_of(written, weights=[number(1 / divisor) for divisor in divisors.tolist()])
    excess = _score_products(written, covariances / np.outer(divisors, divisors) - np.diag(1 / divisors))
    return replace(
        criterion,
        evaluator=LossEvaluator(evaluator.parameters, scaled, evaluator.dataset),
        excess=LossEvaluator(evaluator.parameters, excess, evaluator.dataset),
    )


def _variances(written: WrittenCriterion) -> list[Term]:
    family = family_of(written.family)
    return [family.at(family.variance, ONE, r.mean, written.family.shape) for r in written.responses]


def _pearson_products(written: WrittenCriterion, evaluator: LossEvaluator, theta: Floats) -> tuple[Floats, Floats]:
    """The mean products of the residuals (y - m)/√V, and the mean squares of y/√V."""
    pairs = [(r, 1 / call("sqrt", v)) for r, v in zip(written.responses, _variances(written), strict=True)]
    terms = [call("gate", r.observed - r.mean, scale) for r, scale in pairs]
    terms += [call("gate", r.observed, scale) for r, scale in pairs] if len(pairs) > 1 else []

    def part(at: LossEvaluation) -> Floats:
        rows = np.array([at.full(values) for values in at.derivatives(0).values.values()])
        return at.weighted(rows) @ rows.T

    own = LossEvaluator(evaluator.parameters, Loss(tuple(terms), squares=True), evaluator.dataset)
    products, count = own.sum(theta, part) / evaluator.row_count, len(pairs)
    return products[:count, :count], products.diagonal()[count:]


def _score_products(written: WrittenCriterion, weights: Floats) -> Loss:
    """A loss whose expected information is Σ weights[r, s] ∂m_r ∂m_s'/√(V_r V_s).

    It is written in the natural parameters C, with ∂m/√V = √V ∂C, which stays finite in the tails.
    """
    family, variances = family_of(written.family), _variances(written)
    natural = [family.at(family.natural, ONE, r.mean, written.family.shape) for r in written.responses]
    information = []
    for r, s in combinations_with_replacement(range(len(natural)), 2):
        spread = variances[r] if r == s else 2 * call("sqrt", variances[r] * variances[s])
        information.append((number(float(weights[r, s])) * spread, natural[r], natural[s]))
    return Loss((total(r.mean for r in written.responses),), information=tuple(information))
