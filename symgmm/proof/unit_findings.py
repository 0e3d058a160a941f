"""The table of changes of units, with a line for each column and change, and the sentences that explain it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from symgmm.algebra.terms import Term
from symgmm.display.document import Cell, DocumentBlock, Facts, Grid, Heading, Paragraph
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.notation import formula
from symgmm.errors import listing
from symgmm.proof.decide.claims import RefutationCause, Verdict
from symgmm.proof.decisions import Decision
from symgmm.proof.guarantees.rules import NOT_REPORTED, REFUSED, Guarantee
from symgmm.proof.transforms.change.levels import without_stand_ins
from symgmm.proof.units import UnitChange

_SAME = {"proved": "yes", "refuted": "no", "unknown": "unknown"}
_WIDEST_CELL = 26
_MOST_IMAGES = 4
_LEGEND = (
    "`scale` multiplies a column by any k > 0, and `shift` adds any c. A parameter or a hypothesis is kept if it "
    "means the same afterwards. Guarantees are for J, and for the tests of the hypotheses that are kept."
)


@dataclass(frozen=True)
class UnitFinding:
    """What the prover found about one change of units.

    `hypotheses` has the verdict on each, and `stop` says why the model has no verdict. The rest is as in `Decision`.
    """

    change: UnitChange
    verdict: Verdict
    images: Mapping[str, Term]
    hypotheses: Mapping[str, Verdict]
    moved: frozenset[str]
    obstacle: str | None
    cause: RefutationCause | None
    stop: str

    @property
    def parameters(self) -> dict[str, bool]:
        """Whether each parameter keeps its meaning. Empty unless the model is the same."""
        return {name: name not in self.moved for name in map(without_stand_ins, self.images)}

    @property
    def kept(self) -> list[str]:
        return [name for name, kept in self.parameters.items() if kept]

    @property
    def is_fixed_by_definition(self) -> bool:
        """Whether the change fails for a trivial reason.

        A distribution fixes the range of its response, a logarithm fixes an origin, and a dummy its codes.
        """
        return self.cause in ("support", "binary") or (self.cause == "domain" and not self.change.scaled)

    @property
    def is_news(self) -> bool:
        """Whether the result deserves a sentence of its own below the table."""
        return bool(self.obstacle) or not (self.verdict == "proved" or self.is_fixed_by_definition)

    @property
    def sentence(self) -> str:
        column, through = f"`{self.change.column}`", listing(self.change.through)
        if self.verdict == "unknown":
            return f"Whether `{self.change.name}` gives the same model was not decided. {self.stop}"
        if self.obstacle:
            return f"`{self.change.name}` keeps each row's criterion, yet the fit can differ: {self.obstacle}."
        entering = f", which enters through {through}" if through else ""
        if self.change.scaled:
            return f"The model depends on the units of {column}{entering}: in other units it is another model."
        return f"The model depends on the origin of {column}{entering}: no parameter makes up for a shift."


def unit_finding(change: UnitChange, decision: Decision) -> UnitFinding:
    claim = decision.claims["model"]
    hypotheses = {name: other.verdict for name, other in decision.claims.items() if name != "model"}
    images = decision.images if claim.verdict == "proved" and decision.images else {}
    stop = claim.steps[-1].text if claim.verdict == "unknown" else ""
    return UnitFinding(
        change, claim.verdict, images, hypotheses, decision.moved, decision.obstacle, decision.cause, stop
    )


def subset_phrase(chosen: Collection[str], every: Collection[str]) -> str:
    """The `chosen` among `every` name, in the fewest characters: `all`, `none`, a list, `all but ...` or a count."""
    if len(chosen) in (0, len(every)):
        return "all" if chosen else "none"
    texts = ", ".join(chosen), "all but " + ", ".join(name for name in every if name not in chosen)
    return min(texts, key=len) if min(map(len, texts)) <= _WIDEST_CELL else f"{len(chosen)} of {len(every)}"


@dataclass
class Footnotes:
    """The footnotes of a table. Each reason is numbered when it is first cited."""

    numbers: dict[str, int] = field(default_factory=dict)

    def cite(self, reason: str) -> int:
        return self.numbers.setdefault(reason, len(self.numbers) + 1)

    def notes(self) -> list[DocumentBlock]:
        lines = [(f"[{n}]", f"{reason[0].upper()}{reason[1:]}.") for reason, n in self.numbers.items()]
        return [Facts(lines)] if lines else []


def guaranteed_cell(table: Mapping[str, Guarantee], method: str, reasons: Footnotes) -> str | None:
    """The method's guaranteed statistics, citing what stands in the way of the others."""
    by_label = {
        STATISTIC_LABELS[key.partition(".")[2]]: guarantee
        for key, guarantee in table.items()
        if key.startswith(f"{method}.") and guarantee.reason not in (NOT_REPORTED, REFUSED)
    }
    cited = sorted({reasons.cite(guarantee.reason) for guarantee in by_label.values() if not guarantee.holds})
    held = subset_phrase([label for label, guarantee in by_label.items() if guarantee.holds], by_label)
    return held + "".join(f" [{n}]" for n in cited) if by_label else None


