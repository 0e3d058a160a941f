"""The value of an expression while names are resolved: a scalar term, or a vector of labelled terms."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

from symgmm.algebra.shapes import is_data_only
from symgmm.algebra.terms import ONE, Term
from symgmm.language import limits, typography
from symgmm.language.syntax import Node

T = TypeVar("T")


class Element(NamedTuple):
    """One element of a vector: a term and its `label`.

    `spelled` is the element written out (`female*educ`), which is its label when another element has the short one.
    `factors` is (residual, instrument) where the element was written as a scalar times a parameter-free vector. It is
    `altered` if its label has come through more than a change of units, as in `female * X` or `X^2`. `level_of` names
    the factor, if the label is one of its levels.
    """

    term: Term
    label: str
    spelled: str
    factors: tuple[Term, Term] | None = None
    altered: bool = False
    level_of: str | None = None


@dataclass(frozen=True)
class Vector:
    """A vector of labelled terms.

    It is `provisional` while its length waits for the levels of a `factor`, and `instrumented` if it was written as a
    residual times a parameter-free vector.
    """

    elements: tuple[Element, ...]
    provisional: bool = False
    instrumented: bool = False

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def terms(self) -> list[Term]:
        return [element.term for element in self.elements]

    def labels(self) -> list[str]:
        """The elements' labels, made distinct."""
        return list(self._labelled)

    def selected(self, label: str) -> Term | None:
        """The element with this label, which has been through `squeeze`. The label `1` also finds `const`."""
        return self._matched.get(label) or (self._matched.get("const") if label == "1" else None)

    def dummies_of(self, factor: str) -> tuple[Element, ...]:
        """The elements labelled by this factor's levels, or if there are none, those whose labels begin with one."""
        pairs = list(zip(self.elements, self._labelled, strict=True))
        own = [e for e, label in pairs if label == e.label and e.level_of and squeeze(e.level_of) == factor]
        return tuple(own or (e for e, label in pairs if squeeze(label).startswith(f"{factor}=")))

    @cached_property
    def _labelled(self) -> dict[str, Term]:
        """The terms by distinct label.

        An element is spelled out if an earlier one has its label, or if it is altered and an unaltered one anywhere has
        its label or its factor. Labels that still clash are numbered: `x`, `x(2)`.
        """
        keys = [(element.level_of, "" if element.level_of else element.label) for element in self.elements]
        plain = {key for key, element in zip(keys, self.elements, strict=True) if not element.altered}
        uses: Counter[str] = Counter()
        terms: dict[str, Term] = {}
        for key, element in zip(keys, self.elements, strict=True):
            spell_out = element.label in terms or (element.altered and key in plain)
            label = stem = element.spelled if spell_out else element.label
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
    """A `let` function. Its body sees the first `visible` names of the scope: those defined above it."""

    arguments: tuple[str, ...]
    body: Node
    visible: int


Value: TypeAlias = Term | Vector

# Until data are seen a factor has these levels, which stand for any.
PROVISIONAL_LEVELS = ("?0", "?1", "?2")
_STAND_IN = re.compile(r"=\?[012]")


def is_stand_in(label: str) -> bool:
    """Whether a label holds one of the `PROVISIONAL_LEVELS`."""
    return _STAND_IN.search(label) is not None


def shown_labels(vector: Vector) -> list[str]:
    """The labels for a message, with one `g=...` in place of a factor's stand-in levels."""
    labels = vector.labels()
    return list(dict.fromkeys(_STAND_IN.sub("=...", label) for label in labels)) if vector.provisional else labels


def padded(items: list[T], count: int) -> list[T]:
    """Exactly `count` items, with the last repeated as needed: for a scalar, or for a provisional vector."""
    return items[:count] + items[-1:] * (count - len(items))


def terms_of(value: Value) -> list[Term]:
    return value.terms if isinstance(value, Vector) else [value]


def keep_factors(result: Value, vector: Value, scale: Callable[[Term], Term], scalar: Term = ONE) -> Value:
    """`result` with each element's (residual, instrument) recorded, which decides the first-step weight.

    `result` is `vector` negated, multiplied or divided by `scalar`, and `scale` does the same to one term.
    """
    if not (isinstance(result, Vector) and isinstance(vector, Vector)):
        return result
    if scalar.has_param and not any(term.has_param for term in vector.terms):
        residual = scale(ONE)
        pairs: list[tuple[Term, Term] | None] = [(residual, term) for term in vector.terms]
        instrumented = True
    else:
        earlier = (element.factors for element in vector.elements)
        pairs = [(scale(pair[0]), pair[1]) if pair else None for pair in earlier]
        instrumented = vector.instrumented
    elements = tuple(element._replace(factors=pair) for element, pair in zip(result.elements, pairs, strict=True))
    return Vector(elements, result.provisional, instrumented)


def alters(node: Node, operands: Sequence[Element], result: Term) -> bool:
    """Whether an operation does more to a vector's element than shift or scale it. A residual counts as a scale."""
    columns = [operand for operand in operands if is_data_only(operand.term)]
    linear = node.kind in ("add", "multiply", "prefix") and not (result.op == "div" and result.args[1].has_data)
    return not linear or len(columns) > 1 or any(o.altered for o in operands) or any(not o.label for o in columns)


def pairs_different_factors(left: Value, right: Value) -> bool:
    """Whether `left * right` pairs off the dummies of two factors, and so leaves out some of their interactions.

    With one dummy each, the product is the whole interaction. Provisional levels cannot tell how many there are.
    """
    if not (isinstance(left, Vector) and isinstance(right, Vector)) or left.provisional or right.provisional:
        return False
    pairs = zip(left.elements, right.elements, strict=True)
    return sum(bool(a.level_of and b.level_of and a.level_of != b.level_of) for a, b in pairs) > 1


def squeeze(text: str) -> str:
    """A label as it is matched: in plain signs, without spaces or backticks."""
    return re.sub(r"[\s`]+", "", typography.WIDE.sub(typography.widened, text.translate(typography.PLAIN)))


def text_of(node: Node) -> str:
    """An expression's text as a label."""
    if node.kind == "name":
        return node.text
    # Only the start can reach the label, even with many blanks and comments taken out.
    return clipped(squeeze(re.sub(r"#[^\n]*\n", "", node.span.text[: 10 * limits.NAME_CHARACTERS])))


def clipped(label: str) -> str:
    """The label cut to the limit, since labels built from labels could double in length at every step."""
    return label[: limits.NAME_CHARACTERS]
