"""The order that `time` and `panel` give to the rows, and where each row's lags are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.table import Categories, Periods
from symgmm.errors import DataError


@dataclass(frozen=True)
class Ordering:
    """`rows` are those that have a unit and a time, sorted, and `clock` is theirs: units lie over `span` apart."""

    count: int
    rows: Integers
    clock: Integers
    span: int

    def repeat(self) -> Integers | None:
        """Two rows with the same unit and time, if there are any."""
        same = np.flatnonzero(self.clock[1:] == self.clock[:-1])
        return self.rows[same[0] : same[0] + 2] if len(same) else None

    def earlier(self, periods: int) -> Integers:
        """For each row of the table, the row that many periods before it, or -1."""
        source = np.full(self.count, -1)
        if len(self.rows) and abs(periods) <= self.span:
            found = np.minimum(np.searchsorted(self.clock, self.clock - periods), len(self.rows) - 1)
            source[self.rows] = np.where(self.clock[found] == self.clock - periods, self.rows[found], -1)
        return source


def unit_stride(span: int, units: int) -> int:
    """How far the clock leaps from one unit to the next, so that no lag can cross."""
    stride = 2 * span + 2
    if stride * units >= 2**62:
        raise DataError("the times lie too far apart to be counted in periods")
    return stride


def order_rows(times: Periods, units: Categories | None) -> Ordering:
    rows = np.flatnonzero(~times.missing if units is None else ~times.missing & (units.codes >= 0))
    counts = times.counts[rows].astype(np.int64)
    first, last = (int(counts.min()), int(counts.max())) if len(rows) else (0, 0)
    stride = unit_stride(last - first, len(units.levels) if units else 1)
    clock = counts - first if units is None else counts - first + units.codes[rows].astype(np.int64) * stride
    if np.any(clock[1:] < clock[:-1]):
        order = np.argsort(clock, kind="stable")
        rows, clock = rows[order], clock[order]
    return Ordering(len(times.counts), rows, clock, last - first)
