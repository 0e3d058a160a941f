"""Terms to forms. Logarithms, exponentials and powers are split into atoms by rules that hold for real numbers.

A form equals its term wherever the term is defined and the assumed conditions hold. Logarithms and roots are taken
of absolute values, so log(ab) = log|a| + log|b| needs no sign; a sign that is known then removes the bars.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import reduce

import sympy as sp

from symgmm.algebra.terms import PI, Term, call, number
from symgmm.proof.forms.conditions import IS_ZERO, NEGATIVE, NONZERO, POSITIVE, SignCondition
from symgmm.proof.forms.limits import Stuck, tick
from symgmm.proof.forms.polynomials import Atom, Factor, Rational, lowest_powers
from symgmm.proof.forms.rational import Form, NowhereDefined, constant, factor_of, form_of, lone_atom, power_of, summed
from symgmm.proof.forms.signs import KnownSigns
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.forms.unfolding import LOGICAL_OPS, is_level, unfolded

ZERO, ONE = constant(0), constant(1)
# The square of cos(t pi), by t.
_COSINES: dict[Fraction, Rational] = {Fraction(0): 1, Fraction(1, 6): Fraction(3, 4), Fraction(1, 4): Fraction(1, 2)}
_COSINES |= {Fraction(1, 3): Fraction(1, 4), Fraction(1, 2): 0}
# The t in [0, 1/2) at which tan(t pi) has this square.
_TANGENTS: dict[Rational | None, Fraction] = {1 / Fraction(c) - 1: t for t, c in _COSINES.items() if c}
# The reciprocal of a whole power below this is taken of the base, before the power is expanded.
_POWER_LIMIT = 100
# Primes below this are split off a number, so that log 6 = log 2 + log 3.
_PRIME_LIMIT = 200
# sin(nx) and cos(nx) are expanded for whole n below this.
_MULTIPLE_ANGLE_LIMIT = 7


class Algebra:
    """Converts terms to normal forms, using the signs that are `assumed`.

    `assumed` must list the conditions under which a term is defined before any condition on that term. With `generic`,
    the base of a variable power is taken to be positive, and a Box-Cox power to be other than 0. Variables are printed
    in the given `order`, and then in the order in which they are met.
    """

    def __init__(
        self, assumed: Iterable[SignCondition] = (), generic: bool = False, order: Iterable[Term] = ()
    ) -> None:
        self.generic, self.signs = generic, KnownSigns()
        self._atoms: dict[object, Atom] = {}
        self._done: dict[Term, Form] = {}
        for variable in order:
            self.form(variable)
        self.assume(assumed)

    def assume(self, conditions: Iterable[SignCondition]) -> None:
        for condition in sorted(conditions, key=lambda condition: condition.term.depth):
            with suppress(Stuck):
                self.signs.assume(self.form(condition.term), condition.signs)

    def evidently_holds(self, condition: SignCondition) -> bool:
        """Whether the known signs alone show that the condition holds wherever its term is defined. No z3 is used."""
        if condition.signs >= POSITIVE and self._is_one_plus_square(condition.term):
            return True
        try:
            return self.signs.of(self.form(condition.term)) <= condition.signs
        except Stuck:
            return False

    def _is_one_plus_square(self, term: Term) -> bool:
        """Whether the term is c + x² or c + x²/d, with c and d positive. Expansion would hide that it is positive."""
        if term.op != "add" or len(term.args) != 2 or term.args[0].op != "number" or term.args[0].value <= 0:
            return False
        square, divisor = term.args[1].args if term.args[1].op == "div" else (term.args[1], number(1))
        return (
            square.op == "pow"
            and square.args[1] is number(2)
            and self.evidently_holds(SignCondition(divisor, POSITIVE))
        )

    def form(self, term: Term) -> Form:
        if term not in self._done:
            tick()
            self._done[term] = self._converted(unfolded(term))
        return self._done[term]

    def _converted(self, term: Term) -> Form:
        if term.op == "number":
            return constant(term.value)
        if not term.args or is_level(term):
            return power_of(self._atoms.setdefault(term, Atom("dummy" if term.args else term.op, term)))
        if term.op == "if":
            return self._choice(*term.args)
        if term.op == "exp" and term.args[0].op == "log":
            return self.form(term.args[0].args[0])
        if term.op == "div":
            return self.form(term.args[0]) * self._reciprocal(term.args[1])
        args = [self.form(arg) for arg in term.args]
        if term.op == "add":
            return summed(args)
        if term.op == "mul":
            return reduce(Form.__mul__, args)
        if term.op == "neg":
            return -args[0]
        if term.op in ("sin", "cos"):
            sine, cosine = self._sine_and_cosine(args[0])
            return sine if term.op == "sin" else cosine
        rules: dict[str, Callable[..., Form]] = {
            "exp": self.exp,
            "log": self.log,
            "abs": self.abs_power,
            "sign": self._sign,
            "pow": self._power,
            "power_exists": self._power_exists,
            "boxcox_slope": self._boxcox,
            "atan": self._atan,
            "normcdf": self._normcdf,
        }
        return rules[term.op](*args) if term.op in rules else power_of(self._atom(term.op, *args))

    def _reciprocal(self, term: Term) -> Form:
        """1 / term, factor by factor, so that a product need not be expanded and factored again."""
        if term.op == "mul":
            return reduce(Form.__mul__, map(self._reciprocal, term.args))
        if term.op == "pow" and term.args[1].op == "number" and term.args[1].value in range(1, _POWER_LIMIT):
            return self._reciprocal(term.args[0]) ** int(term.args[1].value)
        return self.form(term) ** -1

    def _atom(self, kind: str, *args: Form) -> Atom:
        if (kind, args) not in self._atoms:
            self._atoms[kind, args] = Atom(kind, call(kind, *map(to_term, args)), args)
        return self._atoms[kind, args]

    def exp(self, form: Form) -> Form:
        # A logarithm in a branch that is not taken may be of zero, so it cannot be undone.
        branching = {a for m in form.numerator if any(b.kind in ("sign", "dummy") for b, _ in m) for a, _ in m}
        found = ONE
        for monomial, coefficient in form.numerator.items():
            part = Form({monomial: 1}, form.denominator)
            if not form.denominator and [(a.kind, n, a in branching) for a, n in monomial] == [("log", 1, False)]:
                found *= self.abs_power(monomial[0][0].args[0], coefficient)
            else:
                found *= power_of(self._atom("exp", part), coefficient)
        return found

    def log(self, form: Form) -> Form:
        """The logarithm of the absolute value."""
        if not form:
            raise NowhereDefined("an expression takes the logarithm of zero")
        parts = []
        for factor, power in self._factors_of_size(form):
            atom = lone_atom(factor)
            if atom is not None and atom.kind in ("exp", "abs"):
                parts.append((atom.args[0] if atom.kind == "exp" else self.log(atom.args[0])) * power)
            else:
                atom = Atom("log", call("log", self._sign_and_size(factor)[1]), (form_of(factor),))
                parts.append(power_of(self._atoms.setdefault(("log", factor), atom)) * power)
        return summed(parts)

    def _sign_and_size(self, factor: Factor) -> tuple[int, Term]:
        """The factor's sign, or 0 if that is not known, and a term for its absolute value."""
        is_number = not factor[-1][0]
        signs = POSITIVE if is_number else self.signs.of_factor(factor)
        inner = form_of(factor)
        for side in (1, -1):
            if -side not in signs:
                return side, to_term(inner * side)
        return 0, call("abs", to_term(inner))

    def abs_power(self, form: Form, power: Rational = 1) -> Form:
        """|form| to this power."""
        if not form:
            return form ** (1 if power > 0 else -1)
        found = ONE
        for factor, n in self._factors_of_size(form):
            atom = lone_atom(factor)
            if atom is None or atom.kind not in ("exp", "abs"):
                side, term = self._sign_and_size(factor)
                inner = form_of(factor)
                atom = Atom("abs", term, (inner,))
                atom.period, atom.base = (1, (inner * side).numerator) if side else (2, (inner * inner).numerator)
                atom = self._atoms.setdefault(("abs", inner), atom)
            found *= power_of(atom, n * power)
        return found

    @staticmethod
    def _factors_of_size(form: Form) -> list[tuple[Factor, Rational]]:
        """The factors of |form| with their powers. Small primes count as factors."""
        size, powers = form.factors()
        parts = list(powers.items())
        for integer, side in ((abs(size.numerator), 1), (size.denominator, -1)):
            for prime in sp.primerange(_PRIME_LIMIT):
                if count := sp.multiplicity(prime, integer):
                    parts.append(((((), int(prime)),), side * int(count)))
                    integer //= int(prime) ** int(count)
            if integer > 1:
                parts.append(((((), integer),), side))
        return parts

    def _sign(self, form: Form) -> Form:
        size, powers = form.factors()
        found = constant((size > 0) - (size < 0))
        for factor, power in powers.items():
            signs, odd = self.signs.of_factor(factor), power % 2 == 1
            if signs in (POSITIVE, NEGATIVE):
                found *= min(signs) if odd else 1
            elif odd or 0 in signs:
                atom = self._atom("sign", inner := form_of(factor))
                atom.cases = tuple((inner, frozenset({side}), constant(side)) for side in (-1, 0, 1))
                found *= power_of(atom, 1 if odd else 2)
        return found

    def _choice(self, test: Term, taken: Term, otherwise: Term) -> Form:
        """The form of if(test, taken, otherwise): a weighted sum of the branches where that is safe, else an atom."""
        weight = self.form(test) if test.op in LOGICAL_OPS else self._sign(self.form(test)) ** 2
        if weight.number is not None:
            return self.form(taken if weight else otherwise)
        branches = self.form(taken), self.form(otherwise)
        divisors = [factor for form in branches for factor in form.denominator]
        divisors += [factor_of(atom) for form in branches for atom, n in lowest_powers(form.numerator) if n < 0]
        if all(self.signs.of_factor(factor) <= NONZERO for factor in divisors):
            return weight * branches[0] + (ONE - weight) * branches[1]
        # A weighted sum would be undefined where the denominator of the branch that is not taken is 0.
        args = self.form(test), *branches
        atom = self._atoms.setdefault(("if", args), Atom("if", call("if", test, taken, otherwise), args))
        atom.cases = (args[0], NONZERO, args[1]), (args[0], IS_ZERO, args[2])
        return power_of(atom)

    def _power(self, base: Form, power: Form) -> Form:
        if (n := power.number) is not None:
            return base ** int(n) if n.denominator == 1 else self.abs_power(base, n)
        if self.generic or self.signs.of(base) == POSITIVE:
            return self.exp(power * self.log(base))
        atom = self._atom("pow", base, power)
        atom.cases = ((base, POSITIVE, self.exp(power * self.log(base))),) if base else ()
        return power_of(atom)

    def _power_exists(self, base: Form, power: Form) -> Form:
        """A form that is positive exactly where base^power is defined."""
        if self.signs.of(base) == POSITIVE:
            return ONE
        if (n := power.number) is not None:
            side = self._sign(base)
            if n.denominator == 1:
                return ONE if n >= 0 else side * side
            return side + 1 if n > 0 else side
        atom = self._atom("power_exists", base, power)
        atom.cases = ((base, POSITIVE, ONE),)
        return power_of(atom)

    def _boxcox(self, x: Form, power: Form, order: Form) -> Form:
        """The derivative of this order, in λ, of (x^λ - 1)/λ, which has a limit at λ = 0."""
        n, log = int(order.number or 0), self.log(x)
        limit = log ** (n + 1) / (n + 1)
        if not (power and log):
            return limit
        raised = self.exp(power * log)
        value = (raised - 1) / power
        for k in range(1, n + 1):
            value = (raised * log**k - value * k) / power
        rarely_zero = all(atom.kind in ("param", "constant", "pi", "exp") for atom in power.nested_atoms())
        if (self.generic and rarely_zero) or 0 not in self.signs.of(power):
            return value
        atom = self._atom("boxcox_slope", x, power, order) if n else self._atom("boxcox", x, power)
        atom.cases = (power, NONZERO, value), (power, IS_ZERO, limit)
        return power_of(atom)

    def _atan(self, form: Form) -> Form:
        if not form.variables and (turn := _TANGENTS.get((form * form).number)) is not None:
            return self.form(PI) * turn * self._sign(form)
        return power_of(self._atom("atan", form * _leading_sign(form))) * _leading_sign(form)

    def _normcdf(self, form: Form) -> Form:
        if not form:
            return ONE / 2
        value = power_of(self._atom("normcdf", form * _leading_sign(form)))
        self.signs.assume(ONE - value, POSITIVE)
        return value if _leading_sign(form) > 0 else ONE - value

    def _sine_and_cosine(self, form: Form) -> tuple[Form, Form]:
        """By the addition formulas, from the sine and cosine of each monomial."""
        sine, cosine = ZERO, ONE
        for monomial, coefficient in form.numerator.items():
            size = abs(Fraction(coefficient))
            turns = int(size) if size in range(1, _MULTIPLE_ANGLE_LIMIT) else 1
            s, c = self._of_angle(Form({monomial: 1}, form.denominator) * (size / turns))
            s = s if coefficient > 0 else -s
            for _ in range(turns):
                sine, cosine = sine * c + cosine * s, cosine * c - sine * s
        return sine, cosine

    def _of_angle(self, angle: Form) -> tuple[Form, Form]:
        """The sine and cosine of one monomial: exact at simple multiples of pi and of atan(x), and else atoms."""
        turn = (angle / self.form(PI)).number
        if turn is not None and (turn * 12).denominator == 1:
            folded = [abs((Fraction(t) + 1) % 2 - 1) for t in (Fraction(1, 2) - turn, turn)]
            if min(folded[0], 1 - folded[0]) in _COSINES:
                sizes = [self.abs_power(constant(_COSINES[min(t, 1 - t)]), Fraction(1, 2)) for t in folded]
                return sizes[0] * (1 if 2 * folded[0] < 1 else -1), sizes[1] * (1 if 2 * folded[1] < 1 else -1)
        if len(angle.atoms) == 1 and angle.atoms[0].kind == "atan" and angle == power_of(angle.atoms[0]):
            slope = angle.atoms[0].args[0]
            cosine = self.abs_power(slope * slope + 1, Fraction(-1, 2))
            return slope * cosine, cosine
        cosine, sine = power_of(self._atom("cos", angle)), self._atom("sin", angle)
        sine.period, sine.base = 2, (ONE - cosine * cosine).numerator
        return power_of(sine), cosine


def _leading_sign(form: Form) -> int:
    """The sign of the leading coefficient. It lets an odd function use one atom for both x and -x."""
    return 1 if form.numerator[max(form.numerator)] > 0 else -1
