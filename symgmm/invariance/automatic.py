"""The audit that needs no transform: each numeric column is rescaled and shifted, and the model fitted again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symgmm.algebra.terms import leaves
from symgmm.arguments import constant_values, named_values
from symgmm.arrays import Floats
from symgmm.data.dataset import Block, Layout
from symgmm.display.progress import progress
from symgmm.errors import DataError, EstimationError, ModelError, SymgmmError
from symgmm.estimate.methods.estimate import reported
from symgmm.estimate.methods.run import check_estimable
from symgmm.inference.distributions.central import two_sided
from symgmm.invariance import choices
from symgmm.invariance.audit import Auditor, AuditSettings
from symgmm.invariance.refits import TOLERANCE, Refit, point_of
from symgmm.invariance.units_result import Estimates, UnitAudit, UnitsAudit
from symgmm.invariance.versions import Version, asking
from symgmm.language.model import CheckedModel
from symgmm.proof.blocks import Decision
from symgmm.proof.survey import unit_finding
from symgmm.proof.symmetries import unidentified
from symgmm.proof.units import UnitChange, fresh_constant, numeric_leaves, transform_for, unit_changes

# One factor shows whether a statistic moves. Where the model itself does, a second shows the other direction.
_FACTORS = (10.0, 0.1)


def audit_units(model: CheckedModel, request: AuditSettings) -> UnitsAudit:
    check_estimable(model)
    first = choices.chosen_hypothesis(model, request.hypothesis)[0]
    texts = list(model.hypotheses) if request.hypothesis is None else [first or ""]
    auditor = Auditor(model, request, texts)
    given, prover = _given_values(model, request.values), auditor.theory.prover
    symmetries = prover.symmetries()
    try:
        of_fits = [told for position in range(len(auditor.methods)) for told in _warnings_of(auditor, position, None)]
    except EstimationError as error:
        error.args = ("\n".join([str(error), *(f"note: {symmetry.finding}" for symmetry in symmetries)]),)
        raise
    warnings, asked = [*auditor.warnings, *(symmetry.finding for symmetry in symmetries), *of_fits], []
    for text in texts:
        try:
            warnings += [told for k in range(len(auditor.methods)) for told in _warnings_of(auditor, k, text)]
            asked.append(text)
        except SymgmmError as error:
            if request.hypothesis is not None:
                raise
            warnings.append(f"`{text}` has no tests to compare: {error}")
    known, audits = set(warnings), []
    for change in progress(unit_changes(prover.model), "auditing"):
        own, told = _audited(auditor, change, asked, given.get(change.scaled))
        audits.append(own)
        warnings += [f"{change.name}: {warning}" for warning in told if warning not in known]
    options_in_force, names = choices.in_force(auditor.methods), tuple(unidentified(prover.model, symmetries))
    return UnitsAudit(tuple(audits), names, options_in_force, tuple(dict.fromkeys(warnings)))


def _warnings_of(auditor: Auditor, position: int, text: str | None) -> list[str]:
    return [f"{auditor.methods[position].method}: {told}" for told in auditor.first_fit(position, text).warnings]


def _given_values(model: CheckedModel, values: Any) -> dict[bool, list[float]]:
    """The factors `k` and the shifts `c` that were asked for, by whether they scale."""
    given, kinds = {}, {"k": True, "c": False}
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
    """One change under each hypothesis, and its warnings."""
    decision = auditor.theory.decide(change)
    finding, model = unit_finding(change, decision), auditor.original.model
    spread, is_binary = _spread(auditor.original, change.column)
    if is_binary and finding.verdict == "refuted" and finding.cause != "support":
        finding = replace(finding, cause="binary")
    unfitted = UnitAudit(finding, decision.claims, decision.guarantees)
    is_time = model.time is not None and any(leaf.value[0] == change.column for leaf in leaves([model.time], "column"))
    if finding.cause in ("support", "binary") or (is_time and change.scaled and finding.verdict != "proved"):
        return unfitted, []
    # Where the model is the same, the tests of a hypothesis that is known to change its meaning say nothing.
    tested = [text for text in texts if finding.verdict != "proved" or finding.hypotheses[text] != "refuted"]
    factors = _FACTORS[:1] if finding.verdict == "proved" else sorted(_FACTORS)
    values = given or (factors if change.scaled else [max(1.0, spread) if is_time else spread])
    found, told = _refitted(auditor, unfitted, decision, values, tested)
    if not (given or change.scaled or found.is_fitted):
        # A shift up can take every row past a threshold.
        downwards = _refitted(auditor, unfitted, decision, [-value for value in values], tested)
        found, told = downwards if downwards[0].is_fitted else (found, told)
    return found, [] if finding.is_fixed_by_definition else told


def _refitted(
    auditor: Auditor, unfitted: UnitAudit, decision: Decision, values: Sequence[float], texts: Sequence[str]
) -> tuple[UnitAudit, list[str]]:
    finding, original = unfitted.finding, auditor.original
    block = transform_for(original.model, finding.change)
    try:
        versions = auditor.versions(block, [{block.constants[0].name: value} for value in values], decision)
        asked = {
            text: [asking(each, original, text) for each in versions] for text in list[str | None](texts) or [None]
        }
    except (DataError, ModelError) as error:
        return unfitted, [f"there is no refit: {error}"]
    audits, refits = zip(
        *(auditor.compare(block.name, decision, own, text) for text, own in asked.items()), strict=True
    )
    estimates = {method: tuple(map(_estimates, own)) for method, own in refits[0].items()}
    follow = {method: _estimates_follow(own) for method, own in refits[0].items() if finding.verdict == "proved"}
    told = [warning for audit in audits for warning in audit.warnings]
    return replace(unfitted, audits=audits, estimates=estimates, estimates_follow=follow), told


def _spread(original: Version, name: str) -> tuple[float, bool]:
    """The column's standard deviation to one digit, and whether it holds only 0 and 1.

    A shift of that size shows, and yet costs the fit no precision.
    """
    leaf = next(leaf for leaf in numeric_leaves(original.model) if leaf.value[0] == name)
    rows = original.dataset.bind(Layout((), (leaf,)))

    def sums(block: Block) -> Floats:
        values = block.data_terms[0][np.isfinite(block.data_terms[0])]
        return np.array([len(values), values.sum(), np.count_nonzero(values * (1 - values))])

    count, total, others = rows.sum(sums)
    mean = total / max(count, 1)
    spread = math.sqrt(rows.sum(lambda block: np.nansum((block.data_terms[0] - mean) ** 2)) / max(count, 1))
    return float(f"{spread if spread > 1e-12 * abs(mean) else abs(mean) or 1.0:.1g}"), not others


def _estimates(refit: Refit) -> Estimates:
    estimate = refit.estimate
    if estimate is None:
        return Estimates(refit.version.label, {}, {}, {})
    theta = reported(estimate)
    columns = (
        theta,
        estimate.errors,
        two_sided(theta / np.where(estimate.errors > 0, estimate.errors, np.nan), estimate.degrees()),
    )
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
