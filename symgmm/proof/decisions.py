"""Decides the claims of one transform or reparam, and what follows from them."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from symgmm.algebra.terms import Term, leaves
from symgmm.language.model import CheckedModel, Hypothesis, Reparam, Transform
from symgmm.language.options import informations_for
from symgmm.options.table import Options
from symgmm.proof.decide.claims import Argument, Claim, RefutationCause, Refuted
from symgmm.proof.decide.steps import condition_formula, step
from symgmm.proof.forms.conditions import SignCondition, on_constants_only
from symgmm.proof.forms.limits import OutOfTime, Stuck, within
from symgmm.proof.forms.matrices import is_diagonal
from symgmm.proof.guarantees.circumstances import Circumstances, circumstances_of
from symgmm.proof.guarantees.rules import Guarantee, guarantees
from symgmm.proof.hypotheses.equivalence import domain_of, statement_of
from symgmm.proof.hypotheses.regularity import is_regular
from symgmm.proof.symmetries import Symmetry, symmetry_of
from symgmm.proof.transforms.change.criteria import criterion_terms
from symgmm.proof.transforms.change.levels import factors_used_as_numbers, without_stand_ins
from symgmm.proof.transforms.change.pair import Change, change_of
from symgmm.proof.transforms.consequences.derivative_identities import DerivativeIdentities
from symgmm.proof.transforms.consequences.preservation import show_preserved
from symgmm.proof.transforms.consequences.restatements import (
    Restatement,
    is_confined,
    meets_excluded,
    restrictions_follow,
)
from symgmm.proof.transforms.same_model import Findings, show_same_model

T = TypeVar("T")
_UNDECIDED = "the model was not proved to be the same"


@dataclass(frozen=True)
class TimedProver:
    """Runs proofs under a time limit of `timeout` seconds each. Every claim lists the `granted` assumptions."""

    timeout: float
    granted: Sequence[str] = ()

    def decide(self, show: Callable[[Argument], None]) -> Claim:
        """The claim that results from `show`, which returns once it has a proof, or raises Refuted or Stuck."""
        argument = Argument(list(self.granted))
        try:
            within(self.timeout, partial(show, argument))
        except Refuted as refuted:
            return argument.claim("refuted", refuted.steps, refuted.values)
        except Stuck as stuck:
            return argument.claim("unknown", [step(f"Stopped: {stuck}.")])
        except OutOfTime as late:
            return argument.claim("unknown", [step(f"Stopped at the time limit of {self.timeout:g} s, while {late}.")])
        return argument.claim("proved")

    def attempt(self, job: Callable[[], T]) -> T | None:
        """The job's result, or None if it gets stuck or runs out of time."""
        try:
            return within(self.timeout, job)
        except (Stuck, OutOfTime):
            return None

    def is_regular(self, model: CheckedModel, hypothesis: Hypothesis) -> bool | None:
        return self.attempt(partial(is_regular, statement_of(hypothesis), domain_of(model.parameters)))


@dataclass(frozen=True)
class Premises:
    """What a proof assumes, and an audit can check."""

    # The conditions that the transform's constants must meet.
    of_constants: Sequence[SignCondition] = ()
    # That the time rises by 1 in each period.
    counts_periods: bool = False
    # Whether A mixes moments. If so no instrument may be dropped, unless the first weight is the instruments' own:
    # another weight would miss an instrument that A mixes in.
    mixes_instruments: bool = False


@dataclass(frozen=True)
class Decision:
    """All that the prover finds about one transform, reparam or change of units."""

    # Under `model`, and under the name of each hypothesis.
    claims: Mapping[str, Claim]
    # By `METHOD.STAT`, for all the preserved hypotheses together.
    guarantees: Mapping[str, Guarantee]
    # Whether the levels that factors have in the data could change the verdicts.
    depends_on_levels: bool = False
    # The guarantees for each preserved hypothesis alone.
    by_hypothesis: Mapping[str, Mapping[str, Guarantee]] = field(default_factory=dict)
    # Each new parameter in the old ones and the constants, if the whole map is known.
    images: Mapping[str, Term] | None = None
    # The parameters that the map changes.
    moved: frozenset[str] = frozenset()
    # Why nothing is guaranteed, although the model is proved to be the same.
    obstacle: str | None = None
    premises: Premises = field(default_factory=Premises)
    cause: RefutationCause | None = None
    # The curve that the transform traces, if it shows that parameters are not identified.
    symmetry: Symmetry | None = None


