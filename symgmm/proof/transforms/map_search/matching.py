"""Guesses for the `?` entries of a transform, by matching coefficients in the data. The proof then checks each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

from symgmm.algebra.terms import ONE, Term, call, leaves, param, substitute, walk
from symgmm.language.model import WrittenCriterion
from symgmm.proof.decide.solving import Solution, solutions
from symgmm.proof.forms.conditions import (
    NONZERO,
    POSITIVE,
    SignCondition,
    definedness,
    in_domain,
    variables_of,
    with_definedness,
)
from symgmm.proof.forms.limits import Stuck, set_stage, tick, work_limit
from symgmm.proof.forms.matrices import Sparse, data_coefficients, has_data
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.rational import Form, summed
from symgmm.proof.forms.to_terms import to_smooth_term, to_term
from symgmm.proof.transforms.change.criteria import POWERS, criterion_terms
from symgmm.proof.transforms.change.pair import Change

# A term of the old model, and one of the new that may correspond to it.
Pair: TypeAlias = tuple[Term, Term]
# The budget of each normal form or solution, in the units of `tick`.
_WORK = 150_000
# Limits on the search: the pairs of terms that are matched, and the partial solutions that are extended.
_MOST_PAIRS = 60
_MOST_STATES = 60
# A pair whose new side has more monomials is matched last.
_MANY_TERMS = 120
# The solutions that are kept of each system.
_MOST_SOLUTIONS = 6


def guessed_maps(change: Change, assumed: Sequence[SignCondition]) -> Iterator[Change]:
    """The change with each `?` filled in, guess after guess."""
    opened, placeholders = change.with_placeholders()
    top_pairs = list(
        dict.fromkeys(zip(_top_terms(change.source.criterion), _top_terms(change.target.criterion), strict=False))
    )
    pairs = _corresponding(top_pairs)
    old, new = change.from_source([pair[0] for pair in pairs]), opened.from_target([pair[1] for pair in pairs])
    pairs = [pair for pair in zip(old, new, strict=True) if set(placeholders.values()) & set(variables_of([pair[1]]))]
    bounds = [c for p in change.target.parameters if p.term in placeholders for c in in_domain(p, placeholders[p.term])]
    given = with_definedness([*assumed, *bounds, *definedness(new, generic=True)], generic=True)
    algebra = Algebra(given, generic=True, order=change.reading_order)
    old_names = {parameter.term for parameter in change.source.parameters}
    stays = {placeholder: leaf for leaf, placeholder in placeholders.items() if leaf in old_names}
    seen = set()

    def matches() -> Iterator[dict[Term, Term]]:
        yield from _matches_with_radicals(algebra, pairs[:_MOST_PAIRS], list(placeholders.values()))
        yield from _Matcher(algebra, pairs[:_MOST_PAIRS], list(placeholders.values())).extended({}, frozenset())
        # Two ways to write one model need not have their parts in the same places.
        if alike := _like_arguments(algebra, pairs[: len(top_pairs)], set(placeholders.values())):
            every = [*pairs[: len(top_pairs)], *alike][:_MOST_PAIRS]
            yield from _Matcher(algebra, every, list(placeholders.values())).extended({}, frozenset())

    for values in matches():
        # What nothing constrains stays as it was.
        rest = stays | {
            leaf: ONE for leaf in variables_of(values.values()) if leaf.op == "constant" and " " in leaf.value
        }
        with suppress(Stuck):
            found = substitute(substitute(list(placeholders.values()), values), rest)
            images = tuple(to_smooth_term(algebra.form(term)) for term in found)
            if images not in seen and not set(placeholders.values()) & set(variables_of(images)):
                seen.add(images)
                yield replace(change, images=dict(change.images) | dict(zip(placeholders, images, strict=True)))


def _top_terms(criterion: WrittenCriterion | None) -> list[Term]:
    """The top-level terms that should match those of the other model, the simplest first."""
    responses = criterion.responses if criterion and criterion.kind == "mean" else ()
    first = [term for r in responses for term in (r.observed - r.mean, r.variance) if term is not None]
    first += [(r.observed - r.mean) ** 2 / r.variance for r in responses if r.variance is not None]
    residuals = [condition.residual for condition in criterion.conditions] if criterion else []
    return [*first, *residuals, *criterion_terms(criterion)]


def _corresponding(top_pairs: Sequence[Pair]) -> list[Pair]:
    """The top-level pairs, and the pairs of subterms that stand in the same place in them, outermost first."""
    pairs = list(dict.fromkeys(top_pairs))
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


def _matches_with_radicals(algebra: Algebra, pairs: Sequence[Pair], unknowns: list[Term]) -> Iterator[dict[Term, Term]]:
    """Matches a root of several unknowns, such as sqrt(u^2 + v^2), as one more unknown, and solves for it last."""
    inner = (term for term in leaves((new for _, new in pairs), "sqrt") if not term.has_data)
    radicals = [term for term in inner if len(set(variables_of([term])).intersection(unknowns)) > 1]
    # A name with a space cannot clash with a parameter of the user's.
    names = {term: param(f"root {k}") for k, term in enumerate(radicals)}
    if not names:
        return
    algebra.assume(SignCondition(name, POSITIVE) for name in names.values())
    named = [(old, substitute([new], names)[0]) for old, new in pairs]
    for values in islice(
        _Matcher(algebra, named, [*names.values(), *unknowns]).extended({}, frozenset()), _MOST_SOLUTIONS
    ):
        if values.keys() >= set(names.values()):
            system = substitute([term - name for term, name in names.items()], values)
            found: list[Solution] = []
            with suppress(Stuck), work_limit(_WORK):
                found += islice(
                    solutions(algebra, system, [leaf for leaf in unknowns if leaf not in values]), _MOST_SOLUTIONS
                )
            yield from (_merged(values, solved) for solved, unsolved in found if not unsolved)


def _merged(values: dict[Term, Term], more: dict[Term, Term]) -> dict[Term, Term]:
    """The values with `more` substituted in them, and `more` itself."""
    return dict(zip(values, substitute(list(values.values()), more), strict=True)) | more


def _like_arguments(algebra: Algebra, top_pairs: Sequence[Pair], unknowns: set[Term]) -> list[Pair]:
    """Pairs the arguments of like functions of the data in the old and the new normal forms, wherever they stand."""
    pairs: dict[Pair, None] = {}
    for top_pair in top_pairs:
        with suppress(Stuck), work_limit(_WORK):
            old, new = (_arguments(algebra.form(term)) for term in top_pair)
            remaining = ((kind, after) for kind, after in new if after.variables & unknowns)
            pairs |= {
                (to_term(b), to_term(a)): None for kind, a in remaining for old_kind, b in old if old_kind == kind
            }
    return list(pairs)


def _arguments(form: Form) -> list[tuple[str, Form]]:
    """The kind and the argument of each function that holds both data and parameters.

    Exponentials that are multiplied count as one, so that t^p exp(x) has the argument p log(t) + x.
    """
    atoms = [atom for atom in form.nested_atoms() if has_data(atom) and atom.term.has_param and atom.args]
    found = [(atom.kind, atom.args[0]) for atom in atoms if atom.kind != "exp"]
    for part in (form, *(atom.args[0] for atom in atoms if atom.kind != "exp")):
        for monomial in (*part.numerator, *(monomial for factor in part.denominator for monomial, _ in factor)):
            if any(atom.kind == "exp" and has_data(atom) for atom, _ in monomial):
                found.append(("exp", summed(atom.args[0] * n for atom, n in monomial if atom.kind == "exp")))
    return list(dict.fromkeys(found))


def _exponents(term: Term) -> list[Term]:
    """[p log x] for a power x^p whose exponent holds a parameter. Else []."""
    raised = term.op in POWERS and term.args[1].has_param
    return [term.args[1] * call("log", term.args[0])] if raised else []


def _indices(term: Term) -> list[Term]:
    """The arguments of the nonlinear functions in a term."""
    nonlinear = [part for part in walk([term]) if part.args and part.op not in ("add", "mul", "neg", "div", "gate")]
    found = (index for part in nonlinear for index in _exponents(part) or part.args[:1])
    return [index for index in found if index.has_param and index.has_data]


class _Matcher:
    """Solves for the unknowns by equating the coefficients of pairs of terms, one pair after another."""

    def __init__(self, algebra: Algebra, pairs: Sequence[Pair], unknowns: list[Term]) -> None:
        self.algebra, self.pairs, self.unknowns = algebra, pairs, unknowns
        self.large: dict[int, bool] = {}
        # A name with a space cannot clash with a constant of the user's.
        self.scales = [Term("constant", (), f"scale {k}") for k in range(len(pairs))]
        self.algebra.assume(SignCondition(scale, NONZERO) for scale in self.scales)
        self.states: list[dict[Term, Term]] = []

    def _in_order(self) -> Iterator[int]:
        """The large pairs come last: a squared residual has the residual's solution, in far more equations."""
        for k, (_, new) in enumerate(self.pairs):
            if k not in self.large:
                self.large[k] = True
                with suppress(Stuck), work_limit(_WORK):
                    self.large[k] = len(self.algebra.form(new).numerator) > _MANY_TERMS
            if not self.large[k]:
                yield k
        yield from (k for k in range(len(self.pairs)) if self.large[k])

    def extended(self, values: dict[Term, Term], used: frozenset[int]) -> Iterator[dict[Term, Term]]:
        """Each extension of the partial solution `values` by the pairs not yet `used`, depth first.

        The next pair is the outermost in which no unknown stands inside a function of the data.
        """
        set_stage("finding the parameter map")
        remaining = variables_of(substitute([*self.unknowns], values))
        remaining = [leaf for leaf in remaining if leaf in self.unknowns or leaf in self.scales]
        if not remaining:
            yield values
            return
        for k in self._in_order():
            if k in used:
                continue
            for found in self._matches(k, values, remaining):
                merged = _merged(values, found)
                known = {leaf: merged[leaf] for leaf in self.unknowns if leaf in merged}
                if known not in self.states and len(self.states) < _MOST_STATES:
                    self.states.append(known)
                    yield from self.extended(merged, used | {k})
        yield values

    def _matches(self, k: int, values: dict[Term, Term], remaining: list[Term]) -> Iterator[dict[Term, Term]]:
        """Solutions that make pair k equal, opposite, proportional, or equal but for a term free of data."""
        vectors: list[Sparse] = []
        with suppress(Stuck), work_limit(_WORK):
            old, new = map(self.algebra.form, (self.pairs[k][0], substitute([self.pairs[k][1]], values)[0]))
            locked = any(has_data(atom) and atom.variables.intersection(remaining) for atom in new.atoms)
            if not locked and new.variables.intersection(remaining):
                vectors = data_coefficients([old, new])
        if not vectors:
            return
        (before, after), scale = vectors, self.scales[k]
        keys, unknowns = list(before | after), [*sorted(remaining, key=self.scales.__contains__), scale]
        for factor, matched in ((ONE, keys), (-ONE, keys), (scale, keys), (ONE, [key for key in keys if key])):
            found = []
            with suppress(Stuck), work_limit(_WORK):
                system = [to_term(after.get(key, ZERO)) - factor * to_term(before.get(key, ZERO)) for key in matched]
                for solved, unsolved in islice(solutions(self.algebra, system, unknowns), _MOST_SOLUTIONS):
                    if not unsolved and solved.keys() & set(remaining) and self.algebra.form(solved.get(scale, ONE)):
                        found.append(solved)
            yield from found
