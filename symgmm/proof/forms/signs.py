"""The signs that a form can take, from its shape and from what has been assumed. Cheap, and never complete."""

from __future__ import annotations

from collections.abc import Iterable

from symgmm.proof.forms.conditions import ANY, NEGATIVE, NIL, NONZERO, NOT_NEGATIVE, POSITIVE, Signs
from symgmm.proof.forms.intervals import IntervalEvaluator, Undefined, Unsure
from symgmm.proof.forms.polynomials import Atom, Factor, Rational
from symgmm.proof.forms.rational import Form, factor_of, lone_atom
from symgmm.proof.forms.writing import written_sum


def _product(parts: Iterable[Signs]) -> Signs:
    found = POSITIVE
    for part in parts:
        found = frozenset(a * b for a in found for b in part)
    return found


def _of_number(value: Rational) -> Signs:
    return POSITIVE if value > 0 else NEGATIVE if value < 0 else NIL


def _raised(signs: Signs, power: Rational) -> Signs:
    signs = signs - NIL if power < 0 else signs
    return signs if power % 2 == 1 else frozenset(map(abs, signs))


class KnownSigns:
    def __init__(self) -> None:
        self.assumed: dict[Factor, Signs] = {}

    def of(self, form: Form) -> Signs:
        """The signs where the form is defined."""
        size, powers = form.factors()
        return _product([_of_number(size), *(_raised(self.of_factor(f), n) for f, n in powers.items())]) or ANY

    def of_factor(self, factor: Factor) -> Signs:
        return self._by_shape(factor) & self.assumed.get(factor, ANY) or ANY

    def assume(self, form: Form, signs: Signs) -> None:
        size, powers = form.factors()
        if signs == NIL:
            return
        for factor, power in powers.items():
            if power < 0 or 0 not in signs:
                self._narrow(factor, NONZERO)
        each = {factor: _raised(self.of_factor(factor), power) for factor, power in powers.items()}
        open_ = [factor for factor, known in each.items() if known not in (POSITIVE, NEGATIVE)]
        if len(open_) == 1 and powers[open_[0]] % 2 == 1:
            others = (known for factor, known in each.items() if factor != open_[0])
            self._narrow(open_[0], _product([signs, _of_number(size), *others]))

    def _narrow(self, factor: Factor, signs: Signs) -> None:
        self.assumed[factor] = signs = signs & self.assumed.get(factor, ANY)
        # From 2 - x < 0 it follows that x > 0. The constant term of a factor comes first, and is positive.
        if len(factor) == 2 and not factor[0][0] and 1 not in signs:
            (atom, power), *others = factor[1][0]
            if power == 1 and not others:
                self._narrow(factor_of(atom), _of_number(-factor[1][1]))

    def _by_shape(self, factor: Factor) -> Signs:
        if (atom := lone_atom(factor)) is not None and (signs := self._of_atom(atom)) != ANY:
            return signs
        if not any(atom.variables for monomial, _ in factor for atom, _ in monomial):
            try:
                return _of_number(IntervalEvaluator({}).sign(written_sum(dict(factor))))
            except (Undefined, Unsure):
                return ANY
        if len(factor) == 1:
            return ANY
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
            if all(part <= side | NIL for part in parts):
                return side if side in parts else side | NIL
        return ANY

    def _of_atom(self, atom: Atom) -> Signs:
        if atom.kind in ("exp", "normcdf"):
            return POSITIVE
        if atom.kind in ("sign", "atan"):
            return self.of(atom.args[0])
        if atom.kind == "polygamma" and (order := atom.args[1].number):
            return POSITIVE if order % 2 else NEGATIVE
        if atom.kind == "abs":
            return _raised(self.of(atom.args[0]), 2)
        return NOT_NEGATIVE if atom.kind == "dummy" else ANY
