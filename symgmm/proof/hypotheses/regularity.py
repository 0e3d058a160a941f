"""Whether the Jacobian P of a hypothesis has full row rank wherever the hypothesis holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, islice

from symgmm.algebra.terms import Term, product, total
from symgmm.proof.decide.implication import FALSE, implies, proves
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, SignCondition, definedness, with_definedness
from symgmm.proof.forms.derivatives import jacobian, kinks
from symgmm.proof.forms.limits import Stuck, set_stage
from symgmm.proof.forms.matrices import eliminated
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.equivalence import Statement, relevant_conditions

# Limits on the number and the order of the minors, whose expansion by cofactors grows as a factorial.
_MOST_MINORS = 200
_LARGEST_MINOR = 6


def is_regular(statement: Statement, domain: Sequence[SignCondition]) -> bool | None:
    """Whether P exists and has full row rank wherever the statement holds. None if that is not decided."""
    set_stage("finding the rank of P")
    given = [*relevant_conditions(domain, statement.variables), *statement.conditions]
    restrictions = [condition.term for condition in statement.conditions]
    p = jacobian(restrictions, statement.variables)
    exists = implies(given, definedness(cell for row in p for cell in row))
    if not exists.holds:
        return exists.holds
    algebra = Algebra(with_definedness(given))
    forms = [[algebra.form(cell) for cell in row] for row in p]
    rest = [list(map(to_term, row)) for row in eliminated(forms, lambda f: algebra.signs.of(f) <= NONZERO)[1]]
    if rest:
        choices = list(islice(combinations(range(len(rest[0])), len(rest)), _MOST_MINORS + 1))
        if len(choices) > _MOST_MINORS or len(rest) > _LARGEST_MINOR:
            raise Stuck("P has too many minors")
        minors = [to_term(algebra.form(_determinant(rest, columns))) for columns in choices]
        full = implies([*given, *(SignCondition(minor, IS_ZERO) for minor in minors)], [FALSE]).holds
        if not full:
            return full
    # At a kink or a jump the rules of differentiation give a value although there may be no derivative.
    return proves(given, [SignCondition(term, NONZERO) for term in kinks(restrictions)]) or None


def _determinant(rows: Sequence[Sequence[Term]], columns: tuple[int, ...]) -> Term:
    """The minor on these columns, by cofactors, which need no division."""
    if len(rows) == 1:
        return rows[0][columns[0]]
    return total(
        product([rows[0][column] * (-1) ** k, _determinant(rows[1:], columns[:k] + columns[k + 1 :])])
        for k, column in enumerate(columns)
    )
