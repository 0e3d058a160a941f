"""That a parameter map is one-to-one and onto the target's domain, off a lower-dimensional set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from symgmm.algebra.terms import PI, Term, substitute, walk
from symgmm.display.notation import formula
from symgmm.errors import counted
from symgmm.language.model import Parameter
from symgmm.proof.decide.claims import Argument, Refuted, refutation
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.solving import solutions
from symgmm.proof.decide.steps import equations, listed, shown, step
from symgmm.proof.forms.clock import Stuck, stage
from symgmm.proof.forms.conditions import NIL, NONZERO, SignCondition, definedness, inside, replaced, variables_of
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.slopes import jacobian
from symgmm.proof.forms.writing import written
from symgmm.proof.hypotheses.monotone import show_monotone_onto
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.changes import Change

Block = tuple[list[Parameter], list[Parameter]]
_CANDIDATES = 16
_COLLIDES = "The map is not one-to-one, and its Jacobian is regular at both points."
_BIJECTIVE = (
    "The map is one-to-one and onto. By substitution, the following undo it and are undone by it, each given those "
    "before it, and they keep to the domains:"
)


@dataclass
class Bijection:
    """`inverse` is None without a closed form. It, and what it needs, are written in the target's parameters.

    `determinants` multiply to that of the map's Jacobian.
    """

    inverse: dict[Term, Term] | None = None
    excluded: list[SignCondition] = field(default_factory=list)
    determinants: list[Form] = field(default_factory=list)


def show_bijective(argument: Argument, change: Change, region: Region) -> Bijection:
    """Narrows the region as needed."""
    old, new = change.source.parameters, change.target.parameters
    if len(old) != len(new):
        words = f"No smooth map of {counted(len(old), 'parameter')} is one-to-one and onto {len(new)}."
        raise Refuted([step(words)], {"parameters": len(old), "parameters of the target": len(new)})
    stage("checking that the parameter map respects the domains")
    needs = [*definedness(change.known.values(), True), *(c for p in new for c in inside(p, change.known[p.term]))]
    if failure := region.violation(needs):
        words = "There, and nearby, the parameter map is undefined or leaves the target's domain. It needs"
        raise refuted_at(region, *failure, words)
    stage("inverting the parameter map")
    ends = {p.term: (p.low, p.high) for p in old}
    moved = [p for p in new if change.known[p.term] is not p.term or ends[p.term] != (p.low, p.high)]
    fixed = {p.term for p in new} - {p.term for p in moved}
    names = {change.copy_of(p.term): p.term for p in new}
    inverse: dict[Term, Term] = {leaf: change.copy_of(leaf) for leaf in fixed}
    whole = Bijection()
    for block in _blocks(change, moved, [p for p in old if p.term not in fixed]):
        part = _Block(argument, change, region, *block)
        found = part.inverse()
        # An old parameter with no inverse must not pass for the new one of its name.
        unsolved = {p.term: change.copy_of(p.term, "_old") for p in old if p.term not in inverse}
        whole.excluded += replaced(replaced(part.excluded, inverse | unsolved), names)
        whole.determinants.append(part.determinant)
        inverse |= zip(found, substitute(list(found.values()), inverse), strict=True)
    if not moved:
        argument.say("The parameters stay as they are.")
    if len(inverse) == len(old):
        whole.inverse = dict(zip(inverse, substitute(list(inverse.values()), names), strict=True))
    return whole


def refuted_at(region: Region, condition: SignCondition, point: ExactPoint, words: str) -> Refuted:
    variables = variables_of([condition.term, *(each.term for each in region.about(condition.term))])
    return refutation(point, variables, words, [shown(condition)])


def _blocks(change: Change, new: list[Parameter], old: list[Parameter]) -> list[Block]:
    """Groups of old and new parameters, each depending only on itself and on earlier groups.

    The map is a bijection exactly when each group's is, for every value of the earlier ones.
    """
    uses = {p.name: set(variables_of([change.known[p.term]])) for p in new}
    chain: list[Block] = []
    while single := next((p for p in new if sum(q.term in uses[p.name] for q in old) == 1), None):
        chain.append(([q for q in old if q.term in uses[single.name]], [single]))
        new, old = [p for p in new if p is not single], [q for q in old if q.term not in uses[single.name]]
    blocks: list[Block] = [([parameter], []) for parameter in old]
    for parameter in new:
        joined = [block for block in blocks if any(p.term in uses[parameter.name] for p in block[0])]
        blocks = [block for block in blocks if block not in joined]
        blocks.append(([p for block in joined for p in block[0]], [*(p for b in joined for p in b[1]), parameter]))
    # If the counts differ anywhere, a group with more old parameters than new shows that the map is not one-to-one.
    return [*chain, *sorted(blocks, key=lambda block: len(block[0]) <= len(block[1]))]


class _Block:
    def __init__(
        self, argument: Argument, change: Change, region: Region, old: list[Parameter], new: list[Parameter]
    ) -> None:
        self.argument, self.change, self.region, self.old, self.new = argument, change, region, old, new
        self.variables, self.images = [p.term for p in old], [change.known[p.term] for p in new]
        self.stars = [change.copy_of(p.term) for p in new]
        self.determinant = self._determinant()
        self.excluded: list[SignCondition] = []

    def inverse(self) -> dict[Term, Term]:
        determinant = self.determinant
        if not determinant:
            self._refute_collision([], "The Jacobian of the map is singular everywhere, so it is not one-to-one.")
            raise Stuck("the Jacobian of the parameter map is singular")
        regular = [SignCondition(written(determinant), NONZERO)]
        if any(term.op in ("sin", "cos", "tan") for term in walk(self.images)):
            with suppress(Stuck):
                self._refute_collision(regular, _COLLIDES, period=2 * PI)
        with suppress(Stuck):
            self.region.exclude(determinant)
            for inverse in self._candidates():
                if self._undoes(inverse):
                    return self._onto(inverse)
        if len(self.old) == 1:
            with suppress(Stuck):
                self.region.exclude(determinant)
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
        """The domain of the new parameters, and of what the block takes as fixed."""
        box = [c for c in self.region.box if not set(variables_of([c.term])).intersection(self.variables)]
        return [*box, *(c for p, star in zip(self.new, self.stars, strict=True) for c in inside(p, star))]

    def _candidates(self) -> Iterator[list[Term]]:
        algebra = Algebra([*self.region.conditions, *self._target_box()], generic=True)
        pairs = list(zip(self.images, self.stars, strict=True))
        # An image that stands inside another is known there by its new name.
        inner = [{other: name for other, name in pairs if other.args and other is not image} for image in self.images]
        system = [substitute([image], names)[0] - star for (image, star), names in zip(pairs, inner, strict=True)]
        seen = []
        # A root taken too early loses a sign that the other order keeps.
        for order in dict.fromkeys([tuple(self.variables), tuple(self.variables[::-1])]):
            for values, unsolved in islice(solutions(algebra, system, order), _CANDIDATES):
                if not unsolved and len(values) == len(order) and values not in seen:
                    seen.append(values)
                    yield [values[leaf] for leaf in self.variables]

    def _undoes(self, inverse: Sequence[Term]) -> bool:
        there_and_back = substitute(inverse, dict(zip(self.stars, self.images, strict=True)))
        gaps = [term - leaf for term, leaf in zip(there_and_back, self.variables, strict=True)]
        if self._misses(gaps):
            return False
        with suppress(Stuck):
            trial, needs = self.region.copy(), definedness(there_and_back, generic=True)
            undone = not trial.violation(needs) and all(map(trial.equal, there_and_back, self.variables))
            return undone and not self.region.violation(needs)
        return False

    def _misses(self, gaps: Sequence[Term]) -> bool:
        """A few points spare a wrong candidate the attempt at a proof."""
        points = islice(self.region.draws(Sampler(self.region.conditions, gaps), 40), 12)
        return any(point.holds(SignCondition(gap, NONZERO)) for point in points for gap in gaps)

    def _onto(self, inverse: list[Term]) -> dict[Term, Term]:
        """Any preimage is the inverse's value. So where that is no preimage, there is none."""
        back = dict(zip(self.variables, inverse, strict=True))
        target = Region(self._target_box())
        there = substitute(self.images, back)
        needs = [*definedness(inverse, True), *(c for p in self.old for c in inside(p, back[p.term]))]
        missed = "It is not onto: no parameter in the domain is mapped to this point, or near it. That would need"
        failure = target.violation([*needs, *definedness(there, generic=True)])
        for gap in () if failure else (image - star for image, star in zip(there, self.stars, strict=True)):
            if not target.vanishes(gap):
                if (point := target.point_where([SignCondition(gap, NONZERO)])) is None:
                    raise Stuck("the map was not shown to be onto")
                failure = SignCondition(gap, NIL), point
                break
        if failure:
            self.argument.say("The map is one-to-one, since substitution shows it undone by", equations(back.items()))
            raise refuted_at(target, *failure, missed)
        self.argument.say(_BIJECTIVE, equations(back.items()))
        self.argument.assume("The inverse map leaves out a lower-dimensional set, and needs", listed(target.excluded))
        self.excluded = target.excluded
        return back

    def _refute_collision(self, regular: list[SignCondition], words: str, period: Term | None = None) -> None:
        """With a `period`, only among points that differ by it in one parameter."""
        twins = {leaf: self.change.copy_of(leaf, "_other") for leaf in self.variables}
        own = [*self.region.about(*self.variables, *self.images), *regular]
        pairs = zip(self.images, substitute(self.images, twins), strict=True)
        same = [SignCondition(second - first, NIL) for first, second in pairs]
        for leaf, twin in twins.items():
            conditions = [*own, *replaced(own, twins), *same, SignCondition(leaf - twin, NONZERO)]
            if period is not None:
                moved = {other: other for other in twins} | {leaf: leaf + period}
                images = zip(self.images, substitute(self.images, moved), strict=True)
                if any(self.region.algebra.form(second - first) for first, second in images):
                    continue
                conditions += [SignCondition(twins[other] - value, NIL) for other, value in moved.items()]
            if point := self.region.point_where(conditions):
                variables = variables_of([*twins, *twins.values(), *(c.term for c in conditions)])
                words += " The two points have the same image"
                values = [
                    formula(point.approximately(image) or 0.0, star)
                    for star, image in zip(self.stars, self.images, strict=True)
                ]
                raise refutation(point, variables, words + (":" if values else "."), values)
