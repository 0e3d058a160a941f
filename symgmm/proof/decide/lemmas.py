"""True statements about exp, log and the other functions, which tie z3's independent atoms together."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations

from symgmm.algebra.terms import PI, call, number
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.proof.decide.z3_encoding import Encoding, conjunction
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, NOT_NEGATIVE, POSITIVE
from symgmm.proof.forms.intervals import IntervalEvaluator, Undefined, endpoints
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import ONE, ZERO, Algebra
from symgmm.proof.forms.polynomials import Atom
from symgmm.proof.forms.rational import Form, constant, form_of, power_of
from symgmm.proof.forms.to_terms import to_term

# The budget of each lemma, in the units of `tick`. One that costs more is left out.
_WORK = 30_000
# Only this many atoms are compared in pairs, since the lemmas grow with the square.
_MOST_COMPARED = 12
# Z3 is slow on higher powers and roots, so they are related through their logarithms.
_HIGHEST_POWER = 12
# Digits of constants such as pi. Long fractions slow z3 down and are seldom needed, so they come second.
_FEW_DIGITS = 4
_MANY_DIGITS = 30


def two_sides(equation: Form, chosen: Callable[[Atom], bool]) -> list[Form]:
    """[pM, qN] if the equation is pM + qN, for products M and N of `chosen` exponentials and roots. Else []."""
    groups = poly.grouped(equation.numerator, lambda atom: atom.kind in ("exp", "abs") and chosen(atom))
    return [form_of(group) * form_of({monomial: 1}) for monomial, group in groups.items() if len(groups) == 2]


def without_logs(algebra: Algebra, equation: Form, chosen: Callable[[Atom], bool]) -> tuple[Form, Form] | None:
    """For an equation that is linear in the `chosen` logarithms: a multiple of it, and the exp of that multiple.

    The multiple is the one in which the logarithms have whole weights. None for any other equation.
    """
    groups = poly.grouped(equation.numerator, lambda atom: atom.kind == "log" and chosen(atom))
    weights = [form_of(group) for monomial, group in groups.items() if monomial]
    if not weights or any([power for _, power in monomial] not in ([], [1]) for monomial in groups):
        return None
    ratios = [(weight / weights[0]).number for weight in weights]
    scale = math.lcm(*(ratio.denominator for ratio in ratios if ratio is not None))
    scaled = equation / weights[0] * (scale if scale <= _HIGHEST_POWER else 1)
    return scaled, algebra.exp(scaled)


class Lemmas:
    """Asserts lemmas in an encoding. `shown` lists those that come from the problem's own equations, for the proof."""

    def __init__(self, algebra: Algebra, encoding: Encoding) -> None:
        self.algebra, self.encoding = algebra, encoding
        self.shown: list[Formula] = []

    def add_inverses(self, forms: Sequence[Form]) -> None:
        """Takes the logarithm or the exponential of each equation, and compares each atom with its value at 0."""
        for factor in dict.fromkeys(factor for form in forms for factor in form.factors()[1]):
            for rule in (self._take_logarithm, self._take_exponential, self._take_sine):
                with suppress(Stuck), work_limit(_WORK):
                    rule(form_of(factor))
        for atom in self._atoms():
            with suppress(Stuck), work_limit(_WORK):
                self._trigonometric(atom)
        for pairs in self._monotone():
            for argument, value in pairs[1:]:
                self._ordered(argument - pairs[0][0], value - pairs[0][1], argument, value)
        self._bound_constants(_FEW_DIGITS)

    def add_pairs(self) -> None:
        """Orders the values of each increasing function by their arguments; equal arguments give equal values."""
        exponentials, *others = self._monotone()
        for argument, value in exponentials[1:]:
            self.encoding.require(self._has(value - argument - 1, NOT_NEGATIVE), self.encoding.defined(argument, value))
        for pairs in (exponentials, *others):
            for (x, fx), (y, fy) in combinations(pairs[1:_MOST_COMPARED], 2):
                self._ordered(x - y, fx - fy, x, y, fx, fy)
        rest = [atom for atom in self._atoms() if atom.args and atom.kind not in ("exp", "log", "abs", "sign")]
        for first, second in combinations(rest[:_MOST_COMPARED], 2):
            if first.kind == second.kind:
                same = [self._has(x - y, IS_ZERO) for x, y in zip(first.args, second.args, strict=True)]
                given = conjunction([self.encoding.defined(*first.args, *second.args), *same])
                self.encoding.require(self._has(power_of(first) - power_of(second), IS_ZERO), given)
        self._bound_constants(_MANY_DIGITS)

    def _has(self, form: Form, signs: frozenset[int]) -> str:
        return self.encoding.has(form, signs)

    def _atoms(self) -> list[Atom]:
        return [atom for atom, power in self.encoding.powers if power == 1]

    def _ordered(self, argument: Form, value: Form, *parts: Form) -> None:
        """Asserts that `argument` and `value` have the same sign, wherever they and the `parts` are defined."""
        self.encoding.require(self.encoding.same_sign(argument, value), self.encoding.defined(argument, value, *parts))

    def _take_logarithm(self, equation: Form) -> None:
        if sides := two_sides(equation, lambda atom: bool(atom.variables)):
            log = self.algebra.log(ratio := sides[0] / sides[1])
            given = [self.encoding.defined(equation, ratio, log), *(self._has(side, NONZERO) for side in sides)]
            size = self.algebra.abs_power(ratio)
            self.encoding.require(self.encoding.same_sign(log, size - 1), conjunction(given))
            self._show(log, size)

    def _take_exponential(self, equation: Form) -> None:
        if found := without_logs(self.algebra, equation, lambda atom: bool(atom.variables)):
            scaled, raised = found
            self._ordered(scaled, raised - 1, equation, raised)
            self._show(scaled, raised)

    def _take_sine(self, equation: Form) -> None:
        """Between -pi and pi an angle has the sign of its sine, which the addition formulas then expand."""
        for angle in [
            atom.args[0] for atom in self._atoms() if atom.kind in ("sin", "cos") and not atom.args[0].denominator
        ]:
            ((monomial, size),) = angle.numerator.items()
            if monomial in equation.numerator and len(equation.numerator) > 1:
                gap = equation * size / equation.numerator[monomial]
                sine = self.algebra.form(call("sin", to_term(gap)))
                given = conjunction([self.encoding.defined(gap, sine), self._between(gap, self.algebra.form(PI))])
                self.encoding.require(self.encoding.same_sign(gap, sine), given)

    def _between(self, x: Form, end: Form) -> str:
        """The statement |x| < end."""
        return conjunction([self._has(end - x, POSITIVE), self._has(end + x, POSITIVE)])

    def _show(self, argument: Form, value: Form) -> None:
        self.shown.append(formula(call("sign", to_term(value) - 1), call("sign", to_term(argument))))

    def _monotone(self) -> Iterator[list[tuple[Form, Form]]]:
        """For each of exp, normcdf and atan: pairs of an argument and its value, starting with the argument 0."""
        exponentials, cumulative, angles = [(ZERO, ONE)], [(ZERO, ONE / 2)], [(ZERO, ZERO)]
        for atom, power in list(self.encoding.powers):
            value = Form({((atom, power),): 1}, {})
            with suppress(Stuck), work_limit(_WORK):
                if atom.kind == "exp":
                    exponentials.append((atom.args[0] * power, value))
                elif atom.kind == "abs" and power.denominator > _HIGHEST_POWER:
                    exponentials.append((self.algebra.log(atom.args[0]) * power, value))
                elif atom.kind == "log" and power == 1:
                    exponentials.append((value, self.algebra.abs_power(atom.args[0])))
                elif atom.kind == "normcdf" and power == 1:
                    cumulative += [(atom.args[0], value), (-atom.args[0], ONE - value)]
                elif atom.kind == "atan" and power == 1:
                    angles += [(atom.args[0], value), (-atom.args[0], -value)]
        at_one = [(constant(side), self.algebra.form(PI) * side / 4) for side in (1, -1)]
        if len(angles) > 1:
            angles += at_one
        yield from (exponentials, cumulative, angles)

    def _trigonometric(self, atom: Atom) -> None:
        """Asserts the range of atan, and the signs and bounds of sin and cos near 0."""
        if atom.kind not in ("atan", "sin", "cos"):
            return
        value, angle, pi = power_of(atom), atom.args[0], self.algebra.form(PI)
        between, defined = self._between, self.encoding.defined(angle)
        if atom.kind == "atan":
            self.encoding.require(between(value, pi / 2), defined)
        elif atom.kind == "sin":
            self.encoding.require(self.encoding.same_sign(angle, value), conjunction([defined, between(angle, pi)]))
            self.encoding.require(self.encoding.same_sign(angle, angle - value), defined)
            self.encoding.require(self.encoding.same_sign(angle, angle + value), defined)
        else:
            inside = conjunction([defined, between(angle, pi * Fraction(3, 2))])
            self.encoding.require(self.encoding.same_sign(pi * pi / 4 - angle * angle, value), inside)
            at_top = f"(= {self._has(angle, IS_ZERO)} {self._has(value - 1, IS_ZERO)})"
            self.encoding.require(at_top, conjunction([defined, between(angle, pi * 2)]))

    def _bound_constants(self, digits: int) -> None:
        """Bounds each constant, such as pi and log 2, between fractions that agree to these digits."""
        for (atom, power), name in self.encoding.powers.items():
            if not atom.variables and atom.kind != "abs":
                with suppress(Stuck, Undefined):
                    term = atom.term ** number(power)
                    self.encoding.bound(name, endpoints(IntervalEvaluator({}, digits=digits).value(term)))
