"""Resolve what several statements share: parameter declarations, equations and functions of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, leaves, walk
from symgmm.errors import ModelError, Span, suggestion
from symgmm.language.expressions import Resolver
from symgmm.language.model import Hypothesis, Parameter
from symgmm.language.syntax import Node
from symgmm.language.values import Element, Value, Vector, padded, squeeze, terms_of, text_of

_EMPTY = "this domain is empty; put the lower end first, as in (0, inf)"


def declare(resolver: Resolver, node: Node, op: str = "param") -> tuple[Value, list[Parameter]]:
    """`name[shape] = start in (low, high)`: the value of the name, and one parameter an element."""
    name, shape, start, domain = node.parts
    names = [name.text]
    value: Value = Term(op, (), name.text)
    if shape is not None:
        like = resolver.vector(shape)
        if [part.kind for part in shape.parts[1:-1]] == ["number"] and like.labels() != ["const"]:
            raise ModelError(f"the brackets take a vector, not a length: write {name.text}[1, x, z]", shape.span)
        names = [f"{name.text}[{label}]" for label in like.labels()]
        elements = (
            Element(Term(op, (), full), label, full, level_of=element.level_of if label == element.label else None)
            for full, label, element in zip(names, like.labels(), like.elements, strict=True)
        )
        value = Vector(tuple(elements), like.provisional)
    low, high = (_end(resolver, domain, 1, "-inf"), _end(resolver, domain, 2, "inf")) if domain else (None, None)
    bounds = Parameter(name.text, node.span, None, low, high).bounds
    if bounds[0] >= bounds[1]:
        raise ModelError(_EMPTY, domain.span)
    starts: list[float | None] = [None] * len(names)
    if start is not None:
        given = spread(resolver, start, value, "a start", constant=True)
        starts = [float(constant_value(term, resolver.scope.constants)) for term in given]
        if not all(bounds[0] < at < bounds[1] for at in starts if at is not None):
            raise ModelError(
                f"`{name.text}` starts outside its domain, which excludes its ends", start.span, advice="move it in"
            )
    return value, [Parameter(full, name.span, at, low, high) for full, at in zip(names, starts, strict=True)]


def spread(resolver: Resolver, node: Node, like: Value, role: str, constant: bool = False) -> list[Term]:
    """One term for each element of `like`: a scalar is repeated."""
    value = resolver.value(node) if isinstance(like, Vector) else resolver.scalar(node, role)
    terms, count = terms_of(value), len(terms_of(like))
    if constant and not all(term.is_constant for term in terms):
        raise ModelError(f"{role} must be a number, with no parameter or column in it", node.span)
    if isinstance(value, Vector) and isinstance(like, Vector):
        resolver.common_length([like, value], node)
    return padded(terms, count)


def _end(resolver: Resolver, domain: Node, side: int, infinite: str) -> Term | None:
    node = domain.parts[side]
    written = squeeze(node.span.text).lstrip("+").lower()
    if written == infinite:
        return None
    if written in ("inf", "-inf"):
        raise ModelError(_EMPTY, node.span)
    (end,) = spread(resolver, node, Term("pi"), "the end of a domain", constant=True)
    resolver.scope.spend(sum(1 for _ in walk([end])), node.span)
    return end


def of_parameters(resolver: Resolver, node: Node, role: str) -> Value:
    """An expression that may use parameters but no data."""
    value = resolver.value(node)
    for leaf in leaves((term for term in terms_of(value) if term.has_data), "column"):
        name = leaf.value[0]
        inside = _find_name(node, name) or node.span
        advice = _meant(resolver, name, text_of(node))
        raise ModelError(f"{role} may use only parameters, and `{name}` is not one{advice}", inside)
    return value


def _meant(resolver: Resolver, name: str, written: str) -> str:
    """Users of other programs write a regressor's name for its coefficient."""
    for _, value in resolver.scope.names.values():
        for term in map(value.selected, (written, name)) if isinstance(value, Vector) else ():
            if term is not None and term.op == "param":
                return f"; did you mean `{term.value}`?"
    return suggestion(name, resolver.scope.names) or "; remove it, or declare it above with `param`"


def _find_name(node: Node, name: str) -> Span | None:
    if node.kind == "name" and node.text == name:
        return node.span
    return next(filter(None, (_find_name(part, name) for part in node.parts if part)), None)


def hypothesis(resolver: Resolver, name: str, equations: Sequence[Node]) -> Hypothesis:
    sides: list[tuple[Term, Term]] = []
    for equation in equations:
        values = [of_parameters(resolver, part, "a hypothesis") for part in equation.parts]
        vectors = [value for value in values if isinstance(value, Vector)]
        count = resolver.common_length(vectors, equation) if vectors else 1
        resolver.scope.spend(count * len(values), equation.span)
        columns = [padded(terms_of(value), count) for value in values]
        sides += [pair for left, right in pairwise(columns) for pair in zip(left, right, strict=True)]
    span = Span(equations[0].span.source, equations[0].span.start, equations[-1].span.end)
    if not any(left.has_param or right.has_param for left, right in sides):
        raise ModelError("this hypothesis restricts no parameter", span, advice="put one on either side")
    return Hypothesis(name, tuple(sides), span)
