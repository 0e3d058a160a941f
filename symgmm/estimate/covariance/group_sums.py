"""Sums by cluster, gathered block by block."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.matrix import Columns, Dummies

# Waiting rows are summed once there are this many, to bound memory.
_MOST_WAITING = 400_000


@dataclass
class GroupSums:
    """`sums[j, k]` is the sum of variable j in cluster `first` + k. Two of these add up.

    Where a block's clusters are so scattered that summing it saves nothing, its codes and rows are `waiting`, to be
    counted with those of other blocks: each count costs a pass over all `size` clusters.
    """

    size: int
    first: int
    sums: Floats
    waiting: list[tuple[Integers, Floats]] = field(default_factory=list)

    @staticmethod
    def of(codes: Integers, size: int, columns: Columns) -> GroupSums:
        first, last = int(codes.min()), int(codes.max())
        if last - first >= len(codes):
            rows = columns.dense()
            return GroupSums(size, 0, np.zeros((len(rows), 0)), [(codes, rows)])
        dummies = Dummies(codes - first, last + 1 - first, np.ones(len(codes)))
        return GroupSums(size, first, columns.cross(Columns(dummies)))

    def full(self) -> Floats:
        """The sums, with one row for each cluster."""
        self._widen()
        if self.waiting:
            codes = np.concatenate([codes for codes, _ in self.waiting])
            for k, total in enumerate(self.sums):
                line = np.concatenate([rows[k] for _, rows in self.waiting])
                # Counting is twice as fast, until clearing its counts outweighs the rows.
                if self.size < 8 * len(line):
                    total += np.bincount(codes, line, self.size)
                else:
                    np.add.at(total, codes, line)
            self.waiting = []
        return self.sums.T

    def _widen(self) -> None:
        if (after := self.size - self.first - self.sums.shape[1]) or self.first:
            self.first, self.sums = 0, np.pad(self.sums, [(0, 0), (self.first, after)])

    def __add__(self, other: GroupSums) -> GroupSums:
        self._widen()
        self.sums[:, other.first : other.first + other.sums.shape[1]] += other.sums
        self.waiting += other.waiting
        if sum(len(codes) for codes, _ in self.waiting) > min(4 * self.size, _MOST_WAITING):
            self.full()
        return self
