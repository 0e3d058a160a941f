"""Refutes every parameter map where a transform moves a threshold in the data, as a shift does that of `hours > 0`.

Where the new model is analytic in a column, so is every model that is the same, whatever the map.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice

from symgmm.algebra.terms import ZERO, Term, call, leaves, number, substitute
from symgmm.display.notation import formula
from symgmm.proof.decide.claims import Refuted, named_values
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.decide.steps import step
from symgmm.proof.forms.intervals import Inconclusive, IntervalEvaluator, Undefined
from symgmm.proof.forms.limits import set_stage
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import criterion_terms, has_variance
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.means import paired_parts
from symgmm.proof.transforms.sampling.independence import sampler_for
from symgmm.proof.transforms.sampling.switches import switches_in, threshold_of

# The two sides of a threshold are compared this far from it.
_REACH = Fraction(1, 10**6)
# An objective is differenced in this many parameters, one at a time.
_MOST_PARAMETERS = 3
# A jump shows at almost any point, so only a few of the draws that fall in the region are tried.
_DRAWS = 60
_MOST_POINTS = 6


def refute_moved_threshold(opened: Change, region: Region) -> None:
    """Raises Refuted if the old model has a threshold where the new has none.

    `opened` has a placeholder for each `?`.
    """
    source = opened.source.criterion
    assert source is not None
    old, new = opened.from_source(criterion_terms(source)), opened.from_target(criterion_terms(opened.target.criterion))
    switches, new_switches = switches_in(old), switches_in(new)
    moved = [(switch, *found) for switch in switches if switch not in new_switches and (found := threshold_of(switch))]
    if not moved:
        return
    set_stage("looking for a threshold that the transform moves")
    second = {parameter.term: opened.copy_of(parameter.term, "_second") for parameter in opened.source.parameters}
    wide = region.with_copies([second])
    for switch, leaf, at in moved:
        rivals = [other for other in new_switches if leaf in leaves([other], "column")]
        if leaves(rivals, "param"):
            continue
        others = [other for other in switches if other is not switch and leaf in leaves([other], "column")]
        others += [copy for old_leaf in second for copy in substitute(others, {old_leaf: second[old_leaf]})]
        for term in _analytic_if_the_same(opened, old, second):
            _refute(wide, term, switch, leaf, at, list(dict.fromkeys([*rivals, *others])))


def _analytic_if_the_same(opened: Change, old: Sequence[Term], second: dict[Term, Term]) -> Iterator[Term]:
    """Terms of the old model that would be analytic at the threshold if the two models were the same.

    An objective may jump by a term free of the parameters, so it is differenced in one of them.
    """
    source = opened.source.criterion
    assert source is not None
    if source.kind == "moment":
        yield from old
    elif has_variance(source):
        yield from (parts.residual**2 / parts.variance for parts, _ in paired_parts(opened))
    else:
        yield from (substitute(old[:1], dict([pair]))[0] - old[0] for pair in islice(second.items(), _MOST_PARAMETERS))


def _refute(region: Region, term: Term, switch: Term, leaf: Term, at: Fraction, others: Sequence[Term]) -> None:
    """Raises Refuted if `term` is not analytic where the column `leaf` crosses `at`, the zero of `switch`.

    It is enough that the formulas of the two sides differ, while each is analytic across the threshold and none of the
    `others` switches there.
    """
    sampler = sampler_for(region, [term, *others])
    if any(argument is leaf for _, argument in sampler.levels):
        return
    near = {leaf: (at - _REACH, at + _REACH)}
    # Small coefficients keep an index out of the tails, where its functions are slow to enclose.
    free = (v for v in sampler.variables if v.op == "param" and sampler.bounds[v] == [-math.inf, math.inf])
    kept = {v: number(sampler.value(v) / (4 * len(sampler.variables))) for v in free} | {leaf: number(at)}
    for point in islice(region.sample_points(sampler, _DRAWS, kept), _MOST_POINTS):
        values = {key: value for key, value in point.values.items() if key is not leaf}
        if not all(ExactPoint(values | {leaf: number(end)}).meets(region.conditions) for end in near[leaf]):
            continue
        sides = [values | {call("sign", switch): number(side), call("abs", switch): side * switch} for side in (1, -1)]
        with suppress(Undefined, Inconclusive):
            for side in sides:
                across = IntervalEvaluator(side, near)
                across.value(term)
                if not all(map(across.sign, others)):
                    raise Inconclusive
            beside = {leaf: number(at + _REACH)}
            right, left = (IntervalEvaluator(side | beside).enclosure(term) for side in sides)
            upon = IntervalEvaluator(sides[0] | {leaf: number(at)}).enclosure(term) - point.evaluator.enclosure(term)
            if any(gap.a > 0 or gap.b < 0 for gap in (right - left, upon)):
                variables = [*sampler.shared, *sampler.observed]
                words = (
                    "There the old model jumps or bends as the column crosses its value, by interval arithmetic with "
                    "100 digits. The new model is smooth there whatever the entries marked `?` are, since its own "
                    "thresholds lie elsewhere. So these have no solution. The old threshold is"
                )
                steps = [step("Take", point.shown(variables)), step(words, [formula(ZERO, switch)])]
                raise Refuted(steps, named_values(point, variables))
