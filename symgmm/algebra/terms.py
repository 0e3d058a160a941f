"""Scalar expressions, kept as written.

Sympy rewrites on construction (`x^2/x` becomes `x`), which loses where an expression is undefined, and it is slow on
sums of hundreds of regressors. So models are held as these terms, and only their nonlinear core goes to sympy.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from symgmm.process import fork_safe

Operand: TypeAlias = "Term | int | Fraction"

_interned: WeakValueDictionary[tuple[str, tuple[Term, ...], Hashable], Term] = WeakValueDictionary()
_interning = fork_safe(threading.Lock())
# Levels of a term that pickle may recurse over at a stretch.
_BAND = 16


class Term:
    """A node of an expression. Equal terms are one object, so comparing and hashing take constant time.

    Leaves, by `op` and `value`: `number` (a Fraction), `pi`, `text` (a string), `param` (its name), `constant` (the
    name of a transform's or a process's constant), `column` ((name, lag); a lead is a negative lag). `dummy` has one
    argument, and is 1 where that has the level `value`. Any other `op` is a key of `functions.FUNCTIONS`.

    `has_param` says that a `param` or a `constant` occurs in the term, and `has_data` that a `column` does.
    """

    __slots__ = ("__weakref__", "args", "depth", "has_data", "has_param", "op", "value")
    op: str
    args: tuple[Term, ...]
    value: Any
    has_param: bool
    has_data: bool
    depth: int

    def __new__(cls, op: str, args: tuple[Term, ...] = (), value: Hashable = None) -> Term:
        key = (op, args, value)
        with _interning:
            term = _interned.get(key)
            if term is None:
                term = object.__new__(cls)
                term.op, term.args, term.value = key
                has_param = op in ("param", "constant")
                has_data = op == "column"
                depth = 0
                for arg in args:
                    has_param |= arg.has_param
                    has_data |= arg.has_data
                    depth = max(depth, arg.depth)
                term.has_param, term.has_data, term.depth = has_param, has_data, depth + 1
                _interned[key] = term
        return term

    def __reduce__(self) -> tuple[Any, ...]:
        """The nearest subterms in lower bands of depth go first, so that pickle never recurses far."""
        floor = self.depth - self.depth % _BAND
        below = [term for term in walk([self], lambda term: term.depth >= floor) if term.depth < floor] if floor else []
        return _unpickled, (below, self.op, self.args, self.value)

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args if self.value is None else (*self.args, self.value)))})"

    @property
    def is_constant(self) -> bool:
        return not (self.has_param or self.has_data)

    def __add__(self, other: Operand) -> Term:
        return total([self, as_term(other)])

    def __radd__(self, other: Operand) -> Term:
        return total([as_term(other), self])

    def __neg__(self) -> Term:
        if self.op == "number":
            return number(-self.value)
        return self.args[0] if self.op == "neg" else Term("neg", (self,))

    def __sub__(self, other: Operand) -> Term:
        return self + -as_term(other)

    def __rsub__(self, other: Operand) -> Term:
        return as_term(other) + -self

    def __mul__(self, other: Operand) -> Term:
        return product([self, as_term(other)])

    def __rmul__(self, other: Operand) -> Term:
        return product([as_term(other), self])

    def __truediv__(self, other: Operand) -> Term:
        return self if as_term(other) is ONE else call("div", self, other)

    def __rtruediv__(self, other: Operand) -> Term:
        return as_term(other) / self

    def __pow__(self, other: Operand) -> Term:
        return call("pow", self, other)


def _unpickled(_below: Sequence[Term], op: str, args: tuple[Term, ...], value: Any) -> Term:
    return Term(op, args, value)


def number(value: int | float | Fraction) -> Term:
    return Term("number", (), Fraction(value))


def param(name: str) -> Term:
    return Term("param", (), name)


def column(name: str, lag: int = 0) -> Term:
    return Term("column", (), (name, lag))


def as_term(operand: Operand) -> Term:
    return operand if isinstance(operand, Term) else number(operand)


def call(op: str, *args: Operand) -> Term:
    return Term(op, tuple(map(as_term, args)))


ZERO, ONE, PI = number(0), number(1), Term("pi")


def _chain(op: str, terms: Iterable[Term], neutral: Term) -> Term:
    """A sum or a product of any number of terms, without those that are its `neutral` element."""
    kept = tuple(term for term in terms if term is not neutral)
    if len(kept) > 1:
        return Term(op, kept)
    return kept[0] if kept else neutral


def total(terms: Iterable[Term]) -> Term:
    return _chain("add", terms, ZERO)


def product(terms: Iterable[Term]) -> Term:
    return _chain("mul", terms, ONE)


def walk(roots: Iterable[Term], enter: Callable[[Term], bool] | None = None) -> Iterator[Term]:
    """Each distinct subterm once, in reading order. Terms that fail `enter` are yielded but not opened."""
    seen: set[Term] = set()
    stack = list(roots)[::-1]
    while stack:
        term = stack.pop()
        if term not in seen:
            seen.add(term)
            yield term
            if term.args and (enter is None or enter(term)):
                stack.extend(term.args[::-1])


def leaves(roots: Iterable[Term], op: str) -> list[Term]:
    """The distinct subterms with this `op`, in reading order."""
    return list(_leaves(tuple(roots), op))


@lru_cache(maxsize=64)
def _leaves(roots: tuple[Term, ...], op: str) -> tuple[Term, ...]:
    """Cached, since each refit of a model asks the same."""
    return tuple(term for term in walk(roots) if term.op == op)


def substitute(roots: Sequence[Term], replacements: Mapping[Term, Term]) -> list[Term]:
    """Replace subterms, all at once."""
    done = dict(replacements)

    def visit(term: Term) -> Term:
        if term not in done:
            done[term] = Term(term.op, tuple(map(visit, term.args)), term.value) if term.args else term
        return done[term]

    return [visit(root) for root in roots]


def lagged(term: Term, periods: int) -> Term:
    """The term as it stood `periods` earlier: every column in it is lagged."""
    moved = {leaf: column(leaf.value[0], leaf.value[1] + periods) for leaf in leaves([term], "column")}
    return substitute([term], moved)[0]
