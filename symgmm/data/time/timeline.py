"""The times that a fit has seen, by which new rows are counted in the same periods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.calendar import UnevenTimes, count_numbers
from symgmm.data.readers.base import BadCell
from symgmm.data.readers.cells.dates import count_times, in_years
from symgmm.data.table import Column, Periods
from symgmm.data.time.unit_periods import counted_within, steps_within, with_unit_period
from symgmm.errors import DataError

# A fit keeps only its latest times, which bounds its size.
_MOST_TIMES = 10_000
# Under this share of whole periods between a panel unit's new rows, they have another frequency.
_LEAST_WHOLE_SHARE = 0.5
# Months differ in length by a tenth, and no two frequencies are closer than days and trading days.
_LENGTH_TOLERANCE = 0.2
# Over a few periods, one long weekend can make the mean trading day this many times as long.
_FEW_PERIODS, _LONG_WEEKEND = 15, 3.7


class Timeline(NamedTuple):
    """A fit's latest distinct times: their `texts` as written, and their `counts` of periods.

    It is empty where the times are whole numbers that are their own counts. `period` and `within_units` are as in
    `Periods`.
    """

    texts: Sequence[str]
    counts: Sequence[int]
    period: str | None = None
    within_units: bool = False

    @staticmethod
    def of(column: Column, periods: Periods) -> Timeline:
        rows = np.flatnonzero(~periods.missing)
        counts = periods.counts[rows]
        ends = (counts.argmin(), counts.argmax()) if len(rows) else ()
        if all(column.cell(int(rows[end])).removesuffix(".0") == str(counts[end]) for end in ends):
            return Timeline((), ())
        distinct, firsts = (part[-_MOST_TIMES:] for part in np.unique(counts, return_index=True))
        timeline = Timeline([column.cell(row) for row in rows[firsts].tolist()], distinct.tolist(), periods.period)
        return timeline.in_units(periods.period) if periods.within_units else timeline

    def in_units(self, period: str | None) -> Timeline:
        """The timeline where each panel unit counts from its own dates: only the period, and one time as an example."""
        return Timeline(self.texts[-1:], self.counts[-1:], period, True)

    def periods(self, column: Column, name: str, dates: str | None, units: Integers | None) -> Periods:
        """Count a new column's times in the fit's periods. Raises a DataError if they have another frequency.

        `dates` is the option of that name, and `units` has the code of each row's panel unit.
        """
        if units is not None and (own := self._in_units(column, name, units)):
            return own
        found = column.categories()
        codes, firsts = np.unique(found.codes, return_index=True)
        texts = [column.cell(row) for row in firsts[codes >= 0].tolist()]
        # The new times fit if counting them together with the old leaves the old ones' distances as they were.
        joint = _counted([*self.texts, *texts], dates)
        known = len(self.texts)
        if joint is not None and np.ptp(joint[:known] - self.counts) == 0 and self._keeps_pace(texts, joint[known:]):
            by_code = np.zeros(len(found.levels) + 1, np.int64)
            by_code[codes[codes >= 0]] = joint[known:]
            return Periods(by_code[found.codes], found.codes < 0)
        # The two are written in different ways, as 1990Q1 and 1990-03-31 are, or the new times are closer together.
        own = column.periods()
        old, new = self._period_length(), Timeline.of(column, own)._period_length()
        alike = joint is None if old is None or new is None else abs(new / old - 1) < _LENGTH_TOLERANCE
        if not alike:
            raise self._other_frequency(name)
        return own

    def _in_units(self, column: Column, name: str, units: Integers) -> Periods | None:
        """The times counted within panel units, or None unless the fit's or the new ones keep their own dates."""
        try:
            own = column.periods()
        except DataError:
            if self.within_units:
                raise
            return None
        steps = None if own.days is None else steps_within(own, units)
        if self.period is None or not (self.within_units or (steps and steps.period() == self.period)):
            return None
        # Years or quarters as written have no dates, and a lone time has no period.
        if steps is None and (own.period == self.period or len(np.unique(own.counts[~own.missing])) < 2):
            return own
        if steps is None or steps.share(self.period) < _LEAST_WHOLE_SHARE:
            raise self._other_frequency(name)
        return counted_within(with_unit_period(own, self.period), units)

    def _other_frequency(self, name: str) -> DataError:
        return DataError(
            f"the times in `{name}` do not have the frequency of those that the model was fitted to, so a lag "
            f"would change its length",
            advice=f"give times like the fit's, such as `{self.texts[-1]}`",
        )

    def _keeps_pace(self, texts: Sequence[str], counts: Integers) -> bool:
        """Whether one period of the new times is about as long as one of the fit's.

        A calendar of trading days would take the days between weekly rows for holidays, and rows on weekends for rare.
        """
        order = np.argsort(counts)
        old = self._period_length()
        new = Timeline([texts[k] for k in order], counts[order].tolist())._period_length()
        if old is None or new is None:
            return True
        ratio = new / old
        return abs(ratio - 1) < _LENGTH_TOLERANCE or (int(np.ptp(counts)) < _FEW_PERIODS and ratio < _LONG_WEEKEND)

    def _period_length(self) -> float | None:
        """The mean length of a period in years, or None where the times do not show it."""
        if len(set(self.counts)) < 2:
            return None
        first, last = in_years(self.texts[0]), in_years(self.texts[-1])
        if first is None or last is None or first == last:
            return None
        return (last - first) / (self.counts[-1] - self.counts[0])


def _counted(texts: Sequence[str], dates: str | None) -> Integers | None:
    """The period of each text, or None where they fit no one frequency."""
    try:
        try:
            numbers, places = np.unique([float(text) for text in texts], return_inverse=True)
        except ValueError:
            distinct, places = np.unique(texts, return_inverse=True)
            return count_times(distinct.tolist(), dates, lambda _: None).counts[places]
        return count_numbers(numbers, lambda _: None).counts[places]
    except (BadCell, UnevenTimes):
        return None
