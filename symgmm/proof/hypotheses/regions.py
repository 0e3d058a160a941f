"""The set on which a claim is made: a domain, less a lower-dimensional set on which some terms are zero."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from symgmm.algebra.terms import ZERO, Term, substitute
from symgmm.display.notation import formula
from symgmm.proof.decide.implication import FALSE, implies, proves
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.steps import condition_formula
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.conditions import (
    IS_ZERO,
    NONZERO,
    NOT_NEGATIVE,
    SignCondition,
    definedness,
    substitute_in,
    variables_of,
    with_definedness,
)
from symgmm.proof.forms.derivatives import derivatives, kinks
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.forms.matrices import Matrix, eliminated
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.polynomials import VARIABLES, Factor
from symgmm.proof.forms.rational import Form, form_of, lone_atom
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.equivalence import relevant_conditions

_ANALYTIC = (*VARIABLES, "pi", "exp", "log", "abs", "sin", "cos", "atan", "normcdf", "lgamma", "polygamma")


class Region:
    """The points that meet `box`, `assumed` and `excluded`.

    `box` bounds single variables, and `assumed` is whatever else is taken for granted. `excluded` grows as the proof
    needs more terms to be nonzero; each of its conditions removes only a lower-dimensional set. `removable` has the
    variables at whose zero a singularity was found to be removable.
    """

    def __init__(self, box: Sequence[SignCondition], assumed: Sequence[SignCondition] = ()) -> None:
        self.box, self.assumed = list(box), list(assumed)
        self.excluded: list[SignCondition] = []
        self.removable: dict[Term, None] = {}
        self.algebra = Algebra(with_definedness(self.conditions, generic=True), generic=True)

    @property
    def conditions(self) -> list[SignCondition]:
        return [*self.box, *self.assumed, *self.excluded]

    def copy(self) -> Region:
        region = Region(self.box, self.assumed)
        region.add_exclusions(self.excluded)
        return region

    def with_copies(self, copies: Sequence[dict[Term, Term]]) -> Region:
        """The region for several values of some variables. Each copy maps them to new variables, bound alike."""

        def copied(conditions: list[SignCondition]) -> list[SignCondition]:
            return list(dict.fromkeys([*conditions, *(c for copy in copies for c in substitute_in(conditions, copy))]))

        region = Region(copied(self.box), copied(self.assumed))
        region.add_exclusions(copied(self.excluded))
        return region

    def conditions_on(self, *terms: Term) -> list[SignCondition]:
        """The region's conditions that are relevant to these terms."""
        return relevant_conditions(self.conditions, variables_of(terms))

    def find_violation(self, conditions: Iterable[SignCondition]) -> tuple[SignCondition, ExactPoint] | None:
        """A condition that fails on an open set, with a point of that set.

        None if all hold but on a lower-dimensional set, which is then excluded from the region.
        """
        for condition in with_definedness(conditions, generic=True):
            if condition in self.conditions or self.algebra.evidently_holds(condition):
                continue
            if proves(self.conditions_on(condition.term), [condition], generic=True):
                self.algebra.assume([condition])
                continue
            # With every factor kept from zero, a failure persists near the point where it is seen.
            self.exclude_zeros(self.algebra.form(condition.term))
            answer = implies(self.conditions_on(condition.term), [condition], generic=True)
            if answer.point is not None:
                return condition, answer.point
            if not answer.holds:
                raise Stuck(f"it was not decided whether {condition_formula(condition).text}")
            self.algebra.assume([condition])
        return None

    def vanishes(self, term: Term) -> bool:
        """Whether the term is proved to be 0 on the whole region."""
        form = self.algebra.form(term)
        piecewise = any(atom.kind in ("abs", "sign", "if", "atan") for atom in form.nested_atoms())
        return not form or (
            piecewise and proves(self.conditions_on(term), [SignCondition(term, IS_ZERO)], generic=True)
        )

    def equal(self, first: Term, second: Term) -> bool:
        """Whether two terms are proved equal. Nonnegative ones are first compared by their squares, to spare roots."""
        unsigned = all(self.algebra.evidently_holds(SignCondition(term, NOT_NEGATIVE)) for term in (first, second))
        return (unsigned and not self.algebra.form(first**2 - second**2)) or self.vanishes(first - second)

    def point_where(self, conditions: Sequence[SignCondition]) -> ExactPoint | None:
        """A point of the region that meets the conditions, away from their kinks."""
        terms = [condition.term for condition in conditions]
        smooth = [SignCondition(term, NONZERO) for term in kinks(terms)]
        return implies([*self.conditions_on(*terms), *conditions, *smooth], [FALSE], generic=True).point

    def exclude_zeros(self, form: Form) -> None:
        """Excludes the zeros and poles of a form. Raises Stuck unless they are shown to be a lower-dimensional set."""
        for factor in form.factors()[1]:
            self._exclude_factor(factor)

    def exclude_poles(self, form: Form) -> None:
        """Excludes the poles of a form, except those that are removable."""
        if not (form.denominator or poly.lowest_powers(form.numerator)):
            return
        for factor, power in form.factors()[1].items():
            atom = lone_atom(factor)
            if power < 0 and not self.algebra.signs.of_factor(factor) <= NONZERO:
                if atom is not None and atom.kind in VARIABLES and self.has_limit(form, atom.term, -int(power)):
                    self.removable[atom.term] = None
                else:
                    self._exclude_factor(factor)

    def determinant(self, matrix: Matrix) -> Form:
        """The determinant. Elimination is valid off a lower-dimensional set, and continuity extends it to that set."""
        pivots, rest = eliminated(matrix, bool)
        for pivot in pivots:
            if any(atom.kind not in _ANALYTIC or atom.period == 2 for atom in pivot.nested_atoms()):
                self.copy().exclude_zeros(pivot)
        return ONE * 0 if rest else reduce(Form.__mul__, pivots, ONE)

    def sample_points(self, sampler: Sampler, count: int, kept: dict[Term, Term] | None = None) -> Iterator[ExactPoint]:
        """Of `count` draws, those that lie in the region. All have the `kept` values, and every fourth is round."""
        conditions = self.conditions
        for attempt in range(count):
            point = ExactPoint(sampler.draw(attempt % 4 == 0) | (kept or {}))
            if point.meets(conditions):
                yield point

    def add_exclusions(self, conditions: Sequence[SignCondition]) -> None:
        """Adds conditions that are already known to remove only a lower-dimensional set."""
        self.excluded += conditions
        self.algebra.assume(conditions)

    def _exclude_factor(self, factor: Factor) -> None:
        atom = lone_atom(factor)
        if self.algebra.signs.of_factor(factor) <= NONZERO:
            return
        if atom is not None and atom.kind in ("abs", "sign", "atan"):
            return self.exclude_zeros(atom.args[0])
        form = form_of(factor)
        condition = SignCondition(to_term(form), NONZERO)
        if proves(self.conditions_on(condition.term), [condition], generic=True):
            return self.algebra.assume([condition])
        if not self._is_rarely_zero(form):
            raise Stuck(f"the zeros of {formula(condition.term).text} were not shown to be a lower-dimensional set")
        self.add_exclusions([condition])

    def _is_rarely_zero(self, form: Form) -> bool:
        """Whether the form's zeros are shown to be a lower-dimensional set.

        An analytic function on a box is zero either everywhere or only on such a set.
        """
        atoms, term = form.nested_atoms(), to_term(form)
        if all(atom.kind in VARIABLES for atom in atoms):
            return True
        bounds = [c for c in self.conditions if c.signs != NONZERO and _is_bound(self.algebra.form(c.term))]
        bounds = relevant_conditions(bounds, form.variables)
        smooth = [SignCondition(to_term(atom.args[0]), NONZERO) for atom in atoms if atom.kind == "abs"]
        analytic = all(atom.kind in _ANALYTIC for atom in atoms)
        if not (analytic and proves(bounds, [*definedness([term], generic=True), *smooth], generic=True)):
            # With a kink, the zeros may still lie where one variable is 0.
            zeros = [*bounds, SignCondition(term, IS_ZERO)]
            return any(proves(zeros, [SignCondition(leaf, IS_ZERO)], generic=True) for leaf in variables_of([term]))
        return implies([*bounds, SignCondition(term, NONZERO)], [FALSE], generic=True).point is not None

    def has_limit(self, form: Form, variable: Term, order: int) -> bool:
        """Whether the form's pole of this order at variable = 0 is removable, by l'Hôpital's rule."""
        if any(atom.kind not in (*VARIABLES, "exp") for atom in form.nested_atoms() if variable in atom.variables):
            return False
        term = to_term(form * self.algebra.form(variable) ** order)
        try:
            for _ in range(order):
                if self.algebra.form(substitute([term], {variable: ZERO})[0]):
                    return False
                (term,) = derivatives([term], variable)
        except Stuck:
            return False
        return True


def _is_bound(form: Form) -> bool:
    """Whether the form is linear in one variable and has no other, so that a sign of it bounds that variable."""
    moving = [monomial for monomial in form.numerator if any(atom.variables for atom, _ in monomial)]
    linear = [[(atom.kind in VARIABLES, power) for atom, power in monomial] for monomial in moving] == [[(True, 1)]]
    return linear and not form.denominator
