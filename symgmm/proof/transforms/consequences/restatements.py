"""How a preserved hypothesis reads after a change, which decides the statistics that are safe for it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from symgmm.algebra.terms import Term, leaves, number, substitute
from symgmm.language.equations import linked_equations, parameters_by_equation
from symgmm.language.model import CheckedModel, Hypothesis
from symgmm.proof.decide.implication import proves
from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.conditions import (
    NONZERO,
    SignCondition,
    definedness,
    involves_parameter,
    on_constants_only,
    variables_of,
    with_definedness,
)
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.forms.matrices import LinearSpan, coefficients, eliminated, has_parameter
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.polynomials import Monomial
from symgmm.proof.forms.rational import Form
from symgmm.proof.forms.to_terms import to_term
from symgmm.proof.hypotheses.equivalence import domain_of, relevant_conditions, statement_of
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.change.criteria import criterion_terms
from symgmm.proof.transforms.change.pair import Change
from symgmm.proof.transforms.consequences.preservation import at_image
from symgmm.proof.transforms.same_model import Findings


@dataclass(frozen=True)
class Restatement:
    """What is known of a preserved hypothesis after a change. The defaults say that nothing is."""

    name: str
    # Whether the new restrictions are the old ones times a matrix of constants, as in the canonical form (4.8).
    canonical: bool = False
    # Whether the restrictions keep their values, or else both forms have a Jacobian of full rank.
    regular: bool = False
    # Whether it holds nowhere on the set that the map leaves out.
    avoids_excluded_set: bool = False
    # Whether its parameters all belong to one group of linked equations.
    in_one_group: bool = False


def restrictions_follow(change: Change, hypothesis: Hypothesis) -> tuple[bool, bool]:
    """Whether the restrictions keep their values, and whether they do up to a nonsingular matrix of constants."""
    if change.backwards:
        return True, True
    algebra = Algebra(with_definedness(change.domain))
    old = list(map(algebra.form, hypothesis.restrictions))
    new = [algebra.form(condition.term) for condition in at_image(change, hypothesis).conditions]
    if len(old) != len(new) or old == new:
        return old == new, old == new
    vectors = coefficients([*old, *new], has_parameter)
    span = LinearSpan[Monomial]()
    if any(span.add(k, vector) is not None for k, vector in enumerate(vectors[: len(old)])):
        return False, False
    splits = [span.split(vector) for vector in vectors[len(old) :]]
    mixing = [[weights.get(k, ZERO) for k in range(len(old))] for _, weights in splits]
    return False, not (any(left for left, _ in splits) or eliminated(mixing, bool)[1])


def is_confined(model: CheckedModel, hypothesis: Hypothesis) -> bool:
    """Whether the parameters of the hypothesis all belong to one group of linked equations."""
    if model.criterion is None:
        return False
    held, used = parameters_by_equation(model.criterion), set(leaves(hypothesis.restrictions, "param"))
    return any(used <= set().union(*(held[k] for k in group)) for group in linked_equations(model.criterion))


def meets_excluded(findings: Findings, hypothesis: Hypothesis) -> SignCondition | None:
    """A condition of the map or of its inverse that may fail where the hypothesis holds.

    A restricted estimate could lie there, and have no counterpart in the other model.
    """
    change = findings.change
    removable = [condition for condition in findings.excluded if _is_removable(findings, condition)]
    of_constants = on_constants_only(findings.excluded)
    if change.backwards:
        in_source, in_target = [statement_of(change.source.hypotheses[hypothesis.name])], [statement_of(hypothesis)]
    else:
        in_source = [statement_of(hypothesis), at_image(change, hypothesis)]
        in_target = [statement_of(change.restated(hypothesis))]
    sides = [
        (in_source, findings.excluded, change.domain),
        (in_target, findings.bijection.excluded, [*domain_of(change.target.parameters), *change.constant_domain]),
    ]
    for statements, excluded, domain in sides:
        for condition in (c for c in excluded if involves_parameter(c) and not c.term.has_data and c not in removable):
            for statement in statements:
                given = relevant_conditions(
                    [*domain, *of_constants, *statement.conditions], variables_of([condition.term])
                )
                if not proves(given, [condition]):
                    return condition
    return None


def _is_removable(findings: Findings, condition: SignCondition) -> bool:
    """Whether the map and A have limits where this parameter is 0, as (k^λ - 1)/λ has, and are regular there."""
    leaf, region, change = condition.term, findings.region, findings.change
    if region is None or leaf.op != "param" or condition.signs != NONZERO or change.known_images.get(leaf) is not leaf:
        return False
    # The new model itself must not need the condition.
    if leaf in (c.term for c in definedness(criterion_terms(change.target.criterion), generic=True)):
        return False
    with suppress(Stuck):
        determinants = [
            *findings.bijection.determinants,
            *([region.determinant(findings.a_matrix)] if findings.a_matrix else []),
        ]
        if all(region.algebra.form(substitute([to_term(form)], {leaf: number(0)})[0]) for form in determinants):
            forms = [
                *map(region.algebra.form, change.known_images.values()),
                *(c for row in findings.a_matrix or () for c in row),
            ]
            return all(_is_smooth_at_zero(region, form, leaf) for form in forms if leaf in form.variables)
    return False


def _is_smooth_at_zero(region: Region, form: Form, leaf: Term) -> bool:
    """Whether the form has at most a removable pole where the parameter `leaf` is 0."""
    if any(leaf in atom.variables for factor in form.denominator for monomial, _ in factor for atom, _ in monomial):
        return False
    order = next((-n for atom, n in poly.lowest_powers(form.numerator) if atom.term is leaf and n < 0), 0)
    inner = (arg for atom in form.nested_atoms() for arg in atom.args)
    poles = any(
        arg.denominator or any(a.term is leaf and n < 0 for a, n in poly.lowest_powers(arg.numerator)) for arg in inner
    )
    return not poles and region.has_limit(form, leaf, int(order))
