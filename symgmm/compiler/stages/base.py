"""What a stage is, and what one stage hands to the next."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from symgmm.arrays import Floats, RowValues
from symgmm.compiler.codegen.row_functions import Derivatives
from symgmm.compiler.stages.design import Design
from symgmm.data.dataset import Block
from symgmm.data.matrix import Columns

K = TypeVar("K")

# The derivatives of one function of a row: by index k, and by pair of indices (k, l) with k <= l.
ByIndex: TypeAlias = Mapping[int, RowValues]
ByPair: TypeAlias = Mapping[tuple[int, ...], RowValues]


class Inputs(NamedTuple):
    """What every stage may read: a block, its regressors X_k, and their coefficients β side by side."""

    block: Block
    regressors: Sequence[Design]
    coefficients: Floats


def _no_functions(order: int) -> Derivatives:
    return Derivatives({}, {}, {})


class Flow(NamedTuple):
    """The state after a stage: the indices so far, and the last row functions of them.

    Index k has the values `indices[k]` and the derivative ∂η_k/∂β' = `designs[k]`. `derivatives(order)` gives the
    functions, with their derivatives in the indices. `index_curvature` takes row weights a_k to the matrix
    Σ_rows Σ_k a_k ∂²η_k/∂β∂β'. It is None while every index is linear, and each then has columns of its own.
    """

    inputs: Inputs
    indices: Sequence[RowValues] = ()
    designs: Sequence[Design] = ()
    index_curvature: Callable[[ByIndex], Floats] | None = None
    derivatives: Callable[[int], Derivatives] = _no_functions

    @property
    def width(self) -> int:
        return len(self.inputs.coefficients)

    def gradients(self, first: ByIndex) -> Columns:
        """Each row's ∂g/∂β = Σ_k g_k x_k, for a function with these first derivatives g_k."""
        parts = [design.scaled(first.get(k, 0.0)) for k, design in enumerate(self.designs)]
        if self.index_curvature is None:
            return Columns.stack(parts)
        rows = np.zeros((self.width, self.inputs.block.size))
        for design, part in zip(self.designs, parts, strict=True):
            rows[design.columns] += part.dense()
        return Columns(rows)

    def products(self, by_pair: ByPair) -> Floats:
        """The symmetric matrix Σ_kl X_k' diag(v_kl) X_l."""
        total = np.zeros((self.width, self.width))
        for (k, j), values in by_pair.items():
            left, right = self.designs[k], self.designs[j]
            part = left.cross(values, right)
            total[left.columns, right.columns] += part
            if k != j:
                total[right.columns, left.columns] += part.T
        return total

    def hessian(self, second: ByPair, first: Callable[[], ByIndex]) -> Floats:
        """Σ_rows ∂²g/∂β∂β', for a function with these derivatives. Linear indices do not need the `first`."""
        products = self.products(second)
        return products if self.index_curvature is None else products + self.index_curvature(first())


class Stage(ABC):
    """One step of the normal form. It is sent to workers, so it holds no data."""

    @abstractmethod
    def apply(self, before: Flow) -> Flow:
        """Add indices with their designs and curvature, or put new functions in place of the last."""

    @property
    @abstractmethod
    def is_linear(self) -> bool:
        """Whether what it gives is linear in what it takes."""

    @property
    def has_switches(self) -> bool:
        """Whether the parameters decide a comparison, a branch or a sign, where the result may jump or kink."""
        return False


def collected(pairs: Iterable[tuple[K, RowValues]]) -> dict[K, RowValues]:
    """The sum of the values that share each key."""
    sums: dict[K, RowValues] = {}
    for key, values in pairs:
        sums[key] = sums[key] + values if key in sums else values
    return sums
