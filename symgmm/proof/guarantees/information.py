"""Whether the expected information transforms as in (4.18): I* = λ K' I K.

Two distributions can share a likelihood and not an expected information, since each takes other columns as given.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TypeAlias

from symgmm.algebra.terms import Term, leaves, total
from symgmm.language.model import WrittenCriterion
from symgmm.proof.decide.claims import Argument
from symgmm.proof.forms.derivatives import derivatives, jacobian
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.transforms.change.criteria import mean_parts
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.same_model import Findings

# Each (c, f, g) adds c times the symmetrised outer product of the gradients of f and g.
Triples: TypeAlias = Sequence[Sequence[Term]]

# The budget of each comparison, in the units of `tick`.
_WORK = 400_000
_CLAIM = "(4.18), I* = K' I K times any factor of the objective, for the expected information"


def information_follows(argument: Argument, findings: Findings, algebra: Algebra) -> bool:
    """Whether both models have an expected information and (4.18) is verified. Adds a step that says so."""
    change = findings.change
    old, new = _triples(change.source.criterion), _triples(change.target.criterion)
    if not (old and new):
        return False
    if change.backwards or findings.rescalings:
        argument.say(f"Equation {_CLAIM}, holds term by term, since each distribution or family is kept.")
        return True
    reason = "its two sides did not reduce to one form"
    try:
        old, new = [change.from_source(triple) for triple in old], [change.from_target(triple) for triple in new]
        factor, *others = set(findings.factors)
        if not others and (
            _agree_term_by_term(algebra, old, new, factor) or _agree_entry_by_entry(change, algebra, old, new, factor)
        ):
            argument.say(f"Verified: {_CLAIM}.")
            return True
    except Stuck as stuck:
        reason = str(stuck)
    argument.say(f"Not verified, and so not used: {_CLAIM}; {reason}.")
    return False


def _triples(criterion: WrittenCriterion | None) -> Triples:
    """The expected information of one row. Empty if the criterion has none."""
    if criterion is None:
        return ()
    if criterion.kind != "mean":
        return criterion.information or ()
    return [(1 / parts.implied, parts.mean, parts.mean) for parts in mean_parts(criterion)]


def _agree_term_by_term(algebra: Algebra, old: Triples, new: Triples, factor: Form) -> bool:
    """Whether the new triples match the old one for one. This takes little work, however many parameters there are."""

    def alike(before: Sequence[Term], after: Sequence[Term]) -> bool:
        for f, g in (before[1:], before[:0:-1]):
            first, second = _slope_ratio(algebra, after[1], f), _slope_ratio(algebra, after[2], g)
            if first and second and not algebra.form(after[0]) * first * second - algebra.form(before[0]) * factor:
                return True
        return False

    with suppress(Stuck), work_limit(_WORK):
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
    before, after = map(algebra.form, derivatives([old, new], leaves([old], "param")[0]))
    if not before or (ratio := after / before).has("param"):
        return None
    return None if (algebra.form(new) - ratio * algebra.form(old)).has("param") else ratio


def _agree_entry_by_entry(change: Change, algebra: Algebra, old: Triples, new: Triples, factor: Form) -> bool:
    """Whether (4.18) holds entry by entry. The new terms are in the old parameters, so their gradients include K."""
    variables = [parameter.term for parameter in change.source.parameters]
    weighted = [*((-to_term(factor) * c, f, g) for c, f, g in old), *new]
    with work_limit(_WORK):
        parts = [(c, jacobian([f, g], variables)) for c, f, g in weighted]
        pairs = ((i, j) for i in range(len(variables)) for j in range(i + 1))
        return not any(algebra.form(total(c * (f[i] * g[j] + f[j] * g[i]) for c, (f, g) in parts)) for i, j in pairs)
