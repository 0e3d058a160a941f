"""Give a model's factors the levels of the sample, in place of the stand-ins that they have without data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from symgmm.algebra.terms import Term, lagged, leaves, walk
from symgmm.errors import ModelError, as_typed, code, listing
from symgmm.language.model import CheckedModel
from symgmm.language.resolve import with_facts
from symgmm.language.scope import DataFacts
from symgmm.language.values import is_stand_in

# The levels that occur in the sample, each with a number that sorts as the column's levels do.
Ranked: TypeAlias = Mapping[str, float]


def waits_for_levels(model: CheckedModel, term: Term) -> bool:
    """Whether the term holds dummies that still have stand-in levels, so that its values mean nothing."""
    return model.provisional and model.scope.facts.levels is None and bool(leaves([term], "dummy"))


def levels_choose_rows(model: CheckedModel, terms: Iterable[Term]) -> bool:
    """Whether dummies decide a weight or a branch, so that rows must be chosen again once the levels are known."""
    if not model.provisional:
        return False
    deciding = [term.args[0] if term.op == "if" else term for term in walk(terms) if term.op in ("if", "and", "or")]
    return any(waits_for_levels(model, term) for term in [*deciding, *filter(None, [model.weights])])


def levels_for(factors: Iterable[Term], present: Mapping[Term, Ranked]) -> dict[Term, Sequence[str]]:
    """The levels of each factor, in order. One that is used only through lags or leads has the levels of those."""
    levels: dict[Term, Sequence[str]] = {term: list(ranked) for term, ranked in present.items()}
    for factor in factors:
        if factor not in present and (shifts := shifts_of(factor, present)):
            ranked = {level: rank for shift in shifts for level, rank in present[shift].items()}
            levels[factor] = sorted(ranked, key=ranked.__getitem__)
    return levels


def with_levels(model: CheckedModel, present: Mapping[Term, Ranked]) -> tuple[CheckedModel, list[str]]:
    """The model with its factors' levels filled in from those `present` in the sample, and warnings."""
    if present:
        model = with_facts(model, DataFacts(levels_for(model.scope.factors, present), model.scope.facts.has_pi))
    for parameter in model.parameters:
        if model.provisional and is_stand_in(parameter.name):
            raise ModelError(
                f"`{parameter.span.text}` has an element for each level of a factor that the criterion does not use, "
                "so it has no levels",
                parameter.span,
                advice="use the factor, or remove it here",
            )
    warnings = []
    for factor in (factor for factor in model.scope.factors if factor in present):
        shifts = [shift for shift in shifts_of(factor, present) if shift not in model.scope.factors]
        if lost := list({level: None for shift in shifts for level in present[shift] if level not in present[factor]}):
            name = leaves([factor], "column")[0].value[0]
            own = code(f"factor(lag({as_typed(name)}))")
            warnings.append(
                f"a lag or lead of the factor of `{name}` meets {listing(lost)}, which `{name}` itself never is in the "
                f"sample, and which so has no dummy; {own} has the lag's own levels"
            )
    return model, warnings


def shifts_of(factor: Term, terms: Iterable[Term]) -> list[Term]:
    """Those of the terms that are lags or leads of the factor's."""

    def first_lag(term: Term) -> int:
        return leaves([term], "column")[0].value[1]

    return [t for t in terms if t is not factor and lagged(factor, first_lag(t) - first_lag(factor)) is t]
