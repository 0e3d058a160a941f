"""Awkward models with no start values reach what a search from the truth reaches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symgmm

RANDOM = np.random.default_rng(0)
X, Z, E, U = RANDOM.normal(size=(4, 300))
DOLLARS = 4e4 + 1e4 * X + 1e4 * E
DATA = {
    "x": X,
    "z": Z,
    "inverse": 1 / (3 + X / 2 + 0.3 * Z) + E / 50,
    "dirty": 10 + 5 * X + E + 30 * (U > 1),
    "steep": 1e4 + 1e3 * X + E,
    "height": np.where(U > 0, 162, 180) + 6 * E,
    "output": 3e4 + 1e4 * X + 3e3 * E - 1e4 * np.abs(U),
    "low": DOLLARS // 1e4 * 1e4,
    "grade": np.digitize(X + E, [-1, -0.3, 0.4, 1.2]),
    "big": 10 * np.exp(X),
    "bent": 2 - 10 * np.exp(-X / 2) + E / 3,
    "even": RANDOM.binomial(4, 0.5, 300),
}
STEPS = "normcdf(c{} - b * x)".format
MODELS = {
    "a pole": ("param a, b, c\nmean inverse = 1 / (a + b * x + c * z)", {"a": 3, "b": 0.5, "c": 0.3}),
    "moments with a pole": ("param a, b\nmoment (inverse - 1 / (a + b * x)) * [1, x, x^2]", {"a": 3, "b": 0.5}),
    "biweight": (
        "param a, b\nlet e = (dirty - a - b * x) / 4.685\nminimize if(abs(e) < 1, 1 - (1 - e^2)^3, 1)",
        {"a": 10, "b": 5},
    ),
    "huber": (
        "param a, b\nlet e = abs(steep - a - b * x)\nminimize if(e < 0.1, e^2 / 2, e / 10 - 0.005)",
        {"a": 1e4, "b": 1e3},
    ),
    "mixture": (
        "param m, n, s in (0, inf), t in (0, inf), p in (0, 1)\n"
        "loglik log(p * normpdf((height - m) / s) / s + (1 - p) * normpdf((height - n) / t) / t)",
        {"m": 162, "n": 180, "s": 6, "t": 6},
    ),
    "frontier": (
        "param a, b, s in (0, inf), l in (0, inf)\nlet e = (output - a - b * x) / s\n"
        "loglik log(2 / s * normpdf(e) * normcdf(-e * l))",
        {"a": 3e4, "b": 1e4, "s": 1e4, "l": 3},
    ),
    "intervals": (
        "param a, b, s in (0, inf)\nlet e = low - a - b * x\nloglik log(normcdf((e + 1e4) / s) - normcdf(e / s))",
        {"a": 4e4, "b": 1e4, "s": 1e4},
    ),
    "ordered probit": (
        f"param b, c0, c1, c2, c3\nlet F = [0, {', '.join(map(STEPS, range(4)))}]\n"
        f"let G = [{', '.join(map(STEPS, range(4)))}, 1]\nloglik log((grade == [0, 1, 2, 3, 4])'(G - F))",
        {"b": 1, "c0": -1, "c1": -0.3, "c2": 0.4, "c3": 1.2},
    ),
    "instruments that can vanish": (
        "param a, b = 1, l = -1\nlet m = a + b * boxcox(big, l)\n"
        "moment (bent - m) * [1, boxcox(big, l), derivative(m, l)]",
        {"a": -29.6, "b": 15.8, "l": -0.5},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_no_start_is_needed(name):
    text, truth = MODELS[name]
    found, wanted = symgmm.parse(text).fit(DATA), symgmm.parse(text).fit(DATA, start=truth)
    assert np.abs((wanted.params[list(truth)] - list(truth.values())) / wanted.std_errors[list(truth)]).max() < 4
    assert_allclose(np.sort(found.std_errors), np.sort(wanted.std_errors), rtol=1e-6)


@pytest.mark.parametrize("distribution", ["negbin(exp(a), k)", "student(k, a, 1.2)"])
def test_a_shape_that_grows_without_end_is_no_estimate(distribution):
    with pytest.raises(symgmm.EstimationError, match="`k` grew towards infinity, the boundary of its domain"):
        symgmm.parse(f"param a, k in (0, inf)\nloglik even ~ {distribution}").fit(DATA)
