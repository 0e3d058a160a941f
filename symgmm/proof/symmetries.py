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
from symgmm.proof.forms.conditions import definedness, in_domain, involves_parameter
from symgmm.proof.forms.derivatives import has_jumps, jacobian
from symgmm.proof.forms.limits import Stuck, set_stage, work_limit
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.to_terms import to_smooth_term
from symgmm.proof.guarantees.scaling import Scaling, scaling_of
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import criterion_terms
from symgmm.proof.transforms.change.levels import without_stand_ins
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.definedness import data_conditions
from symgmm.proof.transforms.map_search.matching import guessed_maps
from symgmm.proof.transforms.same_model import Findings, show_criteria_agree
from symgmm.proof.transforms.sampling.velocities import (
    NEGLIGIBLE,
    SampledEquations,
    VelocityEquations,
    last_column_weights,
)
from symgmm.proof.units import fresh_constant

# The guesses at each curve, which share this budget in the units of `tick`.
_MOST_GUESSES = 8
_WORK = 3_000_000
# A warning shows this many of the parameters that move.
_MOST_SHOWN = 8
# A curve must be defined this far from its start, at one of this many draws.
_NEAR = Fraction(1, 1000)
_DRAWS = 40
# A sampled velocity is read as a simple fraction only if it is one to within rounding.
_LARGEST_DENOMINATOR = 100
_RATIONAL_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Symmetry:
    """A curve along which the criterion is flat.

    `curve` gives each parameter that moves, by name, in the old ones and a constant. The advice is to fix `pivot` at
    `value`.
    """

    curve: Mapping[str, Term]
    pivot: str
    value: str

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(map(without_stand_ins, self.curve)))

    @property
    def finding(self) -> str:
        """The warning for the user."""
        moves = [f"{name} -> {formula(image).text}" for name, image in self.curve.items()]
        moves = list(dict.fromkeys(map(without_stand_ins, moves)))
        curve = ", ".join(moves[:_MOST_SHOWN]) + (", ..." if len(moves) > _MOST_SHOWN else "")
        pivot, plain = f"`{self.pivot}`", without_stand_ins(self.pivot)
        if plain != self.pivot:
            advice = f"drop one of `{plain}`, as `factor` does where `levels` does not"
        elif len(self.curve) == 1:
            advice = f"drop {pivot}"
        elif self.value == "0":
            advice = f"drop {pivot}, or write a number in its place"
        else:
            advice = f"fix {pivot}, by writing a number such as {self.value} in its place"
        verb = "is" if len(self.curve) == 1 else "are"
        return f"{listing(self.names, 12)} {verb} not identified: any data fit equally well all along {curve}; {advice}"


def unidentified(model: CheckedModel, symmetries: Sequence[Symmetry]) -> list[str]:
    """The names of the parameters that move along any of these curves, in their declared order."""
    moving = {name for symmetry in symmetries for name in symmetry.curve}
    return list(dict.fromkeys(without_stand_ins(p.name) for p in model.parameters if p.name in moving))


def symmetry_of(findings: Findings) -> Symmetry | None:
    """The curve of a proved transform that leaves the data and the model alone, and has a constant."""
    change, region = findings.change, findings.region
    if region is None or change.columns or change.target is not change.source or not change.source.criterion:
        return None
    curve = {
        leaf.value: image for leaf, image in change.known_images.items() if region.algebra.form(image).has("constant")
    }
    if not curve or scaling_of([*findings.factors, findings.last_factor]) is not Scaling.SAME:
        return None
    pivot = next(p for p in reversed(change.source.parameters) if p.name in curve)
    return Symmetry(curve, pivot.name, _usual_value(pivot, ONE))


def symmetries_of(model: CheckedModel) -> Iterator[Symmetry]:
    """The flat curves of a model. Sampled derivatives suggest them, and only those that are then proved count."""
    if model.criterion is None or not model.parameters:
        return
    set_stage("looking for parameters that are not identified")
    identity = Change(model, model, {p.term: p.term for p in model.parameters})
    assumed = data_conditions(identity)
    for pivot, direction in _flat_directions(
        identity, Region(identity.domain, [c for c in assumed if not involves_parameter(c)])
    ):
        for guesses in (_by_velocities, _by_matching):
            found = [
                symmetry
                for scaled in (True, False)
                if (symmetry := _proved_curve(identity, pivot, direction, scaled, guesses))
            ]
            if found:
                yield min(
                    found, key=lambda symmetry: sum(len(formula(image).text) for image in symmetry.curve.values())
                )
                break


class _Motion(NamedTuple):
    """A parameter's sampled value, and how fast it moves there along a flat direction."""

    value: float
    velocity: float


Direction: TypeAlias = Mapping[Term, _Motion]
Guesses: TypeAlias = Callable[[Change, Term, Direction, bool], Iterable[Change]]


