"""The result of a bootstrap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symgmm.arguments import check_level
from symgmm.arrays import Floats, Mask
from symgmm.display.document import Cell, Chart, Document, DocumentBlock, Facts, Grid, Heading, Number
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.result import Result
from symgmm.errors import ModelError
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import statistic_cells
from symgmm.resample.replication import Replication, StatisticKey

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ("percentile", "studentised")
_TEST_COLUMNS = ("statistic", "distribution", "p-value", "bootstrap p-value", "replications")
# Draws that differ by less than this share of the estimate differ only by the solver's error.
_SOLVER_ERROR = 1e-8


class Resampled(NamedTuple):
    """A statistic of the sample, its bootstrap p-value, and the number of replications behind that."""

    observed: Statistic
    pvalue: float | None
    reps: int

    @property
    def statistic(self) -> Statistic:
        """The observed statistic, with the bootstrap p-value in place of its own."""
        return replace(self.observed, pvalue=self.pvalue, law=None if self.pvalue is None else "bootstrap")


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Result):
    """Bootstrap standard errors, intervals and p-values. Made by `Fit.bootstrap`.

    Tables are fresh pandas objects, labelled by the parameters and then by the file's `derive` values.
    """

    # The fit or the tests, whose table and JSON this result extends.
    _shown: Result
    _original: Replication
    # How many of the original's names are parameters. The rest are derived values.
    _parameters: int
    # The estimates and their standard errors, with a row for each replication that has them.
    _values: Floats
    _errors: Floats
    _tested: Mapping[StatisticKey, Resampled]
    _unit: str
    _block: int | None
    _reps: int
    _seed: int
    _level: float
    _causes: Mapping[str, int]
    options: Mapping[str, object]
    warnings: Sequence[str]

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviation of the draws of each estimate. It is NaN for one that no resample moves."""
        import pandas as pd

        return pd.Series(self._std_errors(), self._index(), name="std_error")

    @property
    def draws(self) -> pd.DataFrame:
        """The estimates, with a row for each replication that did not fail."""
        import pandas as pd

        return pd.DataFrame(self._values, columns=self._index(), copy=True)

    @property
    def overid(self) -> dict[str, Statistic]:
        """The fit's tests of overidentification by name, such as `j`, with bootstrap p-values."""
        return {stat: found.statistic for (name, stat), found in self._tested.items() if name is None}

    @property
    def hypotheses(self) -> dict[str, dict[str, Statistic]]:
        """The statistics of `tests`, by hypothesis and then by name, with bootstrap p-values."""
        grouped = self._grouped().items()
        return {name: {k: found.statistic for k, found in own.items()} for name, own in grouped if name is not None}

    @property
    def failures(self) -> dict[str, int]:
        """The number of replications in which each thing went wrong, by its description, most frequent first."""
        return dict(self._causes)

    def conf_int(self, level: float | None = None, *, kind: str = "studentised") -> pd.DataFrame:
        """Equal-tailed intervals, with columns `lower` and `upper`, by default at the bootstrap's own level.

        The `kind` is `studentised`, from the quantiles of the draws' t ratios, or `percentile`, from the draws' own.
        """
        import pandas as pd

        if kind not in _KINDS:
            raise ModelError("`kind` must be `studentised` or `percentile`")
        ends = self._intervals(kind, self._level if level is None else check_level(level))
        return pd.DataFrame(ends, self._index(), ["lower", "upper"])

    def _index(self) -> pd.Index:
        import pandas as pd

        return pd.Index(self._original.names, dtype=np.dtype(object))

    def _std_errors(self) -> Floats:
        finite = (column[np.isfinite(column)] for column in self._values.T)
        deviations = np.array([column.std(ddof=1) if len(column) > 1 else np.nan for column in finite])
        return np.where(unvarying(self._original, self._values), np.nan, deviations)

    def _intervals(self, kind: str, level: float) -> Floats:
        if kind == "percentile":
            ends = _equal_tails(self._values, level)
            return np.where(unvarying(self._original, self._values)[:, None], np.nan, ends)
        centre, errors = self._original.values[:, None], self._original.errors[:, None]
        with np.errstate(all="ignore"):
            ratios = (self._values - centre.T) / self._errors
            return centre - errors * _equal_tails(ratios, level)[:, ::-1]

    def _grouped(self) -> dict[str | None, dict[str, Resampled]]:
        grouped: dict[str | None, dict[str, Resampled]] = {}
        for (name, stat), found in self._tested.items():
            grouped.setdefault(name, {})[stat] = found
        return grouped

    def _content(self) -> dict[str, object]:
        names, split = self._original.names, self._parameters
        columns = {"std_error": self._std_errors(), **{kind: self._intervals(kind, self._level) for kind in _KINDS}}
        rows = [(name, {key: column[k] for key, column in columns.items()}) for k, name in enumerate(names)]
        tested = {
            name: {stat: {**found.statistic.to_dict(), "reps": found.reps} for stat, found in own.items()}
            for name, own in self._grouped().items()
        }
        own = {
            "reps": self._reps,
            "failed": self._reps - len(self._values),
            "failures": self._causes,
            "seed": self._seed,
            "level": self._level,
            "resampled": self._unit,
            "block": self._block,
            "std_errors": {name: row["std_error"] for name, row in rows[:split]},
            **{kind: {name: row[kind] for name, row in rows[:split]} for kind in _KINDS},
            "derived": dict(rows[split:]),
            "overid": tested.pop(None, {}),
            "hypotheses": tested,
        }
        return {**self._shown._content(), "bootstrap": own}

    def _document(self) -> Document:
        original = self._original
        failed = self._reps - len(self._values)
        level = f"{100 * self._level:g}%"
        drawn = self._unit if self._block is None else f"circular blocks of length {self._block:,}"
        facts = [
            ("Replications", f"{self._reps:,} ({failed:,} failed)"),
            ("Resampled", drawn),
            ("Seed", f"{self._seed}"),
        ]
        intervals = [self._intervals(kind, self._level) for kind in _KINDS]
        figures = np.column_stack([original.values, self._std_errors(), *intervals])
        blocks: list[DocumentBlock] = [
            *self._shown._document(),
            Heading("Bootstrap"),
            Facts(facts),
            Grid(
                ["", "estimate", "std. error", f"[{level}", "percentile]", f"[{level}", "studentised]"],
                [[name, *row] for name, row in zip(original.names, figures.tolist(), strict=True)],
                [self._parameters] if self._parameters < len(figures) else [],
            ),
        ]
        for name, own in self._grouped().items():
            rows = [_test_row(stat, found) for stat, found in own.items()]
            blocks.append(Grid([name or "overidentification", *_TEST_COLUMNS], rows))
        if self._causes:
            blocks.append(Grid(["failure", "replications"], [[cause, count] for cause, count in self._causes.items()]))
        return blocks

    def _charts(self) -> Sequence[Chart]:
        return self._shown._charts()


def _test_row(stat: str, found: Resampled) -> list[Cell]:
    pvalue = None if found.pvalue is None else Number(found.pvalue, "pvalue")
    return [STATISTIC_LABELS[stat], *statistic_cells(found.observed), pvalue, found.reps]


def unvarying(original: Replication, values: Floats) -> Mask:
    """Which estimates have no standard error in the fit, and the same value in every resample."""
    ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
    return np.isnan(original.errors) & (ranges <= _SOLVER_ERROR * np.abs(original.values))


def _equal_tails(draws: Floats, level: float) -> Floats:
    """For each column, the order statistics (B + 1)(1 ∓ level)/2 of its B finite draws, interpolated."""
    shares = [(1 - level) / 2, (1 + level) / 2]
    finite = (column[np.isfinite(column)] for column in draws.T)
    return np.array([np.quantile(own, shares, method="weibull") if len(own) > 1 else [np.nan] * 2 for own in finite])
