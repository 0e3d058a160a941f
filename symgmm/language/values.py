"""What an expression is worth while names are resolved: a scalar term, or a vector of labelled terms."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

from symgmm.algebra.terms import ONE, Term
from symgmm.language import limits, typography
from symgmm.language.syntax import Node

T = TypeVar("T")


class Element(NamedTuple):
    """`spelled` writes the element out (`female*educ`), and replaces a label that another element keeps.

    `factors` is (residual, instrument) where the element was written as a scalar times a parameter-free vector.
    It is `altered` if its label has come through more than a change of units, as in `female * X` or `X^2`. `level_of`
    names the factor, if the label is one of its levels.
    """

    term: Term
    label: str
    spelled: str
    factors: tuple[Term, Term] | None = None
    altered: bool = False
    level_of: str | None = None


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

    def dummies_of(self, factor: str) -> tuple[Element, ...]:
        """The elements labelled by this factor's levels, or if there are none, those whose labels begin with one."""
        pairs = list(zip(self.elements, self._labelled, strict=True))
        own = [e for e, label in pairs if label == e.label and e.level_of and squeeze(e.level_of) == factor]
        return tuple(own or (e for e, label in pairs if squeeze(label).startswith(f"{factor}=")))

    @cached_property
    def _labelled(self) -> dict[str, Term]:
        """An altered element gives way to a plain one of its label, or of its factor, wherever that stands."""
        keys = [(element.level_of, "" if element.level_of else element.label) for element in self.elements]
        plain = {key for key, element in zip(keys, self.elements, strict=True) if not element.altered}
        uses: Counter[str] = Counter()
        terms: dict[str, Term] = {}
        for key, element in zip(keys, self.elements, strict=True):
            yields = element.label in terms or (element.altered and key in plain)
            label = stem = element.spelled if yields else element.label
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

# Until data are seen a factor has these levels, which stand for any.
PROVISIONAL_LEVELS = ("?0", "?1", "?2")
_STAND_IN = re.compile(r"=\?[012]")


def is_stand_in(label: str) -> bool:
    return _STAND_IN.search(label) is not None


def shown_labels(vector: Vector) -> list[str]:
    """The labels for a message, with one `g=...` in place of a factor's stand-in levels."""
    labels = vector.labels()
    return list(dict.fromkeys(_STAND_IN.sub("=...", label) for label in labels)) if vector.provisional else labels


def padded(items: list[T], count: int) -> list[T]:
    """With the last repeated, for a scalar or for a vector whose length waits for the data."""
    return (items + items[-1:] * count)[:count]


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
    elements = tuple(element._replace(factors=pair) for element, pair in zip(result.elements, pairs, strict=True))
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
