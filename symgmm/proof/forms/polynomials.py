"""Sparse polynomials in atoms, with rational coefficients and rational exponents of either sign.

Sympy's rings fix their generators in advance and take whole exponents only. Here atoms appear as a proof goes on.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy as sp

from symgmm.algebra.terms import Term, walk
from symgmm.proof.forms.limits import Stuck, interruptible, tick

Rational: TypeAlias = int | Fraction
Monomial: TypeAlias = "tuple[tuple[Atom, Rational], ...]"
Polynomial: TypeAlias = "dict[Monomial, Rational]"
# A polynomial as a key: primitive, with no monomial factor unless it is one atom, and its first coefficient positive.
Factor: TypeAlias = "tuple[tuple[Monomial, Rational], ...]"

VARIABLES = ("param", "constant", "column")
# A product of more pairs of monomials would not end within the time limit.
_LARGEST_PRODUCT = 1_000_000
# A division that takes more steps counts as inexact, which only leaves a factor uncancelled.
_LONGEST_DIVISION = 2_000
_serials = itertools.count()
# Beyond these sizes sympy is too slow to factor a polynomial.
_MOST_ATOMS = 7
_MOST_MONOMIALS = 150
_HIGHEST_DEGREE = 24


class Atom(int):
    """A variable, or a function's value that is treated as one. As an int it sorts and hashes quickly.

    `args` are forms. Where `period` is set, the atom to that power equals the polynomial `base`. Each of the `cases`
    is (a form, signs, the atom's value where the form has one of those signs).
    """

    kind: str
    term: Term
    # Forms. That class is built on this one, and cannot be imported here.
    args: tuple[Any, ...]
    variables: frozenset[Term]
    period: int = 0
    base: Polynomial
    cases: tuple[tuple[Any, frozenset[int], Any], ...] = ()

    def __new__(cls, kind: str, term: Term, args: tuple[Any, ...] = ()) -> Atom:
        atom = super().__new__(cls, next(_serials))
        atom.kind, atom.term, atom.args = kind, term, args
        atom.variables = frozenset(leaf for leaf in walk([term]) if leaf.op in VARIABLES)
        return atom


def whole(value: Rational) -> Rational:
    """The value as an int if it is whole, since ints are much faster than fractions."""
    return value.numerator if value.denominator == 1 else value


def merged(first: Monomial, second: Monomial) -> Monomial:
    """The product of two monomials."""
    if not (first and second):
        return first or second
    powers = dict(first)
    for atom, power in second:
        powers[atom] = whole(powers.get(atom, 0) + power)
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def collected(terms: Iterable[tuple[Monomial, Rational]]) -> Polynomial:
    """The sum of these monomials with their coefficients."""
    found: Polynomial = {}
    for monomial, coefficient in terms:
        found[monomial] = found.get(monomial, 0) + coefficient
    tick(len(found) + sum(map(len, found)) // 8)
    return {monomial: whole(coefficient) for monomial, coefficient in found.items() if coefficient}


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > _LARGEST_PRODUCT:
        raise Stuck("the expressions grow too large")

    def products() -> Iterable[tuple[Monomial, Rational]]:
        for monomial, coefficient in first.items():
            tick(len(second) * (1 + (len(monomial) + len(next(iter(second), ()))) // 4))
            yield from ((merged(monomial, other), coefficient * c) for other, c in second.items())

    return collected(products())


def atoms_of(monomials: Iterable[Monomial]) -> list[Atom]:
    return sorted({atom for monomial in monomials for atom, _ in monomial})


def grouped(polynomial: Polynomial, chosen: Callable[[Atom], bool]) -> dict[Monomial, Polynomial]:
    """The coefficient of each monomial in the chosen atoms."""
    groups: dict[Monomial, Polynomial] = {}
    for monomial, coefficient in polynomial.items():
        key = tuple(pair for pair in monomial if chosen(pair[0]))
        groups.setdefault(key, {})[tuple(pair for pair in monomial if pair not in key)] = coefficient
    return groups


def lowest_powers(polynomial: Polynomial) -> Monomial:
    """The common monomial factor: each atom to the lowest power that it has in any monomial."""
    powers = [dict(monomial) for monomial in polynomial]
    lowest = ((atom, min(row.get(atom, 0) for row in powers)) for atom in atoms_of(polynomial))
    return tuple(pair for pair in lowest if pair[1])


def reciprocal(monomial: Monomial) -> Monomial:
    return tuple((atom, -power) for atom, power in monomial)


def quotient(polynomial: Polynomial, factor: Factor) -> Polynomial | None:
    """The exact quotient, or None where there is none."""
    atoms = atoms_of(monomial for monomial, _ in factor)

    def degrees(monomial: Monomial) -> tuple[Rational, ...]:
        powers = dict(monomial)
        return tuple(powers.get(atom, 0) for atom in atoms)

    tick(len(polynomial))
    (top, lead), *tail = sorted(((degrees(monomial), c) for monomial, c in factor), reverse=True)
    rest = {degrees(key): group for key, group in grouped(polynomial, set(atoms).__contains__).items()}
    floor = [min(column) for column in zip(*rest, strict=True)]
    found: Polynomial = {}
    for _ in range(_LONGEST_DIVISION):
        if not rest:
            return found
        highest = max(rest)
        shift = [whole(a - b) for a, b in zip(highest, top, strict=True)]
        if any(a < b for a, b in zip(shift, floor, strict=True)):
            return None
        group = {monomial: whole(Fraction(c) / lead) for monomial, c in rest.pop(highest).items()}
        found |= times(group, {tuple(pair for pair in zip(atoms, shift, strict=True) if pair[1]): 1})
        for powers, coefficient in tail:
            key = tuple(a + b for a, b in zip(shift, powers, strict=True))
            rest[key] = collected([*rest.get(key, {}).items(), *((m, -coefficient * c) for m, c in group.items())])
            if not rest[key]:
                del rest[key]
    return None


def primitive(polynomial: Polynomial) -> tuple[Rational, Monomial, Factor]:
    """A number, a monomial and a factor whose product is the polynomial, which is not zero."""
    common = lowest_powers(polynomial)
    terms = sorted(times(polynomial, {reciprocal(common): 1}).items())
    size = Fraction(math.gcd(*(c.numerator for _, c in terms)), math.lcm(*(c.denominator for _, c in terms)))
    size = size if terms[0][1] > 0 else -size
    return whole(size), common, tuple((monomial, whole(c / size)) for monomial, c in terms)


def factored(polynomial: Polynomial) -> tuple[Rational, Monomial, list[Factor]]:
    """As `primitive`, with the factor split as far as is cheap. Nothing relies on the parts being irreducible."""
    size, common, factor = primitive(polynomial)
    sign, parts = _split(factor) if len(factor) > 1 else (1, ())
    return size * sign, common, list(parts)


@lru_cache(maxsize=4096)
def _split(factor: Factor) -> tuple[Rational, tuple[Factor, ...]]:
    for part in _divisors(dict(factor)):
        rest = quotient(dict(factor), part) if part != factor else None
        if rest is not None:
            size, _, others = factored(rest)
            return size, (part, *others)
    return 1, (factor,)


def _divisors(polynomial: Polynomial) -> list[Factor]:
    """Candidate factors. One of them is a proper factor, if one can be found cheaply."""
    atoms = atoms_of(polynomial)
    shortest: Polynomial | None = None
    for atom in atoms:
        groups = grouped(polynomial, atom.__eq__)
        if set(groups) == {(), ((atom, 1),)}:
            # Linear in an atom: every factor but one divides both coefficients.
            return factored(min(groups.values(), key=len))[2]
        shortest = min([*groups.values(), shortest or polynomial], key=len)
    powers = [power for monomial in polynomial for _, power in monomial]
    scale = {a: math.lcm(*(dict(m).get(a, 0).denominator for m in polynomial)) for a in atoms}
    if (
        len(atoms) > _MOST_ATOMS
        or len(polynomial) > _MOST_MONOMIALS
        or max(powers) * max(scale.values()) > _HIGHEST_DEGREE
    ):
        return factored(shortest or {(): 1})[2]
    ring = sp.ring([f"v{k}" for k in range(len(atoms))], sp.ZZ)[0]
    dense = {tuple(int(dict(m).get(a, 0) * scale[a]) for a in atoms): int(c) for m, c in polynomial.items()}
    with interruptible():
        parts = [part for part, _ in ring(dense).factor_list()[1]]

    def monomial(degrees: tuple[int, ...]) -> Monomial:
        return tuple((a, whole(Fraction(n, scale[a]))) for a, n in zip(atoms, degrees, strict=True) if n)

    # Sympy factors with random choices, so its order is not kept.
    return sorted(primitive({monomial(degrees): int(c) for degrees, c in part.items()})[2] for part in parts)
