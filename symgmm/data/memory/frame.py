"""A table as a model sees it: columns by the model's names, with their lags, over every row."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from symgmm.algebra.terms import Term, column, lagged, leaves, walk
from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.memory.values import TermValues, has_level, is_atom
from symgmm.data.table import Categories, Column, Periods, Table
from symgmm.data.time.ordering import Ordering, order_rows
from symgmm.data.time.timeline import Timeline
from symgmm.data.time.unit_periods import counted_within
from symgmm.errors import DataError, Span, add_notes, as_typed, did_you_mean, listing, nearest_name
from symgmm.language.model import CheckedModel
from symgmm.language.values import Vector, terms_of

# A suggestion for a misspelt level is sought among this many, since the search is slow.
_MOST_SUGGESTED_LEVELS = 10_000


def span_of(model: CheckedModel, term: Term) -> Span | None:
    """Where the model writes the term. For a lag that it does not write itself, where it writes the column."""
    spans = model.scope.spans
    return spans.get(term) or (spans.get(column(term.value[0])) if term.op == "column" else None)


def _refers_to_itself(model: CheckedModel, name: str) -> bool:
    value = model.scope.names.get(name, (0, None))[1]
    terms = terms_of(value) if isinstance(value, Term | Vector) else []
    return any(leaf.value[0] == name for leaf in leaves(terms, "column"))


def _texts_compared_with(model: CheckedModel, name: str) -> set[str]:
    terms = [*(model.criterion.terms if model.criterion else ()), *filter(None, [model.sample, model.weights])]
    pairs = (sorted(own.args, key=lambda arg: arg.op == "text") for own in walk(terms) if own.args and is_atom(own))
    return {text.value for leaf, text in pairs if leaf.value[0] == name}


def find_column(table: Table, model: CheckedModel, leaf: Term) -> str:
    """The table's name for the column that a term of the model reads. Raises if there is none."""
    name = leaf.value[0]
    if (found := table.find(name)) is not None:
        return found
    span = span_of(model, leaf)
    if _refers_to_itself(model, name):
        raise DataError(
            f"`{name}` refers to itself: a `let` may hide a column of its name, but {table.origin} has none. "
            "A definition cannot use its own value or its own lags",
            span,
        )
    meant = nearest_name(name, [*table.names, *(known for known in model.scope.names if known != name)])
    if meant is None:
        advice = f"its columns are {listing(table.names, 12)}"
    elif span and as_typed(meant) != meant:
        advice = f"did you mean `{meant}`? Type the backticks too"
    else:
        advice = f"did you mean `{meant}`?"
    error = DataError(f"no column `{name}` in {table.origin}", span, advice=advice)
    # How the file was read, such as which sheet, is the usual cause.
    add_notes(error, table.notes)
    raise error


