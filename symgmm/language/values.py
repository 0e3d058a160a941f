"""What an expression is worth while names are resolved: a scalar term, or a vector of labelled terms."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from symgmm.algebra.terms import ONE, Term
from symgmm.language import limits, typography
from symgmm.language.syntax import Node


class Element(NamedTuple):
    """`spelled` writes the element out (`female*educ`), and replaces a label that another element shares.

    `factors` is (residual, instrument) where the element was written as a scalar times a parameter-free vector.
    """

    term: Term
    label: str
    spelled: str
    factors: tuple[Term, Term] | None = None


@dataclass(frozen=True)
class Vector:
    """`provisional` marks a length that waits for the levels of a `factor`. `instrumented` marks scalar * vector."""

    elements: tuple[Element, ...]
    provisional: bool = False
    instrumented: bool = False

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def terms(self) -> list[Term]:
        return [element.term for element in self.elements]

    def labels(self) -> list[str]:
        """One distinct label an element."""
        return list(self._labelled)

    def selected(self, label: str) -> Term | None:
        """The element of this label, which is squeezed."""
        return self._matched.get(label) or (self._matched.get("const") if label == "1" else None)

    @cached_property
    def _labelled(self) -> dict[str, Term]:
        uses: Counter[str] = Counter()
        terms: dict[str, Term] = {}
        for element in self.elements:
            label = stem = element.spelled if element.label in terms else element.label
            while label in terms:
                uses[stem] += 1
                label = f"{stem}({uses[stem] + 1})"
            terms[label] = element.term
        return terms

    @cached_property
    def _matched(self) -> dict[str, Term]:
        return {squeeze(label): term for label, term in reversed(self._labelled.items())}


@dataclass(frozen=True)
class Definition:
    """A `let` function, with the names that were visible where it was defined."""

    arguments: tuple[str, ...]
    body: Node
    visible: int


Value: TypeAlias = Term | Vector


def terms_of(value: Value) -> list[Term]:
    return value.terms if isinstance(value, Vector) else [value]


def keep_factors(result: Value, vector: Value, scale: Callable[[Term], Term], scalar: Term = ONE) -> Value:
    """Record that a product is a residual times instruments, which decides the first-step weight."""
    if not (isinstance(result, Vector) and isinstance(vector, Vector)):
        return result
    if scalar.has_param and not any(term.has_param for term in vector.terms):
        residual = scale(ONE)
        pairs: list[tuple[Term, Term] | None] = [(residual, term) for term in vector.terms]
        instrumented = True
    else:
        pairs = [element.factors and (scale(element.factors[0]), element.factors[1]) for element in vector.elements]
        instrumented = vector.instrumented
    elements = tuple(Element(*element[:3], pair) for element, pair in zip(result.elements, pairs, strict=True))
    return Vector(elements, result.provisional, instrumented)


def squeeze(text: str) -> str:
    """A label as it is matched: in plain signs, without spaces or backticks."""
    return re.sub(r"[\s`]+", "", typography.WIDE.sub(typography.widened, text.translate(typography.PLAIN)))


def text_of(node: Node) -> str:
    """An expression's text as a label."""
    if node.kind == "name":
        return node.text
    return clipped(squeeze(re.sub(r"#[^\n]*\n", "", node.span.text[: 10 * limits.NAME_CHARACTERS])))


def clipped(label: str) -> str:
    """Labels built from labels could double in length at every step."""
    return label[: limits.NAME_CHARACTERS]
