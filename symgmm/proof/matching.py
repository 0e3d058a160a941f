"""Guesses for the `?` entries of a transform, by matching coefficients in the data. The proof then checks each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from symgmm.algebra.terms import ONE, Term, call, substitute, walk
from symgmm.proof.changes import Change
from symgmm.proof.clock import Stuck, allowance, stage, tick
from symgmm.proof.conditions import NONZERO, Condition, definedness, inside, spelled_out, variables_of
from symgmm.proof.matrices import by_data, has_data
from symgmm.proof.normal import ZERO, Algebra
from symgmm.proof.solving import solutions
from symgmm.proof.writing import written, written_smoothly

Pair = tuple[Term, Term]
_WORK = 150_000
_MOST_PAIRS = 60
_MOST_STATES = 60
_MANY_TERMS = 120


def completions(change: Change, roots: Sequence[Pair], assumed: Sequence[Condition]) -> Iterator[Change]:
    """`roots` pairs terms of the source with those of the target that should match them."""
    opened, stars = change.opened()
    pairs = _corresponding(roots)
    old, new = change.levelled([pair[0] for pair in pairs]), opened.pulled([pair[1] for pair in pairs])
    pairs = [pair for pair in zip(old, new, strict=True) if set(stars.values()) & set(variables_of([pair[1]]))]
    bounds = [c for p in change.target.parameters if p.term in stars for c in inside(p, stars[p.term])]
    algebra = Algebra(spelled_out([*assumed, *bounds, *definedness(new, generic=True)], True), generic=True)
    old_names = {parameter.term for parameter in change.source.parameters}
    stays = {star: leaf for leaf, star in stars.items() if leaf in old_names}
    seen = set()
    for values in _Matcher(algebra, pairs[:_MOST_PAIRS], list(stars.values())).extended({}, frozenset()):
        # What nothing constrains stays as it was.
        rest = stays | {
            leaf: ONE for leaf in variables_of(values.values()) if leaf.op == "constant" and " " in leaf.value
        }
        with suppress(Stuck):
            found = substitute(substitute(list(stars.values()), values), rest)
            images = tuple(written_smoothly(algebra.form(term)) for term in found)
            if images not in seen and not set(stars.values()) & set(variables_of(images)):
                seen.add(images)
                yield replace(change, images=dict(change.images) | dict(zip(stars, images, strict=True)))


def _corresponding(roots: Sequence[Pair]) -> list[Pair]:
    """The roots and the subterms that stand in the same place in them, outermost first."""
    pairs = list(dict.fromkeys(roots))
    seen = set(pairs)
    for old, new in pairs:
        tick()
        if old.op == new.op and len(old.args) == len(new.args):
            inner = [*zip(old.args, new.args, strict=True), *zip(_exponents(old), _exponents(new), strict=False)]
        else:
            inner = list(zip(_indices(old), _indices(new), strict=False))
        fresh = [pair for pair in dict.fromkeys(inner) if pair not in seen and pair[1].has_param and pair[1].has_data]
        seen.update(fresh)
        pairs += fresh
    return pairs


def _exponents(term: Term) -> list[Term]:
    raised = term.op in ("pow", "boxcox", "boxcox_slope", "power_log") and term.args[1].has_param
    return [term.args[1] * call("log", term.args[0])] if raised else []


def _indices(term: Term) -> list[Term]:
    """The arguments of the nonlinear functions in a term."""
    nonlinear = [part for part in walk([term]) if part.args and part.op not in ("add", "mul", "neg", "div", "gate")]
    found = (index for part in nonlinear for index in _exponents(part) or part.args[:1])
    return [index for index in found if index.has_param and index.has_data]


class _Matcher:
    def __init__(self, algebra: Algebra, pairs: Sequence[Pair], unknowns: list[Term]) -> None:
        self.algebra, self.unknowns = algebra, unknowns
        # A squared residual has the same solution as the residual, in far more equations.
        self.pairs = sorted(pairs, key=lambda pair: self._is_large(pair[1]))
        # A name with a space is no constant of the user's.
        self.scales = [Term("constant", (), f"scale {k}") for k in range(len(pairs))]
        self.algebra.assume(Condition(scale, NONZERO) for scale in self.scales)
        self.states: list[dict[Term, Term]] = []

    def _is_large(self, term: Term) -> bool:
        with suppress(Stuck), allowance(_WORK):
            return len(self.algebra.form(term).above) > _MANY_TERMS
        return True

    def extended(self, values: dict[Term, Term], used: frozenset[int]) -> Iterator[dict[Term, Term]]:
        """Depth first: equate the outermost pair in which no unknown is locked inside a function of the data."""
        stage("finding the parameter map")
        open_ = variables_of(substitute([*self.unknowns], values))
        open_ = [leaf for leaf in open_ if leaf in self.unknowns or leaf in self.scales]
        for k in range(len(self.pairs)) if open_ else ():
            for found in self._matches(k, values, open_) if k not in used else ():
                merged = dict(zip(values, substitute(list(values.values()), found), strict=True)) | found
                known = {leaf: merged[leaf] for leaf in self.unknowns if leaf in merged}
                if known not in self.states and len(self.states) < _MOST_STATES:
                    self.states.append(known)
                    yield from self.extended(merged, used | {k})
        yield values

    def _matches(self, k: int, values: dict[Term, Term], open_: list[Term]) -> list[dict[Term, Term]]:
        """The pair may be equal, opposite, proportional, or equal but for a term free of data."""
        found: list[dict[Term, Term]] = []
        with suppress(Stuck), allowance(_WORK):
            old, new = map(self.algebra.form, (self.pairs[k][0], substitute([self.pairs[k][1]], values)[0]))
            locked = any(has_data(atom) and atom.variables.intersection(open_) for atom in new.atoms)
            if locked or not new.variables.intersection(open_):
                return []
            before, after = by_data([old, new])
            keys, scale = list(before | after), self.scales[k]
            for factor, matched in ((ONE, keys), (-ONE, keys), (scale, keys), (ONE, [key for key in keys if key])):
                system = [written(after.get(key, ZERO)) - factor * written(before.get(key, ZERO)) for key in matched]
                unknowns = [*sorted(open_, key=self.scales.__contains__), scale]
                for solved, unsolved in islice(solutions(self.algebra, system, unknowns), 6):
                    if not unsolved and solved.keys() & set(open_) and self.algebra.form(solved.get(scale, ONE)):
                        found.append(solved)
        return found
