"""Starts for curves such as peaks, sigmoids and waves, whose misfit is flat wherever the bend misses the data's.

Many places and widths are drawn, and at each the linear parameters follow by least squares (Golub and Pereyra 1973).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symgmm.algebra import shapes
from symgmm.algebra.terms import Term, leaves
from symgmm.arrays import Floats, is_inside
from symgmm.data.dataset import Layout
from symgmm.estimate.criterion import Criterion
from symgmm.estimate.placing import PERIODIC, Placing, steps_across

_STARTS = 4
_MOST_CURVES = 3
# Random draws cover no more dimensions than this, and no more linear parameters are solved at each.
_MOST_DRAWN = 12
_MOST_LINEAR = 40
_DRAWS_EACH = 400
# A wave's dip in the misfit is about one cycle wide, and its phase must be near too.
_DRAWS_PER_STEP = 16
_MOST_DRAWS = 40_000
# All draws are scored on a few rows, and the best again on more.
_FEW_ROWS, _MORE_ROWS, _FINALISTS = 300, 3000, 60
_CHUNK_CELLS = 200_000


class Curve(NamedTuple):
    """A residual whose squares are to be small, or unless `squared` a loss, and how its parameters enter."""

    term: Term
    squared: bool
    linear: tuple[Term, ...]
    drawn: tuple[Term, ...]


def scanned_starts(criterion: Criterion, origin: Floats) -> list[Floats]:
    """The few best distinct draws, or none if the model has no curve to place."""
    evaluator, starts = criterion.evaluator, list[Floats]()
    places = {parameter.term: k for k, parameter in enumerate(evaluator.parameters)}
    for curve in curves_in(*evaluator.terms):
        own = [places[term] for term in (*curve.drawn, *curve.linear)]
        for values, spread in _Scan(criterion, curve).best():
            theta = (starts[0] if starts else origin).copy()
            theta[own] = values
            if is_inside(theta, evaluator.low, evaluator.high):
                starts.append(_with_scales(criterion, theta, own, spread))
    return starts


def _with_scales(criterion: Criterion, theta: Floats, settled: Sequence[int], spread: float) -> Floats:
    """Any other parameter may be the residuals' standard deviation, their variance, or its logarithm."""
    evaluator = criterion.evaluator
    for k in [k for k in range(len(theta)) if k not in settled][:3]:
        trials = [np.where(np.arange(len(theta)) == k, value, theta) for value in (spread, spread**2, np.log(spread))]
        inside = [trial for trial in trials if is_inside(trial, evaluator.low, evaluator.high)]
        theta = min([theta, *inside], key=criterion.value)
    return theta


@lru_cache(maxsize=64)
def curves_in(terms: tuple[Term, ...], are_residuals: bool) -> list[Curve]:
    found = []
    for shape in _outermost_shapes(terms):
        has_response = any(part.has_data and not part.has_param for _, part in shapes.signed_parts(shape))
        # Where a likelihood is written out, nothing says which column the curve describes.
        others = [
            part for part in shapes.data_parts(terms) if part.op == "column" and part not in leaves([shape], "column")
        ]
        found += [_curve(shape, True)] if has_response else [_curve(column - shape, True) for column in others[:2]]
    if not found and are_residuals:
        found = [_curve(term, True) for term in terms if _bends(term)]
    elif not found and any(map(_is_centred, shapes.with_parameters(terms))):
        found = [_curve(terms[0], False)]
    return [curve for curve in found if len(curve.drawn) <= _MOST_DRAWN and len(curve.linear) <= _MOST_LINEAR][
        :_MOST_CURVES
    ]


def _curve(term: Term, squared: bool) -> Curve:
    linear = shapes.linear_parameters(term) if squared else []
    return Curve(term, squared, tuple(linear), tuple(leaf for leaf in leaves([term], "param") if leaf not in linear))


def _outermost_shapes(terms: Sequence[Term]) -> list[Term]:
    """The largest subterms that have both a bend in the data and linear parameters, and no scale around them."""
    found: dict[Term, None] = {}
    pending, seen = list(terms)[::-1], set[Term]()
    while pending:
        if (term := pending.pop()) in seen or not _bends(term):
            continue
        seen.add(term)
        scaled = term.op == "neg" or (
            term.op != "add"
            and any(arg.op == "add" and _bends(arg) and shapes.linear_parameters(arg) for arg in term.args)
        )
        if not scaled and shapes.linear_parameters(term):
            found[term] = None
        else:
            pending += term.args[::-1]
    inner = {part for term in found for arg in term.args for part in shapes.with_parameters([arg])}
    return [term for term in found if term not in inner]


def _bends(term: Term) -> bool:
    return any(map(shapes.curved_arguments, shapes.with_parameters([term])))


def _is_centred(term: Term) -> bool:
    """Whether it is a wave, or takes one parameter from the data."""
    if term.op in PERIODIC:
        return term.has_data
    signs = {(part.has_data, part.has_param): sign for sign, part in shapes.signed_parts(term)}
    return signs.keys() == {(True, False), (False, True)} and len(set(signs.values())) == 2


