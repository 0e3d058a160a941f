"""What a fit reports, as JSON and as a table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.memory.sample import Sample
from symgmm.display.document import Block, Cell, Chart, Document, Facts, Grid, Heading, Number, Series
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.errors import counted
from symgmm.estimate.covariance.hac import Hac
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.inference.distributions.central import two_sided
from symgmm.inference.fitted.derived import delta_method, derived_content, estimate_columns, estimate_rows
from symgmm.inference.testing.overid import overidentification
from symgmm.inference.testing.tests import statistic_cells
from symgmm.language.criteria import family_of

_MOST_POINTS = 5000


class Summary:
    """Whatever needs the data is computed at once, so that a fit does not change if they do."""

    derived_degrees: Floats | None = None

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, problem, evaluator = estimate, estimate.problem, estimate.evaluator
        self.names, self.values, self.overid = evaluator.names, reported(estimate), overidentification(estimate)
        self.pvalues = two_sided(
            self.values / np.where(estimate.errors > 0, estimate.errors, np.nan), estimate.degrees()
        )
        self.loglik = (
            None if problem.constant is None else float(evaluator.unit_count * (problem.constant - estimate.value))
        )
        self.criteria: dict[str, float] = {}
        written = problem.model.criterion
        if written and self.loglik is not None and (written.kind == "loglik" or family_of(written.family).proper):
            penalties = {"aic": 2.0, "bic": math.log(evaluator.row_count)}
            self.criteria = {name: each * len(self.names) - 2 * self.loglik for name, each in penalties.items()}
        derived = problem.model.derived
        values, errors, self.derived_degrees = delta_method(estimate, list(derived.values()))
        self.derived = list(derived), values, errors
        self.multipliers = None
        if isinstance(criterion := estimate.criterion, Gel) and (dual := criterion.dual(estimate.theta)) is not None:
            tilts = np.linalg.solve(criterion.evaluator.to_user.T, dual.multipliers[1:])
            self.multipliers = dict(zip(criterion.evaluator.labels, tilts.tolist(), strict=True))
        covariance = estimate.criterion.covariance
        self.bandwidth = covariance.bandwidth if isinstance(covariance, Hac) else None
        columns = problem.options.cluster
        self.clusters = {name: size for name, (_, size) in zip(columns, evaluator.dataset.groupings, strict=False)}

    def content(self) -> dict[str, Any]:
        estimate, evaluator = self.estimate, self.estimate.evaluator
        return {
            "method": estimate.problem.options.method,
            "nobs": evaluator.row_count,
            "converged": True,
            "params": dict(zip(self.names, self.values, strict=True)),
            "std_errors": dict(zip(self.names, estimate.errors, strict=True)),
            "pvalues": dict(zip(self.names, self.pvalues, strict=True)),
            "cov": estimate.cov,
            "loglik": self.loglik,
            "aic": self.criteria.get("aic"),
            "bic": self.criteria.get("bic"),
            "overid": {name: statistic.to_dict() for name, statistic in self.overid.items()},
            "derived": derived_content(*self.derived),
            "variance_params": estimate.problem.variance_params,
            "bandwidth": self.bandwidth,
            "multipliers": self.multipliers,
            "moments": evaluator.labels if isinstance(evaluator, MomentEvaluator) else None,
            "clusters": self.clusters,
            "residual_df": estimate.residual_df,
            "on_edge": [self.names[k] for k in estimate.edge],
            "dropped": evaluator.dataset.dropped,
        }

    @property
    def title(self) -> str:
        problem = self.estimate.problem
        method, written = problem.options.estimator, problem.model.criterion
        family = f", {written.family.name} family" if written and written.kind == "mean" else ""
        return method.title + family + (f", index {method.divergence:g}" if "divergence" in method.from_options else "")

    @property
    def covariance(self) -> str:
        options = self.estimate.problem.options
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
        estimate, evaluator = self.estimate, self.estimate.evaluator
        dropped = "; ".join(f"{count:,} {reason}" for reason, count in evaluator.dataset.dropped.items())
        pairs: list[tuple[str, Cell]] = [("Rows", f"{evaluator.row_count:,}" + (dropped and f" (dropped: {dropped})"))]
        if isinstance(evaluator, MomentEvaluator):
            pairs.append(("Moments", f"{evaluator.count:,}, for {counted(len(self.names), 'parameter')}"))
        pairs.append(("Covariance", self.covariance))
        if self.loglik is not None:
            label = "Log-likelihood" if estimate.problem.options.estimator.is_likelihood else "Pseudo-log-likelihood"
            pairs.append((label, Number(self.loglik, "statistic")))
        pairs += [(name.upper(), Number(value, "statistic")) for name, value in self.criteria.items()]
        return Facts([*pairs, *((f"Variance parameter {k}", v) for k, v in estimate.problem.variance_params.items())])

    def document(self) -> Document:
        estimate, df = self.estimate, self.estimate.residual_df
        rows = estimate_rows(self.names, self.values, estimate.errors, estimate.degrees())
        rows += estimate_rows(*self.derived, df if self.derived_degrees is None else self.derived_degrees)
        breaks = [len(self.names)] if self.derived[0] else []
        blocks: list[Block] = [Heading(self.title), self._facts(), Grid(estimate_columns(df), rows, breaks)]
        if self.overid:
            tests = [[STATISTIC_LABELS[name], *statistic_cells(statistic)] for name, statistic in self.overid.items()]
            blocks.append(Grid(["overidentification", "statistic", "law", "p-value"], tests))
        return blocks

    def charts(self, estimate: Estimate) -> list[Chart]:
        """After GEL, the implied probabilities, with the rows that are bent most named."""
        criterion, dataset = estimate.criterion, estimate.evaluator.dataset
        if not isinstance(criterion, Gel) or (dual := criterion.dual(estimate.theta)) is None:
            return []
        relative = criterion.probabilities(estimate.theta, dual) * criterion.count
        unit = "cluster" if self.clusters else "row"
        places: Integers = np.arange(len(relative))
        if isinstance(dataset, Sample) and not self.clusters:
            places = dataset.positions
        shown = np.argsort(-np.abs(relative - 1), kind="stable")[:_MOST_POINTS]
        labels = [(k, f"{unit} {places[at] + 1}") for k, at in enumerate(shown[:5])]
        points = Series(f"{unit}s", (places[shown] + 1).tolist(), relative[shown].tolist(), "points", labels)
        return [Chart("Implied probabilities", unit, "multiple of an equal share", [points], [(1.0, "equal")])]
