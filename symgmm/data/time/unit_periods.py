"""The period of a panel whose units each keep their own dates, as firms with different year ends do.

Over all units such dates look monthly or daily. Within each, they lie a year or a quarter apart.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Integers, Mask
from symgmm.data.table import Periods

_DAYS_IN = {"year": 365.25, "half-year": 182.625, "quarter": 91.3125, "month": 30.4375, "week": 7.0}
# A date may miss its period by a quarter of one, as in years of 52 or 53 weeks, but not by a change of year end.
_MOST_DAYS_OFF = 62
# The shares of all steps that must be whole periods, and one period.
_WHOLE, _SINGLE = 0.75, 1 / 3


class Steps(NamedTuple):
    """Between successive rows of one unit: how often each number of days, and how often one period of the column."""

    days: Counter[int]
    adjacent: int

    @staticmethod
    def of(units: NDArray[Any], counts: Integers, days: Integers) -> Steps:
        """For rows in the order of unit and time."""
        within = units[1:] == units[:-1]
        gaps, often = np.unique(np.diff(days)[within], return_counts=True)
        adjacent = int(np.count_nonzero(np.diff(counts)[within] == 1))
        return Steps(Counter(dict(zip(gaps.tolist(), often.tolist(), strict=True))), adjacent)

    @staticmethod
    def total(parts: Iterable[Steps]) -> Steps:
        parts = list(parts)
        return Steps(sum((part.days for part in parts), Counter[int]()), sum(part.adjacent for part in parts))

    def share(self, period: str, periods: int | None = None) -> float:
        """Of the steps that are so many periods long, or any whole number of them."""
        gaps, often = np.array(list(self.days)), np.array(list(self.days.values()))
        lengths = periods_in(gaps, period) if periods is None else periods
        return float(often[spans(gaps, lengths, period)].sum() / often.sum()) if len(gaps) else 1.0

    def period(self) -> str | None:
        """None where the column's own period joins the rows about as well, or no other does."""
        for period in _DAYS_IN if self.days else ():
            single = self.share(period, 1)
            if self.share(period) >= _WHOLE and single >= _SINGLE:
                return period if 2 * self.adjacent < single * self.days.total() else None
        return None


def periods_in(gaps: Integers, period: str) -> Integers:
    """The nearest whole number of periods in each number of days. Only no days at all make no period."""
    return (np.sign(gaps) * np.maximum(np.rint(np.abs(gaps) / _DAYS_IN[period]), 1)).astype(np.int64)


def spans(gaps: Integers, periods: Integers | int, period: str) -> Mask:
    """Whether so many days are so many periods."""
    return np.abs(gaps - periods * _DAYS_IN[period]) <= min(_DAYS_IN[period] / 4, _MOST_DAYS_OFF)


def _in_order(times: Periods, units: Integers) -> Integers:
    assert times.days is not None
    rows = np.flatnonzero(~times.missing & (units >= 0))
    days = times.days[rows]
    keys = units[rows] * (int(np.ptp(days)) + 1) + days if len(rows) else days
    return rows if np.all(keys[1:] >= keys[:-1]) else rows[np.argsort(keys, kind="stable")]


def steps_within(times: Periods, units: Integers) -> Steps:
    assert times.days is not None
    rows = _in_order(times, units)
    return Steps.of(units[rows], times.counts[rows], times.days[rows])


def with_unit_period(times: Periods, period: str | None) -> Periods:
    """The times once it is settled that they are counted within units in this period, or for None as they are."""
    if period is None:
        return replace(times, days=None)
    remark = f"is judged within units, whose own dates lie a {period} apart, so a lag is one {period}"
    return replace(times, period=period, remark=remark, within_units=True)


def counted_within(times: Periods, units: Integers) -> Periods:
    """Judges the period unless that is settled. A unit counts on from the calendar period of its first date."""
    if times.days is not None and not times.within_units:
        times = with_unit_period(times, steps_within(times, units).period())
    if times.days is None:
        return times
    assert times.period is not None
    rows = _in_order(times, units)
    days, begins = times.days[rows], np.diff(units[rows], prepend=-1) != 0
    passed = np.cumsum(periods_in(np.diff(days, prepend=days[:1]), times.period))
    counts = np.zeros(len(units), np.int64)
    counts[rows] = passed + (days[begins] // _DAYS_IN[times.period] - passed[begins])[np.cumsum(begins) - 1]
    return replace(times, counts=counts)