class _Scan:
    def __init__(self, criterion: Criterion, curve: Curve) -> None:
        evaluator, parts = criterion.evaluator, shapes.data_parts([curve.term])
        self.curve, self.random = curve, np.random.default_rng(0)
        self.parameters = {parameter.term: parameter for parameter in evaluator.parameters}
        blocks = evaluator.dataset.bind(Layout((), tuple(parts))).sum(lambda block: [np.array(block.loose)])
        rows = np.concatenate(blocks, axis=1)
        # A value may be missing in a branch that its row does not take.
        rows = np.where(np.isfinite(rows), rows, 0.0)[:, self.random.permutation(rows.shape[1])]
        self.data = dict(zip(parts, rows, strict=True))

    def best(self) -> Iterator[tuple[Floats, float]]:
        """Values of the drawn and then the linear parameters, each with the residuals' standard deviation."""
        draws = self._ranked(self._draws())
        components = self._components()
        # With several peaks or waves, each is drawn again in turn while the others stay at their best.
        for own in 2 * components if len(components) > 1 else ():
            fresh = self._draws()
            fresh[:, ~own] = draws[np.arange(len(fresh)) % min(3, len(draws))][:, ~own]
            draws = self._ranked(np.concatenate([draws, fresh]))
        misfits, linear, rows = self._scored(draws, _MORE_ROWS)
        kept: list[int] = []
        for k in np.flatnonzero(np.isfinite(misfits)).tolist():
            gain = np.sum((rows[k] - np.median(rows[np.isfinite(misfits)], axis=0)) ** 2)
            if len(kept) < _STARTS and all(np.sum((rows[k] - rows[j]) ** 2) > gain / 2 for j in kept):
                kept.append(k)
                yield np.append(draws[k], linear[k]), float(np.sqrt(np.mean(rows[k] ** 2)))

    def _components(self) -> list[Any]:
        held = (leaves([part], "param") for _, part in shapes.signed_parts(self.curve.term))
        masks = dict.fromkeys(tuple(term in own for term in self.curve.drawn) for own in held)
        return [np.array(mask) for mask in masks if any(mask)]

    def _draws(self) -> Floats:
        term, drawn = self.curve.term, self.curve.drawn
        waves = shapes.data_parts([node for node in shapes.with_parameters([term]) if node.op in PERIODIC])
        steps = max((steps_across(self.data[part]) for part in waves), default=0)
        count = int(min(max(_DRAWS_EACH * min(len(drawn), 3), _DRAWS_PER_STEP * steps), _MOST_DRAWS))
        placing = Placing({leaf: self.parameters[leaf] for leaf in drawn}, self.data, count, self.random)
        placing.place(term, not self.curve.squared)
        return np.column_stack([placing.values[leaf] for leaf in drawn])

    def _ranked(self, draws: Floats) -> Floats:
        for rows, most in ((_FEW_ROWS, max(_FINALISTS, len(draws) // 50)), (_MORE_ROWS, _FINALISTS)):
            size = max(1, _CHUNK_CELLS // rows // (1 + len(self.curve.linear)))
            misfits = np.concatenate([self._scored(draws[k : k + size], rows)[0] for k in range(0, len(draws), size)])
            draws = draws[np.argsort(misfits, kind="stable")[:most]]
        return draws

    def _scored(self, draws: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """For each draw on the first rows: its misfit, its linear parameters, and each row's residual or loss."""
        curve = self.curve
        known: dict[Term, Any] = {part: values[:count] for part, values in self.data.items()}
        shape = len(draws), len(next(iter(known.values())))
        known |= {leaf: values[:, None] for leaf, values in zip(curve.drawn, draws.T, strict=True)}
        parts = shapes.coefficients_of(curve.term, set(curve.linear), known)
        rows, linear = np.broadcast_to(parts.get(None, 0.0), shape), np.zeros((len(draws), 0))
        if curve.linear:
            design = np.stack([np.broadcast_to(parts[leaf], shape) for leaf in curve.linear], axis=1)
            linear = self._inside(_least_squares(design, -rows))
            rows = rows + (linear[:, None] @ design)[:, 0]
        misfits = np.vecdot(rows, rows) if curve.squared else rows.sum(axis=1)
        return np.where(np.isfinite(misfits), misfits, np.inf), linear, rows

    def _inside(self, linear: Floats) -> Floats:
        """What falls outside its domain is put just inside."""
        low, high = np.array([self.parameters[leaf].bounds for leaf in self.curve.linear]).T
        clipped = np.clip(linear, low, high)
        return clipped + np.clip(1e-3 * (clipped - linear), (low - high) / 2, (high - low) / 2)


def _least_squares(designs: Floats, targets: Floats) -> Floats:
    """For a stack of problems. A slight ridge keeps those solvable in which a curve is flat across the rows."""
    squares, pulls = designs @ designs.transpose(0, 2, 1), (designs @ targets[..., None])[..., 0]
    sizes = np.sqrt(np.einsum("kii->ki", squares))
    unit = np.nan_to_num(squares / sizes[:, None] / sizes[..., None], posinf=0, neginf=0)
    ridged = unit + 1e-10 * np.eye(designs.shape[1])
    return np.linalg.solve(ridged, (pulls / sizes)[..., None])[..., 0] / sizes