def _flat_directions(identity: Change, region: Region) -> Iterator[tuple[Parameter, Direction]]:
    """Each parameter whose derivatives are a combination of those of earlier ones, with the flat direction."""
    criterion, parameters = identity.source.criterion, identity.source.parameters
    assert criterion is not None
    model = terms = identity.from_source(criterion_terms(criterion))
    if criterion.kind == "mean":
        terms = identity.from_source([term for r in criterion.responses for term in (r.mean, r.variance) if term])
    free = list(dict.fromkeys(model)) if criterion.kind == "moment" else []
    if not terms or (criterion.kind == "moment" and len(terms) < len(parameters)):
        return
    sampled = SampledEquations(VelocityEquations(jacobian(terms, [p.term for p in parameters]), free, model), region)
    triangle = np.linalg.qr(sampled.stacked).R
    if np.linalg.svd(triangle, compute_uv=False)[-1] > NEGLIGIBLE:
        return
    values = [float(sampled.drawn[p.term][0]) if p.term in sampled.drawn else 1.0 for p in parameters]
    independent: list[int] = []
    for k, pivot in enumerate(parameters):
        if (weights := last_column_weights(triangle[:, [*independent, k]])) is None:
            independent.append(k)
            continue
        moving = {j: -weight for j, weight in zip(independent, weights, strict=True) if abs(weight) > NEGLIGIBLE}
        direction = {j: weight * sampled.lengths[k] / sampled.lengths[j] for j, weight in moving.items()} | {k: 1.0}
        yield pivot, {parameters[j].term: _Motion(values[j], float(velocity)) for j, velocity in direction.items()}


def _proved_curve(
    identity: Change, pivot: Parameter, direction: Direction, scaled: bool, guesses: Guesses
) -> Symmetry | None:
    """A proved curve on which the pivot is multiplied by k if `scaled`, or else moved by c, and the others follow."""
    constant = fresh_constant(identity.source, scaled)
    step = Term("constant", (), constant.name)
    origin = ONE if scaled else ZERO
    moves = {**dict.fromkeys(direction), pivot.term: step * pivot.term if scaled else pivot.term + step}
    change = replace(identity, images={**identity.images, **moves}, constants=(constant,))
    with suppress(Stuck), work_limit(_WORK):
        for guess in islice(guesses(change, pivot.term, direction, scaled), _MOST_GUESSES):
            with suppress(Stuck, Refuted):
                if _is_flat_curve(guess, step, origin):
                    curve = {leaf.value: image for leaf, image in guess.known_images.items() if image is not leaf}
                    return Symmetry(curve, pivot.name, _usual_value(pivot, origin))
    return None


def _by_velocities(change: Change, pivot: Term, direction: Direction, scaled: bool) -> Iterator[Change]:
    """The guess that each parameter is shifted at a simple rate, or multiplied by a simple power, as most are."""
    step = Term("constant", (), change.constants[0].name)
    pace = direction[pivot].value if scaled else 1.0
    time = call("log", step) if scaled else step
    images = dict(change.images)
    for leaf, (value, velocity) in direction.items():
        if leaf is pivot:
            continue
        if shift := _simple_fraction(velocity * pace):
            images[leaf] = leaf + number(shift) * time
        elif power := _simple_fraction(velocity * pace / value):
            images[leaf] = leaf * call("exp", number(power) * time)
        else:
            return
    algebra = Algebra(change.domain, generic=True, order=change.reading_order)
    yield replace(
        change, images={leaf: image and to_smooth_term(algebra.form(image)) for leaf, image in images.items()}
    )


def _simple_fraction(value: float) -> Fraction | None:
    """The value as a nonzero fraction with a small denominator, if it is one."""
    near = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) if math.isfinite(value) else None
    return near if near and abs(near - value) < _RATIONAL_TOLERANCE * abs(value) else None


def _by_matching(change: Change, pivot: Term, direction: Direction, scaled: bool) -> Iterator[Change]:
    """Guesses by matching coefficients. An absolute value in one takes the sign that it has at the curve's start."""
    start = {Term("constant", (), change.constants[0].name): ONE if scaled else ZERO}
    algebra = Algebra(change.domain, generic=True)
    if len(direction) < 2:
        return
    for guess in guessed_maps(change, [*change.domain, *data_conditions(change)]):
        unsigned = {}
        for bars in leaves(guess.known_images.values(), "abs"):
            if len(signs := algebra.signs.of(algebra.form(substitute(bars.args, start)[0]))) == 1:
                unsigned[bars] = bars.args[0] if 1 in signs else -bars.args[0]
        yield replace(
            guess,
            images=dict(zip(guess.known_images, substitute(list(guess.known_images.values()), unsigned), strict=True)),
        )


def _is_flat_curve(change: Change, step: Term, origin: Term) -> bool:
    """Whether the map is the identity at step = origin, and keeps the criterion wherever it is defined.

    It need not be a bijection, since the curve passes through every point.
    """
    moved = {leaf: image for leaf, image in change.known_images.items() if image is not leaf}
    needs = definedness(moved.values(), generic=True)
    needs += [c for p in change.source.parameters if p.term in moved for c in in_domain(p, moved[p.term])]
    around = Region(change.domain, [*data_conditions(change), *needs])
    start = Region(change.domain, [c for c in needs if step not in leaves([c.term], "constant")])
    if any(
        has_jumps(image) or not start.equal(substitute([image], {step: origin})[0], leaf)
        for leaf, image in moved.items()
    ):
        return False
    parameters = Region(change.domain, needs)
    near = {step: origin + number(_NEAR)}
    if next(parameters.sample_points(Sampler(parameters.conditions, [step]), _DRAWS, near), None) is None:
        return False
    findings = Findings(change)
    show_criteria_agree(Argument(), findings, around)
    return scaling_of([*findings.factors, findings.last_factor]) is Scaling.SAME


def _usual_value(parameter: Parameter, origin: Term) -> str:
    low, high = parameter.bounds
    candidates = (float(origin.value), 1.0, -1.0, (low + high) / 2, low + 1, high - 1)
    return f"{next(value for value in candidates if low < value < high):g}"
