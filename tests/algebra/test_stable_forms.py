"""Expressions as users write them keep their precision in the tails, and so do their derivatives."""

import random

import mpmath as mp
import numpy as np
import pytest

from symgmm.algebra.symbolic import constant_value, differentiate
from symgmm.algebra.terms import column, param, walk
from symgmm.errors import ModelError
from symgmm.language.resolve import expression_from, parse

MODEL = parse("param z, w")
Z, W = param("z"), param("w")
FAR = [-400, -38, -1.5, 0.25, 9, 38, 400]
NEAR = [-1e-13, 1e-9, 0.5]


def log_normcdf(z):
    return mp.log(mp.ncdf(z)) if z < 0 else mp.log1p(-mp.ncdf(-z))


def softplus(z):
    return mp.log1p(mp.exp(z))


FORMS = {
    "log(normcdf(z))": (log_normcdf, FAR),
    "log(1 - normcdf(z))": (lambda z: log_normcdf(-z), FAR),
    "1 - normcdf(z)": (lambda z: mp.ncdf(-z), FAR),
    "normpdf(z) / normcdf(z)": (lambda z: mp.npdf(z) / mp.ncdf(z), FAR),
    "normpdf(z) / (1 - normcdf(z))": (lambda z: mp.npdf(z) / mp.ncdf(-z), FAR),
    "log(normpdf(z) / 3)": (lambda z: mp.log(mp.npdf(z) / 3), FAR),
    "log(logistic(z))": (lambda z: -softplus(-z), FAR),
    "log(1 - logistic(z))": (lambda z: -softplus(z), FAR),
    "log(1 + exp(z))": (softplus, [*FAR, 900]),
    "exp(z) / (1 + exp(z))": (mp.sigmoid, FAR),
    "log(1 - 1 / (1 + exp(-z)))": (lambda z: -softplus(z), FAR),
    "log(1 - exp(z) / (1 + exp(z)))": (lambda z: -softplus(z), FAR),
    "log(if(z > 0, 1 - normcdf(z), normcdf(z)))": (lambda z: log_normcdf(-abs(z)), FAR),
    "log(1 + z)": (mp.log1p, NEAR),
    "exp(z) - 1": (mp.expm1, NEAR),
    "log(1 - exp(-exp(z)))": (lambda z: mp.log(-mp.expm1(-mp.exp(z))), [-5, 0.25, 2]),
    "if(z > 0, sqrt(z), z^2)": (lambda z: mp.sqrt(z) if z > 0 else z**2, [-2, 3]),
    "z * sqrt(z^2)": (lambda z: z * abs(z), [-2, 3]),
    "tan(pi / 2 - z)": (mp.cot, [-2, 3]),
    "(z / 3)^2000": (lambda z: (z / 3) ** 2000, [-3.01, 2.9]),
    "exp(0.12345 * log(z))": (lambda z: z ** mp.mpf("0.12345"), [0.5, 7]),
}


@pytest.mark.parametrize("text", FORMS)
def test_value_and_two_derivatives(text):
    reference, points = FORMS[text]
    # The derivative in a factor is the expression itself, as the compiler rewrites it.
    (term,) = differentiate(expression_from(MODEL, text) * W, [W])
    for order in range(3):
        for point in points:
            with mp.workdps(420 if abs(point) > 100 else 60):
                expected = float(mp.diff(reference, point, order))
            found = constant_value(term, {Z: np.float64(point)})
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-250), (point, order)
        (term,) = differentiate(term, [Z])


def test_a_column_of_zeros_under_a_power():
    term = expression_from(MODEL, "(x / z)^w")
    slopes = differentiate(term, [Z, W])
    known = {Z: np.float64(2), W: np.float64(0.5), column("x"): np.float64(0)}
    assert [constant_value(slope, dict(known)) for slope in slopes] == [0, 0]


def generated(rng, depth):
    if depth == 0:
        return rng.choice(["z", "z", "w", "x", "1", "2", "0.5"])
    shapes = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({})^({})", "(1 - {})", "(1 + exp({}))", "({} - 1)"]
    shapes += [f"{name}({{}})" for name in ("log", "log", "exp", "sqrt", "logistic", "normcdf", "normpdf", "tanh")]
    return rng.choice(shapes).format(*(generated(rng, rng.randint(depth // 2, depth - 1)) for _ in range(2)))


def test_rewriting_changes_no_value_and_no_slope():
    rng, compared = random.Random(4), 0

    def at(term, z):
        return constant_value(term, {Z: np.float64(z), W: np.float64(-0.37), column("x"): np.float64(1.3)})

    for _ in range(600):
        text = generated(rng, 4)
        try:
            term = expression_from(MODEL, text)
        except ModelError:
            continue
        z = rng.choice([-1.1, 0.6])
        # Where a part is extreme, the plain form is no reference.
        if not all(1e-3 < abs(at(part, z)) < 100 for part in walk([term])):
            continue
        stable, slope = differentiate(term * param("factor"), [param("factor")])[0], differentiate(term, [Z])[0]
        assert at(stable, z) == pytest.approx(at(term, z), rel=1e-10), text
        assert at(slope, z) == pytest.approx((at(term, z + 1e-6) - at(term, z - 1e-6)) / 2e-6, rel=1e-6, abs=1e-7), text
        compared += 1
    assert compared > 250
