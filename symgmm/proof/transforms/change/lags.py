"""What `time` and `panel` say about lags: which rows they read, and what the lags of those columns themselves are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from symgmm.algebra.terms import ONE, Term, lagged, leaves, number, substitute
from symgmm.language.model import CheckedModel
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.forms.conditions import NONZERO
from symgmm.proof.forms.matrices import data_coefficients, span_of
from symgmm.proof.forms.normal import Algebra


def lags_in(terms: Iterable[Term]) -> set[int]:
    """The orders of the lags in these terms, other than 0. A lead is a negative lag."""
    return {leaf.value[1] for leaf in leaves(terms, "column")} - {0}


def with_known_lags(model: CheckedModel, terms: Sequence[Term]) -> list[Term]:
    """The terms, with a lag of the unit replaced by the unit, and lag k of the time by the time less k."""
    known = {}
    for periods in lags_in(terms):
        if model.unit is not None:
            known[lagged(model.unit, periods)] = model.unit
        if model.time is not None:
            known[lagged(model.time, periods)] = model.time - periods
            if (pace := _step_per_period(model.time)) is not None:
                known[lagged(pace[0], periods)] = pace[0] - number(periods * pace[1].value)
    return substitute(terms, known) if known else list(terms)


def _step_per_period(time: Term) -> tuple[Term, Term] | None:
    """For a time such as year / 5, its column and how far that rises in a period."""
    leaf, *others = leaves([time], "column")
    form = Algebra().form(time)
    parts = None if others or form.denominator else linear_parts(form, leaf)
    pace = parts and (parts[0] ** -1).number
    return (leaf, number(pace)) if pace else None


def lagged_keys(key: Term | None, terms: Iterable[Term]) -> list[Term]:
    """The lags in these terms of the columns that make up a time or a unit."""
    names = {leaf.value[0] for leaf in leaves([key], "column")} if key is not None else set()
    return [leaf for leaf in leaves(terms, "column") if leaf.value[1] and leaf.value[0] in names]


def time_direction(algebra: Algebra, old: Term | None, new: Term | None) -> int | None:
    """1 if the new time is the old plus a constant, -1 if it is a constant less the old, and else None."""
    if old is None or new is None:
        return 1 if old is new else None
    return next((side for side in (1, -1) if not algebra.form(new - side * old).has("column")), None)


def relabels(algebra: Algebra, old: Term | None, new: Term | None) -> bool:
    """Whether the new values are a linear function of the old that is one-to-one, so that they group rows alike."""
    if old is None or new is None or old is new:
        return old is new
    one, before, after = data_coefficients([algebra.form(term) for term in (ONE, old, new)])
    remainder, weights = span_of([one, before]).split(after)
    slope = weights.get(1)
    return not remainder and slope is not None and algebra.signs.of(slope) <= NONZERO
