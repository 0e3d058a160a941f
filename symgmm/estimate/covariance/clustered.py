"""The covariance for units that are correlated within clusters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Grouping, Units
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.base import Covariance, Smoother
from symgmm.estimate.covariance.group_sums import GroupSums
from symgmm.estimate.covariance.pooling import ClusterSums, Pooling
from symgmm.estimate.covariance.series import E


@dataclass(frozen=True)
class Clustered(Covariance):
    """K is 1 within a cluster. Several ways combine by inclusion and exclusion (Cameron, Gelbach and Miller 2011)."""

    groupings: Sequence[Grouping]

    independent = "cluster"
    is_clustered = True

    @property
    def may_cancel(self) -> bool:
        return len(self.groupings) > 1

    @property
    def highest_rank(self) -> int:
        return min(size for _, size in self.groupings)

    def pooling(self, evaluator: MomentEvaluator) -> Pooling:
        return ClusterSums(self.groupings[0].size)

    def _part(self, units: Units, columns: Columns) -> tuple[Floats | GroupSums, ...]:
        pairs = zip(units.groups, self.groupings, strict=True)
        return tuple(
            columns.cross(columns) if size == self.unit_count else GroupSums.of(codes, size, columns)
            for codes, (_, size) in pairs
        )

    def _whole(self, parts: tuple[Floats | GroupSums, ...]) -> Floats:
        products = (part.full().T @ part.full() if isinstance(part, GroupSums) else part for part in parts)
        return np.sum([sign * own for (sign, _), own in zip(self.groupings, products, strict=True)], axis=0)

    def smoother(self, evaluator: Evaluator[E], theta: Floats, values: Callable[[E], Floats], mean: float) -> Smoother:
        def part(at: E) -> tuple[GroupSums, ...]:
            own = values(at)
            columns = Columns(np.stack([own - mean, np.ones(len(own))]) if self.center else own[None])
            pairs = zip(at.block.units.groups, self.groupings, strict=True)
            return tuple(GroupSums.of(codes, size, columns) for codes, (_, size) in pairs)

        found = [sums.full() for sums in evaluator.sum(theta, part)]
        signed = [sign * sums[:, 0] for (sign, _), sums in zip(self.groupings, found, strict=True)]
        offset = 0.0
        if self.center:
            offset = sum(own @ sums[:, 1] for own, sums in zip(signed, found, strict=True)) / self.unit_count
        return lambda units, own: np.sum([s[codes] for s, codes in zip(signed, units.groups, strict=True)], 0) - offset
