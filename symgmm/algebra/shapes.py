"""How parameters enter a term: linearly, or inside a function of the data, where they place and scale a curve."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, leaves, walk

_ARITHMETIC = ("add", "neg", "mul", "div")


def signed_parts(term: Term, sign: float = 1.0, depth: int = 0) -> Iterator[tuple[float, Term]]:
    """The addends of a term with parameters, each with its sign."""
    # Shared subterms would make a full expansion exponential in the depth.
    if term.op in ("add", "neg") and term.has_param and depth < 8:
        for arg in term.args:
            yield from signed_parts(arg, -sign if term.op == "neg" else sign, depth + 1)
    else:
        yield sign, term


def with_parameters(terms: Collection[Term]) -> Iterator[Term]:
    """The subterms that hold parameters, the outer ones first."""
    return (term for term in walk(terms, lambda term: term.has_param) if term.has_param)


def data_parts(terms: Collection[Term]) -> list[Term]:
    """The largest subterms that hold data and no parameter."""
    return [term for term in walk(terms, lambda term: term.has_param) if term.has_data and not term.has_param]


def curved_arguments(term: Term) -> list[Term]:
    """Those arguments with both data and parameters in which this operation is not linear."""
    args = () if term.op in ("add", "neg", "mul") else term.args[1:] if term.op == "div" else term.args
    return [arg for arg in args if arg.has_data and arg.has_param]


def linear_parameters(term: Term) -> list[Term]:
    """A set of parameters in which the term is linear, all at once, up to an offset."""
    inside = [
        arg
        for node in with_parameters([term])
        for arg in (node.args if node.op not in _ARITHMETIC else node.args[1:] if node.op == "div" else ())
    ]
    curved, linear = set(leaves(inside, "param")), list[Term]()
    for parameter in leaves([term], "param"):
        if parameter not in curved and _degree(term, {parameter, *linear}, {}) == 1:
            linear.append(parameter)
    return linear


def _degree(term: Term, variables: Collection[Term], done: dict[Term, int]) -> int:
    if not term.has_param or not term.args:
        return int(term in variables)
    if term not in done:
        degrees = [_degree(arg, variables, done) for arg in term.args]
        done[term] = sum(degrees) if term.op == "mul" else max(degrees)
    return done[term]


def value_of(term: Term, known: dict[Term, Any]) -> Any:
    """`known` has arrays for the parameters and the data parts, which broadcast, and it keeps each subterm's."""
    if term not in known:
        inner = (value_of(arg, known) for arg in term.args)
        known[term] = constant_value(term) if term.is_constant else FUNCTIONS[term.op].numeric(*inner)
    return known[term]


def coefficients_of(term: Term, linear: Collection[Term], known: dict[Term, Any]) -> Mapping[Term | None, Any]:
    """What each linear parameter multiplies, and under None the offset."""
    if term in linear:
        return {term: 1.0}
    if not (term.has_param and any(leaf in linear for leaf in leaves([term], "param"))):
        return {None: value_of(term, known)}
    parts = [coefficients_of(arg, linear, known) for arg in term.args]
    if term.op == "add":
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: sum(part[key] for part in parts if key in part) for key in keys}
    varying = next(part for part in parts if set(part) != {None})
    factor: Any = -1.0 if term.op == "neg" else 1.0
    for part in parts:
        if part is not varying:
            factor = factor / part[None] if term.op == "div" else factor * part[None]
    return {key: factor * values for key, values in varying.items()}
