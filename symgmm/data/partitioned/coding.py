"""The rows that a piece gives to the sample, with levels, clusters and weights as the whole has them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, Integers
from symgmm.data.memory.sample import Sample
from symgmm.data.memory.screening import Screen, inputs
from symgmm.data.memory.selection import keep_rows, row_terms, row_weights
from symgmm.data.partitioned.plan import PieceFrame, Plan
from symgmm.data.partitioned.window import places_in
from symgmm.data.table import Categories
from symgmm.errors import DataError


class Levels(NamedTuple):
    """A factor's levels in the sample: their numbers from `Piece.identities`, sorted, and their labels."""

    identities: Floats
    labels: Sequence[str]


class Selected(NamedTuple):
    """Rows of the sample. `columns` holds the atoms, then the factors' codes, then the cluster columns' codes."""

    positions: Integers
    weights: Floats | None
    clock: Integers | None
    columns: Sequence[Floats | Integers]

    def take(self, rows: Integers) -> Selected:
        return Selected(
            self.positions[rows],
            None if self.weights is None else self.weights[rows],
            None if self.clock is None else self.clock[rows],
            [values[rows] for values in self.columns],
        )

    @staticmethod
    def join(parts: Sequence[Selected]) -> Selected:
        positions, weights, clocks, columns = zip(*parts, strict=True)
        return Selected(
            np.concatenate(positions),
            None if weights[0] is None else np.concatenate(weights),
            None if clocks[0] is None else np.concatenate(clocks),
            [np.concatenate(pieces) for pieces in zip(*columns, strict=True)],
        )


@dataclass(frozen=True)
class Coding:
    """What turns a piece into rows of the sample: the levels, clusters and mean weight of the whole sample.

    `clusters` has, for each cluster column, the sorted values of `Piece.identities` that occur in the sample.
    """

    plan: Plan
    factors: Mapping[Term, Levels]
    clusters: Sequence[Floats]
    mean_weight: float
    has_branches: bool

    @property
    def atoms(self) -> list[Term]:
        return inputs(row_terms(self.plan.model))[0]

    @property
    def crossings(self) -> list[tuple[int, ...]]:
        """The cluster columns whose intersections a multiway covariance needs, in the order of `clusterings`."""
        count = len(self.clusters)
        return [chosen for size in range(2, count + 1) for chosen in combinations(range(count), size)]

    def kept(self, piece: PieceFrame) -> Integers | slice:
        """The rows of the piece's frame that are in the sample."""
        if piece.slot.row_count == piece.slot.size:
            return piece.own
        screen = Screen(piece.frame, row_terms(self.plan.model))
        rows = np.flatnonzero(keep_rows(screen, self.plan.keys, piece.own_rows())[0])
        if len(rows) != piece.slot.row_count:
            raise self.plan.origin.changed()
        return rows

    def selected(self, piece: PieceFrame, rows: Integers | slice) -> Selected:
        """These rows of the piece's frame, with codes and weights as the whole sample has them."""
        known = [*(levels.identities for levels in self.factors.values()), *self.clusters]
        coded = zip([*self.factors, *self.plan.keys], known, strict=True)
        columns = [piece.frame.atom(atom)[rows] for atom in self.atoms]
        columns += [places_in(identities, piece.identities(term)[rows]) for term, identities in coded]
        weights = row_weights(piece.frame, rows)
        scaled = None if weights is None else weights / self.mean_weight
        return Selected(piece.excerpt.rows[rows], scaled, piece.clock(rows), columns)

    def keys(self, selected: Selected) -> Sequence[Integers]:
        """The codes of each cluster column."""
        return selected.columns[len(selected.columns) - len(self.clusters) :]

    def crossed(self, selected: Selected, crossing: Sequence[int]) -> Integers:
        """For each row, one number for its combination of these cluster columns."""
        sizes = [len(self.clusters[k]) for k in crossing]
        if prod(sizes) >= 2**63:
            raise DataError(
                "the cluster columns have too many combinations for data in partitions", advice="use fewer columns"
            )
        return np.ravel_multi_index([self.keys(selected)[k] for k in crossing], sizes)

    def sample(self, selected: Selected, groups: Sequence[tuple[int, Integers]] = ()) -> Sample:
        columns = iter(selected.columns)
        return Sample(
            selected.positions,
            dict(zip(self.atoms, columns, strict=False)),
            {term: Categories(next(columns), levels.labels) for term, levels in self.factors.items()},
            selected.weights,
            groups,
            selected.clock,
            self.plan.calendar.span if self.plan.calendar and selected.clock is not None else None,
            self.has_branches,
        )
