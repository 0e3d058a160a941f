"""Candidate solutions of equations, in closed form. They may be spurious or incomplete: each caller checks them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from symgmm.algebra.terms import PI, ZERO, Term, call, substitute
from symgmm.proof.decide.lemmas import two_sides, without_logs
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, NOT_NEGATIVE
from symgmm.proof.forms.limits import Stuck, tick
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.polynomials import Atom
from symgmm.proof.forms.rational import Form, form_of, power_of
from symgmm.proof.forms.to_terms import to_smooth_term, to_term

# The most functions that are undone around an unknown.
_DEEPEST = 8
# Of the infinitely many solutions of sin(x) = c, those nearest to 0 are kept.
_MOST_ANGLES = 4


class Solution(NamedTuple):
    """Some unknowns in terms of the others, and the equations that could not be solved."""

    values: dict[Term, Term]
    unsolved: list[Term]


def simplified(algebra: Algebra, term: Term) -> Term:
    """The term through its normal form. An outer logarithm stays whole, since splitting it would lose a sign."""
    if term.op == "log" and algebra.form(term).number is None:
        return call("log", to_smooth_term(algebra.form(term.args[0])))
    return to_smooth_term(algebra.form(term))


def linear_parts(equation: Form, unknown: Term) -> tuple[Form, Form] | None:
    """(c, r), both free of the unknown, if the equation's numerator is c × unknown + r. Otherwise None."""
    groups = poly.grouped(equation.numerator, lambda atom: unknown in atom.variables)
    moving = [monomial for monomial in groups if monomial]
    if [[(atom.term, atom.args, power) for atom, power in monomial] for monomial in moving] != [[(unknown, (), 1)]]:
        return None
    return form_of(groups[moving[0]]), form_of(groups.get((), {}))


def solutions(algebra: Algebra, equations: Sequence[Term], unknowns: Sequence[Term]) -> Iterator[Solution]:
    """Solves a system by elimination, with a solution for each choice of factor and root. Earlier unknowns go first."""
    tick()
    try:
        forms = {form: term for term in equations if (form := algebra.form(term))}
    except Stuck:
        return
    if not forms:
        yield Solution({}, [])
        return

    def difficulty(form: Form) -> tuple[int, bool, int]:
        """A linear equation goes before one that needs a root, which would then stand inside the others."""
        present = form.variables.intersection(unknowns)
        return len(present), len(present) > 1 and not any(linear_parts(form, leaf) for leaf in present), form.size

    first = min(forms, key=difficulty)
    del forms[first]
    for factor in _vanishing_factors(algebra, first):
        present = [unknown for unknown in unknowns if unknown in factor.variables]
        present.sort(key=lambda unknown: linear_parts(factor, unknown) is None)
        unknown, found = next(((u, each) for u in present if (each := roots(algebra, factor, u))), (ZERO, []))
        if present and not found:
            for values, unsolved in solutions(algebra, list(forms.values()), unknowns):
                yield Solution(values, [*substitute([to_term(factor)], values), *unsolved])
        others = [other for other in unknowns if other is not unknown]
        rest = [
            to_term(Form(f.numerator, {})) if unknown in f.variables else term for f, term in forms.items() if found
        ]
        for root in found:
            for values, unsolved in solutions(algebra, substitute(rest, {unknown: root}), others):
                try:
                    value = simplified(algebra, substitute([root], values)[0])
                except Stuck:
                    continue
                yield Solution({unknown: value} | values, unsolved)


def _vanishing_factors(algebra: Algebra, form: Form) -> list[Form]:
    factors = [factor for factor, power in form.factors()[1].items() if power > 0]
    return [form_of(f) for f in sorted(factors, key=len, reverse=True) if not algebra.signs.of_factor(f) <= NONZERO]


def roots(algebra: Algebra, equation: Form, unknown: Term, depth: int = 0) -> list[Term]:
    """Candidate values of the unknown at which the equation is 0."""
    if parts := linear_parts(equation, unknown):
        return [to_term(-parts[1] / parts[0])]
    found: list[Term] = []
    with suppress(Stuck):
        atom, *others = (atom for atom in equation.atoms if unknown in atom.variables)
        if not others and atom.term is call("exp", unknown):
            # Left as log(w), whose exponential is w and not |w|.
            values = _atom_values(algebra, equation, atom)
            return [call("log", to_term(value)) for value in values if 1 in algebra.signs.of(value)]
        if depth >= _DEEPEST:
            return []
        for simpler in _one_function_less(algebra, equation, unknown):
            for factor in _vanishing_factors(algebra, simpler):
                if unknown in factor.variables:
                    found += roots(algebra, factor, unknown, depth + 1)
    return list(dict.fromkeys(found))