class Frame(TermValues):
    """Evaluates the model's `terms` over every row of a table, with lags in the order of `time` or `panel`.

    `changes` replaces columns by terms in the table's own columns, as a `transform` does. `count` is the number of
    rows, if it is known already. `warnings` and `lost_to_gaps` collect what is found while the frame is used.
    """

    def __init__(
        self,
        table: Table,
        model: CheckedModel,
        terms: Iterable[Term],
        changes: Mapping[str, Term] | None = None,
        count: int | None = None,
    ) -> None:
        self.table, self.model = table, model
        self.warnings: list[str] = []
        self.lost_to_gaps = 0
        self._all_changes = changes = changes or {}
        if count is not None:
            self.count = count
        wanted = leaves([*terms, *filter(None, [model.unit, model.time])], "column")
        self._changes = {leaf.value[0]: changes[leaf.value[0]] for leaf in wanted if leaf.value[0] in changes}
        names = {leaf.value[0]: find_column(table, model, leaf) for leaf in wanted if self.is_stored(leaf)}
        self._original = Frame(table, model, self._changes.values(), None, count) if self._changes else None
        # A model that uses no column still needs the number of rows.
        read = table.read(list(dict.fromkeys(names.values())) or table.names[:1])
        self._columns: dict[str, Column] = {name: read[found] for name, found in names.items()}
        self._atoms: dict[Term, Floats] = {}
        self._categories: dict[Term, Categories] = {}
        if not read:
            raise DataError(f"{table.origin} has no columns")
        self._first_column = next(iter(read.values()))

    @cached_property
    def count(self) -> int:  # type: ignore[override]
        known = [*self._atoms.values(), *(found.codes for found in self._categories.values())]
        try:
            return len(known[0] if known else self._first_column.numbers_and_words()[0])
        except DataError:
            return len(self._first_column.categories().codes)

    def span_of(self, term: Term) -> Span | None:
        return span_of(self.model, term)

    def is_stored(self, term: Term) -> bool:
        """Whether the term is a column of the table, or a lag of one, and not computed."""
        return term.op == "column" and term.value[0] not in self._changes

    @cached_property
    def times(self) -> Periods:
        assert self.model.time is not None
        times = self.periods(self.model.time)
        if self.model.unit is not None and times.days is not None:
            times = counted_within(times, self.categories(self.model.unit).codes)
        if times.remark:
            self.warnings.append(f"column `{self.name_of(self.model.time)}` {times.remark}")
        return times

    def timeline(self) -> Timeline | None:
        time = self.model.time
        if time is None:
            return None
        return Timeline.of(self._columns[time.value[0]], self.times) if self.is_stored(time) else Timeline((), ())

    def follow(self, timeline: Timeline | None, dates: str | None) -> None:
        """Count the times in the periods of an earlier sample, however few or far apart these rows are."""
        time = self.model.time
        if time is not None and timeline is not None and self.is_stored(time):
            name = time.value[0]
            units = None if self.model.unit is None else self.categories(self.model.unit).codes
            column = self._columns[name]
            self.times = timeline.periods(column, name, dates, units) if timeline.texts else self._whole_periods(time)

    def ranked_levels(self, term: Term, levels: Iterable[str]) -> dict[str, float]:
        """Each of these levels of a term, with a rank that sorts as the levels do and is the same for its lags."""
        if not self.is_stored(term):
            return {level: float(level) for level in levels}
        places = {level: float(k) for k, level in enumerate(self.categories(term).levels)}
        return {level: places[level] for level in levels}

    @cached_property
    def ordering(self) -> Ordering | None:
        time, unit = self.model.time, self.model.unit
        if time is None:
            return None
        ordering = order_rows(self.times, None if unit is None else self.categories(unit))
        if (rows := ordering.repeat()) is not None:
            where = " and ".join(self.describe(term, int(rows[0])) for term in filter(None, [unit, time]))
            advice = "" if unit else "for several units, write `panel UNIT, TIME`"
            places = self.table.places(sorted(rows.tolist()))
            raise DataError(f"a time is repeated: {places} both have {where}", self.span_of(time), advice=advice)
        return ordering

    def name_of(self, term: Term) -> str:
        if term.op == "column":
            name, lag = term.value
            if not lag:
                return name
            function = "lag" if lag > 0 else "lead"
            return f"{function}({name})" if abs(lag) == 1 else f"{function}({name}, {abs(lag)})"
        span = self.span_of(term)
        return " ".join(span.text.split()) if span else term.op

    def describe(self, term: Term, row: int) -> str:
        """A term and its value in one row, for a message."""
        plain = term.op == "column" and not term.value[1] and term.value[0] in self._columns
        shown = self._columns[term.value[0]].cell(row) if plain else f"{self.values(term)[row]:.6g}"
        return f"`{self.name_of(term)}` = {shown}"

    def periods(self, term: Term) -> Periods:
        return self._columns[term.value[0]].periods() if self.is_stored(term) else self._whole_periods(term)

    def _whole_periods(self, term: Term) -> Periods:
        values = self.values(term)
        missing = ~np.isfinite(values)
        if np.any((values != np.round(values)) & ~missing):
            raise DataError(f"the time `{self.name_of(term)}` must be a whole number", self.span_of(term))
        return Periods(np.where(missing, 0, values).astype(np.int64), missing)

    def _shifted(self, values: Floats | Integers, periods: int, blank: float) -> Floats | Integers:
        """The values that many periods earlier, with `blank` where there is no such row."""
        if self.ordering is not None:
            source = self.ordering.earlier(periods)
            return np.where(source < 0, blank, values[source])
        moved = np.roll(values, periods)
        moved[slice(periods) if periods > 0 else slice(periods, None)] = blank
        return moved

    def atom(self, term: Term) -> Floats:
        if term not in self._atoms:
            if term.op != "column":
                self._atoms[term] = self._compared(term)
            elif (lag := term.value[1]) != 0:
                self._atoms[term] = self._shifted(self.atom(lagged(term, -lag)), lag, np.nan)
            elif self._original and term.value[0] in self._changes:
                self._atoms[term] = self._original.values(self._changes[term.value[0]])
            else:
                self._atoms[term] = self._numbers(term)
        return self._atoms[term]

    def _numbers(self, leaf: Term) -> Floats:
        """A word among numbers is missing in a row outside `sample`, or if the model compares the column with it."""
        stored = self._columns[leaf.value[0]]
        values, words = stored.numbers_and_words()
        if words is not None:
            named = _texts_compared_with(self.model, leaf.value[0])
            for row in np.flatnonzero(words).tolist():
                if stored.cell(row) not in named and not self._outside_sample[row]:
                    raise stored.not_a_number(row)
        return values

    @cached_property
    def _outside_sample(self) -> Mask:
        outside = np.zeros(self.count, bool)
        if self.model.sample is not None:
            # New rows need not have the columns that chose the sample.
            with suppress(DataError):
                chooser = Frame(self.table, self.model, [self.model.sample], self._all_changes, self.count)
                # While the condition itself is evaluated, any word counts as missing.
                chooser._outside_sample = ~outside
                outside = chooser.values(self.model.sample) == 0
        return outside

    def _compared(self, term: Term) -> Floats:
        leaf, text = sorted(term.args, key=lambda arg: arg.op == "text")
        found = self.categories(leaf)
        if text.value not in found.levels and not self.table.spelling.is_missing_mark(text.value):
            nearest = did_you_mean(text.value, found.levels[:_MOST_SUGGESTED_LEVELS], '"')
            advice = nearest or "it holds " + listing(found.levels, 6, '"')
            self.warnings.append(f'`{leaf.value[0]}` is never "{text.value}"; {advice}')
        same = has_level(found, text.value)
        return np.where(found.codes < 0, np.nan, same if term.op == "==" else ~same)

    def categories(self, term: Term) -> Categories:
        if term not in self._categories:
            if not self.is_stored(term):
                values = self.values(term)
                levels = np.unique(values[np.isfinite(values)])
                codes = np.where(np.isfinite(values), np.searchsorted(levels, values), -1)
                found = Categories(codes, [repr(level + 0.0).removesuffix(".0") for level in levels.tolist()])
            elif (lag := term.value[1]) != 0:
                now = self.categories(lagged(term, -lag))
                found = Categories(self._shifted(now.codes, lag, -1), now.levels)
            else:
                found = self._columns[term.value[0]].categories()
            self._categories[term] = found
        return self._categories[term]
