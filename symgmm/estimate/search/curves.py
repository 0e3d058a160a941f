"""Find the curves in a criterion, such as c + A exp(-(x - m)²), and the response that each should follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symgmm.algebra import shapes
from symgmm.algebra.terms import Term, column, leaves, total
from symgmm.arrays import Floats
from symgmm.estimate.search.placing import PERIODIC

_MOST_CURVES = 3
# Random draws cover no more dimensions than this, and no more linear parameters are solved at each.
_MOST_DRAWN = 12
_MOST_LINEAR = 40
_LEVELS = np.concatenate([[0.0], *(sign * np.logspace(-9, 12, 64) for sign in (1, -1))])
_LEVEL_ROWS = 300

# Stands for the values that a shape is fitted to. No column can have this name.
WORKING_RESPONSE = column("`working response`")


class Curve(NamedTuple):
    """A residual whose squares are to be small, or unless `squared` a loss, and how its parameters enter.

    If the criterion holds the curve as a `shape` inside it, the residual is `WORKING_RESPONSE` less that.
    """

    term: Term
    squared: bool
    linear: tuple[Term, ...]
    drawn: tuple[Term, ...]
    shape: Term | None = None


@lru_cache(maxsize=64)
def curves_in(terms: tuple[Term, ...], are_residuals: bool) -> list[Curve]:
    found = [_curve(WORKING_RESPONSE - shape, True, shape) for shape in _outermost_shapes(terms)]
    if not found and are_residuals:
        found = [_curve(term, True) for term in terms if _bends(term)]
    elif not found and any(map(_is_centred, shapes.with_parameters(terms))):
        found = [_curve(terms[0], False)]
    small = [curve for curve in found if len(curve.drawn) <= _MOST_DRAWN and len(curve.linear) <= _MOST_LINEAR]
    return small[:_MOST_CURVES]


def _curve(term: Term, squared: bool, shape: Term | None = None) -> Curve:
    linear = tuple(shapes.linear_parameters(term) if squared else ())
    return Curve(term, squared, linear, tuple(leaf for leaf in leaves([term], "param") if leaf not in linear), shape)


def _outermost_shapes(terms: Sequence[Term]) -> list[Term]:
    """The largest subterms that have both a bend in the data and linear parameters, and no scale around them."""
    found: dict[Term, None] = {}
    pending, seen = list(terms)[::-1], set[Term]()
    while pending:
        if (term := pending.pop()) in seen or not _bends(term):
            continue
        seen.add(term)
        around_sum = term.op != "add" and any(arg.op == "add" and _is_shape(arg) for arg in term.args)
        if term.op != "neg" and not around_sum and _is_shape(term):
            found[term] = None
        else:
            pending += term.args[::-1]
    return [term for term in found if not any(_gives_way(term, other) for other in found if other is not term)]


def _gives_way(term: Term, other: Term) -> bool:
    """Of two nested shapes, the one with more parameters counts, or else the inner, as p does beside 1 - p."""
    alike = len(leaves([term], "param")) == len(leaves([other], "param"))
    outer, inner = (term, other) if alike else (other, term)
    return inner in set(shapes.with_parameters([outer]))


def _is_shape(term: Term) -> bool:
    return _bends(term) and bool(shapes.linear_parameters(term))


def _bends(term: Term) -> bool:
    return any(map(shapes.curved_arguments, shapes.with_parameters([term])))


def _is_centred(term: Term) -> bool:
    """Whether it is a wave, or takes one parameter from the data."""
    if term.op in PERIODIC:
        return term.has_data
    signs = {(part.has_data, part.has_param): sign for sign, part in shapes.signed_parts(term)}
    return signs.keys() == {(True, False), (False, True)} and len(set(signs.values())) == 2


def row_loss(shape: Term, terms: Sequence[Term], are_residuals: bool) -> Term:
    holding = [term for term in terms if shape in set(shapes.with_parameters([term]))]
    return total(term**2 if are_residuals else term for term in holding)


def working_response(loss: Term, shape: Term, known: Mapping[Term, Any]) -> tuple[float, Floats] | None:
    """The constant that best replaces the shape in the loss, and each row's value after a step of scoring from there.

    For a mean that is the response, and for a standard deviation it rises with the squared residual. `known` has the
    data and the other parameters. None where no constant is best, as for the density of a mixture.
    """
    few = {term: values[:_LEVEL_ROWS] if np.ndim(values) else values for term, values in known.items()}
    levels, count = _LEVELS, max(np.size(values) for values in known.values())
    for zoom in (2.2, 1.1):
        losses = np.mean(shapes.value_of(loss, {**few, shape: levels[:, None]}), axis=1)
        level = float(levels[np.where(np.isfinite(losses), losses, np.inf).argmin()])
        levels = level * np.geomspace(1 / zoom, zoom, 17)
    if abs(level) > _LEVELS.max() / 2:
        return None
    if not level:
        return level, np.zeros(count)
    step = 1e-3 * abs(level)
    below, at, above = (shapes.value_of(loss, {**known, shape: np.full(count, level + k * step)}) for k in (-1, 0, 1))
    curvature = np.mean(below - 2 * at + above) / step**2
    response = level - (above - below) / (2 * step) / curvature
    return (level, response) if curvature > 0 and np.isfinite(response).all() else None
