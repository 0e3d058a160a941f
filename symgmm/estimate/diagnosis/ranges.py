"""Refuse a fit whose probabilities or means reach the end of their range.

A row with y = 1 has the log-likelihood log(p), which goes on rising past p = 1, so the criterion does not show it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symgmm.algebra.terms import ONE, Term, product
from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.losses import LossEvaluation, LossEvaluator
from symgmm.compiler.symbolic.loss import Loss
from symgmm.errors import Cause, EstimationError, counted
from symgmm.estimate.criteria.equation import ROUNDING, by_name
from symgmm.language.model import Range

# A search that presses against the end of the range stops about this close to it.
_REACHED = 1e-9


def range_error(
    evaluator: Evaluator, ranges: Sequence[Range], theta: Floats, stuck: bool = False
) -> EstimationError | None:
    """The refusal, if a row's fitted value is outside its range, or for a search that is `stuck`, at its end."""
    for own in ranges:
        if _is_probability(own.fitted) or (not own.is_probability and _is_positive(own.fitted)):
            continue
        below, above = _rows_outside(evaluator, own, theta, _REACHED if stuck else -ROUNDING)
        if below or above:
            noun, link = ("probability", "`logistic` or `normcdf`") if own.is_probability else ("mean", "`exp`")
            end, rows = (1, above) if above else (0, below)
            return EstimationError(
                f"no estimate: the fit improves until the {noun} of `{own.response}` reaches {end}, in "
                f"{counted(rows, 'row')}, where no usual standard error holds",
                by_name(evaluator, theta),
                advice=f"write a {noun} that cannot, as with {link}",
                cause=Cause.OUT_OF_RANGE,
            )
    return None


def _rows_outside(evaluator: Evaluator, own: Range, theta: Floats, margin: float) -> tuple[int, int]:
    """How many rows lie below the range and above it, once it is narrowed by the margin."""

    def part(point: LossEvaluation) -> Floats:
        values = point.full(point.losses())
        if own.is_probability:
            return np.array([np.sum(values < margin), np.sum(values > 1 - margin)])
        return np.array([np.sum(values < margin * np.abs(values).mean()), 0])

    fitted = own.fitted if own.is_probability else _signed(own.fitted)
    below, above = LossEvaluator(evaluator.parameters, Loss((fitted,)), evaluator.dataset).sum(theta, part)
    return int(below), int(above)


def _signed(term: Term) -> Term:
    """The term without its positive factors, which can be tiny without nearing a change of sign."""
    if term.op == "div" and _is_positive(term.args[1]):
        return _signed(term.args[0])
    return product(_signed(arg) for arg in term.args if not _is_positive(arg)) if term.op == "mul" else term


def _is_probability(term: Term) -> bool:
    """Whether its form keeps it between 0 and 1, which spares the usual links a pass over the data.

    With p such a term and a, b positive, the forms are 1 - p, exp(-a), p x / x, a / (a + b), `logistic` and `normcdf`.
    """
    if term.op == "add" and len(term.args) == 2 and term.args[0] is ONE and term.args[1].op == "neg":
        return _is_probability(term.args[1].args[0])
    if term.op == "exp":
        return term.args[0].op == "neg" and _is_positive(term.args[0].args[0])
    if term.op == "div" and term.args[0].op == "mul" and term.args[1] in term.args[0].args:
        return all(factor is term.args[1] or _is_probability(factor) for factor in term.args[0].args)
    if term.op == "div" and term.args[1].op == "add" and term.args[0] in term.args[1].args:
        return all(map(_is_positive, term.args[1].args))
    return term.op in ("logistic", "normcdf")


def _is_positive(term: Term) -> bool:
    if term.op in ("add", "mul", "div"):
        return all(map(_is_positive, term.args))
    return term.op in ("exp", "logistic", "normcdf", "normpdf") or (term.op == "number" and term.value > 0)
