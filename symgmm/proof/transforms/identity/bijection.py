"""Proves that a parameter map is one-to-one and onto the target's domain, off a lower-dimensional set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeAlias

from symgmm.algebra.terms import PI, Term, substitute, walk
from symgmm.display.notation import formula
from symgmm.errors import counted
from symgmm.language.model import Parameter
from symgmm.proof.decide.claims import Argument, Refuted, refutation
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.solving import solutions
from symgmm.proof.decide.steps import condition_formula, conditions_text, equations, step
from symgmm.proof.forms.conditions import (
    IS_ZERO,
    NONZERO,
    SignCondition,
    definedness,
    in_domain,
    substitute_in,
    variables_of,
)
from symgmm.proof.forms.derivatives import jacobian
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.monotone import show_monotone_onto
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.pair import Change

# Some old parameters, and the new ones that they determine.
Group: TypeAlias = tuple[list[Parameter], list[Parameter]]
# The most solutions that are tried as the inverse, in each order of elimination.
_MOST_CANDIDATES = 16
_COLLIDES = "The map is not one-to-one, and its Jacobian is regular at both points."
_BIJECTIVE = (
    "The map is one-to-one and onto. By substitution, the following undo it and are undone by it, each given those "
    "before it, and they keep to the domains:"
)
# A candidate inverse is first tried on some draws, until enough of them have fallen in the region.
_SCREENING_DRAWS = 40
_SCREENING_POINTS = 12


@dataclass
class Bijection:
    """What the proof of a bijection finds.

    `inverse` writes each old parameter in the target's, and is None without a closed form. `excluded` has the
    conditions that it needs, in the target's parameters. `determinants` multiply to that of the map's Jacobian.
    """

    inverse: dict[Term, Term] | None = None
    excluded: list[SignCondition] = field(default_factory=list)
    determinants: list[Form] = field(default_factory=list)


def show_bijective(argument: Argument, change: Change, region: Region) -> Bijection:
    """Proves that the map is a bijection, or raises Refuted or Stuck. Its singular set is excluded from `region`."""
    old, new = change.source.parameters, change.target.parameters
    if len(old) != len(new):
        words = f"No smooth map of {counted(len(old), 'parameter')} is one-to-one and onto {len(new)}."
        raise Refuted([step(words)], {"parameters": len(old), "parameters of the target": len(new)})
    set_stage("checking that the parameter map respects the domains")
    needs = [
        *definedness(change.known_images.values(), True),
        *(c for p in new for c in in_domain(p, change.known_images[p.term])),
    ]
    if failure := region.find_violation(needs):
        words = "There, and nearby, the parameter map is undefined or leaves the target's domain. It needs"
        raise refuted_at(region, *failure, words)
    set_stage("inverting the parameter map")
    ends = {p.term: (p.low, p.high) for p in old}
    moved = [p for p in new if change.known_images[p.term] is not p.term or ends[p.term] != (p.low, p.high)]
    fixed = {p.term for p in new} - {p.term for p in moved}
    names = {change.copy_of(p.term): p.term for p in new}
    inverse: dict[Term, Term] = {leaf: change.copy_of(leaf) for leaf in fixed}
    whole = Bijection()
    for group in _triangular_groups(change, moved, [p for p in old if p.term not in fixed]):
        part = _GroupMap(argument, change, region, *group)
        found = part.inverse()
        # An old parameter with no inverse must not pass for the new one of its name.
        unsolved = {p.term: change.copy_of(p.term, "_old") for p in old if p.term not in inverse}
        whole.excluded += substitute_in(substitute_in(part.excluded, inverse | unsolved), names)
        whole.determinants.append(part.determinant)
        inverse |= zip(found, substitute(list(found.values()), inverse), strict=True)
    if not moved:
        argument.say("The parameters stay as they are.")
    if len(inverse) == len(old):
        whole.inverse = dict(zip(inverse, substitute(list(inverse.values()), names), strict=True))
    return whole


def refuted_at(region: Region, condition: SignCondition, point: ExactPoint, words: str) -> Refuted:
    """The refutation that the condition fails at this point of the region."""
    variables = variables_of([condition.term, *(each.term for each in region.conditions_on(condition.term))])
    return refutation(point, variables, words, [condition_formula(condition)])


def _triangular_groups(change: Change, new: list[Parameter], old: list[Parameter]) -> list[Group]:
    """Groups of old and new parameters, each depending only on itself and on earlier groups.

    The map is a bijection exactly when each group's is, for every value of the earlier ones.
    """
    uses = {p.name: set(variables_of([change.known_images[p.term]])) for p in new}
    chain: list[Group] = []
    while single := next((p for p in new if sum(q.term in uses[p.name] for q in old) == 1), None):
        chain.append(([q for q in old if q.term in uses[single.name]], [single]))
        new, old = [p for p in new if p is not single], [q for q in old if q.term not in uses[single.name]]
    groups: list[Group] = [([parameter], []) for parameter in old]
    for parameter in new:
        joined = [group for group in groups if any(p.term in uses[parameter.name] for p in group[0])]
        groups = [group for group in groups if group not in joined]
        groups.append(([p for group in joined for p in group[0]], [*(p for b in joined for p in b[1]), parameter]))
    # If the counts differ anywhere, a group with more old parameters than new shows that the map is not one-to-one.
    return [*chain, *sorted(groups, key=lambda group: len(group[0]) <= len(group[1]))]


class _GroupMap:
    """The map from one group of old parameters to its new ones, with those of earlier groups held fixed."""

    def __init__(
        self, argument: Argument, change: Change, region: Region, old: list[Parameter], new: list[Parameter]
    ) -> None:
        self.argument, self.change, self.region, self.old, self.new = argument, change, region, old, new
        self.variables, self.images = [p.term for p in old], [change.known_images[p.term] for p in new]
        self.new_variables = [change.copy_of(p.term) for p in new]
        self.determinant = self._determinant()
        self.excluded: list[SignCondition] = []

    def inverse(self) -> dict[Term, Term]:
        """Proves the bijection, and returns its inverse. That is empty if the proof is by monotonicity."""
        determinant = self.determinant
        if not determinant:
            self._refute_collision([], "The Jacobian of the map is singular everywhere, so it is not one-to-one.")
            raise Stuck("the Jacobian of the parameter map is singular")
        regular = [SignCondition(to_term(determinant), NONZERO)]
        if any(term.op in ("sin", "cos", "tan") for term in walk(self.images)):
            with suppress(Stuck):
                self._refute_collision(regular, _COLLIDES, period=2 * PI)
        with suppress(Stuck):
            self.region.exclude_zeros(determinant)
            for inverse in self._candidates():
                if self._undoes(inverse):
                    return self._onto(inverse)
        if len(self.old) == 1:
            with suppress(Stuck):
                self.region.exclude_zeros(determinant)
                show_monotone_onto(self.argument, self.region, self.old[0], self.new[0], self.images[0])
                return {}
        self._refute_collision(regular, _COLLIDES)
        raise Stuck(f"the map to `{self.new[0].name}` was not shown to be one-to-one and onto")

    def _determinant(self) -> Form:
        if len(self.old) != len(self.new):
            return ZERO
        rows = jacobian(self.images, self.variables)
        return self.region.determinant([[self.region.algebra.form(cell) for cell in row] for row in rows])

    def _target_box(self) -> list[SignCondition]:
        """The domain of the new parameters, and of the variables that the group holds fixed."""
        box = [c for c in self.region.box if not set(variables_of([c.term])).intersection(self.variables)]
        return [
            *box,
            *(
                c
                for p, new_variable in zip(self.new, self.new_variables, strict=True)
                for c in in_domain(p, new_variable)
            ),
        ]

    def _candidates(self) -> Iterator[list[Term]]:
        algebra = Algebra([*self.region.conditions, *self._target_box()], generic=True)
        pairs = list(zip(self.images, self.new_variables, strict=True))
        # An image that stands inside another is known there by its new name.
        inner = [{other: name for other, name in pairs if other.args and other is not image} for image in self.images]
        system = [
            substitute([image], names)[0] - new_variable
            for (image, new_variable), names in zip(pairs, inner, strict=True)
        ]
        seen = []
        # A root taken too early loses a sign that the other order keeps.
        for order in dict.fromkeys([tuple(self.variables), tuple(self.variables[::-1])]):
            for values, unsolved in islice(solutions(algebra, system, order), _MOST_CANDIDATES):
                if not unsolved and len(values) == len(order) and values not in seen:
                    seen.append(values)
                    yield [values[leaf] for leaf in self.variables]

    def _undoes(self, inverse: Sequence[Term]) -> bool:
        """Whether inverse(map(θ)) = θ is proved, which shows that the map is one-to-one."""
        there_and_back = substitute(inverse, dict(zip(self.new_variables, self.images, strict=True)))
        gaps = [term - leaf for term, leaf in zip(there_and_back, self.variables, strict=True)]
        if self._misses(gaps):
            return False
        with suppress(Stuck):
            trial, needs = self.region.copy(), definedness(there_and_back, generic=True)
            undone = not trial.find_violation(needs) and all(map(trial.equal, there_and_back, self.variables))
            return undone and not self.region.find_violation(needs)
        return False

    def _misses(self, gaps: Sequence[Term]) -> bool:
        """Whether a gap is nonzero at some sampled point, which rejects a candidate without an attempt at a proof."""
        points = islice(
            self.region.sample_points(Sampler(self.region.conditions, gaps), _SCREENING_DRAWS), _SCREENING_POINTS
        )
        return any(point.holds(SignCondition(gap, NONZERO)) for point in points for gap in gaps)

    def _onto(self, inverse: list[Term]) -> dict[Term, Term]:
        """Proves that map(inverse(θ*)) = θ* on the target's domain. Where that fails, θ* has no preimage at all."""
        back = dict(zip(self.variables, inverse, strict=True))
        target = Region(self._target_box())
        round_trip = substitute(self.images, back)
        needs = [*definedness(inverse, True), *(c for p in self.old for c in in_domain(p, back[p.term]))]
        missed = "It is not onto: no parameter in the domain is mapped to this point, or near it. That would need"
        failure = target.find_violation([*needs, *definedness(round_trip, generic=True)])
        if not failure:
            failure = self._missed_point(target, round_trip)
        if failure:
            self.argument.say("The map is one-to-one, since substitution shows it undone by", equations(back.items()))
            raise refuted_at(target, *failure, missed)
        self.argument.say(_BIJECTIVE, equations(back.items()))
        self.argument.assume(
            "The inverse map leaves out a lower-dimensional set, and needs", conditions_text(target.excluded)
        )
        self.excluded = target.excluded
        return back

    def _missed_point(self, target: Region, round_trip: Sequence[Term]) -> tuple[SignCondition, ExactPoint] | None:
        """An equation of map(inverse(θ*)) = θ* that fails, and where. None if all are proved."""
        for image, new_variable in zip(round_trip, self.new_variables, strict=True):
            gap = image - new_variable
            if not target.vanishes(gap):
                if (point := target.point_where([SignCondition(gap, NONZERO)])) is None:
                    raise Stuck("the map was not shown to be onto")
                return SignCondition(gap, IS_ZERO), point
        return None

    def _refute_collision(self, regular: list[SignCondition], words: str, period: Term | None = None) -> None:
        """Raises Refuted if two points are found that have the same image.

        With a `period`, only points that differ by it in one parameter are tried.
        """
        twins = {leaf: self.change.copy_of(leaf, "_other") for leaf in self.variables}
        on_point = [*self.region.conditions_on(*self.variables, *self.images), *regular]
        pairs = zip(self.images, substitute(self.images, twins), strict=True)
        same = [SignCondition(second - first, IS_ZERO) for first, second in pairs]
        for leaf, twin in twins.items():
            conditions = [*on_point, *substitute_in(on_point, twins), *same, SignCondition(leaf - twin, NONZERO)]
            if period is not None:
                moved = {other: other for other in twins} | {leaf: leaf + period}
                images = zip(self.images, substitute(self.images, moved), strict=True)
                if any(self.region.algebra.form(second - first) for first, second in images):
                    continue
                conditions += [SignCondition(twins[other] - value, IS_ZERO) for other, value in moved.items()]
            if point := self.region.point_where(conditions):
                variables = variables_of([*twins, *twins.values(), *(c.term for c in conditions)])
                words += " The two points have the same image"
                values = [
                    formula(point.approximately(image) or 0.0, new_variable)
                    for new_variable, image in zip(self.new_variables, self.images, strict=True)
                ]
                raise refutation(point, variables, words + (":" if values else "."), values)
