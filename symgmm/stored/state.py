"""Objects to their plain state, and back.

A state is `{"terms": [...], "root": value}`. A value is None, a number, a string, an array, a list or a dict of values,
or a pair `(tag, content)`: an object of `KINDS` with its fields by stored name, or a tuple, frozenset, slice or term.
Terms are listed once each, as `(op, places of the arguments, value)`, so that pickle never recurses into a deep one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from fractions import Fraction
from numbers import Number
from pickle import PicklingError
from typing import Any

import numpy as np

from symgmm.algebra.terms import Term, walk
from symgmm.stored.kinds import KINDS, tag_of

_AS_THEY_ARE = (type(None), bool, int, float, str)


class StateWriter:
    """Writes one state. An object that has a method `for_storage` is stored as what that returns."""

    def __init__(self) -> None:
        self._places: dict[Term, int] = {}
        self._terms: list[tuple[str, list[int], object]] = []

    def state_of(self, root: object) -> dict[str, object]:
        return {"root": self.plain(root), "terms": self._terms}

    def plain(self, value: object) -> object:
        if type(value) in _AS_THEY_ARE:
            return value
        if hasattr(value, "for_storage"):
            value = value.for_storage()
        if (found := self.tagged(value)) is not None:
            tag, content = found
            return tag, {name: self.plain(item) for name, item in content.items()}
        match value:
            case Term():
                return "term", self._place(value)
            case Mapping():
                return {self.plain(key): self.plain(item) for key, item in value.items()}
            case list() | range():
                return [self.plain(item) for item in value]
            case tuple() if type(value) is tuple:
                return "tuple", tuple(map(self.plain, value))
            case frozenset():
                return "frozenset", tuple(map(self.plain, sorted(value)))
            case slice():
                return "slice", (self.plain(value.start), self.plain(value.stop))
            case np.generic():
                return value.item()
            case str() if not isinstance(value, Enum):
                return str(value)
            case np.ndarray() if not value.dtype.hasobject:
                return np.asarray(value)
            case _ if isinstance(value, Number) or hasattr(value, "__array__"):
                # A user's own numbers, such as a DataFrame given as `weight`.
                return np.asarray(value, dtype=float)
        raise PicklingError(f"symgmm has no stored form for {type(value).__name__}")

    def tagged(self, value: object) -> tuple[str, Mapping[str, object]] | None:
        """The tag of an object of `KINDS`, and its fields by stored name."""
        tag = tag_of(type(value))
        if tag is None:
            return None
        attributes = KINDS[tag].attributes
        for field in fields(value) if is_dataclass(value) else ():
            if field.name not in attributes.values() and getattr(value, field.name) is not field.default:
                raise PicklingError(f"symgmm has no stored form for {type(value).__name__}.{field.name}")
        # A result would hand out copies.
        return tag, {name: object.__getattribute__(value, attribute) for name, attribute in attributes.items()}

    def _place(self, root: Term) -> int:
        # A term is deeper than its arguments, so those are listed first.
        for term in sorted(walk([root], lambda term: term not in self._places), key=lambda term: term.depth):
            if term not in self._places:
                value = term.value.as_integer_ratio() if term.op == "number" else term.value
                self._places[term] = len(self._terms)
                self._terms.append((term.op, [self._places[arg] for arg in term.args], value))
        return self._places[root]


def from_state(state: Any) -> object:
    """The object whose state this is."""
    terms: list[Term] = []
    for op, places, value in state["terms"]:
        terms.append(Term(op, tuple(terms[place] for place in places), Fraction(*value) if op == "number" else value))

    def read(value: Any) -> object:
        match value:
            case list():
                return [read(item) for item in value]
            case dict():
                return {read(key): read(item) for key, item in value.items()}
            case ("term", place):
                return terms[place]
            case ("tuple", items):
                return tuple(map(read, items))
            case ("frozenset", items):
                return frozenset(map(read, items))
            case ("slice", ends):
                return slice(*ends)
            case (tag, content):
                kind = KINDS[tag]
                return kind.cls(**{kind.attributes[name]: read(item) for name, item in content.items()})
        return value

    return read(state["root"])
