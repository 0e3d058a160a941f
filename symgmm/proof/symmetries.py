"""Curves in the parameters along which the criterion is the same for all data, so that they are not identified."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from symgmm.algebra.terms import ONE, ZERO, Term, leaves, number, substitute
from symgmm.display.notation import formula
from symgmm.errors import listing
from symgmm.language.model import CheckedModel, Parameter
from symgmm.proof.changes import Change
from symgmm.proof.claims import Argument, Refuted
from symgmm.proof.clock import Stuck, allowance, stage
from symgmm.proof.conditions import definedness, inside
from symgmm.proof.criteria import evaluated
from symgmm.proof.definitions import holds_parameter, on_data
from symgmm.proof.flows import NEGLIGIBLE, Flow, SampledFlow, solved
from symgmm.proof.identities import Findings, show_criteria_agree
from symgmm.proof.levels import without_stand_ins
from symgmm.proof.matching import completions
from symgmm.proof.points import Sampler
from symgmm.proof.regions import Region
from symgmm.proof.scaling import Scaling, scaling_of
from symgmm.proof.slopes import has_jumps, jacobian
from symgmm.proof.units import fresh_constant

_MOST_GUESSES = 8
_MOST_SHOWN = 8
_WORK = 3_000_000
_NEAR = Fraction(1, 1000)


@dataclass(frozen=True)
class Symmetry:
    """`curve` gives each parameter that moves, by name, in the old ones and a constant. `pivot` is the one to fix."""

    curve: Mapping[str, Term]
    pivot: str
    value: str

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(map(without_stand_ins, self.curve)))

    @property
    def finding(self) -> str:
        moves = [f"{name} -> {formula(image).text}" for name, image in self.curve.items()]
        moves = list(dict.fromkeys(map(without_stand_ins, moves)))
        curve = ", ".join(moves[:_MOST_SHOWN]) + (", ..." if len(moves) > _MOST_SHOWN else "")
        pivot, plain = f"`{self.pivot}`", without_stand_ins(self.pivot)
        if plain != self.pivot:
            advice = f"drop one of `{plain}`, as `factor` does where `levels` does not"
        elif len(self.curve) == 1 or self.value == "0":
            advice = f"drop {pivot}" if len(self.curve) == 1 else f"drop {pivot}, or write a number in its place"
        else:
            advice = f"fix {pivot}, by writing a number such as {self.value} in its place"
        verb = "is" if len(self.curve) == 1 else "are"
        return f"{listing(self.names, 12)} {verb} not identified: any data fit equally well all along {curve}; {advice}"


def unidentified(model: CheckedModel, symmetries: Sequence[Symmetry]) -> list[str]:
    moving = {name for symmetry in symmetries for name in symmetry.curve}
    return list(dict.fromkeys(without_stand_ins(p.name) for p in model.parameters if p.name in moving))


def symmetry_of(findings: Findings) -> Symmetry | None:
    """The curve of a proved transform that leaves the data and the model alone, and has a constant."""
    change, region = findings.change, findings.region
    if region is None or change.columns or change.target is not change.source or not change.source.criterion:
        return None
    curve = {leaf.value: image for leaf, image in change.known.items() if region.algebra.form(image).has("constant")}
    if not curve or scaling_of([*findings.factors, findings.last_factor]) is not Scaling.SAME:
        return None
    pivot = next(p for p in reversed(change.source.parameters) if p.name in curve)
    return Symmetry(curve, pivot.name, _usual_value(pivot, ONE))


def symmetries_of(model: CheckedModel) -> Iterator[Symmetry]:
    """Sampled slopes suggest which parameters move together. Only a curve that is then proved counts."""
    if model.criterion is None or not model.parameters:
        return
    stage("looking for parameters that are not identified")
    still = Change(model, model, {p.term: p.term for p in model.parameters})
    assumed = on_data(still)
    for pivot, others in _dependent(still, Region(still.domain, [c for c in assumed if not holds_parameter(c)])):
        found = [symmetry for scaled in (True, False) if (symmetry := _along(still, pivot, others, scaled))]
        if found:
            yield min(found, key=lambda symmetry: sum(len(formula(image).text) for image in symmetry.curve.values()))


def _dependent(still: Change, region: Region) -> Iterator[tuple[Parameter, list[Parameter]]]:
    """Each parameter whose slopes are a combination of those of earlier ones, with those."""
    criterion, parameters = still.source.criterion, still.source.parameters
    assert criterion is not None
    model = terms = still.levelled(evaluated(criterion))
    if criterion.kind == "mean":
        terms = still.levelled([term for r in criterion.responses for term in (r.mean, r.variance) if term])
    free = list(dict.fromkeys(model)) if criterion.kind == "moment" else []
    if not terms or (criterion.kind == "moment" and len(terms) < len(parameters)):
        return
    slopes = SampledFlow(Flow(jacobian(terms, [p.term for p in parameters]), free, model), region).stacked
    triangle = np.linalg.qr(slopes).R
    if np.linalg.svd(triangle, compute_uv=False)[-1] > NEGLIGIBLE:
        return
    independent: list[int] = []
    for k, parameter in enumerate(parameters):
        if (weights := solved(triangle[:, [*independent, k]])) is None:
            independent.append(k)
        else:
            yield parameter, [parameters[j] for j, w in zip(independent, weights, strict=True) if abs(w) > NEGLIGIBLE]


def _along(still: Change, pivot: Parameter, others: Sequence[Parameter], scaled: bool) -> Symmetry | None:
    """The pivot is multiplied by k, or moved by c, and the others follow."""
    constant = fresh_constant(still.source, scaled)
    step, origin = Term("constant", (), constant.name), ONE if scaled else ZERO
    moves = {pivot.term: step * pivot.term if scaled else pivot.term + step} | {p.term: None for p in others}
    change = replace(still, images={**still.images, **moves}, constants=(constant,))
    with suppress(Stuck), allowance(_WORK):
        guesses = completions(change, [*change.domain, *on_data(change)]) if others else [change]
        for guess in islice(guesses, _MOST_GUESSES):
            with suppress(Stuck, Refuted):
                if _is_flat_curve(guess, step, origin):
                    curve = {leaf.value: image for leaf, image in guess.known.items() if image is not leaf}
                    return Symmetry(curve, pivot.name, _usual_value(pivot, origin))
    return None


def _is_flat_curve(change: Change, step: Term, origin: Term) -> bool:
    """It need not be a bijection: it passes through each point, and the model stays the same while it is defined."""
    moved = {leaf: image for leaf, image in change.known.items() if image is not leaf}
    needs = definedness(moved.values(), generic=True)
    needs += [c for p in change.source.parameters if p.term in moved for c in inside(p, moved[p.term])]
    around = Region(change.domain, [*on_data(change), *needs])
    start = Region(change.domain, [c for c in needs if step not in leaves([c.term], "constant")])
    if any(
        has_jumps(image) or not start.equal(substitute([image], {step: origin})[0], leaf)
        for leaf, image in moved.items()
    ):
        return False
    parameters, near = Region(change.domain, needs), {step: origin + number(_NEAR)}
    if next(parameters.draws(Sampler(parameters.conditions, [step]), 40, near), None) is None:
        return False
    findings = Findings(change)
    show_criteria_agree(Argument(), findings, around)
    return scaling_of([*findings.factors, findings.last_factor]) is Scaling.SAME


def _usual_value(parameter: Parameter, origin: Term) -> str:
    low, high = parameter.bounds
    candidates = (float(origin.value), 1.0, -1.0, (low + high) / 2, low + 1, high - 1)
    return f"{next(value for value in candidates if low < value < high):g}"
