"""Tell missing values, which drop a row, from invalid ones, which are errors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.terms import Term, walk
from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.levels import waits_for_levels
from symgmm.data.memory.values import is_atom
from symgmm.data.table import Table
from symgmm.data.threads import in_order
from symgmm.errors import DataError, Span, counted

# A mask over the rows, or True for all of them, which saves making one.
RowFilter: TypeAlias = Mask | bool

# Longer columns are worth a thread each.
_THREADED_ROWS = 32_768
# Columns cut from one matrix are read this many rows at a time, while those stay in the processor's cache.
_CHUNK_ROWS = 8192
# A fault keeps the numbers of at most this many rows.
CITED_ROWS = 1000


class RowCheck(IntEnum):
    """The checks of the sample's rows, in the order in which they are made."""

    FINITE = 0
    REQUIREMENT = 1
    WEIGHT = 2


class Fault(NamedTuple):
    """A failed check of `total` rows, of which `rows` are the first.

    `rank` is the kind of check and its place among those of that kind. The message cites the rows between `lead` and
    `tail`.
    """

    rank: tuple[RowCheck, int]
    lead: str
    tail: str
    advice: str
    span: Span | None
    rows: Sequence[int]
    total: int

    @staticmethod
    def of(
        rank: tuple[RowCheck, int], rows: Integers, span: Span | None, lead: str, tail: str = "", advice: str = ""
    ) -> Fault:
        return Fault(rank, lead, tail, advice, span, rows[:CITED_ROWS].tolist(), len(rows))


class FaultyRows(DataError):
    """The error for a `Fault`. It keeps the fault, so that those of several partitions can be joined into one."""

    def __init__(self, fault: Fault, table: Table) -> None:
        where = f"{counted(fault.total, 'row')}: {table.places(fault.rows)}"
        super().__init__(f"{fault.lead} in {where}{fault.tail}", fault.span, advice=fault.advice)
        self.fault = fault

    def __reduce__(self) -> tuple[object, ...]:
        return DataError, self.args, {name: value for name, value in vars(self).items() if name != "fault"}


def checksums(columns: Sequence[Floats]) -> Floats:
    """Each column's sum, which is finite only if its values are."""
    return reduced(columns, np.add)[0]


def reduced(columns: Sequence[Floats], *operations: np.ufunc) -> Floats:
    """Reduce each column by each operation, such as np.add. The result has a row per operation."""

    def of_rows(values: Floats) -> list[float]:
        values = np.ascontiguousarray(values) if len(operations) > 1 else values
        return [operation.reduce(values) for operation in operations]

    if not columns or not len(columns[0]) or all(values.flags.c_contiguous for values in columns):
        found = list((in_order if columns and len(columns[0]) > _THREADED_ROWS else map)(of_rows, columns))
        return np.reshape(found, (len(columns), len(operations))).T
    starts = range(0, len(columns[0]), _CHUNK_ROWS)
    parts = in_order(lambda at: [of_rows(values[at : at + _CHUNK_ROWS]) for values in columns], starts)
    return np.array([own.reduce(part, axis=1) for own, part in zip(operations, np.array(list(parts)).T, strict=True)])


def inputs(terms: Iterable[Term]) -> tuple[list[Term], list[Term]]:
    """The atoms that these terms read as numbers, and the terms whose levels they read."""
    atoms, factors = _inputs(tuple(terms))
    return list(atoms), list(factors)


@lru_cache(maxsize=64)
def _inputs(terms: tuple[Term, ...]) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """Cached, since each refit of a model asks the same."""
    seen = list(walk(terms, lambda term: term.has_data and term.op != "dummy" and not is_atom(term)))
    factors = dict.fromkeys(term.args[0] for term in seen if term.op == "dummy")
    return tuple(term for term in seen if is_atom(term)), tuple(factors)


