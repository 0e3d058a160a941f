"""Forms back to terms that a person would write."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

from symgmm.algebra.terms import ONE, ZERO, Term, call, number, product, total
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.polynomials import Atom, Factor, Monomial, Polynomial, Rational
from symgmm.proof.forms.rational import Form, form_of, power_of, summed


def written(form: Form) -> Term:
    """A term with the form's value, defined wherever the form's atoms and denominators are."""
    if not form:
        return ZERO
    below = _powers(form.below)
    if len(form.above) > 1 and not poly.lowest_powers(form.above):
        return written_sum(form.above) / product(below)
    size, common, rest = poly.primitive(form.above)
    if len(rest) > 1 and not below and not any(n > 0 or (n < -1 and a.kind != "exp") for a, n in common):
        return written_sum(form.above)
    inner = dict(rest)
    if size < 0 and any(c < 0 for c in inner.values()):
        size, inner = -size, {monomial: -c for monomial, c in inner.items()}
    return _quotient(size, common, [written_sum(inner)], below)


def written_smoothly(form: Form) -> Term:
    """As `written`, but factored, and with boxcox(k, lambda) for (k^lambda - 1)/lambda to avoid dividing by lambda."""
    divisors = {atom for atom, power in poly.lowest_powers(form.above) if power < 0}
    powers = {atom: value for atom in form.atoms if (value := _through_boxcox(atom, divisors))}
    rates = {atom for value in powers.values() for atom in value.atoms}
    singular = {m: c for m, c in form.above.items() if any(atom in rates and n < 0 for atom, n in m)}
    if not singular:
        return _factored(form)
    common = poly.lowest_powers(singular)
    parts = []
    for monomial, coefficient in poly.times(singular, {poly.reciprocal(common): 1}).items():
        part = form_of({poly.merged(common, tuple(pair for pair in monomial if pair[0] not in powers)): coefficient})
        for atom, n in monomial:
            part *= (powers[atom] ** int(n) if n.denominator == 1 else power_of(atom, n)) if atom in powers else 1
        parts.append(part)
    smooth = form_of(summed(parts).above, form.below)
    if any(atom in rates and n < 0 for atom, n in poly.lowest_powers(smooth.above)):
        return _factored(form)
    return written(form - form_of(singular, form.below)) + _factored(smooth)


def written_matrix(rows: Sequence[Sequence[Form]]) -> list[list[Term]]:
    terms = {cell: written_smoothly(cell) for cell in {cell for row in rows for cell in row}}
    return [[terms[cell] for cell in row] for row in rows]


def _factored(form: Form) -> Term:
    if not form:
        return ZERO
    size, common, parts = poly.factored(form.above)
    if len(parts) < 2:
        return written(form)
    return _quotient(size, common, _powers(Counter(parts)), _powers(form.below))


def _powers(factors: Mapping[Factor, int]) -> list[Term]:
    return [_raised(written_sum(dict(factor)), power) for factor, power in sorted(factors.items())]


def _through_boxcox(atom: Atom, divisors: set[Atom]) -> Form | None:
    """1 + lambda boxcox(k, lambda), if the atom is k^lambda and lambda is among the divisors."""
    if (
        atom.kind != "exp"
        or atom.args[0].below
        or [n for monomial in atom.args[0].above for _, n in monomial] != [1, 1]
    ):
        return None
    rate, log = sorted(atom.args[0].atoms, key=lambda inner: inner.kind == "log")
    if log.kind != "log" or rate not in divisors:
        return None
    return power_of(rate) * power_of(Atom("boxcox", call("boxcox", log.term.args[0], rate.term))) + 1


def written_sum(polynomial: Polynomial) -> Term:
    terms = sorted(polynomial.items(), key=lambda pair: (pair[1] < 0, len(pair[0]), pair[0]))
    return total(_quotient(coefficient, monomial, [], []) for monomial, coefficient in terms)


def _quotient(size: Rational, monomial: Monomial, above: list[Term], below: list[Term]) -> Term:
    own = [(atom, power) for atom, power in monomial if atom.kind != "exp"]
    above = [*(_raised(a.term, n) for a, n in own if n > 0), *_exponentials(monomial), *above]
    below = [*(_raised(a.term, -n) for a, n in own if n < 0), *below]
    magnitude = abs(Fraction(size))
    if product(above) is ONE and not below:
        return number(size)
    if magnitude.denominator < 10:
        term = product([number(magnitude.numerator), *above]) / product([number(magnitude.denominator), *below])
    else:
        term = product([number(magnitude), *above]) / product(below)
    return -term if size < 0 else term


def _exponentials(monomial: Monomial) -> list[Term]:
    """One exp of a sum, but k^lambda for exp(lambda log k)."""
    exponents: dict[Term | None, list[Form]] = {}
    for atom, power in monomial:
        if atom.kind == "exp":
            argument = atom.args[0] * power
            (inner,) = argument.above
            logs = [(a, n) for a, n in inner if a.kind == "log"]
            base = logs[0][0].term.args[0] if [n for _, n in logs] == [1] else None
            rest = tuple(pair for pair in inner if base is None or pair not in logs)
            exponents.setdefault(base, []).append(Form({rest: argument.above[inner]}, argument.below))
    sums = {base: total(map(written, parts)) for base, parts in exponents.items()}
    return [call("exp", exponent) if base is None else base**exponent for base, exponent in sums.items()]


def _raised(base: Term, power: Rational) -> Term:
    return base if power == 1 else call("sqrt", base) if power == Fraction(1, 2) else base ** number(power)
