"""The result of `prove` and `equivalent`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.display.document import Block, Document, Grid, Heading, Paragraph
from symgmm.display.result import Result
from symgmm.proof.claims import Claim, Verdict

_SOURCE = "Numbers of equations and results are those of Dufour, Trognon and Tuvaandorj (2015)."
_CAVEAT = (
    "A guarantee holds for J, and for each hypothesis that is preserved, where both fits reach the same optimum. "
    "C(α) needs its point to be mapped too. A statistic that is not guaranteed may still be unchanged."
)


@dataclass(frozen=True, repr=False)
class Proof(Result):
    """Verdicts on a model's claims.

    `claims` is keyed by `H1<=>H2`, `TRANSFORM:model` and `TRANSFORM:HYPOTHESIS`. `regular` says of each hypothesis
    whether its Jacobian has full row rank wherever it holds, or is None where that was not decided. `guaranteed` says
    for each transform which `METHOD.STAT` cannot move. `_maps` writes each new parameter in the old ones and the
    constants; it lacks a transform whose `?` was not found, and a reparam whose inverse has no closed form.
    """

    claims: Mapping[str, Claim]
    regular: Mapping[str, bool | None]
    guaranteed: Mapping[str, Mapping[str, bool]]
    _maps: Mapping[str, Mapping[str, Term]]
    options: Mapping[str, Any]
    warnings: Sequence[str]
    _reasons: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        """`refuted` if any claim is, else `unknown` if any is, else `proved`."""
        verdicts = {claim.verdict for claim in self.claims.values()}
        return "refuted" if "refuted" in verdicts else "unknown" if "unknown" in verdicts else "proved"

    @property
    def proved(self) -> bool:
        return self.verdict == "proved"

    def __bool__(self) -> bool:
        """So that `if symgmm.equivalent(...)` cannot take a refuted claim for a true one."""
        return self.proved

    def _content(self) -> dict[str, Any]:
        claims = {
            name: {
                "verdict": claim.verdict,
                "assumptions": claim.assumptions,
                "steps": [{"text": step.text, "latex": step.latex} for step in claim.steps],
                "counterexample": claim.counterexample,
            }
            for name, claim in self.claims.items()
        }
        return {"verdict": self.verdict, "claims": claims, "regular": self.regular, "guaranteed": self.guaranteed}

    def _document(self) -> Document:
        blocks: list[Block] = [Heading("Proofs")]
        if self.claims:
            blocks.append(Grid(["claim", "verdict"], [[name, claim.verdict] for name, claim in self.claims.items()]))
        if self.regular:
            words = {True: "yes", False: "no", None: "unknown"}
            blocks.append(Grid(["hypothesis", "regular"], [[name, words[r]] for name, r in self.regular.items()]))
        for name, claim in self.claims.items():
            blocks += [Heading(f"{name}: {claim.verdict}", 2), *_argued(claim)]
            transform, _, subject = name.rpartition(":")
            if subject == "model" and self.guaranteed.get(transform):
                blocks += self._guarantees(transform)
        if any("<=>" in name and claim.verdict == "proved" for name, claim in self.claims.items()):
            blocks.append(Paragraph("Between equivalent regular forms, only Wald can differ (Proposition 4.1)."))
        return [*blocks, *([Paragraph(_SOURCE)] if self.claims else [])]

    def _guarantees(self, transform: str) -> Iterator[Block]:
        by_reason: dict[tuple[bool, str], dict[str, list[str]]] = {}
        for key, holds in sorted(self.guaranteed[transform].items(), key=lambda item: not item[1]):
            method, stat = key.split(".")
            by_reason.setdefault((holds, self._reasons[transform][key]), {}).setdefault(method, []).append(stat)
        yield Heading(f"Statistics under {transform}", 2)
        for (holds, reason), by_method in by_reason.items():
            methods: dict[str, list[str]] = {}
            for method, stats in by_method.items():
                methods.setdefault(", ".join(stats), []).append(method)
            named = "; ".join(f"{stats} of {', '.join(group)}" for stats, group in methods.items())
            yield Paragraph(
                f"Guaranteed: {named}. By {reason}." if holds else f"Not guaranteed: {named}. Reason: {reason}."
            )
        if any(self.guaranteed[transform].values()):
            yield Paragraph(_CAVEAT)


def _argued(claim: Claim) -> Iterator[Block]:
    for assumption in claim.assumptions:
        yield Paragraph(f"Assumed. {assumption}.")
    for number, step in enumerate(claim.steps, 1):
        yield Paragraph(f"{number}. {step.words}")
        yield from step.formulas
