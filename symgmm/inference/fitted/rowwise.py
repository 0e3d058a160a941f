"""Values for each row at the estimate: predictions, residuals, any expression, and GEL's probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, leaves, number, param, substitute
from symgmm.arrays import Floats
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.levels import Ranked, levels_for, shifts_of
from symgmm.data.memory.sample import Sample
from symgmm.data.memory.screening import inputs
from symgmm.data.source import DataSource
from symgmm.errors import DataError, ModelError, listing
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.language.resolve import expression_from, factors_in, with_facts
from symgmm.language.values import PROVISIONAL_LEVELS, Vector, terms_of


def evaluate(estimate: Estimate, source: DataSource, text: str, data: Any) -> Any:
    model = estimate.problem.model
    value = expression_from(model, text)
    if unseen := [d.args[0] for d in leaves(terms_of(value), "dummy") if d.value in PROVISIONAL_LEVELS]:
        present = _levels_present(estimate, source, list(dict.fromkeys(unseen)), data)
        levels = {**levels_for(factors_in(model, text), present), **(model.scope.facts.levels or {})}
        model = with_facts(model, replace(model.scope.facts, levels=levels))
        estimate, value = (
            replace(estimate, problem=replace(estimate.problem, model=model)),
            expression_from(model, text),
        )
    labels = value.labels() if isinstance(value, Vector) else [text]
    return _by_row(estimate, source, terms_of(value), labels, data, isinstance(value, Vector))


def _levels_present(estimate: Estimate, source: DataSource, factors: Sequence[Term], data: Any) -> dict[Term, Ranked]:
    """Of factors that the model does not use, in the rows that are evaluated."""
    if data is None:
        frame, rows = _sample_frame(estimate, source, factors), _sample(estimate).rows
    else:
        frame, rows = (
            _new_frame(estimate, DataSource.of(estimate.problem.model, source.options, data), factors),
            slice(None),
        )
    present: dict[Term, Ranked] = {}
    for factor in factors:
        found = frame.categories(factor)
        present[factor] = frame.ranked_levels(factor, (found.levels[k] for k in np.unique(found.codes[rows]) if k >= 0))
    return present


def predict(estimate: Estimate, source: DataSource, data: Any, residuals: bool) -> Any:
    criterion = estimate.problem.model.criterion
    if criterion is None or not criterion.responses:
        raise ModelError("this model states no conditional mean", advice='use `evaluate`, as in fit.evaluate("X\'b")')
    terms = [r.observed - r.mean if residuals else r.mean for r in criterion.responses]
    return _by_row(estimate, source, terms, [r.label for r in criterion.responses], data, len(terms) > 1, True)


def implied_probabilities(estimate: Estimate, source: DataSource) -> Any:
    import pandas as pd

    criterion, sample = estimate.criterion, estimate.evaluator.dataset
    if not isinstance(criterion, Gel) or (dual := criterion.dual(estimate.theta)) is None:
        raise ModelError("implied probabilities need `method = el`, `et`, `hd` or `gel`")
    by_row = isinstance(sample, Sample) and not estimate.problem.options.cluster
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
        estimate.problem.variance_params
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
        given = DataSource.of(estimate.problem.model, source.options, data)
        columns, index = _in_new_data(estimate, given, terms), _index(given, slice(None))
    table = pd.DataFrame(np.column_stack(columns), index, list(labels))
    return table if vector else table.iloc[:, 0]


def _index(source: DataSource, rows: Any) -> Any:
    """A pandas frame's own labels, or else row numbers from 0."""
    if source.labels is not None:
        return source.labels[rows]
    return None if isinstance(rows, slice) else rows


def _sample(estimate: Estimate) -> Sample:
    sample = estimate.evaluator.dataset
    if not isinstance(sample, Sample):
        raise DataError("these data are not held in memory", advice="pass the rows that you want as `data`")
    return sample


def _sample_frame(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> Frame:
    """The fit's data read again, for columns that its sample does not hold."""
    sample = _sample(estimate)
    frame = Frame(source.table(), estimate.problem.model, [*terms, *sample.atoms])
    if frame.count <= sample.positions.max() or not all(
        np.array_equal(frame.atom(atom)[sample.rows], values, equal_nan=True) for atom, values in sample.atoms.items()
    ):
        raise DataError("the data have changed since this fit", advice="fit again, or pass them as `data`")
    return frame


def _in_sample(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> tuple[list[Floats], Any]:
    sample, (atoms, factors) = _sample(estimate), inputs(terms)
    if set(atoms) <= sample.atoms.keys() and set(factors) <= sample.factors.keys():
        return [sample.values(term) for term in terms], _index(source, sample.positions)
    frame = _sample_frame(estimate, source, terms)
    return [frame.values(term)[sample.rows] for term in terms], _index(source, sample.positions)


def _new_frame(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> Frame:
    model = estimate.problem.model
    if not any(leaf.value[1] for leaf in leaves(terms, "column")):
        model = replace(model, unit=None, time=None)
    frame = Frame(source.table(), model, terms)
    frame.follow(estimate.evaluator.dataset.timeline, source.options.dates)
    return frame


def _in_new_data(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> list[Floats]:
    model, frame = estimate.problem.model, _new_frame(estimate, source, terms)
    levels = model.scope.facts.levels or {}
    for factor in inputs(terms)[1]:
        # A lag of a factor has the factor's dummies.
        bases = [] if factor in model.scope.factors else shifts_of(factor, levels)
        fitted = {level for own in (factor, *bases) for level in levels.get(own, ())}
        found = frame.categories(factor)
        if new := [found.levels[k] for k in np.unique(found.codes) if k >= 0 and found.levels[k] not in fitted]:
            raise DataError(
                f"`{frame.name_of(factor)}` has levels that the sample had not: {listing(new)}",
                advice="leave those rows out",
            )
    return [frame.values(term) for term in terms]
