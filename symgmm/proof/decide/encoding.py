"""Signs of forms as a question for z3, in which every atom is a real variable.

Whatever is asserted of the atoms is true of the functions that they stand for. So `unsat` is a proof, while a model
is only a hint unless the encoding is `exact`.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.clock import Stuck, seconds_left, tick
from symgmm.proof.forms.conditions import ANY, NEGATIVE, NIL, NONZERO, NOT_NEGATIVE, POSITIVE, Signs
from symgmm.proof.forms.intervals import DIGITS
from symgmm.proof.forms.polynomials import VARIABLES, Atom, Polynomial, Rational
from symgmm.proof.forms.rational import Form, form_of

_RELATIONS = {NIL: "=", POSITIVE: ">", NEGATIVE: "<", NOT_NEGATIVE: ">=", NEGATIVE | NIL: "<=", NONZERO: "distinct"}
_HIGHEST_DEGREE = 40
_HIGHEST_ROOT = 12
_LARGEST_BITS = 12_000
_thread = threading.local()

Bounds = tuple[Fraction, Fraction]


def every(parts: Iterable[str]) -> str:
    return f"(and true {' '.join(parts)})"


def _numeral(value: Rational) -> str:
    if max(abs(value.numerator), value.denominator).bit_length() > _LARGEST_BITS:
        raise Stuck("a number is too long for the solver")
    size = f"(/ {abs(value.numerator)}.0 {value.denominator}.0)"
    return f"(- {size})" if value < 0 else size


class Encoding:
    """`powers` names each variable by the atom and the power that it stands for. No user's text reaches z3."""

    def __init__(self) -> None:
        self.powers: dict[tuple[Atom, Rational], str] = {}
        self.asserted: list[str] = []
        self.exact = True

    def has(self, form: Form, signs: Signs) -> str:
        """Right wherever the form's denominators do not vanish."""
        if signs == ANY:
            return "true"
        owed = tuple((atom, -power) for atom, power in poly.lowest_powers(form.above) if power < 0)
        parts = [self._polynomial(poly.times(form.above, {owed: 1}))]
        if signs not in (NIL, NONZERO):
            parts += [self._power(atom, 1) for atom, power in owed if atom.kind != "exp" and power % 2]
            parts += [self._polynomial(dict(factor)) for factor, power in form.below.items() if power % 2]
        return f"({_RELATIONS[signs]} (* 1.0 {' '.join(parts)}) 0.0)"

    def defined(self, *forms: Form) -> str:
        """That the forms' denominators and logarithms are not of zero."""
        needed: list[Form] = []
        for form in [*forms, *(arg for f in forms for atom in f.within() for arg in atom.args)]:
            needed += [form_of(factor) for factor in form.below]
            needed += [atom.args[0] for atom in form.atoms if atom.kind == "log"]
            lowest = poly.lowest_powers(form.above)
            needed += [Form({((a, 1),): 1}, {}) for a, power in lowest if power < 0 and a.kind != "exp"]
        return every(self.has(form, NONZERO) for form in dict.fromkeys(needed))

    def same_sign(self, first: Form, second: Form) -> str:
        return every(f"(= {self.has(first, side)} {self.has(second, side)})" for side in (POSITIVE, NEGATIVE))

    def require(self, statement: str, given: str = "true") -> None:
        self.asserted.append(f"(=> {given} {statement})")

    def bound(self, name: str, bounds: Bounds) -> None:
        self.require(f"(<= {_numeral(bounds[0])} {name} {_numeral(bounds[1])})")

    def _polynomial(self, polynomial: Polynomial) -> str:
        tick(len(polynomial))
        terms = (
            f"(* 1.0 {_numeral(c)} {' '.join(self._power(*pair) for pair in monomial)})"
            for monomial, c in polynomial.items()
        )
        return f"(+ 0.0 0.0 {' '.join(terms)})"

    def _power(self, atom: Atom, power: Rational) -> str:
        if power.denominator == 1 and 1 < power <= _HIGHEST_DEGREE:
            return f"(* {' '.join([self._power(atom, 1)] * int(power))})"
        if (atom, power) not in self.powers:
            self.powers[atom, power] = f"v{len(self.powers)}"
            if power == 1:
                self._define(atom)
            else:
                self._define_power(atom, power)
        return self.powers[atom, power]

    def _define_power(self, atom: Atom, power: Rational) -> None:
        name, base = self.powers[atom, power], self._power(atom, 1)
        size = base if power % 2 == 1 else f"(ite (< {base} 0.0) (- {base}) {base})"
        for mark in ("0.0", "1.0", "(- 1.0)"):
            self.require(every(f"(= ({way} {name} {mark}) ({way} {size} {mark}))" for way in "<>"))
        if max(power.numerator, power.denominator) <= _HIGHEST_ROOT:
            self.require(f"(= (* 1.0 {f'{name} ' * power.denominator}) {self._power(atom, power.numerator)})")
        else:
            self.exact = False

    def _define(self, atom: Atom) -> None:
        name, itself = self.powers[atom, 1], Form({((atom, 1),): 1}, {})
        self.exact &= atom.kind in (*VARIABLES, "abs", "sign", "if")
        ranges = {"exp": f"(> {name} 0.0)", "abs": f"(>= {name} 0.0)", "normcdf": f"(< 0.0 {name} 1.0)"}
        ranges |= {"dummy": f"(or (= {name} 0.0) (= {name} 1.0))", "cos": f"(<= (- 1.0) {name} 1.0)"}
        self.require(ranges.get(atom.kind, "true"))
        if atom.period:
            self.require(f"(= {self._power(atom, atom.period)} {self._polynomial(atom.base)})")
        for test, signs, value in atom.cases:
            self.require(self.has(itself - value, NIL), every([self.has(test, signs), self.defined(test, value)]))

    def variables(self) -> dict[Term, str]:
        return {atom.term: name for (atom, n), name in self.powers.items() if atom.kind in VARIABLES and n == 1}

    def check(self, statements: Sequence[str], patience: float) -> tuple[str, dict[Term, Bounds]]:
        """`sat`, `unsat` or `unknown`; and if `sat`, an enclosure of each variable's value."""
        import z3

        # Whatever is not set here comes from z3's global parameters, which are the user's.
        if not hasattr(_thread, "context"):
            _thread.context = z3.Context(proof=False, model=True)
        context = _thread.context
        solver = z3.Then("simplify", "elim-term-ite", "tseitin-cnf", "qfnra-nlsat", ctx=context).solver()
        solver.set("timeout", int(1000 * max(0.001, min(patience, seconds_left() / 3))))
        solver.set("ctrl_c", False, "rlimit", 0)
        declared = "".join(f"(declare-const {name} Real)" for name in self.powers.values())
        solver.from_string(f"{declared}(assert {every([*self.asserted, *statements])})")
        try:
            answer = str(solver.check())
            named = self.variables().items() if answer == "sat" else ()
            values = {leaf: _enclosure(solver.model().eval(z3.Real(name, context), True)) for leaf, name in named}
        except (z3.Z3Exception, ValueError):
            # Out of memory, or a model with more digits than Python reads.
            answer, values = "unknown", {}
        tick()
        return answer, values


def _enclosure(value: Any) -> Bounds:
    if hasattr(value, "numerator"):
        return value.as_fraction(), value.as_fraction()
    middle, error = value.approx(DIGITS - 20).as_fraction(), Fraction(1, 10 ** (DIGITS - 20))
    return middle - error, middle + error
