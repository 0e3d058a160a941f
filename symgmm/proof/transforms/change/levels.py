"""The levels of factors in a proof, which reads no data.

A factor gets the levels that the file names, and stand-in levels `?0`, `?1`, ... for any others. A comparison such as
`g == 2` is then the dummy of a level.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from symgmm.algebra.terms import Term, column, leaves, number, substitute, total, walk
from symgmm.language.model import CheckedModel
from symgmm.language.resolve import with_facts
from symgmm.language.values import PROVISIONAL_LEVELS

STAND_IN = re.compile(r"\?\d+")
_DECIMAL = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")


def is_stand_in(level: str) -> bool:
    return STAND_IN.fullmatch(level) is not None


def without_stand_ins(name: str) -> str:
    """The name with `...` for each stand-in level, as in `b[g=...]`."""
    return re.sub(f"={STAND_IN.pattern}", "=...", name)


def factors_without_levels(model: CheckedModel) -> list[Term]:
    """The factors of the model and of its targets that have no levels yet."""
    known = model.scope.facts.levels or {}
    return list(
        dict.fromkeys(factor for each in _models(model) for factor in each.scope.factors if factor not in known)
    )


def with_levels(
    model: CheckedModel, extra: Mapping[Term, int] | None = None, first: Mapping[Term, str] | None = None
) -> CheckedModel:
    """The model with levels for each factor: those that the file names, three stand-ins, and `extra` more.

    A level is named by a label such as b[year=67], or by a comparison such as year == 67. The base level is a stand-in,
    unless `first` names another.
    """
    if not (factors := factors_without_levels(model)):
        return model
    models = _models(model)
    labelled = _labelled_levels(model)
    comparisons = [found for each in models for term in walk(_row_terms(each)) if (found := _comparison(term))]
    levels = {}
    for factor in factors:
        compared = [_label(value) for term, value in comparisons if _factor_of(term) is factor or term is factor]
        stand_ins = (f"?{k}" for k in range(1, len(PROVISIONAL_LEVELS) + (extra or {}).get(factor, 0)))
        base = (first or {}).get(factor, PROVISIONAL_LEVELS[0])
        levels[factor] = tuple(dict.fromkeys([base, *labelled, *compared, *stand_ins]))
    facts = model.scope.facts
    return with_facts(model, replace(facts, levels=levels | dict(facts.levels or {})))


def _labelled_levels(model: CheckedModel) -> list[str]:
    """The levels in labels such as b[year=67], of a model that still waits for its levels."""
    models = _models(model)
    declared = {parameter.name for each in models for parameter in each.parameters}
    declared |= {parameter.name for reparam in model.reparams.values() for parameter in reparam.new}
    labels = [name for each in models for name in _parameter_names(each) if name not in declared and "=" in name]
    return [name[:-1].partition("=")[2] for name in labels]


def possible_bases(model: CheckedModel) -> list[dict[Term, str]]:
    """The choices of base level to try: each compared level that could be the base, and then all such at once.

    A level with a label has a dummy, and so is no base. Among numbers only the least can be the base.
    """
    labelled = _labelled_levels(model)
    bases = []
    for factor, levels in compared_levels(with_levels(model)).items():
        numbers = {level: value for level in levels if (value := _number(level)) is not None}
        candidates = [min(numbers, key=numbers.__getitem__)] if len(numbers) == len(set(levels)) else levels
        if factor in factors_without_levels(model):
            bases += [{factor: level} for level in dict.fromkeys(candidates) if level not in labelled]
    together = {factor: level for base in bases for factor, level in base.items()}
    return [*bases, together] if len(together) > 1 else bases


def factors_used_as_numbers(model: CheckedModel, terms: Sequence[Term]) -> list[Term]:
    """The columns that are factors of the model, and that these terms also read as numbers."""
    outside = walk(terms, lambda term: term.op != "dummy" and _as_dummy(model, term) is None)
    return [term for term in outside if term.op == "column" and term in model.scope.factors]


def _expanded_by_level(model: CheckedModel, terms: Sequence[Term]) -> list[Term]:
    """Writes each function f of a factor's column alone as Σ f(level) × dummy, if all the levels are numbers."""
    for leaf in factors_used_as_numbers(model, terms):
        values = {level: _number(level) for level in levels_of(model, leaf)}
        if values and None not in values.values():

            def is_function(term: Term, leaf: Term = leaf) -> bool:
                return leaves([term], "column") == [leaf] and not (term.has_param or leaves([term], "dummy"))

            sums = {
                term: total(
                    substitute([term], {leaf: number(value or 0)})[0] * Term("dummy", (leaf,), level)
                    for level, value in values.items()
                )
                for term in walk(terms, lambda term: term.op != "dummy" and not is_function(term))
                if is_function(term)
            }
            terms = substitute(terms, {dummy: dummy for dummy in leaves(terms, "dummy")} | sums)
    return list(terms)


