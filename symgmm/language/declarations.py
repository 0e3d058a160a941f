"""Resolve what several statements share: parameter declarations, equations and functions of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import ONE, Term, leaves, walk
from symgmm.errors import ModelError, Span, did_you_mean
from symgmm.language.expressions import Resolver
from symgmm.language.model import Hypothesis, Parameter
from symgmm.language.syntax import Node
from symgmm.language.values import Element, Value, Vector, padded, squeeze, terms_of, text_of


def declare(resolver: Resolver, node: Node, op: str = "param") -> tuple[Value, list[Parameter]]:
    """Resolve `name[shape] = start in (low, high)` to the name's value and a `Parameter` for each element.

    `op` is the kind of term to make: `param`, or `constant` for a block's constants.
    """
    name, shape, start, domain = node.parts
    names = [name.text]
    value: Value = Term(op, (), name.text)
    if shape is not None:
        like = resolver.vector(shape)
        if [part.kind for part in shape.parts[1:-1]] == ["number"] and like.terms != [ONE]:
            raise ModelError(
                "the brackets take a vector, not a length", shape.span, advice=f"write {name.text}[1, x, z]"
            )
        names = [f"{name.text}[{label}]" for label in like.labels()]
        elements = (
            Element(Term(op, (), full), label, full, level_of=element.level_of if label == element.label else None)
            for full, label, element in zip(names, like.labels(), like.elements, strict=True)
        )
        value = Vector(tuple(elements), like.provisional)
    low = _domain_end(resolver, domain.parts[1], "-inf") if domain else None
    high = _domain_end(resolver, domain.parts[2], "inf") if domain else None
    bounds = Parameter(name.text, node.span, None, low, high).bounds
    if bounds[0] >= bounds[1]:
        raise _empty_domain(domain.span)
    starts: list[float | None] = [None] * len(names)
    if start is not None:
        given = broadcast(resolver, start, value, "a start", constant=True)
        starts = [float(constant_value(term, resolver.scope.constants)) for term in given]
        if not all(bounds[0] < at < bounds[1] for at in starts if at is not None):
            raise ModelError(
                f"`{name.text}` starts outside its domain, which excludes its ends", start.span, advice="move it in"
            )
    return value, [Parameter(full, name.span, at, low, high) for full, at in zip(names, starts, strict=True)]


def _empty_domain(span: Span) -> ModelError:
    return ModelError("this domain is empty", span, advice="put the lower end first, as in (0, inf)")


def broadcast(resolver: Resolver, node: Node, like: Value, role: str, constant: bool = False) -> list[Term]:
    """The node's value as one term for each element of `like`: a scalar is repeated. `role` names it in errors."""
    value = resolver.value(node) if isinstance(like, Vector) else resolver.scalar(node, role)
    terms = terms_of(value)
    if constant and not all(term.is_constant for term in terms):
        raise ModelError(f"{role} must be a number, with no parameter or column in it", node.span)
    if isinstance(value, Vector) and isinstance(like, Vector):
        resolver.common_length([like, value], node)
    return padded(terms, len(terms_of(like)))


def _domain_end(resolver: Resolver, node: Node, infinite: str) -> Term | None:
    """One end of a domain, or None if it is written as `infinite`, the infinity of its own side."""
    written = squeeze(node.span.text).lstrip("+").lower()
    if written == infinite:
        return None
    if written in ("inf", "-inf"):
        raise _empty_domain(node.span)
    (end,) = broadcast(resolver, node, ONE, "the end of a domain", constant=True)
    resolver.scope.spend(sum(1 for _ in walk([end])), node.span)
    return end


def of_parameters(resolver: Resolver, node: Node, role: str) -> Value:
    """The value of an expression that may use parameters but no data. `role` names it in the error."""
    value = resolver.value(node)
    if columns := leaves((term for term in terms_of(value) if term.has_data), "column"):
        name = columns[0].value[0]
        span = _find_name(node, name) or node.span
        advice = _parameter_advice(resolver, name, text_of(node))
        raise ModelError(f"{role} may use only parameters, and `{name}` is not one", span, advice=advice)
    return value


def _parameter_advice(resolver: Resolver, name: str, written: str) -> str:
    """For a column where a parameter belongs. Users of other programs write a regressor's name for its coefficient."""
    vectors = (value for _, value in resolver.scope.names.values() if isinstance(value, Vector))
    for vector in vectors:
        for term in map(vector.selected, (written, name)):
            if term is not None and term.op == "param":
                return f"did you mean `{term.value}`?"
    return did_you_mean(name, resolver.scope.names) or "remove it, or declare it above with `param`"


def _find_name(node: Node, name: str) -> Span | None:
    if node.kind == "name" and node.text == name:
        return node.span
    return next(filter(None, (_find_name(part, name) for part in node.parts if part)), None)


def hypothesis(resolver: Resolver, name: str, equations: Sequence[Node]) -> Hypothesis:
    """Resolve equations to a hypothesis. `a = b = c` makes two restrictions, and vectors make one an element."""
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
