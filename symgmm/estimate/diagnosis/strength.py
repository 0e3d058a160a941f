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


def weakness(evaluator: MomentEvaluator, theta: Floats) -> list[str]:
    """A warning for each linear equation whose statistic of Cragg and Donald (1993) is low.

    That is the first-stage F where one regressor is endogenous. It assumes errors of equal variance.
    """
    binding, slopes, warnings = evaluator.binding, evaluator.functions.symbolic(1).first, []
    for r, z in evaluator.instruments.items():
        own = [(k, slope) for (s, k), slope in slopes.items() if s == r]
        run = evaluator.runs[r]
        if len(own) != 1 or not own[0][1].is_number or not run.statement.instrumented:
            continue
        design, instruments = binding.designs[own[0][0]], len(z.sizes)
        endogenous = set(evaluator.form.indices[own[0][0]].features) - {c.instrument for c in run.conditions}
        lines = binding.chained(np.eye(binding.width)[design.columns])
        if not endogenous or not len(lines) <= instruments < evaluator.row_count:
            continue
        if (weight_root := whitener(evaluator.design_products(own[0][0]))) is None:
            continue
        products = (
            first_weight(evaluator, "instruments")[z.columns] @ evaluator.means(theta).jacobian / float(own[0][1])
        )
        if lines.shape[0] != lines.shape[1] or binding.loading is not None:
            products = np.linalg.lstsq(lines.T, products.T)[0].T
            if np.linalg.matrix_rank(lines) < len(lines):
                continue
        least = min(np.linalg.svd(products @ weight_root.T, compute_uv=False)[-1] ** 2, 1 - 1e-16)
        excluded = instruments - len(lines) + len(endogenous)
        statistic = (evaluator.row_count - instruments) / excluded * least / (1 - least)
        if statistic < _WEAK:
            warnings.append(
                f"{run.statement.span.place}: the instruments look weak (Cragg-Donald F = {statistic:.3g}, below 10), "
                "so standard errors and Wald tests may mislead; `confset --stat s` or `k` holds however weak they are"
            )
    return warnings


def poor_weight(criterion: Quadratic, theta: Floats, errors: Floats) -> list[str]:
    """A warning where a weight all but ignores the moments that identify a parameter."""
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
