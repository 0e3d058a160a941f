"""The covariance of an estimate, less the parameters that have no standard error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.errors import listing
from symgmm.estimate.criteria.equation import EstimatingEquation


def covariance_of(
    local: EstimatingEquation, names: Sequence[str], edge: Sequence[int], cov_option: str
) -> tuple[Floats, list[str]]:
    """With NaN for each parameter that has no standard error, and the reasons."""
    cov = local.frame @ local.spread @ local.frame.T
    cov, variances, floors = (cov + cov.T) / 2, cov.diagonal(), local.floors(local.frame)
    unit = {"cluster": "cluster", "hac": "run of rows within the bandwidth"}.get(cov_option, "row")
    reasons: list[tuple[list[Any], str]] = [
        (
            list(edge),
            "the estimate of {} lies on the edge of its domain, where no usual standard error holds; "
            "the others take it as fixed there",
        ),
        (
            [k for k in np.flatnonzero(variances < -floors) if k not in edge],
            "this covariance estimator gives {} a negative variance, and so no standard error",
        ),
        (
            [k for k in np.flatnonzero(np.abs(variances) <= floors) if k not in edge],
            "this covariance estimator gives {} a variance of 0, to rounding error, and so no standard error or "
            f"p-value: the fit is exact in each {unit} that bears on it, as when there is only one",
        ),
    ]
    for lacking, _ in reasons:
        cov[lacking] = cov[:, lacking] = np.nan
    found = [reason.format(listing([names[k] for k in lacking])) for lacking, reason in reasons if lacking]
    if not found and local.is_singular(np.eye(len(local.signs))):
        found.append(
            f"the covariance is singular, as when a dummy stands for one {unit}; the standard errors and tests of "
            "such a dummy leave out the noise that it fits exactly, and some joint tests are undefined"
        )
    return cov, found
