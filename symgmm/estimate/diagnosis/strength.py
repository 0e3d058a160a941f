"""How strongly the moments identify the parameters: the instruments of a linear model, and a first-step weight."""

from __future__ import annotations

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import listing
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.criteria.weights import first_weight
from symgmm.linalg import column_lengths, whitener

# The rule of thumb of Staiger and Stock (1997).
_WEAK = 10.0
# How many times the efficient standard error a one-step estimate may have without a warning.
_INEFFICIENT = 10.0
# A squared correlation is kept below 1, so that the statistic is finite.
_MOST_CORRELATION = 1 - 1e-16


def weak_instrument_warnings(evaluator: MomentEvaluator, theta: Floats) -> list[str]:
    """A warning for each linear equation whose instruments are weak."""
    warnings = []
    for r in evaluator.instruments:
        statistic = _cragg_donald(evaluator, theta, r)
        if statistic is not None and statistic < _WEAK:
            warnings.append(
                f"{evaluator.runs[r].statement.span.place}: the instruments look weak (Cragg-Donald F = "
                f"{statistic:.3g}, below {_WEAK:g}), so standard errors and Wald tests may mislead; "
                "`confset --stat s` or `k` holds however weak they are"
            )
    return warnings


def _cragg_donald(evaluator: MomentEvaluator, theta: Floats, r: int) -> float | None:
    """The statistic of Cragg and Donald (1993) for the rth residual, or None unless it is a linear IV equation.

    It is (n - instruments) / excluded instruments × ρ² / (1 - ρ²), with ρ the least canonical correlation of the
    regressors and the instruments. That is the first-stage F where one regressor is endogenous. It assumes
    homoskedastic errors.
    """
    binding, run, instruments = evaluator.binding, evaluator.runs[r], evaluator.instruments[r]
    slopes = [(k, slope) for (s, k), slope in evaluator.functions.symbolic(1).first.items() if s == r]
    if len(slopes) != 1 or not run.statement.instrumented:
        return None
    index, slope = slopes[0]
    if not slope.is_number:
        return None
    endogenous = set(evaluator.form.indices[index].features) - {c.instrument for c in run.conditions}
    # One row for each regressor: how the parameters load on its coefficient.
    loading = binding.chained(np.eye(binding.width)[binding.designs[index].columns])
    regressor_count, instrument_count = len(loading), len(instruments.sizes)
    if not endogenous or not regressor_count <= instrument_count < evaluator.row_count:
        return None
    if (whiten_regressors := whitener(evaluator.design_products(index))) is None:
        return None
    whiten_instruments = first_weight(evaluator, "instruments")[instruments.columns]
    products = whiten_instruments @ evaluator.means(theta).jacobian / float(slope)
    # J is a mean over the units, and the two whitenings are of means over the rows.
    products *= evaluator.unit_count / evaluator.row_count
    if loading.shape[0] != loading.shape[1] or binding.loading is not None:
        products = np.linalg.lstsq(loading.T, products.T)[0].T
        if np.linalg.matrix_rank(loading) < regressor_count:
            return None
    least = min(np.linalg.svd(products @ whiten_regressors.T, compute_uv=False)[-1] ** 2, _MOST_CORRELATION)
    excluded = instrument_count - regressor_count + len(endogenous)
    return (evaluator.row_count - instrument_count) / excluded * least / (1 - least)


def poor_weight_warnings(criterion: Quadratic, theta: Floats, errors: Floats) -> list[str]:
    """A warning where these standard errors are far above the efficient ones, the roots of diag (J'I⁻¹J)⁻¹/n.

    The weight then all but ignores the moments that identify a parameter. There is none if I or J'I⁻¹J is singular.
    """
    evaluator = criterion.evaluator
    if (weight_root := whitener(criterion.covariance.of_moments(evaluator, theta))) is None:
        return []
    root = weight_root @ evaluator.means(theta).jacobian
    if (frame := whitener(root.T @ root)) is None:
        return []
    ratios = errors * np.sqrt(evaluator.unit_count) / column_lengths(evaluator.binding.from_basis(frame.T).T)
    if not (poor := np.flatnonzero(ratios > _INEFFICIENT)).size:
        return []
    return [
        f"this weight gives {listing([evaluator.names[k] for k in poor])} up to {np.nanmax(ratios):.0f} times the "
        "standard error of an efficient one, so Wald and LR tests may mislead; rescale the moments, or use `iterated`"
    ]
