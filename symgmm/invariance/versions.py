"""The problem before and after a transform: its model, its data, its hypothesis, and the way between its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from symgmm.algebra.terms import Term, leaves, number, substitute
from symgmm.data.dataset import Dataset
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.sample import Sample
from symgmm.data.source import DataSource
from symgmm.errors import DataError, ModelError, counted
from symgmm.estimate.methods.run import check_estimable
from symgmm.invariance.maps import NamedValues, ParameterMap
from symgmm.language.model import CheckedModel, Hypothesis, Transform
from symgmm.language.resolve import hypothesis_from, with_facts

# A message cites only the first rows, so no more need be sorted.
_MOST_PLACES = 1000


@dataclass(frozen=True)
class Version:
    """The model, data and hypothesis of one row of an audit, at these `values` of the constants.

    `from_original` and `to_original` map a point of the parameters, and give None where they cannot.
    """

    label: str
    values: Mapping[str, float]
    model: CheckedModel
    dataset: Dataset
    hypothesis: Hypothesis | None
    from_original: Callable[[NamedValues], NamedValues | None] = dict
    to_original: Callable[[NamedValues], NamedValues | None] = dict


def as_written(model: CheckedModel, source: DataSource) -> Version:
    return Version("original", {}, *source.sample(model), None)


def with_hypothesis(version: Version, original: Version, text: str | None) -> Version:
    """The version with its own form of a hypothesis, which is named or written out for the original."""
    if text is None:
        return version
    hypothesis = hypothesis_from(original.model, text)
    return replace(version, hypothesis=hypothesis if version is original else _restated(hypothesis, version.model))


def reparameterised(original: Version, name: str) -> Version:
    model, reparam, hypothesis = original.model, original.model.reparams[name], original.hypothesis
    new = replace(model, hypotheses={name: hypothesis} if hypothesis else {}).reparameterised(reparam)
    back = ParameterMap(new.parameters, {p.name: reparam.old.get(p.name, p.term) for p in model.parameters})
    return Version(name, {}, new, original.dataset, new.hypotheses.get(name), back.preimage, back.image)


def transformed(
    original: Version, block: Transform, values: Mapping[str, float], source: DataSource, solved: Mapping[str, Term]
) -> Version:
    """The version under a transform, at these values of its constants. `solved` has the prover's answers to `?`."""
    label = ", ".join(f"{constant} = {value:.12g}" for constant, value in values.items()) or block.name
    numbers = {Term("constant", (), constant): number(value) for constant, value in values.items()}
    _check_target(original.model, block)
    changes = dict(zip(block.columns, substitute(list(block.columns.values()), numbers), strict=True))
    try:
        _check_defined(original, source, changes)
        model, dataset = source.sample(block.target or original.model, changes)
    except (DataError, ModelError) as error:
        kind = DataError if isinstance(error, DataError) else ModelError
        # The text gains a prefix, and the fields stay those of the original error.
        located = kind(error.finding, advice=error.advice, cause=error.cause)
        located.place, located.notes = error.place, error.notes
        located.args = (f"on the transformed data ({label}): {error}",)
        raise located from None
    if block.target is not None:
        block = _with_levels_of(model, original.model).transforms[block.name]
    images = {
        new: substitute([image], numbers)[0] for new, image in _images(block, original.model, model, solved).items()
    }
    forth = ParameterMap(original.model.parameters, images)
    return Version(label, values, model, dataset, None, forth.image, forth.preimage)


def _check_target(model: CheckedModel, block: Transform) -> None:
    if block.target is not None:
        check_estimable(block.target)
        assert model.criterion is not None and block.target.criterion is not None
        if (old := model.criterion.kind) != (new := block.target.criterion.kind):
            raise ModelError(f"no method fits both a `{old}` model and its `{new}` target", block.span)


def _check_defined(original: Version, source: DataSource, changes: Mapping[str, Term]) -> None:
    """Raises DataError for a new value that is undefined. It would pass for missing, and its row be dropped."""
    if not changes or not isinstance(original.dataset, Sample):
        return
    frame, rows = Frame(source.table(), original.model, changes.values()), original.dataset.positions
    for name, term in changes.items():
        undefined = ~np.isfinite(frame.values(term)[rows])
        if not undefined.any():
            continue
        for leaf in leaves([term], "column"):
            undefined &= frame.categories(leaf).codes[rows] >= 0
        if count := int(undefined.sum()):
            places = frame.table.places(sorted(rows[undefined][:_MOST_PLACES].tolist()))
            raise DataError(f"the new `{name}` is undefined in {counted(count, 'row')}: {places}")


def _with_levels_of(target: CheckedModel, model: CheckedModel) -> CheckedModel:
    """The model, with the levels that the data gave to the factors that only its target has."""
    facts = model.scope.facts
    levels = {**(target.scope.facts.levels or {}), **(facts.levels or {})}
    return model if len(levels) == len(facts.levels or {}) else with_facts(model, replace(facts, levels=levels))


def _images(block: Transform, old: CheckedModel, new: CheckedModel, solved: Mapping[str, Term]) -> dict[str, Term]:
    declared = (block.target or old).parameters
    # Recoding a factor renames its dummies, which then correspond by rank.
    names = [p.name for p in (new.parameters if len(new.parameters) == len(declared) else declared)]
    images = (block.parameters.get(p.name, p.term) or solved.get(p.name) for p in declared)
    known = {parameter.name for parameter in new.parameters}
    return {name: image for name, image in zip(names, images, strict=True) if image is not None and name in known}


def _restated(hypothesis: Hypothesis, target: CheckedModel) -> Hypothesis:
    """The target's hypothesis of that name, or else the same text."""
    try:
        return target.hypotheses.get(hypothesis.name) or hypothesis_from(target, hypothesis.span.text)
    except ModelError:
        raise ModelError(
            f"this hypothesis cannot be read in {target.source.name}",
            hypothesis.span,
            advice="state it there under the same name",
        ) from None
