"""The loss that a `loglik`, `minimize` or `mean` criterion stands for."""

from __future__ import annotations

from collections.abc import Sequence

from symgmm.algebra.terms import ONE, Term, call, total
from symgmm.compiler.symbolic.loss import Loss
from symgmm.language.criteria import family_of
from symgmm.language.model import WrittenCriterion


def loss_of(criterion: WrittenCriterion, shapes: Sequence[Term] = (), weights: Sequence[Term] = ()) -> Loss:
    """Minus the (pseudo-)log-likelihood, or the user's loss. QGPML gives each response a shape or a weight, by row."""
    if criterion.objective is not None:
        term = -criterion.objective if criterion.kind == "loglik" else criterion.objective
        return Loss((term,), information=criterion.information or ())
    family, responses = family_of(criterion.family), criterion.responses
    shapes, weights = shapes or [criterion.family.shape or ONE] * len(responses), weights or [ONE] * len(responses)
    rows = list(zip(responses, shapes, weights, strict=True))
    if family.is_least_squares:
        return Loss(
            tuple((r.observed - r.mean) * (w if w is ONE else call("sqrt", w)) for r, _, w in rows), squares=True
        )
    objective = total(w * family.at(family.objective, r.observed, r.mean, shape) for r, shape, w in rows)
    information = tuple((w, family.at(family.natural, r.observed, r.mean, shape), r.mean) for r, shape, w in rows)
    return Loss((-objective,), information=information)
