"""Rational functions of atoms, in normal form. If a term's form is zero, so is the term, wherever it is defined."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property

from symgmm.algebra.terms import Term
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.forms.polynomials import Atom, Factor, Monomial, Polynomial, Rational

# A power is not expanded if its coefficients would be longer than this, or if it is a higher power of a sum.
_LARGEST_BITS = 200_000
_HIGHEST_POWER = 400


class NowhereDefined(Stuck):
    """An expression divides by what is always zero, or takes its logarithm."""


class Form:
    """An expanded polynomial `numerator` over a `denominator`, which maps each of its factors to its power.

    Build one with `form_of`, which keeps it in normal form. It is false exactly when it is zero.
    """

    def __init__(self, numerator: Polynomial, denominator: Mapping[Factor, int]) -> None:
        self.numerator, self.denominator = numerator, denominator

    @cached_property
    def _key(self) -> object:
        return frozenset(self.numerator.items()), frozenset(self.denominator.items())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and self._key == other._key

    def __bool__(self) -> bool:
        return bool(self.numerator)

    @cached_property
    def atoms(self) -> list[Atom]:
        return poly.atoms_of([*self.numerator, *(monomial for factor in self.denominator for monomial, _ in factor)])

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset().union(*(atom.variables for atom in self.atoms))

    @property
    def number(self) -> Rational | None:
        """Its value if it is a rational number, else None."""
        return None if self.atoms else self.numerator.get((), 0)

    @property
    def size(self) -> int:
        """A measure of its length, by which the simplest of several is chosen."""
        return sum(1 + len(monomial) for monomial in self.numerator) + sum(map(len, self.denominator))

    def has(self, op: str) -> bool:
        """Whether it depends on a `param`, a `constant` or a `column`."""
        return any(leaf.op == op for leaf in self.variables)

    def nested_atoms(self) -> list[Atom]:
        """Its atoms, and recursively those of their arguments."""
        found = list(self.atoms)
        for atom in found:
            found += [inner for arg in atom.args for inner in arg.atoms if inner not in found]
        return found

    def factors(self) -> tuple[Rational, dict[Factor, Rational]]:
        """The form as a number times powers of factors: the number, and each factor's power.

        An atom is a factor too.
        """
        if not self:
            return 0, {}
        size, common, parts = poly.factored(self.numerator)
        powers: dict[Factor, Rational] = {factor_of(atom): power for atom, power in common}
        for factor, power in [*Counter(parts).items(), *((factor, -n) for factor, n in self.denominator.items())]:
            powers[factor] = powers.get(factor, 0) + power
        return size, {factor: power for factor, power in powers.items() if power}

    def __add__(self, other: Form | Rational) -> Form:
        return summed([self, _as_form(other)])

    def __neg__(self) -> Form:
        return Form({monomial: -c for monomial, c in self.numerator.items()}, self.denominator)

    def __sub__(self, other: Form | Rational) -> Form:
        return self + -_as_form(other)

    def __mul__(self, other: Form | Rational) -> Form:
        other = _as_form(other)
        # Cancelling crosswise first keeps the product small.
        first, second = _cancelled(self.numerator, other.denominator), _cancelled(other.numerator, self.denominator)
        return form_of(
            poly.times(first.numerator, second.numerator), Counter(first.denominator) + Counter(second.denominator)
        )

    def __truediv__(self, other: Form | Rational) -> Form:
        return self * _as_form(other) ** -1

    def __pow__(self, power: int) -> Form:
        if power < 0:
            if not self:
                raise NowhereDefined("an expression divides by zero")
            size, common, parts = poly.factored(self.numerator)
            numerator = _times_factors({poly.reciprocal(common): 1 / Fraction(size)}, self.denominator)
            return form_of(numerator, Counter(parts)) ** -power
        if power < 2:
            return self if power else constant(1)
        bits = max((abs(c.numerator) * c.denominator).bit_length() for c in [1, *self.numerator.values()]) - 1
        if power * bits > _LARGEST_BITS or (power > _HIGHEST_POWER and (len(self.numerator) > 1 or self.denominator)):
            raise Stuck("a power is too high to expand")
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half


def constant(value: Rational) -> Form:
    return Form({(): poly.whole(value)} if value else {}, {})


def factor_of(atom: Atom) -> Factor:
    return ((((atom, 1),), 1),)


def lone_atom(factor: Factor) -> Atom | None:
    """The atom, if the factor is a single one."""
    return factor[0][0][0][0] if len(factor) == 1 and factor[0][0] else None


def power_of(atom: Atom, power: Rational = 1) -> Form:
    return form_of({((atom, poly.whole(power)),) if power else (): 1})


def summed(forms: Iterable[Form]) -> Form:
    forms = [form for form in forms if form]
    if len(forms) == 1:
        return forms[0]
    denominator, numerators = over_one_denominator(forms)
    return form_of(poly.collected(pair for numerator in numerators for pair in numerator.items()), denominator)


def over_one_denominator(forms: list[Form]) -> tuple[Counter[Factor], list[Polynomial]]:
    """The least common denominator, and each form's numerator over it."""
    denominator: Counter[Factor] = Counter()
    for form in forms:
        denominator |= Counter(form.denominator)
    return denominator, [_times_factors(form.numerator, denominator - Counter(form.denominator)) for form in forms]


