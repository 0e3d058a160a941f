"""Bias, RMSE, coverage and rejection rates of one design and one method, each with its simulation error."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.inference.distributions.central import two_sided_critical
from symgmm.resample.replication import Tally


class Accuracy(NamedTuple):
    """How well one parameter or derived value is estimated: a row of `Simulation.estimates`.

    `coverage` is that of the fit's Wald interval. Each `_error` is the simulation error of the figure before it.
    """

    name: str
    truth: float
    bias: float
    bias_error: float
    rmse: float
    rmse_error: float
    coverage: float
    coverage_error: float


class Rejection(NamedTuple):
    """The `rate` at which one statistic rejects in the `reps` that give it a p-value: a row of `Simulation.tests`.

    `measures` is `size` where the hypothesis holds at the truth, and else `power`. It and `hypothesis` are None for a
    test of overidentification, since a process does not say whether the moments hold.
    """

    hypothesis: str | None
    statistic: str
    measures: str | None
    rate: float
    rate_error: float
    reps: int


class Experiment(NamedTuple):
    """The results of one `method` on `nobs` rows, at these `values` of the process's constants.

    `failed` replications have no estimate. `failures` also counts those that lack only a value or a test.
    """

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
    """The accuracy of each estimate and the rejection rate of each test. `holds` says which hypotheses are true."""
    margins = tally.errors.copy()
    for row, replication in zip(margins, tally.kept, strict=True):
        row *= two_sided_critical(level, replication.degrees)
    estimates = [
        _accuracy(name, value, tally.values[:, k] - value, margins[:, k])
        for k, (name, value) in enumerate(zip(tally.names, truth, strict=True))
    ]
    tests = []
    for name, stat in dict.fromkeys(key for replication in tally.kept for key in replication.statistics):
        pvalues = np.array([statistic.pvalue for statistic in tally.statistics((name, stat))])
        measures = None
        if name is not None:
            measures = "size" if holds[name] else "power"
        tests.append(Rejection(name, stat, measures, *_mean(pvalues < 1 - level), len(pvalues)))
    return estimates, tests


def _mean(values: Floats) -> tuple[float, float]:
    """The mean and its standard error."""
    if len(values) < 2:
        return math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _accuracy(name: str, truth: float, deviations: Floats, margins: Floats) -> Accuracy:
    """From each replication's estimate less the truth, and the half-width of its Wald interval."""
    defined = np.isfinite(deviations)
    mse, mse_error = _mean(deviations[defined] ** 2)
    rmse = math.sqrt(mse)
    # The error of a root, by the delta method.
    rmse_error = 0.0 if rmse == 0 else mse_error / (2 * rmse)
    covered = (np.abs(deviations) <= margins)[defined & np.isfinite(margins)]
    return Accuracy(name, truth, *_mean(deviations[defined]), rmse, rmse_error, *_mean(covered))
