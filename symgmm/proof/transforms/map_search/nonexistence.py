"""Refutes every value of the `?` entries, by showing that the coefficients that would have to match cannot."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from operator import mul

from symgmm.algebra.terms import Term, substitute, total, walk
from symgmm.proof.decide.claims import Refuted, named_values
from symgmm.proof.decide.implication import FALSE, proves
from symgmm.proof.decide.steps import condition_formula, step
from symgmm.proof.forms.conditions import (
    IS_ZERO,
    POSITIVE,
    SignCondition,
    definedness,
    in_domain,
    substitute_in,
    variables_of,
)
from symgmm.proof.forms.limits import Stuck, set_stage, work_limit
from symgmm.proof.forms.matrices import LinearSpan, Sparse, data_coefficients, has_data
from symgmm.proof.forms.polynomials import Monomial
from symgmm.proof.forms.rational import Form, form_of
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import POWERS, criterion_terms, has_variance, separate_objectives
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.identity.objectives import may_be_multiplied
from symgmm.proof.transforms.sampling.independence import draws_for_rank, independent_rows, sampler_for

# The budget of the whole attempt, in the units of `tick`, and the most monomials to show independent.
_WORK = 400_000
_MOST_MONOMIALS = 40
# The radius of the open set on which the equations are shown to have no solution.
_NEAR = Fraction(1, 100)
# Z3 is asked at the first few draws that fall in the region.
_DRAWS = 40
_MOST_POINTS = 3


def refute_every_map(opened: Change, unknowns: Sequence[Term], region: Region) -> None:
    """Raises Refuted if no map exists. `opened` has a placeholder for each `?`, and two criteria of one kind."""
    set_stage("showing that no parameter map exists")
    source, target = opened.criteria
    if has_variance(source) or has_variance(target):
        return
    old, new = opened.from_source(criterion_terms(source)), opened.from_target(criterion_terms(target))
    needs = [c for p in opened.target.parameters for c in in_domain(p, opened.known_images[p.term])]
    # The normal form of a power ignores a set that is lower-dimensional only in the old parameters.
    raised = (term for term in walk(new) if term.op in POWERS and term.args[1].op != "number")
    if set(variables_of(raised)).intersection(unknowns):
        return
    with suppress(Stuck), work_limit(_WORK):
        if source.kind == "moment":
            return _refute_moments(region, needs, unknowns, old, new)
        moving = [*(p.term for p in opened.source.parameters), *unknowns]
        copies = [{leaf: opened.copy_of(leaf, mark) for leaf in moving} for mark in ("_second", "_third")]
        parts = opened.from_source(separate_objectives(source))
        # A name with a space cannot clash with a constant of the user's.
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
    vectors = data_coefficients([region.algebra.form(term) for term in (*old, *new)])
    span = LinearSpan[Monomial]()
    for k, vector in enumerate(vectors[: len(old)]):
        # Clearing denominators can bring in an unknown. A pivot could then vanish at the very map that is sought.
        if any(cell.variables.intersection(unknowns) for cell in vector.values()):
            return
        span.add(k, vector)
    for pivot, vector, _ in span.reduced:
        region.exclude_zeros(vector[pivot])
    gaps = [cell for vector in vectors[len(old) :] for cell in span.split(vector)[0].values()]
    _refute(region, needs, unknowns, vectors, gaps)


def _refute_objectives(
    region: Region, needs: list[SignCondition], unknowns: Sequence[Term], gap: Term, copies: Sequence[dict[Term, Term]]
) -> None:
    """The difference of the objectives must be the same at every copy of the parameters."""
    wide = region.with_copies(copies)
    needs = list(dict.fromkeys([*needs, *(c for copy in copies for c in substitute_in(needs, copy))]))
    wide.algebra.assume(c for c in needs if set(variables_of([c.term])).intersection(unknowns))
    vectors = data_coefficients([wide.algebra.form(substitute([gap], copy)[0] - gap) for copy in copies])
    unknowns = [*unknowns, *(copy[leaf] for copy in copies for leaf in unknowns if leaf in copy)]
    _refute(wide, needs, unknowns, vectors, [cell for vector in vectors for cell in vector.values()])


def _refute(
    region: Region,
    needs: list[SignCondition],
    unknowns: Sequence[Term],
    vectors: Sequence[Sparse],
    gaps: Sequence[Form],
) -> None:
    """Raises Refuted if, on some open set, no values of the unknowns make all the `gaps` zero.

    They must be zero wherever the monomials in the data are linearly independent.
    """
    keys = list(dict.fromkeys(key for vector in vectors for key in vector))
    locked = any(has_data(atom) and atom.variables.intersection(unknowns) for key in keys for atom, _ in key)
    if locked or not gaps or len(keys) > _MOST_MONOMIALS:
        return
    monomials = [to_term(form_of({key: 1})) for key in keys]
    system = [SignCondition(to_term(Form(gap.numerator, {})), IS_ZERO) for gap in gaps]
    fixed = [leaf for leaf in variables_of(c.term for c in [*system, *needs]) if leaf not in unknowns]
    defined = [
        c
        for c in definedness([c.term for c in system], generic=True)
        if not set(variables_of([c.term])).intersection(unknowns)
    ]
    sampler = sampler_for(region, [*monomials, *fixed])
    shared = sampler.shared
    for point in islice(
        (point for point in region.sample_points(sampler, _DRAWS) if point.meets(defined)), _MOST_POINTS
    ):
        kept = {leaf: point.values[leaf] for leaf in shared}
        if not independent_rows(monomials, region.sample_points(sampler, draws_for_rank(len(keys)), kept)):
            continue
        near = [SignCondition((leaf - kept[leaf]) * side + _NEAR, POSITIVE) for leaf in fixed for side in (1, -1)]
        if proves([*near, *needs, *system], [FALSE]):
            words = (
                "There, and nearby, the monomials in the data are linearly independent, by interval arithmetic with "
                "100 digits. So their coefficients must match, and the entries marked `?` must solve"
            )
            last = f"Exact real arithmetic shows that these have no solution within {float(_NEAR)} of the point."
            steps = [
                step("Take", point.shown(shared)),
                step(words, dict.fromkeys(map(condition_formula, system))),
                step(last),
            ]
            raise Refuted(steps, named_values(point, shared))
