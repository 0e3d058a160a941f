"""The normal form, the enclosures and the derivatives, against float arithmetic on random expressions."""

import random
from fractions import Fraction

import numpy as np
import pytest

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import call, number, param, substitute, walk
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.forms.conditions import POSITIVE, SignCondition, definedness
from symgmm.proof.forms.derivatives import derivatives
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.to_terms import to_term

A, B, C = map(param, "abc")
CALLABLE = {name: entry.arity for name, entry in FUNCTIONS.items() if entry.arity}
OPERATIONS = [*CALLABLE.items(), *((op, 2) for op in ("<", ">=", "==", "and", "or")), ("not", 1)]
OPERATIONS += [(op, 2) for op in ("add", "mul", "div", "pow")] * 6 + [("exp", 1), ("log", 1), ("sqrt", 1)] * 3
VALUES = [Fraction(n, 2) for n in (-4, -2, -1, 0, 1, 2, 3, 4, 6)]


def random_term(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice([A, B, C, A, B, number(rng.choice(VALUES))])
    op, arity = rng.choice(OPERATIONS)
    return call(op, *(random_term(rng, depth - 1) for _ in range(arity)))


def random_point(rng):
    return {A: number(rng.choice(VALUES)), B: number(rng.choice(VALUES)), C: number(rng.choice(VALUES[4:]))}


def test_a_normal_form_has_the_value_and_the_sign_of_its_term_wherever_that_is_defined():
    rng, compared = random.Random(1), 0
    for _ in range(500):
        term, algebra = random_term(rng, 4), Algebra([SignCondition(C, POSITIVE)])
        try:
            with work_limit(20_000):
                form = algebra.form(term)
                normal, signs = to_term(form), algebra.signs.of(form)
        except Stuck:
            continue
        for point in (ExactPoint(random_point(rng)) for _ in range(5)):
            value, again = point.approximately(term), point.approximately(normal)
            if value is not None and again is not None:
                compared += 1
                assert again == pytest.approx(value, rel=1e-14, abs=1e-60), (term, point.values)
                assert point.holds(SignCondition(term, signs)) is not False, (term, point.values)
    assert compared > 1000


def test_a_term_is_defined_exactly_where_its_conditions_hold():
    rng, undefined = random.Random(2), 0
    for _ in range(600):
        term, point = random_term(rng, 3), ExactPoint(random_point(rng))
        needs = definedness([term])
        exists = point.holds(SignCondition(term, frozenset({-1, 0, 1})))
        met = next((answer for answer in map(point.holds, needs) if not answer), True)
        if None not in (exists, met):
            undefined += not exists
            assert met == exists, (term, point.values)
    assert undefined > 100


def test_enclosures_and_slopes_agree_with_floats():
    rng, compared = random.Random(3), 0
    for _ in range(500):
        term = random_term(rng, 2)
        values = {leaf: number(rng.uniform(0.1, 0.9)) for leaf in (A, B, C)}
        step = Fraction(1, 10**30)
        ahead = substitute([term], {A: A + step})[0]
        point, parts = ExactPoint(values), substitute(list(walk([term])), values)
        value, slope = point.approximately(term), point.approximately(derivatives([term], A)[0])
        if None not in (value, slope) and all(np.isfinite(constant_value(part)) for part in parts):
            compared += 1
            assert value == pytest.approx(constant_value(parts[0]), rel=1e-9, abs=1e-12), term
            assert slope == pytest.approx(point.approximately((ahead - term) / step), rel=1e-14, abs=1e-20), term
    assert compared > 250
