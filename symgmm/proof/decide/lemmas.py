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
from symgmm.proof.decide.encoding import Encoding, every
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.clock import Stuck, allowance
from symgmm.proof.forms.conditions import NIL, NONZERO, NOT_NEGATIVE, POSITIVE
from symgmm.proof.forms.intervals import IntervalEvaluator, Undefined, ends
from symgmm.proof.forms.normal import ONE, ZERO, Algebra
from symgmm.proof.forms.polynomials import Atom
from symgmm.proof.forms.rational import Form, constant, form_of, power_of
from symgmm.proof.forms.writing import written

_WORK = 30_000
_MOST_PAIRS = 12


def two_sides(equation: Form, moving: Callable[[Atom], bool]) -> list[Form]:
    """pM and qN where the equation is pM + qN, with M and N products of exponentials and roots. Otherwise nothing."""
    groups = poly.grouped(equation.above, lambda atom: atom.kind in ("exp", "abs") and moving(atom))
    return [form_of(group) * form_of({monomial: 1}) for monomial, group in groups.items() if len(groups) == 2]


def without_logs(algebra: Algebra, equation: Form, moving: Callable[[Atom], bool]) -> tuple[Form, Form] | None:
    """For a sum of logarithms and a rest: the multiple of it in which they have whole weights, and its exponential."""
    groups = poly.grouped(equation.above, lambda atom: atom.kind == "log" and moving(atom))
    weights = [form_of(group) for monomial, group in groups.items() if monomial]
    if not weights or any([power for _, power in monomial] not in ([], [1]) for monomial in groups):
        return None
    ratios = [(weight / weights[0]).number for weight in weights]
    scale = math.lcm(*(ratio.denominator for ratio in ratios if ratio is not None))
    scaled = equation / weights[0] * (scale if scale <= 12 else 1)
    return scaled, algebra.exp(scaled)


