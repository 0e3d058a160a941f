"""What a fit reports, as JSON and as a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.memory.sample import Sample
from symgmm.display.document import Cell, Chart, Document, DocumentBlock, Facts, Grid, Heading, Number, Series
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.errors import counted
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.inference.fitted.derived import (
    delta_method,
    derived_content,
    estimate_columns,
    estimate_rows,
    parameter_pvalues,
)
from symgmm.inference.testing.overid import overidentification
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import statistic_cells
from symgmm.language.criteria import family_of
from symgmm.options.table import Options

# The plot of implied probabilities shows so many of those furthest from equal, and names the first few.
_MOST_POINTS = 5000
_NAMED_POINTS = 5


@dataclass(frozen=True, eq=False)
class Summary:
    """Every number of a fit's table. All are computed at once, so that a fit does not change if its data do.

    `family` is that of a `mean` model. `degrees` are each parameter's degrees of freedom under `small`, and
    `residual_df` is the least of them. `criteria` has AIC and BIC, and `multipliers` are GEL's, by moment.
    """

    options: Mapping[str, Any]
    family: str | None
    names: Sequence[str]
    values: Floats
    errors: Floats
    pvalues: Floats
    cov: Floats
    degrees: Floats | None
    residual_df: int | None
    on_edge: Sequence[str]
    row_count: int
    dropped: Mapping[str, int]
    clusters: Mapping[str, int]
    moment_labels: Sequence[str] | None
    loglik: float | None
    criteria: Mapping[str, float]
    overid: Mapping[str, Statistic]
    derived_names: Sequence[str]
    derived_values: Floats
    derived_errors: Floats
    derived_degrees: Floats | None
    variance_params: Mapping[str, float]
    bandwidth: float | None
    multipliers: Mapping[str, float] | None

    @property
    def in_force(self) -> Options:
        return Options(**self.options)

    def content(self) -> dict[str, object]:
        return {
            "method": self.options["method"],
            "nobs": self.row_count,
            "converged": True,
            "params": dict(zip(self.names, self.values, strict=True)),
            "std_errors": dict(zip(self.names, self.errors, strict=True)),
            "pvalues": dict(zip(self.names, self.pvalues, strict=True)),
            "cov": self.cov,
            "loglik": self.loglik,
            "aic": self.criteria.get("aic"),
            "bic": self.criteria.get("bic"),
            "overid": {name: statistic.to_dict() for name, statistic in self.overid.items()},
            "derived": derived_content(self.derived_names, self.derived_values, self.derived_errors),
            "variance_params": self.variance_params,
            "bandwidth": self.bandwidth,
            "multipliers": self.multipliers,
            "moments": self.moment_labels,
            "clusters": self.clusters,
            "residual_df": self.residual_df,
            "on_edge": self.on_edge,
            "dropped": self.dropped,
        }

    @property
    def title(self) -> str:
        method = self.in_force.estimator
        parts = [method.title]
        if self.family is not None:
            parts.append(f"{self.family} family")
        if "divergence" in method.from_options:
            parts.append(f"index {method.divergence:g}")
        return ", ".join(parts)

    @property
    def covariance(self) -> str:
        """The covariance estimator, in words."""
        options = self.in_force
        lead = options.cov
        if self.clusters:
            lead = "clustered by " + " and ".join(f"{name} ({size:,})" for name, size in self.clusters.items())
        elif self.bandwidth is not None:
            lead = f"HAC, {options.kernel} kernel, bandwidth {self.bandwidth:.4g}"
        notes = [
            ("prewhitened", options.prewhite),
            ("centred", options.center),
            ("small-sample", options.small),
            ("efficient form", options.vcov == "efficient"),
            (f"{options.information} information", options.information),
        ]
        return ", ".join([lead, *(text for text, applies in notes if applies)])

    def _facts(self) -> Facts:
        rows = f"{self.row_count:,}"
        if self.dropped:
            rows += f" (dropped: {'; '.join(f'{count:,} {reason}' for reason, count in self.dropped.items())})"
        pairs: list[tuple[str, Cell]] = [("Rows", rows)]
        if self.moment_labels is not None:
            pairs.append(("Moments", f"{len(self.moment_labels):,}, for {counted(len(self.names), 'parameter')}"))
        pairs.append(("Covariance", self.covariance))
        if self.loglik is not None:
            label = "Log-likelihood" if self.in_force.estimator.is_likelihood else "Pseudo-log-likelihood"
            pairs.append((label, Number(self.loglik, "statistic")))
        pairs += [(name.upper(), Number(value, "statistic")) for name, value in self.criteria.items()]
        pairs += [(f"Variance parameter {name}", value) for name, value in self.variance_params.items()]
        return Facts(pairs)

    def document(self) -> Document:
        derived_degrees = self.residual_df if self.derived_degrees is None else self.derived_degrees
        rows = estimate_rows(self.names, self.values, self.errors, self.degrees)
        rows += estimate_rows(self.derived_names, self.derived_values, self.derived_errors, derived_degrees)
        breaks = [len(self.names)] if self.derived_names else []
        estimates = Grid(estimate_columns(self.residual_df), rows, breaks)
        blocks: list[DocumentBlock] = [Heading(self.title), self._facts(), estimates]
        if self.overid:
            tests = [[STATISTIC_LABELS[name], *statistic_cells(statistic)] for name, statistic in self.overid.items()]
            blocks.append(Grid(["overidentification", "statistic", "distribution", "p-value"], tests))
        return blocks


def summarise(estimate: Estimate) -> Summary:
    problem, evaluator, written = estimate.problem, estimate.evaluator, estimate.problem.model.criterion
    assert written is not None
    values, errors, degrees = reported(estimate), estimate.errors, estimate.degrees()
    overid = overidentification(estimate)
    loglik, criteria = None, {}
    if problem.constant is not None:
        loglik = float(evaluator.unit_count * (problem.constant - estimate.value))
        if written.kind == "loglik" or family_of(written.family).proper:
            penalties = {"aic": 2.0, "bic": math.log(evaluator.row_count)}
            criteria = {name: penalty * len(values) - 2 * loglik for name, penalty in penalties.items()}
    derived = delta_method(estimate, list(problem.model.derived.values()))
    covariance = estimate.criterion.covariance
    cluster_counts = zip(problem.options.cluster, evaluator.dataset.groupings, strict=False)
    return Summary(
        options=problem.options.to_dict(),
        family=written.family.name if written.kind == "mean" else None,
        names=evaluator.names,
        values=values,
        errors=errors,
        pvalues=parameter_pvalues(estimate),
        cov=estimate.cov,
        degrees=degrees,
        residual_df=estimate.residual_df,
        on_edge=[evaluator.names[k] for k in estimate.on_boundary],
        row_count=evaluator.row_count,
        dropped=evaluator.dataset.dropped,
        clusters={name: grouping.size for name, grouping in cluster_counts},
        moment_labels=None if estimate.moments is None else estimate.moments.labels,
        loglik=loglik,
        criteria=criteria,
        overid=overid,
        derived_names=list(problem.model.derived),
        derived_values=derived.values,
        derived_errors=derived.errors,
        derived_degrees=derived.degrees,
        variance_params=problem.variance_params,
        bandwidth=covariance.hac_bandwidth,
        multipliers=estimate.criterion.multipliers(estimate.theta),
    )


def probability_charts(estimate: Estimate) -> list[Chart]:
    """After GEL, the implied probabilities, with the rows that are furthest from an equal share named."""
    criterion, dataset = estimate.criterion, estimate.evaluator.dataset
    if (probabilities := criterion.implied_probabilities(estimate.theta)) is None:
        return []
    relative = probabilities * len(probabilities)
    is_clustered = bool(estimate.problem.options.cluster)
    unit = "cluster" if is_clustered else "row"
    places: Integers = np.arange(len(relative))
    if isinstance(dataset, Sample) and not is_clustered:
        places = dataset.unit_positions
    shown = np.argsort(-np.abs(relative - 1), kind="stable")[:_MOST_POINTS]
    labels = [(k, f"{unit} {places[at] + 1}") for k, at in enumerate(shown[:_NAMED_POINTS])]
    points = Series(f"{unit}s", (places[shown] + 1).tolist(), relative[shown].tolist(), "points", labels)
    return [Chart("Implied probabilities", unit, "multiple of an equal share", [points], [(1.0, "equal")])]
