"""Simplifies an equation and keeps its zeros, by removing one-to-one functions, powers and nonzero factors."""

from __future__ import annotations

from contextlib import suppress

from symgmm.algebra.terms import Term, call
from symgmm.proof.decide.lemmas import two_sides
from symgmm.proof.forms.conditions import NEGATIVE, NONZERO, POSITIVE
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import Form, constant, form_of, power_of
from symgmm.proof.forms.to_terms import to_term

_ONE_TO_ONE = ("exp", "log", "sqrt", "logistic", "logit", "normcdf", "atan", "tanh", "digamma")
# At most this many functions are removed, within this budget in the units of `tick`.
_LAYERS = 12
_WORK = 50_000


def is_branching(form: Form) -> bool:
    """Whether the form has a sign, a dummy or an `if`.

    Such a form may hold an atom that is undefined in the branch not taken, so it cannot be turned back into a term.
    """
    return any(atom.kind in ("sign", "dummy", "if") for atom in form.nested_atoms())


def peeled(algebra: Algebra, term: Term) -> Term:
    """A simpler term that is defined wherever this one is, and is zero exactly where this one is."""
    with suppress(Stuck), work_limit(_WORK):
        for _ in range(_LAYERS):
            inner = _inside_both_sides(term) or _without_a_layer(algebra, algebra.form(term))
            if inner is None:
                break
            term = inner
    return term


def _inside_both_sides(term: Term) -> Term | None:
    """a - b, if the term is f(a) - f(b) for a one-to-one f."""
    if term.op != "add" or len(term.args) != 2:
        return None
    left, right = term.args[0], -term.args[1]
    if left.op != right.op or left.args[1:] != right.args[1:]:
        return None
    # Only an even power takes a value twice.
    power = left.op == "pow" and left.args[1].op == "number" and left.args[1].value % 2 != 0
    return left.args[0] - right.args[0] if power or left.op in _ONE_TO_ONE else None


def _without_a_layer(algebra: Algebra, form: Form) -> Term | None:
    """The equation less its nonzero factors, or less one exp, normcdf or atan. None if nothing can be removed."""
    if not form.variables or is_branching(form):
        return None
    powers = form.factors()[1]
    vanishing = [factor for factor, n in powers.items() if n > 0 and not algebra.signs.of_factor(factor) <= NONZERO]
    if len(vanishing) != 1:
        return None
    equation = form_of(vanishing[0])
    sides = two_sides(equation, lambda atom: atom.kind == "exp" and bool(atom.variables))
    if {algebra.signs.of(side) for side in sides} == {POSITIVE, NEGATIVE}:
        return to_term(algebra.log(sides[0] / sides[1]))
    increasing = [atom for atom in equation.atoms if atom.kind in ("normcdf", "atan")]
    others = [*(atom.args[0] * side for atom in increasing for side in (1, -1)), *map(constant, (0, 1, -1))]
    for atom in increasing:
        for other in others:
            gap = power_of(atom) - algebra.form(call(atom.kind, to_term(other)))
            if gap and (equation / gap).number is not None:
                return to_term(atom.args[0]) - to_term(other)
    return to_term(equation) if powers != {vanishing[0]: 1} else None
