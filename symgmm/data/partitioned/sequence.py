"""The pass for ordered data: check the order, and hand each piece the rows that its lags and leads reach."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.memory.frame import span_of
from symgmm.data.partitioned.partitions import Cells, Partitions
from symgmm.data.partitioned.plan import Calendar, PieceFrame, Plan
from symgmm.data.partitioned.window import Excerpt, Window
from symgmm.data.time.ordering import unit_stride
from symgmm.data.time.unit_periods import Steps, periods_in, with_unit_period
from symgmm.errors import DataError


class _Marks(NamedTuple):
    """The rows of a piece that show its order: their numbers in the whole, panel units, times and any dates."""

    rows: Integers
    units: Floats
    times: Integers
    days: Integers | None


class _Ends(NamedTuple):
    """What a piece reports: its first and last rows, for its neighbours' leads and lags, and its order in time."""

    head: Excerpt
    tail: Excerpt
    marks: _Marks | None
    steps: Steps | None


def _behind(plan: Plan) -> int:
    """How many earlier rows a piece needs. Under `time` it is at least one, to find a time repeated across a border."""
    return max(plan.uses.behind, plan.model.time is not None)


def _ends(plan: Plan, place: int, cells: Cells) -> _Ends | None:
    if not plan.slots[place].size:
        return None
    piece = PieceFrame(plan, place, cells)
    marks = within = None
    rows: Integers = np.arange(piece.slot.size)
    if plan.model.time is not None:
        rows, units, periods = piece.timed_rows()
        times = periods.counts
        days = None if plan.model.unit is None else periods.days
        if not len(rows):
            return None
        # To check the order, the rows on both sides of each new panel unit and of the first step back in time suffice.
        steps = np.flatnonzero(np.diff(units) != 0)
        back = np.flatnonzero((np.diff(times) < 0) & (np.diff(units) == 0))[:1]
        marked = np.unique(np.concatenate([[0, len(rows) - 1], steps, steps + 1, back, back + 1]))
        dates = None if days is None else days[marked]
        marks = _Marks(piece.excerpt.rows[rows[marked]], units[marked], times[marked], dates)
        within = None if days is None else Steps.of(units, times, days)
    tail = rows[max(0, len(rows) - _behind(plan)) :]
    return _Ends(piece.excerpt.take(rows[: plan.uses.ahead]), piece.excerpt.take(tail), marks, within)


def sequenced(partitions: Partitions, plan: Plan) -> Plan:
    """The plan with each piece's neighbouring rows and the calendar. Raises if the rows are not in order."""
    if not (_behind(plan) or plan.uses.ahead):
        return plan
    found = _all_ends(partitions, plan)
    if steps := [ends.steps for ends in found.values() if ends.steps]:
        borders = [_border_step(earlier, later) for earlier, later in pairwise(_marks(found).values())]
        period = Steps.total([*steps, *borders]).period()
        plan = _with_unit_period(plan, period)
        if period is not None:
            found = _all_ends(partitions, plan)
            plan = _with_continued_counts(plan, _marks(found), period)
    before = _neighbours((ends.tail for ends in found.values()), _behind(plan), forward=True)
    heads = (ends.head for ends in reversed(found.values()))
    after = list(_neighbours(heads, plan.uses.ahead, forward=False))[::-1]
    marks = list(_marks(found).values())
    calendar, units = _calendar(plan, marks) if marks else (None, [0] * len(found))
    slots = list(plan.slots)
    for place, earlier, later, unit in zip(found, before, after, units, strict=True):
        slots[place] = replace(slots[place], before=earlier, after=later, unit=unit)
    return replace(plan, slots=slots, calendar=calendar)


def _all_ends(partitions: Partitions, plan: Plan) -> dict[int, _Ends]:
    return {place: ends for place, ends in enumerate(partitions.map(_ends, partitions.runner.share(plan))) if ends}


def _marks(found: Mapping[int, _Ends]) -> dict[int, _Marks]:
    """By the place of the piece. Under `time` each piece has its marks, and otherwise none has."""
    return {place: ends.marks for place, ends in found.items() if ends.marks}


def _border_step(earlier: _Marks, later: _Marks) -> Steps:
    """The step from the last row of one piece to the first of the next."""
    assert earlier.days is not None and later.days is not None
    return Steps.of(
        np.append(earlier.units[-1], later.units[0]),
        np.append(earlier.times[-1], later.times[0]),
        np.append(earlier.days[-1], later.days[0]),
    )


def _with_unit_period(plan: Plan, period: str | None) -> Plan:
    """Fix the period within panel units for the whole data, so that no piece infers one from its own rows."""
    lookups = dict(plan.lookups)
    for name, lookup in plan.lookups.items():
        if lookup.periods and lookup.timeline:
            timeline = lookup.timeline.in_units(period) if period else lookup.timeline
            lookups[name] = replace(lookup, periods=with_unit_period(lookup.periods, period), timeline=timeline)
    return replace(plan, lookups=lookups)


def _with_continued_counts(plan: Plan, marks: Mapping[int, _Marks], period: str) -> Plan:
    """Let a panel unit that runs into the next piece go on counting there. The marks' times are moved in place."""
    slots = list(plan.slots)
    for before, place in pairwise(marks):
        earlier, later = marks[before], marks[place]
        assert earlier.days is not None and later.days is not None
        if later.units[0] == earlier.units[-1]:
            time = int(earlier.times[-1] + periods_in(later.days[0] - earlier.days[-1], period))
            later.times[later.units == later.units[0]] += time - later.times[0]
            slots[place] = replace(slots[place], time=time)
    return replace(plan, slots=slots)


def _neighbours(ends: Iterable[Excerpt], reach: int, forward: bool) -> Iterator[Excerpt | None]:
    """For each piece in turn, the nearest `reach` rows of those before it in `ends`, which may span several pieces."""
    near = None
    for end in ends:
        yield near
        if reach:
            both = end if near is None else Excerpt.join([near, end] if forward else [end, near])
            rows = np.arange(len(both.rows))
            near = both.take(rows[-reach:] if forward else rows[:reach])


def _calendar(plan: Plan, marks: Sequence[_Marks]) -> tuple[Calendar, list[int]]:
    """The calendar, and the number of each piece's first panel unit. Raises if the rows are out of order.

    Panel units may come in any order, if the rows of each are together.
    """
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
