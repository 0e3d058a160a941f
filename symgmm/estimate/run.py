"""From a model, its options and its data to an estimate."""

from __future__ import annotations

from symgmm.algebra.terms import leaves
from symgmm.data.dataset import Dataset
from symgmm.errors import DataError, EstimationError, ModelError, counted, listing
from symgmm.estimate.estimate import Estimate, Request
from symgmm.estimate.gmm import estimate_moments
from symgmm.estimate.likelihood import estimate_objective
from symgmm.language.model import CheckedModel
from symgmm.language.options import Options


def check_estimable(model: CheckedModel, nobs: int | None = None) -> None:
    """What can be told before any search."""
    criterion, count = model.criterion, len(model.parameters)
    if criterion is None:
        raise ModelError(f"{model.source.name} has nothing to estimate; add `moment`, `loglik`, `minimize` or `mean`")
    if not count:
        raise ModelError("the model has no parameter; declare some with `param`", criterion.span)
    if criterion.kind == "moment" and not model.provisional and len(criterion.conditions) < count:
        moments = counted(len(criterion.conditions), "moment")
        raise ModelError(f"{moments} cannot identify {counted(count, 'parameter')}; add moments", criterion.span)
    used = set(leaves(criterion.terms, "param"))
    if unused := [parameter for parameter in model.parameters if parameter.term not in used]:
        names = listing([parameter.name for parameter in unused])
        raise EstimationError(
            unused[0].span.point(f"{names} is not identified: no `{criterion.kind}` statement uses it")
        )
    equations = max(1, len(criterion.responses), len({condition.residual for condition in criterion.conditions}))
    if nobs is not None and nobs * equations < count:
        raise DataError(f"{counted(nobs, 'row')} cannot identify {counted(count, 'parameter')}")


def estimate(model: CheckedModel, options: Options, dataset: Dataset, request: Request) -> Estimate:
    check_estimable(model, dataset.nobs)
    assert model.criterion is not None
    estimator = estimate_moments if model.criterion.kind == "moment" else estimate_objective
    return estimator(model, options, dataset, request)
