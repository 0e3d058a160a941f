"""Lavergne's test for a fitted model: the statistic 2n·D_γ at its own GEL estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symgmm.algebra.terms import ONE
from symgmm.arguments import names_in
from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluation, MomentEvaluator
from symgmm.errors import ModelError
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.run import estimate as run
from symgmm.inference.validity.approximate import Validity, approximate_validity
from symgmm.inference.validity.checks import NOTHING_TO_TEST, check_settings
from symgmm.inference.validity.violations import Violations, admissible_violations
from symgmm.language.options import settle


def validity_of(
    estimate: Estimate,
    tolerance: float,
    alpha: float,
    divergence: float | None,
    moments: str | Sequence[str] | None,
    warnings: Sequence[str],
) -> Validity:
    evaluator, problem = estimate.evaluator, estimate.problem
    if not isinstance(evaluator, MomentEvaluator):
        raise ModelError("`validity` tests `moment` conditions, and this model has none")
    if evaluator.count == len(estimate.theta):
        raise ModelError(NOTHING_TO_TEST)
    check_settings(tolerance, alpha)
    own = problem.options.divergence
    index = (2.0 if own is None else own) if divergence is None else divergence
    if index != own:
        given = {
            **problem.options.to_dict(),
            "method": "gel",
            "divergence": index,
            "vcov": None,
            "cluster": problem.options.cluster or None,
        }
        options = settle(replace(problem.model, options={}), given)[0]
        start = by_name(evaluator, estimate.theta)
        warnings = [warning for warning in warnings if warning not in estimate.warnings]
        estimate = run(problem.model, options, evaluator.dataset, SearchSettings(start))
        warnings += estimate.warnings
    if estimate.problem.perfect or estimate.edge:
        raise ModelError("the test has no law where the model fits perfectly, or a parameter lies on an edge")
    return approximate_validity(
        2 * evaluator.unit_count * estimate.value,
        evaluator.count - len(estimate.theta),
        evaluator.unit_count,
        tolerance,
        alpha,
        divergence=estimate.problem.options.divergence,
        violations=None if moments is None else _violations(estimate, names_in(moments, "moments")),
        options=estimate.problem.options.to_dict(),
        warnings=warnings,
    )


def _violations(estimate: Estimate, chosen: Sequence[str]) -> Violations:
    evaluator, theta = estimate.evaluator, estimate.theta
    assert isinstance(evaluator, MomentEvaluator)
    written, square = evaluator.to_user, estimate.criterion.covariance.of_moments(evaluator, theta)
    means = evaluator.means(theta)
    return admissible_violations(
        evaluator.labels,
        chosen,
        written @ means.jacobian,
        written @ square @ written.T,
        means=written @ means.moments,
        scales=_scales(evaluator, theta),
    )


def _scales(evaluator: MomentEvaluator, theta: Floats) -> Floats:
    """sd(u) sd(z) for each moment u z, by which a violation becomes a correlation."""

    def part(point: MomentEvaluation) -> tuple[Any, ...]:
        residuals, ones = np.array(point.residuals()), point.weighted(1.0)
        instruments = np.concatenate([z.dot(ones) for z in point.instruments.values()])
        return point.weighted(residuals).sum(axis=1), point.weighted(residuals**2).sum(axis=1), instruments

    mean, square, instruments = (total / evaluator.row_count for total in evaluator.sum(theta, part))
    written = evaluator.to_user
    spread = (written @ evaluator.instrument_products @ written.T).diagonal() - (written @ instruments) ** 2
    varies = [
        evaluator.runs[r].conditions[k].instrument is not ONE
        for r, z in evaluator.instruments.items()
        for k in z.survey.kept
    ]
    return np.where(varies, np.sqrt((square - mean**2)[evaluator.owners] * spread), np.nan)
