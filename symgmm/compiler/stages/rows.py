"""The row stage: f_r(η₁, ..., η_K, data) row by row, with the derivatives in the indices that sympy finds."""

from __future__ import annotations

from dataclasses import dataclass

from symgmm.compiler.codegen.row_functions import Derivatives, RowFunctions
from symgmm.compiler.stages.base import Flow, Stage


@dataclass(frozen=True, eq=False)
class RowStage(Stage):
    functions: RowFunctions

    def apply(self, before: Flow) -> Flow:
        arguments = [*before.indices, *before.inputs.block.data_terms]
        known: dict[int, Derivatives] = {}

        def derivatives(order: int) -> Derivatives:
            # Every higher order, and the expected information too, comes with the values and first derivatives.
            for computed, found in known.items():
                if computed == order or (order < 2 and computed > order):
                    return found
            found = known[order] = self.functions(order, *arguments)
            return found

        return Flow(before.inputs, before.indices, before.designs, before.index_curvature, derivatives)

    @property
    def is_linear(self) -> bool:
        return self.functions.is_linear

    @property
    def has_switches(self) -> bool:
        return self.functions.has_switches
