"""Simpler equations with the same zeros: without strictly monotone functions, powers and factors that never vanish."""

from __future__ import annotations

from contextlib import suppress

from symgmm.algebra.terms import Term, call
from symgmm.proof.decide.lemmas import two_sides
from symgmm.proof.forms.clock import Stuck, allowance
from symgmm.proof.forms.conditions import NEGATIVE, NONZERO, POSITIVE
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import Form, constant, form_of, power_of
from symgmm.proof.forms.writing import written

_ONE_TO_ONE = ("exp", "log", "sqrt", "logistic", "logit", "normcdf", "atan", "tanh", "digamma")
_LAYERS = 12
_WORK = 50_000


def is_branching(form: Form) -> bool:
    """Next to a sign or a dummy there may stand an atom that is undefined, so the form cannot be written out."""
    return any(atom.kind in ("sign", "dummy", "if") for atom in form.within())


def peeled(algebra: Algebra, term: Term) -> Term:
    """Wherever the term is defined, the result is too, and is zero exactly when the term is."""
    with suppress(Stuck), allowance(_WORK):
        for _ in range(_LAYERS):
            inner = _inside_both_sides(term) or _without_a_layer(algebra, algebra.form(term))
            if inner is None:
                break
            term = inner
    return term


def _inside_both_sides(term: Term) -> Term | None:
    if term.op != "add" or len(term.args) != 2:
        return None
    left, right = term.args[0], -term.args[1]
    if left.op != right.op or left.args[1:] != right.args[1:]:
        return None
    # Only an even power takes a value twice.
    power = left.op == "pow" and left.args[1].op == "number" and left.args[1].value % 2 != 0
    return left.args[0] - right.args[0] if power or left.op in _ONE_TO_ONE else None


def _without_a_layer(algebra: Algebra, form: Form) -> Term | None:
    if not form.variables or is_branching(form):
        return None
    powers = form.factors()[1]
    open_ = [factor for factor, n in powers.items() if n > 0 and not algebra.signs.of_factor(factor) <= NONZERO]
    if len(open_) != 1:
        return None
    equation = form_of(open_[0])
    sides = two_sides(equation, lambda atom: atom.kind == "exp" and bool(atom.variables))
    if {algebra.signs.of(side) for side in sides} == {POSITIVE, NEGATIVE}:
        return written(algebra.log(sides[0] / sides[1]))
    increasing = [atom for atom in equation.atoms if atom.kind in ("normcdf", "atan")]
    others = [*(atom.args[0] * side for atom in increasing for side in (1, -1)), *map(constant, (0, 1, -1))]
    for atom in increasing:
        for other in others:
            gap = power_of(atom) - algebra.form(call(atom.kind, written(other)))
            if gap and (equation / gap).number is not None:
                return written(atom.args[0]) - written(other)
    return written(equation) if powers != {open_[0]: 1} else None
