"""The audit that needs no transform: each numeric column is rescaled and shifted, and the model fitted again."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from symgmm.algebra.terms import leaves
from symgmm.arguments import constant_values, named_values
from symgmm.arrays import Floats
from symgmm.data.dataset import Block, Layout
from symgmm.display.progress import progress
from symgmm.errors import DataError, EstimationError, ModelError, SymgmmError, add_notes
from symgmm.estimate.methods.estimate import reported
from symgmm.estimate.methods.run import check_estimable
from symgmm.inference.fitted.derived import parameter_pvalues
from symgmm.invariance import choices
from symgmm.invariance.audit import Auditor, AuditSettings
from symgmm.invariance.refits import TOLERANCE, Refit, point_of
from symgmm.invariance.units_result import Estimates, UnitAudit, UnitsAudit
from symgmm.invariance.versions import Version, with_hypothesis
from symgmm.language.model import CheckedModel
from symgmm.proof.decisions import Decision
from symgmm.proof.symmetries import unidentified
from symgmm.proof.unit_findings import unit_finding
from symgmm.proof.units import UnitChange, fresh_constant, numeric_leaves, transform_for, unit_changes

# One factor shows whether a statistic moves. Where the model itself does, a second shows the other direction.
_FACTORS = (10.0, 0.1)
# A standard deviation below this share of the mean is only rounding.
_CONSTANT_COLUMN = 1e-12


def audit_units(model: CheckedModel, request: AuditSettings) -> UnitsAudit:
    """Audits a scale and a shift of each numeric column, under each hypothesis."""
    check_estimable(model)
    first = choices.chosen_hypothesis(model, request.hypothesis)[0]
    texts = list(model.hypotheses) if request.hypothesis is None else [first or ""]
    auditor = Auditor(model, request, texts)
    given = _given_values(model, request.values)
    prover = auditor.proofs.prover
    symmetries = prover.symmetries()
    try:
        of_fits = [
            message for position in range(len(auditor.methods)) for message in _warnings_of(auditor, position, None)
        ]
    except EstimationError as error:
        add_notes(error, (symmetry.finding for symmetry in symmetries))
        raise
    warnings = [*auditor.warnings, *(symmetry.finding for symmetry in symmetries), *of_fits]
    asked = []
    for text in texts:
        try:
            warnings += [message for k in range(len(auditor.methods)) for message in _warnings_of(auditor, k, text)]
            asked.append(text)
        except SymgmmError as error:
            if request.hypothesis is not None:
                raise
            warnings.append(f"`{text}` has no tests to compare: {error}")
    known = set(warnings)
    audits = []
    for change in progress(unit_changes(prover.model), "auditing"):
        unit_audit, of_change = _audited(auditor, change, asked, given.get(change.scaled))
        audits.append(unit_audit)
        warnings += [f"{change.name}: {warning}" for warning in of_change if warning not in known]
    names = tuple(unidentified(prover.model, symmetries))
    return UnitsAudit(tuple(audits), names, choices.in_force(auditor.methods), tuple(dict.fromkeys(warnings)))


def _warnings_of(auditor: Auditor, position: int, text: str | None) -> list[str]:
    return [f"{auditor.methods[position].method}: {warning}" for warning in auditor.first_fit(position, text).warnings]


def _given_values(model: CheckedModel, values: Mapping[str, object] | None) -> dict[bool, list[float]]:
    """The factors `k` and the shifts `c` that were asked for, by whether they scale."""
    kinds = {"k": True, "c": False}
    given = {}
    for name, numbers in named_values(values, "values").items():
        if name not in kinds:
            raise ModelError(
                f"an automatic audit has no constant `{name}`", advice="it has the factor `k` and the shift `c`"
            )
        constant = replace(fresh_constant(model, kinds[name]), name=name, span=None)  # type: ignore[arg-type]
        given[kinds[name]] = constant_values(name, numbers, [constant])
    return given


def _audited(
    auditor: Auditor, change: UnitChange, texts: Sequence[str], given: Sequence[float] | None
) -> tuple[UnitAudit, list[str]]:
    """The audit of one change under each hypothesis, and its warnings."""
    decision = auditor.proofs.decide(change)
    finding = unit_finding(change, decision)
    model = auditor.original.model
    spread, is_binary = _spread(auditor.original, change.column)
    if is_binary and finding.verdict == "refuted" and finding.cause != "support":
        finding = replace(finding, cause="binary")
    unfitted = UnitAudit(finding, decision.claims, decision.guarantees)
    is_time = model.time is not None and any(leaf.value[0] == change.column for leaf in leaves([model.time], "column"))
    if finding.cause in ("support", "binary") or (is_time and change.scaled and finding.verdict != "proved"):
        return unfitted, []
    # Where the model is the same, the tests of a hypothesis that is known to change its meaning say nothing.
    tested = [text for text in texts if finding.verdict != "proved" or finding.hypotheses[text] != "refuted"]
    values: Sequence[float]
    if given:
        values = given
    elif change.scaled:
        values = _FACTORS[:1] if finding.verdict == "proved" else sorted(_FACTORS)
    else:
        values = [max(1.0, spread) if is_time else spread]
    found, warnings = _refitted(auditor, unfitted, decision, values, tested)
    if not (given or change.scaled or found.is_fitted):
        # A shift up can take every row past a threshold.
        downwards = _refitted(auditor, unfitted, decision, [-value for value in values], tested)
        if downwards[0].is_fitted:
            found, warnings = downwards
    return found, [] if finding.is_fixed_by_definition else warnings


def _refitted(
    auditor: Auditor, unfitted: UnitAudit, decision: Decision, values: Sequence[float], texts: Sequence[str]
) -> tuple[UnitAudit, list[str]]:
    """`unfitted` with the refits at these values of the change's constant, and their warnings."""
    finding, original = unfitted.finding, auditor.original
    block = transform_for(original.model, finding.change)
    try:
        versions = auditor.versions(block, [{block.constants[0].name: value} for value in values], decision)
        asked = {
            text: [with_hypothesis(each, original, text) for each in versions]
            for text in list[str | None](texts) or [None]
        }
    except (DataError, ModelError) as error:
        return unfitted, [f"there is no refit: {error}"]
    audits, refits = zip(
        *(auditor.compare(block.name, decision, group, text) for text, group in asked.items()), strict=True
    )
    estimates = {method: tuple(map(_estimates, group)) for method, group in refits[0].items()}
    follow = {method: _estimates_follow(group) for method, group in refits[0].items() if finding.verdict == "proved"}
    warnings = [warning for audit in audits for warning in audit.warnings]
    return replace(unfitted, audits=audits, estimates=estimates, estimates_follow=follow), warnings


