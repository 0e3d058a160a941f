"""Where no valid estimate exists, the result is its cause in the user's names, and never a table."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import LINEAR, instrumented

import symgmm

DATA = instrumented(200).assign(
    twice=lambda f: 2 * f.x,
    rare=lambda f: (f.x > 1) * f.yes,
    none=lambda f: (f.w > 0.5) * (f["count"] == 0),
    few=lambda f: f.firm % 3,
)
HEAD = "let X = [1, w, x]\nparam b[X]\n"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("param a = 1\nmoment size + a^2", {}, ["no root", "`a`"]),
        ("param a\nmoment size + exp(a)", {}, ["no root", "`a`"]),
        ("param a in (5, 9)\nmoment y - a", {}, ["no root", "boundary", "`a`"]),
        ("param a = 1, b = 1, c\nmoment (y - c - a * b * x) * [1, x, w, z1]", {}, ["`a` and `b` are not identified"]),
        ("param a = 1, b = 1\nmoment (y - a * b * x) * [1, x]", {}, ["`a` and `b` are not identified"]),
        ("param a = 1, b = 1\nloglik yes ~ bernoulli(logistic(a * b * x))", {}, ["`a` and `b` are not identified"]),
        ("param a = 1, b = 1\nminimize (y - a * b * x)^2", {}, ["`a` and `b` are not identified"]),
        ("param a, idle\nmoment (y - a) * [1, x]", {}, ["`idle`", "not identified"]),
        ("let X = [1, x, twice]\nparam b[X]\nmoment (y - X'b) * X", {}, ["`b[x]` and `b[twice]`", "collinear"]),
        (
            "let X = [1, x, twice]\nparam b[X]\nmoment (y - X'b) * [1, z1, z2, z3]",
            {},
            ["`b[x]` and `b[twice]`", "collinear"],
        ),
        ("let X = [1, x, twice]\nparam b[X]\nmean y = X'b", {}, ["`b[x]` and `b[twice]`", "collinear"]),
        ("let X = [1, levels(few)]\nparam b[X]\nloglik count ~ poisson(exp(X'b))", {}, ["`b[const]`", "collinear"]),
        (LINEAR, {"cov": "cluster", "cluster": "few"}, ["3 clusters", "5 moments"]),
        (LINEAR, {"cov": "cluster", "cluster": "const"}, ["one cluster"]),
        ("param a\nmoment [y - a, size - a, 2 * y - 2 * a]", {}, ["singular", "linearly dependent"]),
        ("param a, b\nmoment (twice - a * x) * [1, x]\nmoment (y - b) * [1, w]", {}, ["singular", "every row"]),
        ("param a, b\nloglik (x > 0) ~ bernoulli(normcdf(a + b * x))", {}, ["separation", "`b`"]),
        ("param a, b, c\nloglik yes ~ bernoulli(logistic(a + b * w + c * rare))", {}, ["separation", "as `c` runs"]),
        ("param a, b, c\nloglik yes ~ bernoulli(normcdf(a + b * w + c * rare))", {}, ["separation", "as `c` runs"]),
        ("param a, c\nloglik yes ~ bernoulli(logistic(a + c * (1 - rare)))", {}, ["separation", "`a` and `c`"]),
        ("param a, b, c\nmean count = exp(a + b * x + c * none)\nfamily poisson", {}, ["separation", "as `c` runs"]),
        ("param a, c\nmoment (count - exp(a + c * none)) * [1, none]", {}, ["no root", "`c` runs"]),
        (HEAD + "minimize abs(y - X'b)", {}, ["no curvature"]),
        (HEAD + "minimize max(0.3 * (y - X'b), -0.7 * (y - X'b))", {}, ["no curvature"]),
        (HEAD + "minimize abs(y - X'b) + (y - X'b)^2", {}, ["corner"]),
        (HEAD + "moment (y - X'b) * (abs(y - X'b) < 1.5) * X", {}, ["jump"]),
        ("param m\nmoment (y < m) - 0.5", {}, ["`m`", "comparison"]),
        ("param s in (0, inf)\nloglik -log(s) - s * size", {}, ["boundary", "`s`"]),
        ("param a\nmoment [y - a, size + 0 * a]", {"method": "el"}, ["convex hull"]),
        ("param a\nmoment y - log(-1 - a^2)", {}, ["undefined", "start"]),
    ],
)
def test_the_cause_is_named(text, options, words):
    with pytest.raises(symgmm.EstimationError) as caught:
        symgmm.parse(text).fit(DATA, **options)
    assert all(word in str(caught.value) for word in words), caught.value


def test_the_error_carries_the_last_iterate():
    with pytest.raises(symgmm.EstimationError) as caught:
        symgmm.parse("param a, b\nloglik (x > 0) ~ bernoulli(logistic(a + b * x))").fit(DATA)
    assert caught.value.last_iterate["b"] > 100


def test_a_redundant_instrument_is_dropped_whatever_its_units():
    clean = symgmm.parse(LINEAR).fit(DATA)
    fit = symgmm.parse(LINEAR.replace("z3]", "1e-12 * z3, extra: 1e9 * (z1 - w)]")).fit(DATA)
    assert_allclose(fit.cov, clean.cov, rtol=1e-9)
    assert fit.overid["j"].df == 2
    assert "`extra` is dropped" in fit.warnings[0]


@pytest.mark.parametrize("criterion", ["mean y = X'b + c * z1^2", "minimize (y - X'b - c * z1^2)^2"])
def test_an_estimate_on_the_boundary_has_no_standard_error(criterion):
    free = symgmm.parse(f"{HEAD}param c\n{criterion}").fit(DATA).params["c"]
    domain = "(0, inf)" if free < 0 else "(-inf, 0)"
    fit = symgmm.parse(f"{HEAD}param c in {domain}\n{criterion}").fit(DATA)
    without = symgmm.parse(HEAD + "mean y = X'b").fit(DATA)
    assert fit.params["c"] == 0
    assert fit.to_dict()["std_errors"]["c"] is None
    assert_allclose(fit.params[:3], without.params, rtol=1e-8)
    assert_allclose(fit.std_errors[:3], without.std_errors, rtol=1e-8)
    assert "boundary" in fit.warnings[0]


@pytest.mark.parametrize(
    "criterion",
    [
        "moment (twice - a - b * x) * [1, z1, z2]",
        "mean twice = a + b * x",
        "minimize (twice - a - b * x)^2",
        "mean exp(twice) = exp(a + b * x)",
    ],
)
def test_a_perfect_fit_converges_with_a_warning(criterion):
    fit = symgmm.parse(f"param a, b\n{criterion}").fit(DATA)
    assert_allclose(fit.params, [0, 2], atol=1e-11)
    assert any("perfectly" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("param a\nmoment size - log(a)", np.exp),
        ("param a\nmoment size - a^2", np.sqrt),
        ("param a\nminimize (size - a^3)^2", np.cbrt),
        ("param a\nmoment size - 1 / a", np.reciprocal),
    ],
)
def test_an_undefined_or_stationary_start_is_moved(text, expected):
    assert abs(symgmm.parse(text).fit(DATA).params["a"]) == pytest.approx(expected(DATA["size"].mean()), rel=1e-10)


def test_the_kink_of_a_regression_line_is_no_fault():
    frame = DATA.assign(bent=np.maximum(DATA.x - 0.3, 0) + DATA.z3 / 10)
    fit = symgmm.parse("param b = 1, c\nmean bent = b * max(x - c, 0)").fit(frame)
    assert np.abs((fit.params - [1, 0.3]) / fit.std_errors).max() < 3


@pytest.mark.parametrize("criterion", ["moment (y - X'b) * X", "mean y = X'b", "minimize (y - X'b)^2"])
def test_a_cubic_in_the_calendar_year_keeps_its_digits(criterion):
    frame = DATA.assign(t=DATA.year + 1990)
    with mpmath.workdps(60):
        design = mpmath.matrix([[int(t) ** k for k in range(4)] for t in frame.t])
        bread = (design.T * design) ** -1
        exact = bread * design.T * mpmath.matrix(frame.y.tolist())
        scores = mpmath.diag(list(mpmath.matrix(frame.y.tolist()) - design * exact)) * design * bread
        errors = [float(mpmath.norm(scores[:, k])) for k in range(4)]
    fit = symgmm.parse(f"let X = [1, t, t^2, t^3]\nparam b[X]\n{criterion}").fit(frame)
    assert_allclose(fit.params, [float(value) for value in exact], rtol=1e-6)
    assert_allclose(fit.std_errors, errors, rtol=1e-6)
