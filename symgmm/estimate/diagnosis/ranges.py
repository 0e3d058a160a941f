"""Refuse a fit whose probabilities or means reach the end of their range.

A row with y = 1 has the log-likelihood log(p), which goes on rising past p = 1, so the criterion does not show it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symgmm.algebra.terms import ONE, Term, product
from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.losses import LossEvaluation, LossEvaluator
from symgmm.compiler.symbolic.loss import Loss
from symgmm.errors import counted
from symgmm.estimate.criteria.equation import ROUNDING
from symgmm.language.model import Range

# A search that presses against the end of the range stops about this close to it.
_REACHED = 1e-9


def out_of_range(evaluator: Evaluator[Any], ranges: Sequence[Range], theta: Floats, stuck: bool = False) -> str | None:
    """The message of refusal, if a row is outside a range, or for a search that is `stuck`, at its end."""
    for own in ranges:
        if _is_probability(own.fitted) or (not own.is_probability and _is_positive(own.fitted)):
            continue
        below, above = _rows_outside(evaluator, own, theta, _REACHED if stuck else -ROUNDING)
        if below or above:
            noun, link = ("probability", "`logistic` or `normcdf`") if own.is_probability else ("mean", "`exp`")
            return (
                f"no estimate: the fit improves until the {noun} of `{own.response}` reaches {int(above > 0)}, in "
                f"{counted(above or below, 'row')}, where no usual standard error holds; "
                f"write a {noun} that cannot, as with {link}"
            )
    return None


def _rows_outside(evaluator: Evaluator[Any], own: Range, theta: Floats, margin: float) -> tuple[int, int]:
    def part(point: LossEvaluation) -> Floats:
        values = point.full(point.losses())
        low = values < margin * (1.0 if own.is_probability else np.abs(values).mean())
        return np.array([low.sum(), own.is_probability * np.sum(values > 1 - margin)])

    below, above = LossEvaluator(
        evaluator.parameters, Loss((own.fitted if own.is_probability else _signed(own.fitted),)), evaluator.dataset
    ).sum(theta, part)
    return int(below), int(above)


def _signed(term: Term) -> Term:
    """Without its positive factors, which can be tiny without nearing a change of sign."""
    if term.op == "div" and _is_positive(term.args[1]):
        return _signed(term.args[0])
    return product(_signed(arg) for arg in term.args if not _is_positive(arg)) if term.op == "mul" else term


def _is_probability(term: Term) -> bool:
    """By its form, which spares the usual links a pass over the data."""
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
