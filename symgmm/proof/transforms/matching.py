"""Guesses for the `?` entries of a transform, by matching coefficients in the data. The proof then checks each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from symgmm.algebra.terms import ONE, Term, call, leaves, param, substitute, walk
from symgmm.language.model import WrittenCriterion
from symgmm.proof.decide.solving import Solution, solutions
from symgmm.proof.forms.clock import Stuck, allowance, stage, tick
from symgmm.proof.forms.conditions import (
    NONZERO,
    POSITIVE,
    SignCondition,
    definedness,
    inside,
    spelled_out,
    variables_of,
)
from symgmm.proof.forms.matrices import Sparse, by_data, has_data
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.rational import Form, summed
from symgmm.proof.forms.writing import written, written_smoothly
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.criteria import evaluated

Pair = tuple[Term, Term]
_WORK = 150_000
_MOST_PAIRS = 60
_MOST_STATES = 60
_MANY_TERMS = 120
_FEW = 6


def completions(change: Change, assumed: Sequence[SignCondition]) -> Iterator[Change]:
    """The change with each `?` filled in, guess after guess."""
    opened, stars = change.opened()
    roots = list(dict.fromkeys(zip(_roots(change.source.criterion), _roots(change.target.criterion), strict=False)))
    pairs = _corresponding(roots)
    old, new = change.levelled([pair[0] for pair in pairs]), opened.pulled([pair[1] for pair in pairs])
    pairs = [pair for pair in zip(old, new, strict=True) if set(stars.values()) & set(variables_of([pair[1]]))]
    bounds = [c for p in change.target.parameters if p.term in stars for c in inside(p, stars[p.term])]
    given = spelled_out([*assumed, *bounds, *definedness(new, generic=True)], generic=True)
    algebra = Algebra(given, generic=True, order=change.reading_order)
    old_names = {parameter.term for parameter in change.source.parameters}
    stays = {star: leaf for leaf, star in stars.items() if leaf in old_names}
    seen = set()

    def matches() -> Iterator[dict[Term, Term]]:
        yield from _through_roots(algebra, pairs[:_MOST_PAIRS], list(stars.values()))
        yield from _Matcher(algebra, pairs[:_MOST_PAIRS], list(stars.values())).extended({}, frozenset())
        # Two ways to write one model need not have their parts in the same places.
        if alike := _alike(algebra, pairs[: len(roots)], set(stars.values())):
            every = [*pairs[: len(roots)], *alike][:_MOST_PAIRS]
            yield from _Matcher(algebra, every, list(stars.values())).extended({}, frozenset())

    for values in matches():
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


def _roots(criterion: WrittenCriterion | None) -> list[Term]:
    """The terms that should match those of the other model, the simplest first."""
    responses = criterion.responses if criterion and criterion.kind == "mean" else ()
    first = [term for r in responses for term in (r.observed - r.mean, r.variance) if term is not None]
    first += [(r.observed - r.mean) ** 2 / r.variance for r in responses if r.variance is not None]
    residuals = [condition.residual for condition in criterion.conditions] if criterion else []
    return [*first, *residuals, *evaluated(criterion)]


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


def _through_roots(algebra: Algebra, pairs: Sequence[Pair], unknowns: list[Term]) -> Iterator[dict[Term, Term]]:
    """A root of several unknowns, such as sqrt(u^2 + v^2), is matched as one more, and is solved for last."""
    inner = (term for term in leaves((new for _, new in pairs), "sqrt") if not term.has_data)
    radicals = [term for term in inner if len(set(variables_of([term])).intersection(unknowns)) > 1]
    # A name with a space is no parameter of the user's.
    names = {term: param(f"root {k}") for k, term in enumerate(radicals)}
    if not names:
        return
    algebra.assume(SignCondition(name, POSITIVE) for name in names.values())
    named = [(old, substitute([new], names)[0]) for old, new in pairs]
    for values in islice(_Matcher(algebra, named, [*names.values(), *unknowns]).extended({}, frozenset()), _FEW):
        if values.keys() >= set(names.values()):
            system = substitute([term - name for term, name in names.items()], values)
            found: list[Solution] = []
            with suppress(Stuck), allowance(_WORK):
                found += islice(solutions(algebra, system, [leaf for leaf in unknowns if leaf not in values]), _FEW)
            yield from (_merged(values, solved) for solved, unsolved in found if not unsolved)


def _merged(values: dict[Term, Term], more: dict[Term, Term]) -> dict[Term, Term]:
    return dict(zip(values, substitute(list(values.values()), more), strict=True)) | more


def _alike(algebra: Algebra, roots: Sequence[Pair], unknowns: set[Term]) -> list[Pair]:
    """Each argument of a function of the data in the new normal forms, with each of that function in the old."""
    pairs: dict[Pair, None] = {}
    for root in roots:
        with suppress(Stuck), allowance(_WORK):
            old, new = (_arguments(algebra.form(term)) for term in root)
            open_ = ((kind, after) for kind, after in new if after.variables & unknowns)
            pairs |= {(written(b), written(a)): None for kind, a in open_ for own, b in old if own == kind}
    return list(pairs)


def _arguments(form: Form) -> list[tuple[str, Form]]:
    """Exponentials that are multiplied count as one, so that t^p exp(x) has the argument p log(t) + x."""
    atoms = [atom for atom in form.within() if has_data(atom) and atom.term.has_param and atom.args]
    found = [(atom.kind, atom.args[0]) for atom in atoms if atom.kind != "exp"]
    for part in (form, *(atom.args[0] for atom in atoms if atom.kind != "exp")):
        for monomial in (*part.above, *(monomial for factor in part.below for monomial, _ in factor)):
            if any(atom.kind == "exp" and has_data(atom) for atom, _ in monomial):
                found.append(("exp", summed(atom.args[0] * n for atom, n in monomial if atom.kind == "exp")))
    return list(dict.fromkeys(found))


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
        self.algebra, self.pairs, self.unknowns = algebra, pairs, unknowns
        self.large: dict[int, bool] = {}
        # A name with a space is no constant of the user's.
        self.scales = [Term("constant", (), f"scale {k}") for k in range(len(pairs))]
        self.algebra.assume(SignCondition(scale, NONZERO) for scale in self.scales)
        self.states: list[dict[Term, Term]] = []

    def _in_order(self) -> Iterator[int]:
        """The large pairs come last: a squared residual has the residual's solution, in far more equations."""
        for k, (_, new) in enumerate(self.pairs):
            if k not in self.large:
                self.large[k] = True
                with suppress(Stuck), allowance(_WORK):
                    self.large[k] = len(self.algebra.form(new).above) > _MANY_TERMS
            if not self.large[k]:
                yield k
        yield from (k for k in range(len(self.pairs)) if self.large[k])

    def extended(self, values: dict[Term, Term], used: frozenset[int]) -> Iterator[dict[Term, Term]]:
        """Depth first: equate the outermost pair in which no unknown is locked inside a function of the data."""
        stage("finding the parameter map")
        open_ = variables_of(substitute([*self.unknowns], values))
        open_ = [leaf for leaf in open_ if leaf in self.unknowns or leaf in self.scales]
        for k in self._in_order() if open_ else ():
            for found in self._matches(k, values, open_) if k not in used else ():
                merged = _merged(values, found)
                known = {leaf: merged[leaf] for leaf in self.unknowns if leaf in merged}
                if known not in self.states and len(self.states) < _MOST_STATES:
                    self.states.append(known)
                    yield from self.extended(merged, used | {k})
        yield values

    def _matches(self, k: int, values: dict[Term, Term], open_: list[Term]) -> Iterator[dict[Term, Term]]:
        """The pair may be equal, opposite, proportional, or equal but for a term free of data."""
        vectors: list[Sparse] = []
        with suppress(Stuck), allowance(_WORK):
            old, new = map(self.algebra.form, (self.pairs[k][0], substitute([self.pairs[k][1]], values)[0]))
            locked = any(has_data(atom) and atom.variables.intersection(open_) for atom in new.atoms)
            if not locked and new.variables.intersection(open_):
                vectors = by_data([old, new])
        if not vectors:
            return
        (before, after), scale = vectors, self.scales[k]
        keys, unknowns = list(before | after), [*sorted(open_, key=self.scales.__contains__), scale]
        for factor, matched in ((ONE, keys), (-ONE, keys), (scale, keys), (ONE, [key for key in keys if key])):
            found = []
            with suppress(Stuck), allowance(_WORK):
                system = [written(after.get(key, ZERO)) - factor * written(before.get(key, ZERO)) for key in matched]
                for solved, unsolved in islice(solutions(self.algebra, system, unknowns), _FEW):
                    if not unsolved and solved.keys() & set(open_) and self.algebra.form(solved.get(scale, ONE)):
                        found.append(solved)
            yield from found
