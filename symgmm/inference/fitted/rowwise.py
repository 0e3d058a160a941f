"""Values for each row at the estimate: predictions, residuals, any expression, and GEL's probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, leaves, number, param, substitute
from symgmm.arrays import Floats, Integers
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.levels import Ranked, levels_for, shifts_of
from symgmm.data.memory.sample import Sample
from symgmm.data.memory.screening import inputs
from symgmm.data.source import DataSource
from symgmm.errors import DataError, ModelError, listing
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.language.resolve import expression_from, factors_in, with_facts
from symgmm.language.values import PROVISIONAL_LEVELS, Vector, terms_of

if TYPE_CHECKING:
    import pandas as pd


def evaluate(estimate: Estimate, source: DataSource, text: str, data: object) -> float | pd.Series | pd.DataFrame:
    """An expression at the estimate, for each row of `data`, or of the sample if that is None.

    `source` is the fit's own data. An expression that uses no column gives one number, or for a vector one Series.
    """
    import pandas as pd

    value = expression_from(estimate.problem.model, text)
    if unseen := [d.args[0] for d in leaves(terms_of(value), "dummy") if d.value in PROVISIONAL_LEVELS]:
        present = _levels_present(estimate, source, list(dict.fromkeys(unseen)), data)
        estimate = _with_levels(estimate, text, present)
        value = expression_from(estimate.problem.model, text)
    labels = value.labels() if isinstance(value, Vector) else [text]
    terms = _at_estimate(estimate, terms_of(value))
    if not any(term.has_data for term in terms):
        numbers = [float(constant_value(term)) for term in terms]
        return pd.Series(numbers, list(labels)) if isinstance(value, Vector) else numbers[0]
    table = _by_row(estimate, source, terms, labels, data)
    return table if isinstance(value, Vector) else table.iloc[:, 0]


def predict(estimate: Estimate, source: DataSource, data: object, residuals: bool) -> pd.Series | pd.DataFrame:
    """The conditional mean, or the response less that, for each row. Several responses have a column each."""
    criterion = estimate.problem.model.criterion
    if criterion is None or not criterion.responses:
        raise ModelError("this model states no conditional mean", advice='use `evaluate`, as in fit.evaluate("X\'b")')
    terms = _at_estimate(estimate, [r.observed - r.mean if residuals else r.mean for r in criterion.responses])
    table = _by_row(estimate, source, terms, [r.label for r in criterion.responses], data)
    return table if len(terms) > 1 else table.iloc[:, 0]


def implied_probabilities(estimate: Estimate, source: DataSource) -> pd.Series:
    """GEL's weight on each row, or on each cluster, under which the moments hold at the estimate."""
    import pandas as pd

    criterion, sample = estimate.criterion, estimate.evaluator.dataset
    if (probabilities := criterion.implied_probabilities(estimate.theta)) is None:
        raise ModelError("implied probabilities need `method = el`, `et`, `hd` or `gel`")
    index = None
    if isinstance(sample, Sample) and not estimate.problem.options.cluster:
        index = _row_labels(source, sample.unit_positions)
    return pd.Series(probabilities, index, name="probability")


def _levels_present(
    estimate: Estimate, source: DataSource, factors: Sequence[Term], data: object
) -> dict[Term, Ranked]:
    """The levels that occur in the rows to be evaluated, of factors that the model itself does not use."""
    rows: Integers | slice
    if data is None:
        frame = _sample_frame(estimate, source, factors)
        rows = _sample(estimate).rows
    else:
        frame = _new_frame(estimate, DataSource.of(estimate.problem.model, source.options, data), factors)
        rows = slice(None)
    present: dict[Term, Ranked] = {}
    for factor in factors:
        found = frame.categories(factor)
        present[factor] = frame.ranked_levels(factor, (found.levels[k] for k in np.unique(found.codes[rows]) if k >= 0))
    return present


def _with_levels(estimate: Estimate, text: str, present: dict[Term, Ranked]) -> Estimate:
    """The estimate with a model that knows the levels of the factors in `text`. The model's own factors keep theirs."""
    model = estimate.problem.model
    levels = {**levels_for(factors_in(model, text), present), **(model.scope.facts.levels or {})}
    model = with_facts(model, replace(model.scope.facts, levels=levels))
    return replace(estimate, problem=replace(estimate.problem, model=model))


def _at_estimate(estimate: Estimate, terms: Sequence[Term]) -> Sequence[Term]:
    """The terms with each parameter replaced by its estimate."""
    values = {**by_name(estimate.evaluator, reported(estimate)), **estimate.problem.variance_params}
    terms = substitute(terms, {param(name): number(value) for name, value in values.items()})
    if any(term.has_param for term in terms):
        raise ModelError("this needs the variance parameters, which `method = qgpml` estimates")
    return terms


def _by_row(
    estimate: Estimate, source: DataSource, terms: Sequence[Term], labels: Sequence[str], data: object
) -> pd.DataFrame:
    """A column for each term, over the rows of `data` or of the sample."""
    import pandas as pd

    if data is None:
        columns = _in_sample(estimate, source, terms)
        index = _row_labels(source, _sample(estimate).positions)
    else:
        given = DataSource.of(estimate.problem.model, source.options, data)
        columns = _in_new_data(estimate, given, terms)
        index = None if given.labels is None else given.labels[:]
    return pd.DataFrame(np.column_stack(columns), index, list(labels))


def _row_labels(source: DataSource, positions: Integers) -> pd.Index | Integers:
    """A pandas frame's own labels of these rows, or else their numbers from 0."""
    return positions if source.labels is None else source.labels[positions]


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


def _in_sample(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> list[Floats]:
    sample = _sample(estimate)
    atoms, factors = inputs(terms)
    if set(atoms) <= sample.atoms.keys() and set(factors) <= sample.factors.keys():
        return [sample.values(term) for term in terms]
    frame = _sample_frame(estimate, source, terms)
    return [frame.values(term)[sample.rows] for term in terms]


def _new_frame(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> Frame:
    """Data other than the fit's. They need the columns of `time` or `panel` only if a term has a lag or a lead."""
    model = estimate.problem.model
    has_shifts = any(leaf.value[1] for leaf in leaves(terms, "column"))
    if not has_shifts:
        model = replace(model, unit=None, time=None)
    frame = Frame(source.table(), model, terms)
    frame.follow(estimate.evaluator.dataset.timeline, source.options.dates)
    return frame


def _in_new_data(estimate: Estimate, source: DataSource, terms: Sequence[Term]) -> list[Floats]:
    """The terms in each new row. A level of a factor that was not fitted is refused."""
    model = estimate.problem.model
    frame = _new_frame(estimate, source, terms)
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
