"""Find the curves in a criterion, such as c + A exp(-(x - m)²), and the response that each should follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symgmm.algebra import shapes
from symgmm.algebra.terms import Term, column, leaves, total
from symgmm.arrays import Floats
from symgmm.estimate.search.placing import PERIODIC

# Each curve costs a scan, and up to four searches.
_MOST_CURVES = 3
# Random draws cover no more dimensions than this, and no more linear parameters are solved at each.
_MOST_DRAWN = 12
_MOST_LINEAR = 40
# The constants that are tried for a shape, a factor of 2.15 apart, and the rows that they are tried on.
_LEVELS = np.concatenate([[0.0], *(sign * np.logspace(-9, 12, 64) for sign in (1, -1))])
_LEVEL_ROWS = 300
# A second grid has so many levels within this factor of the best, which takes in both its neighbours.
_FINE_LEVELS = 17
_FINE_FACTOR = 2.2
# The step of the finite differences, as a share of the level. A start needs few digits.
_DIFFERENCE_STEP = 1e-3

# Stands for the values that a shape is fitted to. No column can have this name.
WORKING_RESPONSE = column("`working response`")


class Curve(NamedTuple):
    """A `term` to make small: a residual if `squared`, and else a loss.

    The `drawn` parameters are tried at random, and the `linear` ones follow by least squares.
    If the criterion holds the curve as a `shape` inside it, the residual is `WORKING_RESPONSE` minus the shape.
    """

    term: Term
    squared: bool
    linear: tuple[Term, ...]
    drawn: tuple[Term, ...]
    shape: Term | None = None


@lru_cache(maxsize=64)
def curves_in(terms: tuple[Term, ...], are_residuals: bool) -> list[Curve]:
    """The shapes inside a criterion's terms, or else the nonlinear residuals, or else a loss with a location."""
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
    """The largest subterms that are nonlinear in some parameters and linear in others, without an outer factor."""
    found: dict[Term, None] = {}
    seen: set[Term] = set()
    pending = list(terms)[::-1]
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
    """Whether the term is dropped for a nested shape: one with more parameters, or else the inner, as p in 1 - p."""
    alike = len(leaves([term], "param")) == len(leaves([other], "param"))
    outer, inner = (term, other) if alike else (other, term)
    return inner in set(shapes.with_parameters([outer]))


def _is_shape(term: Term) -> bool:
    return _bends(term) and bool(shapes.linear_parameters(term))


def _bends(term: Term) -> bool:
    return any(map(shapes.curved_arguments, shapes.with_parameters([term])))


def _is_centred(term: Term) -> bool:
    """Whether it is a wave, or a difference of data and parameters such as x - m."""
    if term.op in PERIODIC:
        return term.has_data
    signs = {(part.has_data, part.has_param): sign for sign, part in shapes.signed_parts(term)}
    return signs.keys() == {(True, False), (False, True)} and len(set(signs.values())) == 2


def row_loss(shape: Term, terms: Sequence[Term], are_residuals: bool) -> Term:
    """The part of a row's loss that holds the shape."""
    holding = [term for term in terms if shape in set(shapes.with_parameters([term]))]
    return total(term**2 if are_residuals else term for term in holding)


def working_response(loss: Term, shape: Term, known: Mapping[Term, Floats]) -> tuple[float, Floats] | None:
    """The constant that best replaces the shape in the loss, and each row's value after a step of scoring from there.

    For a mean that is the response, and for a standard deviation it rises with the squared residual. `known` has the
    data and the other parameters. None where no constant is best, as for the density of a mixture.
    """
    few = {term: values[:_LEVEL_ROWS] if np.ndim(values) else values for term, values in known.items()}
    count = max(np.size(values) for values in known.values())

    def best_of(levels: Floats) -> float:
        losses = np.mean(shapes.value_of(loss, {**few, shape: levels[:, None]}), axis=1)
        return float(levels[np.where(np.isfinite(losses), losses, np.inf).argmin()])

    level = best_of(best_of(_LEVELS) * np.geomspace(1 / _FINE_FACTOR, _FINE_FACTOR, _FINE_LEVELS))
    if abs(level) > _LEVELS.max() / 2:
        return None
    if not level:
        return level, np.zeros(count)
    step = _DIFFERENCE_STEP * abs(level)
    below, at, above = (shapes.value_of(loss, {**known, shape: np.full(count, level + k * step)}) for k in (-1, 0, 1))
    curvature = np.mean(below - 2 * at + above) / step**2
    response = level - (above - below) / (2 * step) / curvature
    return (level, response) if curvature > 0 and np.isfinite(response).all() else None