def _number(level: str) -> Fraction | None:
    return Fraction(level) if _DECIMAL.fullmatch(level) else None


def levels_of(model: CheckedModel, term: Term) -> Sequence[str]:
    """The levels of a factor, or of the column of which this is a lag."""
    levels = model.scope.facts.levels or {}
    return levels.get(term) or levels.get(_factor_of(term), ())


def compared_levels(model: CheckedModel) -> dict[Term, list[str]]:
    """By factor, the levels that a comparison in the file stands for."""
    found: dict[Term, list[str]] = {}
    for term in walk(term for each in _models(model) for term in _row_terms(each)):
        if (dummy := _as_dummy(model, term)) is not None:
            found.setdefault(_factor_of(dummy.args[0]), []).append(dummy.value)
    return found


def in_dummies(model: CheckedModel, terms: Sequence[Term]) -> list[Term]:
    """The terms, with `g == 2` as that level's dummy, and the dummy of each base level as 1 less the others."""
    levels = model.scope.facts.levels
    if not levels:
        return list(terms)
    dummies = {term: dummy for term in walk(terms) if (dummy := _as_dummy(model, term)) is not None}
    terms = substitute(terms, {term: dummy if term.op == "==" else 1 - dummy for term, dummy in dummies.items()})
    terms = _expanded_by_level(model, terms)
    first = {}
    for dummy in leaves(terms, "dummy"):
        if (known := levels.get(dummy.args[0])) and dummy.value == known[0]:
            first[dummy] = 1 - total(Term("dummy", dummy.args, level) for level in known[1:])
    return substitute(terms, first)


def _as_dummy(model: CheckedModel, term: Term) -> Term | None:
    if (found := _comparison(term)) is None:
        return None
    compared, value = found
    level = next((level for level in levels_of(model, compared) if _is_value(level, value)), None)
    return None if level is None else Term("dummy", (compared,), level)


def _comparison(term: Term) -> tuple[Term, Term] | None:
    """The two sides of `==` or `!=`, if one is data and the other a number or a text."""
    if term.op not in ("==", "!="):
        return None
    compared, value = sorted(term.args, key=lambda side: not side.has_data)
    return (compared, value) if compared.has_data and value.op in ("number", "text") else None


def _label(value: Term) -> str:
    return value.value if value.op == "text" else repr(float(value.value)).removesuffix(".0")


def _is_value(level: str, value: Term) -> bool:
    if value.op == "text":
        return level == value.value
    return level == _label(value) or _number(level) == value.value


def _factor_of(term: Term) -> Term:
    return column(term.value[0]) if term.op == "column" else term


def _models(model: CheckedModel) -> list[CheckedModel]:
    return [model, *(transform.target for transform in model.transforms.values() if transform.target)]


def _row_terms(model: CheckedModel) -> list[Term]:
    images = [image for transform in model.transforms.values() for image in transform.columns.values()]
    return [*(model.criterion.terms if model.criterion else []), *images]


def _parameter_names(model: CheckedModel) -> Iterator[str]:
    terms = [term for hypothesis in model.hypotheses.values() for term in hypothesis.restrictions]
    terms += model.criterion.terms if model.criterion else []
    for entries in (*(t.parameters for t in model.transforms.values()), *(r.old for r in model.reparams.values())):
        yield from entries
        terms += [image for image in entries.values() if image is not None]
    yield from (term.value for term in walk(terms) if term.op == "param")