def form_of(numerator: Polynomial | Factor, denominator: Mapping[Factor, int] | None = None) -> Form:
    """The normal form of a quotient: powers of atoms are reduced by their relations, and common factors cancel."""
    kept: list[tuple[Monomial, Rational]] = []
    rewritten: list[Form] = []
    for monomial, coefficient in dict(numerator).items():
        reduced = _with_indicators_reduced(monomial)
        if reduced is None:
            continue
        periods = [(atom, power // atom.period) for atom, power in reduced if atom.period and power // atom.period]
        if not periods:
            kept.append((reduced, coefficient))
            continue
        rest = Form({poly.merged(reduced, tuple((atom, -n * atom.period) for atom, n in periods)): coefficient}, {})
        for atom, n in periods:
            rest *= form_of(atom.base) ** n
        rewritten.append(rest)
    if not rewritten:
        return _cancelled(poly.collected(kept), denominator or {})
    total = summed([Form(poly.collected(kept), {}), *rewritten])
    return _cancelled(total.numerator, Counter(total.denominator) + Counter(denominator or {}))


def _with_indicators_reduced(monomial: Monomial) -> Monomial | None:
    """Applies sign³ = sign and dummy² = dummy. None stands for 0, the product of two dummies of one factor."""
    if not any(atom.kind in ("sign", "dummy") for atom, _ in monomial):
        return monomial
    groups = [(atom.term.op, atom.term.args[0]) for atom, _ in monomial if atom.kind == "dummy"]
    if len(set(groups)) < len(groups):
        return None
    return tuple((a, 1 if a.kind == "dummy" else 2 - n % 2 if a.kind == "sign" else n) for a, n in monomial)


def _cancelled(numerator: Polynomial, denominator: Mapping[Factor, int]) -> Form:
    if not numerator:
        return Form(numerator, {})
    left = {}
    for factor, power in denominator.items():
        while power and len(numerator) > 1 and (smaller := poly.quotient(numerator, factor)) is not None:
            numerator, power = smaller, power - 1
        if power:
            left[factor] = power
    return Form(numerator, left)


def _times_factors(numerator: Polynomial, factors: Mapping[Factor, int]) -> Polynomial:
    for factor, power in factors.items():
        for _ in range(power):
            numerator = poly.times(numerator, dict(factor))
    return numerator


def _as_form(value: Form | Rational) -> Form:
    return value if isinstance(value, Form) else constant(value)
