"""The pass for ordered data: check the order, and hand each piece the rows that its lags and leads reach."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.memory.frame import span_of
from symgmm.data.partitioned.partitions import Cells, Partitions
from symgmm.data.partitioned.plan import Calendar, Piece, Plan
from symgmm.data.partitioned.window import Excerpt, Window
from symgmm.data.time.ordering import unit_stride
from symgmm.data.time.unit_periods import Steps, periods_in, with_unit_period
from symgmm.errors import DataError


class _Marks(NamedTuple):
    """Rows by their number in the whole, with their units, times and any dates."""

    rows: Integers
    units: Floats
    times: Integers
    days: Integers | None


class _Ends(NamedTuple):
    head: Excerpt
    tail: Excerpt
    marks: _Marks | None
    steps: Steps | None


def _behind(plan: Plan) -> int:
    """Under `time` a piece always sees the row before it, and so finds a time that repeats across the border."""
    return max(plan.uses.behind, plan.model.time is not None)


def _ends(plan: Plan, place: int, cells: Cells) -> _Ends | None:
    if not plan.slots[place].size:
        return None
    piece, marks, within = Piece(plan, place, cells), None, None
    rows: Integers = np.arange(piece.slot.size)
    if plan.model.time is not None:
        rows, units, periods = piece.timeline()
        times, days = periods.counts, None if plan.model.unit is None else periods.days
        if not len(rows):
            return None
        # The rows on both sides of each change of unit, and of the first step back in time, tell all about the order.
        steps = np.flatnonzero(np.diff(units) != 0)
        back = np.flatnonzero((np.diff(times) < 0) & (np.diff(units) == 0))[:1]
        telling = np.unique(np.concatenate([[0, len(rows) - 1], steps, steps + 1, back, back + 1]))
        dates = None if days is None else days[telling]
        marks = _Marks(piece.excerpt.rows[rows[telling]], units[telling], times[telling], dates)
        within = None if days is None else Steps.of(units, times, days)
    tail = rows[max(0, len(rows) - _behind(plan)) :]
    return _Ends(piece.excerpt.take(rows[: plan.uses.ahead]), piece.excerpt.take(tail), marks, within)


def sequenced(partitions: Partitions, plan: Plan) -> Plan:
    if not (_behind(plan) or plan.uses.ahead):
        return plan
    found = _all_ends(partitions, plan)
    if steps := [ends.steps for ends in found.values() if ends.steps]:
        borders = [_across(earlier.marks, later.marks) for earlier, later in pairwise(found.values())]
        period = Steps.total([*steps, *borders]).period()
        plan = _with_unit_period(plan, period)
        if period is not None:
            found = _all_ends(partitions, plan)
            plan = _counted_on(plan, found, period)
    before = _neighbours((ends.tail for ends in found.values()), _behind(plan), True)
    after = list(_neighbours((ends.head for ends in reversed(found.values())), plan.uses.ahead, False))[::-1]
    marks = [ends.marks for ends in found.values() if ends.marks]
    calendar, units = _calendar(plan, marks) if marks else (None, [0] * len(found))
    slots = list(plan.slots)
    for place, earlier, later, unit in zip(found, before, after, units, strict=True):
        slots[place] = replace(slots[place], before=earlier, after=later, unit=unit)
    return replace(plan, slots=slots, calendar=calendar)


def _all_ends(partitions: Partitions, plan: Plan) -> dict[int, _Ends]:
    return {place: ends for place, ends in enumerate(partitions.map(_ends, partitions.runner.share(plan))) if ends}


def _across(earlier: Any, later: Any) -> Steps:
    """The step from the last row of one piece's marks to the first of the next one's."""
    return Steps.of(*(np.append(before[-1], after[0]) for before, after in zip(earlier[1:], later[1:], strict=True)))


def _with_unit_period(plan: Plan, period: str | None) -> Plan:
    """Settled here for the whole, so that no piece judges it from its own rows."""
    lookups = dict(plan.lookups)
    for name, lookup in plan.lookups.items():
        if lookup.periods and lookup.timeline:
            timeline = lookup.timeline.in_units(period) if period else lookup.timeline
            lookups[name] = replace(lookup, periods=with_unit_period(lookup.periods, period), timeline=timeline)
    return replace(plan, lookups=lookups)


def _counted_on(plan: Plan, found: Mapping[int, Any], period: str) -> Plan:
    """A unit that runs into the next piece counts on there, and the marks are moved to match."""
    slots = list(plan.slots)
    for before, place in pairwise(found):
        earlier, later = found[before].marks, found[place].marks
        if later.units[0] == earlier.units[-1]:
            time = int(earlier.times[-1] + periods_in(later.days[0] - earlier.days[-1], period))
            later.times[later.units == later.units[0]] += time - later.times[0]
            slots[place] = replace(slots[place], time=time)
    return replace(plan, slots=slots)


def _neighbours(ends: Iterable[Excerpt], reach: int, forward: bool) -> Iterator[Excerpt | None]:
    """For each piece the nearest rows of those passed, which may come from several where pieces are short."""
    near = None
    for end in ends:
        yield near
        if reach:
            both = Excerpt.join([end] if near is None else [near, end] if forward else [end, near])
            rows = np.arange(len(both.rows))
            near = both.take(rows[-reach:] if forward else rows[:reach])


def _calendar(plan: Plan, marks: Sequence[_Marks]) -> tuple[Calendar, list[int]]:
    """Also the number of each piece's first unit. Units may come in any order, if each one's rows are together."""
    rows, units, times = map(np.concatenate, zip(*(own[:3] for own in marks), strict=True))
    begins = np.append(True, np.diff(units) != 0)
    if len(back := np.flatnonzero(~begins[1:] & (np.diff(times) < 0))):
        raise _unordered(plan, "the time goes back between", rows[back[0] : back[0] + 2])
    runs = np.flatnonzero(begins)
    firsts = np.unique(units[runs], return_index=True)[1]
    if len(firsts) < len(runs):
        again = runs[np.setdiff1d(np.arange(len(runs)), firsts)[0]]
        last = np.flatnonzero(units[:again] == units[again])[-1]
        raise _unordered(plan, "other units come between two of one unit,", rows[[last, again]])
    first, span = int(times.min()), int(times.max()) - int(times.min())
    starts = np.cumsum([0, *(len(own.rows) for own in marks[:-1])])
    return Calendar(first, span, unit_stride(span, len(runs))), (np.cumsum(begins)[starts] - 1).tolist()


def _unordered(plan: Plan, fault: str, rows: Integers) -> DataError:
    assert plan.model.time is not None
    order = "time" if plan.model.unit is None else "unit and then time"
    return DataError(
        f"the rows are not in order: {fault} {Window(plan.origin, rows).places([0, 1])}. Data that are read in "
        f"partitions must be sorted by {order}",
        span_of(plan.model, plan.model.time),
        advice="sort them, or load them whole and pass the frame",
    )
