"""Find a bend so narrow that derivatives at the estimate say nothing of the slope over one standard error."""

from __future__ import annotations

from typing import Any

import numpy as np

from symgmm.algebra.terms import walk
from symgmm.arrays import Floats
from symgmm.compiler.evaluator import Evaluator
from symgmm.compiler.point import Point
from symgmm.language.model import Criterion

# The functions by which corners and steps are smoothed.
_SMOOTHERS = ("sqrt", "pow", "log", "if", "min", "max", "abs", "logistic", "normcdf", "tanh", "atan")
# Sampling error alone seldom makes the slope over a standard error differ from the derivative by this factor.
_MOST_RATIO = 3.0
_SIMPSON = np.array([1, 4, 2, 4, 1]) / 12


def is_too_sharp(evaluator: Evaluator[Any], written: Criterion, theta: Floats, errors: Floats) -> bool:
    """Compares each index's derivative of the scores or moments with their secant, summed over the rows.

    A smooth model may differ in the two as well, but Simpson's rule then recovers each row's secant.
    """
    if not _may_be_sharp(written):
        return False
    kernel, make, order = evaluator.kernel, evaluator.maker(np.nan_to_num(errors)), int(written.kind != "moment")
    slopes = kernel.symbolic(order + 1)[order + 1]
    keys = [key for key in slopes if key[-1] == key[order] or not order]

    def part(point: Point) -> Floats:
        sums, reaches = np.zeros((len(keys), 4)), make(point.block).arguments
        for k in sorted({key[-1] for key in keys}):
            reach, before, after = np.abs(reaches[k]), point.arguments[:k], point.arguments[k + 1 :]
            moved = [kernel(order + 1, *before, point.arguments[k] + s * reach, *after) for s in np.linspace(-1, 1, 5)]
            for line, key in zip(sums, keys, strict=True):
                if key[-1] == k:
                    secant = point.full(moved[-1][order][key[:-1]] - moved[0][order][key[:-1]])
                    tangents = [point.full(2 * reach * found[order + 1][key]) for found in moved]
                    missed = np.abs(secant - _SIMPSON @ tangents)
                    line += secant.sum(), tangents[2].sum(), missed.sum(), np.abs(secant).sum()
        return sums

    if not keys:
        return False
    secant, tangent, missed, size = evaluator.sum(theta, part).T
    # Slopes of both signs cancel, and their sum then says little.
    one_signed = np.abs(secant) > size / 2
    unlike = (np.abs(tangent) > _MOST_RATIO * np.abs(secant)) | (np.abs(secant) > _MOST_RATIO * np.abs(tangent))
    return bool(np.any(one_signed & unlike & (missed > size / 3)))


def _may_be_sharp(written: Criterion) -> bool:
    """Named laws and families are smooth. A corner needs a function of both data and parameters."""
    if written.kind == "mean" or written.information is not None:
        return False
    mixed = (term for term in walk(written.terms, lambda term: term.has_param) if term.has_param and term.has_data)
    return any(term.op in _SMOOTHERS and not _is_whole_power(term) for term in mixed)


def _is_whole_power(term: Any) -> bool:
    return term.op == "pow" and term.args[1].op == "number" and term.args[1].value.denominator == 1
