"""Resolve an expression: names to their values, and vectors element by element."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from symgmm.algebra.terms import ONE, PI, ZERO, Term, call, column, number, product, total
from symgmm.errors import ModelError, Span, as_typed, did_you_mean, listing
from symgmm.language import limits
from symgmm.language.constants import checked_constant
from symgmm.language.scope import Scope, used_too_early
from symgmm.language.syntax import Node
from symgmm.language.values import (
    Definition,
    Element,
    Value,
    Vector,
    alters,
    clipped,
    keep_factors,
    padded,
    pairs_different_factors,
    shown_labels,
    squeeze,
    text_of,
)

# An element that is spelled out keeps this much of each scalar operand, and four times as much in all.
_LABEL_WIDTH = 60
# An exponent longer than this is over the limit, and is not even converted.
_EXPONENT_CHARACTERS = 9

CallRule = Callable[["Resolver", Node], Value]


@dataclass
class Resolver:
    """Turns syntax nodes into values. A node of the grammar's rule `x` goes to the method `_x`.

    `local` names hide those of the scope, of which only the first `visible` can be seen.
    """

    scope: Scope
    resolve_call: CallRule
    local: Mapping[str, Value] = field(default_factory=dict)
    visible: float = math.inf
    depth: int = 0

    def value(self, node: Node, text_allowed: bool = False) -> Value:
        self.depth += 1
        if self.depth > limits.DEPTH + limits.NESTING:
            raise limits.too_deep(node.span)
        value: Value = self.resolve_call(self, node) if node.kind == "call" else getattr(self, f"_{node.kind}")(node)
        self.depth -= 1
        self.count(len(value) if isinstance(value, Vector) else 1, node)
        if isinstance(value, Term) and value.op == "text" and not text_allowed:
            raise _stray_text(node.span)
        return value

    def scalar(self, node: Node, role: str) -> Term:
        """The value, which must be a scalar. `role` names it in the error, as in "a weight"."""
        value = self.value(node)
        if isinstance(value, Vector):
            if len(value) != 1 or value.provisional:
                raise ModelError(f"{role} must be a scalar, and this is a vector", node.span, advice="use `sum` or X'b")
            return value.terms[0]
        return value

    def vector(self, node: Node) -> Vector:
        """The value as a vector: a scalar has one element."""
        value = self.value(node)
        if isinstance(value, Vector):
            return value
        label = "const" if value is ONE and node.kind == "number" else text_of(node)
        return Vector((Element(value, label, label),))

    def lookup(self, name: str) -> Value | Definition | None:
        if name in self.local:
            return self.local[name]
        order, value = self.scope.names.get(name, (0, None))
        if value is None or order >= self.visible:
            return None
        self.scope.used.add(name)
        return value

    def count(self, length: int, node: Node) -> None:
        """Check a vector's length against the limit, and charge it to the budget."""
        if length > limits.VECTOR_LENGTH:
            raise ModelError(f"this vector has {length:,} elements: the limit is {limits.VECTOR_LENGTH:,}", node.span)
        self.scope.spend(length, node.span)

    def checked(self, term: Term, node: Node) -> Term:
        """The term, once its depth and any divisor are checked. A constant is folded; others have their span noted."""
        if term.depth > limits.DEPTH:
            raise limits.too_deep(node.span)
        if term.op == "div" and term.args[1] is ZERO:
            raise ModelError("this divides by zero", node.span, advice="correct the divisor")
        if term.is_constant:
            return checked_constant(term, self.scope.constants, node.span)
        self.scope.spans.setdefault(term, node.span)
        return term

    def elementwise(
        self, node: Node, operands: Sequence[tuple[Node, Value]], build: Callable[..., Term], pattern: str
    ) -> Value:
        """Apply `build` to each element, with scalars broadcast. `pattern` spells an element of the result."""
        vectors = [value for _, value in operands if isinstance(value, Vector)]
        if not vectors:
            return self.checked(build(*(value for _, value in operands)), node)
        length = self.common_length(vectors, node)
        self.scope.spend(length * (len(operands) // 4), node.span)
        columns = [
            padded(list(value.elements), length)
            if isinstance(value, Vector)
            else [Element(value, "", text_of(part)[:_LABEL_WIDTH])] * length
            for part, value in operands
        ]
        elements = []
        for row in zip(*columns, strict=True):
            spelled = pattern.format(*(element.spelled for element in row))[-4 * _LABEL_WIDTH :]
            labels = {element.label for element in row if element.label}
            element = Element(self.checked(build(*(element.term for element in row)), node), spelled, spelled)
            if len(labels) == 1 and node.kind != "call":
                labelled = next(part for part in row if part.label)
                altered = alters(node, row, element.term)
                element = element._replace(label=labelled.label, altered=altered, level_of=labelled.level_of)
            elements.append(element)
        return Vector(tuple(elements), any(vector.provisional for vector in vectors))

    def common_length(self, vectors: Sequence[Vector], node: Node) -> int:
        """The length that these vectors must share.

        If some are provisional it is the greatest length, so that no column or parameter is overlooked.
        """
        lengths = list(dict.fromkeys(len(vector) for vector in vectors if not vector.provisional))
        if len(lengths) > 1:
            labels = {len(v): listing(v.labels(), 4) or "nothing" for v in vectors if not v.provisional}
            found = " against ".join(f"{length} ({labels[length]})" for length in lengths[:2])
            raise ModelError(
                f"these vectors have different lengths, {found}", node.span, advice="give them the same, or use `kron`"
            )
        return max(map(len, vectors))

    def _operands(self, nodes: Sequence[Node]) -> list[tuple[Node, Value]]:
        return [(node, self.value(node)) for node in nodes]

    def _group(self, node: Node) -> Value:
        return self.value(node.parts[1])

    def _string(self, node: Node) -> Value:
        return Term("text", (), node.text)

    def _number(self, node: Node) -> Value:
        digits, _, exponent = node.text.lower().partition("e")
        if (
            len(digits) > limits.NUMBER_DIGITS
            or len(exponent) > _EXPONENT_CHARACTERS
            or abs(int(exponent or 0)) > limits.NUMBER_DIGITS
        ):
            raise ModelError(
                f"a number may have at most {limits.NUMBER_DIGITS:,} digits, written out", node.span, advice="round it"
            )
        self.scope.spend(len(node.text) // 10, node.span)
        return self.checked(number(Fraction(node.text)), node)

    def _name(self, node: Node) -> Value:
        value = self.lookup(node.text)
        if isinstance(value, Definition):
            raise ModelError(f"`{node.text}` is a function", node.span, advice=f"call it as {node.text}(...)")
        if value is not None:
            return value
        if node.text in self.scope.names and not isinstance(self.scope.names[node.text][1], Definition):
            raise used_too_early(node.text, node.span)
        if node.span.text == "pi" and not self.scope.facts.has_pi:
            self.scope.spans.setdefault(PI, node.span)
            return PI
        return self.checked(column(node.text), node)

    def _select(self, node: Node) -> Value:
        name, raw = node.parts
        vector = self.lookup(name.text)
        wanted = squeeze(raw.text[1:-1])
        if not isinstance(vector, Vector):
            known = [key for key, (_, value) in self.scope.names.items() if isinstance(value, Vector)]
            advice = did_you_mean(name.text, known) or f"define it above, or write lag({as_typed(name.text)}) for a lag"
            raise ModelError(f"`{name.text}` is not a vector", name.span, advice=advice)
        if (term := vector.selected(wanted)) is not None:
            return term
        labels = vector.labels()
        self.count(len(labels) // 4, node)
        # A factor's name picks all its dummies.
        if dummies := vector.dummies_of(re.sub(r"^(?:factor|levels)\((.*)\)$", r"\1", wanted)):
            return Vector(dummies, vector.provisional)
        # Until the data are seen, any level of a factor is taken to exist.
        if vector.provisional and "=" in wanted:
            stem = wanted.partition("=")[0] + "="
            for label, term in zip(labels, vector.terms, strict=True):
                if "=" in label and squeeze(label).startswith(stem):
                    return Term("param", (), f"{name.text}[{wanted}]") if term.op == "param" else term
        labels = shown_labels(vector)
        advice = did_you_mean(wanted, labels) or f"its labels are {listing(labels)}"
        raise ModelError(f"`{name.text}` has no element `{wanted}`", raw.span, advice=advice)

    def _vector(self, node: Node) -> Value:
        elements: list[Element] = []
        provisional = False
        for part in node.parts[1:-1]:
            inner = self.vector(part.parts[1] if part.kind == "labelled" else part)
            provisional |= inner.provisional
            for element in inner.elements:
                if part.kind == "labelled":
                    label = clipped(part.parts[0].text + (f":{element.label}" if len(inner) > 1 else ""))
                    element = element._replace(label=label, spelled=label, altered=False, level_of=None)
                elements.append(element)
            if len(elements) > limits.VECTOR_LENGTH:
                self.count(len(elements), node)
        return Vector(tuple(elements), provisional)

    def _dot(self, node: Node) -> Value:
        left, right = (self.vector(part) for part in node.parts)
        length = self.common_length([left, right], node)
        pairs = zip(padded(left.terms, length), padded(right.terms, length), strict=False)
        return self.checked(total(map(product, pairs)), node)

    def _raise_to(self, node: Node) -> Value:
        return self.elementwise(node, self._operands(node.parts), Term.__pow__, "{}^{}")

    def _prefix(self, node: Node) -> Value:
        sign = node.parts[0].text
        operand = self._operands(node.parts[1:])
        if sign == "not":
            return self.elementwise(node, operand, lambda term: call("not", term), "not({})")
        if sign == "+":
            return operand[0][1]
        return keep_factors(self.elementwise(node, operand, Term.__neg__, "-{}"), operand[0][1], Term.__neg__)

    def _add(self, node: Node) -> Value:
        signs = ["+", *(part.text for part in node.parts[1::2])]

        def build(*terms: Term) -> Term:
            return total(term if sign == "+" else -term for sign, term in zip(signs, terms, strict=True))

        pattern = "({}" + "".join(sign + "{}" for sign in signs[1:]) + ")"
        return self.elementwise(node, self._operands(node.parts[::2]), build, pattern)

    def _multiply(self, node: Node) -> Value:
        left_node, left = node.parts[0], self.value(node.parts[0])
        for sign, right_node in zip(node.parts[1::2], node.parts[2::2], strict=True):
            right = self.value(right_node)
            build = Term.__mul__ if sign.text == "*" else Term.__truediv__
            both = Node(node.kind, (), Span(node.span.source, node.span.start, right_node.span.end))
            result = self.elementwise(both, [(left_node, left), (right_node, right)], build, f"{{}}{sign.text}{{}}")
            if sign.text == "*" and pairs_different_factors(left, right):
                self.scope.warnings[
                    f"{both.span.place}: `*` pairs two factors' dummies one by one, and leaves out the other "
                    "interactions; for all of them, write `kron(factor(a), factor(b))`"
                ] = None
            if isinstance(right, Term):
                scale = right.__rmul__ if sign.text == "*" else right.__rtruediv__
                result = keep_factors(result, left, scale, right)
            elif isinstance(left, Term) and sign.text == "*":
                result = keep_factors(result, right, left.__mul__, left)
            left_node, left = both, result
            self.count(len(left) if isinstance(left, Vector) else 0, node)
        return left

    def _compare(self, node: Node) -> Value:
        left, sign, right = node.parts
        equality = sign.text in ("==", "!=")
        operands = [(part, self.value(part, text_allowed=equality)) for part in (left, right)]

        def build(first: Term, second: Term) -> Term:
            if "text" in (first.op, second.op) and "column" not in (first.op, second.op):
                raise _stray_text(node.span)
            return call(sign.text, first, second)

        return self.elementwise(node, operands, build, f"{{}}{sign.text}{{}}")

    def _both(self, node: Node) -> Value:
        word = node.parts[1].text
        value = self.value(node.parts[0])
        for part in node.parts[2::2]:
            operands = [(node.parts[0], value), (part, self.value(part))]
            value = self.elementwise(node, operands, lambda a, b: call(word, a, b), f"({{}}){word}({{}})")
        return value

    _either = _both


def _stray_text(span: Span) -> ModelError:
    finding = "text can only be compared with a column, by `==` or `!=`"
    return ModelError(finding, span, advice="a column's name goes in backticks")
