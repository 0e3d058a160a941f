"""Decides every claim of a model, each within its own time limit."""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

from symgmm.algebra.terms import Term, leaves
from symgmm.display.progress import progress
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Reparam, Transform
from symgmm.language.options import by_method, for_proofs, unused_target_options
from symgmm.language.resolve import hypothesis_from
from symgmm.options.table import Options
from symgmm.proof.blocks import BlockProver, Decision, Judge
from symgmm.proof.decide.claims import Claim
from symgmm.proof.decide.steps import step
from symgmm.proof.guarantees.rules import Guarantee, guarantees
from symgmm.proof.hypotheses.equivalence import domain_of, show_equivalent, statement_of
from symgmm.proof.hypotheses.typed import model_of_pair
from symgmm.proof.result import Proof
from symgmm.proof.survey import unit_finding
from symgmm.proof.symmetries import Symmetry, symmetries_of, unidentified
from symgmm.proof.transforms.levels import possible_bases, waiting_factors, with_levels, without_stand_ins
from symgmm.proof.units import UnitChange, transform_for, unit_changes

__all__ = ["Claim", "Proof", "Prover", "equivalent", "prove"]
_LEVELS = "Each factor has the levels that the file names, and three more that stand for any others"
_MOST_SPARE = 12
_COUNTED = "the answer depends on the levels that a factor has in the data"


def prove(model: CheckedModel, given: Mapping[str, Any], timeout: float = 10.0, auto: bool = False) -> Proof:
    """Decides the model's `equivalent`, `transform` and `reparam` claims, and with `auto` each change of units.

    The `given` options override the file's. A claim is `unknown` once it has had `timeout` seconds.
    """
    options, prover = for_proofs(model, given), Prover(model, given, timeout)
    if auto and model.criterion is None:
        raise ModelError(f"{model.source.name} has no criterion, and so no columns whose units could change")
    # Loading the solver is not the claim's time.
    importlib.import_module("z3")
    changes = unit_changes(prover.model) if auto else []
    subjects: list[str | UnitChange] = [*changes, *model.transforms, *model.reparams]
    decisions = {_name(subject): prover.decide(subject) for subject in progress(subjects, "proving")}
    claims = prover.equivalences()
    claims |= {f"{name}:{key}": claim for name, own in decisions.items() for key, claim in own.claims.items()}
    symmetries = prover.symmetries([own.symmetry for own in decisions.values() if own.symmetry])
    of_targets = [told for block in model.transforms.values() for told in unused_target_options(model, block)]
    warnings = [*model.warnings, *of_targets, *(symmetry.finding for symmetry in symmetries)]
    if not (claims or auto):
        advice = "; `--auto` poses changes of units" if model.criterion else ""
        warnings.append(f"the model has no `equivalent`, `transform` or `reparam` claim to prove{advice}")
    return Proof(
        claims,
        prover.regular,
        {name: {key: each.holds for key, each in own.guarantees.items()} for name, own in decisions.items()},
        {name: own.images for name, own in decisions.items() if own.images is not None},
        options,
        tuple(warnings),
        {name: {key: each.reason for key, each in own.guarantees.items()} for name, own in decisions.items()},
        tuple(unidentified(prover.model, symmetries)),
        tuple(unit_finding(change, decisions[change.name]) for change in changes),
    )


def equivalent(
    first: str, second: str, domains: Mapping[str, tuple[float, float]] | None = None, timeout: float = 10.0
) -> Proof:
    """Whether two hypotheses hold at the same real points. Every name is a parameter, in its open interval if given."""
    return replace(prove(model_of_pair(first, second, {} if domains is None else domains), {}, timeout), options={})


def _name(subject: str | UnitChange) -> str:
    return subject if isinstance(subject, str) else subject.name


