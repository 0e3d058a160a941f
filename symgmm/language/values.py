"""What an expression is worth while names are resolved: a scalar term, or a vector of labelled terms."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from symgmm.algebra.terms import Term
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
        taken: Counter[str] = Counter()
        labels = []
        for element in self.elements:
            label = element.spelled if taken[element.label] else element.label
            taken[label] += 1
            labels.append(label if taken[label] == 1 else f"{label}({taken[label]})")
        return labels


@dataclass(frozen=True)
class Definition:
    """A `let` function, with the names that were visible where it was defined."""

    arguments: tuple[str, ...]
    body: Node
    visible: int


Value: TypeAlias = Term | Vector


def terms_of(value: Value) -> list[Term]:
    return value.terms if isinstance(value, Vector) else [value]


def squeeze(text: str) -> str:
    """A label as it is matched: without spaces, backticks or a typographic minus."""
    return re.sub(r"[\s`]+", "", text).replace("−", "-").replace("×", "*").replace("’", "'")


def text_of(node: Node) -> str:
    """An expression's text as a label."""
    if node.kind == "name":
        return node.text
    return squeeze(re.sub(r"#[^\n]*\n", "", node.span.text))
