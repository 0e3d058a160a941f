"""The result of a Monte Carlo study."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from symgmm.display.document import (
    Cell,
    Chart,
    Document,
    DocumentBlock,
    Facts,
    Grid,
    Heading,
    Number,
    Paragraph,
    Series,
)
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.result import Result
from symgmm.resample.experiment import Accuracy, Experiment, Rejection

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 8
# The sample size, as a setting beside the constants. It labels an axis too.
_ROWS = "rows drawn"


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """The bias, coverage, size and power found by a Monte Carlo study. Made by `Model.simulate`.

    Each table is a fresh DataFrame, indexed first by `method`, `nobs` and the constants of the process. A column whose
    name ends in `_error` has the simulation error of the one before it.
    """

    _process: str
    _experiments: Sequence[Experiment]
    _reps: int
    _seed: int
    _level: float
    options: Mapping[str, object]
    warnings: Sequence[str]

    @property
    def estimates(self) -> pd.DataFrame:
        """The `truth`, `bias`, `rmse` and Wald `coverage` of each parameter and derived value, by `name`."""
        return self._frame(Accuracy._fields, 1, lambda experiment: experiment.estimates)

    @property
    def tests(self) -> pd.DataFrame:
        """The `rate` of rejection at 1 − level, by `hypothesis` and `statistic`, over the `reps` that have a p-value.

        `measures` is `size` where the hypothesis holds at the truth, and else `power`. Tests of overidentification are
        marked as neither, and stand under the hypothesis `overid`.
        """
        return self._frame(
            Rejection._fields,
            2,
            lambda experiment: [test._replace(hypothesis=test.hypothesis or "overid") for test in experiment.tests],
        )

    @property
    def failures(self) -> pd.DataFrame:
        """The number of replications, `reps`, in which each `cause` of failure arose."""
        return self._frame(("cause", "reps"), 1, lambda experiment: experiment.failures.items())

    def _frame(
        self, fields: Sequence[str], keys: int, rows_of: Callable[[Experiment], Iterable[tuple[object, ...]]]
    ) -> pd.DataFrame:
        """The rows of all experiments as one table. The first `keys` of their `fields` go to its index."""
        import pandas as pd

        rows = [(e, row) for e in self._experiments for row in rows_of(e)]
        names = ["method", "nobs", *self._experiments[0].values, *fields[:keys]]
        labels = [(e.method, e.nobs, *e.values.values(), *row[:keys]) for e, row in rows]
        index = pd.MultiIndex.from_tuples(labels, names=names)
        return pd.DataFrame([row[keys:] for _, row in rows], index, list(fields[keys:]))

    def _content(self) -> dict[str, object]:
        experiments = [
            {
                **experiment._asdict(),
                "estimates": [row._asdict() for row in experiment.estimates],
                "tests": [row._asdict() for row in experiment.tests],
            }
            for experiment in self._experiments
        ]
        settings = {"process": self._process, "reps": self._reps, "seed": self._seed, "level": self._level}
        return {**settings, "experiments": experiments}

    def _document(self) -> Document:
        blocks: list[DocumentBlock] = [
            Heading(f"Monte Carlo: {self._process}"),
            Facts([("Replications", f"{self._reps:,}"), ("Seed", f"{self._seed}")]),
        ]
        for experiment in self._experiments:
            blocks += [Heading(_title(experiment.method, _settings(experiment)), 2), *self._grids(experiment)]
        return [*blocks, Paragraph("Simulation errors are in brackets.")]

    def _grids(self, experiment: Experiment) -> list[Grid]:
        estimates: list[list[Cell]] = [
            [
                row.name,
                row.truth,
                *_with_error(row.bias, row.bias_error, "estimate"),
                *_with_error(row.rmse, row.rmse_error, "estimate"),
                *_with_error(row.coverage, row.coverage_error, "percent"),
            ]
            for row in experiment.estimates
        ]
        tests: list[list[Cell]] = [
            [_test_name(row), row.measures, *_with_error(row.rate, row.rate_error, "percent"), row.reps]
            for row in experiment.tests
        ]
        grids = [
            Grid(["", "truth", "bias", "", "RMSE", "", f"{100 * self._level:g}% coverage", ""], estimates),
            Grid(["test", "measures", f"rejects at {100 * (1 - self._level):g}%", "", "replications"], tests),
            Grid(["failure", "replications"], [[cause, count] for cause, count in experiment.failures.items()]),
        ]
        return [grid for grid in grids if grid.rows]

    def _charts(self) -> Sequence[Chart]:
        """Rejection rates, or with no test coverage, against the setting that has the most values."""
        experiments = self._experiments
        counts = {name: len({_settings(e)[name] for e in experiments}) for name in _settings(experiments[0])}
        axis = max(counts, key=counts.__getitem__)
        tested = any(experiment.tests for experiment in experiments)
        panels: dict[str, dict[str, list[tuple[float, float]]]] = {}
        for experiment in experiments:
            settings = _settings(experiment)
            others = {name: value for name, value in settings.items() if name != axis and counts[name] > 1}
            rates = [
                (row.hypothesis or "overidentification", STATISTIC_LABELS[row.statistic], row.rate)
                for row in experiment.tests
            ]
            coverages = [("Wald intervals", row.name, row.coverage) for row in experiment.estimates]
            for subject, name, share in rates if tested else coverages:
                panel = panels.setdefault(f"{subject}: {_title(experiment.method, others)}", {})
                panel.setdefault(name, []).append((settings[axis], share))
        label, nominal = ("rejection rate", 1 - self._level) if tested else ("coverage", self._level)
        return [
            Chart(title, axis, label, [_series(*line) for line in lines.items()], [(nominal, "nominal")])
            for title, lines in list(panels.items())[:_MOST_PANELS]
        ]


def _settings(experiment: Experiment) -> dict[str, float]:
    return {_ROWS: experiment.nobs, **experiment.values}


def _title(method: str, settings: Mapping[str, float]) -> str:
    parts = (f"{value:,} rows" if name == _ROWS else f"{name} = {value:g}" for name, value in settings.items())
    return ", ".join([method, *parts])


def _test_name(row: Rejection) -> str:
    return f"{row.hypothesis or 'overidentification'}: {STATISTIC_LABELS[row.statistic]}"


def _with_error(value: float, error: float, style: Literal["estimate", "percent"]) -> list[Cell]:
    return [Number(value, style), Number(error, style, "({})")]


def _series(name: str, points: list[tuple[float, float]]) -> Series:
    x, y = zip(*sorted(points), strict=True)
    return Series(name, x, y, "line" if len(points) > 1 else "points")
