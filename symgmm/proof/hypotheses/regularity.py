"""Whether the Jacobian P of a hypothesis has full row rank wherever the hypothesis holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, islice

from symgmm.algebra.terms import Term, product, total
from symgmm.proof.decide.implication import FALSE, implies, proves
from symgmm.proof.forms.clock import Stuck, stage
from symgmm.proof.forms.conditions import NIL, NONZERO, SignCondition, definedness, spelled_out
from symgmm.proof.forms.matrices import eliminated
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.slopes import jacobian, kinks
from symgmm.proof.forms.writing import written
from symgmm.proof.hypotheses.equivalence import Statement, bearing_on

_MOST_MINORS = 200


def is_regular(statement: Statement, domain: Sequence[SignCondition]) -> bool | None:
    stage("finding the rank of P")
    given = [*bearing_on(domain, statement.variables), *statement.conditions]
    restrictions = [condition.term for condition in statement.conditions]
    slopes = jacobian(restrictions, statement.variables)
    exists = implies(given, definedness(cell for row in slopes for cell in row))
    if not exists.holds:
        return exists.holds
    algebra = Algebra(spelled_out(given))
    forms = [[algebra.form(cell) for cell in row] for row in slopes]
    rest = [list(map(written, row)) for row in eliminated(forms, lambda f: algebra.signs.of(f) <= NONZERO)[1]]
    if rest:
        choices = list(islice(combinations(range(len(rest[0])), len(rest)), _MOST_MINORS + 1))
        if len(choices) > _MOST_MINORS or len(rest) > 6:
            raise Stuck("P has too many minors")
        minors = [written(algebra.form(_determinant(rest, columns))) for columns in choices]
        full = implies([*given, *(SignCondition(minor, NIL) for minor in minors)], [FALSE]).holds
        if not full:
            return full
    # At a kink or a jump the rules of differentiation give a value although there may be no derivative.
    return proves(given, [SignCondition(term, NONZERO) for term in kinks(restrictions)]) or None


def _determinant(rows: Sequence[Sequence[Term]], columns: tuple[int, ...]) -> Term:
    """By cofactors, which divide by nothing."""
    if len(rows) == 1:
        return rows[0][columns[0]]
    return total(
        product([rows[0][column] * (-1) ** k, _determinant(rows[1:], columns[:k] + columns[k + 1 :])])
        for k, column in enumerate(columns)
    )
