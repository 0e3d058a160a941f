"""The covariance of an estimate, less the parameters that have no standard error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symgmm.arrays import Floats
from symgmm.errors import listing
from symgmm.estimate.criteria.equation import EstimatingEquation


def covariance_of(
    equation: EstimatingEquation, names: Sequence[str], on_boundary: Sequence[int], independent: str
) -> tuple[Floats, list[str]]:
    """The sandwich, with NaN for each parameter that has no standard error, and warnings that say why.

    `independent` names what the covariance estimator takes to be independent, such as a row or a cluster.
    """
    cov = equation.frame @ equation.covariance @ equation.frame.T
    variances, floors = cov.diagonal(), equation.floors(equation.frame)
    cov = (cov + cov.T) / 2
    reasons: list[tuple[list[int], str]] = [
        (
            list(on_boundary),
            "the estimate of {} lies on the boundary of its domain, where no usual standard error holds; "
            "the others take it as fixed there",
        ),
        (
            [k for k in np.flatnonzero(variances < -floors).tolist() if k not in on_boundary],
            "this covariance estimator gives {} a negative variance, and so no standard error",
        ),
        (
            [k for k in np.flatnonzero(np.abs(variances) <= floors).tolist() if k not in on_boundary],
            "this covariance estimator gives {} a variance of 0, to rounding error, and so no standard error or "
            f"p-value: the fit is exact in each {independent} that bears on it, as when there is only one",
        ),
    ]
    for lacking, _ in reasons:
        cov[lacking] = cov[:, lacking] = np.nan
    warnings = [reason.format(listing([names[k] for k in lacking])) for lacking, reason in reasons if lacking]
    if not warnings and equation.is_singular(np.eye(len(equation.signs))):
        warnings.append(
            f"the covariance is singular, as when a dummy stands for one {independent}; the standard errors and tests "
            "of such a dummy leave out the noise that it fits exactly, and some joint tests are undefined"
        )
    return cov, warnings
