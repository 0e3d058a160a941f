"""Decides every claim of a model, each within its own time limit."""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, TypeVar

from symgmm.algebra.terms import Term
from symgmm.errors import ModelError, listing, suggestion
from symgmm.language.model import CheckedModel, Hypothesis, Reparam, Transform
from symgmm.proof.changes import change_of, with_levels
from symgmm.proof.circumstances import Circumstances, circumstances_of
from symgmm.proof.claims import Argument, Claim, Refuted
from symgmm.proof.clock import OutOfTime, Stuck, within
from symgmm.proof.curvature import Curvature
from symgmm.proof.equivalence import domain_of, show_equivalent, statement_of
from symgmm.proof.guarantees import Forms, guarantees, setting
from symgmm.proof.identities import Findings, show_same_model
from symgmm.proof.preservation import is_canonical, show_preserved
from symgmm.proof.regularity import is_regular
from symgmm.proof.result import Proof
from symgmm.proof.steps import step
from symgmm.proof.typed import model_of_pair

__all__ = ["Claim", "Proof", "equivalent", "prove"]
T = TypeVar("T")
_LEVELS = "Each factor has the levels that the file names, and three more (?0, ?1, ?2) that stand for any others"


def prove(model: CheckedModel, options: Mapping[str, Any], timeout: float = 10.0, only: str | None = None) -> Proof:
    """Decides the model's `equivalent`, `transform` and `reparam` claims, or those of the one block named by `only`.

    `options` are those in force, which decide the guarantees. A claim is `unknown` once it has had `timeout` seconds.
    """
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not timeout > 0:
        raise ModelError(f"the time limit must be a number of seconds above 0, not {timeout!r}")
    names = [*model.transforms, *model.reparams]
    if only is not None and only not in names:
        advice = suggestion(str(only), names) or (f"; the model has {listing(names)}" if names else "")
        raise ModelError(f"no transform or reparam `{only}`{advice}")
    # Loading the solver is not the claim's time.
    importlib.import_module("z3")
    prover = _Prover(model, options, float(timeout))
    if only is None:
        prover.equivalences()
    for name, block in {**prover.model.transforms, **prover.model.reparams}.items():
        if only in (None, name):
            prover.block(block)
    return prover.proof()


def equivalent(
    first: str, second: str, domains: Mapping[str, tuple[float, float]] | None = None, timeout: float = 10.0
) -> Proof:
    """Whether two hypotheses hold at the same real points. Every name is a parameter, in its open interval if given."""
    return prove(model_of_pair(first, second, {} if domains is None else domains), {}, timeout)


class _Prover:
    def __init__(self, model: CheckedModel, options: Mapping[str, Any], timeout: float) -> None:
        self.model, self.options, self.timeout = model, options, timeout
        self.needs_levels = False
        try:
            self.model = with_levels(model)
        except ModelError:
            self.needs_levels = True
        self.granted = [] if self.model is model else [_LEVELS]
        self.claims: dict[str, Claim] = {}
        self.maps: dict[str, dict[str, Term]] = {}
        self.guaranteed: dict[str, dict[str, bool]] = {}
        self.reasons: dict[str, dict[str, str]] = {}
        self.regular = {name: self._is_regular(self.model, each) for name, each in self.model.hypotheses.items()}

    def proof(self) -> Proof:
        nothing = [] if self.claims else ["the model has no `equivalent`, `transform` or `reparam` claim to prove"]
        warnings = (*self.model.warnings, *nothing)
        return Proof(self.claims, self.regular, self.guaranteed, self.maps, dict(self.options), warnings, self.reasons)

    def equivalences(self) -> None:
        domain = domain_of(self.model.parameters)
        for names in self.model.equivalences:
            first, second = (statement_of(self.model.hypotheses[name]) for name in names)
            self.claims["<=>".join(names)] = self._decide(
                partial(show_equivalent, first=first, second=second, domain=domain)
            )

    def block(self, block: Transform | Reparam) -> None:
        if "model" in self.model.hypotheses:
            message = f"the claim `{block.name}:model` is about the model itself; give this hypothesis another name"
            raise ModelError(message, self.model.hypotheses["model"].span)
        started, findings = time.monotonic(), Findings(change_of(self.model, block))
        claim = self._decide(lambda argument: show_same_model(argument, findings))
        found: Circumstances | str = f"`{block.name}:model` is not proved"
        if claim.verdict == "proved":
            claim, found = self._consequences(claim, findings, started + self.timeout)
        self.claims[f"{block.name}:model"] = claim
        change, excluded, forms = findings.change, list(findings.excluded), Forms()
        images = findings.inverse if change.backwards else change.known
        if images is not None and len(images) == len(change.images):
            self.maps[block.name] = {leaf.value: image for leaf, image in images.items()}
        for name, hypothesis in self.model.hypotheses.items():
            claim = self._decide(partial(show_preserved, change=change, excluded=excluded, hypothesis=hypothesis))
            self.claims[f"{block.name}:{name}"] = claim
            if claim.verdict == "proved" and not self._attempt(partial(is_canonical, change, hypothesis)):
                restated = change.restated(hypothesis)
                forms.canonical = False
                forms.regular &= bool(
                    self.regular[name] and (restated is hypothesis or self._is_regular(change.target, restated))
                )
        table = guarantees(self.model, self.options, found, forms)
        self.guaranteed[block.name] = {key: guarantee.holds for key, guarantee in table.items()}
        self.reasons[block.name] = {key: guarantee.reason for key, guarantee in table.items()}

    def _consequences(self, claim: Claim, findings: Findings, deadline: float) -> tuple[Claim, Circumstances | str]:
        """What follows from a proof takes the time that the proof left, and cannot undo the verdict."""
        assert findings.region is not None
        curvature, argument = Curvature(findings, findings.region.algebra), Argument()
        found: list[Circumstances | str] = ["the conditions of the guarantees were not decided"]
        clustered = setting(self.model, self.options, "cov") == "cluster"
        clusters = (clustered and setting(self.model, self.options, "cluster")) or ()

        def follow() -> None:
            if self.model.criterion is not None:
                found.append(circumstances_of(findings, curvature, clusters))
            curvature.show(argument)

        try:
            within(deadline - time.monotonic(), follow)
        except (Stuck, OutOfTime) as stop:
            reason = "the time ran out" if isinstance(stop, OutOfTime) else stop
            return replace(
                claim, steps=(*claim.steps, *argument.steps, step(f"No more was derived: {reason}."))
            ), found[-1]
        return replace(claim, steps=(*claim.steps, *argument.steps)), found[-1]

    def _decide(self, show: Callable[[Argument], None]) -> Claim:
        argument = Argument(list(self.granted))
        if self.needs_levels:
            return argument.claim("unknown", [step("Stopped: the file relies on how many levels a factor has.")])
        try:
            within(self.timeout, partial(show, argument))
        except Refuted as refuted:
            return argument.claim("refuted", refuted.steps, refuted.values)
        except Stuck as stuck:
            return argument.claim("unknown", [step(f"Stopped: {stuck}.")])
        except OutOfTime as late:
            return argument.claim("unknown", [step(f"Stopped at the time limit of {self.timeout:g} s, while {late}.")])
        return argument.claim("proved")

    def _is_regular(self, model: CheckedModel, hypothesis: Hypothesis) -> bool | None:
        job = partial(is_regular, statement_of(hypothesis), domain_of(model.parameters))
        return None if self.needs_levels else self._attempt(job)

    def _attempt(self, job: Callable[[], T]) -> T | None:
        try:
            return within(self.timeout, job)
        except (Stuck, OutOfTime):
            return None
