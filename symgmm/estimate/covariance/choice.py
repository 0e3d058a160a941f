"""The covariance estimator that the options name."""

from __future__ import annotations

import math

import numpy as np

from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.data.dataset import Dataset
from symgmm.errors import Cause, EstimationError
from symgmm.estimate.covariance.bandwidth import default_lags
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.covariance.clustered import Clustered
from symgmm.estimate.covariance.hac import Hac, Prewhitened
from symgmm.estimate.covariance.independent import Classical, Robust
from symgmm.options.table import Options


def covariance_for(options: Options, dataset: Dataset) -> Covariance:
    unit_count, center = dataset.unit_count, options.center
    if options.cov == "cluster":
        for name, grouping in zip(options.cluster, dataset.groupings, strict=False):
            if grouping.size < 2:
                raise EstimationError(
                    f"`{name}` has one cluster in the sample, and a covariance needs several", cause=Cause.DATA
                )
        return Clustered(unit_count, center, tuple(dataset.groupings))
    if options.cov == "hac":
        spacing, rule = dataset.spacing, options.bandwidth_rule
        if (rule or options.prewhite) and spacing is not None and spacing.gap != 1:
            option = f"bandwidth = {rule}" if rule else "prewhite"
            raise EstimationError(
                f"`{option}` needs rows in adjacent periods, but {spacing.finding}", advice=spacing.remedy
            )
        kind = Prewhitened if options.prewhite else Hac
        return kind(
            unit_count, center, options.kernel or "bartlett", _bandwidth(options, unit_count), dataset.span, rule
        )
    return {"classical": Classical, "robust": Robust}[options.cov](unit_count, center)


def _bandwidth(options: Options, unit_count: int) -> float:
    if isinstance(options.bandwidth, float):
        return options.bandwidth
    return 1.0 + (default_lags(unit_count) if options.lags is None else options.lags)


def spacing_warnings(options: Options, dataset: Dataset) -> list[str]:
    """HAC counts its lags in periods, so it finds few pairs of rows, or none, where they lie several apart."""
    spacing, width = dataset.spacing, _bandwidth(options, dataset.unit_count)
    if options.cov != "hac" or spacing is None or spacing.gap == 1 or width <= 1:
        return []
    kernel = HAC_KERNELS[options.kernel or ""]
    if spacing.gap is None or spacing.gap > width or (spacing.gap == width and kernel.weight(np.ones(1))[0] < 1):
        exactly = math.isfinite(kernel.support) and not spacing.closer
        effect = f"{'hardly any' if spacing.closer else 'no two'} rows are within it, so `hac` is "
        effect += "`robust`" if exactly else "close to `robust`"
    else:
        effect = f"it spans only {width / spacing.gap:.3g} of their steps"
    warning = f"the bandwidth is {width:.4g} periods, but {spacing.finding}: {effect}"
    return [f"{warning}; {spacing.remedy}" if spacing.remedy else warning]