def _spread(original: Version, name: str) -> tuple[float, bool]:
    """The column's standard deviation to one digit, and whether it holds only 0 and 1.

    A shift of that size is large enough to show, and yet costs the fit no precision.
    """
    leaf = next(leaf for leaf in numeric_leaves(original.model) if leaf.value[0] == name)
    rows = original.dataset.bind(Layout((), (leaf,)))

    def sums(block: Block) -> Floats:
        values = block.data_terms[0][np.isfinite(block.data_terms[0])]
        return np.array([len(values), values.sum(), np.count_nonzero(values * (1 - values))])

    count, total, others = rows.sum(sums)
    mean = total / max(count, 1)
    spread = math.sqrt(rows.sum(lambda block: np.nansum((block.data_terms[0] - mean) ** 2)) / max(count, 1))
    if not spread > _CONSTANT_COLUMN * abs(mean):
        spread = abs(mean) or 1.0
    return float(f"{spread:.1g}"), not others


def _estimates(refit: Refit) -> Estimates:
    estimate = refit.estimate
    if estimate is None:
        return Estimates(refit.version.label, {}, {}, {})
    columns = reported(estimate), estimate.errors, parameter_pvalues(estimate)
    named = (dict(zip(estimate.evaluator.names, column.tolist(), strict=True)) for column in columns)
    return Estimates(refit.version.label, *named)


def _estimates_follow(refits: Sequence[Refit]) -> bool | None:
    """Whether each refit is the image of the original estimate. None where a fit failed, or the map is not known."""
    assert refits[0].estimate is not None
    for each in refits[1:]:
        image, estimate = each.version.from_original(point_of(refits[0].estimate)), each.estimate
        if image is None or estimate is None:
            return None
        for name, value, error in zip(estimate.evaluator.names, estimate.theta, estimate.errors, strict=True):
            if name in image and abs(value - image[name]) > TOLERANCE * (error + abs(value)):
                return False
    return True