def unit_table(
    findings: Sequence[UnitFinding], titles: Sequence[str], lines: Mapping[str, Sequence[Sequence[Cell]]]
) -> Grid:
    """The table of changes. `lines` has, by the name of each change, its lines of cells under the further `titles`."""
    has_hypotheses = any(finding.hypotheses for finding in findings)
    head = ["column", "change", "same model", "parameters kept", *(["hypotheses kept"] if has_hypotheses else [])]
    rows: list[list[Cell]] = []
    for finding in findings:
        change = finding.change
        cells: list[Cell] = []
        if finding.verdict == "proved":
            hypotheses = finding.hypotheses
            cells.append(subset_phrase(finding.kept, finding.parameters))
            doubt = " (?)" if "unknown" in hypotheses.values() else ""
            cells.append(
                subset_phrase([name for name, verdict in hypotheses.items() if verdict == "proved"], hypotheses) + doubt
            )
        same = "row by row" if finding.obstacle else _SAME[finding.verdict]
        lead = [change.column if change.scaled else "", change.kind, same, *cells, "", ""]
        for k, line in enumerate(lines[change.name]):
            rows.append([*([""] * len(head) if k else lead[: len(head)]), *line])
    return Grid([*head, *titles], rows)


def legend(findings: Sequence[UnitFinding]) -> Paragraph:
    doubt = any(f.verdict == "proved" and "unknown" in f.hypotheses.values() for f in findings)
    return Paragraph(_LEGEND + (" (?) marks a change under which some hypothesis was not decided." if doubt else ""))


def remarks(findings: Sequence[UnitFinding]) -> Iterator[DocumentBlock]:
    """Notes on the changes that fail for a trivial reason, and on columns that may share a unit."""

    def columns(cause: RefutationCause) -> list[str]:
        return list(dict.fromkeys(f.change.column for f in findings if f.is_fixed_by_definition and f.cause == cause))

    if names := columns("support"):
        yield Paragraph(
            f"A distribution or family fixes the range of {listing(names, 20)}, which the change can leave."
        )
    if names := columns("binary"):
        yield Paragraph(f"In these data, 0 and 1 are the only values of {listing(names, 20)}, and are not units.")
    if sum(f.change.scaled and f.verdict == "refuted" and f.is_news for f in findings) > 1:
        yield Paragraph(
            "Each column is rescaled alone. For columns that share a unit, write a `transform` of them all."
        )
    if names := columns("domain"):
        yield Paragraph(f"A shift can take {listing(names, 20)} to where the model is undefined, as under a logarithm.")


def parameter_maps(findings: Sequence[UnitFinding]) -> Iterator[DocumentBlock]:
    """The section that writes the parameters in the new units."""
    pairs = []
    for finding in findings:
        moved = (f"{name} -> {formula(image).text}" for name, image in finding.images.items() if image.value != name)
        if texts := list(dict.fromkeys(map(without_stand_ins, moved))):
            rest = f"; and {len(texts) - _MOST_IMAGES} more" if len(texts) > _MOST_IMAGES else ""
            pairs.append((finding.change.name, "; ".join(texts[:_MOST_IMAGES]) + rest))
    if pairs:
        yield from (Heading("The parameters in the new units", 2), Facts(pairs))
