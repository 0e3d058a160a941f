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
from symgmm.data.partitioned.plan import PieceFrame, Plan, Slot
from symgmm.data.partitioned.sequence import sequenced
from symgmm.data.partitioned.uses import Uses
from symgmm.data.partitioned.vocabulary import read_vocabulary
from symgmm.data.time.ordering import gaps_in, spacing_of
from symgmm.data.time.timeline import Timeline
from symgmm.language.model import CheckedModel


class SampleRequest(NamedTuple):
    """The model whose sample is to be chosen, with the terms that cluster its rows (`keys`) and the columns it `uses`.

    `ordered` says that the order of the rows matters. A sample of at most `loadable_cells` is loaded into memory.
    """

    model: CheckedModel
    keys: Sequence[Term]
    changes: Mapping[str, Term]
    uses: Uses
    ordered: bool
    loadable_cells: float


class _Inspection(NamedTuple):
    """What the last opening pass shares. `picked` are the sample's rows to bring to the client, or None for all."""

    coding: Coding
    model: CheckedModel
    picked: Integers | None


class _Inspected(NamedTuple):
    """A piece's report in that pass. `sums` is its fingerprint, and `ends` has its first and last time on the clock."""

    place: int
    sums: Floats
    crossings: Sequence[Integers]
    picked: Selected
    gaps: Counter[int]
    ends: Sequence[int]
    extremes: Mapping[Term, Extremes]


def select_in_partitions(
    partitions: Partitions, request: SampleRequest, warnings: Sequence[str]
) -> tuple[CheckedModel, Dataset]:
    """As `select`, for data in partitions. The pilot, or a sample that is small enough, is brought into memory."""
    sizes, lookups, notes = read_vocabulary(partitions, request.uses)
    slots = [Slot(offset, size) for offset, size in zip(accumulate(sizes, initial=0), sizes, strict=False)]
    plan = Plan(partitions.origin, request.model, request.keys, request.changes, request.uses, lookups, slots)
    census = Census(partitions, sequenced(partitions, plan))
    coding, row_count = census.coding, census.row_count
    present = {
        term: dict(zip(own.labels, own.identities.tolist(), strict=True)) for term, own in coding.factors.items()
    }
    model, level_warnings = with_levels(request.model, present)
    if levels_choose_rows(request.model, row_terms(request.model)):
        return select_in_partitions(partitions, request._replace(model=model), warnings)
    column_count = max(1, len(coding.atoms) + len(coding.factors) + len(coding.clusters))
    loaded = row_count * column_count <= request.loadable_cells
    pilot = None if loaded else pilot_rows(row_count)
    if loaded:
        picked = None
    elif pilot is None:
        picked = np.zeros(0, int)
    else:
        picked = np.sort(census.as_stored(pilot))
    recipe, selected, gaps, ranges = _inspect_all(
        partitions, _Inspection(coding, model, picked), row_count, request.ordered
    )
    spacing = spacing_of(model, gaps, coding.plan.period)
    value_warnings = sentinel_warnings(model, partitions.origin.spelling, row_terms(model), ranges)
    lost_row_warnings = loss_warnings(census.dropped, row_count, spacing, census.lost_to_gaps)
    warnings = (*warnings, *notes, *census.warnings, *level_warnings, *value_warnings, *lost_row_warnings)
    timelines = (own.timeline for own in coding.plan.lookups.values() if own.timeline)
    timeline = next(timelines, Timeline((), ()) if spacing else None)
    if loaded:
        sample = coding.sample(selected, clusterings(coding.keys(selected)))
        return model, replace(sample, dropped=census.dropped, warnings=warnings, spacing=spacing, timeline=timeline)
    # Taking every row scales the weights within the pilot, and drops its clock.
    subsample = None if pilot is None else coding.sample(selected).take(np.arange(len(pilot)))
    return model, PartitionedSample(partitions, recipe, subsample, census.dropped, warnings, spacing, timeline)


def _inspect_all(
    partitions: Partitions, inspection: _Inspection, row_count: int, ordered: bool
) -> tuple[Recipe, Selected, list[Counter[int]], list[Mapping[Term, Extremes]]]:
    """The last opening pass, which needs the levels: refuse invalid values, and find the intersections of clusters.

    Returns the recipe for later passes, the picked rows, the gaps in time between the sample's rows (within the pieces
    and across them), and each piece's extreme values.
    """
    coding = inspection.coding
    places = {place for place, slot in enumerate(coding.plan.slots) if slot.row_count}
    values = partitions.map(_inspect, partitions.runner.share(inspection), None, places)
    unions = [sorted_union() for _ in coding.crossings]
    prints: dict[int, Floats] = {}
    picked: list[Selected] = []
    gaps: list[Counter[int]] = []
    ends: list[int] = []
    ranges: list[Mapping[Term, Extremes]] = []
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
    return Recipe(coding, crossings, prints, ordered), Selected.join(picked), gaps, ranges


def _inspect(inspection: _Inspection, place: int, cells: Cells) -> _Inspected | Fault | None:
    if not inspection.coding.plan.slots[place].row_count:
        return None
    piece = PieceFrame(inspection.coding.plan, place, cells)
    return or_fault(piece, partial(_inspected, inspection, place, piece))


def _inspected(inspection: _Inspection, place: int, piece: PieceFrame) -> _Inspected:
    coding, model, picked = inspection
    slot = piece.slot
    rows = coding.kept(piece)
    kept = np.zeros(piece.frame.count, bool)
    kept[rows] = True
    screen = Screen(piece.frame, row_terms(piece.frame.model))
    piece.frame.model = model
    refuse_faults(screen, kept)
    selected = coding.selected(piece, rows)
    crossings = [np.unique(coding.crossed(selected, crossing)) for crossing in coding.crossings]
    own: Integers = np.arange(slot.row_count)
    if picked is not None:
        own = picked[slice(*np.searchsorted(picked, [slot.start, slot.start + slot.row_count]))] - slot.start
    gaps = Counter[int]()
    ends = []
    if selected.clock is not None and coding.plan.calendar is not None:
        gaps = gaps_in(selected.clock, coding.plan.calendar.span)
        ends = selected.clock[[0, -1]].tolist()
    ranges = extremes(dict(zip(coding.atoms, selected.columns, strict=False)))
    return _Inspected(place, fingerprint(selected), crossings, selected.take(own), gaps, ends, ranges)
