"""Decides whether some sign conditions imply others at every real point. Every other question is reduced to this."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial

from symgmm.algebra.terms import ZERO, Term
from symgmm.proof.decide.counterexamples import CounterexampleSearch
from symgmm.proof.decide.lemmas import Lemmas
from symgmm.proof.decide.peeling import is_branching, peeled
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.decide.rolle import identity_by_derivative, only_root
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.decide.steps import ProofStep, condition_formula, equations, step
from symgmm.proof.decide.z3_encoding import Bounds, Encoding, conjunction
from symgmm.proof.forms.conditions import (
    IS_ZERO,
    NONZERO,
    SignCondition,
    Signs,
    substitute_in,
    variables_of,
    with_definedness,
)
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import Form, constant
from symgmm.proof.forms.to_terms import to_term

# Conditions imply this exactly when no point meets them, so a counterexample is a point that does.
FALSE = SignCondition(ZERO, NONZERO)
# The budget of each simplification, in the units of `tick`.
_WORK = 400_000
# Z3's time for each attempt. Cheaper methods are tried between a short attempt and a longer one.
_FIRST_SECONDS = 0.15
_QUICK_SECONDS = 0.5
_LONG_SECONDS = 1.0
_LAST_SECONDS = 30.0
# The points that are drawn for each solution of the given equations, in the first and second search.
_FEW_DRAWS = 4
_MANY_DRAWS = 30


@dataclass
class Answer:
    """Whether an implication `holds`, with the `steps` of a proof or a counterexample `point`.

    `holds` is None where neither was found. `solved` has the values of variables, if substituting them is the whole
    proof.
    """

    holds: bool | None
    steps: list[ProofStep] = field(default_factory=list)
    point: ExactPoint | None = None
    solved: dict[Term, Term] = field(default_factory=dict)


def implies(given: Sequence[SignCondition], goals: Sequence[SignCondition], generic: bool = False) -> Answer:
    """Whether the goals hold wherever the given conditions do, with a proof or a counterexample.

    A condition fails where its term is undefined. `generic` is as in `Algebra`.
    """
    problem = _Problem(given, goals, generic)
    if problem.simplifies_to_true():
        return Answer(True, problem.steps, solved=problem.solved if problem.by_substitution else {})
    # Most true claims take z3 a moment, and the search for a counterexample to one takes longer.
    if (answer := problem.ask_z3(_FIRST_SECONDS, None)).holds:
        return answer
    search = CounterexampleSearch(given, goals)
    if point := search.by_solving(_FEW_DRAWS):
        return Answer(False, point=point)
    if problem.follows_by_rolle():
        return Answer(True, problem.steps)
    for seconds in (_LONG_SECONDS, _LAST_SECONDS):
        answer = problem.ask_z3(seconds, search)
        if answer.holds is not None:
            return answer
        if seconds == _LONG_SECONDS and (point := search.by_solving(_MANY_DRAWS)):
            return Answer(False, point=point)
        if not problem.timed_out:
            break
    return Answer(None)


def proves(given: Sequence[SignCondition], goals: Sequence[SignCondition], generic: bool = False) -> bool:
    """A quick `implies` that looks for no counterexample. False means only that no proof was found."""
    problem = _Problem(given, goals, generic)
    return problem.simplifies_to_true() or bool(problem.ask_z3(_QUICK_SECONDS, None).holds)


class _Effort(IntEnum):
    """How much z3 is told about the functions. Each level adds to those before it."""

    RANGES = 0
    INVERSES = 1
    PAIRS = 2


class _Problem:
    """The facts and the goals that are still open, each preceded by the conditions under which it is defined."""

    def __init__(self, given: Sequence[SignCondition], goals: Sequence[SignCondition], generic: bool) -> None:
        self.given = self.facts = with_definedness(given, generic)
        self.goals = [goal for goal in with_definedness(goals, generic) if goal not in self.facts]
        self.algebra = Algebra(self.facts, generic)
        self.solved: dict[Term, Term] = {}
        self.steps: list[ProofStep] = []
        self.timed_out = self.by_substitution = False

    def simplifies_to_true(self) -> bool:
        """Solves the equations that are linear in a variable, and drops the goals that then hold. True if all do."""
        with suppress(Stuck), work_limit(_WORK):
            self._simplify()
            while self.goals and self._eliminate():
                self._simplify()
        self.by_substitution = not self.goals
        for goal in list(self.goals):
            if reason := identity_by_derivative(
                self.algebra, self.facts, goal, partial(proves, generic=self.algebra.generic)
            ):
                self.goals.remove(goal)
                self.steps.append(reason)
        if not self.goals:
            self.steps.append(step("What is to be shown then reduces to identities and to signs that are given."))
        return not self.goals

    def follows_by_rolle(self) -> bool:
        """Whether the goals follow once Rolle's theorem has solved an equation. If not, nothing changes."""
        facts = list(dict.fromkeys([*self.facts, *self.given]))
        # Not generic: one point left out of the interval could hide a zero of the derivative.
        found = only_root(self.algebra, facts, self.goals, proves)
        if found is None:
            return False
        root, reason = found
        rest = _Problem([*self.facts, root], self.goals, self.algebra.generic)
        answer = Answer(True, rest.steps) if rest.simplifies_to_true() else rest.ask_z3(_QUICK_SECONDS, None)
        if answer.holds:
            self.steps += [reason, *answer.steps]
        return bool(answer.holds)

    def _simplify(self) -> None:
        self.goals = [goal for goal in self.goals if not self.algebra.evidently_holds(goal)]
        if self.goals:
            self.facts = list(map(self._peeled, self.facts))
            self.goals = [
                g for g in map(self._peeled, self.goals) if not (g in self.facts or self.algebra.evidently_holds(g))
            ]

    def _peeled(self, condition: SignCondition) -> SignCondition:
        inner = (
            SignCondition(peeled(self.algebra, condition.term), IS_ZERO) if condition.signs == IS_ZERO else condition
        )
        if inner != condition:
            words = "Without one-to-one functions and factors that are never zero, the first of these is the second:"
            self.steps.append(step(words, [condition_formula(condition), condition_formula(inner)]))
        return inner

    def _eliminate(self) -> bool:
        """Solves the simplest fact that is linear in a variable, and substitutes it. False if there is none."""
        options: list[tuple[int, int, int, Term, tuple[Form, Form]]] = []
        for fact in self.facts:
            form = self.algebra.form(fact.term) if fact.signs == IS_ZERO else constant(0)
            if form and not is_branching(form):
                for leaf in variables_of([fact.term]):
                    parts = linear_parts(form, leaf)
                    if parts and self.algebra.signs.of(parts[0]) <= NONZERO:
                        options.append((parts[0].size, parts[1].size, len(options), leaf, parts))
        if not options:
            return False
        *_, leaf, (slope, rest) = min(options)
        self.solved[leaf] = value = to_term(-rest / slope)
        self.facts, self.goals = substitute_in(self.facts, {leaf: value}), substitute_in(self.goals, {leaf: value})
        self.algebra.assume(self.facts)
        self.steps.append(
            step(
                "One equation is linear, with a coefficient that is never zero. Substitute", equations([(leaf, value)])
            )
        )
        return True

    def ask_z3(self, seconds: float, search: CounterexampleSearch | None) -> Answer:
        """Asks z3 for a point that meets the facts and fails a goal. With a `search`, such a point is checked."""
        self.timed_out = False
        encoding = Encoding()
        lemmas = Lemmas(self.algebra, encoding)
        facts, goals = self._forms(self.facts), self._forms(self.goals)
        # To leave out a fact, or to count a goal as false, only makes the proof harder.
        complete = len(facts) == len(self.facts) and len(goals) == len(self.goals)
        wanted = conjunction(encoding.has(*goal) for goal in goals) if len(goals) == len(self.goals) else "false"
        statements = [*(encoding.has(*fact) for fact in facts), f"(not {wanted})"]
        exact = encoding.exact and complete
        for effort in [_Effort.RANGES] if encoding.exact else list(_Effort):
            with suppress(Stuck), work_limit(_WORK):
                if effort is _Effort.INVERSES:
                    lemmas.add_inverses([form for form, _ in [*facts, *goals]])
                elif effort is _Effort.PAIRS:
                    lemmas.add_pairs()
            outcome, model = encoding.check(statements, seconds)
            if outcome == "unsat":
                return Answer(True, [*self.steps, *self._explained(lemmas, effort, exact)])
            self.timed_out |= outcome == "unknown"
            if self.timed_out and search is None:
                break
            if (
                outcome == "sat"
                and search is not None
                and (point := self._counterexample_near(search, model, exact, effort))
            ):
                return Answer(False, point=point)
        return Answer(None)

    def _counterexample_near(
        self, search: CounterexampleSearch, model: dict[Term, Bounds], exact: bool, effort: _Effort
    ) -> ExactPoint | None:
        point = search.at_model(model, self.solved, exact)
        if point is None and (effort > _Effort.RANGES or exact):
            return search.by_solving(1, model)
        return point

    def _forms(self, conditions: Sequence[SignCondition]) -> list[tuple[Form, Signs]]:
        found = []
        for condition in conditions:
            with suppress(Stuck), work_limit(_WORK):
                found.append((self.algebra.form(condition.term), condition.signs))
        return found

    def _explained(self, lemmas: Lemmas, effort: _Effort, exact: bool) -> list[ProofStep]:
        facts, goals = (
            [
                condition_formula(SignCondition(to_term(form), signs))
                for form, signs in dict.fromkeys(self._forms(conditions))
                if form.atoms
            ]
            for conditions in (self.facts, self.goals)
        )
        steps = []
        if facts:
            steps.append(step("It is given that", facts))
        if goals:
            steps.append(step("It remains to show", goals))
        if effort > _Effort.RANGES and lemmas.shown:
            steps.append(step("Since exp is strictly increasing, wherever both sides are defined,", lemmas.shown))
        words = "These are polynomial conditions" if exact else "Take each function's value as a variable of its own"
        if effort > _Effort.RANGES:
            words += ", in its range and ordered as its argument is"
        elif not exact:
            words += ", in its range"
        return [*steps, step(f"{words}. Z3's exact procedure for real arithmetic shows that no point violates this.")]
