"""An estimate, and how one follows from the end of a search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.evaluator import Evaluator
from symgmm.errors import DataError, listing
from symgmm.estimate.criterion import Criterion
from symgmm.estimate.jumps import refuse_jumps
from symgmm.estimate.local import Local
from symgmm.estimate.outcome import Outcome
from symgmm.language.model import CheckedModel
from symgmm.language.options import Options


@dataclass(frozen=True)
class Request:
    """How to search. `starts` come before the usual one, and without `thorough` no others are tried.

    `shift` is taken off the moments, by label.
    """

    start: Mapping[str, Any] = field(default_factory=dict)
    starts: Sequence[Mapping[str, float]] = ()
    thorough: bool = True
    shift: dict[str, float] | None = None


@dataclass(frozen=True)
class Setup:
    """All of an estimate but where its criterion is least. The log-likelihood is n (`constant` - the criterion)."""

    model: CheckedModel
    options: Options
    criterion: Criterion
    warnings: tuple[str, ...] = ()
    constant: float | None = None
    variance_params: Mapping[str, float] = field(default_factory=dict)
    perfect: bool = False


@dataclass(frozen=True)
class Estimate:
    """`factor` and `residual_df` are those of `small`. `edge` lists the parameters that lie at a bound."""

    setup: Setup
    theta: Floats
    value: float
    local: Local
    edge: tuple[int, ...]
    factor: float
    residual_df: int | None
    cov: Floats
    warnings: tuple[str, ...]

    @property
    def criterion(self) -> Criterion:
        return self.setup.criterion

    @property
    def evaluator(self) -> Evaluator[Any]:
        return self.setup.criterion.evaluator

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    def distance(self, value: float) -> float:
        """How far a value of the criterion lies above the estimate's, on the scale of a χ² statistic."""
        return 2 * self.evaluator.nobs * (value - self.value) / self.criterion.dispersion


def conclude(setup: Setup, outcome: Outcome, warnings: Sequence[str] = ()) -> Estimate:
    criterion, evaluator, edge = setup.criterion, setup.criterion.evaluator, list(outcome.edge)
    local = criterion.for_errors(outcome.theta, setup.options, edge)
    factor, residual_df = _small_sample(setup.options, evaluator)
    cov = local.frame @ local.spread @ local.frame.T * factor
    cov, theta, found = (cov + cov.T) / 2, outcome.theta, list(warnings)
    if evaluator.kernel.has_switches and not setup.perfect:
        refuse_jumps(evaluator, theta, np.sqrt(np.abs(cov.diagonal())))
    if edge:
        found.append(
            f"the estimate of {listing([evaluator.names[k] for k in edge])} lies on the edge of its domain, where no "
            "usual standard error holds; the others take it as fixed there"
        )
    if (variances := cov.diagonal()).min() <= 0 or edge:
        # A variance that is 0 in theory, as for a dummy of one cluster, may round to either side.
        rounding = 1e-12 * local.frame**2 @ np.abs(local.spread.diagonal()) * factor
        negative = [k for k in np.flatnonzero(variances < -rounding) if k not in edge]
        np.fill_diagonal(cov, np.maximum(variances, 0))
        cov[edge + negative] = cov[:, edge + negative] = np.nan
        if negative:
            names = listing([evaluator.names[k] for k in negative])
            found.append(f"this covariance estimator gives {names} a negative variance, and so no standard error")
    if setup.perfect:
        found.append("the model fits perfectly, to rounding error, so its standard errors and tests mean nothing")
    return Estimate(
        setup, theta, outcome.value, local, outcome.edge, factor, residual_df, cov, (*setup.warnings, *found)
    )


def reported(estimate: Estimate) -> Floats:
    """The estimate with each parameter on an edge set to that bound, which the search only approaches."""
    theta, evaluator, edge = estimate.theta.copy(), estimate.evaluator, list(estimate.edge)
    for k in edge:
        theta[k] = min(evaluator.low[k], evaluator.high[k], key=lambda bound: abs(bound - theta[k]))
    return theta


def _small_sample(options: Options, evaluator: Evaluator[Any]) -> tuple[float, int | None]:
    if not options.small:
        return 1.0, None
    nobs, count = evaluator.nobs, len(evaluator.names)
    if nobs <= count:
        raise DataError("`small` needs more rows than parameters")
    if options.cov != "cluster":
        return nobs / (nobs - count), nobs - count
    clusters = min(size for _, size in evaluator.dataset.groupings)
    return clusters / (clusters - 1) * (nobs - 1) / (nobs - count), clusters - 1
