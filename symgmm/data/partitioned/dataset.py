"""An estimation sample in partitions. Each sweep reads the pieces again, and runs the in-memory block code on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.dataset import Block, BoundSample, Dataset, Grouping, Layout, add_up
from symgmm.data.memory.sample import Sample
from symgmm.data.partitioned.coding import Coding, Selected
from symgmm.data.partitioned.partitions import Cells, Partitions
from symgmm.data.partitioned.plan import PieceFrame
from symgmm.data.partitioned.window import places_in
from symgmm.data.time.ordering import Spacing
from symgmm.data.time.timeline import Timeline

T = TypeVar("T")


def fingerprint(selected: Selected) -> Floats:
    """The sum of each column over the first and over the second half of the rows: 2 by the number of columns."""
    columns = selected.columns if selected.weights is None else [*selected.columns, selected.weights]
    middle = len(selected.positions) // 2
    halves = slice(middle), slice(middle, None)
    return np.array([[np.add.reduce(values[rows], dtype=float) for values in columns] for rows in halves])


@dataclass(frozen=True)
class Recipe:
    """`crossings` has the combinations that occur in each intersection of clusters, or None if no two rows share one.

    `prints` has the fingerprint of each piece that gives rows to the sample.
    """

    coding: Coding
    crossings: Sequence[Integers | None]
    prints: Mapping[int, Floats]
    ordered: bool

    def sample(self, place: int, cells: Cells) -> Sample:
        coding, piece = self.coding, PieceFrame(self.coding.plan, place, cells)
        selected, slot = coding.selected(piece, coding.kept(piece)), piece.slot
        groups = [(1, codes) for codes in coding.keys(selected)]
        for crossing, known in zip(coding.crossings, self.crossings, strict=True):
            alone = np.arange(slot.start, slot.start + slot.row_count)
            codes = alone if known is None else places_in(known, coding.crossed(selected, crossing))
            groups.append(((-1) ** (len(crossing) + 1), codes))
        now, then = fingerprint(selected), self.prints[place]
        if not self.ordered:
            # Dask may shuffle a partition, which changes its halves and the rounding of its sums.
            now, then = now.sum(axis=0), then.sum(axis=0)
        if not np.allclose(now, then, 1e-9, 1e-9 * slot.row_count, equal_nan=True):
            raise coding.plan.origin.changed()
        return coding.sample(selected, groups)


def _sweep(
    layout: Layout, function: Callable[[Block], T], most_groups: int, recipe: Recipe, place: int, cells: Cells
) -> list[T]:
    slot = recipe.coding.plan.slots[place]
    if not slot.row_count:
        return []
    rows = recipe.sample(place, cells).bind(layout)

    def placed(block: Block) -> T:
        units = replace(block.units, start=block.units.start + slot.start)
        return function(replace(block, start=block.start + slot.start, units=units))

    # Once added, sums by cluster have a line for every cluster of the whole, which may be more than the piece's rows.
    return rows.sum(lambda block: [placed(block)]) if most_groups > slot.row_count else [rows.sum(placed)]


@dataclass(eq=False, repr=False)
class PartitionedSample(Dataset):
    """Each row is a unit. `subsample` is the pilot, where the sample is large enough to have one."""

    partitions: Partitions
    recipe: Recipe
    subsample: Sample | None
    dropped: Mapping[str, int] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    spacing: Spacing | None = None
    timeline: Timeline | None = None

    def __post_init__(self) -> None:
        coding = self.recipe.coding
        self.row_count = self.unit_count = sum(slot.row_count for slot in coding.plan.slots)
        self.span = coding.plan.calendar.span if coding.plan.calendar else self.row_count - 1
        self.groupings = [Grouping(1, len(identities)) for identities in coding.clusters] + [
            Grouping((-1) ** (len(crossing) + 1), self.row_count if known is None else len(known))
            for crossing, known in zip(coding.crossings, self.recipe.crossings, strict=True)
        ]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_shared"}

    @cached_property
    def _shared(self) -> Any:
        return self.partitions.runner.share(self.recipe)

    def bind(self, layout: Layout) -> BoundSample:
        return _BoundPartitions(self, layout)

    def sum(self, layout: Layout, function: Callable[[Block], T]) -> T:
        most_groups = max((size for _, size in self.groupings if size < self.row_count), default=0)
        job = partial(_sweep, layout, function, most_groups)
        return add_up(chain.from_iterable(self.partitions.map(job, self._shared, None, self.recipe.prints)))

    def checksums(self) -> tuple[Integers, Floats]:
        slots, prints = self.recipe.coding.plan.slots, self.recipe.prints
        places = sorted(prints)
        starts = [slots[k].start + half * (slots[k].row_count // 2) for k in places for half in (0, 1)]
        return np.array(starts), np.concatenate([prints[k] for k in places])

    def pilot(self) -> Dataset:
        return self.subsample or self

    def verify(self) -> None:
        """Every sweep compares each piece with its fingerprint, so there is nothing to check ahead of one."""


@dataclass(eq=False)
class _BoundPartitions(BoundSample):
    dataset: PartitionedSample
    layout: Layout

    def sum(self, function: Callable[[Block], T]) -> T:
        return self.dataset.sum(self.layout, function)
