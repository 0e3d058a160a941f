"""The pass that chooses the rows: how many each piece keeps, why it drops others, and which levels occur."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.memory.dropped import count_dropped
from symgmm.data.memory.screening import CITED_ROWS, Fault, FaultyRows, Screen, inputs
from symgmm.data.memory.selection import keep_rows, lag_spacing, row_terms
from symgmm.data.partitioned.coding import Coding, Levels
from symgmm.data.partitioned.partitions import Cells, Origin, Partitions
from symgmm.data.partitioned.plan import PieceFrame, Plan
from symgmm.data.partitioned.vocabulary import RunningUnion
from symgmm.data.partitioned.window import Window
from symgmm.data.time.ordering import gaps_in

T = TypeVar("T")


def or_fault(piece: PieceFrame, work: Callable[[], T]) -> T | Fault:
    """The work's result, or the fault that it finds, with the rows numbered as in the whole data."""
    try:
        return work()
    except FaultyRows as error:
        return error.fault._replace(rows=piece.excerpt.rows[error.fault.rows].tolist())


def faultless(values: Iterable[T | Fault], origin: Origin) -> Iterator[T]:
    """The pieces' values. If any has a fault, raises that of the earliest check, with its rows from all pieces."""
    earliest: Fault | None = None
    for value in values:
        if not isinstance(value, Fault):
            if earliest is None:
                yield value
        elif earliest is None or value.rank < earliest.rank:
            earliest = value
        elif value.lead == earliest.lead:
            # The same fault, whose rank can differ between pieces, since they take different branches of `if`.
            earliest = earliest._replace(
                rows=[*earliest.rows, *value.rows][:CITED_ROWS], total=earliest.total + value.total
            )
    if earliest is not None:
        raise FaultyRows(earliest, Window(origin, range(max(earliest.rows) + 1)))


def sorted_union() -> RunningUnion[Floats | Integers]:
    return RunningUnion[Floats | Integers](lambda parts: np.unique(np.concatenate(parts)), len)


class _PieceCount(NamedTuple):
    """What one piece adds to the census.

    `units` has the panel unit of each run of kept rows, and `lengths` the run's number of rows. `weight` is the sum of
    the kept rows' weights. `gaps` are those between all rows, kept or not.
    """

    row_count: int
    reasons: Counter[str]
    levels: Sequence[dict[float, str]]
    clusters: Sequence[Floats]
    units: Floats
    lengths: Integers
    weight: float
    has_branches: bool
    warnings: Sequence[str]
    gaps: Counter[int]
    lost_to_gaps: int


def _count(plan: Plan, place: int, cells: Cells) -> _PieceCount | Fault | None:
    if not plan.slots[place].size:
        return None
    piece = PieceFrame(plan, place, cells)
    return or_fault(piece, lambda: _counted(piece))


def _counted(piece: PieceFrame) -> _PieceCount:
    plan, frame = piece.plan, piece.frame
    # With no column known to be complete, every piece lists all the reasons, and so in one order.
    screen = Screen(frame, [])
    kept, reasons = keep_rows(screen, plan.keys, piece.own_rows())
    levels = []
    for factor in inputs(row_terms(plan.model))[1]:
        found = frame.categories(factor)
        rows = np.flatnonzero(kept & (found.codes >= 0))
        rows = rows[np.unique(found.codes[rows], return_index=True)[1]]
        labels = [found.levels[code] for code in found.codes[rows].tolist()]
        levels.append(dict(zip(piece.identities(factor)[rows].tolist(), labels, strict=True)))
    clusters = [np.unique(piece.identities(key)[kept]) for key in plan.keys]
    row_count = int(np.count_nonzero(kept))
    units = np.zeros(row_count) if plan.model.unit is None else piece.identities(plan.model.unit)[kept]
    runs = np.flatnonzero(np.diff(units, prepend=np.nan) != 0)
    lengths = np.diff(runs, append=row_count)
    weight = float(row_count if plan.model.weights is None else frame.values(plan.model.weights)[kept].sum())
    gaps = gaps_in(frame.ordering.clock, frame.ordering.span) if frame.ordering else Counter()
    return _PieceCount(
        row_count,
        reasons,
        levels,
        clusters,
        units[runs],
        lengths,
        weight,
        screen.has_branches,
        frame.warnings,
        gaps,
        frame.lost_to_gaps,
    )


class Census:
    """Makes the pass, and holds its totals: `row_count`, `dropped`, `warnings`, and the `coding` for later passes.

    `units` and `lengths` describe the runs of the sample's rows that share a panel unit.
    """

    def __init__(self, partitions: Partitions, plan: Plan) -> None:
        levels = {factor: dict[float, str]() for factor in inputs(row_terms(plan.model))[1]}
        clusters = [sorted_union() for _ in plan.keys]
        counts: list[_PieceCount] = []
        slots = list(plan.slots)
        reasons = Counter[str]()
        self.row_count = 0
        for place, count in enumerate(faultless(partitions.map(_count, partitions.runner.share(plan)), plan.origin)):
            if count is not None:
                slots[place] = replace(slots[place], start=self.row_count, row_count=count.row_count)
                self.row_count += count.row_count
                reasons.update(count.reasons)
                for known, found in zip(levels.values(), count.levels, strict=True):
                    known.update(found)
                for union, identities in zip(clusters, count.clusters, strict=True):
                    union.add(identities)
                counts.append(count._replace(levels=(), clusters=()))
        spacing = lag_spacing(plan.model, (count.gaps for count in counts), plan.period)
        self.lost_to_gaps = sum(count.lost_to_gaps for count in counts)
        self.dropped = count_dropped(reasons, plan.origin.name, sum(slot.size for slot in slots), spacing)
        self.warnings = [own for own in counts[0].warnings if all(own in count.warnings for count in counts)]
        self.units = np.concatenate([count.units for count in counts])
        self.lengths = np.concatenate([count.lengths for count in counts])
        self.coding = Coding(
            replace(plan, slots=slots),
            {
                factor: Levels(np.array(sorted(found)), [found[identity] for identity in sorted(found)])
                for factor, found in levels.items()
            },
            [union.whole() for union in clusters],
            sum(count.weight for count in counts) / self.row_count,
            any(count.has_branches for count in counts),
        )

    def as_stored(self, rows: Integers) -> Integers:
        """Convert row numbers of a sample in memory, which sorts its panel units, to the order of the partitions."""
        order = np.argsort(self.units, kind="stable")
        ends = np.cumsum(self.lengths[order])
        runs = np.searchsorted(ends, rows, "right")
        return np.cumsum(self.lengths)[order[runs]] - (ends[runs] - rows)
