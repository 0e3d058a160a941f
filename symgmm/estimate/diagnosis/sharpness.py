"""Find a bend so narrow that derivatives at the estimate say nothing of the slope over one standard error."""

from __future__ import annotations

from typing import Any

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
_FEW_ROWS = 4
# Shares of a standard error: the whole, and a part that is narrow enough for a smooth slope to follow Simpson's rule.
_SHIFTS = (-1, -0.25, 0, 0.25, 1)


def is_too_sharp(evaluator: Evaluator[Any], written: WrittenCriterion, theta: Floats, cov: Floats) -> bool:
    """Compares each index's derivative of the scores or moments with their secant, summed over the rows.

    The derivative is far too large if a few rows lie in the bend, and far too small if none does. A smooth model can
    differ in the two as well, but then many rows share the derivative, and Simpson's rule recovers the secant.
    """
    if not _may_be_sharp(written):
        return False
    kernel, reaches, order = evaluator.functions, _index_errors(evaluator, cov), int(written.kind != "moment")
    keys = [key for key in kernel.symbolic(order + 1)[order + 1] if not order or key[1] == key[2]]

    def part(point: Evaluation) -> Floats:
        sums = np.zeros((len(keys), 7))
        for k in sorted({key[-1] for key in keys}):
            before, index, after = point.arguments[:k], point.arguments[k], point.arguments[k + 1 :]
            moved = [kernel(order + 1, *before, index + shift * reaches[k], *after) for shift in _SHIFTS]
            # Where a shift leaves the model's support, as for a Pareto tail, there is no secant.
            if not all(np.isfinite(values).all() for found in moved for values in found.values.values()):
                sums[[key[-1] == k for key in keys]] = np.nan
            for line, key in zip(sums, keys, strict=True):
                if key[-1] == k:
                    values = [point.full(found[order][key[:-1]]) for found in moved]
                    left, middle, right = (point.full(found[order + 1][key]) for found in moved[1:4])
                    wide, narrow = ((values[-1 - j] - values[j]) / (-2 * _SHIFTS[j] * reaches[k]) for j in (0, 1))
                    missed = np.abs(narrow - (left + 4 * middle + right) / 6)
                    line[:3] += middle.sum(), np.abs(middle).sum(), middle @ middle
                    line[3:] += wide.sum(), narrow.sum(), np.abs(narrow).sum(), missed.sum()
        return sums

    tangent, gross_tangent, squares, wide, narrow, gross_narrow, missed = np.abs(evaluator.sum(theta, part)).T
    # Slopes of both signs cancel, and their sum then says little.
    too_large = (tangent > _MOST_RATIO * wide) & (tangent > 0.9 * gross_tangent) & (tangent**2 < _FEW_ROWS * squares)
    too_small = (narrow > _MOST_RATIO * tangent) & (narrow > 0.9 * gross_narrow) & (missed > gross_narrow / 2)
    return bool(np.any(too_large | too_small))


def _index_errors(evaluator: Evaluator[Any], cov: Floats) -> list[float]:
    """The root mean square of each index's standard error over the rows."""
    binding = evaluator.binding
    wide = cov if binding.coefficients is None else binding.coefficients @ cov @ binding.coefficients.T
    return [np.sqrt(abs(np.vdot(wide[own.columns, own.columns], own.survey.gram))) for own in binding.designs]


def _may_be_sharp(written: WrittenCriterion) -> bool:
    """Named laws and families are smooth. A corner needs a function of both data and parameters."""
    if written.kind == "mean" or written.information is not None:
        return False
    kinds = _SMOOTHERS if written.kind == "loglik" else _SMOOTHERS + _SIGMOIDS
    return any(term.op in kinds and _can_bend(term) for term in with_parameters(written.terms))


def _can_bend(term: Term) -> bool:
    if term.op == "pow" and term.args[1].op == "number" and term.args[1].value.denominator == 1:
        return False
    return term.has_data and (term.op != "if" or term.args[0].has_param)
