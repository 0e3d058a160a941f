"""Find a bend so narrow that derivatives at the estimate say nothing of the slope over one standard error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symgmm.algebra.shapes import with_parameters
from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.language.model import WrittenCriterion

# The functions by which corners and steps are smoothed. In a likelihood the second kind are links and densities.
_SMOOTHERS = ("sqrt", "pow", "if", "min", "max", "abs")
_SIGMOIDS = ("log", "logistic", "normcdf", "tanh", "atan")
# Sampling error alone seldom makes the slope over a standard error differ from the derivative by this factor.
_MOST_RATIO = 3.0
# The derivative rests on few rows if their effective number, (Σ slope)² / Σ slope², is below this.
_FEW_ROWS = 4
# Slopes of both signs cancel, and their sum then says little. It must be this share of the sum of their sizes.
_ONE_SIGN = 0.9
# Shares of a standard error: the whole, and a part that is narrow enough for a smooth slope to follow Simpson's rule.
_SHIFTS = (-1, -0.25, 0, 0.25, 1)


def is_too_sharp(evaluator: Evaluator, written: WrittenCriterion, theta: Floats, cov: Floats) -> bool:
    """Compares each index's derivative of the scores or moments with their secant, summed over the rows.

    The derivative is far too large if a few rows lie in the bend, and far too small if none does. A smooth model can
    differ in the two as well, but then many rows share the derivative, and Simpson's rule recovers the secant.
    """
    if not _may_be_sharp(written):
        return False
    functions, errors = evaluator.functions, _index_errors(evaluator, cov)
    # Moments are the row functions themselves, and scores their first derivatives, each taken along its own index.
    order = 0 if written.kind == "moment" else 1
    keys = [key for key in functions.symbolic(order + 1)[order + 1] if order == 0 or key[1] == key[2]]

    def part(point: Evaluation) -> Floats:
        sums = np.zeros((len(keys), len(_SlopeSums._fields)))
        for k in sorted({key[-1] for key in keys}):
            before, index, after = point.arguments[:k], point.arguments[k], point.arguments[k + 1 :]
            moved = [functions(order + 1, *before, index + shift * errors[k], *after) for shift in _SHIFTS]
            # Where a shift leaves the model's support, as for a Pareto tail, there is no secant.
            if not all(np.isfinite(values).all() for found in moved for values in found.values.values()):
                sums[[key[-1] == k for key in keys]] = np.nan
            for line, key in zip(sums, keys, strict=True):
                if key[-1] == k:
                    values = [point.full(found[order][key[:-1]]) for found in moved]
                    slopes = [point.full(found[order + 1][key]) for found in moved[1:-1]]
                    line += _SlopeSums.of(values, slopes, errors[k])
        return sums

    return any(_SlopeSums(*line).is_too_sharp for line in np.abs(evaluator.sum(theta, part)))


class _SlopeSums(NamedTuple):
    """Sums over rows of the derivative, and of the wide and narrow secants. A gross sum is of absolute values."""

    tangent: float
    gross_tangent: float
    squared_tangent: float
    wide: float
    narrow: float
    gross_narrow: float
    # How far Simpson's rule on the derivatives misses the narrow secant.
    missed: float

    @staticmethod
    def of(values: Sequence[Floats], slopes: Sequence[Floats], error: float) -> _SlopeSums:
        """From the rows' values at all the shifts, their slopes at the inner three, and the index's standard error."""
        left, middle, right = slopes
        wide, narrow = ((values[-1 - j] - values[j]) / (-2 * _SHIFTS[j] * error) for j in (0, 1))
        return _SlopeSums(
            tangent=middle.sum(),
            gross_tangent=np.abs(middle).sum(),
            squared_tangent=middle.dot(middle),
            wide=wide.sum(),
            narrow=narrow.sum(),
            gross_narrow=np.abs(narrow).sum(),
            missed=np.abs(narrow - (left + 4 * middle + right) / 6).sum(),
        )

    @property
    def is_too_sharp(self) -> bool:
        """For sums whose signs have been dropped."""
        too_large = (
            self.tangent > _MOST_RATIO * self.wide
            and self.tangent > _ONE_SIGN * self.gross_tangent
            and self.tangent**2 < _FEW_ROWS * self.squared_tangent
        )
        too_small = (
            self.narrow > _MOST_RATIO * self.tangent
            and self.narrow > _ONE_SIGN * self.gross_narrow
            and self.missed > self.gross_narrow / 2
        )
        return too_large or too_small


def _index_errors(evaluator: Evaluator, cov: Floats) -> list[float]:
    """The root mean square of each index's standard error over the rows."""
    binding = evaluator.binding
    wide = cov if binding.coefficients is None else binding.coefficients @ cov @ binding.coefficients.T
    return [np.sqrt(abs(np.vdot(wide[own.columns, own.columns], own.survey.gram))) for own in binding.designs]


def _may_be_sharp(written: WrittenCriterion) -> bool:
    """Named distributions and families are smooth. A corner needs a function of both data and parameters."""
    if written.kind == "mean" or written.information is not None:
        return False
    kinds = _SMOOTHERS if written.kind == "loglik" else _SMOOTHERS + _SIGMOIDS
    return any(term.op in kinds and _can_bend(term) for term in with_parameters(written.terms))


def _can_bend(term: Term) -> bool:
    if term.op == "pow" and term.args[1].op == "number" and term.args[1].value.denominator == 1:
        return False
    return term.has_data and (term.op != "if" or term.args[0].has_param)
