"""The search for a counterexample. However a point is found, it counts only once it has been checked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice, pairwise

from symgmm.algebra.terms import Term, number, substitute
from symgmm.proof.decide.peeling import peeled
from symgmm.proof.decide.points import ExactPoint, Sampler
from symgmm.proof.decide.solving import Solution, solutions
from symgmm.proof.decide.z3_encoding import Bounds
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, SignCondition, variables_of, with_definedness
from symgmm.proof.forms.intervals import Inconclusive, IntervalEvaluator, Undefined
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import Algebra

# The solutions that are taken of a system, within this budget in the units of `tick`.
_BRANCHES = 12
_WORK = 300_000
# Bisection narrows a root to some 66 digits, well within the precision of the intervals.
_HALVINGS = 220
# Sign changes are sought this close to the ends of a variable's range, and on a grid that avoids round numbers.
_NEAR = Fraction(1, 10**6)
_GRID = sorted(Fraction(n, 7) * side for n in (1, 3, 6, 9, 13, 18, 25, 33, 45, 60, 100, 300) for side in (1, -1))
# Limits that keep a search short where there is no counterexample.
_MOST_EDGES = 6
_MOST_BRACKETS = 4
_RANDOM_GRID_POINTS = 8
# Z3's point is only a hint to the search, so its long fractions are shortened.
_HINT_DENOMINATOR = 10**30


class CounterexampleSearch:
    """Looks for a point that meets all of `given` and fails one of `goals`."""

    def __init__(self, given: Sequence[SignCondition], goals: Sequence[SignCondition]) -> None:
        self.given, self.goals = given, goals
        self.needs = with_definedness(given, generic=True)
        self.sampler = Sampler(self.needs, [goal.term for goal in goals])

    def refutes(self, point: ExactPoint) -> bool:
        return point.meets(self.given) and any(point.holds(goal) is False for goal in self.goals)

    def at_model(self, model: Mapping[Term, Bounds], solved: Mapping[Term, Term], exact: bool) -> ExactPoint | None:
        """The counterexample at z3's model, completed by the variables that were `solved` for, or None.

        An irrational point can only be enclosed, and so counts only if the encoding is `exact`.
        """
        values = self.sampler.draw(True) | {leaf: number(low) for leaf, (low, _) in model.items()}
        box = {leaf: bounds for leaf, bounds in model.items() if bounds[0] != bounds[1]}
        values = {leaf: value for leaf, value in values.items() if leaf not in box and leaf not in solved}
        for leaf, value in reversed(list(solved.items())):
            values[leaf] = _as_number_if_rational(substitute([value], values)[0])
        point = ExactPoint(values, box)
        if not (box and exact):
            return point if self.refutes(point) else None
        consistent = all(point.holds(condition) is not False for condition in self.given)
        return point if consistent and not point.meets(self.goals) else None

    def by_solving(self, draws: int, model: Mapping[Term, Bounds] | None = None) -> ExactPoint | None:
        """Solves the given equations, and draws the variables that stay free or takes them from z3's point."""
        equations = [condition.term for condition in self.given if condition.signs == IS_ZERO]
        # A goal may fail only on a lower-dimensional set, which no draw would hit.
        edges = [c.term for c in with_definedness(self.goals, generic=True) if c.signs != IS_ZERO and 0 not in c.signs]
        hint = {leaf: number(low.limit_denominator(_HINT_DENOMINATOR)) for leaf, (low, _) in (model or {}).items()}
        for extra in [[], *([edge] for edge in edges[:_MOST_EDGES])]:
            for solution in self._solutions([*equations, *extra]):
                for attempt in range(draws // 3 + 1 if extra or solution.unsolved else draws):
                    free = self.sampler.draw(attempt < draws / 2) | (hint if not attempt else {})
                    for point in self._points(solution, free):
                        if self.refutes(point):
                            return point
        return None

    def _solutions(self, equations: list[Term]) -> list[Solution]:
        found: list[Solution] = []
        unknowns = variables_of(equations)
        for order in (unknowns, unknowns[::-1]):
            with suppress(Stuck), work_limit(_WORK):
                algebra = Algebra(c for c in with_definedness(self.given) if c.signs != NONZERO)
                for solution in islice(solutions(algebra, [peeled(algebra, e) for e in equations], order), _BRANCHES):
                    if solution not in found and len(solution.unsolved) < 2:
                        found.append(solution)
        return found

    def _points(self, solution: Solution, free: dict[Term, Term]) -> Iterator[ExactPoint]:
        """The solution at these values of the free variables. An equation that is left is solved by bisection."""
        free = {leaf: value for leaf, value in free.items() if leaf not in solution.values}
        if not solution.unsolved:
            values = substitute(list(solution.values.values()), free)
            yield ExactPoint(free | dict(zip(solution.values, map(_as_number_if_rational, values), strict=True)))
            return
        for leaf in variables_of(solution.unsolved)[:2]:
            others = {key: value for key, value in free.items() if key is not leaf}
            root, *values = substitute([solution.unsolved[0], *solution.values.values()], others)
            for bracket in islice(self._brackets(root, leaf), _MOST_BRACKETS):
                yield ExactPoint(others | dict(zip(solution.values, values, strict=True)), {leaf: bracket}, root)

    def _brackets(self, term: Term, leaf: Term) -> Iterator[Bounds]:
        """Narrow ranges on which the term is continuous and changes sign, so that each holds a root."""

        def side(at: Fraction) -> int | None:
            try:
                return IntervalEvaluator({leaf: number(at)}).sign(term)
            except (Undefined, Inconclusive):
                return None

        floor, ceiling = self.sampler.bounds[leaf]
        grid = {at for at in _GRID if floor < at < ceiling} | {
            self.sampler.value(leaf) for _ in range(_RANDOM_GRID_POINTS)
        }
        grid |= {Fraction(end) + step for end, step in ((floor, _NEAR), (ceiling, -_NEAR)) if math.isfinite(end)}
        for (low, at_low), (high, at_high) in pairwise((at, side(at)) for at in sorted(grid)):
            if not at_low or at_high != -at_low:
                continue
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                if not (at_middle := side(middle)):
                    break
                low, high = (middle, high) if at_middle == at_low else (low, middle)
            with suppress(Undefined, Inconclusive):
                IntervalEvaluator({}, {leaf: (low, high)}).value(term)
                yield low, high


def _as_number_if_rational(value: Term) -> Term:
    """The value as a plain number, if it is rational."""
    with suppress(Undefined, Inconclusive):
        if isinstance(exact := IntervalEvaluator({}).value(value), Fraction):
            return number(exact)
    return value
