"""Where a model changes its formula as the data vary: at the zeros of comparisons, `abs`, `min`, `max` and `if`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from symgmm.algebra.terms import Term, walk
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.unfolding import LOGICAL_OPS, is_level, unfolded


def switches_in(terms: Sequence[Term]) -> list[Term]:
    """The terms of the data at whose zeros these terms are not analytic, such as x - 1 in max(x, 1).

    A logical term is not listed itself, but the switches inside it are.
    """
    found = []
    for part in walk(terms, lambda term: not is_level(term)):
        if part.op == "if":
            found.append(part.args[0])
        elif not is_level(part):
            found += _own_switches(part)
    return [term for term in dict.fromkeys(found) if term.has_data and term.op not in LOGICAL_OPS]


def _own_switches(part: Term) -> list[Term]:
    """The switches of the outermost operation alone."""
    core = walk([unfolded(part)], lambda term: term not in part.args)
    return [inner.args[0] for inner in core if inner.op in ("abs", "sign")]


def threshold_of(switch: Term) -> tuple[Term, Fraction] | None:
    """The column and the value at which the switch is 0, if it is linear in one column and has no other variable."""
    form = Algebra().form(switch)
    if len(form.variables) != 1 or form.denominator:
        return None
    (leaf,) = form.variables
    parts = linear_parts(form, leaf)
    at = parts and (-parts[1] / parts[0]).number
    return None if at is None else (leaf, Fraction(at))
