"""The model behind `symgmm.equivalent`: two hypotheses given as text, and the claim that they are equivalent."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Rational, Real

from symgmm.algebra.terms import Term, number
from symgmm.errors import ModelError, did_you_mean
from symgmm.language import declarations, syntax
from symgmm.language.model import CheckedModel, Parameter
from symgmm.language.resolve import parse, resolver_after
from symgmm.language.syntax import Node


def model_of_pair(first: str, second: str, domains: Mapping[str, tuple[float, float]]) -> CheckedModel:
    """A model with a parameter for each name in the texts, and the hypotheses `first` and `second`."""
    texts = {"first": first, "second": second}
    for name, text in texts.items():
        if not isinstance(text, str):
            raise ModelError(f"the {name} hypothesis must be text, such as `a * b = 1`, not {type(text).__name__}")
    if not isinstance(domains, Mapping):
        raise ModelError("the domains must be a mapping, such as {'a': (0, math.inf)}")
    parsed = {
        name: syntax.parse(syntax.source_of(text.strip(), f"<{name}>"), "equations_text")
        for name, text in texts.items()
    }
    names = {node.text: node for equations in parsed.values() for equation in equations for node in _names(equation)}
    names = {name: node for name, node in names.items() if node.span.text != "pi" or name in domains}
    for name in domains:
        if name not in names:
            raise ModelError(f"neither hypothesis has a parameter `{name}`", advice=did_you_mean(str(name), names))
    model = parse("")
    parameters = tuple(
        Parameter(name, node.span, None, *_ends(name, domains.get(name))) for name, node in names.items()
    )
    for parameter in parameters:
        model.scope.define(parameter.name, parameter.term)
    hypotheses = {name: declarations.hypothesis(resolver_after(model), name, nodes) for name, nodes in parsed.items()}
    return replace(model, parameters=parameters, hypotheses=hypotheses, equivalences=(("first", "second"),))


def _names(node: Node) -> Iterator[Node]:
    if node.kind == "name":
        yield node
    elif node.kind == "select":
        raise ModelError("without a model there are no vectors to select from", node.span, advice="use plain names")
    # The first part of these is the name of a function or a label, and no parameter.
    parts = node.parts[1:] if node.kind in ("call", "labelled") else node.parts
    for part in filter(None, parts):
        yield from _names(part)


def _ends(name: str, domain: tuple[float, float] | None) -> list[Term | None]:
    """The ends of a domain as exact terms.

    A float is read as the decimal that it prints as, like a number in a file.
    """
    if domain is None:
        return [None, None]
    pair = isinstance(domain, tuple | list) and len(domain) == 2 and all(isinstance(end, Real) for end in domain)
    if not pair or not domain[0] < domain[1]:
        raise ModelError(f"the domain of `{name}` must be two numbers, the lower first, such as (0, math.inf)")
    return [
        None if abs(end) == math.inf else number(Fraction(str(end if isinstance(end, Rational) else float(end))))
        for end in domain
    ]
