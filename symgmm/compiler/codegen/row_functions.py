"""The row-by-row functions of a normal form and their derivatives in the indices, compiled as they are asked for."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symgmm.algebra import functions
from symgmm.algebra.differentiation import Differentiator
from symgmm.algebra.stable import guard_products, stabilise
from symgmm.algebra.symbolic import to_sympy
from symgmm.algebra.terms import Term, column, param
from symgmm.arrays import RowValues
from symgmm.compiler.codegen.emit import emit
from symgmm.language import limits
from symgmm.language.environment import own_settings
from symgmm.process import fork_safe

# Sympy expressions, or their values on the rows.
Table: TypeAlias = dict[tuple[int, ...], Any]

# An order of derivatives, beside 0, 1 and 2, that stands for the expected information.
INFORMATION = 3
_compiling = fork_safe(threading.RLock())


def index_leaf(k: int) -> Term:
    return param(f"eta{k + 1}")


def data_leaf(j: int) -> Term:
    return column(f"d{j + 1}")


class Derivatives(NamedTuple):
    """Keyed by (r,), (r, k) and (r, k, l) with k <= l, for function r and indices k and l. Zeros are left out."""

    values: Table
    first: Table
    second: Table


class RowFunctions:
    """Functions of indices and data terms, as sympy expressions and as numpy code.

    The `cores` are written in `index_leaf(k)` and `data_leaf(j)` alone, so no user's name is left in them. The first
    `count` are the functions. The rest, in threes (c, f, g), are the expected information, as in `Loss`.
    """

    def __init__(self, cores: tuple[Term, ...], indices: int, data_terms: int, count: int) -> None:
        self.cores = cores
        self._key = cores, indices, data_terms, count
        leaves = {index_leaf(k): sp.Symbol(f"eta{k + 1}", real=True) for k in range(indices)}
        self.indices = list(leaves.values())
        leaves |= {data_leaf(j): sp.Symbol(f"d{j + 1}", real=True) for j in range(data_terms)}
        self.arguments = list(leaves.values())
        data = frozenset(self.arguments[indices:])
        own_abs = functions.FUNCTIONS["abs"].symbolic
        stable = [stabilise(sp.S.Zero + e, data).replace(sp.Abs, own_abs) for e in to_sympy(cores, leaves.get)]
        self._values: Table = {(r,): expression for r, expression in enumerate(stable[:count])}
        self._triples = [stable[at : at + 3] for at in range(count, len(stable), 3)]
        self._monotone: dict[int, bool] = {}
        self._compiled: dict[int, tuple[Callable[..., list[RowValues]], list[list[tuple[int, ...]]]]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return row_functions, self._key

    def _differentiated(self, table: Table) -> Table:
        found, work = {}, 0

        def spend(operands: int) -> None:
            nonlocal work
            if (work := work + operands) > limits.DERIVATIVE_WORK:
                raise limits.too_large_to_differentiate()

        differentiator = Differentiator(spend)
        for key, expression in table.items():
            lowest = key[-1] if len(key) > 1 else 0
            for k, index in enumerate(self.indices):
                if k >= lowest and (slope := differentiator.slope(index, expression)) != 0:
                    found[*key, k] = slope
        return found

    @cached_property
    def _first(self) -> Table:
        return self._differentiated(self._values)

    @cached_property
    def _second(self) -> Table:
        return self._differentiated(self._first)

    @cached_property
    def _information(self) -> Table:
        found: Table = {}
        for weight, *pair in self._triples:
            left, right = (self._differentiated({(0,): function}) for function in pair)
            for (_, k), f in left.items():
                for (_, j), g in right.items():
                    key = (0, min(k, j), max(k, j))
                    found[key] = found.get(key, 0) + weight * f * g / (1 if k == j else 2)
        return found

    def symbolic(self, order: int) -> Derivatives:
        """Up to this order. At `INFORMATION`, the expected information takes the place of the second derivatives."""
        second = self._information if order == INFORMATION else self._second if order == 2 else {}
        return Derivatives(self._values, self._first if order else {}, second)

    @cached_property
    def has_switches(self) -> bool:
        """Whether the indices decide a comparison, a branch or a sign, where a function may jump or kink."""
        switches = (functions.step, functions.sign, functions.choose, functions.FUNCTIONS["abs"].symbolic)
        found = (call for value in self._values.values() for call in value.atoms(*switches))
        return any(call.args[0].has(*self.indices) for call in found)

    @cached_property
    def is_linear(self) -> bool:
        return not self.has_switches and not any(slope.has(*self.indices) for slope in self._first.values())

    def keeps_sign(self, order: int) -> bool:
        """Whether, on a grid of the only index and at made-up data, the derivative one order lower is monotone.

        It guides how widely to search, and proves nothing.
        """
        if order not in self._monotone:
            grid = np.sinh(np.linspace(-4, 4, 80))
            # Distinct values in (0, 1), where a log, a root or a probability is defined.
            data = 0.3 + np.arange(len(self.arguments) - 1) * 0.618 % 0.5
            changes = [np.diff(values + 0 * grid) for values in self(order, grid, *data)[order - 1].values()]
            self._monotone[order] = not any((change > 1e-9).any() and (change < -1e-9).any() for change in changes)
        return self._monotone[order]

    def compiled(self, order: int) -> Callable[..., list[RowValues]]:
        if order not in self._compiled:
            with _compiling:
                if order not in self._compiled:
                    tables = self.symbolic(order)
                    outputs = [expression for table in tables for expression in table.values()]
                    outputs = guard_products(outputs, self._values.values())
                    self._compiled[order] = emit(self.arguments, outputs), [list(table) for table in tables]
        return self._compiled[order][0]

    def __call__(self, order: int, *arguments: RowValues) -> Derivatives:
        """Each output is an array, or a number where it is the same in every row."""
        outputs = iter(self.compiled(order)(*arguments))
        return Derivatives(*(dict(zip(keys, outputs, strict=False)) for keys in self._compiled[order][1]))


@lru_cache(maxsize=256)
def row_functions(cores: tuple[Term, ...], indices: int, data_terms: int, count: int) -> RowFunctions:
    """Models that differ only in their names and regressors share one compiled set of functions."""
    # A worker that unpickles its task comes here too, outside any call of ours.
    with own_settings():
        return RowFunctions(cores, indices, data_terms, count)