class Lemmas:
    """Each method asserts more of them. `shown` lists those that belong to the problem at hand."""

    def __init__(self, algebra: Algebra, encoding: Encoding) -> None:
        self.algebra, self.encoding = algebra, encoding
        self.shown: list[Formula] = []

    def peel(self, forms: Sequence[Form]) -> None:
        """Takes the logarithm or the exponential of each equation, and compares each atom with its value at 0."""
        for factor in dict.fromkeys(factor for form in forms for factor in form.factors()[1]):
            for rule in (self._take_logarithm, self._take_exponential, self._take_sine):
                with suppress(Stuck), allowance(_WORK):
                    rule(form_of(factor))
        for atom in self._atoms():
            with suppress(Stuck), allowance(_WORK):
                self._circle(atom)
        for pairs in self._monotone():
            for argument, value in pairs[1:]:
                self._ordered(argument - pairs[0][0], value - pairs[0][1], argument, value)
        # Long fractions slow z3 down, and are seldom needed.
        self._enclose(4)

    def compare(self) -> None:
        """Orders the values of each increasing function by their arguments; equal arguments give equal values."""
        exponentials, *others = self._monotone()
        for argument, value in exponentials[1:]:
            self.encoding.require(self._has(value - argument - 1, NOT_NEGATIVE), self.encoding.defined(argument, value))
        for pairs in (exponentials, *others):
            for (x, fx), (y, fy) in combinations(pairs[1:_MOST_PAIRS], 2):
                self._ordered(x - y, fx - fy, x, y, fx, fy)
        rest = [atom for atom in self._atoms() if atom.args and atom.kind not in ("exp", "log", "abs", "sign")]
        for first, second in combinations(rest[:_MOST_PAIRS], 2):
            if first.kind == second.kind:
                same = [self._has(x - y, NIL) for x, y in zip(first.args, second.args, strict=True)]
                given = every([self.encoding.defined(*first.args, *second.args), *same])
                self.encoding.require(self._has(power_of(first) - power_of(second), NIL), given)
        self._enclose(30)

    def _has(self, form: Form, signs: frozenset[int]) -> str:
        return self.encoding.has(form, signs)

    def _atoms(self) -> list[Atom]:
        return [atom for atom, power in self.encoding.powers if power == 1]

    def _ordered(self, argument: Form, value: Form, *parts: Form) -> None:
        self.encoding.require(self.encoding.same_sign(argument, value), self.encoding.defined(argument, value, *parts))

    def _take_logarithm(self, equation: Form) -> None:
        if sides := two_sides(equation, lambda atom: bool(atom.variables)):
            log = self.algebra.log(ratio := sides[0] / sides[1])
            given = [self.encoding.defined(equation, ratio, log), *(self._has(side, NONZERO) for side in sides)]
            size = self.algebra.magnitude(ratio)
            self.encoding.require(self.encoding.same_sign(log, size - 1), every(given))
            self._show(log, size)

    def _take_exponential(self, equation: Form) -> None:
        if found := without_logs(self.algebra, equation, lambda atom: bool(atom.variables)):
            scaled, raised = found
            self._ordered(scaled, raised - 1, equation, raised)
            self._show(scaled, raised)

    def _take_sine(self, equation: Form) -> None:
        """Between -pi and pi an angle has the sign of its sine, which the addition formulas then expand."""
        for angle in [atom.args[0] for atom in self._atoms() if atom.kind in ("sin", "cos") and not atom.args[0].below]:
            ((monomial, size),) = angle.above.items()
            if monomial in equation.above and len(equation.above) > 1:
                gap = equation * size / equation.above[monomial]
                sine = self.algebra.form(call("sin", written(gap)))
                given = every([self.encoding.defined(gap, sine), self._between(gap, self.algebra.form(PI))])
                self.encoding.require(self.encoding.same_sign(gap, sine), given)

    def _between(self, x: Form, end: Form) -> str:
        return every([self._has(end - x, POSITIVE), self._has(end + x, POSITIVE)])

    def _show(self, argument: Form, value: Form) -> None:
        self.shown.append(formula(call("sign", written(value) - 1), call("sign", written(argument))))

    def _monotone(self) -> Iterator[list[tuple[Form, Form]]]:
        """For exp, normcdf and atan: arguments with their values, starting with 0."""
        exponentials, cumulative, angles = [(ZERO, ONE)], [(ZERO, ONE / 2)], [(ZERO, ZERO)]
        for atom, power in list(self.encoding.powers):
            value = Form({((atom, power),): 1}, {})
            with suppress(Stuck), allowance(_WORK):
                if atom.kind == "exp":
                    exponentials.append((atom.args[0] * power, value))
                elif atom.kind == "abs" and power.denominator > 12:
                    exponentials.append((self.algebra.log(atom.args[0]) * power, value))
                elif atom.kind == "log" and power == 1:
                    exponentials.append((value, self.algebra.magnitude(atom.args[0])))
                elif atom.kind == "normcdf" and power == 1:
                    cumulative += [(atom.args[0], value), (-atom.args[0], ONE - value)]
                elif atom.kind == "atan" and power == 1:
                    angles += [(atom.args[0], value), (-atom.args[0], -value)]
        eighth = [(constant(side), self.algebra.form(PI) * side / 4) for side in (1, -1)]
        yield from (exponentials, cumulative, angles + eighth * (len(angles) > 1))

    def _circle(self, atom: Atom) -> None:
        if atom.kind not in ("atan", "sin", "cos"):
            return
        value, angle, pi = power_of(atom), atom.args[0], self.algebra.form(PI)
        between, defined = self._between, self.encoding.defined(angle)
        if atom.kind == "atan":
            self.encoding.require(between(value, pi / 2), defined)
        elif atom.kind == "sin":
            self.encoding.require(self.encoding.same_sign(angle, value), every([defined, between(angle, pi)]))
            self.encoding.require(self.encoding.same_sign(angle, angle - value), defined)
            self.encoding.require(self.encoding.same_sign(angle, angle + value), defined)
        else:
            inside = every([defined, between(angle, pi * Fraction(3, 2))])
            self.encoding.require(self.encoding.same_sign(pi * pi / 4 - angle * angle, value), inside)
            at_top = f"(= {self._has(angle, NIL)} {self._has(value - 1, NIL)})"
            self.encoding.require(at_top, every([defined, between(angle, pi * 2)]))

    def _enclose(self, digits: int) -> None:
        """Constants such as pi and log 2 lie between close fractions."""
        for (atom, power), name in self.encoding.powers.items():
            if not atom.variables and atom.kind != "abs":
                with suppress(Stuck, Undefined):
                    term = atom.term ** number(power)
                    self.encoding.bound(name, ends(IntervalEvaluator({}, digits=digits).value(term)))
