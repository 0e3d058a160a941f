"""Whether two hypotheses hold at the same points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from symgmm.algebra.terms import Term
from symgmm.display.notation import formula
from symgmm.language.model import Hypothesis, Parameter
from symgmm.proof.decide.claims import Argument, Refuted, refutation
from symgmm.proof.decide.implication import implies
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.decide.steps import conditions_text, equations
from symgmm.proof.forms.conditions import IS_ZERO, SignCondition, in_domain, variables_of
from symgmm.proof.forms.limits import Stuck, set_stage

DOMAINS = "The parameters and constants lie in their domains"
_SOLVED = "Once one-to-one functions and factors that are never zero are removed"


class Statement(NamedTuple):
    """A hypothesis as equations `left = right`, with the name by which the steps of a proof call it."""

    name: str
    sides: Sequence[tuple[Term, Term]]

    @property
    def conditions(self) -> list[SignCondition]:
        return [SignCondition(left - right, IS_ZERO) for left, right in self.sides]

    @property
    def variables(self) -> list[Term]:
        return variables_of(side for pair in self.sides for side in pair)


def statement_of(hypothesis: Hypothesis) -> Statement:
    return Statement(f"`{hypothesis.name}`", hypothesis.sides)


def domain_of(parameters: Iterable[Parameter], op: str = "param") -> list[SignCondition]:
    """The conditions that these parameters lie in their domains. For constants, `op` is `constant`."""
    return [condition for parameter in parameters for condition in in_domain(parameter, Term(op, (), parameter.name))]


def relevant_conditions(conditions: Sequence[SignCondition], variables: Iterable[Term]) -> list[SignCondition]:
    """The conditions that involve these variables, directly or through the variables of other such conditions."""
    by_condition = {condition: set(variables_of([condition.term])) for condition in conditions}
    reached, count = set(variables), -1
    while count != len(reached):
        count = len(reached)
        reached = reached.union(*(involved for involved in by_condition.values() if involved & reached))
    return [condition for condition, involved in by_condition.items() if involved & reached]


def show_equivalent(argument: Argument, first: Statement, second: Statement, domain: Sequence[SignCondition]) -> None:
    """Proves that each statement holds wherever the other does, or raises Refuted or Stuck."""
    domain = relevant_conditions(domain, [*first.variables, *second.variables])
    variables = list(dict.fromkeys([*first.variables, *second.variables, *variables_of(c.term for c in domain)]))
    argument.assume(DOMAINS, conditions_text(domain))
    if set(first.conditions) == set(second.conditions):
        argument.say(f"{first.name} and {second.name} are the same equations:", equations(first.sides))
        return
    for statement in (first, second):
        argument.say(f"{statement.name} states that", equations(statement.sides))
    answers = []
    for premise, conclusion in ((first, second), (second, first)):
        set_stage(f"deciding whether {premise.name} implies {conclusion.name}")
        answer = implies([*domain, *premise.conditions], conclusion.conditions)
        if answer.point is not None:
            raise _counterexample(answer.point, variables, premise, conclusion)
        answers.append((answer, premise, conclusion))
    if answers[0][0].solved and answers[0][0].solved == answers[1][0].solved:
        argument.say(f"{_SOLVED}, each gives what makes the other defined and true:", equations(answer.solved.items()))
        return
    for answer, premise, conclusion in answers:
        if answer.solved:
            words = f"{_SOLVED}, {premise.name} gives what makes {conclusion.name} defined and true:"
            argument.say(words, equations(answer.solved.items()))
        elif answer.holds:
            argument.say(f"To show that {premise.name} implies {conclusion.name}, suppose that it holds.")
            argument.steps += answer.steps
    for answer, premise, conclusion in answers:
        if not answer.holds:
            question = f"whether {premise.name} implies {conclusion.name}"
            raise Stuck(f"neither a proof nor a counterexample was found for {question}")


def _counterexample(point: ExactPoint, variables: list[Term], premise: Statement, conclusion: Statement) -> Refuted:
    failing = [condition for condition in conclusion.conditions if point.holds(condition) is False]
    term = (failing or [c for c in conclusion.conditions if not point.holds(c)])[0].term
    words = f"There {premise.name} holds, but {conclusion.name}"
    gap = point.approximately(term)
    if gap is None:
        return refutation(point, variables, f"{words} does not, since this is undefined:", [formula(term)])
    if gap:
        return refutation(point, variables, f"{words} does not:", [formula(gap, term)])
    return refutation(point, variables, f"{words} does not.")
