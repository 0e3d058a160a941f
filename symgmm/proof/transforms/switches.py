"""Where a model changes its formula as the data vary: at the zeros of comparisons, `abs`, `min`, `max` and `if`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from symgmm.algebra.terms import Term, walk
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.unfolding import TRUTHS, is_level, unfolded


def switches_in(terms: Sequence[Term]) -> list[Term]:
    """The terms at whose zeros these are not analytic, but for the truth values that such terms decide."""
    found = []
    for part in walk(terms, lambda term: not is_level(term)):
        if part.op == "if":
            found.append(part.args[0])
        elif not is_level(part):
            core = walk([unfolded(part)], lambda term, own=part.args: term not in own)  # type: ignore[misc]
            found += [inner.args[0] for inner in core if inner.op in ("abs", "sign")]
    return [term for term in dict.fromkeys(found) if term.has_data and term.op not in TRUTHS]


def threshold_of(switch: Term) -> tuple[Term, Fraction] | None:
    """The column and the number at which a switch that is linear in that column is 0."""
    form = Algebra().form(switch)
    if len(form.variables) != 1 or form.below:
        return None
    (leaf,) = form.variables
    parts = linear_parts(form, leaf)
    at = parts and (-parts[1] / parts[0]).number
    return None if at is None else (leaf, Fraction(at))
