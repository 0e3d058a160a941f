"""Refit a model under a transform or a reparam, and find which statistics move."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from symgmm.data.readers.arrow import ArrowTable
from symgmm.data.source import DataSource
from symgmm.errors import ModelError, counted, listing
from symgmm.estimate.arguments import chosen_methods
from symgmm.estimate.run import check_estimable
from symgmm.inference.statistics import Statistic
from symgmm.invariance import choices
from symgmm.invariance.refits import Refit
from symgmm.invariance.restarts import Refitter
from symgmm.invariance.result import Audit, Row, Subject
from symgmm.invariance.theory import Theory, theory_of
from symgmm.invariance.versions import Version, as_written, reparameterised, transformed
from symgmm.language.model import CheckedModel, Reparam, Transform
from symgmm.language.options import OPTIONS

__all__ = ["Audit", "audit"]


def audit(
    model: CheckedModel,
    transform: str | None,
    values: Mapping[str, Any] | None,
    data: Any,
    hypothesis: str | None,
    method: str | Sequence[str] | None,
    start: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Audit:
    """Every version is fitted under the same options, so that only the transform can move a statistic."""
    name = choices.chosen_block(model, transform).name
    check_estimable(model)
    text, chosen = choices.chosen_hypothesis(model, hypothesis)
    methods, idle = chosen_methods(model, method, options)
    if text is None and any(each.initial is None or each.method == "onestep" for each in methods):
        raise ModelError("there is no J to compare, so an audit needs a hypothesis; add one, or give `--hypothesis`")
    source = _read_once(DataSource.of(model, methods[0], data))
    original = as_written(model, source, text)
    block, in_force = choices.chosen_block(original.model, name), choices.in_force(methods)
    value_sets = choices.value_sets(block, values)
    theory = theory_of(model, original.model, name, text, in_force)
    if isinstance(block, Reparam):
        versions = [original, reparameterised(original, name)]
    else:
        versions = [original, *(transformed(original, name, each, source, theory.images) for each in value_sets)]

    refits: dict[str, list[Refit]] = {}
    warnings = [*original.model.warnings, *idle, *chosen, *_about_data(versions), *_about_block(model, block, theory)]
    for each in methods:
        refits[each.method], restarts = Refitter(each, start, theory.guaranteed).run(versions)
        warnings += [*_gathered(each.method, refits[each.method]), *restarts]
    preserved = _is_preserved(theory, refits[methods[0].method])
    if preserved is False:
        warnings.append(
            f"`{name}` changes what the hypothesis `{text}` means: the rows test different claims, "
            "so their tests need not agree"
        )
    subject = Subject(name, theory.model, text, original.hypothesis.text if original.hypothesis else None, preserved)
    rows = tuple(_row(k, version, refits) for k, version in enumerate(versions))
    given = values is not None and len(values) > 0
    return Audit(subject, rows, given, theory.guaranteed, in_force, tuple(dict.fromkeys(warnings)))


def _read_once(source: DataSource) -> DataSource:
    """A file is parsed once for all the rows, unless it is of a kind that is streamed."""
    if not isinstance(source.data, Path) or isinstance(table := source.table(), ArrowTable):
        return source
    return replace(source, data=table)


def _row(position: int, version: Version, refits: Mapping[str, Sequence[Refit]]) -> Row:
    statistics, moved = dict[str, Statistic](), set[str]()
    for method, found in refits.items():
        own = found[position]
        statistics |= {f"{method}.{name}": statistic for name, statistic in own.statistics.items()}
        moved |= {f"{method}.{name}" for name in found[0].statistics if not found[0].agrees(own, name)}
    return Row(version.label, version.values, version.dataset.nobs, statistics, frozenset(moved))


def _is_preserved(theory: Theory, refits: Sequence[Refit]) -> bool | None:
    """Where the prover cannot tell, the restricted estimate may be a counterexample."""
    if theory.hypothesis != "unknown":
        return None if theory.hypothesis is None else theory.hypothesis == "proved"
    point = refits[0].restricted
    return False if point and any(each.meets(point) is False for each in refits[1:]) else None


def _about_data(versions: Sequence[Version]) -> Iterator[str]:
    original = versions[0].dataset
    yield from original.warnings
    for version in versions[1:]:
        yield from version.dataset.warnings
        if version.dataset.nobs != original.nobs:
            rows = counted(version.dataset.nobs, "row")
            yield f"{version.label}: the transform changes the sample, to {rows} from {original.nobs:,}"


def _about_block(model: CheckedModel, block: Transform | Reparam, theory: Theory) -> Iterator[str]:
    if theory.model == "refuted":
        yield f"`{block.name}` does not give the same model, so any statistic may move; `symgmm prove` shows why"
    if not isinstance(block, Transform):
        return
    if not theory.images and None in block.parameters.values():
        yield f"the prover found no map for the `?` in `{block.name}`, so those parameters have their usual starts"
    ours = {key: OPTIONS[key].read(value) for key, (value, _) in model.options.items()}
    theirs = block.target.options if block.target else {}
    if differing := [key for key, (value, _) in theirs.items() if OPTIONS[key].read(value) != ours.get(key)]:
        yield f"the target's own {listing(differing)} is not used: every row is fitted under the same options"


def _gathered(method: str, refits: Sequence[Refit]) -> Iterator[str]:
    """Each warning once, with the rows that gave it unless all did."""
    labels: dict[str, list[str]] = {}
    for each in refits:
        for warning in dict.fromkeys(each.warnings):
            labels.setdefault(warning, []).append(each.version.label)
    for warning, rows in labels.items():
        yield f"{method}{'' if len(rows) == len(refits) else ' (' + '; '.join(rows) + ')'}: {warning}"
