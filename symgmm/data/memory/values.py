"""The value of a term of the data, row by row."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term
from symgmm.arrays import Floats, Mask
from symgmm.data.table import Categories


def is_atom(term: Term) -> bool:
    """Whether a term is a column, or a column compared with text. Other terms of the data are computed from these."""
    return term.op == "column" or (term.op in ("==", "!=") and "text" in (term.args[0].op, term.args[1].op))


def has_level(found: Categories, level: str) -> Mask:
    """The rows that have this level. There are none if the column lacks it."""
    return found.codes == found.levels.index(level) if level in found.levels else np.zeros(len(found.codes), bool)


class TermValues(ABC):
    """Evaluates terms over `count` rows, given their atoms and their factors' levels."""

    count: int

    @abstractmethod
    def atom(self, term: Term) -> Floats: ...

    @abstractmethod
    def categories(self, term: Term) -> Categories: ...

    def values(self, term: Term) -> Floats:
        """NaN or infinite where a value is missing or undefined. A column is not copied."""
        value = self.atom(term) if term.op == "column" else self._value(term, {})
        return value if isinstance(value, np.ndarray) and value.ndim else np.broadcast_to(value, self.count)

    def _value(self, term: Term, done: dict[Term, Floats]) -> Floats | np.float64:
        if not term.has_data:
            return constant_value(term)
        if is_atom(term):
            return self.atom(term)
        if term not in done:
            if term.op == "dummy":
                found = self.categories(term.args[0])
                return np.where(found.codes < 0, np.nan, has_level(found, term.value))
            done[term] = FUNCTIONS[term.op].numeric(*(self._value(arg, done) for arg in term.args))
        return done[term]
