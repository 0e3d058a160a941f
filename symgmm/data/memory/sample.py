"""An estimation sample in memory."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, groupby, pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, Integers
from symgmm.data.dataset import Block, BoundSample, Dataset, Grouping, Layout, MatrixTerms, Units, add_up
from symgmm.data.matrix import Columns, Dummies
from symgmm.data.memory.screening import checksums
from symgmm.data.memory.values import TermValues
from symgmm.data.table import Categories
from symgmm.data.threads import in_order
from symgmm.data.time.ordering import Spacing
from symgmm.data.time.timeline import Timeline
from symgmm.errors import DataError

T = TypeVar("T")
# Adjacent columns of a matrix: a list of dense ones, or the codes and the number of one factor's dummies.
_Run: TypeAlias = list[Floats] | tuple[Integers, int]

# A block this long stays in cache through a sweep.
BLOCK_ROWS = 32_768
PILOT_ROWS = 16_384
# The most numbers in one block, and in all the blocks if they are to be kept between sweeps.
_BLOCK_CELLS = 4_000_000
_KEPT_CELLS = 4_000_000
# Dummies stay as codes where there are this many, and a dense matrix of them would be large.
_WIDE_FACTOR = 16
_WIDE_CELLS = 200_000


def clusterings(keys: Sequence[Integers]) -> list[tuple[int, Integers]]:
    """The sign and the codes of each cluster column, then of each intersection of them."""
    found = []
    for size in range(1, len(keys) + 1):
        for first, *others in combinations(keys, size):
            for other in others:
                first = np.unique(first * (int(other.max()) + 1) + other, return_inverse=True)[1]
            found.append(((-1) ** (size + 1), first))
    return found


def members(bounds: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """The places from `bounds[k]` up to `bounds[k + 1]` for each chosen k, joined, and their new bounds."""
    sizes = bounds[chosen + 1] - bounds[chosen]
    joined = np.concatenate([[0], np.cumsum(sizes)])
    return np.arange(joined[-1]) + np.repeat(bounds[chosen] - joined[:-1], sizes), joined


def pilot_rows(row_count: int) -> Integers | None:
    """The places of a pilot among this many, or None if they are too few to need one.

    It is short runs, spread by the golden ratio so that they fall in step with no cycle of the data.
    """
    if row_count <= 4 * PILOT_ROWS:
        return None
    runs = np.arange(PILOT_ROWS // 8)
    starts = ((runs + 0.5 * (runs * 0.6180339887498949 % 1)) * (row_count / len(runs))).astype(np.intp)
    return (starts[:, None] + np.arange(8)).ravel()


@dataclass(eq=False, repr=False)
class Sample(Dataset, TermValues):
    """The values of a model's columns (`atoms`) and factors, at these `rows` of the table.

    Unit k holds the rows from `unit_bounds[k]` up to the next bound, and without bounds each row is a unit. `groups`
    and `clock` have one entry for each unit. With `has_branches`, a value may be missing where no `if` takes it. A
    `watched` sample shares memory with the user's data, and `sums` tells whether they have changed.
    """

    rows: Integers | slice
    atoms: Mapping[Term, Floats]
    factors: Mapping[Term, Categories]
    weights: Floats | None = None
    groups: Sequence[tuple[int, Integers]] = ()
    clock: Integers | None = None
    clock_span: int | None = None
    has_branches: bool = False
    dropped: Mapping[str, int] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    watched: bool = False
    sums: Sequence[float] | None = None
    spacing: Spacing | None = None
    timeline: Timeline | None = None
    unit_bounds: Integers | None = None

    def __post_init__(self) -> None:
        self.row_count = self.count = (
            self.rows.stop - self.rows.start if isinstance(self.rows, slice) else len(self.rows)
        )
        self.unit_count = self.row_count if self.unit_bounds is None else len(self.unit_bounds) - 1
        self.span = self.unit_count - 1 if self.clock_span is None else self.clock_span
        self.groupings = [Grouping(sign, int(codes.max()) + 1) for sign, codes in self.groups]
        if self.watched and self.sums is None:
            self.sums = checksums(list(self.atoms.values())).tolist()

    @property
    def positions(self) -> Integers:
        """The table's rows, counted from 0."""
        return np.arange(self.rows.start, self.rows.stop) if isinstance(self.rows, slice) else self.rows

    @property
    def unit_positions(self) -> Integers:
        """The first of each unit's rows in the table."""
        return self.positions if self.unit_bounds is None else self.positions[self.unit_bounds[:-1]]

    @property
    def mean_unit_weight(self) -> float:
        if self.weights is None or self.unit_bounds is None:
            return 1.0
        return float(self.weights[self.unit_bounds[:-1]].mean())

    def atom(self, term: Term) -> Floats:
        return self.atoms[term]

    def categories(self, term: Term) -> Categories:
        return self.factors[term]

    def bind(self, layout: Layout) -> BoundSample:
        return _BoundInMemory(self, layout)

    def verify(self) -> None:
        if self.watched and self.sums is not None:
            now = checksums(list(self.atoms.values()))
            if not np.allclose(now, self.sums, rtol=1e-12, atol=1e-12 * self.row_count, equal_nan=True):
                raise DataError("the data have been changed in place since this fit", advice="fit again")

    def take(self, units: Integers, keys: Sequence[Integers] = ()) -> Sample:
        """These units, which may repeat, as a sample with no clock. `keys` are their clusters, coded from 0."""
        rows, bounds = (units, None) if self.unit_bounds is None else members(self.unit_bounds, units)
        weights = None if self.weights is None else self.weights[rows]
        return replace(
            self,
            rows=rows + self.rows.start if isinstance(self.rows, slice) else self.rows[rows],
            atoms={term: values[rows] for term, values in self.atoms.items()},
            factors={term: Categories(found.codes[rows], found.levels) for term, found in self.factors.items()},
            weights=None if weights is None else weights / weights.mean(),
            unit_bounds=bounds,
            groups=clusterings(keys),
            clock=None,
            clock_span=None,
            watched=False,
            spacing=None,
        )

    @cached_property
    def _pilot(self) -> Sample | None:
        rows = pilot_rows(self.row_count)
        if rows is None or self.unit_bounds is None:
            return None if rows is None else self.take(rows)
        # The units that hold those rows, thinned until they have about as many.
        units = np.unique(np.searchsorted(self.unit_bounds, rows, "right") - 1)
        return self.take(units[:: max(1, np.diff(self.unit_bounds)[units].sum() // len(rows))])

    def pilot(self) -> Dataset:
        return self._pilot or self


class _BoundInMemory(BoundSample):
    """Computes each derived term once, and cuts blocks from the columns as they are needed."""

    def __init__(self, sample: Sample, layout: Layout) -> None:
        self.sample, self.layout = sample, layout
        self._computed: dict[Term, Floats] = {}
        self._runs = [self._split(matrix_terms) for matrix_terms in layout.matrices]
        self._data_terms = [sample.values(term) for term in layout.data_terms]
        dense = sum(len(run) if isinstance(run, list) else 2 for runs in self._runs for run in runs)
        width = max((len(matrix_terms.terms) for matrix_terms in layout.matrices), default=0)
        # A block's sums are as large as the square of the widest matrix, so it must have enough rows to pay for them.
        size = max(256, min(max(BLOCK_ROWS, width * width // 8), _BLOCK_CELLS // max(dense, 1)))
        count = -(-sample.row_count // size)
        ends = [k * sample.row_count // count for k in range(count + 1)]
        if sample.unit_bounds is not None:
            # Each block runs on to the end of its last unit.
            ends = np.unique(np.searchsorted(sample.unit_bounds, ends)).tolist()
        self._cuts = [slice(*pair) for pair in pairwise(ends)]
        if dense * sample.row_count <= _KEPT_CELLS:
            self.kept = list(in_order(self._block, self._cuts))

    def _split(self, matrix_terms: MatrixTerms) -> list[_Run]:
        runs: list[_Run] = []
        for factor, run in groupby(matrix_terms.terms, lambda term: term.args[0] if term.op == "dummy" else None):
            terms = list(run)
            wide = len(set(terms)) == len(terms) >= _WIDE_FACTOR and len(terms) * self.sample.row_count > _WIDE_CELLS
            if factor is not None and wide and matrix_terms.mixing is None:
                found, places = self.sample.factors[factor], {term.value: k for k, term in enumerate(terms)}
                recode = np.array([places.get(level, len(terms)) for level in found.levels] + [len(terms)])
                runs.append((recode[found.codes], len(terms)))
            elif runs and isinstance(runs[-1], list):
                runs[-1] += map(self._column, terms)
            else:
                runs.append(list(map(self._column, terms)))
        return runs

    def _column(self, term: Term) -> Floats:
        if term not in self._computed:
            values = self.sample.values(term)
            # In a matrix, the 0 that multiplies a branch not taken would not cancel its NaN.
            if self.sample.has_branches and not np.isfinite(values.sum()):
                values = np.where(np.isfinite(values), values, 0.0)
            self._computed[term] = values
        return self._computed[term]

    def _block(self, units: slice) -> Block:
        sample, rows, bounds = self.sample, units, None
        if sample.unit_bounds is not None:
            bounds = sample.unit_bounds[units.start : units.stop + 1]
            rows, bounds = slice(int(bounds[0]), int(bounds[-1])), bounds - bounds[0]
        size = rows.stop - rows.start

        def piece(run: _Run, mixing: Floats | None) -> Floats | Dummies:
            if not isinstance(run, list):
                return Dummies(run[0][rows], run[1], np.ones(size))
            matrix = np.concatenate([values[rows] for values in run]).reshape(len(run), size)
            return matrix if mixing is None else mixing @ matrix

        pairs = zip(self.layout.matrices, self._runs, strict=True)
        groups = [codes[units] for _, codes in sample.groups]
        clock = None if sample.clock is None else sample.clock[units]
        return Block(
            rows.start,
            size,
            [Columns(*(piece(run, wanted.mixing) for run in runs)) for wanted, runs in pairs],
            [values[rows] for values in self._data_terms],
            None if sample.weights is None else sample.weights[rows],
            Units(units.start, units.stop - units.start, bounds, groups, clock),
        )

    def sum(self, function: Callable[[Block], T]) -> T:
        if self.kept is not None:
            return add_up(in_order(function, self.kept))
        return add_up(in_order(lambda cut: function(self._block(cut)), self._cuts))
