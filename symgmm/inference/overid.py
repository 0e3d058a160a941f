"""Tests of the moments themselves: of all the overidentifying ones, and of a subset."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symgmm.compiler.moments import MomentEvaluator
from symgmm.errors import ModelError, counted, listing, suggestion
from symgmm.estimate.estimate import Estimate
from symgmm.estimate.failures import failure
from symgmm.estimate.gel import Gel
from symgmm.estimate.outcome import best
from symgmm.estimate.quadratic import Quadratic
from symgmm.estimate.search import search
from symgmm.estimate.weights import efficient_weight
from symgmm.inference.distributions import ChiSquare
from symgmm.inference.statistics import Statistic
from symgmm.language.values import squeeze


def overidentification(estimate: Estimate) -> dict[str, Statistic]:
    """J = n D'WD, χ²(m - p) under an efficient weight (Hansen 1982). GEL has its LR and LM forms too."""
    criterion, evaluator, theta = estimate.criterion, estimate.evaluator, estimate.theta
    if not isinstance(evaluator, MomentEvaluator) or evaluator.count == len(theta) or not criterion.efficient:
        return {}
    df, nobs = evaluator.count - len(theta), evaluator.nobs
    found = {"j": (2 * nobs * estimate.value, "n D'WD")}
    if isinstance(criterion, Gel) and (dual := criterion.dual(theta)) is not None:
        whitened = efficient_weight(evaluator, criterion.covariance, theta) @ evaluator.means(theta).moments
        found = {
            "lr": (found["j"][0], "2n times the divergence"),
            "lm": (criterion.multiplier_statistic(theta, dual), "n t'It"),
            "j": (nobs * float(whitened @ whitened), "n D'I⁻¹D"),
        }
    law = None if estimate.edge else ChiSquare(df)
    return {name: Statistic.under(law, stat, df, form) for name, (stat, form) in found.items()}


def subset_test(estimate: Estimate, suspect: Sequence[str]) -> Statistic:
    """The C test: J less the J of the other moments (Eichenbaum, Hansen and Singleton 1988).

    Both fits take their weight from one covariance matrix, so the difference cannot be negative.
    """
    criterion, evaluator, theta = estimate.criterion, estimate.evaluator, estimate.theta
    if not isinstance(evaluator, MomentEvaluator):
        raise ModelError("a test of moments needs a model of `moment` conditions")
    labels = [squeeze(label) for label in evaluator.labels]
    for name in suspect:
        if squeeze(name) not in labels:
            raise ModelError(
                f"no moment `{name}`{suggestion(name, labels) or f'; the model has {listing(labels, 20)}'}"
            )
    kept = [k for k, label in enumerate(labels) if label not in set(map(squeeze, suspect))]
    if not suspect:
        raise ModelError("name at least one moment to test")
    if len(kept) < len(theta):
        raise ModelError(
            f"{counted(len(kept), 'moment')} would be left for {counted(len(theta), 'parameter')}; test fewer"
        )
    fixed = isinstance(criterion, Quadratic) and criterion.efficient
    white = (
        criterion.white
        if isinstance(criterion, Quadratic) and fixed
        else efficient_weight(evaluator, criterion.covariance, theta)
    )
    basis = np.linalg.qr(np.linalg.solve(white.T, evaluator.to_user[kept].T))[0]
    values = []
    for own in (white, basis.T @ white):
        outcome = best(search(Quadratic(evaluator, criterion.covariance, own), [theta]))
        if not outcome.converged:
            raise failure(evaluator, outcome, "moments")
        values.append(outcome.value)
        theta = outcome.theta
    df = len(labels) - len(kept)
    return Statistic.under(
        ChiSquare(df), 2 * evaluator.nobs * (values[0] - values[1]), df, "difference in J, with one weight"
    )
