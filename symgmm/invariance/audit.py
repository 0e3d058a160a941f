"""Refit a model under a transform or a reparam, and find which statistics move."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from symgmm.arguments import chosen_methods
from symgmm.data.readers.formats.arrow import ArrowTable
from symgmm.data.readers.formats.files import Piped
from symgmm.data.source import DataSource
from symgmm.errors import ModelError, counted
from symgmm.estimate.methods.run import check_estimable
from symgmm.inference.testing.statistics import Statistic
from symgmm.invariance import choices
from symgmm.invariance.premises import holding_for, unmet_premise
from symgmm.invariance.proofs import AuditProver, guaranteed_for
from symgmm.invariance.refits import ExtraStarts, Refit, refit
from symgmm.invariance.restarts import Refitter
from symgmm.invariance.result import Audit, Row, Subject
from symgmm.invariance.versions import Version, as_written, reparameterised, transformed, with_hypothesis
from symgmm.language.model import CheckedModel, Reparam, Transform
from symgmm.language.options import unused_target_options
from symgmm.proof.decisions import Decision

# P-values that agree this closely do not differ in any way that a reader would notice.
_PVALUE_RELATIVE = 1e-3
_PVALUE_ABSOLUTE = 1e-8


@dataclass(frozen=True)
class AuditSettings:
    """The arguments of `Model.audit`. `timeout` is the prover's, for each claim."""

    values: Mapping[str, object] | None
    data: object
    hypothesis: str | None
    method: str | Sequence[str] | None
    start: Mapping[str, object]
    options: Mapping[str, object]
    timeout: float


def audit(model: CheckedModel, transform: str | None, request: AuditSettings) -> Audit:
    """Audits the transform or reparam of this name, or the model's only one."""
    name = choices.chosen_block(model, transform).name
    check_estimable(model)
    text, about_choice = choices.chosen_hypothesis(model, request.hypothesis)
    methods = chosen_methods(model, request.method, request.options)[0]
    if text is None and not all(each.estimator.has_efficient_weight for each in methods):
        raise ModelError(
            "there is no J to compare, so an audit needs a hypothesis", advice="add one, or give `--hypothesis`"
        )
    auditor = Auditor(model, request, [] if text is None else [text])
    original = auditor.original
    block = choices.chosen_block(original.model, name)
    value_sets = choices.value_sets(block, request.values)
    decision = auditor.proofs.decide(name)
    if isinstance(block, Reparam):
        versions = [reparameterised(with_hypothesis(original, original, text), name)]
    else:
        versions = [with_hypothesis(each, original, text) for each in auditor.versions(block, value_sets, decision)]
    found, _ = auditor.compare(name, decision, versions, text)
    warnings = [*auditor.warnings, *about_choice, *_block_warnings(model, block, decision), *found.warnings]
    return replace(found, _values_given=bool(len(request.values or ())), warnings=tuple(dict.fromkeys(warnings)))


class Auditor:
    """Fits every version of a model under the same options, so that only the transform can move a statistic."""

    def __init__(self, model: CheckedModel, request: AuditSettings, texts: Sequence[str]) -> None:
        self.start = request.start
        self.methods, idle = chosen_methods(model, request.method, request.options)
        self.source = _read_once(DataSource.of(model, self.methods[0], request.data))
        self.original = as_written(model, self.source)
        for text in texts:
            with_hypothesis(self.original, self.original, text)
        self.proofs = AuditProver(model, self.original.model, texts, request.options, request.timeout)
        self.warnings = [*self.original.model.warnings, *idle, *self.original.dataset.warnings]
        self._originals: dict[tuple[str, str | None], Refit] = {}

    def versions(
        self, block: Transform, value_sets: Sequence[Mapping[str, float]], decision: Decision
    ) -> list[Version]:
        """The transformed model and data, for each set of values of the constants."""
        solved = self.proofs.images(decision)
        return [transformed(self.original, block, values, self.source, solved) for values in value_sets]

    def first_fit(self, position: int, text: str | None) -> Refit:
        """The fit of the original model by the method in this position. Raises if there is no estimate."""
        options = self.methods[position]
        if (options.method, text) not in self._originals:
            version = with_hypothesis(self.original, self.original, text)
            self._originals[options.method, text] = refit(version, options, self.start, ExtraStarts())
        return self._originals[options.method, text]

    def compare(
        self, name: str, decision: Decision, changed: Sequence[Version], text: str | None
    ) -> tuple[Audit, dict[str, list[Refit]]]:
        """The audit of one hypothesis, and the refits behind it by method, the original first."""
        versions = [self.original, *changed]
        guaranteed = guaranteed_for(decision, text)
        warnings = list(_data_warnings(versions))
        if guaranteed and (unmet := unmet_premise(decision.premises, versions, self.source)):
            guaranteed = frozenset()
            warnings.append(f"nothing is guaranteed under `{name}`: {unmet}")
        refits: dict[str, list[Refit]] = {}
        holding = guaranteed
        for position, options in enumerate(self.methods):
            original = self.first_fit(position, text)
            assert original.estimate is not None
            of_method = holding_for(original.estimate, decision.premises, guaranteed)
            holding = of_method | {key for key in holding if not key.startswith(f"{options.method}.")}
            refits[options.method], restarts = Refitter(options, self.start, of_method).run(original, changed)
            warnings += [*_refit_warnings(options.method, refits[options.method]), *restarts]
            warnings += _moved_pvalues(options.method, refits[options.method], of_method)
        verdict = None if text is None else decision.claims[text].verdict
        preserved = _is_preserved(verdict, refits[self.methods[0].method])
        if preserved is False and decision.images is not None:
            warnings.append(
                f"`{name}` changes what the hypothesis `{text}` means: the rows test different claims, "
                "so their tests need not agree"
            )
        hypothesis = self.first_fit(0, text).version.hypothesis
        subject = Subject(
            name, decision.claims["model"].verdict, text, hypothesis.text if hypothesis else None, preserved
        )
        rows = tuple(_row(k, version, refits) for k, version in enumerate(versions))
        return Audit(subject, rows, False, holding, choices.in_force(self.methods), tuple(warnings)), refits


