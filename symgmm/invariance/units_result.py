"""The result of an automatic audit: one table, and how far the numbers move where the model depends on its units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symgmm.display.document import Cell, Chart, Document, DocumentBlock, Grid, Heading, Number, Paragraph
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.result import Result
from symgmm.invariance.refits import TOLERANCE
from symgmm.invariance.result import Audit
from symgmm.proof.decide.claims import Claim
from symgmm.proof.guarantees.rules import Guarantee
from symgmm.proof.unit_findings import (
    Footnotes,
    UnitFinding,
    guaranteed_cell,
    legend,
    parameter_maps,
    remarks,
    subset_phrase,
    unit_table,
)

# Limits that keep the report of a large model readable.
_MOST_PARAMETERS = 12
_MOST_CHARTS = 6
_ON_THESE_DATA = "the proof's assumptions fail on these data; see the warnings of the fit and of this change"


@dataclass(frozen=True)
class Estimates:
    """One fit's numbers, by parameter. A fit that failed has none."""

    label: str
    params: Mapping[str, float]
    std_errors: Mapping[str, float]
    pvalues: Mapping[str, float]


@dataclass(frozen=True)
class UnitAudit:
    """The audit of one change of units.

    `audits` has one for each hypothesis. By method, `estimates` has the original fit and then the refits, and
    `estimates_follow` whether each refit is the image of the original.
    """

    finding: UnitFinding
    claims: Mapping[str, Claim]
    guarantees: Mapping[str, Guarantee]
    audits: Sequence[Audit] = ()
    estimates: Mapping[str, Sequence[Estimates]] = field(default_factory=dict)
    estimates_follow: Mapping[str, bool | None] = field(default_factory=dict)

    @property
    def is_fitted(self) -> bool:
        return bool(self.estimates) and all(fit.params for fits in self.estimates.values() for fit in fits)

    def _merged(self, tables: Sequence[Mapping[str, bool]]) -> dict[str, bool]:
        """Whether each key is true in every audit. If the model is the same, only preserved hypotheses and J count."""
        merged: dict[str, bool] = {}
        for audit, table in zip(self.audits, tables, strict=True):
            counts = self.finding.verdict != "proved" or audit._subject.preserved
            merged |= {
                key: holds and merged.get(key, True) for key, holds in table.items() if counts or key.endswith(".j")
            }
        return merged

    @property
    def guaranteed(self) -> dict[str, bool]:
        return self._merged([audit.guaranteed for audit in self.audits])

    @property
    def invariant(self) -> dict[str, bool]:
        return self._merged([audit.invariant for audit in self.audits])

    def line(self, method: str, reasons: Footnotes) -> list[Cell]:
        """The table's cells for this method: what is guaranteed, and what moves."""
        if not self.audits:
            return ["", "no refit"]
        original = self.audits[0]._rows[0].statistics
        # A J with no degrees of freedom says nothing.
        keys = [
            k for k in self.invariant if k.startswith(f"{method}.") and not (k.endswith(".j") and not original[k].df)
        ]
        guaranteed = self.guaranteed
        held = None
        if self.finding.verdict == "proved":
            table = {key: self.guarantees[key] for key in keys}
            lapsed = {key: Guarantee(False, _ON_THESE_DATA) for key in keys if table[key].holds and not guaranteed[key]}
            held = guaranteed_cell(table | lapsed, method, reasons)
        if not all(fit.params for fit in self.estimates[method]):
            return [held or "", "a refit failed"]
        labels = {key: STATISTIC_LABELS[key.partition(".")[2]] for key in keys}
        moved = [label for key, label in labels.items() if not self.invariant[key]]
        every = list(labels.values())
        if (stay := self._estimates_stay(method)) is not None:
            every.insert(0, "estimates")
            if not stay:
                moved.insert(0, "estimates")
        return [held or "", subset_phrase(moved, every) if every else None]

    def _estimates_stay(self, method: str) -> bool | None:
        """Whether the estimates follow the map. Without a map, whether they are the very same."""
        if self.finding.verdict == "proved":
            return self.estimates_follow[method]
        first, *others = (fit.params for fit in self.estimates[method])
        return all(
            math.isclose(params.get(name, math.nan), value, rel_tol=TOLERANCE)
            for params in others
            for name, value in first.items()
        )

    def movement(self, method: str) -> Grid:
        """Each estimate and p-value, in the original and in each refit."""
        fits = self.estimates[method]

        def swing(name: str) -> float:
            pvalues = [p for fit in fits if not math.isnan(p := fit.pvalues.get(name, math.nan))]
            return max(pvalues, default=0) - min(pvalues, default=0)

        def pvalue(value: float | None) -> Cell:
            return None if value is None else Number(value, "pvalue")

        shown = set(sorted(fits[0].params, key=swing, reverse=True)[:_MOST_PARAMETERS])
        rows: list[list[Cell]] = [
            [name, *(cell for fit in fits for cell in (fit.params.get(name), pvalue(fit.pvalues.get(name))))]
            for name in fits[0].params
            if name in shown
        ]
        count = len(rows)
        tests = [(f"LR of {audit._subject.hypothesis}", audit, f"{method}.lr") for audit in self.audits]
        for label, audit, key in [*tests, ("J", self.audits[0], f"{method}.j")]:
            found = [row.statistics.get(key) for row in audit._rows]
            if found[0] is not None and found[0].df:
                pairs = (
                    (Number(test.stat, "statistic"), pvalue(test.pvalue)) if test else (None, None) for test in found
                )
                rows.append([label, *(cell for pair in pairs for cell in pair)])
        return Grid([method, *(title for fit in fits for title in (fit.label, "p-value"))], rows, [count])


