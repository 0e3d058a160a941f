"""The order that `time` and `panel` give to the rows, and where each row's lags are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Integers, Mask
from symgmm.data.calendar import LARGEST_COUNT
from symgmm.data.table import Categories, Periods
from symgmm.data.time.unit_periods import spans
from symgmm.errors import DataError, counted
from symgmm.language.model import CheckedModel

# The share of gaps that may be shorter than the usual one.
_RARE_SHARE = 0.05


@dataclass(frozen=True)
class Ordering:
    """The order of a table's `count` rows, by panel unit and then time.

    `rows` are those that have both, sorted, and `clock` is their time in periods. `span` is the distance from the first
    time to the last, and the clock leaps by more than that between panel units. `period` names one period. `days` are
    the sorted rows' dates, where each panel unit counts from its own.
    """

    count: int
    rows: Integers
    clock: Integers
    span: int
    period: str | None = None
    days: Integers | None = None

    def repeat(self) -> Integers | None:
        """Two rows with the same panel unit and time, if there are any."""
        same = np.flatnonzero(self.clock[1:] == self.clock[:-1])
        return self.rows[same[0] : same[0] + 2] if len(same) else None

    def earlier(self, periods: int) -> Integers:
        """For each row of the table, the row that many periods before it, or -1."""
        source = np.full(self.count, -1)
        if len(self.rows) and abs(periods) <= self.span:
            found = np.minimum(np.searchsorted(self.clock, self.clock - periods), len(self.rows) - 1)
            matched = self.clock[found] == self.clock - periods
            if self.days is not None and self.period is not None:
                # A change of year end puts two rows next to each other that are not a year apart.
                matched &= spans(self.days - self.days[found], periods, self.period)
            source[self.rows] = np.where(matched, self.rows[found], -1)
        return source

    def count_in_gaps(self, rows: Mask, periods: int) -> int:
        """How many of these rows lack their lag because of a gap in time, and not because their panel unit starts."""
        places = np.flatnonzero(rows[self.rows])
        places = places[(places >= periods) & (places - periods < len(self.rows))]
        places = places[np.abs(self.clock[places] - self.clock[places - periods]) <= self.span]
        return int(np.count_nonzero(self.earlier(periods)[self.rows[places]] < 0)) if len(places) else 0


class Spacing(NamedTuple):
    """How far apart successive rows of a panel unit or a time series are, for messages about lags and HAC.

    `gap` is the least usual distance in periods, or None where no panel unit has two rows. `closer` counts the rare
    distances that are shorter. `column` holds the times, and `period` names one period.
    """

    column: str
    in_panel: bool
    gap: int | None
    closer: int
    period: str | None = None

    @property
    def finding(self) -> str:
        if self.gap is None:
            return f"{'no unit has' if self.in_panel else 'there are not'} two rows with a `{self.column}`"
        rows = "a unit's rows" if self.in_panel else "the rows"
        but = f", but for {counted(self.closer, 'pair')}" if self.closer else ""
        period = f", where one period is a {self.period}" if self.period else ""
        return f"{rows} are at least {self.gap:,} periods of `{self.column}` apart{but}{period}"

    def lost_rows(self, count: int) -> str:
        """The warning that gaps in time cost this many rows a lag or a lead."""
        period = f"a {self.period}" if self.period else "a step of 1"
        return f"gaps in `{self.column}` cost {counted(count, 'row')} a lag or lead; one period of it is {period}"

    @property
    def remedy(self) -> str:
        """Advice on how to make the usual gap one period, or nothing."""
        if self.gap is None:
            return ""
        statement = "panel" if self.in_panel else "time"
        return (
            f"to make {self.gap:,} of them one period, number the times 1, 2, 3, ... in a column or a `let`, "
            f"and give that to `{statement}`"
        )

    @property
    def advice(self) -> str:
        """The remedy as the tail of a sentence."""
        return f"; {self.remedy}" if self.remedy else ""


def gaps_in(clock: Integers, span: int) -> Counter[int]:
    """How often each number of periods lies between successive rows of one panel unit, for a sorted clock."""
    gaps = np.diff(clock)
    longer, counts = np.unique(gaps[(gaps > 1) & (gaps <= span)], return_counts=True)
    return +Counter({1: int(np.count_nonzero(gaps == 1)), **dict(zip(longer.tolist(), counts.tolist(), strict=True))})


def spacing_of(model: CheckedModel, parts: Iterable[Counter[int]], period: str | None) -> Spacing | None:
    """The spacing, from `gaps_in` of each part of the rows. None without `time` or `panel`."""
    if model.time is None:
        return None
    written = next(node.parts[-1].text for node in model.statements if node.kind in ("time", "panel"))
    gaps = sum(parts, Counter[int]())
    closer = 0
    for gap in sorted(gaps):
        if closer + gaps[gap] > _RARE_SHARE * gaps.total():
            return Spacing(written, model.unit is not None, gap, closer, period)
        closer += gaps[gap]
    return Spacing(written, model.unit is not None, None, 0, period)


def unit_stride(span: int, units: int) -> int:
    """How far the clock leaps from one panel unit to the next, so that no lag can cross."""
    stride = 2 * span + 2
    if stride * units >= LARGEST_COUNT:
        raise DataError("the times lie too far apart to be counted in periods")
    return stride


def order_rows(times: Periods, units: Categories | None) -> Ordering:
    """Sort the rows by panel unit and time, leaving out those that lack either."""
    rows = np.flatnonzero(~times.missing if units is None else ~times.missing & (units.codes >= 0))
    counts = times.counts[rows].astype(np.int64)
    first, last = (int(counts.min()), int(counts.max())) if len(rows) else (0, 0)
    stride = unit_stride(last - first, len(units.levels) if units else 1)
    clock = counts - first if units is None else counts - first + units.codes[rows].astype(np.int64) * stride
    if np.any(clock[1:] < clock[:-1]):
        order = np.argsort(clock, kind="stable")
        rows, clock = rows[order], clock[order]
    days = times.days[rows] if times.within_units and times.days is not None else None
    return Ordering(len(times.counts), rows, clock, last - first, times.period, days)
