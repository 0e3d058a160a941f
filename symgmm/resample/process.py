"""Draw a table of data from a `simulate` block."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.terms import Term, column, leaves, walk
from symgmm.arrays import Floats, Integers
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.values import TermValues
from symgmm.data.readers import open_table
from symgmm.data.table import Categories
from symgmm.data.time.ordering import Ordering
from symgmm.errors import ModelError, as_typed, code, counted, listing
from symgmm.language.distributions import DISTRIBUTIONS
from symgmm.language.model import CheckedModel, ProcessStep

# A recursion is solved this many rows at a time, which bounds its passes and yet keeps numpy's calls long.
_WINDOW = 1024


def _group_size(given: Floats) -> int:
    if given[0] < 1 or given[0] % 1 or np.any(given != given[0]):
        raise ValueError("the size of a group must be one whole number of 1 or more")
    return int(min(given[0], len(given)))


# What may follow `~`. Each takes a generator, the number of draws, and an array for each of its own arguments.
_DRAWS: Mapping[str, Callable[..., Floats]] = {
    **{name: distribution.draw for name, distribution in DISTRIBUTIONS.items()},
    "uniform": lambda random, count, low, high: random.uniform(low, high, count),
    "rows": lambda random, count: np.arange(count) + 1,
    "groups": lambda random, count, size: np.arange(count) // _group_size(size) + 1,
    "within": lambda random, count, size: np.arange(count) % _group_size(size) + 1,
}


def generate(
    model: CheckedModel, steps: tuple[ProcessStep, ...], row_count: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Run the steps of a process, and give its columns by name. Its constants must have been replaced by numbers."""
    table = _GrowingTable(model, row_count)
    for step in steps:
        table.add(step, random)
    return table.columns


class _GrowingTable(TermValues):
    """The columns drawn so far. Lags follow the model's `time` or `panel`, and are 0 where there is no such period."""

    def __init__(self, model: CheckedModel, count: int) -> None:
        self.model, self.count = model, count
        self.columns: dict[str, Floats] = {}

    def add(self, step: ProcessStep, random: np.random.Generator) -> None:
        """Make the column of one step. The step is kept, so that any error can point at its line."""
        self.step = step
        values = (
            self._computed(step.terms[0])
            if step.distribution is None
            else self._drawn(_DRAWS[step.distribution], random)
        )
        if undefined := int(np.sum(~np.isfinite(values))):
            raise ModelError(f"`{step.column}` is undefined or overflows in {counted(undefined, 'row')}", step.span)
        self.columns[step.column] = np.array(values, dtype=float)

    def atom(self, term: Term) -> Floats:
        if term.op != "column":
            raise ModelError("a process makes numbers only, so it cannot compare a column with text", self.step.span)
        name, lag = term.value
        return np.append(self.columns[name], 0.0)[self._earlier(lag)] if lag else self.columns[name]

    def categories(self, term: Term) -> Categories:
        return open_table({"values": np.array(self.values(term))}).read(["values"])["values"].categories()

    @cached_property
    def _ordering(self) -> Ordering:
        model, rows = self.model, np.arange(self.count)
        if model.time is None:
            return Ordering(self.count, rows, rows, self.count - 1)
        names = [leaf.value[0] for leaf in leaves(filter(None, [model.unit, model.time]), "column")]
        if late := [name for name in names if name not in self.columns]:
            raise ModelError(
                "a lag needs the order of the rows", self.step.span, advice=f"set {listing(late)} on an earlier line"
            )
        ordering = Frame(open_table(self.columns), model, ()).ordering
        assert ordering is not None
        return ordering

    def _earlier(self, lag: int) -> Integers:
        return self._ordering.earlier(lag)

    def _drawn(self, draw: Callable[..., Floats], random: np.random.Generator) -> Floats:
        """One draw for each row, or under `per` one for each group."""
        step = self.step
        arguments = [self.values(term) for term in step.terms]
        count = self.count
        groups = None
        if step.per is not None:
            _, first, groups = np.unique(self.columns[step.per], return_index=True, return_inverse=True)
            if any(np.any(values[first][groups] != values) for values in arguments):
                raise ModelError(
                    f"a draw {code(f'per {as_typed(step.per)}')} needs arguments that are constant in each group",
                    step.span,
                )
            count = len(first)
            arguments = [values[first] for values in arguments]
        try:
            values = draw(random, count, *arguments)
        except (ValueError, OverflowError) as error:
            raise ModelError(
                f"`{step.distribution}` cannot be drawn with these arguments: {error}", step.span
            ) from None
        return values if groups is None else values[groups]

    def _computed(self, term: Term) -> Floats:
        own = column(self.step.column)
        own_lags = [leaf for leaf in leaves([term], "column") if column(leaf.value[0]) is own]
        return self._recursive(term, own_lags) if own_lags else self.values(term)

    def _recursive(self, term: Term, own_lags: list[Term]) -> Floats:
        """A column whose term uses the column's own lags, `own_lags`.

        A window of rows is recomputed until it stops changing, which gives exactly what a loop over rows would. Each
        pass settles at least one more row, and a process that forgets its start settles all in a few dozen.
        """
        recursive = {node for node in walk([term]) if not set(own_lags).isdisjoint(leaves([node], "column"))}
        if any(node.op == "dummy" for node in recursive):
            raise ModelError("a column cannot depend on a `factor` of its own past", self.step.span)
        fixed = {node: self.values(node) for node in walk([term], recursive.__contains__) if node not in recursive}
        order = sorted((node for node in recursive if node.args), key=lambda node: node.depth)
        sources = {leaf: self._earlier(leaf.value[1]) for leaf in own_lags}
        # The extra last place is the 0 that a missing period reads.
        series = np.zeros(self.count + 1)
        for first in range(0, self.count, _WINDOW):
            rows = self._ordering.rows[first : first + _WINDOW]
            known = {node: values[rows] for node, values in fixed.items()}
            places = {leaf: source[rows] for leaf, source in sources.items()}
            for _ in rows:
                known |= {leaf: series[source] for leaf, source in places.items()}
                for node in order:
                    known[node] = FUNCTIONS[node.op].numeric(*(known[arg] for arg in node.args))
                if np.all(series[rows] == known[term]):
                    break
                series[rows] = known[term]
        return series[:-1]
