"""Lower terms to the normal form: indices η = Xθ that are linear in the parameters, then f(η₁, ..., η_K, data)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from symgmm.algebra.shapes import signed_parts
from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import ONE, Term, product, total
from symgmm.compiler.codegen.row_functions import RowFunctions, data_leaf, index_leaf, row_functions
from symgmm.compiler.stages.base import Stage
from symgmm.compiler.stages.index import Addend, Index, IndexStage
from symgmm.compiler.stages.rows import RowStage
from symgmm.errors import ModelError
from symgmm.language.calls import check_symbolic_size
from symgmm.language.limits import VECTOR_LENGTH


@dataclass(frozen=True, eq=False)
class NormalForm:
    """A criterion as a list of `stages`, from the indices to the functions of a row. They read the `data_terms`."""

    stages: tuple[Stage, ...]
    data_terms: tuple[Term, ...]

    @property
    def indices(self) -> tuple[Index, ...]:
        return tuple(index for stage in self.stages if isinstance(stage, IndexStage) for index in stage.indices)

    @property
    def functions(self) -> RowFunctions:
        """Those of the last row stage: the residuals or the loss."""
        return next(stage.functions for stage in reversed(self.stages) if isinstance(stage, RowStage))

    @property
    def is_linear(self) -> bool:
        return all(stage.is_linear for stage in self.stages)

    @property
    def cores(self) -> tuple[Term, ...]:
        return self.functions.cores


@lru_cache(maxsize=128)
def lower(terms: tuple[Term, ...], information: tuple[Term, ...] = ()) -> NormalForm:
    """The normal form of these functions of a row, and of the triples of their expected `information`."""
    lowering = _Lowering()
    cores = tuple(map(lowering.core, (*terms, *information)))
    check_symbolic_size(cores, None)
    functions = row_functions(cores, len(lowering.indices), len(lowering.data_terms), len(terms))
    stages = IndexStage(tuple(map(Index, lowering.indices))), RowStage(functions)
    return NormalForm(stages, tuple(lowering.data_terms))


class _Lowering:
    """Collects the distinct indices and data terms, while `core` rewrites each term in them."""

    def __init__(self) -> None:
        self.indices: dict[tuple[Addend, ...], int] = {}
        self.data_terms: dict[Term, int] = {}
        self._cores: dict[Term, Term] = {}
        self._linear: dict[Term, list[Addend] | None] = {}

    def core(self, term: Term) -> Term:
        if term.is_constant:
            return term
        if term not in self._cores:
            if not term.has_param:
                core = data_leaf(self.data_terms.setdefault(term, len(self.data_terms)))
            elif not term.args:
                core = self._index([Addend(1.0, ONE, term)])
            elif term.op == "add":
                core = self._sum(term)
            else:
                core = Term(term.op, tuple(map(self.core, term.args)), term.value)
            self._cores[term] = core
        return self._cores[term]

    def _index(self, addends: list[Addend]) -> Term:
        """y - X'b and exp(X'b) share one index, so its first coefficient is made positive."""
        if addends[0].coefficient < 0:
            return -self._index(_scaled(addends, -1.0))
        return index_leaf(self.indices.setdefault(tuple(addends), len(self.indices)))

    def _sum(self, term: Term) -> Term:
        parts = [(sign, part, self.linear(part)) for sign, part in signed_parts(term)]
        addends = [addend for sign, _, found in parts if found for addend in _scaled(found, sign)]
        if len({addend.parameter for addend in addends}) < 2:
            return Term("add", tuple(map(self.core, term.args)))
        others = [part if sign > 0 else -part for sign, part, found in parts if not found]
        offset = total(part for part in others if not part.has_param)
        return total([self.core(offset), self._index(addends), *(self.core(p) for p in others if p.has_param)])

    def linear(self, term: Term) -> list[Addend] | None:
        """The term as a sum of addends with no offset, if it is one."""
        if not term.has_param:
            return None
        if not term.args:
            return [Addend(1.0, ONE, term)]
        if term not in self._linear:
            found = self._expanded(term)
            if found and len(found) > 2 * VECTOR_LENGTH:
                raise ModelError(
                    f"a sum has over {2 * VECTOR_LENGTH:,} terms once it is multiplied out", advice="simplify it"
                )
            self._linear[term] = found and _merged(found)
        return self._linear[term]

    def _expanded(self, term: Term) -> list[Addend] | None:
        if term.op in ("add", "neg"):
            parts = [self.linear(arg) for arg in term.args]
            sign = -1.0 if term.op == "neg" else 1.0
            return [a for part in parts if part for a in _scaled(part, sign)] if all(parts) else None
        varying = [arg for arg in term.args if arg.has_param]
        if len(varying) > 1 or not (term.op == "mul" or (term.op == "div" and term.args[0].has_param)):
            return None
        inner = self.linear(varying[0])
        if inner is None:
            return None
        factors = [arg if term.op == "mul" else ONE / arg for arg in term.args if not arg.has_param]
        data = [factor for factor in factors if factor.has_data]
        constant = 1.0 if len(data) == len(factors) else constant_value(product(f for f in factors if not f.has_data))
        return [Addend(float(c * constant), product([feature, *data]), name) for c, feature, name in inner]


def _scaled(addends: list[Addend], factor: float) -> list[Addend]:
    return addends if factor == 1 else [Addend(c * factor, feature, name) for c, feature, name in addends]


def _merged(addends: list[Addend]) -> list[Addend]:
    if len(addends) == 1:
        return addends
    sums: dict[tuple[Term, Term], float] = {}
    for coefficient, feature, name in addends:
        sums[feature, name] = sums.get((feature, name), 0.0) + coefficient
    return [Addend(coefficient, *key) for key, coefficient in sums.items()]
