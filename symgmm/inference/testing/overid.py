"""Tests of the moments themselves: of all the overidentifying ones, and of a subset."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import ModelError, counted, listing, suggestion
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.estimate.diagnosis.failures import failure
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.search.multistart import search
from symgmm.estimate.solver.outcome import best
from symgmm.inference.distributions.central import ChiSquare
from symgmm.inference.testing.statistics import Statistic
from symgmm.language.values import squeeze


def overidentification(estimate: Estimate) -> dict[str, Statistic]:
    """J = n D'WD, χ²(m - p) under an efficient weight (Hansen 1982). GEL has its LR and LM forms too."""
    criterion, evaluator, theta = estimate.criterion, estimate.evaluator, estimate.theta
    if not isinstance(evaluator, MomentEvaluator) or evaluator.count == len(theta) or not criterion.efficient:
        return {}
    df, unit_count = evaluator.count - len(theta), evaluator.unit_count
    found = {"j": (2 * unit_count * estimate.value, "n D'WD")}
    if isinstance(criterion, Gel) and (dual := criterion.dual(theta)) is not None:
        whitened = efficient_weight(evaluator, criterion.covariance, theta) @ evaluator.means(theta).moments
        found = {
            "lr": (found["j"][0], "2n times the divergence"),
            "lm": (criterion.multiplier_statistic(theta, dual), "n t'It"),
            "j": (unit_count * float(whitened @ whitened), "n D'I⁻¹D"),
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
            f"{counted(len(kept), 'moment')} would be left for {counted(len(theta), 'parameter')}", advice="test fewer"
        )
    fixed = isinstance(criterion, Quadratic) and criterion.efficient
    weight_root = (
        criterion.weight_root
        if isinstance(criterion, Quadratic) and fixed
        else efficient_weight(evaluator, criterion.covariance, theta)
    )
    basis = np.linalg.qr(np.linalg.solve(weight_root.T, evaluator.to_user[kept].T))[0]
    values = []
    for own in (weight_root, basis.T @ weight_root):
        outcome = best(search(Quadratic(evaluator, criterion.covariance, own), [theta]))
        if not outcome.converged:
            raise failure(evaluator, outcome, "moments")
        values.append(outcome.value)
        theta = outcome.theta
    df = len(labels) - len(kept)
    return Statistic.under(
        ChiSquare(df), 2 * evaluator.unit_count * (values[0] - values[1]), df, "difference in J, with one weight"
    )
