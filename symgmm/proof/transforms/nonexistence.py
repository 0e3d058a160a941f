"""That no values of the `?` entries give the same model: the coefficients that must match cannot."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from operator import mul

from symgmm.algebra.terms import Term, substitute, total, walk
from symgmm.proof.decide.claims import Refuted, named_values
from symgmm.proof.decide.implication import FALSE, proves
from symgmm.proof.decide.steps import shown, step
from symgmm.proof.forms.clock import Stuck, allowance, stage
from symgmm.proof.forms.conditions import NIL, POSITIVE, SignCondition, definedness, inside, replaced, variables_of
from symgmm.proof.forms.matrices import LinearSpan, Sparse, by_data, has_data
from symgmm.proof.forms.rational import Form, form_of
from symgmm.proof.forms.writing import written
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.changes import Change
from symgmm.proof.transforms.criteria import evaluated, has_variance, separate_objectives
from symgmm.proof.transforms.objectives import may_be_multiplied
from symgmm.proof.transforms.ranks import independent_rows, sampler_for

_WORK = 400_000
_MOST_MONOMIALS = 40
_NEAR = Fraction(1, 100)
_POWERS = ("pow", "boxcox", "boxcox_slope", "power_log")


def refute_every_map(opened: Change, unknowns: Sequence[Term], region: Region) -> None:
    """`opened` has a variable for each `?`, and two criteria of one kind."""
    stage("showing that no parameter map exists")
    source, target = opened.source.criterion, opened.target.criterion
    assert source is not None and target is not None
    if has_variance(source) or has_variance(target):
        return
    old, new = opened.levelled(evaluated(source)), opened.pulled(evaluated(target))
    needs = [c for p in opened.target.parameters for c in inside(p, opened.known[p.term])]
    # The normal form of a power gives up a set that is thin only for the old parameters.
    raised = (term for term in walk(new) if term.op in _POWERS and term.args[1].op != "number")
    if set(variables_of(raised)).intersection(unknowns):
        return
    with suppress(Stuck), allowance(_WORK):
        if source.kind == "moment":
            return _refute_moments(region, needs, unknowns, old, new)
        moving = [*(p.term for p in opened.source.parameters), *unknowns]
        copies = [{leaf: opened.copy_of(leaf, mark) for leaf in moving} for mark in ("_second", "_third")]
        parts = opened.levelled(separate_objectives(source))
        # A name with a space is no constant of the user's.
        factors = [Term("constant", (), f"factor {k}") for k, _ in enumerate(parts, 1) if may_be_multiplied(opened)]
        gap = new[0] - total(map(mul, factors, parts) if factors else parts)
        needs += [SignCondition(factor, POSITIVE) for factor in factors]
        # A constant factor shows only once three points are compared.
        for count in (1, 2):
            _refute_objectives(region, needs, [*unknowns, *factors], gap, copies[:count])


def _refute_moments(
    region: Region, needs: list[SignCondition], unknowns: Sequence[Term], old: list[Term], new: list[Term]
) -> None:
    """Each new moment must lie in the span of the old."""
    vectors, span = by_data([region.algebra.form(term) for term in (*old, *new)]), LinearSpan()
    for k, vector in enumerate(vectors[: len(old)]):
        # After clearing denominators; a pivot could then vanish for the very map that is sought.
        if any(cell.variables.intersection(unknowns) for cell in vector.values()):
            return
        span.add(k, vector)
    for pivot, vector, _ in span.reduced:
        region.exclude(vector[pivot])
    gaps = [cell for vector in vectors[len(old) :] for cell in span.split(vector)[0].values()]
    _refute(region, needs, unknowns, vectors, gaps)


def _refute_objectives(
    region: Region, needs: list[SignCondition], unknowns: Sequence[Term], gap: Term, copies: Sequence[dict[Term, Term]]
) -> None:
    """The difference of the objectives must be the same at every copy of the parameters."""
    wide = region.with_copies(copies)
    needs = list(dict.fromkeys([*needs, *(c for copy in copies for c in replaced(needs, copy))]))
    wide.algebra.assume(c for c in needs if set(variables_of([c.term])).intersection(unknowns))
    vectors = by_data([wide.algebra.form(substitute([gap], copy)[0] - gap) for copy in copies])
    unknowns = [*unknowns, *(copy[leaf] for copy in copies for leaf in unknowns if leaf in copy)]
    _refute(wide, needs, unknowns, vectors, [cell for vector in vectors for cell in vector.values()])


def _refute(
    region: Region,
    needs: list[SignCondition],
    unknowns: Sequence[Term],
    vectors: Sequence[Sparse],
    gaps: Sequence[Form],
) -> None:
    """The gaps must vanish wherever the monomials in the data are independent. On some open set they cannot."""
    keys = list(dict.fromkeys(key for vector in vectors for key in vector))
    locked = any(has_data(atom) and atom.variables.intersection(unknowns) for key in keys for atom, _ in key)
    if locked or not gaps or len(keys) > _MOST_MONOMIALS:
        return
    monomials = [written(form_of({key: 1})) for key in keys]
    system = [SignCondition(written(Form(gap.above, {})), NIL) for gap in gaps]
    fixed = [leaf for leaf in variables_of(c.term for c in [*system, *needs]) if leaf not in unknowns]
    own = [
        c
        for c in definedness([c.term for c in system], generic=True)
        if not set(variables_of([c.term])).intersection(unknowns)
    ]
    sampler = sampler_for(region, [*monomials, *fixed])
    shared = [leaf for leaf in sampler.variables if leaf.op != "column"]
    for point in islice((point for point in region.draws(sampler, 40) if point.meets(own)), 3):
        kept = {leaf: point.values[leaf] for leaf in shared}
        if not independent_rows(monomials, region.draws(sampler, 20 + 12 * len(keys), kept)):
            continue
        near = [SignCondition((leaf - kept[leaf]) * side + _NEAR, POSITIVE) for leaf in fixed for side in (1, -1)]
        if proves([*near, *needs, *system], [FALSE]):
            words = (
                "There, and nearby, the monomials in the data are linearly independent, by interval arithmetic with "
                "100 digits. So their coefficients must match, and the entries marked `?` must solve"
            )
            last = f"Exact real arithmetic shows that these have no solution within {float(_NEAR)} of the point."
            steps = [step("Take", point.shown(shared)), step(words, dict.fromkeys(map(shown, system))), step(last)]
            raise Refuted(steps, named_values(point, shared))
