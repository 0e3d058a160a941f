"""The one question that all others are reduced to: do these conditions imply those, at every real point?"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from symgmm.algebra.terms import ZERO, Term
from symgmm.proof.decide.encoding import Bounds, Encoding, every
from symgmm.proof.decide.lemmas import Lemmas
from symgmm.proof.decide.peeling import is_branching, peeled
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.decide.rolle import constantly, only_root
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.decide.steps import ProofStep, equations, shown, step
from symgmm.proof.decide.witnesses import Search
from symgmm.proof.forms.clock import Stuck, allowance
from symgmm.proof.forms.conditions import NIL, NONZERO, SignCondition, replaced, spelled_out, variables_of
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import Form, constant
from symgmm.proof.forms.writing import written

FALSE = SignCondition(ZERO, NONZERO)
_WORK = 400_000


@dataclass
class Answer:
    """`holds` is None where neither a proof nor a counterexample was found.

    `solved` has the values of variables, where to substitute them is the whole proof.
    """

    holds: bool | None
    steps: list[ProofStep] = field(default_factory=list)
    point: ExactPoint | None = None
    solved: dict[Term, Term] = field(default_factory=dict)


def implies(given: Sequence[SignCondition], goals: Sequence[SignCondition], generic: bool = False) -> Answer:
    """A condition fails where its term is undefined. `generic` is as in `Algebra`."""
    problem = _Problem(given, goals, generic)
    if problem.is_plain():
        return Answer(True, problem.steps, solved=problem.solved if problem.by_substitution else {})
    # Most true claims take z3 a moment, and the search for a counterexample to one takes longer.
    if (answer := problem.ask_z3(0.15, None)).holds:
        return answer
    search = Search(given, goals)
    if point := search.by_solving(4):
        return Answer(False, point=point)
    if problem.has_one_root():
        return Answer(True, problem.steps)
    for patience in (1.0, 30.0):
        answer = problem.ask_z3(patience, search)
        if answer.holds is not None:
            return answer
        if patience == 1.0 and (point := search.by_solving(30)):
            return Answer(False, point=point)
        if not problem.timed_out:
            break
    return Answer(None)


def proves(given: Sequence[SignCondition], goals: Sequence[SignCondition], generic: bool = False) -> bool:
    """A quick attempt at a proof alone."""
    problem = _Problem(given, goals, generic)
    return problem.is_plain() or bool(problem.ask_z3(0.5, None).holds)


class _Problem:
    """Facts and open goals, each after the conditions that make it defined."""

    def __init__(self, given: Sequence[SignCondition], goals: Sequence[SignCondition], generic: bool) -> None:
        self.given = self.facts = spelled_out(given, generic)
        self.goals = [goal for goal in spelled_out(goals, generic) if goal not in self.facts]
        self.algebra = Algebra(self.facts, generic)
        self.solved: dict[Term, Term] = {}
        self.steps: list[ProofStep] = []
        self.timed_out = self.by_substitution = False

    def is_plain(self) -> bool:
        """Solves the equations that are linear in a variable, and drops the goals that then hold by their shape."""
        with suppress(Stuck), allowance(_WORK):
            self._simplify()
            while self.goals and self._eliminate():
                self._simplify()
        self.by_substitution = not self.goals
        for goal in list(self.goals):
            if reason := constantly(self.algebra, self.facts, goal, partial(proves, generic=self.algebra.generic)):
                self.goals.remove(goal)
                self.steps.append(reason)
        if not self.goals:
            self.steps.append(step("What is to be shown then reduces to identities and to signs that are given."))
        return not self.goals

    def has_one_root(self) -> bool:
        """Whether the goals follow once Rolle's theorem has solved an equation. If not, nothing changes."""
        facts = list(dict.fromkeys([*self.facts, *self.given]))
        # Not generic: one point left out of the interval could hide a zero of the derivative.
        found = only_root(self.algebra, facts, self.goals, proves)
        if found is None:
            return False
        rest = _Problem([*self.facts, found[0]], self.goals, self.algebra.generic)
        answer = Answer(True, rest.steps) if rest.is_plain() else rest.ask_z3(0.5, None)
        self.steps += [found[1], *answer.steps] if answer.holds else []
        return bool(answer.holds)

    def _simplify(self) -> None:
        self.goals = [goal for goal in self.goals if not self.algebra.settles(goal)]
        if self.goals:
            self.facts = list(map(self._peeled, self.facts))
            self.goals = [g for g in map(self._peeled, self.goals) if not (g in self.facts or self.algebra.settles(g))]

    def _peeled(self, condition: SignCondition) -> SignCondition:
        inner = SignCondition(peeled(self.algebra, condition.term), NIL) if condition.signs == NIL else condition
        if inner != condition:
            words = "Without one-to-one functions and factors that are never zero, the first of these is the second:"
            self.steps.append(step(words, [shown(condition), shown(inner)]))
        return inner

    def _eliminate(self) -> bool:
        options: list[tuple[int, int, int, Term, tuple[Form, Form]]] = []
        for fact in self.facts:
            form = self.algebra.form(fact.term) if fact.signs == NIL else constant(0)
            if form and not is_branching(form):
                for leaf in variables_of([fact.term]):
                    parts = linear_parts(form, leaf)
                    if parts and self.algebra.signs.of(parts[0]) <= NONZERO:
                        options.append((parts[0].size, parts[1].size, len(options), leaf, parts))
        if not options:
            return False
        *_, leaf, (slope, rest) = min(options)
        self.solved[leaf] = value = written(-rest / slope)
        self.facts, self.goals = replaced(self.facts, {leaf: value}), replaced(self.goals, {leaf: value})
        self.algebra.assume(self.facts)
        self.steps.append(
            step(
                "One equation is linear, with a coefficient that is never zero. Substitute", equations([(leaf, value)])
            )
        )
        return True

    def ask_z3(self, patience: float, search: Search | None) -> Answer:
        encoding, self.timed_out = Encoding(), False
        lemmas = Lemmas(self.algebra, encoding)
        facts, goals = self._forms(self.facts), self._forms(self.goals)
        # To leave out a fact, or to count a goal as false, only makes the proof harder.
        complete = len(facts) == len(self.facts) and len(goals) == len(self.goals)
        wanted = every(encoding.has(*goal) for goal in goals) if len(goals) == len(self.goals) else "false"
        statements = [*(encoding.has(*fact) for fact in facts), f"(not {wanted})"]
        exact = encoding.exact and complete
        for effort in range(1 if encoding.exact else 3):
            with suppress(Stuck), allowance(_WORK):
                if effort == 1:
                    lemmas.peel([form for form, _ in [*facts, *goals]])
                elif effort == 2:
                    lemmas.compare()
            outcome, model = encoding.check(statements, patience)
            if outcome == "unsat":
                return Answer(True, [*self.steps, *self._explained(lemmas, effort, exact)])
            self.timed_out |= outcome == "unknown"
            if self.timed_out and search is None:
                break
            if outcome == "sat" and search is not None and (point := self._near(search, model, exact, effort)):
                return Answer(False, point=point)
        return Answer(None)

    def _near(self, search: Search, model: dict[Term, Bounds], exact: bool, effort: int) -> ExactPoint | None:
        point = search.at_model(model, self.solved, exact)
        return point or (search.by_solving(1, model) if effort or exact else None)

    def _forms(self, conditions: Sequence[SignCondition]) -> list[tuple[Form, frozenset[int]]]:
        found = []
        for condition in conditions:
            with suppress(Stuck), allowance(_WORK):
                found.append((self.algebra.form(condition.term), condition.signs))
        return found

    def _explained(self, lemmas: Lemmas, effort: int, exact: bool) -> list[ProofStep]:
        facts, goals = (
            [
                shown(SignCondition(written(form), signs))
                for form, signs in dict.fromkeys(self._forms(conditions))
                if form.atoms
            ]
            for conditions in (self.facts, self.goals)
        )
        steps = [step("It is given that", facts)] if facts else []
        steps += [step("It remains to show", goals)] if goals else []
        if effort and lemmas.shown:
            steps.append(step("Since exp is strictly increasing, wherever both sides are defined,", lemmas.shown))
        words = "These are polynomial conditions" if exact else "Take each function's value as a variable of its own"
        words += ", in its range and ordered as its argument is" if effort else "" if exact else ", in its range"
        return [*steps, step(f"{words}. Z3's exact procedure for real arithmetic shows that no point violates this.")]
