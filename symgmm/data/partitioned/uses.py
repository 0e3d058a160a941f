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
    """`names` takes the model's name for a column to the table's, and the sets hold the table's.

    A row needs the `behind` rows before it for its lags, and the `ahead` rows after it for its leads.
    """

    def __init__(self, model: CheckedModel, table: Table, keys: Sequence[Term], changes: Mapping[str, Term]) -> None:
        self.terms = [*row_terms(model), *keys, *filter(None, [model.sample])]
        order = list(filter(None, [model.unit, model.time]))
        own = leaves([*self.terms, *order], "column")
        replacements = [changes[leaf.value[0]] for leaf in own if leaf.value[0] in changes]
        inner = leaves([*replacements, *order], "column") if replacements else []
        read = [*(leaf for leaf in own if leaf.value[0] not in changes), *inner]
        self.names = {leaf.value[0]: find_column(table, model, leaf) for leaf in read}
        # A model that uses no column still needs the number of rows.
        self.names = self.names or {name: name for name in table.names[:1]}
        self.columns = list(dict.fromkeys(self.names.values()))
        lags = [[0, *(leaf.value[1] for leaf in found)] for found in (own, inner)]
        self.behind, self.ahead = sum(map(max, lags)), -sum(map(min, lags))
        self.numbers, self.categories, self.periods = set[str](), set[str](), set[str]()
        self._as_numbers([*row_terms(model), *filter(None, [model.sample])], changes)
        for key in keys:
            self._as(self.categories, key, changes)
        for known in [changes, {}] if any(lags[1]) else [changes]:
            for view, term in ((self.categories, model.unit), (self.periods, model.time)):
                if term is not None:
                    self._as(view, term, known)

    def _as(self, view: set[str], term: Term, changes: Mapping[str, Term]) -> None:
        if term.op != "column":
            self._as_numbers([term], changes)
        elif term.value[0] in changes:
            self._as_numbers([changes[term.value[0]]], {})
        else:
            view.add(self.names[term.value[0]])

    def _as_numbers(self, terms: Iterable[Term], changes: Mapping[str, Term]) -> None:
        atoms, factors = inputs(terms)
        for atom in atoms:
            self._as(self.numbers if atom.op == "column" else self.categories, leaves([atom], "column")[0], changes)
        for factor in factors:
            self._as(self.categories, factor, changes)