@dataclass(frozen=True, repr=False)
class UnitsAudit(Result):
    """The audit of a scale and a shift of each numeric column. Its tables have keys such as `scale(x)`.

    `unidentified` lists the parameters that move along a proved curve on which the criterion is the same for all data.
    """

    _changes: Sequence[UnitAudit]
    unidentified: Sequence[str]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    @property
    def claims(self) -> dict[str, Claim]:
        """The prover's verdicts, as `scale(x):model` and `scale(x):HYPOTHESIS`."""
        return {f"{name}:{key}": claim for name, unit in self._named.items() for key, claim in unit.claims.items()}

    @property
    def guaranteed(self) -> dict[str, dict[str, bool]]:
        """By change and `METHOD.STAT`: whether it cannot move, for J and for each hypothesis that is preserved."""
        return {name: unit.guaranteed for name, unit in self._named.items()}

    @property
    def invariant(self) -> dict[str, dict[str, bool]]:
        """By change and `METHOD.STAT`: whether every refit agrees with the original, to 1e-6 of its size."""
        return {name: unit.invariant for name, unit in self._named.items()}

    @property
    def estimates(self) -> dict[str, dict[str, list[dict[str, Any]]]]:
        """By change and method: the `label`, `params`, `std_errors` and `pvalues` of the original and of each refit."""
        return {
            name: {method: [dict(vars(fit)) for fit in fits] for method, fits in unit.estimates.items()}
            for name, unit in self._named.items()
        }

    @property
    def _named(self) -> dict[str, UnitAudit]:
        return {unit.finding.change.name: unit for unit in self._changes}

    def _content(self) -> dict[str, Any]:
        return {
            "claims": {name: claim.to_dict() for name, claim in self.claims.items()},
            "guaranteed": self.guaranteed,
            "invariant": self.invariant,
            "kept": {name: unit.finding.kept for name, unit in self._named.items()},
            "estimates": self.estimates,
            "audits": {name: [audit._content() for audit in unit.audits] for name, unit in self._named.items()},
            "unidentified": self.unidentified,
        }

    def _document(self) -> Document:
        heading = Heading("Audit of units")
        methods = self.options["method"].split(",")
        reasons = Footnotes()
        if not self._changes:
            return [heading, Paragraph("The model reads no column as a number.")]
        findings = [unit.finding for unit in self._changes]
        several = len(methods) > 1
        lines = {
            name: [[*([method] if several else []), *unit.line(method, reasons)] for method in methods]
            for name, unit in self._named.items()
        }
        titles = ["method", "guaranteed", "moves"] if several else ["guaranteed", "moves"]
        blocks = [heading, unit_table(findings, titles, lines), *reasons.notes(), legend(findings)]
        return [*blocks, *self._dependences(), *remarks(findings), *parameter_maps(findings)]

    def _dependences(self) -> Iterator[DocumentBlock]:
        for unit in self._changes:
            if unit.finding.is_news:
                yield Paragraph(unit.finding.sentence)
                yield from map(unit.movement, unit.estimates)

    def _charts(self) -> Sequence[Chart]:
        """The statistics that move, where a change has several refits."""
        moving = [
            a for unit in self._changes for a in unit.audits if len(a._rows) > 2 and not all(a.invariant.values())
        ]
        return [chart for audit in moving for chart in audit._charts()][:_MOST_CHARTS]