class Prover:
    """Decides claims about a model as it is written. `texts` are hypotheses that take the place of the file's.

    Where factors have no levels yet, each claim is decided for two different numbers of them, and with each
    level that could be the first in that place.
    """

    written: CheckedModel
    texts: Sequence[str] | None
    in_force: Mapping[str, Options | None]
    factors: Sequence[Term]
    judge: Judge
    counts_levels: bool
    model: CheckedModel
    _others: Sequence[CheckedModel]

    def __init__(
        self, model: CheckedModel, given: Mapping[str, Any], timeout: float, texts: Sequence[str] | None = None
    ) -> None:
        if isinstance(timeout, bool) or not isinstance(timeout, Real) or not float(timeout) > 0:
            raise ModelError(f"the time limit must be a number of seconds above 0, not {timeout!r}")
        self.written, self.texts, self.in_force = model, texts, by_method(model, given)
        self.factors = waiting_factors(model)
        self.judge = Judge(float(timeout), [_LEVELS] if self.factors else [])
        self.model, self.counts_levels = model, False
        try:
            self.model = self._with_levels({})
            wider = [self._with_levels({factor: k for k, factor in enumerate(self.factors, 1)})] if self.factors else []
            self._others = [*wider, *(self._with_levels({}, first) for first in possible_bases(self._narrowed(model)))]
        except ModelError:
            if not self.factors:
                raise
            self.counts_levels = True

    def _with_levels(self, spare: Mapping[Term, int], first: Mapping[Term, str] | None = None) -> CheckedModel:
        return self._narrowed(with_levels(self._narrowed(self.written), spare, first))

    def _narrowed(self, model: CheckedModel) -> CheckedModel:
        if self.texts is None:
            return model
        return replace(model, hypotheses={text: hypothesis_from(model, text) for text in self.texts})

    @cached_property
    def regular(self) -> dict[str, bool | None]:
        hypotheses = self.model.hypotheses.items()
        return {name: None if self.counts_levels else self.judge.is_regular(self.model, h) for name, h in hypotheses}

    @cached_property
    def _is_exactly_identified(self) -> bool:
        """However many levels each factor has."""
        try:
            models = [self.model, *self._others, *(self._with_levels({factor: 1}) for factor in self.factors)]
        except ModelError:
            return False
        return all(each.criterion and len(each.criterion.conditions) == len(each.parameters) for each in models)

    def equivalences(self) -> dict[str, Claim]:
        def decided(model: CheckedModel, names: tuple[str, str]) -> Claim:
            first, second = (statement_of(model.hypotheses[name]) for name in names)
            domain = domain_of(model.parameters)
            return self.judge.decide(partial(show_equivalent, first=first, second=second, domain=domain))

        claims = {}
        for names in self.model.equivalences:
            claim = self._counted() if self.counts_levels else decided(self.model, names)
            for other in () if claim.verdict == "unknown" else self._others:
                claim = self._agreed(claim, decided(other, names))
            claims["<=>".join(names)] = claim
        return claims

    def decide(self, subject: str | UnitChange) -> Decision:
        """The claims of a change of units, or of the transform or reparam of this name."""
        if "model" in self.model.hypotheses:
            message = f"the claim `{_name(subject)}:model` is about the model itself; give this hypothesis another name"
            raise ModelError(message, self.model.hypotheses["model"].span)
        if self.counts_levels:
            names = ["model", *(self.model.hypotheses if self.texts is None else self.texts)]
            return Decision(dict.fromkeys(names, self._counted()), guarantees(self.in_force, _COUNTED, [], False), True)
        decision = self._decided(self.model, subject, isinstance(subject, str))
        for other in self._others:
            if decision.claims["model"].verdict != "unknown":
                decision = self._merged(decision, self._again(other, subject, decision))
        return decision

    def _again(self, model: CheckedModel, subject: str | UnitChange, first: Decision) -> Decision:
        """With other levels. The map that was found is tried first, which spares the search for it."""
        names = {parameter.name for parameter in model.parameters}
        moved = {name: image for name, image in (first.images or {}).items() if image.value != name}
        used = {*moved, *(leaf.value for leaf in leaves(moved.values(), "param"))}
        portable = names >= used and all(without_stand_ins(name) == name for name in used)
        if isinstance(subject, UnitChange) and first.images and portable:
            decision = self._prover(model).decide(replace(transform_for(model, subject), parameters=moved), False)
            if decision.claims["model"].verdict == "proved":
                return decision
        return self._decided(model, subject, False)

    def _merged(self, first: Decision, second: Decision) -> Decision:
        claims = {name: self._agreed(claim, second.claims[name]) for name, claim in first.claims.items()}
        shared = first.by_hypothesis.keys() & second.by_hypothesis.keys()
        differs = first.moved != second.moved or any(claims[name] is not claim for name, claim in first.claims.items())
        return replace(
            first,
            claims=claims,
            guarantees=_both(first.guarantees, second.guarantees),
            counts_levels=first.counts_levels or differs,
            by_hypothesis={name: _both(first.by_hypothesis[name], second.by_hypothesis[name]) for name in shared},
            moved=first.moved | second.moved,
            symmetry=first.symmetry if second.symmetry else None,
        )

    def _decided(self, model: CheckedModel, subject: str | UnitChange, derivatives: bool) -> Decision:
        written: dict[str, Transform | Reparam] = {**model.transforms, **model.reparams}
        block = written[subject] if isinstance(subject, str) else transform_for(model, subject)
        return self._prover(model).decide(block, derivatives)

    def _prover(self, model: CheckedModel) -> BlockProver:
        return BlockProver(model, self.judge, self.in_force, self.regular, self._is_exactly_identified)

    def _agreed(self, claim: Claim, wider: Claim) -> Claim:
        if claim.verdict in (wider.verdict, "unknown"):
            return claim
        return wider if wider.verdict == "unknown" else self._counted()

    def _counted(self) -> Claim:
        return Claim("unknown", tuple(self.judge.granted), (step(f"Stopped: {_COUNTED}."),))

    def symmetries(self, written: Sequence[Symmetry] = ()) -> list[Symmetry]:
        """The curves that are found within the time limit, and those `written` as transforms that move others."""

        def search(model: CheckedModel) -> list[Symmetry]:
            found: list[Symmetry] = []
            self.judge.attempt(lambda: found.extend(symmetries_of(model)))
            return list(found)

        found = [] if self.counts_levels else search(self.model)
        if found and self.factors:
            # Enough levels that their number alone cannot be what leaves a parameter free.
            try:
                many = self._with_levels(dict.fromkeys(self.factors, min(len(self.model.parameters), _MOST_SPARE)))
            except ModelError:
                many = self._others[0]
            for other in (many, *self._others[1:]):
                lasting = set(unidentified(other, search(other)))
                found = [symmetry for symmetry in found if lasting.issuperset(symmetry.names)]
        known = set(unidentified(self.model, found))
        return [*found, *(symmetry for symmetry in written if not known.issuperset(symmetry.names))]


def _both(first: Mapping[str, Guarantee], second: Mapping[str, Guarantee]) -> dict[str, Guarantee]:
    return {
        key: own if second[key].holds or not own.holds else Guarantee(False, _COUNTED) for key, own in first.items()
    }
