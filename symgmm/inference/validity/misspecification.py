"""Lavergne's test for a fitted model: the statistic 2n·D_γ at its own GEL estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgmm.algebra.terms import ONE
from symgmm.arguments import names_in
from symgmm.arrays import Floats
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import ModelError
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.run import estimate as run
from symgmm.inference.validity.approximate import Validity, approximate_validity
from symgmm.inference.validity.checks import NOTHING_TO_TEST, check_settings
from symgmm.inference.validity.violations import Violations, admissible_violations
from symgmm.language.options import settle

# The Cressie-Read index where neither the call nor the fit has one: that of the centred CUE.
_DEFAULT_DIVERGENCE = 2.0


def validity_of(
    estimate: Estimate,
    tolerance: float,
    alpha: float,
    divergence: float | None,
    moments: str | Sequence[str] | None,
    warnings: Sequence[str],
) -> Validity:
    """Test a fit's moments, refitting by GEL unless the fit already minimises this divergence."""
    evaluator, options = estimate.moments, estimate.problem.options
    if evaluator is None:
        raise ModelError("`validity` tests `moment` conditions, and this model has none")
    if not estimate.overid_df:
        raise ModelError(NOTHING_TO_TEST)
    check_settings(tolerance, alpha)
    if divergence is None:
        divergence = _DEFAULT_DIVERGENCE if options.divergence is None else options.divergence
    if divergence != options.divergence:
        warnings = [warning for warning in warnings if warning not in estimate.warnings]
        estimate = _refit_by_gel(estimate, divergence)
        warnings += estimate.warnings
    if estimate.problem.perfect or estimate.on_boundary:
        raise ModelError("the test has no p-value where the model fits perfectly, or a parameter lies on the boundary")
    return approximate_validity(
        2 * evaluator.unit_count * estimate.value,
        estimate.overid_df,
        evaluator.unit_count,
        tolerance,
        alpha,
        divergence=estimate.problem.options.divergence,
        violations=None if moments is None else _violations(estimate, names_in(moments, "moments")),
        options=estimate.problem.options.to_dict(),
        warnings=warnings,
    )


def _refit_by_gel(estimate: Estimate, divergence: float) -> Estimate:
    """The GEL estimate with this Cressie-Read index, under the fit's other options and starting from its estimate."""
    model, options = estimate.problem.model, estimate.problem.options
    given = {
        **options.to_dict(),
        "method": "gel",
        "divergence": divergence,
        "vcov": None,
        "cluster": options.cluster or None,
    }
    gel_options, _ = settle(replace(model, options={}), given)
    start = by_name(estimate.evaluator, estimate.theta)
    return run(model, gel_options, estimate.evaluator.dataset, SearchSettings(start))


def _violations(estimate: Estimate, chosen: Sequence[str]) -> Violations:
    """The admissible violations of the `chosen` moments, in the units in which the user wrote them."""
    evaluator, theta = estimate.moments, estimate.theta
    assert evaluator is not None
    to_user = evaluator.to_user
    covariance = estimate.criterion.covariance.of_moments(evaluator, theta)
    means = evaluator.means(theta)
    return admissible_violations(
        evaluator.labels,
        chosen,
        to_user @ means.jacobian,
        to_user @ covariance @ to_user.T,
        means=to_user @ means.moments,
        scales=_correlation_scales(evaluator, theta),
    )


def _correlation_scales(evaluator: MomentEvaluator, theta: Floats) -> Floats:
    """sd(u) sd(z) for each moment u z, which turns a violation into a correlation. NaN where z is the constant."""

    def sums(point: MomentEvaluation) -> tuple[Floats, Floats, Floats]:
        residuals, ones = np.array(point.residuals()), point.weighted(1.0)
        instruments = np.concatenate([z.dot(ones) for z in point.instruments.values()])
        return point.weighted(residuals).sum(axis=1), point.weighted(residuals**2).sum(axis=1), instruments

    u_means, u_mean_squares, z_means = (total / evaluator.row_count for total in evaluator.sum(theta, sums))
    to_user = evaluator.to_user
    u_variances = (u_mean_squares - u_means**2)[evaluator.owners]
    z_variances = (to_user @ evaluator.instrument_products @ to_user.T).diagonal() - (to_user @ z_means) ** 2
    varies = [
        evaluator.runs[r].conditions[k].instrument is not ONE
        for r, z in evaluator.instruments.items()
        for k in z.survey.kept
    ]
    rows_per_unit = evaluator.row_count / evaluator.unit_count
    return np.where(varies, np.sqrt(u_variances * z_variances) * rows_per_unit, np.nan)
