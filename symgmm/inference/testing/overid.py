"""Tests of the moments themselves: of all the overidentifying ones, and of a subset."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import ModelError, counted, did_you_mean, listing
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.criteria.weights import efficient_weight
from symgmm.estimate.diagnosis.failures import Sought, failure
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.search.multistart import search
from symgmm.estimate.solver.outcome import best
from symgmm.inference.distributions.central import ChiSquare
from symgmm.inference.testing.statistics import Statistic
from symgmm.language.values import squeeze


def overidentification(estimate: Estimate) -> dict[str, Statistic]:
    """J = n D'WD, χ²(m − p) under an efficient weight (Hansen 1982). GEL has its LR and LM forms too.

    There is no statistic unless the model is overidentified and the weight is efficient.
    """
    criterion, evaluator, theta = estimate.criterion, estimate.moments, estimate.theta
    df = estimate.overid_df
    if evaluator is None or not df or not criterion.efficient:
        return {}
    distribution = None if estimate.on_boundary else ChiSquare(df)
    minimum = 2 * evaluator.unit_count * estimate.value
    if (multiplier := criterion.multiplier_statistic(theta)) is None:
        return {"j": Statistic.under(distribution, minimum, df, "n D'WD")}
    whitened = efficient_weight(evaluator, criterion.covariance, theta) @ evaluator.means(theta).moments
    return {
        "lr": Statistic.under(distribution, minimum, df, "2n times the divergence"),
        "lm": Statistic.under(distribution, multiplier, df, "n t'It"),
        "j": Statistic.under(distribution, evaluator.unit_count * float(whitened @ whitened), df, "n D'I⁻¹D"),
    }


def subset_test(estimate: Estimate, suspect: Sequence[str]) -> Statistic:
    """The C test of the moments labelled `suspect`: J less the J of the others (Eichenbaum, Hansen and Singleton 1988).

    Both fits take their weight from one covariance matrix, so the difference cannot be negative.
    """
    criterion, evaluator, theta = estimate.criterion, estimate.moments, estimate.theta
    if evaluator is None:
        raise ModelError("a test of moments needs a model of `moment` conditions")
    kept = _maintained_moments(evaluator, suspect)
    weight_root = criterion.fixed_weight_root
    if weight_root is None or not criterion.efficient:
        weight_root = efficient_weight(evaluator, criterion.covariance, theta)
    # Projecting the whitened moments on this basis gives the kept moments, whitened by their own covariance.
    basis = np.linalg.qr(np.linalg.solve(weight_root.T, evaluator.to_user[kept].T))[0]
    minima = []
    for root in (weight_root, basis.T @ weight_root):
        outcome = best(search(Quadratic(evaluator, criterion.covariance, root), [theta]))
        if not outcome.converged:
            raise failure(evaluator, outcome, Sought.MOMENTS)
        minima.append(outcome.value)
        theta = outcome.theta
    df = len(evaluator.labels) - len(kept)
    stat = 2 * evaluator.unit_count * (minima[0] - minima[1])
    return Statistic.under(ChiSquare(df), stat, df, "difference in J, with one weight")


def _maintained_moments(evaluator: MomentEvaluator, suspect: Sequence[str]) -> list[int]:
    """The positions of the moments that are not suspect, of which there must be at least one for each parameter."""
    if not suspect:
        raise ModelError("name at least one moment to test")
    labels = [squeeze(label) for label in evaluator.labels]
    for name in suspect:
        if squeeze(name) not in labels:
            advice = did_you_mean(name, labels) or f"the model has {listing(labels, 20)}"
            raise ModelError(f"no moment `{name}`", advice=advice)
    tested = set(map(squeeze, suspect))
    kept = [k for k, label in enumerate(labels) if label not in tested]
    if len(kept) < len(evaluator.names):
        raise ModelError(
            f"{counted(len(kept), 'moment')} would be left for {counted(len(evaluator.names), 'parameter')}",
            advice="test fewer",
        )
    return kept
