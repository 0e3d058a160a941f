"""The covariance I of a mean of rows, as H'KH / n for a matrix K that says which rows are correlated."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moments import MomentEvaluation, MomentEvaluator
from symgmm.data.dataset import Block, Grouping
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.group_sums import GroupSums

RowsOf: TypeAlias = Callable[[Any], Columns]
Smoother: TypeAlias = Callable[[Block, Floats], Floats]


@dataclass(frozen=True)
class Covariance(ABC):
    """With `center`, the rows are taken about their mean."""

    unit_count: int
    center: bool

    @property
    def may_cancel(self) -> bool:
        """Whether the products of different rows can cancel the rows' own squares in every direction at once."""
        return False

    @abstractmethod
    def _part(self, block: Block, columns: Columns) -> Any:
        """What a block contributes, in a form that adds up."""

    @abstractmethod
    def _whole(self, parts: Any) -> Floats:
        """H'KH from the parts."""

    def tuned(self, evaluator: Evaluator[Any], theta: Floats, rows: RowsOf) -> Covariance:
        """The estimator once it has seen rows, as the user wrote them, from which to choose a bandwidth."""
        return self

    def part(self, rows: RowsOf) -> Callable[[Any], Any]:
        def part(point: Any) -> Any:
            columns = rows(point)
            if not self.center:
                return self._part(point.block, columns)
            ones = np.ones(point.block.size)
            return self._part(point.block, Columns.stack([columns, Columns(ones[None])])), columns.dot(ones)

        return part

    def whole(self, parts: Any) -> Floats:
        if not self.center:
            return self._whole(parts) / self.unit_count
        square, mean = self._whole(parts[0]) / self.unit_count, parts[1] / self.unit_count
        mixed = np.outer(square[-1, :-1] - square[-1, -1] * mean / 2, mean)
        return square[:-1, :-1] - mixed - mixed.T

    def of(self, evaluator: Evaluator[Any], theta: Floats, rows: RowsOf) -> Floats:
        return self.whole(evaluator.sum(theta, self.part(rows)))

    def moment_part(self) -> Callable[[MomentEvaluation], Any]:
        return self.part(MomentEvaluation.rows)

    def moment_whole(self, evaluator: MomentEvaluator, parts: Any) -> Floats:
        return self.whole(parts)

    def of_moments(self, evaluator: MomentEvaluator, theta: Floats) -> Floats:
        """The same sweep leaves D and J with the evaluator, which also keeps the last result."""
        key, square = evaluator.last_covariance
        if key != (self, theta.tobytes()):
            square = self.moment_whole(evaluator, evaluator.sum_with_means(theta, self.moment_part())[0])
            evaluator.last_covariance = (self, theta.tobytes()), square
        return square

    def smoother(
        self, evaluator: Evaluator[Any], theta: Floats, values: Callable[[Any], Floats], mean: float
    ) -> Smoother | None:
        """What gives a block's rows of Kv, for a row value v with this mean. None where I is no such product."""
        return None

    def slope(self, evaluator: MomentEvaluator, theta: Floats, multipliers: Floats) -> Floats:
        """For those with no smoother: column j is C_j λ, with C_j this estimator of the pair (∂h/∂θ_j, h)."""
        raise TypeError("this covariance has a smoother")


@dataclass(frozen=True)
class Robust(Covariance):
    def _part(self, block: Block, columns: Columns) -> Floats:
        return columns.cross(columns)

    def _whole(self, parts: Floats) -> Floats:
        return parts

    def smoother(
        self, evaluator: Evaluator[Any], theta: Floats, values: Callable[[Any], Floats], mean: float
    ) -> Smoother:
        return lambda block, own: own - mean if self.center else own


@dataclass(frozen=True)
class Clustered(Covariance):
    """One-way, or multiway by inclusion and exclusion (Cameron, Gelbach and Miller 2011)."""

    groupings: Sequence[Grouping]

    @property
    def may_cancel(self) -> bool:
        return len(self.groupings) > 1

    def _part(self, block: Block, columns: Columns) -> tuple[Any, ...]:
        pairs = zip(block.groups, self.groupings, strict=True)
        return tuple(
            columns.cross(columns) if size == self.unit_count else GroupSums.of(codes, size, columns)
            for codes, (_, size) in pairs
        )

    def _whole(self, parts: tuple[Any, ...]) -> Floats:
        squares = (part.full().T @ part.full() if isinstance(part, GroupSums) else part for part in parts)
        return np.sum([sign * square for (sign, _), square in zip(self.groupings, squares, strict=True)], axis=0)

    def smoother(
        self, evaluator: Evaluator[Any], theta: Floats, values: Callable[[Any], Floats], mean: float
    ) -> Smoother:
        def part(point: Any) -> tuple[GroupSums, ...]:
            own = values(point)
            columns = Columns(np.stack([own - mean, np.ones(len(own))]) if self.center else own[None])
            pairs = zip(point.block.groups, self.groupings, strict=True)
            return tuple(GroupSums.of(codes, size, columns) for codes, (_, size) in pairs)

        found = [sums.full() for sums in evaluator.sum(theta, part)]
        signed = [sign * sums[:, 0] for (sign, _), sums in zip(self.groupings, found, strict=True)]
        offset = (
            sum(own @ sums[:, 1] for own, sums in zip(signed, found, strict=True)) / self.unit_count
            if self.center
            else 0
        )
        return lambda block, own: np.sum([s[codes] for s, codes in zip(signed, block.groups, strict=True)], 0) - offset


@dataclass(frozen=True)
class Classical(Robust):
    """For moments, Σ ⊗ Z'Z/n block by block, with Σ the covariance of the residuals."""

    def moment_part(self) -> Callable[[MomentEvaluation], Any]:
        def part(point: MomentEvaluation) -> tuple[Floats, Floats]:
            residuals = np.array(point.residuals())
            weighted = point.weighted(residuals)
            return weighted @ residuals.T, weighted.sum(axis=1)

        return part

    def moment_whole(self, evaluator: MomentEvaluator, parts: Any) -> Floats:
        square, mean = parts[0] / self.unit_count, parts[1] / self.unit_count
        residual = square - np.outer(mean, mean) if self.center else square
        return residual[np.ix_(evaluator.owners, evaluator.owners)] * evaluator.instrument_products

    def smoother(self, evaluator: Evaluator[Any], theta: Floats, values: Callable[[Any], Floats], mean: float) -> None:  # type: ignore[override]
        return None

    def slope(self, evaluator: MomentEvaluator, theta: Floats, multipliers: Floats) -> Floats:
        means = evaluator.sum(theta, self.moment_part())[1] / self.unit_count * self.center
        count = len(means)

        def part(point: MomentEvaluation) -> Floats:
            """Entry (r, s) is the sum of u_s ∂u_r."""
            sums, places = np.zeros((count, count, point.width)), {r: k for k, r in enumerate(point.instruments)}
            for (r, k), slope in point.derivatives(1).first.items():
                for s, residual in enumerate(point.residuals() if r in places else ()):
                    design = point.designs[k]
                    sums[places[r], s, design.columns] = point.summed(
                        design, point.weighted(slope, residual - means[s])
                    )
            return sums

        slopes = evaluator.binding.chained(evaluator.sum(theta, part)) / self.unit_count
        loads = (evaluator.instrument_products * multipliers) @ np.eye(count)[evaluator.owners]
        return np.einsum("is,isj->ij", loads, slopes[evaluator.owners])
