"""Whether both models of a change are fitted to the same rows, weighted, ordered and clustered alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from symgmm.algebra.terms import Term, column, leaves, walk
from symgmm.display.notation import formula
from symgmm.language.model import CheckedModel
from symgmm.language.options import cluster_term
from symgmm.proof.changes import Change
from symgmm.proof.claims import Argument
from symgmm.proof.conditions import POSITIVE, stated
from symgmm.proof.implication import proves
from symgmm.proof.lags import lags_in, relabels, time_direction
from symgmm.proof.matrices import proportion
from symgmm.proof.normal import Algebra


class _Reads(NamedTuple):
    """The columns and lags that every row needs, and those that only a branch does."""

    always: set[Term]
    sometimes: set[Term]


def obstacle_in_rows(argument: Argument, change: Change, algebra: Algebra, clusters: Sequence[str]) -> str | None:
    """What may differ, in words, or None."""
    old, new = change.source, change.target

    def carried(term: Term | None) -> Term | None:
        return term and change.pulled([term])[0]

    if time_direction(algebra, old.time, carried(new.time)) != 1:
        return "the transform changes the order or the spacing of the rows"
    keys = [(old.unit, new.unit), *((cluster_term(old, name), cluster_term(new, name)) for name in clusters)]
    if not all(relabels(algebra, before and change.levelled([before])[0], carried(after)) for before, after in keys):
        return "the transform may change the clusters or the panel's units"
    if not _same_condition(change):
        return "the transform may change which rows `sample` keeps"
    if (old.weights or new.weights) and not _same_weights(change, algebra):
        return "the transform changes the sampling weights"
    before, after = _reads(_row_terms(old)), _reads(change.as_read(_row_terms(new)))
    # A lag of a new column needs that row, even where a lead inside it comes back.
    own = _reads(_row_terms(new))
    lags = [(lags_in(reads.always), lags_in(reads.sometimes)) for reads in (before, after, own)]
    if lags[0][0] != lags[1][0] | lags[2][0] or lags[0][1] - lags[0][0] != (lags[1][1] | lags[2][1]) - lags[0][0]:
        return "the two models use different lags or leads, and so lose different rows, even where a lag cancels"
    present = leaves([term for pair in keys for term in pair if term] + [*filter(None, [old.time])], "column")
    unshared = (before.always ^ after.always) | (before.sometimes ^ after.sometimes)
    names = sorted(formula(leaf).text for leaf in unshared if column(leaf.value[0]) not in present)
    argument.assume("What only one of the models reads has no missing values", ", ".join(names))
    return None


def _row_terms(model: CheckedModel) -> list[Term]:
    return [*(model.criterion.terms if model.criterion else []), *filter(None, [model.sample, model.weights])]


def _reads(terms: Sequence[Term]) -> _Reads:
    sure = list(terms)
    for root in sure:
        sure += [t.args[0] for t in walk([root], _is_eager) if t.op == "if" and t.args[0] not in sure]
    always = {term for term in walk(sure, _is_eager) if term.op == "column"}
    return _Reads(always, set(leaves(terms, "column")) - always)


def _is_eager(term: Term) -> bool:
    """Whether a row needs all its operands."""
    if term.op == "if":
        return bool(leaves(term.args[:1], "param"))
    return term.op not in ("and", "or") or bool(leaves([term], "param"))


def _same_condition(change: Change) -> bool:
    old, new = change.source.sample, change.target.sample
    if old is None or new is None:
        return old is new
    (old,), (new,) = change.levelled([old]), change.pulled([new])
    before, after, given = stated(old), stated(new), change.admissible
    return new is old or (proves([*given, *before], after) and proves([*given, *after], before))


def _same_weights(change: Change, algebra: Algebra) -> bool:
    old, new = change.source.weights, change.target.weights
    if old is None or new is None:
        return False
    (old,), (new,) = change.levelled([old]), change.pulled([new])
    ratio = proportion(algebra.form(new), algebra.form(old))
    return ratio is not None and algebra.signs.of(ratio) == POSITIVE
