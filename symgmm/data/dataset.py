"""What estimation asks of data, wherever they live: sums over blocks of rows, taken in a fixed order."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, Integers, RowValues
from symgmm.data.matrix import Columns
from symgmm.data.time.ordering import Spacing
from symgmm.data.time.timeline import Timeline

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class MatrixTerms:
    """Terms of the data that are wanted as one matrix, multiplied from the left by `mixing` if there is one."""

    terms: tuple[Term, ...]
    mixing: Floats | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    """What each block must hold: these matrices, and these terms one by one."""

    matrices: tuple[MatrixTerms, ...]
    data_terms: tuple[Term, ...] = ()


class Grouping(NamedTuple):
    """A way to cluster the rows, and its sign in the multiway sum of Cameron, Gelbach and Miller (2011)."""

    sign: int
    size: int


@dataclass(frozen=True)
class Units:
    """The independent units of a block: `size` of them, from unit `start` of the sample.

    Unit k holds the block's rows from `bounds[k]` up to `bounds[k + 1]`. Without `bounds`, each row is a unit. `groups`
    has each unit's cluster, for each grouping. `clock` rises by 1 a period and leaps from one panel unit to the next;
    it is None where the units simply follow each other.
    """

    start: int
    size: int
    bounds: Integers | None
    groups: Sequence[Integers]
    clock: Integers | None

    @property
    def are_rows(self) -> bool:
        return self.bounds is None

    @property
    def row_shares(self) -> RowValues:
        """For each row, one over the number of rows in its unit."""
        return 1.0 if self.bounds is None else self.to_rows(1 / np.diff(self.bounds))

    def sum(self, values: Floats) -> Floats:
        """Row values, along the last axis, added within each unit."""
        return values if self.bounds is None else np.add.reduceat(values, self.bounds[:-1], axis=-1)

    def sum_columns(self, columns: Columns) -> Columns:
        return columns if self.bounds is None else Columns(self.sum(columns.dense()))

    def to_rows(self, values: Floats) -> Floats:
        """Each unit's value, repeated for its rows."""
        return values if self.bounds is None else np.repeat(values, np.diff(self.bounds))


@dataclass(frozen=True)
class Block:
    """The rows `start` to `start + size` of the sample, which make up whole `units`.

    `matrices` and `data_terms` are those of the layout. The sampling `weights` are constant within a unit, and have
    mean 1 over the sample's rows.
    """

    start: int
    size: int
    matrices: Sequence[Columns]
    data_terms: Sequence[Floats]
    weights: Floats | None
    units: Units


class BoundSample(ABC):
    """A dataset bound to a layout. `kept` holds the blocks where they are few enough to stay in memory."""

    kept: Sequence[Block] | None = None

    @abstractmethod
    def sum(self, function: Callable[[Block], T]) -> T:
        """The function's values on the blocks, added in row order by `add_up`."""


class Dataset(ABC):
    """An estimation sample: rows, and the independent units that hold them.

    The n of every mean and statistic is `unit_count`. Blocks, the pilot and resamples never cut a unit. `dropped`
    counts rows by the reason. `span` is the longest time between two rows of one series. The first groupings are those
    of the cluster columns, in their order, and the rest are their intersections.
    """

    row_count: int
    unit_count: int
    dropped: Mapping[str, int]
    warnings: Sequence[str]
    groupings: Sequence[Grouping]
    span: int
    # Both are None without `time` or `panel`. Whole numbers and computed times have an empty timeline.
    spacing: Spacing | None = None
    timeline: Timeline | None = None

    @abstractmethod
    def bind(self, layout: Layout) -> BoundSample: ...

    @abstractmethod
    def pilot(self) -> Dataset:
        """A fixed subsample in memory, with no clusters or clock, or the dataset itself where it is small."""

    @property
    def mean_unit_weight(self) -> float:
        """The sampling weights have mean 1 over the rows, which need not make it 1 over the units."""
        return 1.0

    @property
    def is_small(self) -> bool:
        """Whether the sample is its own pilot."""
        return self.pilot() is self

    def checksums(self) -> tuple[Integers, Floats] | None:
        """For rows that are not held: where some ranges of them start, and each range's sum of each column."""
        return None

    @abstractmethod
    def verify(self) -> None:
        """Raise a DataError if the data have changed since they were read."""


def add_up(parts: Iterable[T]) -> T:
    """Tuples add element by element, and lists join."""
    return reduce(_add, parts)


def _add(left: Any, right: Any) -> Any:
    return tuple(map(_add, left, right)) if type(left) is tuple else left + right
