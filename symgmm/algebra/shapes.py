"""How parameters enter a term: linearly, or inside a nonlinear function of the data. Used to find starting values."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, leaves, walk
from symgmm.arrays import Floats

# Shared subterms would make a full expansion of nested sums exponential in their depth.
_DEEPEST_EXPANSION = 8


def signed_parts(term: Term, sign: float = 1.0, depth: int = 0) -> Iterator[tuple[float, Term]]:
    """The addends of a term with parameters, each with its sign."""
    if term.op in ("add", "neg") and term.has_param and depth < _DEEPEST_EXPANSION:
        for arg in term.args:
            yield from signed_parts(arg, -sign if term.op == "neg" else sign, depth + 1)
    else:
        yield sign, term


def with_parameters(terms: Collection[Term]) -> Iterator[Term]:
    """The subterms that hold parameters, the outer ones first."""
    return (term for term in walk(terms, lambda term: term.has_param) if term.has_param)


def is_data_only(term: Term) -> bool:
    return term.has_data and not term.has_param


def data_parts(terms: Collection[Term]) -> list[Term]:
    """The largest subterms that hold data and no parameter."""
    return [term for term in walk(terms, lambda term: term.has_param) if is_data_only(term)]


def _nonlinear_arguments(term: Term) -> tuple[Term, ...]:
    """The arguments in which this operation is not linear, when the others are held fixed."""
    if term.op in ("add", "neg", "mul"):
        return ()
    return term.args[1:] if term.op == "div" else term.args


def curved_arguments(term: Term) -> list[Term]:
    """The arguments that hold both data and parameters, and in which this operation is not linear."""
    return [arg for arg in _nonlinear_arguments(term) if arg.has_data and arg.has_param]


def linear_parameters(term: Term) -> list[Term]:
    """A set of parameters in which the term is jointly affine, chosen greedily in reading order."""
    inside = [arg for node in with_parameters([term]) for arg in _nonlinear_arguments(node)]
    nonlinear = set(leaves(inside, "param"))
    linear: list[Term] = []
    for parameter in leaves([term], "param"):
        if parameter not in nonlinear and _degree(term, {parameter, *linear}, {}) == 1:
            linear.append(parameter)
    return linear


def _degree(term: Term, variables: Collection[Term], done: dict[Term, int]) -> int:
    """The term's degree as a polynomial in `variables`, none of which stands in a nonlinear argument."""
    if not term.has_param or not term.args:
        return int(term in variables)
    if term not in done:
        degrees = [_degree(arg, variables, done) for arg in term.args]
        done[term] = sum(degrees) if term.op == "mul" else max(degrees)
    return done[term]


def value_of(term: Term, known: dict[Term, Any]) -> Any:
    """Evaluate a term on arrays and floats, which broadcast. The result is an array if any of its inputs is.

    `known` must hold the values of the parameters and of the `data_parts`. Each subterm's value is added to it.
    """
    if term not in known:
        inner = (value_of(arg, known) for arg in term.args)
        known[term] = constant_value(term) if term.is_constant else FUNCTIONS[term.op].numeric(*inner)
    return known[term]


def coefficients_of(term: Term, linear: Collection[Term], known: dict[Term, Any]) -> Mapping[Term | None, Any]:
    """The coefficient of each `linear` parameter, and under the key None the offset. `known` is as for `value_of`."""
    if term in linear:
        return {term: 1.0}
    if not (term.has_param and any(leaf in linear for leaf in leaves([term], "param"))):
        return {None: value_of(term, known)}
    parts = [coefficients_of(arg, linear, known) for arg in term.args]
    if term.op == "add":
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: sum(part[key] for part in parts if key in part) for key in keys}
    varying = next(part for part in parts if set(part) != {None})
    factor: Floats | float = -1.0 if term.op == "neg" else 1.0
    for part in parts:
        if part is not varying:
            factor = factor / part[None] if term.op == "div" else factor * part[None]
    return {key: factor * values for key, values in varying.items()}
