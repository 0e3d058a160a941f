"""Where a fit gets its `Estimate`: from the estimation that made it, or once it is stored, by estimating again."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from symgmm._recipes.checksums import Checksums
from symgmm._recipes.model_text import ModelText
from symgmm._recipes.snapshot import NeedsData, Snapshot
from symgmm.algebra.terms import Term
from symgmm.data.dataset import Dataset
from symgmm.data.memory.sample import Sample
from symgmm.data.source import DataSource
from symgmm.errors import DataError, EstimationError
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.run import estimate as run
from symgmm.language.model import CheckedModel
from symgmm.language.scope import DataFacts
from symgmm.options.table import Options
from symgmm.report.summary import Summary, summarise

T = TypeVar("T")

# Two searches that end within this share of a standard error have found the same estimate.
_SAME_ESTIMATE = 1e-4
# The same for a parameter that has no standard error, as a share of the largest parameter.
_SAME_WITHOUT_ERROR = 1e-7
# Standard errors that differ by less than this share differ only by where the searches stopped.
_SAME_ERRORS = 1e-3
_OTHER_ESTIMATE = (
    "this version of symgmm finds another estimate than the stored fit has, and this result rests on the new one; "
    "fit again to see it"
)
_OTHER_ERRORS = (
    "this version of symgmm finds other standard errors than the stored fit has, and this result rests on the new "
    "ones; fit again to see them"
)


@dataclass(frozen=True, eq=False)
class Estimation:
    """An estimate with its data at hand. If it was rebuilt, the last two fields compare it with the stored fit."""

    summary: Summary
    estimate: Estimate
    source: DataSource
    start: Mapping[str, ArrayLike]
    is_same_estimate: bool = True
    has_same_errors: bool = True

    @property
    def caveats(self) -> tuple[str, ...]:
        if not self.is_same_estimate:
            return (_OTHER_ESTIMATE,)
        return () if self.has_same_errors else (_OTHER_ERRORS,)

    @property
    def as_reported(self) -> Estimate:
        return self.estimate

    @property
    def with_data(self) -> Estimation:
        return self

    def answer(self, question: Callable[[Estimation], T]) -> T:
        return question(self)

    def for_storage(self) -> FitRecipe:
        model, dataset, data = self.estimate.problem.model, self.estimate.evaluator.dataset, self.source.data
        sums = dataset.checksums() if isinstance(data, Path) else None
        return FitRecipe(
            self.summary,
            Snapshot.of(self.estimate),
            ModelText.of(model),
            model.scope.facts.levels,
            model.scope.facts.has_pi,
            self.source.options.to_dict(),
            self.start,
            str(data) if isinstance(data, Path) else None,
            self.source.scheduler,
            dataset if isinstance(dataset, Sample) else None,
            None if sums is None else Checksums(*sums),
        )


@dataclass(frozen=True, eq=False)
class FitRecipe:
    """A stored fit: its numbers, and all that it takes to estimate it again, which is deterministic.

    `options` are those that were asked for. Data in partitions have no `sample`, and are read again from `path` and
    held to their `checksums`. `errors_were_corrected` marks a fit whose standard errors a later release may not repeat.
    """

    summary: Summary
    snapshot: Snapshot
    model: ModelText
    levels: Mapping[Term, Sequence[str]] | None
    has_pi: bool
    options: Mapping[str, Any]
    start: Mapping[str, ArrayLike]
    path: str | None
    scheduler: str | None
    sample: Sample | None
    checksums: Checksums | None = None
    errors_were_corrected: bool = False

    @cached_property
    def source(self) -> DataSource:
        return DataSource(None if self.path is None else Path(self.path), Options(**self.options), self.scheduler)

    @cached_property
    def as_reported(self) -> Estimate:
        """The stored estimate itself, for what needs no sweep over the data."""
        model = self.model.for_estimation(DataFacts(self.levels, self.has_pi))
        return self.snapshot.estimate(model, self.summary, self.sample)

    def answer(self, question: Callable[[Estimation], T]) -> T:
        """Data in partitions are large and may be gone, so they are read only if the question needs them."""
        if self.sample is None:
            with suppress(NeedsData):
                return question(Estimation(self.summary, self.as_reported, self.source, self.start))
        return question(self.with_data)

    @cached_property
    def with_data(self) -> Estimation:
        """Estimated again from the same start, and if that leads elsewhere, from the stored estimate."""
        model, dataset = self._data()
        with suppress(EstimationError):
            found = self._estimated(model, dataset, self.start)
            if found.is_same_estimate:
                return self._checked(found)
        return self._checked(self._estimated(model, dataset, self._stored_start(model)))

    def _data(self) -> tuple[CheckedModel, Dataset]:
        if self.sample is not None:
            self.sample.verify()
            return self.as_reported.problem.model, self.sample
        if self.path is None:
            raise DataError("a pickled fit does not keep its Dask frame", advice="fit again")
        model, dataset = self.source.sample(self.model.for_estimation(DataFacts()))
        names = {parameter.name for parameter in model.parameters}
        if dataset.row_count != self.summary.row_count or not names.issuperset(self.summary.names):
            raise self._data_changed()
        if self.checksums is not None and not self.checksums.match(model, dataset):
            raise self._data_changed()
        return model, dataset

    def _stored_start(self, model: CheckedModel) -> dict[str, float]:
        values = dict(zip(self.summary.names, self.snapshot.theta.tolist(), strict=True))
        values |= self.summary.variance_params
        inside = (p.name for p in model.parameters if p.bounds[0] < values.get(p.name, np.nan) < p.bounds[1])
        return {name: values[name] for name in inside}

    def _estimated(self, model: CheckedModel, dataset: Dataset, start: Mapping[str, ArrayLike]) -> Estimation:
        estimate = run(model, self.source.options, dataset, SearchSettings(start))
        summary = summarise(estimate)
        if not _same_estimate(summary, self.summary):
            return Estimation(summary, estimate, self.source, start, is_same_estimate=False)
        # Another machine or version may differ in the last digits, and `bootstrap` knows a fit's tests by them.
        estimate = replace(estimate, theta=self.snapshot.theta)
        if np.any(np.abs(summary.errors - self.summary.errors) > _SAME_ERRORS * self.summary.errors):
            return Estimation(summary, estimate, self.source, start, has_same_errors=False)
        return Estimation(self.summary, estimate, self.source, start)

    def _checked(self, found: Estimation) -> Estimation:
        """The checksums do not cover clusters and factors, so the estimate and its errors must be the same too."""
        errors_agree = found.has_same_errors or self.errors_were_corrected
        if self.sample is None and not (found.is_same_estimate and errors_agree):
            raise self._data_changed()
        return found

    def _data_changed(self) -> DataError:
        return DataError(
            f"{Path(self.path or '').name} does not give the stored fit: the data have changed since, or this version "
            "of symgmm treats them otherwise",
            advice="fit again",
        )


def _same_estimate(found: Summary, stored: Summary) -> bool:
    if list(found.names) != list(stored.names):
        return False
    without_error = _SAME_WITHOUT_ERROR * np.abs(stored.values).max()
    # Release 0.1.0 gave a perfect fit standard errors of mere rounding, so both fits must have one.
    has_error = (stored.errors > 0) & (found.errors > 0)
    tolerance = np.where(has_error, _SAME_ESTIMATE * stored.errors, without_error)
    return bool(np.all(np.abs(found.values - stored.values) <= tolerance))
