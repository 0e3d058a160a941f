"""Every entry of the table of functions, and its derivatives, against mpmath."""

import itertools

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value, differentiate
from symgmm.algebra.terms import call, param

REAL = [(-2.3,), (-0.4,), (1e-3,), (1.7,)]
TAILS = [*REAL, (-400.0,), (-38.0,), (-10.1,), (-5.0,), (30.0,), (400.0,)]
POSITIVE = [(1e-6,), (0.4,), (3.5,), (1e6,)]
PAIRS = [(0.7, -1.3), (0.5, 2.2), (4.0, 1.5)]
POWERS = list(itertools.product([0.02, 0.999, 30.0], [-2.5, -0.29, -1e-5, 1e-12, 0.3, 4.0]))
SIZES = list(itertools.product([0.3, 39.0, 41.0, 1e4, 1e9], [2.0, 150.0]))


def log_normcdf(z):
    return mp.log(mp.ncdf(z)) if z < 0 else mp.log1p(-mp.ncdf(-z))


def mills(z):
    return mp.npdf(z) / mp.ncdf(z)


def boxcox(x, power):
    return mp.expm1(power * mp.log(x)) / power


# The reference, the points, and any last arguments that are fixed orders.
CASES = {
    **{name: (getattr(mp, name), REAL) for name in ("exp", "sin", "cos", "tan", "atan", "expm1")},
    **{name: (getattr(mp, name), POSITIVE) for name in ("log", "sqrt", "log1p", "digamma")},
    "tanh": (mp.tanh, [*REAL, (-30.0,), (200.0,)]),
    "abs": (abs, REAL),
    "neg": (lambda x: -x, REAL),
    "sign": (mp.sign, REAL),
    "step": (lambda x: mp.mpf(x > 0), REAL, 1),
    "lgamma": (mp.loggamma, POSITIVE),
    "polygamma": (lambda x: mp.polygamma(1, x), POSITIVE, 1),
    "logistic": (mp.sigmoid, TAILS),
    "log_logistic": (lambda z: -mp.log1p(mp.exp(-z)), TAILS),
    "log_cloglog": (lambda z: mp.log(-mp.expm1(-mp.exp(z))), [(-3.0,), (-0.4,), (0.3,), (3.0,)]),
    "log_cloglog_slope": (lambda z: mp.exp(z) / mp.expm1(mp.exp(z)), [(-3.0,), (-0.4,), (0.3,), (3.0,)]),
    "logit": (lambda p: mp.log(p / (1 - p)), [(1e-12,), (0.3,), (0.999,)]),
    "normpdf": (mp.npdf, TAILS),
    "normcdf": (mp.ncdf, TAILS),
    "log_normcdf": (log_normcdf, TAILS),
    "mills": (mills, TAILS),
    "mills_gap": (lambda z: z + mills(z), TAILS),
    "mills_gap_slope": (lambda z: 1 - mills(z) * (z + mills(z)), TAILS, 1),
    "boxcox": (boxcox, POWERS),
    "boxcox_slope": (lambda x, p: (x**p * mp.log(x) - boxcox(x, p)) / p, POWERS, 1),
    "power_log": (lambda x, p: x**p * mp.log(x) ** 2, PAIRS, 2),
    "log_rising": (lambda k, y: mp.loggamma(k + y) - mp.loggamma(k) - y * mp.log(k), SIZES, 0),
    "add": (lambda a, b: a + b, PAIRS),
    "mul": (lambda a, b: a * b, PAIRS),
    "gate": (lambda a, b: a * b, PAIRS),
    "div": (lambda a, b: a / b, PAIRS),
    "pow": (mp.power, PAIRS),
    "min": (min, PAIRS),
    "max": (max, PAIRS),
    **dict.fromkeys(("if", "choose"), (lambda c, a, b: a if c else b, [(2.0, 3.0, 4.0), (-1.0, 3.0, 4.0)])),
}
TRUTHS = {
    "<": [0, 1, 0, 0],
    "<=": [1, 1, 0, 1],
    ">": [0, 0, 1, 0],
    ">=": [1, 0, 1, 1],
    "==": [1, 0, 0, 1],
    "!=": [0, 1, 1, 0],
    "and": [0, 0, 0, 1],
    "or": [0, 1, 1, 1],
    "not": [1, 1, 0, 0],
}
VARIABLES = [param(name) for name in "uvw"]


