"""An estimate, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symgmm.arguments import check_level, named_values, names_in
from symgmm.data.source import DataSource
from symgmm.data.threads import numerics
from symgmm.display.document import Chart, Document
from symgmm.display.immutable import copied
from symgmm.display.result import Result
from symgmm.estimate.methods.estimate import Estimate
from symgmm.inference.distributions.central import quantile
from symgmm.inference.fitted import rowwise
from symgmm.inference.fitted.derived import Derived, derive, errorless
from symgmm.inference.testing.hypothesis import Wanted, chosen_statistics
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import Tests, test_hypotheses, test_moments
from symgmm.report.summary import Summary

if TYPE_CHECKING:
    from symgmm.inference.sets.confset import ConfidenceSet
    from symgmm.inference.validity.approximate import Validity
    from symgmm.resample.bootstrap import Bootstrap


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """Made by `Model.fit`. Tables are fresh pandas objects, labelled by parameter."""

    _estimate: Estimate
    _summary: Summary
    _source: DataSource
    options: Mapping[str, Any]
    warnings: Sequence[str]

    @staticmethod
    def _of(estimate: Estimate, source: DataSource, warnings: Sequence[str]) -> Fit:
        summary = Summary(estimate)
        names, _, errors = summary.derived
        found = (*warnings, *estimate.warnings, *errorless(names, errors))
        return Fit(estimate, summary, source, estimate.problem.options.to_dict(), found)

    @contextmanager
    def _working(self) -> Iterator[Estimate]:
        with numerics():
            self._estimate.evaluator.dataset.verify()
            yield self._estimate.fresh()

    def _labelled(self, values: Any, columns: Sequence[str] | None = None, name: str | None = None) -> Any:
        import pandas as pd

        # Given a type for a dtype, pandas changes the global filters of warnings.
        names = pd.Index(np.array(self._summary.names, object), dtype=np.dtype(object), copy=False)
        return (
            pd.Series(values, names, name=name, copy=True)
            if columns is None
            else pd.DataFrame(values, names, list(columns), copy=True)
        )

    @property
    def method(self) -> str:
        return self._estimate.problem.options.method

    @property
    def nobs(self) -> int:
        return self._estimate.evaluator.row_count

    @property
    def converged(self) -> bool:
        """Always true: a search that fails raises `EstimationError`."""
        return True

    @property
    def params(self) -> Any:
        return self._labelled(self._summary.values, name="estimate")

    @property
    def std_errors(self) -> Any:
        """NaN for a parameter that has none, as on the edge of its domain; `warnings` says why."""
        return self._labelled(self._estimate.errors, name="std_error")

    @property
    def pvalues(self) -> Any:
        """Of the two-sided Wald test that each parameter is 0."""
        return self._labelled(self._summary.pvalues, name="pvalue")

    @property
    def cov(self) -> Any:
        return self._labelled(self._estimate.cov, self._summary.names)

    @property
    def overid(self) -> dict[str, Statistic]:
        """`j`, and for GEL `lr` and `lm`. Empty after `onestep`, and where there are no spare moments."""
        return dict(self._summary.overid)

    @property
    def loglik(self) -> float | None:
        """With all its constants for `loglik`, and at unit dispersion for pseudo-ML."""
        return self._summary.loglik

    @property
    def aic(self) -> float | None:
        return self._summary.criteria.get("aic")

    @property
    def bic(self) -> float | None:
        return self._summary.criteria.get("bic")

    @property
    def variance_params(self) -> dict[str, float]:
        """Those of step 2 of QGPML."""
        return dict(self._estimate.problem.variance_params)

    @property
    def implied_probabilities(self) -> Any:
        """After GEL, the weight of each row, or of each cluster, under which the moments hold."""
        with self._working() as estimate:
            return rowwise.implied_probabilities(estimate, self._source)

    def conf_int(self, level: float = 0.95) -> Any:
        """Wald intervals, with columns `lower` and `upper`."""
        values, estimate = self._summary.values, self._estimate
        reach = quantile(check_level(level), estimate.degrees()) * estimate.errors
        return self._labelled(np.column_stack([values - reach, values + reach]), ["lower", "upper"])

    def derive(self, expression: str) -> Derived:
        """A function of the parameters, with its delta-method standard error."""
        with numerics():
            return derive(self._estimate, expression)

    def test(
        self,
        hypothesis: str | Sequence[str] | None = None,
        *,
        stat: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        weight: Any = None,
    ) -> Tests:
        """Test hypotheses, named or written out; by default all of the file's, by every statistic that applies.

        C(α) is taken at the point `at` of the null if one is given, and with any `weight` for the moments (3.19).
        """
        point = None if at is None else named_values(at, "at")
        wanted = Wanted(chosen_statistics(stat), copied(point), copied(weight))
        with self._working() as estimate:
            return test_hypotheses(estimate, hypothesis, wanted, self.warnings)

    def test_moments(self, labels: str | Sequence[str]) -> Tests:
        """The C test that the moments with these labels hold, given that the others do."""
        with self._working() as estimate:
            return test_moments(estimate, names_in(labels, "labels"), self.warnings)

    def confset(self, of: str, *, stat: str = "lr", level: float = 0.95) -> ConfidenceSet:
        """The values of an expression that a test does not reject: `lr`, `score`, `wald`, or for moments `s` or `k`."""
        from symgmm.inference.sets.confset import confidence_set

        with self._working() as estimate:
            return confidence_set(estimate, of, stat, check_level(level), self.warnings)

    def validity(
        self,
        tolerance: float = 0.1,
        *,
        alpha: float = 0.05,
        divergence: float | None = None,
        moments: str | Sequence[str] | None = None,
    ) -> Validity:
        """Test whether the misspecification is below the tolerance (Lavergne 2020).

        The `divergence` is the fit's own after GEL, and else 2. Naming the overidentifying `moments` adds the
        violations of them that the tolerance admits.
        """
        from symgmm.inference.validity.misspecification import validity_of

        with self._working() as estimate:
            return validity_of(estimate, tolerance, alpha, divergence, moments, self.warnings)

    def bootstrap(
        self,
        reps: int = 999,
        *,
        seed: int = 0,
        jobs: int = 1,
        level: float = 0.95,
        block: int | None = None,
        tests: Tests | None = None,
    ) -> Bootstrap:
        """Resample rows, clusters, or under `hac` blocks of `block` periods. A seed gives one result on any `jobs`.

        Given the `tests` that `test` returned, it finds their p-values too.
        """
        from symgmm.resample.bootstrap import bootstrap

        with self._working() as estimate:
            return bootstrap(estimate, self, tests, reps, seed, jobs, check_level(level), block)

    def evaluate(self, expression: str, data: Any = None) -> Any:
        """Any expression at the estimate: a number, or a value for each row of the sample or of `data`."""
        with self._working() as estimate:
            return copied(rowwise.evaluate(estimate, self._source, expression, data))

    def predict(self, data: Any = None) -> Any:
        """The conditional mean of a `mean` model or a named law, for each row of the sample or of `data`."""
        with self._working() as estimate:
            return copied(rowwise.predict(estimate, self._source, data, residuals=False))

    def residuals(self, data: Any = None) -> Any:
        """The response less its conditional mean."""
        with self._working() as estimate:
            return copied(rowwise.predict(estimate, self._source, data, residuals=True))

    def _content(self) -> dict[str, Any]:
        return self._summary.content()

    def _document(self) -> Document:
        return self._summary.document()

    def _charts(self) -> Sequence[Chart]:
        with self._working() as estimate:
            return self._summary.charts(estimate)
