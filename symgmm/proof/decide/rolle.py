"""What a derivative shows on an interval: that an equation has only one root, or that it holds throughout."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from symgmm.algebra.terms import ONE, PI, ZERO, Term, leaves, substitute, walk
from symgmm.proof.decide.peeling import peeled
from symgmm.proof.decide.solving import linear_parts, roots
from symgmm.proof.decide.steps import ProofStep, condition_formula, equations, step
from symgmm.proof.forms.conditions import IS_ZERO, NONZERO, SignCondition, definedness, substitute_in, variables_of
from symgmm.proof.forms.derivatives import derivatives, kinks
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import Algebra

# `implication.proves`, which is passed in because that module imports this one.
Proves: TypeAlias = Callable[[Sequence[SignCondition], Sequence[SignCondition]], bool]
# The budget of each attempt, in the units of `tick`, and the most candidate roots that are tried.
_WORK = 50_000
_MOST_ROOTS = 4


def only_root(
    algebra: Algebra, facts: Sequence[SignCondition], goals: Sequence[SignCondition], proves: Proves
) -> tuple[SignCondition, ProofStep] | None:
    """An equation x = r that solves a goal and follows from the facts by Rolle's theorem, with its proof step.

    If f(x) = f(r) = 0 with x other than r, then f' vanishes strictly between them.
    """
    for fact, leaf, root in _candidates(algebra, facts, goals)[:_MOST_ROOTS]:
        with suppress(Stuck):
            (slope,) = derivatives([fact.term], leaf)
            interval = _interval_to(root, fact, leaf, facts, proves)
            elsewhere = SignCondition(leaf - root, NONZERO)
            if interval is not None and proves([*interval, elsewhere], [SignCondition(slope, NONZERO)]):
                words = (
                    f"The first of these is smooth in `{leaf.value}` on an interval, and holds at the second. Its "
                    "derivative is not zero anywhere else, so by Rolle's theorem it has no other root:"
                )
                return SignCondition(leaf - root, IS_ZERO), step(
                    words, [condition_formula(fact), *equations([(leaf, root)])]
                )
    return None


def identity_by_derivative(
    algebra: Algebra, facts: Sequence[SignCondition], goal: SignCondition, proves: Proves
) -> ProofStep | None:
    """Proves an identity in `atan`, which has no normal form: its derivative is 0, and it holds at one value."""
    if goal.signs != IS_ZERO or not _has_angle(goal):
        return None
    for leaf in leaves([goal.term], "param"):
        with suppress(Stuck), work_limit(_WORK):
            (slope,) = derivatives([goal.term], leaf)
            # The form may rest on facts that fail elsewhere in the interval, so the derivative is proved again below.
            if algebra.form(slope):
                continue
            for value in (ZERO, ONE, -ONE, PI / 4):
                interval = _interval_to(value, goal, leaf, facts, proves)
                if interval is not None and proves(interval, [SignCondition(slope, IS_ZERO)]):
                    words = f"This has derivative 0 in `{leaf.value}` on an interval, and holds at the value after it:"
                    return step(words, [condition_formula(goal), *equations([(leaf, value)])])
    return None


def _has_angle(condition: SignCondition) -> bool:
    return any(term.op == "atan" and term.has_param for term in walk([condition.term]))


def _interval_to(
    root: Term, equation: SignCondition, leaf: Term, facts: Sequence[SignCondition], proves: Proves
) -> list[SignCondition] | None:
    """The facts that hold on the whole interval from the variable's value to `root`.

    None unless `root` lies in that interval and solves the equation, and the equation is smooth all the way.
    """
    interval = [each for each in facts if _is_interval(each, leaf)]
    ends = [each for each in interval if leaf in variables_of([each.term])]
    smooth = definedness([equation.term, *derivatives([equation.term], leaf)])
    smooth += [SignCondition(kink, NONZERO) for kink in kinks([equation.term])]
    reached = proves(facts, [*definedness([root]), *substitute_in([*ends, equation], {leaf: root})])
    return interval if reached and proves(interval, smooth) else None


def _candidates(
    algebra: Algebra, facts: Sequence[SignCondition], goals: Sequence[SignCondition]
) -> list[tuple[SignCondition, Term, Term]]:
    """Triples of a given equation, a variable, and a value of it that solves a goal and may solve the equation."""
    found = []
    for leaf, root in _solved(algebra, goals):
        for fact in facts:
            with suppress(Stuck), work_limit(_WORK):
                moves = fact.signs == IS_ZERO and leaf in variables_of([fact.term])
                if moves and (_has_angle(fact) or not algebra.form(substitute([fact.term], {leaf: root})[0])):
                    found.append((fact, leaf, root))
    return found


def _solved(algebra: Algebra, goals: Sequence[SignCondition]) -> Iterator[tuple[Term, Term]]:
    for goal in (goal for goal in goals if goal.signs == IS_ZERO):
        for leaf in leaves([goal.term], "param"):
            values: list[Term] = []
            with suppress(Stuck), work_limit(_WORK):
                values = roots(algebra, algebra.form(peeled(algebra, goal.term)), leaf)
            yield from ((leaf, value) for value in values if leaf not in variables_of([value]))


def _is_interval(condition: SignCondition, leaf: Term) -> bool:
    """Whether the condition confines this variable to an interval, for given values of the others."""
    if leaf not in variables_of([condition.term]):
        return True
    if condition.signs in (IS_ZERO, NONZERO) or leaf in variables_of(c.term for c in definedness([condition.term])):
        return False
    # The facts may have simplified the form, and they need not hold between the two points.
    form = Algebra().form(condition.term)
    return not form.denominator and linear_parts(form, leaf) is not None
