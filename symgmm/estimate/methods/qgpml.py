"""The losses of steps 2 and 3 of QGPML (Gourieroux, Monfort and Trognon 1984). Step 1 is pseudo-ML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from symgmm.algebra.terms import ONE, Term, call, number, substitute, total
from symgmm.arrays import Floats
from symgmm.compiler.symbolic.loss import Loss
from symgmm.compiler.symbolic.objectives import loss_of
from symgmm.data.dataset import Dataset, Layout
from symgmm.errors import EstimationError, counted, listing
from symgmm.language.criteria import family_of
from symgmm.language.families import FAMILIES
from symgmm.language.model import FamilyChoice, Parameter, WrittenCriterion
from symgmm.linalg import whitener

# A variance that exceeds the mean by a smaller share is the Poisson's, to the precision of step 2.
_LEAST_OVERDISPERSION = 1e-7


def as_numbers(parameters: Sequence[Parameter], theta: Floats) -> dict[Term, Term]:
    return {parameter.term: number(value) for parameter, value in zip(parameters, theta.tolist(), strict=True)}


def _sums(dataset: Dataset, terms: Sequence[Term], weighted: bool = True) -> Floats:
    rows = dataset.bind(Layout((), tuple(terms)))
    return rows.sum(
        lambda block: np.array(
            [np.sum(v if block.weights is None or not weighted else v * block.weights) for v in block.data_terms]
        )
    )


def variance_loss(written: WrittenCriterion, known: Mapping[Term, Term]) -> Loss:
    """Step 2: least squares of the squared residuals on the `variance`, at the `known` parameters of the means."""
    misfits = [(r.observed - r.mean) ** 2 - r.variance for r in written.responses if r.variance]
    return Loss(tuple(substitute(misfits, known)), squares=True)


def reweighted(written: WrittenCriterion, known: Mapping[Term, Term], dataset: Dataset, warnings: list[str]) -> Loss:
    """Step 3: the member of the family whose variance is the fitted one in each row."""
    family, responses = family_of(written.family), written.responses
    means = substitute([r.mean for r in responses], known)
    variances = substitute([r.variance for r in responses if r.variance], known)
    floors = [mean * number(1 + _LEAST_OVERDISPERSION) if family.shape_for else number(0) for mean in means]
    short = int(_sums(dataset, [call("<=", v, floor) for v, floor in zip(variances, floors, strict=True)], False).sum())
    if family.shape_for and short == dataset.row_count * len(responses):
        warnings.append("the fitted variance does not exceed the mean, so the Poisson family is used")
        written, family, short = replace(written, family=FamilyChoice("poisson")), FAMILIES["poisson"], 0
    if short:
        limit = "the mean, as `negbin` needs" if family.shape_for else "0"
        raise EstimationError(
            f"the fitted `variance` is not above {limit} in {counted(short, 'row')}", advice="write one that must be"
        )
    pairs = list(zip(means, variances, strict=True))
    if family.shape_for:
        return loss_of(written, shapes=[family.shape_for(mean, variance) for mean, variance in pairs])
    return loss_of(written, weights=[family.at(family.variance, ONE, m, written.family.shape) / v for m, v in pairs])


def decorrelated(written: WrittenCriterion, known: Mapping[Term, Term], dataset: Dataset) -> Loss:
    """Step 3 with no `variance`: several normal means, weighted by the inverse covariance of their residuals."""
    residuals = [r.observed - r.mean for r in written.responses]
    fitted = substitute(residuals, known)
    inverse_root = whitener(
        _sums(dataset, [u * v for u in fitted for v in fitted]).reshape(len(fitted), -1) / dataset.row_count
    )
    if inverse_root is None:
        raise EstimationError(
            f"the residuals of {listing([r.label for r in written.responses])} are collinear",
            advice="drop one equation",
        )
    lines = (total(number(c) * u for c, u in zip(line, residuals, strict=True) if c) for line in inverse_root.tolist())
    return Loss(tuple(lines), squares=True)
