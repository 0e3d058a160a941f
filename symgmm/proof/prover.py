"""Decides every claim of a model, each within its own time limit."""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real

from symgmm.algebra.terms import Term, leaves
from symgmm.display.progress import progress
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Reparam, Transform
from symgmm.language.options import by_method, for_proofs, unused_target_options
from symgmm.language.resolve import hypothesis_from
from symgmm.options.table import Options
from symgmm.proof.decide.claims import Claim
from symgmm.proof.decide.steps import step
from symgmm.proof.decisions import ChangeProver, Decision, TimedProver
from symgmm.proof.guarantees.rules import Guarantee, guarantees
from symgmm.proof.hypotheses.equivalence import domain_of, show_equivalent, statement_of
from symgmm.proof.hypotheses.from_text import model_of_pair
from symgmm.proof.result import Proof
from symgmm.proof.symmetries import Symmetry, symmetries_of, unidentified
from symgmm.proof.transforms.change.levels import factors_without_levels, possible_bases, with_levels, without_stand_ins
from symgmm.proof.unit_findings import unit_finding
from symgmm.proof.units import UnitChange, transform_for, unit_changes

_STAND_IN_ASSUMPTION = "Each factor has the levels that the file names, and three more that stand for any others"
# A limit on the extra levels with which a symmetry is confirmed, since each adds parameters.
_MOST_EXTRA_LEVELS = 12
_DEPENDS_ON_LEVELS = "the answer depends on the levels that a factor has in the data"


