"""Encodes sign conditions on forms in SMT-LIB for z3, with a real variable for each atom.

Whatever is asserted of the atoms is true of the functions that they stand for. So `unsat` is a proof, while a model is
only a hint unless the encoding is `exact`.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

from symgmm.algebra.terms import Term
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.conditions import (
    ANY_SIGN,
    IS_ZERO,
    NEGATIVE,
    NONZERO,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    POSITIVE,
    Signs,
)
from symgmm.proof.forms.intervals import DIGITS
from symgmm.proof.forms.limits import Stuck, seconds_left, tick
from symgmm.proof.forms.polynomials import VARIABLES, Atom, Polynomial, Rational
from symgmm.proof.forms.rational import Form, form_of

if TYPE_CHECKING:
    import z3

_RELATIONS = {IS_ZERO: "=", POSITIVE: ">", NEGATIVE: "<", NOT_NEGATIVE: ">=", NOT_POSITIVE: "<=", NONZERO: "distinct"}
# Z3 is slow on high degrees. A higher power or root becomes a variable that is only loosely tied to its base.
_HIGHEST_DEGREE = 40
_HIGHEST_ROOT = 12
# Python refuses to print much longer integers.
_LARGEST_BITS = 12_000
_thread = threading.local()

Bounds: TypeAlias = tuple[Fraction, Fraction]
# An algebraic number from z3 is enclosed to fewer digits than the intervals that then evaluate it.
_MODEL_DIGITS = DIGITS - 20


def conjunction(parts: Iterable[str]) -> str:
    """The conjunction of SMT-LIB statements."""
    return f"(and true {' '.join(parts)})"


def _numeral(value: Rational) -> str:
    if max(abs(value.numerator), value.denominator).bit_length() > _LARGEST_BITS:
        raise Stuck("a number is too long for the solver")
    size = f"(/ {abs(value.numerator)}.0 {value.denominator}.0)"
    return f"(- {size})" if value < 0 else size


class Encoding:
    """The variables and assertions of one question for z3.

    `powers` has the name of the variable for each power of an atom. Names are generated, so no user's text reaches z3.
    """

    def __init__(self) -> None:
        self.powers: dict[tuple[Atom, Rational], str] = {}
        self.asserted: list[str] = []
        self.exact = True

    def has(self, form: Form, signs: Signs) -> str:
        """The statement that the form has one of these signs. It is valid wherever no denominator is 0."""
        if signs == ANY_SIGN:
            return "true"
        divisors = tuple((atom, -power) for atom, power in poly.lowest_powers(form.numerator) if power < 0)
        parts = [self._polynomial(poly.times(form.numerator, {divisors: 1}))]
        if signs not in (IS_ZERO, NONZERO):
            parts += [self._power(atom, 1) for atom, power in divisors if atom.kind != "exp" and power % 2]
            parts += [self._polynomial(dict(factor)) for factor, power in form.denominator.items() if power % 2]
        return f"({_RELATIONS[signs]} (* 1.0 {' '.join(parts)}) 0.0)"

    def defined(self, *forms: Form) -> str:
        """The statement that no denominator, and no argument of a logarithm, is 0 in these forms."""
        needed: list[Form] = []
        for form in [*forms, *(arg for f in forms for atom in f.nested_atoms() for arg in atom.args)]:
            needed += [form_of(factor) for factor in form.denominator]
            needed += [atom.args[0] for atom in form.atoms if atom.kind == "log"]
            lowest = poly.lowest_powers(form.numerator)
            needed += [Form({((a, 1),): 1}, {}) for a, power in lowest if power < 0 and a.kind != "exp"]
        return conjunction(self.has(form, NONZERO) for form in dict.fromkeys(needed))

    def same_sign(self, first: Form, second: Form) -> str:
        return conjunction(f"(= {self.has(first, side)} {self.has(second, side)})" for side in (POSITIVE, NEGATIVE))

    def require(self, statement: str, given: str = "true") -> None:
        """Asserts that `given` implies the statement."""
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
            self.require(conjunction(f"(= ({way} {name} {mark}) ({way} {size} {mark}))" for way in "<>"))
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
            self.require(
                self.has(itself - value, IS_ZERO), conjunction([self.has(test, signs), self.defined(test, value)])
            )

    def variables(self) -> dict[Term, str]:
        return {atom.term: name for (atom, n), name in self.powers.items() if atom.kind in VARIABLES and n == 1}

    def check(self, statements: Sequence[str], seconds: float) -> tuple[str, dict[Term, Bounds]]:
        """`sat`, `unsat` or `unknown`; and if `sat`, an enclosure of each variable's value."""
        import z3

        # Whatever is not set here comes from z3's global parameters, which are the user's.
        if not hasattr(_thread, "context"):
            _thread.context = z3.Context(proof=False, model=True)
        context = _thread.context
        solver = z3.Then("simplify", "elim-term-ite", "tseitin-cnf", "qfnra-nlsat", ctx=context).solver()
        solver.set("timeout", int(1000 * max(0.001, min(seconds, seconds_left() / 3))))
        solver.set("ctrl_c", False, "rlimit", 0)
        declared = "".join(f"(declare-const {name} Real)" for name in self.powers.values())
        solver.from_string(f"{declared}(assert {conjunction([*self.asserted, *statements])})")
        try:
            answer = str(solver.check())
            values = {}
            if answer == "sat":
                for leaf, name in self.variables().items():
                    values[leaf] = _enclosure(solver.model().eval(z3.Real(name, context), True))
        except (z3.Z3Exception, ValueError):
            # Out of memory, or a model with more digits than Python reads.
            answer, values = "unknown", {}
        tick()
        return answer, values


def _enclosure(value: z3.RatNumRef | z3.AlgebraicNumRef) -> Bounds:
    if hasattr(value, "numerator"):
        return value.as_fraction(), value.as_fraction()
    middle, error = value.approx(_MODEL_DIGITS).as_fraction(), Fraction(1, 10**_MODEL_DIGITS)
    return middle - error, middle + error
