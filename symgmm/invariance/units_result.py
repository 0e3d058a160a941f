"""The result of an automatic audit: one table, and how far the numbers move where the model depends on its units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symgmm.display.document import Block, Cell, Chart, Document, Grid, Heading, Number, Paragraph
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.result import Result
from symgmm.invariance.result import Audit
from symgmm.proof.decide.claims import Claim
from symgmm.proof.guarantees.rules import Guarantee
from symgmm.proof.survey import (
    Reasons,
    UnitFinding,
    guaranteed_cell,
    legend,
    parameter_maps,
    remarks,
    summary,
    unit_table,
)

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
    """One change: an audit for each hypothesis, and by method the estimates, the original first."""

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
        """Over the audits. Where the model is the same, a hypothesis that changes its meaning is not counted."""
        merged: dict[str, bool] = {}
        for audit, table in zip(self.audits, tables, strict=True):
            counts = self.finding.verdict != "proved" or audit._subject.preserved
            merged |= {key: own and merged.get(key, True) for key, own in table.items() if counts or key.endswith(".j")}
        return merged

    @property
    def guaranteed(self) -> dict[str, bool]:
        return self._merged([audit.guaranteed for audit in self.audits])

    @property
    def invariant(self) -> dict[str, bool]:
        return self._merged([audit.invariant for audit in self.audits])

    def line(self, method: str, reasons: Reasons) -> list[Cell]:
        """What is guaranteed for the method, and what moves."""
        if not self.audits:
            return ["", "no refit"]
        original = self.audits[0]._rows[0].statistics
        # A J with no degrees of freedom says nothing.
        keys = [
            k for k in self.invariant if k.startswith(f"{method}.") and not (k.endswith(".j") and not original[k].df)
        ]
        guaranteed, held = self.guaranteed, None
        if self.finding.verdict == "proved":
            table = {key: self.guarantees[key] for key in keys}
            lapsed = {key: Guarantee(False, _ON_THESE_DATA) for key in keys if table[key].holds and not guaranteed[key]}
            held = guaranteed_cell(table | lapsed, method, reasons)
        if not all(fit.params for fit in self.estimates[method]):
            return [held or "", "a refit failed"]
        labels = {key: STATISTIC_LABELS[key.partition(".")[2]] for key in keys}
        moved, every = [label for key, label in labels.items() if not self.invariant[key]], list(labels.values())
        if (follow := self._estimates_stay(method)) is not None:
            moved, every = [*([] if follow else ["estimates"]), *moved], ["estimates", *every]
        return [held or "", summary(moved, every) if every else None]

    def _estimates_stay(self, method: str) -> bool | None:
        """Without a map, only the very same estimates count as unmoved."""
        if self.finding.verdict == "proved":
            return self.estimates_follow[method]
        first, *others = (fit.params for fit in self.estimates[method])
        return all(
            math.isclose(own.get(name, math.nan), value, rel_tol=1e-6)
            for own in others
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
                pairs = ((Number(own.stat, "statistic"), pvalue(own.pvalue)) if own else (None, None) for own in found)
                rows.append([label, *(cell for pair in pairs for cell in pair)])
        return Grid([method, *(title for fit in fits for title in (fit.label, "p-value"))], rows, [count])


@dataclass(frozen=True, repr=False)
class UnitsAudit(Result):
    """Each numeric column rescaled and shifted. What is by change has keys such as `scale(x)`.

    `unidentified` lists the parameters that move along a proved curve on which the criterion is the same for all data.
    """

    _changes: Sequence[UnitAudit]
    unidentified: Sequence[str]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    @property
    def claims(self) -> dict[str, Claim]:
        """The prover's verdicts, as `scale(x):model` and `scale(x):HYPOTHESIS`."""
        return {f"{name}:{key}": claim for name, own in self._named.items() for key, claim in own.claims.items()}

    @property
    def guaranteed(self) -> dict[str, dict[str, bool]]:
        """By change and `METHOD.STAT`: whether it cannot move, for J and for each hypothesis that is preserved."""
        return {name: own.guaranteed for name, own in self._named.items()}

    @property
    def invariant(self) -> dict[str, dict[str, bool]]:
        """By change and `METHOD.STAT`: whether every refit agrees with the original, to 1e-6 of its size."""
        return {name: own.invariant for name, own in self._named.items()}

    @property
    def estimates(self) -> dict[str, dict[str, list[dict[str, Any]]]]:
        """By change and method: the `label`, `params`, `std_errors` and `pvalues` of the original and of each refit."""
        return {
            name: {method: [dict(vars(fit)) for fit in fits] for method, fits in own.estimates.items()}
            for name, own in self._named.items()
        }

    @property
    def _named(self) -> dict[str, UnitAudit]:
        return {own.finding.change.name: own for own in self._changes}

    def _content(self) -> dict[str, Any]:
        return {
            "claims": {name: claim.to_dict() for name, claim in self.claims.items()},
            "guaranteed": self.guaranteed,
            "invariant": self.invariant,
            "kept": {name: own.finding.kept for name, own in self._named.items()},
            "estimates": self.estimates,
            "audits": {name: [audit._content() for audit in own.audits] for name, own in self._named.items()},
            "unidentified": self.unidentified,
        }

    def _document(self) -> Document:
        heading, methods, reasons = Heading("Audit of units"), self.options["method"].split(","), Reasons()
        if not self._changes:
            return [heading, Paragraph("The model reads no column as a number.")]
        findings, several = [own.finding for own in self._changes], len(methods) > 1
        lines = {
            name: [[*([method] if several else []), *own.line(method, reasons)] for method in methods]
            for name, own in self._named.items()
        }
        titles = ["method", "guaranteed", "moves"] if several else ["guaranteed", "moves"]
        blocks = [heading, unit_table(findings, titles, lines), *reasons.notes(), legend(findings)]
        return [*blocks, *self._dependences(), *remarks(findings), *parameter_maps(findings)]

    def _dependences(self) -> Iterator[Block]:
        for own in self._changes:
            if own.finding.is_news:
                yield Paragraph(own.finding.sentence)
                yield from map(own.movement, own.estimates)

    def _charts(self) -> Sequence[Chart]:
        """The statistics that move, where a change has several refits."""
        moving = [a for own in self._changes for a in own.audits if len(a._rows) > 2 and not all(a.invariant.values())]
        return [chart for audit in moving for chart in audit._charts()][:_MOST_CHARTS]
