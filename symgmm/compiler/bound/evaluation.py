"""The normal form on one block of rows, at one value of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar, overload

from symgmm.arrays import Floats, RowValues, as_rows
from symgmm.compiler.bound.binding import BoundMatrix
from symgmm.compiler.stages.base import ByIndex, ByPair, Flow, Inputs, Stage
from symgmm.data.dataset import Block
from symgmm.data.matrix import Columns

K = TypeVar("K")


class Evaluation:
    """Runs the stages, and gives sums over the block or one value for each independent unit in it.

    Derivatives are in β, the coefficients of all the regressors. `derivatives(order)` has the row functions without
    the sampling weights, which multiply every other result.
    """

    def __init__(
        self, stages: Sequence[Stage], regressors: Sequence[BoundMatrix], block: Block, coefficients: Floats
    ) -> None:
        flow = Flow(Inputs(block, [matrix.on(block) for matrix in regressors], coefficients))
        for stage in stages:
            flow = stage.apply(flow)
        self.block, self.flow = block, flow
        self.designs, self.derivatives = flow.designs, flow.derivatives

    @property
    def arguments(self) -> list[RowValues]:
        """The row functions' arguments: the indices, then the data terms."""
        return [*self.flow.indices, *self.block.data_terms]

    def full(self, values: RowValues) -> Floats:
        return as_rows(values, self.block.size)

    @overload
    def weighted(self, values: Floats, factors: RowValues | None = None) -> Floats: ...
    @overload
    def weighted(self, values: RowValues, factors: RowValues | None = None) -> RowValues: ...
    def weighted(self, values: RowValues, factors: RowValues | None = None) -> RowValues:
        """Row values times the sampling weights, and times any further `factors` of the rows."""
        values = values if factors is None else values * factors
        return values if self.block.weights is None else values * self.block.weights

    def _all_weighted(self, table: Mapping[K, RowValues], factors: RowValues | None = None) -> dict[K, RowValues]:
        return {key: self.weighted(values, factors) for key, values in table.items()}

    def gradients(self, first: ByIndex) -> Columns:
        """Each unit's gradient of a row function with these first derivatives."""
        return self.block.units.sum_columns(self.flow.gradients(self._all_weighted(first)))

    def products(self, by_pair: ByPair) -> Floats:
        """Σ_kl X_k' diag(v_kl) X_l."""
        return self.flow.products(self._all_weighted(by_pair))

    def hessian(self, second: ByPair, first: Callable[[], ByIndex], factors: RowValues | None = None) -> Floats:
        """The sum of the Hessians of a row function with these derivatives."""
        return self.flow.hessian(self._all_weighted(second, factors), lambda: self._all_weighted(first(), factors))
