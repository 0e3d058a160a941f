"""Starts for curves such as peaks, sigmoids and waves, whose misfit is flat wherever the bend misses the data's.

Many places and widths are drawn, and at each the linear parameters follow by least squares (Golub and Pereyra 1973).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from symgmm.algebra import shapes
from symgmm.algebra.terms import Term, leaves
from symgmm.arrays import Floats, Mask, is_inside
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.data.dataset import Layout
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.search.curves import WORKING_RESPONSE, Curve, curves_in, row_loss, working_response
from symgmm.estimate.search.placing import PERIODIC, Placing, steps_across

# For each curve: the starts that are kept, and the draws for each of its first few drawn parameters.
_STARTS = 4
_DRAWS_EACH = 400
_COUNTED_PARAMETERS = 3
# A wave's dip in the misfit is about one cycle wide, and its phase must be near too.
_DRAWS_PER_STEP = 16
_MOST_DRAWS = 40_000
# All draws are scored on a few rows. The best one in so many, or at least the finalists, are scored again on more.
_FEW_ROWS = 300
_MORE_ROWS = 3000
_ONE_IN = 50
_FINALISTS = 60
# Draws are scored in chunks of this many numbers, which limits the memory.
_CHUNK_CELLS = 200_000
# With several peaks or waves: the rounds in which each is drawn again, and the best draws that the others stay at.
_ROUNDS = 2
_LEADERS = 3
# The shares of the step from a constant to the fitted shape that are offered.
_STEP_SHARES = (1, 0.5, 0.2)
# The parameters outside a curve that are tried as its residuals' scale, at three evaluations each.
_MOST_SCALES = 3
# A linear parameter that falls outside its domain is put inside by this share of its excess.
_INSIDE = 1e-3
# Added to a unit diagonal, it keeps least squares solvable where a curve is flat across the rows.
_RIDGE = 1e-10


def scanned_starts(criterion: Criterion, origin: Floats, found: Floats) -> list[Floats]:
    """The few best distinct draws, or none if the model has no curve to place.

    The parameters outside a curve are held at the best point `found` so far while it is placed.
    """
    evaluator = criterion.evaluator
    starts: list[Floats] = []
    for curve in curves_in(evaluator.terms, evaluator.has_residuals):
        scan = _Scan(evaluator, curve, found)
        rest = starts[0] if starts else origin
        for choices, spread in scan.best():
            trials = np.tile(rest, (len(choices), 1))
            trials[:, scan.positions] = choices
            inside = [theta for theta in trials if is_inside(theta, evaluator.low, evaluator.high)]
            scaled = (_with_scales(criterion, theta, scan.positions, spread) for theta in inside)
            starts += sorted(scaled, key=criterion.value)[:1]
    return starts


def with_curves_placed(evaluator: Evaluator, theta: Floats) -> Floats:
    """θ with its curves moved to where the data are."""
    theta = theta.copy()
    for curve in curves_in(evaluator.terms, evaluator.has_residuals):
        scan = _Scan(evaluator, curve, theta)
        for choices, _ in islice(scan.best(), 1):
            theta[scan.positions] = choices[-1]
    return theta


def _with_scales(criterion: Criterion, theta: Floats, settled: Sequence[int], spread: float) -> Floats:
    """θ with parameters that are not `settled` set to the spread, its square or its logarithm, where that helps."""
    evaluator = criterion.evaluator
    for k in [k for k in range(len(theta)) if k not in settled][:_MOST_SCALES]:
        trials = [np.where(np.arange(len(theta)) == k, value, theta) for value in (spread, spread**2, np.log(spread))]
        inside = [trial for trial in trials if is_inside(trial, evaluator.low, evaluator.high)]
        theta = min([theta, *inside], key=criterion.value)
    return theta


class _Scan:
    """The draws for one curve, on the rows of the subsample in a fixed random order."""

    def __init__(self, evaluator: Evaluator, curve: Curve, found: Floats) -> None:
        self.curve = curve
        self.random = np.random.default_rng(0)
        self.parameters = {parameter.term: parameter for parameter in evaluator.parameters}
        loss = curve.term if curve.shape is None else row_loss(curve.shape, evaluator.terms, evaluator.has_residuals)
        parts = shapes.data_parts([loss])
        sample = evaluator.dataset.pilot().bind(Layout((), tuple(parts)))
        rows = np.concatenate(sample.sum(lambda block: [np.array(block.data_terms)]), axis=1)
        # A value may be missing in a branch that its row does not take.
        rows = np.where(np.isfinite(rows), rows, 0.0)[:, self.random.permutation(rows.shape[1])]
        self.data = dict(zip(parts, rows, strict=True))
        # The constant that best replaces the shape, if there is one.
        self.level = 0.0
        if curve.shape is not None:
            working = working_response(
                loss, curve.shape, {**self.data, **dict(zip(self.parameters, found, strict=True))}
            )
            if working is None:
                # The loss itself then scores the draws, which take in the linear parameters.
                self.curve = Curve(loss, False, (), tuple(leaves([loss], "param")))
            else:
                self.level, self.data[WORKING_RESPONSE] = working
        # Where the drawn and then the linear parameters stand in θ.
        places = {term: k for k, term in enumerate(self.parameters)}
        self.positions = [places[term] for term in (*self.curve.drawn, *self.curve.linear)]

    def best(self) -> Iterator[tuple[Floats, float]]:
        """For each start, choices of the drawn and then the linear parameters, and the residuals' spread."""
        draws = self._ranked(self._draws())
        components = self._components()
        # With several peaks or waves, each is drawn again in turn while the others stay at their best.
        if len(components) > 1:
            for own in _ROUNDS * components:
                fresh = self._draws()
                fresh[:, ~own] = draws[np.arange(len(fresh)) % min(_LEADERS, len(draws))][:, ~own]
                draws = self._ranked(np.concatenate([draws, fresh]))
        misfits, linear, rows = self._scored(draws, _MORE_ROWS)
        # A draw is distinct if its squared distance from each one kept is over half that from the median draw.
        kept: list[int] = []
        for k in np.flatnonzero(np.isfinite(misfits)).tolist():
            from_median = np.sum((rows[k] - np.median(rows[np.isfinite(misfits)], axis=0)) ** 2)
            if len(kept) < _STARTS and all(np.sum((rows[k] - rows[j]) ** 2) > from_median / 2 for j in kept):
                kept.append(k)
                yield self._choices(draws[k], linear[k]), float(np.sqrt(np.mean(rows[k] ** 2)))

    def _choices(self, draw: Floats, linear: Floats) -> Floats:
        """A full step from the constant can take a probability or a variance out of its range, so parts are offered."""
        if not self.level:
            return np.append(draw, linear)[None]
        flat = self._scored(draw[None], _MORE_ROWS, {WORKING_RESPONSE: self.level})[1][0]
        return np.array([np.append(draw, flat + share * (linear - flat)) for share in _STEP_SHARES])

    def _components(self) -> list[Mask]:
        """For each term of the sum, which of the drawn parameters it holds."""
        held = (leaves([part], "param") for _, part in shapes.signed_parts(self.curve.term))
        masks = dict.fromkeys(tuple(term in own for term in self.curve.drawn) for own in held)
        return [np.array(mask) for mask in masks if any(mask)]

    def _draws(self) -> Floats:
        term, drawn = self.curve.term, self.curve.drawn
        waves = shapes.data_parts([node for node in shapes.with_parameters([term]) if node.op in PERIODIC])
        steps = max((steps_across(self.data[part]) for part in waves), default=0)
        count = int(min(max(_DRAWS_EACH * min(len(drawn), _COUNTED_PARAMETERS), _DRAWS_PER_STEP * steps), _MOST_DRAWS))
        placing = Placing({leaf: self.parameters[leaf] for leaf in drawn}, self.data, count, self.random)
        placing.place(term, not self.curve.squared)
        return np.column_stack([placing.values[leaf] for leaf in drawn])

    def _ranked(self, draws: Floats) -> Floats:
        """The finalists, best first."""
        for rows, most in ((_FEW_ROWS, max(_FINALISTS, len(draws) // _ONE_IN)), (_MORE_ROWS, _FINALISTS)):
            size = max(1, _CHUNK_CELLS // rows // (1 + len(self.curve.linear)))
            misfits = np.concatenate([self._scored(draws[k : k + size], rows)[0] for k in range(0, len(draws), size)])
            draws = draws[np.argsort(misfits, kind="stable")[:most]]
        return draws

    def _scored(
        self, draws: Floats, count: int, instead: Mapping[Term, float] | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """For each draw on the first rows: its misfit, its linear parameters, and each row's residual or loss."""
        curve = self.curve
        known: dict[Term, Floats] = {part: values[:count] for part, values in self.data.items()}
        shape = len(draws), len(next(iter(known.values())))
        known |= {leaf: values[:, None] for leaf, values in zip(curve.drawn, draws.T, strict=True)}
        parts = shapes.coefficients_of(curve.term, set(curve.linear), {**known, **(instead or {})})
        rows = np.broadcast_to(parts.get(None, 0.0), shape)
        linear = np.zeros((len(draws), 0))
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
        return clipped + np.clip(_INSIDE * (clipped - linear), (low - high) / 2, (high - low) / 2)


def _least_squares(designs: Floats, targets: Floats) -> Floats:
    """The coefficients of a stack of regressions, by their scaled normal equations."""
    grams = designs @ designs.transpose(0, 2, 1)
    products = (designs @ targets[..., None])[..., 0]
    sizes = np.sqrt(np.einsum("kii->ki", grams))
    unit = np.nan_to_num(grams / sizes[:, None] / sizes[..., None], posinf=0, neginf=0)
    ridged = unit + _RIDGE * np.eye(designs.shape[1])
    return np.linalg.solve(ridged, (products / sizes)[..., None])[..., 0] / sizes
