"""Whether both models of a change are fitted to the same rows, weighted, ordered and clustered alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from symgmm.algebra.terms import Term, column, leaves
from symgmm.data.memory.selection import cluster_term
from symgmm.display.notation import formula
from symgmm.language.model import CheckedModel
from symgmm.proof.decide.claims import Argument
from symgmm.proof.decide.implication import proves
from symgmm.proof.forms.conditions import POSITIVE, as_conditions
from symgmm.proof.forms.limits import tick
from symgmm.proof.forms.matrices import data_free_ratio
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.transforms.change.lags import relabels, time_direction
from symgmm.proof.transforms.change.pair import Change


class _Read(NamedTuple):
    """A column or a lag that a row reads, and the branches in which it does: each a test and an argument's position."""

    leaf: Term
    branches: frozenset[tuple[Term, int]]


def obstacle_in_rows(argument: Argument, change: Change, algebra: Algebra, clusters: Sequence[str]) -> str | None:
    """How the rows, weights, order or clusters of the two fits may differ, in words. None if they cannot."""
    old, new = change.source, change.target

    def of_target(term: Term | None) -> Term | None:
        return term and change.from_target([term])[0]

    def of_source(term: Term | None) -> Term | None:
        return term and change.from_source([term])[0]

    if time_direction(algebra, of_source(old.time), of_target(new.time)) != 1:
        return "the transform changes the order or the spacing of the rows"
    keys = [(old.unit, new.unit), *((cluster_term(old, name), cluster_term(new, name)) for name in clusters)]
    if not all(relabels(algebra, of_source(before), of_target(after)) for before, after in keys):
        return "the transform may change the clusters or the panel's units"
    if not _same_condition(change):
        return "the transform may change which rows `sample` keeps"
    if (old.weights or new.weights) and not _same_weights(change, algebra):
        return "the transform changes the sampling weights"
    before, after = _reads(_row_terms(old)), _reads(change.substituted(_row_terms(new)))
    # A lag of a new column needs that row, even where a lead inside it comes back.
    outer = {read for read in _reads(_row_terms(new)) if not read.branches}
    if _rows_needed(before) != _rows_needed(after | outer):
        return "the two models use different lags or leads, and so lose different rows, even where a lag cancels"
    present = leaves([term for pair in keys for term in pair if term] + [*filter(None, [old.time])], "column")
    unshared = _columns_needed(before) ^ _columns_needed(after)
    names = sorted({formula(leaf).text for leaf, _ in unshared if column(leaf.value[0]) not in present})
    argument.assume("What only one of the models reads in a row has no missing values", ", ".join(names))
    return None


def _row_terms(model: CheckedModel) -> list[Term]:
    return [*(model.criterion.terms if model.criterion else []), *filter(None, [model.sample, model.weights])]


def _reads(terms: Sequence[Term]) -> set[_Read]:
    """What the terms read.

    A branch of `if`, or an operand of `and` or `or`, is read only where the data call for it.
    """
    found = set()
    pending = [(term, frozenset[tuple[Term, int]]()) for term in terms]
    seen = set(pending)
    while pending:
        tick()
        term, branches = pending.pop()
        inner = [(arg, branches) for arg in term.args]
        if term.op == "column":
            found.add(_Read(term, branches))
        elif term.op in ("if", "and", "or"):
            test = term.args[0] if term.op == "if" else term
            if not leaves([test], "param"):
                inner = [(arg, branches if arg is test else branches | {(test, k)}) for k, arg in enumerate(term.args)]
        pending += [pair for pair in inner if pair[0].has_data and pair not in seen]
        seen.update(inner)
    return {read for read in found if not read.branches or _Read(read.leaf, frozenset()) not in found}


def _rows_needed(reads: set[_Read]) -> set[tuple[int, frozenset[tuple[Term, int]]]]:
    always = {0} | {read.leaf.value[1] for read in reads if not read.branches}
    lags = ((read.leaf.value[1], read.branches) for read in reads)
    return {(lag, frozenset() if lag in always else branches) for lag, branches in lags if lag}


def _columns_needed(reads: set[_Read]) -> set[tuple[Term, tuple[int, ...]]]:
    return {(read.leaf, tuple(sorted(k for _, k in read.branches))) for read in reads}


def _same_condition(change: Change) -> bool:
    old, new = change.source.sample, change.target.sample
    if old is None or new is None:
        return old is new
    (old,), (new,) = change.from_source([old]), change.from_target([new])
    before, after, given = as_conditions(old), as_conditions(new), change.constant_domain
    return new is old or (proves([*given, *before], after) and proves([*given, *after], before))


def _same_weights(change: Change, algebra: Algebra) -> bool:
    old, new = change.source.weights, change.target.weights
    if old is None or new is None:
        return False
    (old,), (new,) = change.from_source([old]), change.from_target([new])
    ratio = data_free_ratio(algebra.form(new), algebra.form(old))
    return ratio is not None and algebra.signs.of(ratio) == POSITIVE
