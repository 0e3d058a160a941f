"""Which columns a model reads, as what, and how many rows away."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from symgmm.algebra.terms import Term, leaves
from symgmm.data.memory.frame import find_column
from symgmm.data.memory.screening import inputs
from symgmm.data.memory.selection import row_terms
from symgmm.data.table import Table
from symgmm.language.model import CheckedModel


class Uses:
    """The columns that a model reads. `names` maps the model's name for each to the table's.

    `numbers`, `categories` and `periods` hold the table's names of those that are read in each way. A row needs the
    `behind` rows before it for its lags, and the `ahead` rows after it for its leads.
    """

    def __init__(self, model: CheckedModel, table: Table, keys: Sequence[Term], changes: Mapping[str, Term]) -> None:
        self.terms = [*row_terms(model), *keys, *filter(None, [model.sample])]
        order_terms = list(filter(None, [model.unit, model.time]))
        model_leaves = leaves([*self.terms, *order_terms], "column")
        replacements = [changes[leaf.value[0]] for leaf in model_leaves if leaf.value[0] in changes]
        change_leaves = leaves([*replacements, *order_terms], "column") if replacements else []
        read = [*(leaf for leaf in model_leaves if leaf.value[0] not in changes), *change_leaves]
        self.names = {leaf.value[0]: find_column(table, model, leaf) for leaf in read}
        # A model that uses no column still needs the number of rows.
        self.names = self.names or {name: name for name in table.names[:1]}
        self.columns = list(dict.fromkeys(self.names.values()))
        lags = [[0, *(leaf.value[1] for leaf in found)] for found in (model_leaves, change_leaves)]
        self.behind, self.ahead = sum(map(max, lags)), -sum(map(min, lags))
        self.numbers, self.categories, self.periods = set[str](), set[str](), set[str]()
        self._record_inputs([*row_terms(model), *filter(None, [model.sample])], changes)
        for key in keys:
            self._record(self.categories, key, changes)
        self._record_order(model, changes)
        if any(lags[1]):
            # A lag inside a change follows the order of the unchanged columns.
            self._record_order(model, {})

    def _record_order(self, model: CheckedModel, changes: Mapping[str, Term]) -> None:
        if model.unit is not None:
            self._record(self.categories, model.unit, changes)
        if model.time is not None:
            self._record(self.periods, model.time, changes)

    def _record(self, view: set[str], term: Term, changes: Mapping[str, Term]) -> None:
        """Add a stored column to the set `view`, or record the inputs of a term that is computed."""
        if term.op != "column":
            self._record_inputs([term], changes)
        elif term.value[0] in changes:
            self._record_inputs([changes[term.value[0]]], {})
        else:
            view.add(self.names[term.value[0]])

    def _record_inputs(self, terms: Iterable[Term], changes: Mapping[str, Term]) -> None:
        atoms, factors = inputs(terms)
        for atom in atoms:
            self._record(self.numbers if atom.op == "column" else self.categories, leaves([atom], "column")[0], changes)
        for factor in factors:
            self._record(self.categories, factor, changes)