def at(term, *point):
    return float(constant_value(term, dict(zip(VARIABLES, map(np.float64, point), strict=False))))


def derivative(term, orders):
    for variable, order in zip(VARIABLES, orders, strict=False):
        for _ in range(order):
            (term,) = differentiate(term, [variable])
    return term


def test_every_function_has_a_case():
    # The last is checked with the distributions.
    assert set(FUNCTIONS) == {*CASES, *TRUTHS, "negbin_size_information"}


@pytest.mark.parametrize("name", CASES)
def test_values_and_two_derivatives(name):
    reference, points, *fixed = CASES[name]
    count = len(points[0])
    term = call(name, *VARIABLES[:count], *fixed)
    for orders in itertools.product(range(3), repeat=count):
        # A count is data, so nothing is differentiated in it.
        if sum(orders) > 2 or (name == "log_rising" and orders[1]):
            continue
        slope = derivative(term, orders)
        for point in points:
            # Differences at this many digits cannot see what lies below the floor.
            digits, floor = (260, 1e-250) if abs(point[0]) in (30, 200, 400) else (60, 1e-50)
            with mp.workdps(digits):
                expected = float(mp.diff(reference, point, orders))
            assert at(slope, *point) == pytest.approx(expected, rel=1e-9, abs=floor), (point, orders)


@pytest.mark.parametrize("name", CASES)
def test_the_meaning_for_proofs_is_the_same_function(name):
    _, points, *fixed = CASES[name]
    meant = FUNCTIONS[name].meaning(*map(sp.Rational, (*points[1], *fixed))).evalf(30)
    assert float(FUNCTIONS[name].numeric(*map(np.float64, points[1]), *fixed)) == pytest.approx(float(meant), rel=1e-12)


@pytest.mark.parametrize("name", TRUTHS)
def test_truth_values(name):
    count = 1 if name == "not" else 2
    term, entry = call(name, *VARIABLES[:count]), FUNCTIONS[name]
    compiled = derivative(term * VARIABLES[2], (0, 0, 1))
    for point, expected in zip(itertools.product([0, 2], repeat=2), TRUTHS[name], strict=True):
        assert (
            at(term, *point) == at(compiled, *point) == int(entry.meaning(*map(sp.Integer, point[:count]))) == expected
        )
    # A known operand that settles `and` or `or` makes the missing one needless.
    with_missing = [at(term, np.nan, other) for other in (0, 2)]
    np.testing.assert_array_equal(with_missing, {"and": [0, np.nan], "or": [np.nan, 1]}.get(name, [np.nan] * 2))


@pytest.mark.parametrize("order", range(4))
def test_boxcox_at_a_power_of_zero(order):
    slope = derivative(call("boxcox", *VARIABLES[:2]), (0, order))
    assert at(slope, 5, 0) == pytest.approx(np.log(5) ** (order + 1) / (order + 1), rel=1e-14)


def test_log_rising_in_its_count():
    slope = derivative(call("log_rising", *VARIABLES[:2], 0), (0, 1))
    assert at(slope, 3, 2) == pytest.approx(float(mp.digamma(5) - mp.log(3)), rel=1e-13)


def test_a_base_of_zero():
    power, box = VARIABLES[0] ** VARIABLES[1], call("boxcox", *VARIABLES[:2])
    assert [at(derivative(power, (0, order)), 0, 1.5) for order in range(3)] == [0, 0, 0]
    assert [at(derivative(box, (0, order)), 0, 0.5) for order in range(3)] == [-2, 4, -16]


def test_an_empty_block_of_rows():
    for name, (_, points, *fixed) in CASES.items():
        assert FUNCTIONS[name].numeric(*[np.empty(0)] * len(points[0]), *fixed).shape == (0,)
