"""What the replications of one design and one method show, each figure with its simulation error."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.inference.distributions.central import quantile
from symgmm.resample.replication import Tally


class Accuracy(NamedTuple):
    """Of one parameter or derived value. Coverage is that of the fit's Wald interval."""

    name: str
    truth: float
    bias: float
    bias_error: float
    rmse: float
    rmse_error: float
    coverage: float
    coverage_error: float


class Rejection(NamedTuple):
    """`measures` is `size` where the hypothesis holds at the truth, and else `power`.

    With no hypothesis the test is of overidentification, and a process does not say whether the moments hold.
    """

    hypothesis: str | None
    statistic: str
    measures: str | None
    rate: float
    rate_error: float
    reps: int


class Experiment(NamedTuple):
    """`failed` replications have no estimate. `failures` also counts those that lack only a value or a test."""

    method: str
    nobs: int
    values: Mapping[str, float]
    failed: int
    failures: Mapping[str, int]
    estimates: Sequence[Accuracy]
    tests: Sequence[Rejection]


def summarise(
    tally: Tally, truth: Sequence[float], holds: Mapping[str, bool], level: float
) -> tuple[list[Accuracy], list[Rejection]]:
    reach = np.ones_like(tally.errors)
    for row, replication in zip(reach, tally.kept, strict=True):
        row *= quantile(level, replication.degrees)
    estimates = [
        _accuracy(name, value, tally.values[:, k] - value, (reach * tally.errors)[:, k])
        for k, (name, value) in enumerate(zip(tally.names, truth, strict=True))
    ]
    tests = []
    for name, stat in dict.fromkeys(key for replication in tally.kept for key in replication.statistics):
        pvalues = np.array([statistic.pvalue for statistic in tally.statistics((name, stat))])
        measures = None if name is None else "size" if holds[name] else "power"
        tests.append(Rejection(name, stat, measures, *_mean(pvalues < 1 - level), len(pvalues)))
    return estimates, tests


def _mean(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _accuracy(name: str, truth: float, misses: Floats, reach: Floats) -> Accuracy:
    defined = np.isfinite(misses)
    square, square_error = _mean(misses[defined] ** 2)
    rmse = math.sqrt(square)
    covered = (np.abs(misses) <= reach)[defined & np.isfinite(reach)]
    # The error of a root, by the delta method.
    return Accuracy(name, truth, *_mean(misses[defined]), rmse, rmse and square_error / (2 * rmse), *_mean(covered))