@dataclass(frozen=True)
class ChangeProver:
    """Decides the transforms and reparams of a model whose factors have levels.

    `regular` is by hypothesis. `exactly_identified` says that m = p, however many levels the factors have.
    """

    model: CheckedModel
    timed: TimedProver
    in_force: Mapping[str, Options | None]
    regular: Mapping[str, bool | None]
    exactly_identified: bool

    def decide(self, block: Transform | Reparam, derivatives: bool) -> Decision:
        """With `derivatives`, the proof goes on to show K and to check how scores and Hessians change."""
        started = time.monotonic()
        findings = Findings(change_of(self.model, block))
        claim = self.timed.decide(partial(show_same_model, findings=findings))
        found: Circumstances | str = "the model is not the same" if claim.verdict == "refuted" else _UNDECIDED
        if claim.verdict == "proved":
            claim, found = self._consequences(claim, findings, started + self.timed.timeout, derivatives)
        claims = {"model": claim}
        preserved = []
        for name, hypothesis in self.model.hypotheses.items():
            claims[name] = self._of_hypothesis(claim, findings, hypothesis)
            if claims[name].verdict == "proved" and isinstance(found, Circumstances):
                claims[name], restatement = self._restated(claims[name], findings, hypothesis)
                preserved.append(restatement)
        change = findings.change
        images = findings.bijection.inverse if change.backwards else change.known_images
        complete = images is not None and len(images) == len(change.images)
        of_constants = on_constants_only([*findings.excluded, *findings.bijection.excluded])
        read = [*criterion_terms(self.model.criterion), *change.columns.values()]
        mixing = not is_diagonal(findings.a_matrix or [])
        return Decision(
            claims,
            guarantees(self.in_force, found, preserved, self.exactly_identified),
            depends_on_levels=claim.verdict == "unknown" and bool(factors_used_as_numbers(self.model, read)),
            by_hypothesis={
                each.name: guarantees(self.in_force, found, [each], self.exactly_identified) for each in preserved
            },
            images={leaf.value: image for leaf, image in images.items()} if images and complete else None,
            moved=frozenset(without_stand_ins(p.value) for p, image in (images or {}).items() if image is not p),
            obstacle=found if isinstance(found, str) and claim.verdict == "proved" else None,
            premises=Premises(of_constants, findings.counts_periods, mixing),
            cause=findings.cause,
            symmetry=self.timed.attempt(partial(symmetry_of, findings)) if claim.verdict == "proved" else None,
        )

    def _consequences(
        self, claim: Claim, findings: Findings, deadline: float, derivatives: bool
    ) -> tuple[Claim, Circumstances | str]:
        """The claim with further steps, and its circumstances.

        This has the time that the proof left, and keeps its verdict.
        """
        argument = Argument(list(claim.assumptions), list(claim.steps))
        in_force = self._usable
        found: list[Circumstances | str] = ["the conditions of the guarantees were not decided"]

        def follow() -> None:
            assert findings.region is not None
            if findings.change.source.criterion is not None and in_force:
                found.append(circumstances_of(argument, findings, in_force))
            if derivatives:
                DerivativeIdentities(findings, findings.region.algebra).show(argument, self._tests_by_hessian)

        try:
            within(deadline - time.monotonic(), follow)
        except (Stuck, OutOfTime) as stop:
            reason = "the time ran out" if isinstance(stop, OutOfTime) else stop
            return argument.claim("proved", [step(f"No more was derived: {reason}.")]), found[-1]
        return argument.claim("proved"), found[-1]

    @property
    def _usable(self) -> list[Options]:
        return [options for options in self.in_force.values() if options is not None]

    @property
    def _tests_by_hessian(self) -> bool:
        criterion = self.model.criterion
        if criterion is None or criterion.kind == "moment":
            return False
        return any(informations_for(criterion, options).tests == "hessian" for options in self._usable)

    def _of_hypothesis(self, of_model: Claim, findings: Findings, hypothesis: Hypothesis) -> Claim:
        change = findings.change

        def show(argument: Argument) -> None:
            needed = () if change.backwards else leaves(change.restated(hypothesis).restrictions, "param")
            if of_model.verdict == "refuted" and not change.known_images.keys() >= set(needed):
                words = "No parameter map gives the same model, so there is none under which the hypothesis is kept."
                raise Refuted([step(words)], of_model.counterexample or {})
            show_preserved(argument, change, list(findings.excluded), hypothesis)

        return self.timed.decide(show)

    def _restated(self, claim: Claim, findings: Findings, hypothesis: Hypothesis) -> tuple[Claim, Restatement]:
        """How a preserved hypothesis reads afterwards, and its claim with a note if it may meet the excluded set."""
        change, timed = findings.change, self.timed
        same, canonical = timed.attempt(partial(restrictions_follow, change, hypothesis)) or (False, False)
        regular = same or bool(self.regular[hypothesis.name] and self._stays_regular(change, hypothesis))
        # In a list, so that "no such condition" differs from "not decided".
        met = timed.attempt(lambda: [meets_excluded(findings, hypothesis)])
        if met and met[0]:
            words = "Its tests have no guarantee, since it may hold on the set that the map leaves out. That needs"
            claim = replace(claim, steps=(*claim.steps, step(words, [condition_formula(met[0])])))
        confined = is_confined(self.model, hypothesis)
        return claim, Restatement(hypothesis.name, canonical, regular, met == [None], confined)

    def _stays_regular(self, change: Change, hypothesis: Hypothesis) -> bool:
        restated = change.restated(hypothesis)
        unchanged = restated is hypothesis and change.target is change.source
        return unchanged or bool(self.timed.is_regular(change.target, restated))
