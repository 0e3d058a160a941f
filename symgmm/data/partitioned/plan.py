"""What a worker must know of the whole data to make a sample of one piece. Each opening pass adds to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.memory.frame import Frame
from symgmm.data.partitioned.partitions import Cells, Origin
from symgmm.data.partitioned.uses import Uses
from symgmm.data.partitioned.window import Excerpt, Lookup
from symgmm.data.table import Periods
from symgmm.data.time.unit_periods import counted_within
from symgmm.language.model import CheckedModel


@dataclass(frozen=True)
class Slot:
    """A piece holds `size` rows of the data from row `offset`, and `row_count` rows of the sample from row `start`.

    `before` and `after` are the rows of other pieces that its lags and leads reach. `unit` is the number of its first
    panel unit. Where panel units count from their own dates, `time` is that panel unit's count in its first row here.
    """

    offset: int
    size: int
    before: Excerpt | None = None
    after: Excerpt | None = None
    unit: int = 0
    start: int = 0
    row_count: int = 0
    time: int | None = None


class Calendar(NamedTuple):
    """The first time, the periods from it to the last, and the clock's leap between panel units."""

    first: int
    span: int
    stride: int


@dataclass(frozen=True)
class Plan:
    """The model, and what is known so far of the data: `lookups` by column, and `slots` by piece.

    `keys` are the terms that cluster the rows, and `changes` replaces columns as in `Frame`.
    """

    origin: Origin
    model: CheckedModel
    keys: Sequence[Term]
    changes: Mapping[str, Term]
    uses: Uses
    lookups: Mapping[str, Lookup]
    slots: Sequence[Slot]
    calendar: Calendar | None = None

    @property
    def period(self) -> str | None:
        return next((lookup.periods.period for lookup in self.lookups.values() if lookup.periods), None)


class PieceFrame:
    """A piece as a `Frame`, between the rows of its neighbours that its lags and leads reach.

    `own` is the slice of the frame that the piece itself fills.
    """

    def __init__(self, plan: Plan, place: int, cells: Cells) -> None:
        self.plan = plan
        self.slot = slot = plan.slots[place]
        excerpt = Excerpt.of(plan.origin, slot.offset, cells)
        if len(excerpt.rows) != slot.size:
            raise plan.origin.changed()
        self.excerpt = Excerpt.join([*filter(None, [slot.before]), excerpt, *filter(None, [slot.after])])
        first = len(slot.before.rows) if slot.before else 0
        self.own = slice(first, first + slot.size)
        table = self.excerpt.table(plan.uses.names, plan.lookups)
        self.frame = Frame(table, plan.model, plan.uses.terms, plan.changes, len(self.excerpt.rows))

    def own_rows(self) -> Mask:
        mask = np.zeros(self.frame.count, bool)
        mask[self.own] = True
        return mask

    def identities(self, term: Term) -> Floats:
        """For each row a number that means the same level in every piece, and sorts as the levels do, or NaN."""
        if self.frame.is_stored(term):
            codes = self.frame.categories(term).codes
            return np.where(codes < 0, np.nan, codes)
        values = self.frame.values(term)
        return np.where(np.isfinite(values), values, np.nan)

    def timed_rows(self) -> tuple[Integers, Floats, Periods]:
        """The piece's own rows that have a panel unit and a time, with the identities of the former and the times."""
        model = self.plan.model
        assert model.time is not None
        times = self.frame.periods(model.time)
        units = np.zeros(self.frame.count) if model.unit is None else self.identities(model.unit)
        rows = np.flatnonzero(self.own_rows() & ~times.missing & ~np.isnan(units))
        units, times = units[rows], times.take(rows)
        if times.within_units:
            times = counted_within(times, np.unique(units, return_inverse=True)[1])
            if self.slot.time is not None:
                times.counts[units == units[0]] += self.slot.time - times.counts[0]
        return rows, units, times

    def clock(self, rows: Integers | slice) -> Integers | None:
        """These rows' times on the clock of the whole sample, or None without `time` or `panel`."""
        if (calendar := self.plan.calendar) is None:
            return None
        timed, units, times = self.timed_rows()
        clock = np.zeros(self.frame.count, np.int64)
        ranks = self.slot.unit + np.cumsum(np.diff(units, prepend=units[:1]) != 0)
        clock[timed] = times.counts - calendar.first + ranks * calendar.stride
        return clock[rows]
