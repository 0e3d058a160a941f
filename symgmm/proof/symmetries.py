"""Curves in the parameters along which the criterion is the same for all data, so that they are not identified."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from symgmm.algebra.terms import ONE, ZERO, Term, call, leaves, number, substitute
from symgmm.display.notation import formula
from symgmm.errors import listing
from symgmm.language.model import CheckedModel, Parameter
from symgmm.proof.decide.claims import Argument, Refuted
from symgmm.proof.decide.points import Sampler
from symgmm.proof.forms.clock import Stuck, allowance, stage
from symgmm.proof.forms.conditions import definedness, inside
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.slopes import has_jumps, jacobian
from symgmm.proof.forms.writing import written_smoothly
from symgmm.proof.guarantees.scaling import Scaling, scaling_of
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.criteria import evaluated
from symgmm.proof.transforms.definitions import holds_parameter, on_data
from symgmm.proof.transforms.flows import NEGLIGIBLE, Flow, SampledFlow, solved
from symgmm.proof.transforms.identities import Findings, show_criteria_agree
from symgmm.proof.transforms.levels import without_stand_ins
from symgmm.proof.transforms.matching import completions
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
    for pivot, speeds in _dependent(still, Region(still.domain, [c for c in assumed if not holds_parameter(c)])):
        for guesses in (_by_speeds, _by_matching):
            found = [own for scaled in (True, False) if (own := _along(still, pivot, speeds, scaled, guesses))]
            if found:
                yield min(found, key=lambda own: sum(len(formula(image).text) for image in own.curve.values()))
                break


class _Speed(NamedTuple):
    """A parameter's sampled value, and how fast it moves there along a flat direction."""

    value: float
    speed: float


Speeds: TypeAlias = Mapping[Term, _Speed]
Guesses: TypeAlias = Callable[[Change, Term, Speeds, bool], Iterable[Change]]


def _dependent(still: Change, region: Region) -> Iterator[tuple[Parameter, Speeds]]:
    """Each parameter whose slopes are a combination of those of earlier ones, with the speeds of all that move."""
    criterion, parameters = still.source.criterion, still.source.parameters
    assert criterion is not None
    model = terms = still.levelled(evaluated(criterion))
    if criterion.kind == "mean":
        terms = still.levelled([term for r in criterion.responses for term in (r.mean, r.variance) if term])
    free = list(dict.fromkeys(model)) if criterion.kind == "moment" else []
    if not terms or (criterion.kind == "moment" and len(terms) < len(parameters)):
        return
    sampled = SampledFlow(Flow(jacobian(terms, [p.term for p in parameters]), free, model), region)
    triangle = np.linalg.qr(sampled.stacked).R
    if np.linalg.svd(triangle, compute_uv=False)[-1] > NEGLIGIBLE:
        return
    values = [float(sampled.drawn[p.term][0]) if p.term in sampled.drawn else 1.0 for p in parameters]
    independent: list[int] = []
    for k, pivot in enumerate(parameters):
        if (weights := solved(triangle[:, [*independent, k]])) is None:
            independent.append(k)
            continue
        moving = {j: -weight for j, weight in zip(independent, weights, strict=True) if abs(weight) > NEGLIGIBLE}
        speeds = {j: weight * sampled.lengths[k] / sampled.lengths[j] for j, weight in moving.items()} | {k: 1.0}
        yield pivot, {parameters[j].term: _Speed(values[j], float(speed)) for j, speed in speeds.items()}


def _along(still: Change, pivot: Parameter, speeds: Speeds, scaled: bool, guesses: Guesses) -> Symmetry | None:
    """The pivot is multiplied by k, or moved by c, and the others follow."""
    constant = fresh_constant(still.source, scaled)
    step, origin = Term("constant", (), constant.name), ONE if scaled else ZERO
    moves = {**dict.fromkeys(speeds), pivot.term: step * pivot.term if scaled else pivot.term + step}
    change = replace(still, images={**still.images, **moves}, constants=(constant,))
    with suppress(Stuck), allowance(_WORK):
        for guess in islice(guesses(change, pivot.term, speeds, scaled), _MOST_GUESSES):
            with suppress(Stuck, Refuted):
                if _is_flat_curve(guess, step, origin):
                    curve = {leaf.value: image for leaf, image in guess.known.items() if image is not leaf}
                    return Symmetry(curve, pivot.name, _usual_value(pivot, origin))
    return None


def _by_speeds(change: Change, pivot: Term, speeds: Speeds, scaled: bool) -> Iterator[Change]:
    """Most curves shift each parameter at a simple pace, or multiply it by a simple power."""
    step, pace = Term("constant", (), change.constants[0].name), speeds[pivot].value if scaled else 1.0
    time, images = call("log", step) if scaled else step, dict(change.images)
    for leaf, (value, speed) in speeds.items():
        if leaf is pivot:
            continue
        if shift := _simple(speed * pace):
            images[leaf] = leaf + number(shift) * time
        elif power := _simple(speed * pace / value):
            images[leaf] = leaf * call("exp", number(power) * time)
        else:
            return
    algebra = Algebra(change.domain, generic=True, order=change.reading_order)
    yield replace(change, images={leaf: own and written_smoothly(algebra.form(own)) for leaf, own in images.items()})


def _simple(value: float) -> Fraction | None:
    near = Fraction(value).limit_denominator(100) if math.isfinite(value) else None
    return near if near and abs(near - value) < 1e-9 * abs(value) else None


def _by_matching(change: Change, pivot: Term, speeds: Speeds, scaled: bool) -> Iterator[Change]:
    """A root in a solution is taken of an absolute value, whose sign near the start is the one that it has there."""
    start = {Term("constant", (), change.constants[0].name): ONE if scaled else ZERO}
    algebra = Algebra(change.domain, generic=True)
    for guess in completions(change, [*change.domain, *on_data(change)]) if len(speeds) > 1 else ():
        unsigned = {}
        for bars in leaves(guess.known.values(), "abs"):
            if len(signs := algebra.signs.of(algebra.form(substitute(bars.args, start)[0]))) == 1:
                unsigned[bars] = bars.args[0] if 1 in signs else -bars.args[0]
        yield replace(
            guess, images=dict(zip(guess.known, substitute(list(guess.known.values()), unsigned), strict=True))
        )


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
