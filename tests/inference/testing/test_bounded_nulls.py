"""Hypotheses whose straight path from the estimate runs into a bound of some parameter."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import symgmm

RANDOM = np.random.default_rng(0)
# The mean of x makes the estimates of a and b fall as the other rises.
X = 3 + RANDOM.normal(size=200)
DATA = {"x": X, "y": 1 + 1.5 * X + RANDOM.normal(size=200)}


def fitted(low):
    return symgmm.parse(f"param a, b in ({low}, inf)\nloglik y ~ normal(a + b * x, 1)").fit(DATA)


def restricted_ssr(a, slope, low):
    """The least sum of squares with the constant a + slope · b, over b ≥ low."""
    return 2 * lsq_linear((X + slope)[:, None], DATA["y"] - a, bounds=(low, np.inf), method="bvls").cost


@pytest.mark.parametrize("low", [0, 1])
@pytest.mark.parametrize(
    ("text", "a", "slope"),
    [
        ("a = 100", 100, 0),
        ("a = 1e6", 1e6, 0),
        ("a = 100, 2 * a = 200", 100, 0),
        ("a + b = 10", 10, -1),
        ("a + b = 100", 100, -1),
        ("a - b = 100", 100, 1),
        ("(a + b)^3 = 1000", 10, -1),
    ],
)
def test_a_far_hypothesis_has_the_bounded_least_squares_fit(text, a, slope, low):
    fit = fitted(low)
    lr = fit.test(text)["lr"]
    assert lr.stat == pytest.approx(restricted_ssr(a, slope, low) - np.sum(fit.residuals() ** 2), rel=1e-8)
    assert lr.df == 1 and lr.pvalue < 1e-100


@pytest.mark.parametrize(
    ("text", "message"), [("a = 100, a = 101", "contradict each other"), ("a = 100, b = 0.5", "holds nowhere inside")]
)
def test_a_far_hypothesis_that_cannot_hold_says_why(text, message):
    with pytest.raises(symgmm.ModelError, match=message):
        fitted(1).test(text)


def test_a_far_hypothesis_can_still_force_a_parameter_onto_the_boundary():
    model = symgmm.parse("param a, b in (1, inf), s in (0, inf)\nloglik y ~ normal(a + b * x + s * x^2, 1)")
    tests = model.fit(DATA).test("a = 100, s = 0")
    assert "it puts `s` on the boundary" in " ".join(tests.warnings) and tests["lr"].pvalue is None


def test_a_far_redundant_hypothesis_is_bootstrapped():
    fit = fitted(1)
    (found,) = fit.bootstrap(9, tests=fit.test("a = 100, 2 * a = 200", stat="wald")).hypotheses.values()
    assert found["wald"].pvalue == pytest.approx(0.1)
