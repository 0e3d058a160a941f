"""A claim's verdict, and the argument that is collected on the way to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from symgmm.algebra.terms import Term
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.display.result import Record
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.decide.steps import ProofStep, step

Verdict: TypeAlias = Literal["proved", "refuted", "unknown"]
# Why a change of the data fails for a trivial reason: the new data can leave the `support` of a distribution or the
# `domain` of a function, or an audit finds the column to be `binary`.
RefutationCause: TypeAlias = Literal["support", "domain", "binary"]


@dataclass(frozen=True, repr=False)
class Claim(Record):
    """The verdict on one claim, with the assumptions and the steps that lead to it.

    If it is refuted, `counterexample` gives the values by name as floats; the steps give them exactly.
    """

    verdict: Verdict
    assumptions: tuple[str, ...]
    steps: tuple[ProofStep, ...]
    counterexample: Mapping[str, float | None] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The claim as it stands in the JSON, with each step as text and as LaTeX."""
        steps = [{"text": step.text, "latex": step.latex} for step in self.steps]
        return {**vars(self), "steps": steps, "counterexample": self.counterexample}


class Refuted(Exception):
    """Ends an argument with a checked counterexample: the last `steps`, and its `values` by name."""

    def __init__(
        self, steps: Iterable[ProofStep], values: Mapping[str, float | None], cause: RefutationCause | None = None
    ) -> None:
        self.steps, self.values, self.cause = tuple(steps), values, cause


def refutation(point: ExactPoint, variables: Iterable[Term], why: str, formulas: Iterable[Formula] = ()) -> Refuted:
    """The refutation "Take these values of the variables", followed by the reason `why` and its formulas."""
    variables = list(variables)
    checked = "The values were checked exactly, or by interval arithmetic with at least 100 digits."
    steps = [step("Take", point.shown(variables)), step(why, formulas), step(checked)]
    return Refuted(steps if variables else steps[1:], named_values(point, variables))


def named_values(point: ExactPoint, variables: Iterable[Term], suffix: str = "") -> dict[str, float | None]:
    """The variables' values at the point, as floats. `suffix` is added to each name."""
    return {name_of(leaf) + suffix: point.approximately(leaf) for leaf in variables}


def name_of(term: Term) -> str:
    return term.value if term.op in ("param", "constant") else formula(term).text


@dataclass
class Argument:
    """The assumptions and steps of a proof in progress. A claim that runs out of time still shows how far it came."""

    assumptions: list[str] = field(default_factory=list)
    steps: list[ProofStep] = field(default_factory=list)

    def say(self, words: str, formulas: Iterable[Formula] = ()) -> None:
        """Adds a step. The same sentence twice in a row makes one step, with the formulas of both."""
        earlier = self.steps.pop().formulas if self.steps and self.steps[-1].words == words else ()
        self.steps.append(step(words, (*earlier, *formulas)))

    def assume(self, words: str, listing: str) -> None:
        """Adds the assumption "words: listing", unless the listing is empty."""
        if listing:
            self.assumptions.append(f"{words}: {listing}")

    def claim(
        self, verdict: Verdict, last: Iterable[ProofStep] = (), values: Mapping[str, float | None] | None = None
    ) -> Claim:
        return Claim(verdict, tuple(dict.fromkeys(self.assumptions)), (*self.steps, *last), values)
