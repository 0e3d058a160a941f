"""The result of an audit, laid out as Tables 1 to 3 of Dufour, Trognon and Tuvaandorj (2015)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
from symgmm.errors import listing
from symgmm.inference.testing.statistics import Statistic
from symgmm.options.methods import METHODS

_MODEL = {"proved": "proved to be the same", "refuted": "not the same: the claim is refuted", "unknown": "not decided"}
_MEANING = {True: "preserved", False: "changed by the transform", None: "not decided"}
_LEGEND = (
    "Each row is a refit. A star marks a statistic that differs from the original by more than one part in a million."
)
# Tick labels that are longer than this in all would overlap.
_AXIS_CHARACTERS = 70
# An axis is logarithmic if its values differ by more than this factor.
_LOG_AXIS_RATIO = 20
# The size of the test in the row "rejects at 5%".
_TEST_SIZE = 0.05
# The method to suggest when statistics move: GMM with a weight that moves with the parameters.
_CUE = next(name for name, method in METHODS.items() if method.continuous and not method.is_gel)


@dataclass(frozen=True)
class Row:
    """One version in an audit, at these `values` of the constants.

    `statistics` and `moved` are by `METHOD.STAT`. A refit that failed has no statistics.
    """

    label: str
    values: Mapping[str, float]
    nobs: int
    statistics: Mapping[str, Statistic]
    moved: frozenset[str]

    def stat(self, key: str) -> float:
        return self.statistics[key].stat if key in self.statistics else math.nan


@dataclass(frozen=True)
class Subject:
    """What was audited. `verdict` is the prover's on the model; `preserved` is None where that is not known."""

    transform: str
    verdict: str
    hypothesis: str | None
    text: str | None
    preserved: bool | None