def prove(model: CheckedModel, given: Mapping[str, object], timeout: float = 10.0, auto: bool = False) -> Proof:
    """Decides the model's `equivalent`, `transform` and `reparam` claims, and with `auto` each change of units.

    The `given` options override the file's. A claim is `unknown` once it has had `timeout` seconds.
    """
    options = for_proofs(model, given)
    prover = Prover(model, given, timeout)
    if auto and model.criterion is None:
        raise ModelError(f"{model.source.name} has no criterion, and so no columns whose units could change")
    # Z3 is loaded first, so that the import does not count against a claim's time limit.
    importlib.import_module("z3")
    changes = unit_changes(prover.model) if auto else []
    subjects: list[str | UnitChange] = [*changes, *model.transforms, *model.reparams]
    decisions = {_name(subject): prover.decide(subject) for subject in progress(subjects, "proving")}
    claims = prover.equivalences()
    claims |= {f"{name}:{key}": claim for name, decision in decisions.items() for key, claim in decision.claims.items()}
    symmetries = prover.symmetries([decision.symmetry for decision in decisions.values() if decision.symmetry])
    of_targets = [unused for block in model.transforms.values() for unused in unused_target_options(model, block)]
    warnings = [*model.warnings, *of_targets, *(symmetry.finding for symmetry in symmetries)]
    if not (claims or auto):
        warning = "the model has no `equivalent`, `transform` or `reparam` claim to prove"
        warnings.append(f"{warning}; `--auto` poses changes of units" if model.criterion else warning)
    return Proof(
        claims,
        prover.regular,
        {name: {key: each.holds for key, each in decision.guarantees.items()} for name, decision in decisions.items()},
        {name: decision.images for name, decision in decisions.items() if decision.images is not None},
        options,
        tuple(warnings),
        {name: {key: each.reason for key, each in decision.guarantees.items()} for name, decision in decisions.items()},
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

    Where factors have no levels yet, `model` has stand-in levels. Each claim is then decided again with more of them,
    and with each possible base level; it is `unknown` if the verdicts differ. `depends_on_levels` says that the model
    cannot even be read with stand-ins.
    """

    written: CheckedModel
    texts: Sequence[str] | None
    in_force: Mapping[str, Options | None]
    factors: Sequence[Term]
    timed: TimedProver
    depends_on_levels: bool
    model: CheckedModel
    _other_levels: Sequence[CheckedModel]

    def __init__(
        self, model: CheckedModel, given: Mapping[str, object], timeout: float, texts: Sequence[str] | None = None
    ) -> None:
        if isinstance(timeout, bool) or not isinstance(timeout, Real) or not float(timeout) > 0:
            raise ModelError(f"the time limit must be a number of seconds above 0, not {timeout!r}")
        self.written, self.texts = model, texts
        self.in_force = by_method(model, given)
        self.factors = factors_without_levels(model)
        self.timed = TimedProver(float(timeout), [_STAND_IN_ASSUMPTION] if self.factors else [])
        self.model = model
        self.depends_on_levels = False
        try:
            self.model = self._with_levels({})
            wider = [self._with_levels({factor: k for k, factor in enumerate(self.factors, 1)})] if self.factors else []
            self._other_levels = [
                *wider,
                *(self._with_levels({}, first) for first in possible_bases(self._with_texts(model))),
            ]
        except ModelError:
            if not self.factors:
                raise
            self.depends_on_levels = True

    def _with_levels(self, extra: Mapping[Term, int], first: Mapping[Term, str] | None = None) -> CheckedModel:
        return self._with_texts(with_levels(self._with_texts(self.written), extra, first))

    def _with_texts(self, model: CheckedModel) -> CheckedModel:
        if self.texts is None:
            return model
        return replace(model, hypotheses={text: hypothesis_from(model, text) for text in self.texts})

    @cached_property
    def regular(self) -> dict[str, bool | None]:
        """Whether each hypothesis has a Jacobian of full row rank wherever it holds. None if not decided."""
        hypotheses = self.model.hypotheses.items()
        return {
            name: None if self.depends_on_levels else self.timed.is_regular(self.model, h) for name, h in hypotheses
        }

    @cached_property
    def _is_exactly_identified(self) -> bool:
        """Whether m = p, however many levels each factor has."""
        try:
            models = [self.model, *self._other_levels, *(self._with_levels({factor: 1}) for factor in self.factors)]
        except ModelError:
            return False
        return all(each.criterion and len(each.criterion.conditions) == len(each.parameters) for each in models)

    def equivalences(self) -> dict[str, Claim]:
        """The file's `equivalent` claims, under keys such as `H1<=>H2`."""

        def decided(model: CheckedModel, names: tuple[str, str]) -> Claim:
            first, second = (statement_of(model.hypotheses[name]) for name in names)
            domain = domain_of(model.parameters)
            return self.timed.decide(partial(show_equivalent, first=first, second=second, domain=domain))

        claims = {}
        for names in self.model.equivalences:
            claim = self._unknown_without_levels() if self.depends_on_levels else decided(self.model, names)
            if claim.verdict != "unknown":
                for other in self._other_levels:
                    claim = self._agreed(claim, decided(other, names))
            claims["<=>".join(names)] = claim
        return claims

    def decide(self, subject: str | UnitChange) -> Decision:
        """The claims of a change of units, or of the transform or reparam of this name."""
        if "model" in self.model.hypotheses:
            raise ModelError(
                f"the claim `{_name(subject)}:model` is about the model itself",
                self.model.hypotheses["model"].span,
                advice="give this hypothesis another name",
            )
        if self.depends_on_levels:
            names = ["model", *(self.model.hypotheses if self.texts is None else self.texts)]
            return Decision(
                dict.fromkeys(names, self._unknown_without_levels()),
                guarantees(self.in_force, _DEPENDS_ON_LEVELS, [], exactly_identified=False),
                depends_on_levels=True,
            )
        decision = self._decided(self.model, subject, isinstance(subject, str))
        for other in self._other_levels:
            if decision.claims["model"].verdict != "unknown":
                decision = self._merged(decision, self._again(other, subject, decision))
        return decision

    def _again(self, model: CheckedModel, subject: str | UnitChange, first: Decision) -> Decision:
        """The decision under other levels. The map that was found is tried first, which spares the search for it."""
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
        """What two decisions under different levels agree on."""
        claims = {name: self._agreed(claim, second.claims[name]) for name, claim in first.claims.items()}
        shared = first.by_hypothesis.keys() & second.by_hypothesis.keys()
        differs = first.moved != second.moved or any(claims[name] is not claim for name, claim in first.claims.items())
        return replace(
            first,
            claims=claims,
            guarantees=_common_guarantees(first.guarantees, second.guarantees),
            depends_on_levels=first.depends_on_levels or differs,
            by_hypothesis={
                name: _common_guarantees(first.by_hypothesis[name], second.by_hypothesis[name]) for name in shared
            },
            moved=first.moved | second.moved,
            symmetry=first.symmetry if second.symmetry else None,
        )

    def _decided(self, model: CheckedModel, subject: str | UnitChange, derivatives: bool) -> Decision:
        written: dict[str, Transform | Reparam] = {**model.transforms, **model.reparams}
        block = written[subject] if isinstance(subject, str) else transform_for(model, subject)
        return self._prover(model).decide(block, derivatives)

    def _prover(self, model: CheckedModel) -> ChangeProver:
        return ChangeProver(model, self.timed, self.in_force, self.regular, self._is_exactly_identified)

    def _agreed(self, claim: Claim, wider: Claim) -> Claim:
        """The claim, if its verdict under other levels is the same. Otherwise it is unknown."""
        if claim.verdict in (wider.verdict, "unknown"):
            return claim
        return wider if wider.verdict == "unknown" else self._unknown_without_levels()

    def _unknown_without_levels(self) -> Claim:
        return Claim("unknown", tuple(self.timed.granted), (step(f"Stopped: {_DEPENDS_ON_LEVELS}."),))

    def symmetries(self, written: Sequence[Symmetry] = ()) -> list[Symmetry]:
        """The flat curves that a search finds in the time limit, and those `written` as transforms that add to them."""

        def search(model: CheckedModel) -> list[Symmetry]:
            found: list[Symmetry] = []
            self.timed.attempt(lambda: found.extend(symmetries_of(model)))
            return list(found)

        found = [] if self.depends_on_levels else search(self.model)
        if found and self.factors:
            # Enough levels that their number alone cannot be what leaves a parameter free.
            try:
                most_levels = self._with_levels(
                    dict.fromkeys(self.factors, min(len(self.model.parameters), _MOST_EXTRA_LEVELS))
                )
            except ModelError:
                most_levels = self._other_levels[0]
            for other in (most_levels, *self._other_levels[1:]):
                lasting = set(unidentified(other, search(other)))
                found = [symmetry for symmetry in found if lasting.issuperset(symmetry.names)]
        known = set(unidentified(self.model, found))
        return [*found, *(symmetry for symmetry in written if not known.issuperset(symmetry.names))]


def _common_guarantees(first: Mapping[str, Guarantee], second: Mapping[str, Guarantee]) -> dict[str, Guarantee]:
    return {
        key: guarantee if second[key].holds or not guarantee.holds else Guarantee(False, _DEPENDS_ON_LEVELS)
        for key, guarantee in first.items()
    }
