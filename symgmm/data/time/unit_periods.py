"""The period of a panel in which each panel unit keeps its own dates, as firms with different year ends do.

Over the whole panel such dates look monthly or daily. Within a panel unit, they lie a year or a quarter apart.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.table import Periods

_DAYS_IN = {"year": 365.25, "half-year": 182.625, "quarter": 91.3125, "month": 30.4375, "week": 7.0}
# A date may miss its period by a quarter of one, as in years of 52 or 53 weeks, but not by a change of year end.
_MOST_DAYS_OFF = 62
# For a period to fit, these shares of all steps must be a whole number of periods, and exactly one period.
_WHOLE_SHARE, _SINGLE_SHARE = 0.75, 1 / 3


class Steps(NamedTuple):
    """The steps between successive rows of one panel unit.

    `days` counts them by their length in days. `adjacent` is how many are one period at the whole column's frequency.
    """

    days: Counter[int]
    adjacent: int

    @staticmethod
    def of(units: Floats | Integers, counts: Integers, days: Integers) -> Steps:
        """From each row's panel unit, count of periods and date, for rows sorted by the first two."""
        within = units[1:] == units[:-1]
        gaps, frequencies = np.unique(np.diff(days)[within], return_counts=True)
        adjacent = int(np.count_nonzero(np.diff(counts)[within] == 1))
        return Steps(Counter(dict(zip(gaps.tolist(), frequencies.tolist(), strict=True))), adjacent)

    @staticmethod
    def total(parts: Iterable[Steps]) -> Steps:
        parts = list(parts)
        return Steps(sum((part.days for part in parts), Counter[int]()), sum(part.adjacent for part in parts))

    def share(self, period: str, periods: int | None = None) -> float:
        """The share of steps that are this many periods long, or for None any whole number of periods."""
        gaps, frequencies = np.array(list(self.days)), np.array(list(self.days.values()))
        lengths = periods_in(gaps, period) if periods is None else periods
        return float(frequencies[spans(gaps, lengths, period)].sum() / frequencies.sum()) if len(gaps) else 1.0

    def period(self) -> str | None:
        """The longest period that fits the steps. None if none does, or if the column's own does about as well."""
        if not self.days:
            return None
        for period in _DAYS_IN:
            single = self.share(period, 1)
            if self.share(period) >= _WHOLE_SHARE and single >= _SINGLE_SHARE:
                return period if 2 * self.adjacent < single * self.days.total() else None
        return None


def periods_in(gaps: Integers, period: str) -> Integers:
    """The nearest whole number of periods in each number of days. Only a gap of 0 days gives 0."""
    return (np.sign(gaps) * np.maximum(np.rint(np.abs(gaps) / _DAYS_IN[period]), 1)).astype(np.int64)


def spans(gaps: Integers, periods: Integers | int, period: str) -> Mask:
    """Whether each gap in days is this many periods long, within the tolerance."""
    return np.abs(gaps - periods * _DAYS_IN[period]) <= min(_DAYS_IN[period] / 4, _MOST_DAYS_OFF)


def _sorted_rows(times: Periods, units: Integers) -> Integers:
    assert times.days is not None
    rows = np.flatnonzero(~times.missing & (units >= 0))
    days = times.days[rows]
    keys = units[rows] * (int(np.ptp(days)) + 1) + days if len(rows) else days
    return rows if np.all(keys[1:] >= keys[:-1]) else rows[np.argsort(keys, kind="stable")]


def steps_within(times: Periods, units: Integers) -> Steps:
    assert times.days is not None
    rows = _sorted_rows(times, units)
    return Steps.of(units[rows], times.counts[rows], times.days[rows])


def with_unit_period(times: Periods, period: str | None) -> Periods:
    """The times marked as counted within panel units in this period, or for None as counted over the whole column."""
    if period is None:
        return replace(times, days=None)
    remark = f"is judged within units, whose own dates lie a {period} apart, so a lag is one {period}"
    return replace(times, period=period, remark=remark, within_units=True)


def counted_within(times: Periods, units: Integers) -> Periods:
    """Count the times within panel units, if those keep their own dates. `units` has each row's code.

    The period is inferred unless it is settled already. A panel unit starts at the calendar period of its first date.
    """
    if times.days is not None and not times.within_units:
        times = with_unit_period(times, steps_within(times, units).period())
    if times.days is None:
        return times
    assert times.period is not None
    rows = _sorted_rows(times, units)
    days = times.days[rows]
    begins = np.diff(units[rows], prepend=-1) != 0
    passed = np.cumsum(periods_in(np.diff(days, prepend=days[:1]), times.period))
    counts = np.zeros(len(units), np.int64)
    counts[rows] = passed + (days[begins] // _DAYS_IN[times.period] - passed[begins])[np.cumsum(begins) - 1]
    return replace(times, counts=counts)
