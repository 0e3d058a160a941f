"""Rational functions of atoms, in a normal form: one that is zero here is zero wherever its terms are defined."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property

from symgmm.algebra.terms import Term
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.clock import Stuck
from symgmm.proof.forms.polynomials import Atom, Factor, Monomial, Polynomial, Rational

_LARGEST_BITS = 200_000


class NowhereDefined(Stuck):
    """An expression divides by what is always zero, or takes its logarithm."""


class Form:
    """An expanded numerator over powers of factors. Build one with `form_of`, which keeps it normal."""

    def __init__(self, above: Polynomial, below: Mapping[Factor, int]) -> None:
        self.above, self.below = above, below

    @cached_property
    def _key(self) -> object:
        return frozenset(self.above.items()), frozenset(self.below.items())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and self._key == other._key

    def __bool__(self) -> bool:
        return bool(self.above)

    @cached_property
    def atoms(self) -> list[Atom]:
        return poly.atoms_of([*self.above, *(monomial for factor in self.below for monomial, _ in factor)])

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset().union(*(atom.variables for atom in self.atoms))

    @property
    def number(self) -> Rational | None:
        return None if self.atoms else self.above.get((), 0)

    @property
    def size(self) -> int:
        return sum(1 + len(monomial) for monomial in self.above) + sum(map(len, self.below))

    def has(self, op: str) -> bool:
        """Whether it depends on a `param`, a `constant` or a `column`."""
        return any(leaf.op == op for leaf in self.variables)

    def within(self) -> list[Atom]:
        """Its atoms, and those of their arguments."""
        found = list(self.atoms)
        for atom in found:
            found += [inner for arg in atom.args for inner in arg.atoms if inner not in found]
        return found

    def factors(self) -> tuple[Rational, dict[Factor, Rational]]:
        """A number, and the power of each factor. A lone atom is a factor too."""
        if not self:
            return 0, {}
        size, common, parts = poly.factored(self.above)
        powers: dict[Factor, Rational] = {factor_of(atom): power for atom, power in common}
        for factor, power in [*Counter(parts).items(), *((factor, -n) for factor, n in self.below.items())]:
            powers[factor] = powers.get(factor, 0) + power
        return size, {factor: power for factor, power in powers.items() if power}

    def __add__(self, other: Form | Rational) -> Form:
        return summed([self, _lifted(other)])

    def __neg__(self) -> Form:
        return Form({monomial: -c for monomial, c in self.above.items()}, self.below)

    def __sub__(self, other: Form | Rational) -> Form:
        return self + -_lifted(other)

    def __mul__(self, other: Form | Rational) -> Form:
        other = _lifted(other)
        # Cancelling crosswise first keeps the product small.
        first, second = _cancelled(self.above, other.below), _cancelled(other.above, self.below)
        return form_of(poly.times(first.above, second.above), Counter(first.below) + Counter(second.below))

    def __truediv__(self, other: Form | Rational) -> Form:
        return self * _lifted(other) ** -1

    def __pow__(self, power: int) -> Form:
        if power < 0:
            if not self:
                raise NowhereDefined("an expression divides by zero")
            size, common, parts = poly.factored(self.above)
            above = _times_factors({poly.reciprocal(common): 1 / Fraction(size)}, self.below)
            return form_of(above, Counter(parts)) ** -power
        if power < 2:
            return self if power else constant(1)
        bits = max((abs(c.numerator) * c.denominator).bit_length() for c in [1, *self.above.values()]) - 1
        if power * bits > _LARGEST_BITS or (power > 400 and (len(self.above) > 1 or self.below)):
            raise Stuck("a power is too high to expand")
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half


def constant(value: Rational) -> Form:
    return Form({(): poly.whole(value)} if value else {}, {})


def factor_of(atom: Atom) -> Factor:
    return ((((atom, 1),), 1),)


def lone_atom(factor: Factor) -> Atom | None:
    return factor[0][0][0][0] if len(factor) == 1 and factor[0][0] else None


def power_of(atom: Atom, power: Rational = 1) -> Form:
    return form_of({((atom, poly.whole(power)),) if power else (): 1})


def summed(forms: Iterable[Form]) -> Form:
    forms = [form for form in forms if form]
    if len(forms) == 1:
        return forms[0]
    below, numerators = over_one_denominator(forms)
    return form_of(poly.collected(pair for above in numerators for pair in above.items()), below)


def over_one_denominator(forms: list[Form]) -> tuple[Counter[Factor], list[Polynomial]]:
    below: Counter[Factor] = Counter()
    for form in forms:
        below |= Counter(form.below)
    return below, [_times_factors(form.above, below - Counter(form.below)) for form in forms]


def form_of(above: Polynomial | Factor, below: Mapping[Factor, int] | None = None) -> Form:
    """Applies the relations among the powers of atoms, and cancels."""
    kept: list[tuple[Monomial, Rational]] = []
    unwound: list[Form] = []
    for monomial, coefficient in dict(above).items():
        tidy = _tidied(monomial)
        if tidy is None:
            continue
        turns = [(atom, power // atom.period) for atom, power in tidy if atom.period and power // atom.period]
        if not turns:
            kept.append((tidy, coefficient))
            continue
        rest = Form({poly.merged(tidy, tuple((atom, -n * atom.period) for atom, n in turns)): coefficient}, {})
        for atom, n in turns:
            rest *= form_of(atom.base) ** n
        unwound.append(rest)
    if not unwound:
        return _cancelled(poly.collected(kept), below or {})
    total = summed([Form(poly.collected(kept), {}), *unwound])
    return _cancelled(total.above, Counter(total.below) + Counter(below or {}))


def _tidied(monomial: Monomial) -> Monomial | None:
    """A sign cubed is itself, as is a dummy squared. None stands for 0, the product of two levels of one factor."""
    if not any(atom.kind in ("sign", "dummy") for atom, _ in monomial):
        return monomial
    groups = [(atom.term.op, atom.term.args[0]) for atom, _ in monomial if atom.kind == "dummy"]
    if len(set(groups)) < len(groups):
        return None
    return tuple((a, 1 if a.kind == "dummy" else 2 - n % 2 if a.kind == "sign" else n) for a, n in monomial)


def _cancelled(above: Polynomial, below: Mapping[Factor, int]) -> Form:
    left = {}
    for factor, power in below.items() if above else ():
        while power and len(above) > 1 and (smaller := poly.quotient(above, factor)) is not None:
            above, power = smaller, power - 1
        if power:
            left[factor] = power
    return Form(above, left)


def _times_factors(above: Polynomial, factors: Mapping[Factor, int]) -> Polynomial:
    for factor, power in factors.items():
        for _ in range(power):
            above = poly.times(above, dict(factor))
    return above


def _lifted(value: Form | Rational) -> Form:
    return value if isinstance(value, Form) else constant(value)
