"""A domain less a lower-dimensional set, which grows as a proof needs more terms to be other than zero."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from symgmm.algebra.terms import ZERO, Term, substitute
from symgmm.display.notation import formula
from symgmm.proof.decide.implication import FALSE, implies, proves
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.steps import shown
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.clock import Stuck
from symgmm.proof.forms.conditions import (
    NIL,
    NONZERO,
    NOT_NEGATIVE,
    SignCondition,
    definedness,
    replaced,
    spelled_out,
    variables_of,
)
from symgmm.proof.forms.matrices import Matrix, eliminated
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.polynomials import VARIABLES, Factor
from symgmm.proof.forms.rational import Form, form_of, lone_atom
from symgmm.proof.forms.slopes import kinks, slopes
from symgmm.proof.forms.writing import written
from symgmm.proof.hypotheses.equivalence import bearing_on

_ANALYTIC = (*VARIABLES, "pi", "exp", "log", "abs", "sin", "cos", "atan", "normcdf", "lgamma", "polygamma")


class Region:
    """`box` bounds single variables, `assumed` is whatever else is taken for granted."""

    def __init__(self, box: Sequence[SignCondition], assumed: Sequence[SignCondition] = ()) -> None:
        self.box, self.assumed = list(box), list(assumed)
        self.excluded: list[SignCondition] = []
        self.removable: dict[Term, None] = {}
        self.algebra = Algebra(spelled_out(self.conditions, generic=True), generic=True)

    @property
    def conditions(self) -> list[SignCondition]:
        return [*self.box, *self.assumed, *self.excluded]

    def copy(self) -> Region:
        region = Region(self.box, self.assumed)
        region.leave_out(self.excluded)
        return region

    def with_copies(self, copies: Sequence[dict[Term, Term]]) -> Region:
        """Where each copy of some variables meets the conditions too."""

        def copied(conditions: list[SignCondition]) -> list[SignCondition]:
            return list(dict.fromkeys([*conditions, *(c for copy in copies for c in replaced(conditions, copy))]))

        region = Region(copied(self.box), copied(self.assumed))
        region.leave_out(copied(self.excluded))
        return region

    def about(self, *terms: Term) -> list[SignCondition]:
        return bearing_on(self.conditions, variables_of(terms))

    def violation(self, conditions: Iterable[SignCondition]) -> tuple[SignCondition, ExactPoint] | None:
        """None if the conditions hold off a thin set, which is then excluded. Else one that fails on an open set."""
        for condition in spelled_out(conditions, generic=True):
            if condition in self.conditions or self.algebra.settles(condition):
                continue
            if proves(self.about(condition.term), [condition], generic=True):
                self.algebra.assume([condition])
                continue
            # With every factor kept from zero, a failure persists near the point where it is seen.
            self.exclude(self.algebra.form(condition.term))
            answer = implies(self.about(condition.term), [condition], generic=True)
            if answer.point is not None:
                return condition, answer.point
            if not answer.holds:
                raise Stuck(f"it was not decided whether {shown(condition).text}")
            self.algebra.assume([condition])
        return None

    def vanishes(self, term: Term) -> bool:
        form = self.algebra.form(term)
        piecewise = any(atom.kind in ("abs", "sign", "if", "atan") for atom in form.within())
        return not form or (piecewise and proves(self.about(term), [SignCondition(term, NIL)], generic=True))

    def equal(self, first: Term, second: Term) -> bool:
        """Two terms that are never negative are equal if their squares are, which hold fewer roots."""
        unsigned = all(self.algebra.settles(SignCondition(term, NOT_NEGATIVE)) for term in (first, second))
        return (unsigned and not self.algebra.form(first**2 - second**2)) or self.vanishes(first - second)

    def point_where(self, conditions: Sequence[SignCondition]) -> ExactPoint | None:
        """A point of the region that meets the conditions, away from their kinks."""
        terms = [condition.term for condition in conditions]
        smooth = [SignCondition(term, NONZERO) for term in kinks(terms)]
        return implies([*self.about(*terms), *conditions, *smooth], [FALSE], generic=True).point

    def exclude(self, form: Form) -> None:
        """Leaves out the zeros and poles of a form."""
        for factor in form.factors()[1]:
            self._exclude(factor)

    def admit(self, form: Form) -> None:
        """Leaves out the poles of a form, but for those that are removable."""
        for factor, power in form.factors()[1].items() if form.below or poly.lowest_powers(form.above) else ():
            atom = lone_atom(factor)
            if power < 0 and not self.algebra.signs.of_factor(factor) <= NONZERO:
                if atom is not None and atom.kind in VARIABLES and self.has_limit(form, atom.term, -int(power)):
                    self.removable[atom.term] = None
                else:
                    self._exclude(factor)

    def determinant(self, matrix: Matrix) -> Form:
        """Right off a thin set, and so by continuity wherever the entries are defined."""
        pivots, rest = eliminated(matrix, bool)
        for pivot in pivots:
            if any(atom.kind not in _ANALYTIC or atom.period == 2 for atom in pivot.within()):
                self.copy().exclude(pivot)
        return ONE * 0 if rest else reduce(Form.__mul__, pivots, ONE)

    def draws(self, sampler: Sampler, count: int, kept: dict[Term, Term] | None = None) -> Iterator[ExactPoint]:
        """Points of the region that share the `kept` values. The first few are round."""
        conditions = self.conditions
        for attempt in range(count):
            point = ExactPoint(sampler.draw(attempt % 4 == 0) | (kept or {}))
            if point.meets(conditions):
                yield point

    def leave_out(self, conditions: Sequence[SignCondition]) -> None:
        self.excluded += conditions
        self.algebra.assume(conditions)

    def _exclude(self, factor: Factor) -> None:
        atom = lone_atom(factor)
        if self.algebra.signs.of_factor(factor) <= NONZERO:
            return
        if atom is not None and atom.kind in ("abs", "sign", "atan"):
            return self.exclude(atom.args[0])
        form = form_of(factor)
        condition = SignCondition(written(form), NONZERO)
        if proves(self.about(condition.term), [condition], generic=True):
            return self.algebra.assume([condition])
        if not self._is_rarely_zero(form):
            raise Stuck(f"the zeros of {formula(condition.term).text} were not shown to be a lower-dimensional set")
        self.leave_out([condition])

    def _is_rarely_zero(self, form: Form) -> bool:
        """An analytic function on a box is zero everywhere, or on a lower-dimensional set only."""
        atoms, term = form.within(), written(form)
        if all(atom.kind in VARIABLES for atom in atoms):
            return True
        bounds = [c for c in self.conditions if c.signs != NONZERO and _is_bound(self.algebra.form(c.term))]
        bounds = bearing_on(bounds, form.variables)
        smooth = [SignCondition(written(atom.args[0]), NONZERO) for atom in atoms if atom.kind == "abs"]
        analytic = all(atom.kind in _ANALYTIC for atom in atoms)
        if not (analytic and proves(bounds, [*definedness([term], generic=True), *smooth], generic=True)):
            # With a kink, the zeros may still lie where one variable is 0.
            zeros = [*bounds, SignCondition(term, NIL)]
            return any(proves(zeros, [SignCondition(leaf, NIL)], generic=True) for leaf in variables_of([term]))
        return implies([*bounds, SignCondition(term, NONZERO)], [FALSE], generic=True).point is not None

    def has_limit(self, form: Form, variable: Term, order: int) -> bool:
        """By l'Hopital's rule, at variable = 0."""
        if any(atom.kind not in (*VARIABLES, "exp") for atom in form.within() if variable in atom.variables):
            return False
        term = written(form * self.algebra.form(variable) ** order)
        try:
            for _ in range(order):
                if self.algebra.form(substitute([term], {variable: ZERO})[0]):
                    return False
                (term,) = slopes([term], variable)
        except Stuck:
            return False
        return True


def _is_bound(form: Form) -> bool:
    moving = [monomial for monomial in form.above if any(atom.variables for atom, _ in monomial)]
    linear = [[(atom.kind in VARIABLES, power) for atom, power in monomial] for monomial in moving] == [[(True, 1)]]
    return linear and not form.below
