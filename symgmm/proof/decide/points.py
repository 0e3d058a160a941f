"""Points at which conditions are checked rigorously, and a seeded source of them."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from symgmm.algebra.terms import ONE, ZERO, Term, number, substitute, walk
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, POSITIVE, SignCondition, variables_of
from symgmm.proof.forms.intervals import DIGITS, Inconclusive, IntervalEvaluator, Undefined, endpoints
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.forms.unfolding import is_level, unfolded

Box = Mapping[Term, tuple[Fraction, Fraction]]
# Values that read well in a counterexample, the most likely first.
_ROUND = [Fraction(n) for n in (2, 3, 1, -1, -2, "1/2", 0, 5, "-1/2", -3, "1/4", "3/4")]
# The budget of each normal form, in the units of `tick`.
_WORK = 100_000
# The precision of a second attempt at a sign that the first left open.
_RETRY_DIGITS = 12 * DIGITS


class ExactPoint:
    """A point at which terms are evaluated rigorously. `values` has the exact value of each variable.

    A variable with no closed form is given by a narrow range in `box` instead, and `values` may refer to it. If `root`
    is set, the point meant is a zero of that term within the box.
    """

    def __init__(self, values: Mapping[Term, Term], box: Box | None = None, root: Term | None = None) -> None:
        self.values, self.box, self.root = values, box or {}, root
        self.evaluator = IntervalEvaluator(values, box, DIGITS, self._vanishes)

    def holds(self, condition: SignCondition) -> bool | None:
        """Whether the condition holds here. None if the precision is not enough to tell."""
        for evaluator in (self.evaluator, IntervalEvaluator(self.values, self.box, _RETRY_DIGITS, self._vanishes)):
            try:
                return evaluator.sign(condition.term) in condition.signs
            except Undefined:
                return False
            except Inconclusive:
                continue
        return None

    def meets(self, conditions: Iterable[SignCondition]) -> bool:
        return all(map(self.holds, conditions))

    def approximately(self, term: Term) -> float | None:
        """The term's value as a float. None where it is undefined or out of range."""
        try:
            return float(sum(endpoints(self.evaluator.value(term))) / 2)
        except (Undefined, Inconclusive, OverflowError):
            return None

    def shown(self, variables: Iterable[Term]) -> list[Formula]:
        lines = []
        for variable in variables:
            value = self.values.get(variable)
            exact = value is not None and value.is_constant
            lines.append(formula(value if exact else self.approximately(variable) or 0.0, variable))
        return lines

    def _vanishes(self, term: Term) -> bool:
        """Whether the term is exactly 0 here. No number of digits can show that, but its normal form can."""
        (term,) = substitute([term], self.values)
        bounds = [(leaf - low, high - leaf) for leaf, (low, high) in self.box.items()]
        with suppress(Stuck, Undefined), work_limit(_WORK):
            algebra = Algebra(SignCondition(gap, POSITIVE) for gaps in bounds for gap in gaps)
            form = algebra.form(term)
            if form and self.root is not None:
                # A multiple of the root's equation, by something that is finite on the box.
                IntervalEvaluator({}, self.box).value(to_term(form / algebra.form(self.root)))
                return True
            return not form
        return False


class Sampler:
    """Draws values for the variables of `terms` and `conditions`, between the bounds that the conditions set."""

    def __init__(self, conditions: Sequence[SignCondition], terms: Sequence[Term] = ()) -> None:
        self.random = random.Random(0)
        terms = [*(condition.term for condition in conditions), *terms]
        self.variables = variables_of(terms)
        self.bounds = {leaf: [-math.inf, math.inf] for leaf in self.variables}
        self.fixed: dict[Term, Term] = {}
        self.levels: dict[tuple[str, Term], dict[Term, None]] = {}
        for term in walk(terms):
            if term.op not in ("==", "!=", "dummy"):
                continue
            for level in filter(is_level, walk([unfolded(term)])):
                self.levels.setdefault((level.op, level.args[0]), {})[level] = None
        algebra = Algebra()
        for condition in conditions:
            with suppress(Stuck, Undefined, OverflowError), work_limit(_WORK):
                self._narrow(algebra, condition)

    @property
    def shared(self) -> list[Term]:
        """The variables that all rows of data share: the parameters and constants."""
        return [leaf for leaf in self.variables if leaf.op != "column"]

    @property
    def observed(self) -> list[Term]:
        """The variables that describe a row of data: its numeric columns, and the indicators of its levels."""
        labelled = {argument for op, argument in self.levels if op != "dummy"}
        columns = [leaf for leaf in self.variables if leaf.op == "column" and leaf not in labelled]
        return [*columns, *(level for levels in self.levels.values() for level in levels)]

    def _narrow(self, algebra: Algebra, condition: SignCondition) -> None:
        """Tightens a variable's bounds, if the condition is linear in that variable and has no other."""
        leaves = variables_of([condition.term])
        if len(leaves) != 1 or condition.signs == NONZERO:
            return
        form = algebra.form(condition.term)
        if not form.denominator and (parts := linear_parts(form, leaves[0])):
            evaluator, end = IntervalEvaluator({}), to_term(-parts[1] / parts[0])
            if condition.signs == IS_ZERO:
                self.fixed[leaves[0]] = end
                return
            is_upper = evaluator.sign(to_term(parts[0])) < 0
            bound = float(endpoints(evaluator.value(end))[0])
            low, high = self.bounds[leaves[0]]
            self.bounds[leaves[0]] = [low, min(high, bound)] if is_upper else [max(low, bound), high]

    def draw(self, prefer_round: bool = False, only: Iterable[Term] | None = None) -> dict[Term, Term]:
        """A value for each variable, or `only` for some, and one level of each factor.

        Round values read well in a counterexample; the others avoid coincidences.
        """
        values = {leaf: number(self.value(leaf, prefer_round)) for leaf in (self.variables if only is None else only)}
        for (op, argument), levels in self.levels.items():
            chosen = self.random.randrange(len(levels) + 1)
            values |= {level: ONE if k == chosen else ZERO for k, level in enumerate(levels)}
            if op == "dummy" and argument in values:
                values[argument] = number((chosen + 1) % (len(levels) + 1) + 1)
        return values | {leaf: value for leaf, value in self.fixed.items() if leaf in values}

    def value(self, leaf: Term, prefer_round: bool = False) -> Fraction:
        low, high = self.bounds[leaf]
        if prefer_round and (fitting := [value for value in _ROUND if low < value < high]):
            return fitting[int(len(fitting) * self.random.random() ** 2)]
        share = Fraction(self.random.randint(1, 199), 200)
        if math.isfinite(low) and math.isfinite(high):
            low_end, high_end = _as_decimal(low), _as_decimal(high)
            return low_end + (high_end - low_end) * share
        reach = share * self.random.choice([1, 2, 2, 4, 4, 10])
        if math.isinf(low) and math.isinf(high):
            return reach * self.random.choice([1, 1, -1])
        return _as_decimal(low) + reach if math.isfinite(low) else _as_decimal(high) - reach


def _as_decimal(value: float) -> Fraction:
    return Fraction(f"{value:.15g}")
