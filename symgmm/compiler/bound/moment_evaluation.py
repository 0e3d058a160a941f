"""The moments h = [Z₁u₁, ..., Z_R u_R] on one block of rows, with their derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from symgmm.arrays import Floats, RowValues
from symgmm.compiler.bound.binding import BoundMatrix
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.stages.base import ByIndex, Stage, collected
from symgmm.data.dataset import Block
from symgmm.data.matrix import Columns


class MomentEvaluation(Evaluation):
    """`instruments[r]` is Z_r, for each residual that has any left. `shift` is taken off each unit's moments."""

    def __init__(
        self,
        stages: Sequence[Stage],
        regressors: Sequence[BoundMatrix],
        instruments: Mapping[int, BoundMatrix],
        shift: Floats | None,
        block: Block,
        coefficients: Floats,
    ) -> None:
        super().__init__(stages, regressors, block, coefficients)
        self.instruments = {r: z.on(block) for r, z in instruments.items()}
        self.shift = shift
        self._moments: Columns | None = None

    def residuals(self) -> list[Floats]:
        """Each row's u_r, without the sampling weights."""
        values = self.derivatives(0).values
        return [self.full(values[r,]) for r in self.instruments]

    def moments(self) -> Columns:
        """Each unit's h."""
        if self._moments is None:
            pairs, units = zip(self.instruments.values(), self.residuals(), strict=True), self.block.units
            rows = Columns.stack([z.scaled(self.weighted(u)) for z, u in pairs])
            if self.shift is not None:
                rows = Columns(rows.dense() - self.weighted(self.shift[:, None] * units.row_shares))
            self._moments = units.sum_columns(rows)
        return self._moments

    def total(self) -> Floats:
        """Σ h."""
        pairs = zip(self.instruments.values(), self.residuals(), strict=True)
        total = np.concatenate([z.dot(self.weighted(u)) for z, u in pairs])
        if self.shift is None:
            return total
        return total - self.full(self.weighted(self.block.units.row_shares)).sum() * self.shift

    def jacobian(self, factors: Floats | None = None) -> Floats:
        """Σ ∂h/∂β', with each unit's term times its factor."""
        by_row = None if factors is None else self.block.units.to_rows(factors)
        total = np.zeros((max(z.columns.stop for z in self.instruments.values()), self.flow.width))
        for (r, k), slope in self.derivatives(1).first.items():
            if r in self.instruments:
                z, x = self.instruments[r], self.designs[k]
                total[z.columns, x.columns] += z.cross(self.weighted(slope, by_row), x)
        return total

    def along(self, direction: Floats) -> Floats:
        """Each unit's derivative of h along a direction of β."""
        first = self.derivatives(1).first.items()
        slopes = collected((r, slope * self.designs[k].times(direction)) for (r, k), slope in first)
        parts = [z.scaled(self.weighted(slopes.get(r, 0.0))) for r, z in self.instruments.items()]
        return self.block.units.sum(Columns.stack(parts).dense())

    def contracted(self, multipliers: Floats) -> Contraction:
        return Contraction(self, multipliers)


class Contraction:
    """The scalar λ'h of each unit, and its derivatives. They give the exact Hessians, with no n × m × p array."""

    def __init__(self, at: MomentEvaluation, multipliers: Floats) -> None:
        self.at = at
        self._offset = 0.0 if at.shift is None else at.shift @ multipliers * at.block.units.row_shares
        self._loads = {r: z.times(multipliers) for r, z in at.instruments.items()}

    def _summed(self, table: Mapping[tuple[int, ...], RowValues]) -> dict[tuple[int, ...], RowValues]:
        """Σ_r (Z_r λ_r) times a table's entries for residual r, keyed by their indices."""
        return collected((key[1:], self._loads[key[0]] * v) for key, v in table.items() if key[0] in self._loads)

    def _first(self) -> ByIndex:
        return {k: slope for (k,), slope in self._summed(self.at.derivatives(1).first).items()}

    def values(self) -> Floats:
        at = self.at
        return at.block.units.sum(at.full(at.weighted(self._summed(at.derivatives(0).values)[()] - self._offset)))

    def gradients(self) -> Columns:
        return self.at.gradients(self._first())

    def curvature(self, factors: Floats | None = None) -> Floats:
        """Σ ∂²(λ'h), with each unit's term times its factor."""
        by_row = None if factors is None else self.at.block.units.to_rows(factors)
        return self.at.hessian(self._summed(self.at.derivatives(2).second), self._first, by_row)