@dataclass(frozen=True, repr=False)
class Audit(Result):
    """Statistics before and after a transform, each under a key such as `cue.lr`."""

    _subject: Subject
    _rows: Sequence[Row]
    _values_given: bool
    _guaranteed: frozenset[str]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The `values` and `statistics` of each value set; where none was given, the original comes first."""
        rows = self._rows[1:] if self._values_given else self._rows
        return [self._plain(row) for row in rows]

    @property
    def invariant(self) -> dict[str, bool]:
        """Whether every row agrees with the original, to 1e-6 of its size."""
        return {key: not any(key in row.moved for row in self._rows) for key in self._rows[0].statistics}

    @property
    def guaranteed(self) -> dict[str, bool]:
        """Whether the prover shows that the statistic cannot move, for this hypothesis and on any data."""
        return {key: key in self._guaranteed for key in self._rows[0].statistics}

    def _plain(self, row: Row) -> dict[str, Any]:
        keys = self._rows[0].statistics
        return {
            "label": row.label,
            "values": dict(row.values),
            "nobs": row.nobs,
            "statistics": {key: row.stat(key) for key in keys},
            "pvalues": {key: row.statistics[key].pvalue if key in row.statistics else None for key in keys},
        }

    def _content(self) -> dict[str, Any]:
        return {
            **vars(self._subject),
            "original": self._plain(self._rows[0]),
            "rows": self.rows,
            "invariant": self.invariant,
            "guaranteed": self.guaranteed,
        }

    def _shown(self) -> dict[str, dict[str, str]]:
        """By method, the keys to show and their titles. A J with no degrees of freedom is shown only if it is alone."""
        original = self._rows[0].statistics
        shown: dict[str, dict[str, str]] = {}
        idle = [key for key, statistic in original.items() if not statistic.df and self.invariant[key]]
        for key in original:
            method, name = key.split(".")
            if key not in idle or len(idle) == len(original):
                shown.setdefault(method, {})[key] = STATISTIC_LABELS[name]
        return shown

    def _document(self) -> Document:
        subject = self._subject
        facts = [("Transformed model", _MODEL[subject.verdict])]
        if subject.hypothesis is not None:
            stated = subject.hypothesis if "=" in subject.hypothesis else f"{subject.hypothesis}: {subject.text}"
            facts += [("Hypothesis", stated), ("Its meaning", _MEANING[subject.preserved])]
        blocks: list[DocumentBlock] = [Heading(f"Audit of {subject.transform}"), Facts(facts)]
        blocks += [self._table(method, titles) for method, titles in self._shown().items()]
        return [*blocks, Paragraph(" ".join([_LEGEND, *self._advice()]))]

    def _table(self, method: str, titles: Mapping[str, str]) -> Grid:
        def cell(row: Row, key: str) -> Cell:
            if math.isnan(row.stat(key)):
                return "undefined" if key in row.statistics else "failed"
            return Number(row.stat(key), "statistic", "{}*" if key in row.moved else "{}")

        def moves(key: str) -> str:
            fitted = [key in row.statistics for row in self._rows if key in row.moved]
            if any(fitted):
                return "yes"
            return "unknown" if fitted else "no"

        rows: list[list[Cell]] = [[row.label, *(cell(row, key) for key in titles)] for row in self._rows]
        rows.append(["moves", *map(moves, titles)])
        rows.append(["proved invariant", *("yes" if key in self._guaranteed else "no" for key in titles)])
        rows.append(["rejects at 5%", *map(self._rejects, titles)])
        return Grid([method, *titles.values()], rows, [len(self._rows)])

    def _rejects(self, key: str) -> str | None:
        pvalues = [row.statistics[key].pvalue for row in self._rows if key in row.statistics]
        verdicts = {pvalue < _TEST_SIZE for pvalue in pvalues if pvalue is not None}
        if not verdicts:
            return None
        if len(verdicts) > 1:
            return "varies"
        return "always" if True in verdicts else "never"

    def _advice(self) -> Iterator[str]:
        if flipped := [key for key in self._rows[0].statistics if self._rejects(key) == "varies"]:
            yield f"At 5%, the transform changes the conclusion of {listing(flipped, 20, '')}."
        pairs = (key.split(".") for key in self._guaranteed)
        safe = sorted(stat for method, stat in pairs if method == _CUE)
        if safe and not any(self.guaranteed.values()) and not all(self.invariant.values()):
            yield f"The method {_CUE} has statistics that cannot move: {listing(safe, quote='')}."

    def _charts(self) -> Sequence[Chart]:
        refits = self._rows[1:]
        varying = [name for name in refits[0].values if len({row.values[name] for row in refits}) > 1]
        if len(varying) == 1:
            axis = varying[0]
            rows = sorted(refits, key=lambda row: row.values[axis])
            x = [row.values[axis] for row in rows]
            ticks = [(value, f"{value:.6g}") for value in x]
        else:
            axis = ""
            rows = list(self._rows)
            x = list(map(float, range(len(rows))))
            ticks = [(at, row.label) for at, row in zip(x, rows, strict=True)]
        charts = []
        for method, titles in self._shown().items():
            series = _series(x, rows, titles)
            heights = [y for line in series for y in line.y if math.isfinite(y)]
            chart = Chart(
                f"{method} under {self._subject.transform}",
                axis or "row of the table",
                "statistic" if len(series) > 1 else series[0].name,
                series,
                log_x=bool(axis) and _spans_decades(x),
                log_y=_spans_decades(heights),
                ticks=ticks if sum(len(label) + 3 for _, label in ticks) <= _AXIS_CHARACTERS else (),
            )
            charts.append(chart)
        return charts


def _series(x: Sequence[float], rows: Sequence[Row], titles: Mapping[str, str]) -> list[Series]:
    """Statistics that coincide share a line, since one would hide the other."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for key in titles:
        alike.setdefault(tuple(f"{row.stat(key):.5g}" for row in rows), []).append(key)
    return [
        Series(" = ".join(titles[key] for key in keys), x, [row.stat(keys[0]) for row in rows], "joined")
        for keys in alike.values()
    ]


def _spans_decades(values: Sequence[float]) -> bool:
    return bool(values) and 0 < _LOG_AXIS_RATIO * min(values) < max(values)
