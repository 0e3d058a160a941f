"""Choose the estimation sample: the rows that `sample` keeps and that have every value the model uses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from symgmm.algebra.terms import PI, Term, column, leaves
from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.memory.dropped import OUTSIDE_SAMPLE, ZERO_WEIGHT, count_dropped, loss_warnings
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.levels import levels_choose_rows, waits_for_levels, with_levels
from symgmm.data.memory.sample import Sample, clusterings
from symgmm.data.memory.screening import Fault, FaultyRows, RowCheck, RowFilter, Screen, inputs
from symgmm.data.memory.sentinels import extremes, sentinel_warnings
from symgmm.data.table import Categories, Table
from symgmm.data.time.ordering import Spacing, gaps_in, spacing_of
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel
from symgmm.language.resolve import with_facts
from symgmm.language.scope import DataFacts

# Smaller data are copied, so that a result cannot change with them. Larger ones are checked before each later use.
_COPIED_CELLS = 500_000


def select(
    model: CheckedModel, table: Table, clusters: Sequence[str] = (), changes: Mapping[str, Term] | None = None
) -> tuple[CheckedModel, Sample]:
    """The model with its factors' levels filled in, and its estimation sample in time order.

    `clusters` names the cluster columns, and `changes` replaces columns as in `Frame`.
    """
    model, keys, warnings = with_column_names(model, table, clusters)
    terms = row_terms(model)
    frame = Frame(table, model, [*terms, *keys, *filter(None, [model.sample])], changes)
    screen = Screen(frame, terms)
    kept, reasons = keep_rows(screen, keys)
    ordering = frame.ordering
    gaps = [gaps_in(ordering.clock, ordering.span)] if ordering and not np.any(kept) else []
    period = ordering.period if ordering else None
    dropped = count_dropped(reasons, table.origin, frame.count, lag_spacing(model, gaps, period), frame.warnings)
    rows = _in_time_order(frame, kept)
    factors = {term: _present(frame.categories(term), rows) for term in inputs(terms)[1]}
    again = levels_choose_rows(model, terms)
    model, notes = with_levels(model, {term: frame.ranked_levels(term, own.levels) for term, own in factors.items()})
    if again:
        model, sample = select(model, table, clusters, changes)
        return model, replace(sample, warnings=tuple(dict.fromkeys([*sample.warnings, *warnings])))
    frame.model = model
    refuse_faults(screen, kept)
    weights = row_weights(frame, rows)
    atoms = {term: frame.atom(term)[rows] for term in screen.sums}
    small = frame.count * len(atoms) <= _COPIED_CELLS
    clock = ordering.clock[np.broadcast_to(kept, frame.count)[ordering.rows]] if ordering else None
    spacing = spacing_of(model, [gaps_in(clock, ordering.span)] if ordering and clock is not None else [], period)
    return model, Sample(
        rows,
        {term: np.array(values) for term, values in atoms.items()} if small else atoms,
        factors,
        None if weights is None else weights / weights.mean(),
        clusterings([_present(frame.categories(key), rows).codes for key in keys]),
        clock,
        ordering.span if ordering else None,
        screen.has_branches,
        dropped,
        (
            *table.notes,
            *frame.warnings,
            *warnings,
            *notes,
            *sentinel_warnings(model, table.spelling, terms, [extremes(atoms)]),
            *loss_warnings(dropped, frame.count - sum(dropped.values()), spacing, frame.lost_to_gaps),
        ),
        watched=not small,
        sums=list(screen.sums.values()) if kept is True and isinstance(rows, slice) else None,
        spacing=spacing,
        timeline=frame.timeline(),
    )


def with_column_names(
    model: CheckedModel, table: Table, clusters: Sequence[str]
) -> tuple[CheckedModel, list[Term], list[str]]:
    """The model resolved against the table's column names, the terms that cluster its rows, and warnings."""
    warnings = [f"the parameter `{name}` hides the column of that name" for name in _hidden(model, table)]
    if PI in model.scope.spans and "pi" in table.names and not model.scope.facts.has_pi:
        model = with_facts(model, DataFacts(None, True))
        warnings.append("`pi` is a column of the data, so it is not 3.14159 in this model")
    if clusters and model.time is None and any(leaf.value[1] for leaf in leaves(row_terms(model), "column")):
        warnings.append(
            f"lags follow the order of the rows, and so run from one `{clusters[0]}` into the next; "
            "to keep them within units, add `panel UNIT, TIME`"
        )
    return model, [cluster_term(model, name) for name in clusters], warnings


def lag_spacing(model: CheckedModel, gaps: Iterable[Counter[int]], period: str | None) -> Spacing | None:
    """The spacing of the table's rows, if lags or leads depend on it."""
    columns = leaves([*row_terms(model), *filter(None, [model.sample])], "column")
    return spacing_of(model, gaps, period) if any(leaf.value[1] for leaf in columns) else None