def _read_once(source: DataSource) -> DataSource:
    """A file is parsed once for all the rows, unless it is of a kind that is streamed."""
    if not isinstance(source.data, Path | Piped) or isinstance(table := source.table(), ArrowTable):
        return source
    return replace(source, data=table)


def _row(position: int, version: Version, refits: Mapping[str, Sequence[Refit]]) -> Row:
    statistics: dict[str, Statistic] = {}
    moved: set[str] = set()
    for method, found in refits.items():
        changed = found[position]
        statistics |= {f"{method}.{name}": statistic for name, statistic in changed.statistics.items()}
        moved |= {f"{method}.{name}" for name in found[0].statistics if not found[0].agrees(changed, name)}
    return Row(version.label, version.values, version.dataset.row_count, statistics, frozenset(moved))


def _is_preserved(verdict: str | None, refits: Sequence[Refit]) -> bool | None:
    """Whether the hypothesis keeps its meaning. If the prover cannot tell, the restricted estimate may refute it."""
    if verdict != "unknown":
        return None if verdict is None else verdict == "proved"
    point = refits[0].restricted
    return False if point and any(each.meets(point) is False for each in refits[1:]) else None


def _data_warnings(versions: Sequence[Version]) -> Iterator[str]:
    original = versions[0].dataset
    for version in versions[1:]:
        yield from version.dataset.warnings
        if version.dataset.row_count != original.row_count:
            rows = counted(version.dataset.row_count, "row")
            yield f"{version.label}: the transform changes the sample, to {rows} from {original.row_count:,}"


def _block_warnings(model: CheckedModel, block: Transform | Reparam, decision: Decision) -> Iterator[str]:
    if decision.claims["model"].verdict == "refuted":
        yield f"`{block.name}` does not give the same model, so any statistic may move; `symgmm prove` shows why"
    if not isinstance(block, Transform):
        return
    if decision.images is None and None in block.parameters.values():
        yield f"the prover found no map for the `?` in `{block.name}`, so those parameters have their usual starts"
    yield from unused_target_options(model, block)


def _moved_pvalues(method: str, refits: Sequence[Refit], guaranteed: Collection[str]) -> Iterator[str]:
    """A warning if `lr` stays but its p-value moves, as the weights of a weighted χ² can with the covariance."""
    if f"{method}.lr" in guaranteed and "lr" in refits[0].statistics:
        pvalues = [each.statistics["lr"].pvalue for each in refits if refits[0].agrees(each, "lr")]
        known = [pvalue for pvalue in pvalues if pvalue is not None]
        if known and not math.isclose(min(known), max(known), rel_tol=_PVALUE_RELATIVE, abs_tol=_PVALUE_ABSOLUTE):
            span = f"from {min(known):.4g} to {max(known):.4g}"
            yield f"{method}: `lr` stays, but its distribution follows the covariance, so its p-value runs {span}"


def _refit_warnings(method: str, refits: Sequence[Refit]) -> Iterator[str]:
    """Each warning once, with the rows that gave it unless all did."""
    labels: dict[str, list[str]] = {}
    for each in refits:
        for warning in dict.fromkeys(each.warnings):
            labels.setdefault(warning, []).append(each.version.label)
    for warning, rows in labels.items():
        where = "" if len(rows) == len(refits) else f" ({'; '.join(rows)})"
        yield f"{method}{where}: {warning}"