def _one_function_less(algebra: Algebra, equation: Form, unknown: Term) -> list[Form]:
    """Equations in which one function around the unknown has been undone."""

    def has_unknown(atom: Atom) -> bool:
        return unknown in atom.variables

    atoms = list(filter(has_unknown, equation.atoms))
    if len(atoms) == 1:
        return [
            each for value in _atom_values(algebra, equation, atoms[0]) for each in _inverted(algebra, atoms[0], value)
        ]
    kinds = {atom.kind for atom in atoms}
    if kinds <= {"exp", "abs"} and (sides := two_sides(equation, has_unknown)):
        return [algebra.log(sides[0] / sides[1])]
    if kinds == {"log"} and (found := without_logs(algebra, equation, has_unknown)):
        return [found[1] - 1]
    if kinds == {"sin", "cos"} and len(atoms) == 2 and atoms[0].args == atoms[1].args:
        return _angles(algebra, equation, *sorted(atoms, key=lambda atom: atom.kind))
    for atom in atoms:
        groups = poly.grouped(equation.numerator, atom.__eq__)
        if atom.kind == "abs" and set(groups) - {()} in ({((atom, 1),)}, {((atom, Fraction(1, 2)),)}):
            free = form_of(groups.get((), {}))
            return [(equation - free) ** 2 - free**2]
        if atom.kind in ("sign", "if", "boxcox", "pow") and atom.cases:
            return [algebra.form(substitute([to_term(equation)], {atom.term: to_term(c[2])})[0]) for c in atom.cases]
    return []


def _angles(algebra: Algebra, equation: Form, cosine: Atom, sine: Atom) -> list[Form]:
    """Equations for t, if this one is x sin(t) = y cos(t): by atan(y/x) on a half turn, and by the half angle."""
    groups = poly.grouped(equation.numerator, (cosine, sine).__contains__)
    if set(groups) != {((cosine, 1),), ((sine, 1),)}:
        return []
    x, y = to_term(form_of(groups[((sine, 1),)])), to_term(-form_of(groups[((cosine, 1),)]))
    radius = call("sqrt", x**2 + y**2)
    halves = [2 * call("atan", y / (x + radius * side)) for side in (1, -1)]
    angles = [call("atan", y / x), PI / 2 - call("atan", x / y), *halves, *(PI + half for half in halves)]
    return [sine.args[0] - algebra.form(angle) for angle in angles]


def _atom_values(algebra: Algebra, equation: Form, atom: Atom) -> list[Form]:
    """The values of the atom that solve the equation, if that is linear or quadratic in one power of the atom."""
    groups = poly.grouped(equation.numerator, atom.__eq__)
    by_power = {dict(monomial).get(atom, 0): form_of(group) for monomial, group in groups.items()}
    powers = sorted(by_power)
    parts = [by_power[power] for power in powers]
    if len(powers) == 1:
        return [parts[0] * 0]
    gap = Fraction(powers[1] - powers[0])
    if len(powers) == 2:
        raised = [-parts[0] / parts[1]]
    elif len(powers) == 3 and powers[2] - powers[1] == gap:
        root = algebra.abs_power(parts[1] ** 2 - parts[0] * parts[2] * 4, Fraction(1, 2))
        raised = [(root * side - parts[1]) / (parts[2] * 2) for side in (1, -1)]
    else:
        return []
    if gap == 1:
        return raised
    sizes = [algebra.abs_power(value, 1 / gap) for value in raised]
    if algebra.signs.of(power_of(atom)) <= NOT_NEGATIVE:
        return sizes
    if gap % 2 == 0:
        return [*sizes, *(-size for size in sizes)]
    return [size * algebra.form(call("sign", to_term(value))) for size, value in zip(sizes, raised, strict=True)]


def _inverted(algebra: Algebra, atom: Atom, value: Form) -> list[Form]:
    """Equations for the atom's argument, given that the atom has this value."""
    if not atom.args:
        return [power_of(atom) - value]
    argument, term = atom.args[0], to_term(value)
    if atom.kind == "exp":
        return [argument - algebra.log(value)] if value else []
    if atom.kind in ("log", "abs"):
        size = algebra.exp(value) if atom.kind == "log" else value
        return [argument - size * side for side in sorted(algebra.signs.of(argument) - IS_ZERO, reverse=True)]
    if atom.kind == "atan":
        return [argument - algebra.form(call("tan", term))]
    if atom.kind in ("sin", "cos"):
        angles = [PI * Fraction(n, 12) for n in sorted(range(-24, 25), key=abs)]
        fitting = [angle for angle in angles if algebra.form(call(atom.kind, angle)) == value]
        return [argument - algebra.form(angle) for angle in fitting[:_MOST_ANGLES]]
    if atom.kind == "normcdf":
        twins = [inner.args[0] * side for inner in value.atoms if inner.kind == "normcdf" for side in (1, -1)]
        return [argument - x for x in (*twins, value * 0) if algebra.form(call("normcdf", to_term(x))) == value]
    if atom.kind == "sign":
        return [argument - value]
    return [case[2] - value for case in atom.cases]
