"""The signs that a form can take, from its shape and from what has been assumed. Cheap, and never complete."""

from __future__ import annotations

from collections.abc import Iterable

from symgmm.proof.forms.conditions import ANY_SIGN, IS_ZERO, NEGATIVE, NONZERO, NOT_NEGATIVE, POSITIVE, Signs
from symgmm.proof.forms.intervals import Inconclusive, IntervalEvaluator, Undefined
from symgmm.proof.forms.polynomials import Atom, Factor, Rational
from symgmm.proof.forms.rational import Form, factor_of, lone_atom
from symgmm.proof.forms.to_terms import polynomial_to_term


def _product(parts: Iterable[Signs]) -> Signs:
    found = POSITIVE
    for part in parts:
        found = frozenset(a * b for a in found for b in part)
    return found


def _of_number(value: Rational) -> Signs:
    return POSITIVE if value > 0 else NEGATIVE if value < 0 else IS_ZERO


def _raised(signs: Signs, power: Rational) -> Signs:
    signs = signs - IS_ZERO if power < 0 else signs
    return signs if power % 2 == 1 else frozenset(map(abs, signs))


class KnownSigns:
    """The signs that have been assumed of factors, and what follows from them for any form."""

    def __init__(self) -> None:
        self.assumed: dict[Factor, Signs] = {}

    def of(self, form: Form) -> Signs:
        """The signs that the form can take where it is defined."""
        size, powers = form.factors()
        return _product([_of_number(size), *(_raised(self.of_factor(f), n) for f, n in powers.items())]) or ANY_SIGN

    def of_factor(self, factor: Factor) -> Signs:
        return self._by_shape(factor) & self.assumed.get(factor, ANY_SIGN) or ANY_SIGN

    def assume(self, form: Form, signs: Signs) -> None:
        """Records what these signs of the form imply for its factors."""
        size, powers = form.factors()
        if signs == IS_ZERO:
            return
        for factor, power in powers.items():
            if power < 0 or 0 not in signs:
                self._narrow(factor, NONZERO)
        by_factor = {factor: _raised(self.of_factor(factor), power) for factor, power in powers.items()}
        undecided = [factor for factor, known in by_factor.items() if known not in (POSITIVE, NEGATIVE)]
        if len(undecided) == 1 and powers[undecided[0]] % 2 == 1:
            others = (known for factor, known in by_factor.items() if factor != undecided[0])
            self._narrow(undecided[0], _product([signs, _of_number(size), *others]))

    def _narrow(self, factor: Factor, signs: Signs) -> None:
        self.assumed[factor] = signs = signs & self.assumed.get(factor, ANY_SIGN)
        # From 2 - x < 0 it follows that x > 0. The constant term of a factor comes first, and is positive.
        if len(factor) == 2 and not factor[0][0] and 1 not in signs:
            (atom, power), *others = factor[1][0]
            if power == 1 and not others:
                self._narrow(factor_of(atom), _of_number(-factor[1][1]))

    def _by_shape(self, factor: Factor) -> Signs:
        """The signs that the factor can take, from those of its atoms and coefficients."""
        if (atom := lone_atom(factor)) is not None and (signs := self._of_atom(atom)) != ANY_SIGN:
            return signs
        if not any(atom.variables for monomial, _ in factor for atom, _ in monomial):
            try:
                return _of_number(IntervalEvaluator({}).sign(polynomial_to_term(dict(factor))))
            except (Undefined, Inconclusive):
                return ANY_SIGN
        if len(factor) == 1:
            return ANY_SIGN
        if len(factor) == 2 and not factor[0][0] and factor[0][1] == -factor[1][1]:
            (atom, power), *others = factor[1][0]
            if atom.kind == "exp" and not others:
                # 1 - exp(x) has the sign of -x.
                return self.of(atom.args[0] * power * factor[1][1])
        parts = [
            _product([_of_number(c), *(_raised(self.of_factor(factor_of(a)), n) for a, n in monomial)])
            for monomial, c in factor
        ]
        for side in (POSITIVE, NEGATIVE):
            if all(part <= side | IS_ZERO for part in parts):
                return side if side in parts else side | IS_ZERO
        return ANY_SIGN

    def _of_atom(self, atom: Atom) -> Signs:
        if atom.kind in ("exp", "normcdf"):
            return POSITIVE
        if atom.kind in ("sign", "atan"):
            return self.of(atom.args[0])
        if atom.kind == "polygamma" and (order := atom.args[1].number):
            return POSITIVE if order % 2 else NEGATIVE
        if atom.kind == "abs":
            return _raised(self.of(atom.args[0]), 2)
        return NOT_NEGATIVE if atom.kind == "dummy" else ANY_SIGN
