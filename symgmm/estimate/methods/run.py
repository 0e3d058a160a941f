"""From a model, its options and its data to an estimate."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from symgmm.algebra.terms import leaves
from symgmm.data.dataset import Dataset
from symgmm.data.memory.dropped import dropped_note, loss_warnings
from symgmm.errors import Cause, DataError, EstimationError, ModelError, SymgmmError, add_notes, counted, listing
from symgmm.estimate.covariance.choice import spacing_warnings
from symgmm.estimate.methods.estimate import Estimate, SearchSettings
from symgmm.estimate.methods.gmm import estimate_moments
from symgmm.estimate.methods.likelihood import estimate_objective
from symgmm.language.model import CheckedModel
from symgmm.language.values import is_stand_in
from symgmm.options.table import Options


def check_estimable(model: CheckedModel, row_count: int | None = None) -> None:
    """Raise the errors that need no search: no criterion, an unused parameter, or too few moments or rows."""
    criterion, count = model.criterion, len(model.parameters)
    if criterion is None:
        raise ModelError(
            f"{model.source.name} has nothing to estimate", advice="add `moment`, `loglik`, `minimize` or `mean`"
        )
    if not count:
        raise ModelError("the model has no parameter", criterion.span, advice="declare some with `param`")
    if criterion.kind == "moment" and not model.provisional and len(criterion.conditions) < count:
        moments = counted(len(criterion.conditions), "moment")
        raise ModelError(
            f"{moments} cannot identify {counted(count, 'parameter')}",
            criterion.span,
            advice="add moments",
            cause=Cause.NOT_IDENTIFIED,
        )
    used = set(leaves(criterion.terms, "param"))
    unused = [p for p in model.parameters if p.term not in used and not (model.provisional and is_stand_in(p.name))]
    if unused:
        verb, them = ("is", "it") if len(unused) == 1 else ("are", "them")
        finding = (
            f"{listing([p.name for p in unused])} {verb} not identified: no `{criterion.kind}` statement uses {them}"
        )
        raise EstimationError(finding, span=unused[0].span, cause=Cause.NOT_IDENTIFIED)
    equations = max(1, len(criterion.responses), len({condition.residual for condition in criterion.conditions}))
    if row_count is not None and row_count * equations < count:
        raise DataError(f"{counted(row_count, 'row')} cannot identify {counted(count, 'parameter')}")


def estimate(model: CheckedModel, options: Options, dataset: Dataset, settings: SearchSettings) -> Estimate:
    assert model.criterion is not None
    estimator = estimate_moments if model.criterion.kind == "moment" else estimate_objective
    with explained(model, dataset):
        check_estimable(model, dataset.row_count)
        found = estimator(model, options, dataset, settings)
    return replace(found, warnings=(*found.warnings, *spacing_warnings(options, dataset)))


@contextmanager
def explained(model: CheckedModel, dataset: Dataset) -> Iterator[None]:
    """Add the dropped rows and the warnings to any error as notes, since they are often its cause."""
    try:
        yield
    except SymgmmError as error:
        told = loss_warnings(dataset.dropped, dataset.row_count)
        notes = [*dropped_note(dataset.dropped, dataset.row_count), *model.warnings, *dataset.warnings]
        add_notes(error, (note for note in notes if note not in told))
        raise
