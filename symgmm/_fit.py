"""An estimate, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from symgmm._recipes.estimation import Estimation, FitRecipe
from symgmm.arguments import check_level, named_values, names_in
from symgmm.arrays import Floats
from symgmm.data.source import Data
from symgmm.data.threads import numerics
from symgmm.display.document import Chart, Document
from symgmm.display.immutable import copied
from symgmm.display.result import Result
from symgmm.errors import EstimationError, ModelError
from symgmm.estimate.methods.estimate import Estimate
from symgmm.inference.distributions.central import two_sided_critical
from symgmm.inference.fitted import rowwise
from symgmm.inference.fitted.derived import Derived, derive, missing_error_warnings
from symgmm.inference.testing.hypothesis import StatisticRequest, chosen_statistics
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import Tests, test_hypotheses, test_moments
from symgmm.report.summary import Summary, probability_charts

if TYPE_CHECKING:
    import pandas as pd

    from symgmm.inference.sets.confset import ConfidenceSet
    from symgmm.inference.validity.approximate import Validity
    from symgmm.report.comparison import Comparison
    from symgmm.resample.bootstrap_result import Bootstrap

T = TypeVar("T")


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """An estimate, made by `Model.fit`. Its tables are fresh pandas objects, labelled by parameter."""

    _estimation: Estimation | FitRecipe
    options: Mapping[str, Any]
    warnings: Sequence[str]

    _fresh = frozenset({"params", "std_errors", "pvalues", "cov"})

    @property
    def _summary(self) -> Summary:
        return self._estimation.summary

    @property
    def _estimate(self) -> Estimate:
        return self._estimation.with_data.estimate

    def _infer(self, question: Callable[[Estimate, Fit], T]) -> T:
        """The question gets a copy of the estimate, and the fit whose table and warnings go with that estimate."""

        def ask(estimation: Estimation) -> T:
            fit = self
            if estimation.caveats:
                fit = Fit(estimation, self.options, (*self.warnings, *estimation.caveats))
            return question(_checked_copy(estimation.estimate), fit)

        with numerics():
            return self._estimation.answer(ask)

    def _for_probabilities(self) -> Estimate:
        """They carry no warnings, so they are refused where a stored fit's estimate is not found again."""
        if not self._summary.in_force.estimator.is_gel:
            return _checked_copy(self._estimation.as_reported)
        estimation = self._estimation.with_data
        if not estimation.is_same_estimate:
            raise EstimationError(
                "this version of symgmm finds another estimate than the stored fit has", advice="fit again"
            )
        return _checked_copy(estimation.estimate)

    def _index(self) -> pd.Index:
        import pandas as pd

        # Given a type for a dtype, pandas changes the global filters of warnings.
        return pd.Index(np.array(self._summary.names, object), dtype=np.dtype(object), copy=False)

    def _series(self, values: Floats, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(values, self._index(), name=name, copy=True)

    def _frame(self, values: Floats, columns: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, self._index(), list(columns), copy=True)

    @property
    def method(self) -> str:
        """The estimator's name, such as `twostep`."""
        return self._summary.options["method"]

    @property
    def nobs(self) -> int:
        """The number of rows in the estimation sample."""
        return self._summary.row_count

    @property
    def converged(self) -> bool:
        """Always true: a search that fails raises `EstimationError`."""
        return True

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series(self._summary.values, "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors. One is NaN where there is none, as on the boundary, and `warnings` says why."""
        return self._series(self._summary.errors, "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """The p-values of the two-sided Wald test that each parameter is 0."""
        return self._series(self._summary.pvalues, "pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        return self._frame(self._summary.cov, self._summary.names)

    @property
    def overid(self) -> dict[str, Statistic]:
        """The overidentification tests: `j`, and for GEL `lr` and `lm`. Empty after `onestep`, or if there are none."""
        return dict(self._summary.overid)

    @property
    def loglik(self) -> float | None:
        """The log-likelihood with all its constants, or that of pseudo-ML at unit dispersion. Otherwise None."""
        return self._summary.loglik

    @property
    def aic(self) -> float | None:
        """2p - 2 `loglik` for p parameters, or None where that is no proper likelihood."""
        return self._summary.criteria.get("aic")

    @property
    def bic(self) -> float | None:
        """p log(n) - 2 `loglik` for p parameters and n rows, or None where that is no proper likelihood."""
        return self._summary.criteria.get("bic")

    @property
    def variance_params(self) -> dict[str, float]:
        """The parameters of the variance, which step 2 of QGPML estimates. Empty for other methods."""
        return dict(self._summary.variance_params)

    @property
    def implied_probabilities(self) -> pd.Series:
        """After GEL, the weight of each row, or of each cluster, under which the moments hold."""
        with numerics():
            return rowwise.implied_probabilities(self._for_probabilities(), self._estimation.source)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals, with columns `lower` and `upper`."""
        summary = self._summary
        half_width = two_sided_critical(check_level(level), summary.degrees) * summary.errors
        ends = np.column_stack([summary.values - half_width, summary.values + half_width])
        return self._frame(ends, ["lower", "upper"])

    def derive(self, expression: str) -> Derived:
        """A function of the parameters, with its delta-method standard error."""
        with numerics():
            return derive(self._estimation.as_reported, expression)

    def test(
        self,
        hypothesis: str | Sequence[str] | None = None,
        *,
        stat: str | Sequence[str] | None = None,
        at: Mapping[str, ArrayLike] | pd.Series | None = None,
        weight: str | ArrayLike | None = None,
    ) -> Tests:
        """Test hypotheses, named or written out; by default all of the file's, by every statistic that applies.

        C(α) is taken at the point `at` of the null if one is given, and with any `weight` for the moments.
        """
        point = None if at is None else named_values(at, "at")
        wanted = StatisticRequest(chosen_statistics(stat), copied(point), copied(weight))
        return self._infer(lambda estimate, fit: test_hypotheses(estimate, hypothesis, wanted, fit.warnings))

    def test_moments(self, labels: str | Sequence[str]) -> Tests:
        """The C test that the moments with these labels hold, given that the others do."""
        suspects = names_in(labels, "labels")
        return self._infer(lambda estimate, fit: test_moments(estimate, suspects, fit.warnings))

    def confset(self, of: str, *, stat: str = "lr", level: float = 0.95) -> ConfidenceSet:
        """The values of an expression that a test does not reject: `lr`, `score`, `wald`, or for moments `s` or `k`."""
        from symgmm.inference.sets.confset import confidence_set

        return self._infer(lambda estimate, fit: confidence_set(estimate, of, stat, check_level(level), fit.warnings))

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

        return self._infer(
            lambda estimate, fit: validity_of(estimate, tolerance, alpha, divergence, moments, fit.warnings)
        )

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

        return self._infer(
            lambda estimate, fit: bootstrap(estimate, fit, tests, reps, seed, jobs, check_level(level), block)
        )

    def evaluate(self, expression: str, data: Data | None = None) -> float | pd.Series | pd.DataFrame:
        """Any expression at the estimate: a number, or a value for each row of the sample or of `data`."""
        with numerics():
            estimate = _checked_copy(self._estimation.as_reported)
            return copied(rowwise.evaluate(estimate, self._estimation.source, expression, data))

    def predict(self, data: Data | None = None) -> pd.Series | pd.DataFrame:
        """The conditional mean of a `mean` model or a named distribution, for each row of the sample or of `data`."""
        return self._predicted(data, residuals=False)

    def residuals(self, data: Data | None = None) -> pd.Series | pd.DataFrame:
        """The response less its conditional mean. Like `predict`, it has a column for each of several responses."""
        return self._predicted(data, residuals=True)

    def _predicted(self, data: Data | None, residuals: bool) -> pd.Series | pd.DataFrame:
        with numerics():
            estimate = _checked_copy(self._estimation.as_reported)
            return copied(rowwise.predict(estimate, self._estimation.source, data, residuals=residuals))

    def _content(self) -> dict[str, Any]:
        return self._summary.content()

    def _document(self) -> Document:
        return self._summary.document()

    def _charts(self) -> Sequence[Chart]:
        with numerics():
            return probability_charts(self._for_probabilities())


def fit_of(estimation: Estimation, warnings: Sequence[str]) -> Fit:
    """`warnings` are those of the model, the options and the data, which come before the estimate's own."""
    summary = estimation.summary
    own = (*estimation.estimate.warnings, *missing_error_warnings(summary.derived_names, summary.derived_errors))
    return Fit(estimation, summary.options, (*warnings, *own))


def compare_fits(fits: Iterable[Fit] | Mapping[str, Fit]) -> Comparison:
    """The keys of a dict head the columns; a list's are numbered."""
    from symgmm.report.comparison import compare

    titled = []
    if isinstance(fits, Mapping):
        titled = [(str(title), fit) for title, fit in fits.items()]
    elif isinstance(fits, Iterable):
        titled = [(f"({k})", fit) for k, fit in enumerate(fits, 1)]
    if not titled or not all(isinstance(fit, Fit) for _, fit in titled):
        raise ModelError("`compare` takes a list of fits, or a dict of them by title")
    if len(dict(titled)) < len(titled):
        raise ModelError("two fits have the same title", advice="give each its own")
    return compare({title: (fit, fit._summary) for title, fit in titled})


def _checked_copy(estimate: Estimate) -> Estimate:
    """A copy to compute with, once the data are known not to have changed."""
    estimate.evaluator.dataset.verify()
    return estimate.fresh()
