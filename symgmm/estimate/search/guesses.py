"""Starts on the scale of the data: regressions, quantiles and spreads of the columns, screened by the criterion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats, Mask, is_inside
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.estimate.criteria.base import Criterion
from symgmm.linalg import RANK_TOLERANCE, nonzero

# Each guess costs one evaluation of the criterion.
_SCREENED = 120
# Limits on the cost of the regressions: the columns of an index, and the columns that are tried as its response.
_WIDEST_INDEX = 100
_MOST_RESPONSES = 8
# The gaps between parameters that start in order: wide, and barely apart.
_SPACINGS = (0.5, 1e-3)

# The chances below only share the guesses out; the criterion picks among them.
# That the response is drawn at random, and is not the first column.
_ANY_RESPONSE = 0.7
# That an index is the response's regression, its negative, it with a random shift, the response's mean, or left alone.
_INDEX_CHANCES = (0.5, 0.1, 0.1, 0.15, 0.15)
# That a scalar keeps its start, and that a location is a value of the response and not of another column.
_KEEP_START = 0.25
_LOCATION_IN_RESPONSE = 0.8
# The standard deviation of a scale's logarithm, a spread's share of the residuals', and the part of a bounded domain.
_SCALE_JITTER = 0.5
_SPREAD_SHARES = (0.4, 1)
_MIDDLE_OF_DOMAIN = (0.2, 0.8)


def screened_starts(criterion: Criterion, start: Floats, count: int) -> list[Floats]:
    """The best few of many guesses. Nothing tells which column is a response, or which parameter a scale."""
    evaluator = criterion.evaluator
    guesses = {theta.tobytes(): theta for theta in islice(_Guesses(evaluator, start), _SCREENED)}.values()
    inside = [theta for theta in guesses if is_inside(theta, evaluator.low, evaluator.high)]
    values = np.array([criterion.value(theta) for theta in inside])
    return [inside[k] for k in np.argsort(values, kind="stable")[:count] if np.isfinite(values[k])]


class _IndexRegressions(NamedTuple):
    """Least squares on the regressors of one index, whose parameters are marked in `own`."""

    own: Mask
    # The coefficients that best give the constant 1.
    of_constant: Floats
    # For each response, the coefficients and the standard deviation of the residuals.
    coefficients: Floats
    spreads: Floats

    @staticmethod
    def of(design: Floats, responses: Sequence[Floats]) -> _IndexRegressions:
        """The design has a column for every parameter, which is 0 for those outside the index."""
        own = np.count_nonzero(design, axis=0) > 0
        scale = nonzero(np.abs(design[:, own]).max(axis=0))
        scaled = design[:, own] / scale
        targets = np.array([np.ones(len(design)), *responses]).T
        solution = np.linalg.lstsq(scaled, targets, rcond=RANK_TOLERANCE)[0]
        coefficients = solution.T / scale
        return _IndexRegressions(own, coefficients[0], coefficients[1:], (targets - scaled @ solution).std(axis=0)[1:])


class _Guesses:
    """An endless, seeded stream of starts. A response is any column of the data, its logarithm or its reciprocal."""

    def __init__(self, evaluator: Evaluator, start: Floats) -> None:
        self.evaluator, self.start = evaluator, start
        self.random = np.random.default_rng(0)
        binding = evaluator.binding
        designs = [own for own in binding.designs if own.position is not None and len(own.sizes) <= _WIDEST_INDEX]

        def lines(point: Evaluation) -> list[Floats]:
            spaces = [point.block.matrices[design.position or 0].dense() for design in designs]
            return [np.ones(point.block.size), *point.block.data_terms, *spaces]

        rows = evaluator.thinned(start, lines)
        width = sum(len(design.sizes) for design in designs)
        (ones, *data_terms), regressors = np.split(rows, [len(rows) - width])
        self.columns = [values[np.isfinite(values)] for values in data_terms if np.isfinite(values).any()] or [ones]
        forms = (form for values in data_terms[:_MOST_RESPONSES] for form in (values, np.log(values), 1 / values))
        self.responses = [values for values in forms if np.isfinite(values).all()] or [ones]
        loading = np.eye(len(start)) if binding.coefficients is None else binding.coefficients
        self.regressions = []
        for design in designs:
            matrix, regressors = np.split(regressors, [len(design.sizes)])
            self.regressions.append(_IndexRegressions.of(matrix.T @ loading[design.columns], self.responses))
        self.scalars = [k for k in range(len(start)) if not any(index.own[k] for index in self.regressions)]

    def __iter__(self) -> Iterator[Floats]:
        # Cut points must be in order, and the two sides of a mixture apart.
        unset = self.start == 0
        ladder = np.cumsum(unset) - (unset.sum() + 1) / 2
        for ranks in (ladder, -ladder):
            for spacing in _SPACINGS:
                yield np.where(unset, spacing * ranks * (self.evaluator.binding.regressor_sizes == 1), self.start)
        while True:
            yield from (self._guess(location_scale) for location_scale in (True, False, False))

    def _guess(self, location_scale: bool) -> Floats:
        """With `location_scale`, every index is a location of one response, and every positive parameter its spread."""
        random, theta = self.random, self.start.copy()
        r = int(random.integers(len(self.responses))) if random.random() < _ANY_RESPONSE else 0
        response = self.responses[r]
        spreads = [response.std()]
        for index in self.regressions:
            spreads.append(index.spreads[r])
            fitted = index.coefficients[r]
            shifted = fitted + index.of_constant * random.normal() * index.spreads[r]
            if location_scale:
                theta[index.own] = shifted
            else:
                options = [fitted, -fitted, shifted, index.of_constant * response.mean(), theta[index.own]]
                theta[index.own] = options[random.choice(len(options), p=_INDEX_CHANCES)]
        for k in self.scalars:
            column = self.columns[random.integers(len(self.columns))]
            low, high = self.evaluator.low[k], self.evaluator.high[k]
            if not location_scale:
                theta[k] = self._scalar(k, response, spreads[random.integers(len(spreads))], column)
            elif high == np.inf and low == -np.inf:
                theta[k] = random.choice(response)
            elif high == np.inf:
                theta[k] = low + spreads[-1] * random.uniform(*_SPREAD_SHARES)
        return theta

    def _scalar(self, k: int, response: Floats, spread: float, column: Floats) -> float:
        """A guess at a parameter outside every index: a location, a scale, or a slope on the column.

        An option that is listed three times is three times as likely.
        """
        random, low, high = self.random, self.evaluator.low[k], self.evaluator.high[k]
        size = np.abs(column).mean()
        jitter = np.exp(random.normal(0, _SCALE_JITTER))
        if random.random() < _KEEP_START:
            return self.start[k]
        if np.isfinite(low) and np.isfinite(high):
            return low + (high - low) * random.uniform(*_MIDDLE_OF_DOMAIN)
        scales = [spread, spread, spread, spread**2, 1 / spread, np.abs(response).mean(), 1 / size, 1.0]
        scale = scales[random.integers(len(scales))] * jitter
        if np.isfinite(low):
            return low + scale
        if np.isfinite(high):
            return high - scale
        location = random.choice(response if random.random() < _LOCATION_IN_RESPONSE else column)
        slope = response.mean() / size * jitter
        options = [location, location, location, scale, -scale, np.log(spread), slope, random.normal()]
        return options[random.integers(len(options))]