class Screen:
    """Finds the rows of a frame in which the terms lack a value or have an invalid one.

    A branch of `if` counts only in the rows that take it, where the data alone decide which those are. Likewise the
    operands of `and` and `or` count only where the known ones leave the answer open. `sums` has each atom's checksum,
    and `has_branches` says whether such an `if` was met.
    """

    def __init__(self, frame: Frame, terms: Sequence[Term]) -> None:
        self.frame = frame
        atoms = inputs(terms)[0]
        self.sums = dict(zip(atoms, checksums([frame.atom(atom) for atom in atoms]).tolist(), strict=True))
        self.has_branches = False

    def _is_known_finite(self, term: Term) -> bool:
        return bool(np.isfinite(self.sums.get(term, np.nan)))

    def _uses(self, terms: Iterable[Term], rows: RowFilter, into_data: bool) -> Iterator[tuple[Term, RowFilter]]:
        """Each part of the terms that reads the data, with those of `rows` in which it is used.

        With `into_data` the parts are atoms and dummies. Without, they are the largest subterms free of parameters.
        """

        def splits(term: Term) -> bool:
            """Whether the term's operands are used in different rows."""
            if term.op in ("and", "or"):
                return into_data and not term.has_param
            return term.op == "if" and (not term.args[0].has_param or not into_data)

        def is_composite(term: Term) -> bool:
            return term.has_param or (into_data and term.op != "dummy" and not is_atom(term))

        pending = [(list(terms), rows)]
        visited: dict[Term, RowFilter] = {}
        while pending:
            roots, rows = pending.pop()
            for term in walk(roots, lambda term: term.has_data and is_composite(term) and not splits(term)):
                if term.has_data and not is_composite(term):
                    yield term, rows
                elif term.has_data and splits(term) and not (term in visited and np.all(visited[term] | (rows ^ True))):
                    visited[term] = visited.get(term, False) | rows
                    if waits_for_levels(self.frame.model, term.args[0] if term.op == "if" else term):
                        continue
                    if term.op != "if":
                        pending.append((list(term.args), rows & np.isnan(self.frame.values(term))))
                        continue
                    pending.append(([term.args[0]], rows))
                    if not term.args[0].has_param:
                        self.has_branches = True
                        taken = self.frame.values(term.args[0])
                        pending += [([term.args[1]], rows & (np.abs(taken) > 0)), ([term.args[2]], rows & (taken == 0))]

    def missing(self, terms: Iterable[Term]) -> Iterator[tuple[Term, Mask]]:
        """Each column that these terms need and some rows lack, with those rows."""
        factors: dict[Term, RowFilter] = {}
        for term, rows in self._uses(terms, True, into_data=True):
            if term.op != "dummy":
                if not self._is_known_finite(term):
                    leaf = term if term.op == "column" else next(arg for arg in term.args if arg.op == "column")
                    yield leaf, np.isnan(self.frame.atom(term)) & rows
            elif factors.get(term.args[0]) is not rows:
                factors[term.args[0]] = rows
                if term.args[0].op == "column":
                    yield term.args[0], (self.frame.categories(term.args[0]).codes < 0) & rows
                else:
                    yield from ((leaf, mask & rows) for leaf, mask in self.missing(term.args))

    def refuse_invalid(self, terms: Iterable[Term], rows: RowFilter) -> None:
        """Raise where a term of the data is not finite in one of these rows."""
        for place, (term, used) in enumerate(self._uses(terms, rows, into_data=False)):
            if term.op == "dummy":
                term = term.args[0]
                if term.op == "column":
                    continue
            if not self._is_known_finite(term):
                bad = ~np.isfinite(self.frame.values(term)) & used
                if bad.any():
                    raise FaultyRows(self._invalid(term, bad, (RowCheck.FINITE, place)), self.frame.table)

    def _invalid(self, term: Term, bad: Mask, rank: tuple[RowCheck, int]) -> Fault:
        """The fault of the innermost subterm that is not finite in the first of the `bad` rows."""
        frame = self.frame
        span = frame.span_of(term)
        while not is_atom(term) and term.op != "dummy":
            row = int(bad.argmax())
            args = term.args
            if term.op == "if" and np.isfinite(taken := frame.values(args[0])[row]):
                args = (args[1 if taken else 2],)
            inner = next((arg for arg in args if not np.isfinite(frame.values(arg)[row])), None)
            if inner is None:
                break
            term, bad = inner, bad & ~np.isfinite(frame.values(inner))
            span = frame.span_of(term) or span
        rows = np.flatnonzero(bad)
        if term.op == "column":
            return Fault.of(rank, rows, span, f"`{frame.name_of(term)}` is infinite")
        needs = FUNCTIONS[term.op].needs if term.op in FUNCTIONS else ""
        name = f"`{frame.name_of(term)}`" if frame.span_of(term) else f"`{term.op}`"
        given = ", ".join(frame.describe(arg, int(rows[0])) for arg in term.args[:3] if arg.has_data)
        cause = f"It needs {needs}, and the first has {given}" if needs else f"The first has {given}"
        advice = "mend the data, or leave rows out with `sample`"
        return Fault.of(rank, rows, span, f"{name} is undefined", f". {cause}", advice)
