"""Values for each row at the estimate: predictions, residuals, any expression, and GEL's probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, leaves, number, param, substitute
from symgmm.arrays import Floats
from symgmm.data.frame import Frame
from symgmm.data.sample import Sample
from symgmm.data.screening import inputs
from symgmm.data.source import DataSource
from symgmm.errors import DataError, ModelError, listing
from symgmm.estimate.estimate import Estimate, reported
from symgmm.estimate.gel import Gel
from symgmm.language.resolve import expression_from
from symgmm.language.values import Vector, terms_of


def evaluate(estimate: Estimate, source: DataSource, text: str, data: Any) -> Any:
    value = expression_from(estimate.setup.model, text)
    labels = value.labels() if isinstance(value, Vector) else [text]
    return _by_row(estimate, source, terms_of(value), labels, data, isinstance(value, Vector))


def predict(estimate: Estimate, source: DataSource, data: Any, residuals: bool) -> Any:
    criterion = estimate.setup.model.criterion
    if criterion is None or not criterion.responses:
        raise ModelError('this model states no conditional mean; use `evaluate`, as in fit.evaluate("X\'b")')
    terms = [r.observed - r.mean if residuals else r.mean for r in criterion.responses]
    return _by_row(estimate, source, terms, [r.label for r in criterion.responses], data, len(terms) > 1, True)


def implied_probabilities(estimate: Estimate, source: DataSource) -> Any:
    import pandas as pd

    criterion, sample = estimate.criterion, estimate.evaluator.dataset
    if not isinstance(criterion, Gel) or (dual := criterion.dual(estimate.theta)) is None:
        raise ModelError("implied probabilities need `method = el`, `et`, `hd` or `gel`")
    by_row = isinstance(sample, Sample) and not estimate.setup.options.cluster
    index = _index(source, sample.positions) if by_row and isinstance(sample, Sample) else None
    return pd.Series(criterion.probabilities(estimate.theta, dual), index, name="probability")


def _by_row(
    estimate: Estimate,
    source: DataSource,
    terms: Sequence[Term],
    labels: Sequence[str],
    data: Any,
    vector: bool,
    rows: bool = False,
) -> Any:
    import pandas as pd

    known = dict(zip(estimate.evaluator.names, reported(estimate).tolist(), strict=True)) | dict(
        estimate.setup.variance_params
    )
    terms = substitute(terms, {param(name): number(value) for name, value in known.items()})
    if any(term.has_param for term in terms):
        raise ModelError("this needs the variance parameters, which `method = qgpml` estimates")
    if not rows and not any(term.has_data for term in terms):
        numbers = [float(constant_value(term)) for term in terms]
        return pd.Series(numbers, list(labels)) if vector else numbers[0]
    if data is None:
        columns, index = _in_sample(estimate, source, terms)
    else:
        given = DataSource.of(estimate.setup.model, source.options, data)
        columns, index = _in_new_data(estimate, given, terms), _index(given, slice(None))
    table = pd.DataFrame(np.column_stack(columns), index, list(labels))
    return table if vector else table.iloc[:, 0]


def _index(source: DataSource, rows: Any) -> Any:
    """A pandas frame's own labels, or else row numbers from 0."""
    if source.labels is not None:
        return source.labels[rows]
    return None if isinstance(rows, slice) else rows


def _in_sample(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> tuple[list[Floats], Any]:
    sample = estimate.evaluator.dataset
    if not isinstance(sample, Sample):
        raise DataError("these data are not held in memory; pass the rows that you want as `data`")
    atoms, factors = inputs(terms)
    if set(atoms) <= sample.atoms.keys() and set(factors) <= sample.factors.keys():
        return [sample.values(term) for term in terms], _index(source, sample.positions)
    frame = Frame(source.table(), estimate.setup.model, [*terms, *sample.atoms])
    if frame.count <= sample.positions.max() or not all(
        np.array_equal(frame.atom(atom)[sample.rows], values, equal_nan=True) for atom, values in sample.atoms.items()
    ):
        raise DataError("the data have changed since this fit; fit again, or pass them as `data`")
    return [frame.values(term)[sample.rows] for term in terms], _index(source, sample.positions)


def _in_new_data(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> list[Floats]:
    model = estimate.setup.model
    if not any(leaf.value[1] for leaf in leaves(terms, "column")):
        model = replace(model, unit=None, time=None)
    frame = Frame(source.table(), model, terms)
    for factor in inputs(terms)[1]:
        fitted = set((model.scope.facts.levels or {}).get(factor, ()))
        found = frame.categories(factor)
        if new := [found.levels[k] for k in np.unique(found.codes) if k >= 0 and found.levels[k] not in fitted]:
            raise DataError(
                f"`{frame.name_of(factor)}` has levels that the sample had not: {listing(new)}; leave those rows out"
            )
    return [frame.values(term) for term in terms]
