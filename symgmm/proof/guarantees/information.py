"""Whether the expected information follows a change: (4.18), I* = λ K' I K.

Two laws can share a likelihood and not an expected information, since each takes other columns as given.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TypeAlias

from symgmm.algebra.terms import Term, leaves, total
from symgmm.language.model import WrittenCriterion
from symgmm.proof.decide.claims import Argument
from symgmm.proof.forms.clock import Stuck, allowance
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.slopes import jacobian, slopes
from symgmm.proof.forms.writing import written
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.criteria import mean_parts
from symgmm.proof.transforms.identities import Findings

# Each (c, f, g) adds c times the symmetrised outer product of the gradients of f and g.
Triples: TypeAlias = Sequence[Sequence[Term]]

_WORK = 400_000
_CLAIM = "(4.18), I* = K' I K times any factor of the objective, for the expected information"


def information_follows(argument: Argument, findings: Findings, algebra: Algebra) -> bool:
    """False unless both models have an expected information, and the equation was verified."""
    change = findings.change
    old, new = _triples(change.source.criterion), _triples(change.target.criterion)
    if not (old and new):
        return False
    if change.backwards or findings.rescalings:
        argument.say(f"Equation {_CLAIM}, holds term by term, since each law or family is kept.")
        return True
    reason = "its two sides did not reduce to one form"
    try:
        old, new = [change.levelled(triple) for triple in old], [change.pulled(triple) for triple in new]
        factor, *others = set(findings.factors)
        if not others and (_pair_off(algebra, old, new, factor) or _add_up(change, algebra, old, new, factor)):
            argument.say(f"Verified: {_CLAIM}.")
            return True
    except Stuck as stuck:
        reason = str(stuck)
    argument.say(f"Not verified, and so not used: {_CLAIM}; {reason}.")
    return False


def _triples(criterion: WrittenCriterion | None) -> Triples:
    if criterion is None or criterion.kind != "mean":
        return (criterion and criterion.information) or ()
    return [(1 / parts.implied, parts.mean, parts.mean) for parts in mean_parts(criterion)]


def _pair_off(algebra: Algebra, old: Triples, new: Triples, factor: Form) -> bool:
    """Whether each new term is an old one. This takes little work, however many parameters there are."""

    def alike(before: Sequence[Term], after: Sequence[Term]) -> bool:
        for f, g in (before[1:], before[:0:-1]):
            first, second = _slope_ratio(algebra, after[1], f), _slope_ratio(algebra, after[2], g)
            if first and second and not algebra.form(after[0]) * first * second - algebra.form(before[0]) * factor:
                return True
        return False

    with suppress(Stuck), allowance(_WORK):
        old, new = ([t for t in triples if all(leaves([term], "param") for term in t[1:])] for triples in (old, new))
        for after in new:
            if (match := next((before for before in old if alike(before, after)), None)) is None:
                return False
            old.remove(match)
        return not old
    return False


def _slope_ratio(algebra: Algebra, new: Term, old: Term) -> Form | None:
    """The r, free of parameters, for which new - r old is free of them too."""
    if not algebra.form(new - old).has("param"):
        return ONE
    before, after = map(algebra.form, slopes([old, new], leaves([old], "param")[0]))
    if not before or (ratio := after / before).has("param"):
        return None
    return None if (algebra.form(new) - ratio * algebra.form(old)).has("param") else ratio


def _add_up(change: Change, algebra: Algebra, old: Triples, new: Triples, factor: Form) -> bool:
    """Entry by entry. The new terms are in the old parameters already, so their gradients hold K."""
    variables = [parameter.term for parameter in change.source.parameters]
    weighted = [*((-written(factor) * c, f, g) for c, f, g in old), *new]
    with allowance(_WORK):
        parts = [(c, jacobian([f, g], variables)) for c, f, g in weighted]
        pairs = ((i, j) for i in range(len(variables)) for j in range(i + 1))
        return not any(algebra.form(total(c * (f[i] * g[j] + f[j] * g[i]) for c, (f, g) in parts)) for i, j in pairs)