def row_terms(model: CheckedModel) -> list[Term]:
    """The terms that each row of the sample must have values for: the criterion's, and the weights."""
    assert model.criterion is not None
    return [*model.criterion.terms, *filter(None, [model.weights])]


def _hidden(model: CheckedModel, table: Table) -> list[str]:
    names = set(table.names)
    return [parameter.name for parameter in model.parameters if parameter.name in names]


def cluster_term(model: CheckedModel, name: str) -> Term:
    """The term for a cluster's name, which is a column or a `let` of columns."""
    defined = model.scope.names.get(name, (0, None))[1]
    if not (isinstance(defined, Term) and defined.has_data and not defined.has_param):
        return column(name)
    if leaves([defined], "dummy"):
        raise ModelError(f"the cluster `{name}` cannot depend on `factor` or `levels`", advice="use the column itself")
    return defined


def keep_rows(screen: Screen, keys: Sequence[Term], kept: RowFilter = True) -> tuple[RowFilter, Counter[str]]:
    """Which of the rows `kept` stay, and how many were dropped for each reason. `keys` cluster the rows.

    A dropped row counts under the first reason that applies.
    """
    frame, model = screen.frame, screen.frame.model
    dropped = Counter[str]()

    def drop(reason: str, rows: Mask) -> None:
        nonlocal kept
        dropped[reason] += (count := int(np.count_nonzero(rows & kept)))
        if count:
            kept = kept & ~rows

    def drop_missing(lacking: Iterable[tuple[Term, Mask]]) -> None:
        for leaf, rows in sorted(lacking, key=lambda pair: pair[0].value[1] != 0):
            if leaf.value[1] and frame.ordering:
                frame.lost_to_gaps += frame.ordering.count_in_gaps(rows & kept, leaf.value[1])
            drop(f"missing `{frame.name_of(leaf)}`", rows)

    if model.sample is not None:
        condition = frame.values(model.sample)
        drop(OUTSIDE_SAMPLE, condition == 0)
        drop_missing((leaf, rows & np.isnan(condition)) for leaf, rows in screen.missing([model.sample]))
        screen.refuse_invalid([model.sample], kept & np.isnan(condition))
    for key in filter(None, [model.unit, *keys]):
        drop(f"missing `{frame.name_of(key)}`", frame.categories(key).codes < 0)
    if frame.ordering and model.time:
        timeless = np.ones(frame.count, bool)
        timeless[frame.ordering.rows] = False
        drop(f"missing `{frame.name_of(model.time)}`", timeless)
    if model.weights is not None and not waits_for_levels(model, model.weights):
        drop(ZERO_WEIGHT, frame.values(model.weights) == 0)
    drop_missing(screen.missing(row_terms(model)))
    return kept, dropped


def _in_time_order(frame: Frame, kept: RowFilter) -> Integers | slice:
    """The kept rows by panel unit and time. They are a slice if they form one run, so that columns need no copy."""
    if frame.ordering is None and kept is True:
        return slice(0, frame.count)
    mask = np.broadcast_to(kept, frame.count)
    rows = frame.ordering.rows[mask[frame.ordering.rows]] if frame.ordering else np.flatnonzero(mask)
    return slice(int(rows[0]), int(rows[-1]) + 1) if np.all(np.diff(rows) == 1) else rows


def _present(found: Categories, rows: Integers | slice) -> Categories:
    """The categories of these rows, less the levels that none of them has."""
    codes = found.codes[rows].astype(np.intp, copy=False)
    # One extra entry at the end takes a missing value's code, -1.
    seen = np.zeros(len(found.levels) + 1, bool)
    seen[codes] = True
    used = seen[:-1]
    if used.all():
        return Categories(codes, found.levels)
    return Categories(np.append(np.cumsum(used) - 1, -1)[codes], list(compress(found.levels, used.tolist())))


def refuse_faults(screen: Screen, kept: RowFilter) -> None:
    """Raise where a kept row has an invalid value, or one that the criterion does not allow."""
    frame = screen.frame
    screen.refuse_invalid(row_terms(frame.model), kept)
    assert frame.model.criterion is not None
    for place, requirement in enumerate(frame.model.criterion.requirements):
        rows = np.flatnonzero((frame.values(requirement.holds) == 0) & kept)
        if len(rows):
            fault = Fault.of(
                (RowCheck.REQUIREMENT, place), rows, requirement.span, f"{requirement.message}, and is not"
            )
            raise FaultyRows(fault, frame.table)


def row_weights(frame: Frame, rows: Integers | slice) -> Floats | None:
    """The weights of these rows, unscaled, or None for a model without weights. Raises for a negative one."""
    term = frame.model.weights
    if term is None:
        return None
    weights = frame.values(term)[rows]
    if weights.min() < 0:
        negative = np.arange(frame.count)[rows][weights < 0]
        fault = Fault.of((RowCheck.WEIGHT, 0), negative, frame.span_of(term), "a weight cannot be negative, and is")
        raise FaultyRows(fault, frame.table)
    return weights
