"""Starts on the scale of the data: regressions, quantiles and spreads of the columns, screened by the criterion."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.estimate.criteria.base import Criterion
from symgmm.linalg import nonzero

_SCREENED = 120
_WIDEST = 100


def screened_starts(criterion: Criterion, start: Floats, count: int) -> list[Floats]:
    """The best few of many guesses. Nothing tells which column is a response, or which parameter a scale."""
    evaluator = criterion.evaluator
    guesses = {theta.tobytes(): theta for theta in islice(_Guesses(evaluator, start), _SCREENED)}.values()
    inside = [theta for theta in guesses if is_inside(theta, evaluator.low, evaluator.high)]
    values = np.array([criterion.value(theta) for theta in inside])
    return [inside[k] for k in np.argsort(values, kind="stable")[:count] if np.isfinite(values[k])]


class _Guesses:
    def __init__(self, evaluator: Evaluator[Any], start: Floats) -> None:
        self.evaluator, self.start, self.random = evaluator, start, np.random.default_rng(0)
        binding = evaluator.binding
        designs = [design for design in binding.designs if design.position is not None and len(design.sizes) <= _WIDEST]

        def lines(point: Evaluation) -> list[Floats]:
            matrices = [point.block.matrices[design.position or 0].dense() for design in designs]
            return [np.ones(point.block.size), *point.block.data_terms, *matrices]

        rows = evaluator.thinned(start, lines)
        width = sum(len(design.sizes) for design in designs)
        data_terms, wide = np.split(rows, [len(rows) - width])
        self.columns = [values[np.isfinite(values)] for values in data_terms[1:] if np.isfinite(values).any()] or [
            data_terms[0]
        ]
        forms = (form for values in data_terms[1:9] for form in (values, np.log(values), 1 / values))
        self.targets = [values for values in forms if np.isfinite(values).all()] or [data_terms[0]]
        coefficients = np.eye(len(start)) if binding.coefficients is None else binding.coefficients
        self.regressions = []
        for design in designs:
            matrix, wide = np.split(wide, [len(design.sizes)])
            self.regressions.append(self._regressed(matrix.T @ coefficients[design.columns]))
        self.scalars = [k for k in range(len(start)) if not any(own[k] for own, _, _ in self.regressions)]

    def _regressed(self, matrix: Floats) -> tuple[Any, Floats, Floats]:
        """An index's parameters, their least-squares values for a constant and for each target, and what is left."""
        own = matrix.any(axis=0)
        scale, targets = nonzero(np.abs(matrix[:, own]).max(axis=0)), np.array([np.ones(len(matrix)), *self.targets]).T
        fitted = np.linalg.lstsq(matrix[:, own] / scale, targets, rcond=1e-9)[0]
        return own, fitted.T / scale, (targets - matrix[:, own] / scale @ fitted).std(axis=0)

    def __iter__(self) -> Iterator[Floats]:
        # Cut points must be in order, and the two sides of a mixture apart.
        unset = self.start == 0
        ladder = np.cumsum(unset) - (unset.sum() + 1) / 2
        for ranks in (ladder, -ladder):
            for spacing in (0.5, 1e-3):
                yield np.where(unset, spacing * ranks * (self.evaluator.binding.regressor_sizes == 1), self.start)
        while True:
            yield from (self._guess(alike) for alike in (True, False, False))

    def _guess(self, alike: bool) -> Floats:
        """With `alike`, every index is a location of one column, and every positive parameter its spread."""
        random, theta = self.random, self.start.copy()
        target = int(random.integers(len(self.targets))) if random.random() < 0.7 else 0
        values, spreads = self.targets[target], [self.targets[target].std()]
        for own, fitted, left in self.regressions:
            spreads.append(left[target + 1])
            shift = fitted[0] * random.normal() * left[target + 1]
            options = [fitted[target + 1], -fitted[target + 1], fitted[target + 1] + shift, fitted[0] * values.mean()]
            theta[own] = [*options, theta[own]][2 if alike else random.choice(5, p=[0.5, 0.1, 0.1, 0.15, 0.15])]
        for k in self.scalars:
            other = self.columns[random.integers(len(self.columns))]
            low, high = self.evaluator.low[k], self.evaluator.high[k]
            if not alike:
                theta[k] = self._scalar(k, values, spreads[random.integers(len(spreads))], other)
            elif high == np.inf:
                theta[k] = random.choice(values) if low == -np.inf else low + spreads[-1] * random.uniform(0.4, 1)
        return theta

    def _scalar(self, k: int, values: Floats, spread: float, other: Floats) -> float:
        random, low, high = self.random, self.evaluator.low[k], self.evaluator.high[k]
        size, jitter = np.abs(other).mean(), np.exp(random.normal(0, 0.5))
        if random.random() < 0.25:
            return self.start[k]
        if np.isfinite(low) and np.isfinite(high):
            return low + (high - low) * random.uniform(0.2, 0.8)
        scales = [spread, spread, spread, spread**2, 1 / spread, np.abs(values).mean(), 1 / size, 1.0]
        scale = scales[random.integers(len(scales))] * jitter
        if np.isfinite(low) or np.isfinite(high):
            return low + scale if np.isfinite(low) else high - scale
        place = random.choice(values if random.random() < 0.8 else other)
        options = [place, place, place, scale, -scale, np.log(spread), values.mean() / size * jitter, random.normal()]
        return options[random.integers(len(options))]
