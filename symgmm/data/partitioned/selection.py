"""Choose the estimation sample of partitioned data, in passes that each need the one before."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, Integers
from symgmm.data.dataset import Dataset
from symgmm.data.memory.dropped import loss_warnings
from symgmm.data.memory.levels import levels_choose_rows, with_levels
from symgmm.data.memory.sample import clusterings, pilot_rows
from symgmm.data.memory.screening import Fault, Screen
from symgmm.data.memory.selection import refuse_faults, row_terms
from symgmm.data.memory.sentinels import Extremes, extremes, sentinel_warnings
from symgmm.data.partitioned.census import Census, faultless, or_fault, sorted_union
from symgmm.data.partitioned.coding import Coding, Selected
from symgmm.data.partitioned.dataset import PartitionedSample, Recipe, fingerprint
from symgmm.data.partitioned.partitions import Cells, Partitions
from symgmm.data.partitioned.plan import Piece, Plan, Slot
from symgmm.data.partitioned.sequence import sequenced
from symgmm.data.partitioned.uses import Uses
from symgmm.data.partitioned.vocabulary import read_vocabulary
from symgmm.data.time.ordering import gaps_in, spacing_of
from symgmm.data.time.timeline import Timeline
from symgmm.language.model import CheckedModel


class Wanted(NamedTuple):
    """`keys` cluster the rows. `serial` says that their order matters, and a sample of `room` cells is loaded."""

    model: CheckedModel
    keys: Sequence[Term]
    changes: Mapping[str, Term]
    uses: Uses
    serial: bool
    room: float


class _Inspection(NamedTuple):
    """`picked` are the rows of the sample that go to the client, or None for all."""

    coding: Coding
    model: CheckedModel
    picked: Integers | None
    serial: bool


class _Inspected(NamedTuple):
    place: int
    sums: Floats
    crossings: Sequence[Integers]
    picked: Selected
    gaps: Counter[int]
    ends: Sequence[int]
    extremes: Mapping[Term, Extremes]


def select_in_partitions(
    partitions: Partitions, wanted: Wanted, warnings: Sequence[str]
) -> tuple[CheckedModel, Dataset]:
    """As `select`. The pilot, or a sample that is small enough, is brought into memory."""
    sizes, lookups, notes = read_vocabulary(partitions, wanted.uses)
    slots = [Slot(offset, size) for offset, size in zip(accumulate(sizes, initial=0), sizes, strict=False)]
    plan = Plan(partitions.origin, wanted.model, wanted.keys, wanted.changes, wanted.uses, lookups, slots)
    census = Census(partitions, sequenced(partitions, plan))
    coding, row_count = census.coding, census.row_count
    present = {
        term: dict(zip(own.labels, own.identities.tolist(), strict=True)) for term, own in coding.factors.items()
    }
    model, of_levels = with_levels(wanted.model, present)
    if levels_choose_rows(wanted.model, row_terms(wanted.model)):
        return select_in_partitions(partitions, wanted._replace(model=model), warnings)
    loaded = row_count * max(1, len(coding.atoms) + len(coding.factors) + len(coding.clusters)) <= wanted.room
    pilot = None if loaded else pilot_rows(row_count)
    picked = None if loaded else np.zeros(0, int) if pilot is None else np.sort(census.as_stored(pilot))
    recipe, selected, gaps, ranges = _inspect_all(
        partitions, _Inspection(coding, model, picked, wanted.serial), row_count
    )
    spacing = spacing_of(model, gaps, coding.plan.period)
    of_values = sentinel_warnings(model, partitions.origin.spelling, row_terms(model), ranges)
    of_losses = loss_warnings(census.dropped, row_count, spacing, census.lost_to_gaps)
    warnings = (*warnings, *notes, *census.warnings, *of_levels, *of_values, *of_losses)
    timelines = (own.timeline for own in coding.plan.lookups.values() if own.timeline)
    timeline = next(timelines, Timeline((), ()) if spacing else None)
    if loaded:
        sample = coding.sample(selected, clusterings(coding.keys(selected)))
        return model, replace(sample, dropped=census.dropped, warnings=warnings, spacing=spacing, timeline=timeline)
    # Taking every row scales the weights within the pilot, and drops its clock.
    subsample = None if pilot is None else coding.sample(selected).take(np.arange(len(pilot)))
    return model, PartitionedSample(partitions, recipe, subsample, census.dropped, warnings, spacing, timeline)


def _inspect_all(
    partitions: Partitions, inspection: _Inspection, row_count: int
) -> tuple[Recipe, Selected, list[Counter[int]], list[Mapping[Term, Extremes]]]:
    """The last opening pass, which needs the levels: refuse invalid values, and find the intersections of clusters.

    It also gives the gaps in time between the sample's rows, within the pieces and across them, and each
    piece's extreme values.
    """
    coding = inspection.coding
    places = {place for place, slot in enumerate(coding.plan.slots) if slot.row_count}
    values = partitions.map(_inspect, partitions.runner.share(inspection), None, places)
    unions, prints, picked = [sorted_union() for _ in coding.crossings], {}, []
    gaps, ends, ranges = list[Counter[int]](), list[int](), []
    for found in filter(None, faultless(values, coding.plan.origin)):
        gaps.append(found.gaps)
        ends += found.ends
        ranges.append(found.extremes)
        prints[found.place] = found.sums
        picked.append(found.picked)
        for union, combinations in zip(unions, found.crossings, strict=True):
            union.add(combinations)
    crossings = [None if len(known := union.whole()) == row_count else known for union in unions]
    if calendar := coding.plan.calendar:
        gaps += [gaps_in(np.array(border), calendar.span) for border in zip(ends[1::2], ends[2::2], strict=False)]
    return Recipe(coding, crossings, prints, inspection.serial), Selected.join(picked), gaps, ranges


def _inspect(inspection: _Inspection, place: int, cells: Cells) -> _Inspected | Fault | None:
    if not inspection.coding.plan.slots[place].row_count:
        return None
    piece = Piece(inspection.coding.plan, place, cells)
    return or_fault(piece, partial(_inspected, inspection, place, piece))


def _inspected(inspection: _Inspection, place: int, piece: Piece) -> _Inspected:
    coding, model, picked, serial = inspection
    rows, kept, slot = coding.kept(piece), np.zeros(piece.frame.count, bool), piece.slot
    kept[rows] = True
    screen = Screen(piece.frame, row_terms(piece.frame.model))
    piece.frame.model = model
    refuse_faults(screen, kept)
    selected = coding.selected(piece, rows)
    crossings = [np.unique(coding.crossed(selected, crossing)) for crossing in coding.crossings]
    own: Integers = np.arange(slot.row_count)
    if picked is not None:
        own = picked[slice(*np.searchsorted(picked, [slot.start, slot.start + slot.row_count]))] - slot.start
    gaps, ends = Counter[int](), []
    if selected.clock is not None and coding.plan.calendar is not None:
        gaps, ends = gaps_in(selected.clock, coding.plan.calendar.span), selected.clock[[0, -1]].tolist()
    ranges = extremes(dict(zip(coding.atoms, selected.columns, strict=False)))
    return _Inspected(place, fingerprint(selected, serial), crossings, selected.take(own), gaps, ends, ranges)
