"""Converts forms back to terms, in the shape that a person would write."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

from symgmm.algebra.terms import ONE, ZERO, Term, call, number, product, total
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.polynomials import Atom, Factor, Monomial, Polynomial, Rational
from symgmm.proof.forms.rational import Form, form_of, power_of, summed

# A coefficient with a denominator below this is written as in 2*x/3, and any other as one number.
_SMALL_DENOMINATOR = 10


def to_term(form: Form) -> Term:
    """A term with the form's value, defined wherever the form's atoms and denominators are."""
    if not form:
        return ZERO
    denominator = _powers(form.denominator)
    if len(form.numerator) > 1 and not poly.lowest_powers(form.numerator):
        return polynomial_to_term(form.numerator) / product(denominator)
    size, common, rest = poly.primitive(form.numerator)
    if len(rest) > 1 and not denominator and not any(n > 0 or (n < -1 and a.kind != "exp") for a, n in common):
        return polynomial_to_term(form.numerator)
    inner = dict(rest)
    if size < 0 and any(c < 0 for c in inner.values()):
        size, inner = -size, {monomial: -c for monomial, c in inner.items()}
    return _quotient(size, common, [polynomial_to_term(inner)], denominator)


def to_smooth_term(form: Form) -> Term:
    """As `to_term`, but factored, and with boxcox(k, λ) for (k^λ - 1)/λ, so that it is defined at λ = 0."""
    divisors = {atom for atom, power in poly.lowest_powers(form.numerator) if power < 0}
    powers = {atom: value for atom in form.atoms if (value := _through_boxcox(atom, divisors))}
    rates = {atom for value in powers.values() for atom in value.atoms}
    singular = {m: c for m, c in form.numerator.items() if any(atom in rates and n < 0 for atom, n in m)}
    if not singular:
        return _factored(form)
    common = poly.lowest_powers(singular)
    parts = []
    for monomial, coefficient in poly.times(singular, {poly.reciprocal(common): 1}).items():
        part = form_of({poly.merged(common, tuple(pair for pair in monomial if pair[0] not in powers)): coefficient})
        for atom, n in monomial:
            part *= (powers[atom] ** int(n) if n.denominator == 1 else power_of(atom, n)) if atom in powers else 1
        parts.append(part)
    smooth = form_of(summed(parts).numerator, form.denominator)
    if any(atom in rates and n < 0 for atom, n in poly.lowest_powers(smooth.numerator)):
        return _factored(form)
    return to_term(form - form_of(singular, form.denominator)) + _factored(smooth)


def to_term_matrix(rows: Sequence[Sequence[Form]]) -> list[list[Term]]:
    terms = {cell: to_smooth_term(cell) for cell in {cell for row in rows for cell in row}}
    return [[terms[cell] for cell in row] for row in rows]


def _factored(form: Form) -> Term:
    if not form:
        return ZERO
    size, common, parts = poly.factored(form.numerator)
    if len(parts) < 2:
        return to_term(form)
    return _quotient(size, common, _powers(Counter(parts)), _powers(form.denominator))


def _powers(factors: Mapping[Factor, int]) -> list[Term]:
    return [_raised(polynomial_to_term(dict(factor)), power) for factor, power in sorted(factors.items())]


def _through_boxcox(atom: Atom, divisors: set[Atom]) -> Form | None:
    """1 + lambda boxcox(k, lambda), if the atom is k^lambda and lambda is among the divisors."""
    if (
        atom.kind != "exp"
        or atom.args[0].denominator
        or [n for monomial in atom.args[0].numerator for _, n in monomial] != [1, 1]
    ):
        return None
    rate, log = sorted(atom.args[0].atoms, key=lambda inner: inner.kind == "log")
    if log.kind != "log" or rate not in divisors:
        return None
    return power_of(rate) * power_of(Atom("boxcox", call("boxcox", log.term.args[0], rate.term))) + 1


def polynomial_to_term(polynomial: Polynomial) -> Term:
    terms = sorted(polynomial.items(), key=lambda pair: (pair[1] < 0, len(pair[0]), pair[0]))
    return total(_quotient(coefficient, monomial, [], []) for monomial, coefficient in terms)


def _quotient(size: Rational, monomial: Monomial, numerator: list[Term], denominator: list[Term]) -> Term:
    """The term for size × monomial × the product of `numerator` / the product of `denominator`."""
    plain = [(atom, power) for atom, power in monomial if atom.kind != "exp"]
    numerator = [*(_raised(a.term, n) for a, n in plain if n > 0), *_exponentials(monomial), *numerator]
    denominator = [*(_raised(a.term, -n) for a, n in plain if n < 0), *denominator]
    magnitude = abs(Fraction(size))
    if product(numerator) is ONE and not denominator:
        return number(size)
    if magnitude.denominator < _SMALL_DENOMINATOR:
        term = product([number(magnitude.numerator), *numerator]) / product(
            [number(magnitude.denominator), *denominator]
        )
    else:
        term = product([number(magnitude), *numerator]) / product(denominator)
    return -term if size < 0 else term


def _exponentials(monomial: Monomial) -> list[Term]:
    """The monomial's exponentials as one exp of a sum, except that exp(λ log k) is written k^λ."""
    exponents: dict[Term | None, list[Form]] = {}
    for atom, power in monomial:
        if atom.kind == "exp":
            argument = atom.args[0] * power
            (inner,) = argument.numerator
            logs = [(a, n) for a, n in inner if a.kind == "log"]
            base = logs[0][0].term.args[0] if [n for _, n in logs] == [1] else None
            rest = tuple(pair for pair in inner if base is None or pair not in logs)
            exponents.setdefault(base, []).append(Form({rest: argument.numerator[inner]}, argument.denominator))
    sums = {base: total(map(to_term, parts)) for base, parts in exponents.items()}
    return [call("exp", exponent) if base is None else base**exponent for base, exponent in sums.items()]


def _raised(base: Term, power: Rational) -> Term:
    if power == 1:
        return base
    return call("sqrt", base) if power == Fraction(1, 2) else base ** number(power)
