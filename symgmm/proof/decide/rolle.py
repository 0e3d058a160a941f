"""What a derivative shows on an interval: that an equation has only one root, or that it holds throughout."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from symgmm.algebra.terms import ONE, PI, ZERO, Term, leaves, substitute, walk
from symgmm.proof.decide.peeling import peeled
from symgmm.proof.decide.solving import linear_parts, roots
from symgmm.proof.decide.steps import ProofStep, equations, shown, step
from symgmm.proof.forms.clock import Stuck, allowance
from symgmm.proof.forms.conditions import NIL, NONZERO, SignCondition, definedness, replaced, variables_of
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.slopes import kinks, slopes

Proves: TypeAlias = Callable[[Sequence[SignCondition], Sequence[SignCondition]], bool]
_WORK = 50_000
_MOST_ROOTS = 4


def only_root(
    algebra: Algebra, facts: Sequence[SignCondition], goals: Sequence[SignCondition], proves: Proves
) -> tuple[SignCondition, ProofStep] | None:
    """A variable's value that solves a goal and follows from the facts.

    If f(x) = f(r) = 0 with x other than r, then f' vanishes strictly between them.
    """
    for fact, leaf, root in _candidates(algebra, facts, goals)[:_MOST_ROOTS]:
        with suppress(Stuck):
            (slope,) = slopes([fact.term], leaf)
            interval = _interval_to(root, fact, leaf, facts, proves)
            elsewhere = SignCondition(leaf - root, NONZERO)
            if interval is not None and proves([*interval, elsewhere], [SignCondition(slope, NONZERO)]):
                words = (
                    f"The first of these is smooth in `{leaf.value}` on an interval, and holds at the second. Its "
                    "derivative is not zero anywhere else, so by Rolle's theorem it has no other root:"
                )
                return SignCondition(leaf - root, NIL), step(words, [shown(fact), *equations([(leaf, root)])])
    return None


def constantly(
    algebra: Algebra, facts: Sequence[SignCondition], goal: SignCondition, proves: Proves
) -> ProofStep | None:
    """Proves an identity in `atan`, which has no normal form, from its derivative and one value."""
    if goal.signs != NIL or not _has_angle(goal):
        return None
    for leaf in leaves([goal.term], "param"):
        with suppress(Stuck), allowance(_WORK):
            (slope,) = slopes([goal.term], leaf)
            # The facts that are no interval may have simplified the form, so the derivative is proved on its own.
            for value in () if algebra.form(slope) else (ZERO, ONE, -ONE, PI / 4):
                interval = _interval_to(value, goal, leaf, facts, proves)
                if interval is not None and proves(interval, [SignCondition(slope, NIL)]):
                    words = f"This has derivative 0 in `{leaf.value}` on an interval, and holds at the value after it:"
                    return step(words, [shown(goal), *equations([(leaf, value)])])
    return None


def _has_angle(condition: SignCondition) -> bool:
    return any(term.op == "atan" and term.has_param for term in walk([condition.term]))


def _interval_to(
    root: Term, equation: SignCondition, leaf: Term, facts: Sequence[SignCondition], proves: Proves
) -> list[SignCondition] | None:
    """Conditions that hold from the variable's value to a root of the equation, which is smooth all the way."""
    interval = [each for each in facts if _is_interval(each, leaf)]
    ends = [each for each in interval if leaf in variables_of([each.term])]
    smooth = definedness([equation.term, *slopes([equation.term], leaf)])
    smooth += [SignCondition(kink, NONZERO) for kink in kinks([equation.term])]
    reached = proves(facts, [*definedness([root]), *replaced([*ends, equation], {leaf: root})])
    return interval if reached and proves(interval, smooth) else None


def _candidates(
    algebra: Algebra, facts: Sequence[SignCondition], goals: Sequence[SignCondition]
) -> list[tuple[SignCondition, Term, Term]]:
    """Each equation with each solution of a goal that may solve it too."""
    found = []
    for leaf, root in _solved(algebra, goals):
        for fact in facts:
            with suppress(Stuck), allowance(_WORK):
                moves = fact.signs == NIL and leaf in variables_of([fact.term])
                if moves and (_has_angle(fact) or not algebra.form(substitute([fact.term], {leaf: root})[0])):
                    found.append((fact, leaf, root))
    return found


def _solved(algebra: Algebra, goals: Sequence[SignCondition]) -> Iterator[tuple[Term, Term]]:
    for goal in (goal for goal in goals if goal.signs == NIL):
        for leaf in leaves([goal.term], "param"):
            values: list[Term] = []
            with suppress(Stuck), allowance(_WORK):
                values = roots(algebra, algebra.form(peeled(algebra, goal.term)), leaf)
            yield from ((leaf, value) for value in values if leaf not in variables_of([value]))


def _is_interval(condition: SignCondition, leaf: Term) -> bool:
    """Whether, for given values of the other variables, it holds between any two points where it does."""
    if leaf not in variables_of([condition.term]):
        return True
    if condition.signs in (NIL, NONZERO) or leaf in variables_of(c.term for c in definedness([condition.term])):
        return False
    # The facts may have simplified the form, and they need not hold between the two points.
    form = Algebra().form(condition.term)
    return not form.below and linear_parts(form, leaf) is not None
