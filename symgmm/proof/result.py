"""The result of `prove` and `equivalent`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.display.document import Document, DocumentBlock, Facts, Grid, Heading, Paragraph
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.result import Result
from symgmm.errors import listing
from symgmm.proof.decide.claims import Claim, Verdict
from symgmm.proof.guarantees.rules import NOT_REPORTED, Guarantee
from symgmm.proof.hypotheses.equivalence import DOMAINS
from symgmm.proof.unit_findings import (
    Footnotes,
    UnitFinding,
    guaranteed_cell,
    legend,
    parameter_maps,
    remarks,
    unit_table,
)

_SOURCE = "Numbers of equations and results are those of Dufour, Trognon and Tuvaandorj (2015)."
_CAVEAT = (
    "A guarantee holds for J, and for each hypothesis that is preserved, where both fits reach the same optimum. "
    "C(α) needs its point to be mapped too, and a fit that falls back to one step has the guarantees of `onestep`. "
    "A statistic that is not guaranteed may still be unchanged."
)


@dataclass(frozen=True, repr=False)
class Proof(Result):
    """Verdicts on a model's claims.

    `claims` is keyed by `H1<=>H2`, `TRANSFORM:model` and `TRANSFORM:HYPOTHESIS`. `regular` says of each hypothesis
    whether its Jacobian has full row rank wherever it holds, or is None where that was not decided. `guaranteed` says
    for each transform which `METHOD.STAT` cannot move. `_maps` writes each new parameter in the old ones and the
    constants; it lacks a transform whose `?` was not found, and a reparam whose inverse has no closed form.
    `unidentified` lists the parameters that move along a proved curve on which the criterion is the same for all data.
    """

    claims: Mapping[str, Claim]
    regular: Mapping[str, bool | None]
    guaranteed: Mapping[str, Mapping[str, bool]]
    _maps: Mapping[str, Mapping[str, Term]]
    options: Mapping[str, Any]
    warnings: Sequence[str]
    _reasons: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    unidentified: Sequence[str] = ()
    _units: Sequence[UnitFinding] = ()

    @property
    def verdict(self) -> Verdict:
        """`refuted` if any claim is, else `unknown` if any is, else `proved`."""
        verdicts = {claim.verdict for claim in self.claims.values()}
        if "refuted" in verdicts:
            return "refuted"
        return "unknown" if "unknown" in verdicts else "proved"

    @property
    def proved(self) -> bool:
        """Whether every claim was proved."""
        return self.verdict == "proved"

    def __bool__(self) -> bool:
        """So that `if symgmm.equivalent(...)` cannot take a refuted claim for a true one."""
        return self.proved

    def _content(self) -> dict[str, Any]:
        claims = {name: claim.to_dict() for name, claim in self.claims.items()}
        return {
            "verdict": self.verdict,
            "claims": claims,
            "regular": self.regular,
            "guaranteed": self.guaranteed,
            "kept": {finding.change.name: finding.kept for finding in self._units},
            "unidentified": self.unidentified,
        }

    def _document(self) -> Document:
        posed = tuple(f"{finding.change.name}:" for finding in self._units)
        written = {name: claim for name, claim in self.claims.items() if not name.startswith(posed)}
        blocks = list(self._of_units()) if self._units else []
        if written or not self._units:
            blocks += self._of_written(written)
        if self.claims:
            blocks.append(Paragraph(_SOURCE))
        return blocks

    def _tables(self) -> dict[str, dict[str, Guarantee]]:
        return {
            transform: {key: Guarantee(holds, self._reasons[transform][key]) for key, holds in table.items()}
            for transform, table in self.guaranteed.items()
        }

    def _of_units(self) -> Iterator[DocumentBlock]:
        method = self.options["method"]
        reasons = Footnotes()
        tables = self._tables()
        lines = {
            f.change.name: [[guaranteed_cell(tables[f.change.name], method, reasons) if f.verdict == "proved" else ""]]
            for f in self._units
        }
        yield from (Heading("Changes of units"), unit_table(self._units, [f"guaranteed for {method}"], lines))
        yield from (*reasons.notes(), legend(self._units))
        yield from (Paragraph(f.sentence) for f in self._units if f.is_news)
        yield from (*remarks(self._units), *parameter_maps(self._units))

    def _of_written(self, claims: Mapping[str, Claim]) -> Iterator[DocumentBlock]:
        tables = self._tables()
        yield Heading("Proofs")
        if claims:
            yield Grid(["claim", "verdict"], [[name, claim.verdict] for name, claim in claims.items()])
        if self.regular:
            words = {True: "yes", False: "no", None: "unknown"}
            yield Grid(["hypothesis", "regular"], [[name, words[regular]] for name, regular in self.regular.items()])
        labels = _labelled([assumption for claim in claims.values() for assumption in claim.assumptions])
        if labels:
            by_label = {label: text for text, label in reversed(labels.items())}
            yield from (
                Heading("Assumptions", 2),
                Facts([(label, f"{by_label[label]}.") for label in sorted(by_label, key=lambda label: int(label[1:]))]),
            )
        for name, claim in claims.items():
            used = sorted({labels[text] for text in claim.assumptions}, key=lambda label: int(label[1:]))
            yield Heading(f"{name}: {claim.verdict}", 2)
            if used:
                yield Paragraph(f"Under {listing(used, len(used), '')}.")
            for number, step in enumerate(claim.steps, 1):
                yield Paragraph(f"{number}. {step.words}")
                yield from step.formulas
            transform, _, subject = name.rpartition(":")
            if subject == "model" and claim.verdict == "proved" and tables.get(transform):
                yield from (Heading(f"Statistics guaranteed under {transform}", 2), *_grid(tables[transform]))
        shown_tables = [table for transform, table in tables.items() if f"{transform}:model" in claims]
        if any(guarantee.holds for table in shown_tables for guarantee in table.values()):
            yield Paragraph(_CAVEAT)
        if any("<=>" in name and claim.verdict == "proved" for name, claim in claims.items()):
            yield Paragraph("Between equivalent regular forms, only Wald can differ (Proposition 4.1).")


def _labelled(assumptions: Sequence[str]) -> dict[str, str]:
    """A label A1, A2, ... for each assumption. A list of domains shares the label of a longer list that contains it."""

    def items(text: str) -> set[str]:
        return set(text.removeprefix(f"{DOMAINS}: ").split(", "))

    labels: dict[str, str] = {}
    for text in sorted(dict.fromkeys(assumptions), key=lambda text: -len(text) if text.startswith(DOMAINS) else 0):
        holding = (label for other, label in labels.items() if text.startswith(DOMAINS) and items(text) <= items(other))
        labels[text] = next(holding, f"A{len(set(labels.values())) + 1}")
    return labels


def _grid(table: Mapping[str, Guarantee]) -> Iterator[DocumentBlock]:
    """Methods by statistics, each cell citing its reason. Methods whose lines are the same share one."""
    reasons = Footnotes()
    lines: dict[str, dict[str, str | None]] = {}
    for key, (holds, reason) in table.items():
        method, stat = key.split(".")
        cell = None if reason == NOT_REPORTED else f"{'yes' if holds else 'no'} [{reasons.cite(reason)}]"
        lines.setdefault(method, {})[STATISTIC_LABELS[stat]] = cell
    alike: dict[tuple[str | None, ...], list[str]] = {}
    for method, line in lines.items():
        alike.setdefault(tuple(line.values()), []).append(method)
    titles = ["method", *next(iter(lines.values()))]
    yield from (Grid(titles, [[", ".join(methods), *line] for line, methods in alike.items()]), *reasons.notes())
