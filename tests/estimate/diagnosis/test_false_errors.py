"""Standard errors that would be rounding, or would miss a corner, and warnings that must see the whole sample."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import instrumented
from scipy import stats

import symgmm

SATURATED = [
    "mean y = X'b",
    "moment (y - X'b) * X",
    "mean y = exp(X'b)",
    "moment (y - exp(X'b)) * X",
    "mean y = exp(X'b)\nfamily poisson",
    "minimize sqrt(1 + (y - X'b)^2)",
]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(SATURATED), st.integers(0, 1000), st.sampled_from([40, 4000]))
def test_two_clusters_give_no_standard_error(body, seed, n):
    data = {
        "y": np.random.default_rng(seed).gamma(4, size=n),
        "treated": np.arange(n) % 2,
        "post": np.arange(n) > n / 3,
    }
    model = symgmm.parse(f"let X = [1, treated, post, treated * post]\nparam b[X]\n{body}\nderive twice = 2 * b[post]")
    fit = model.fit(data, cov="cluster", cluster="treated")
    assert fit.std_errors.isna().all() and fit.pvalues.isna().all() and np.isnan(fit.derive("twice").std_error)
    assert any("variance of 0" in warning for warning in fit.warnings)
    assert fit.test("b[post] = 0", stat="wald")["wald"].pvalue is None


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(SATURATED), st.integers(0, 1000), st.sampled_from([1, 5]))
def test_only_the_cell_that_is_fitted_exactly_loses_its_error(body, seed, size):
    random = np.random.default_rng(seed)
    data = {"y": np.append(random.gamma(4, size=40), [random.gamma(4)] * size), "g": [0, 1] * 20 + [2] * size}
    fit = symgmm.parse(f"let X = levels(g)\nparam b[X]\n{body}").fit(data)
    assert fit.std_errors.isna().tolist() == [False, False, True]
    assert fit.derive("b[g=2] - b[g=0]").std_error == pytest.approx(fit.std_errors["b[g=0]"])


@pytest.mark.parametrize("body", SATURATED[:2])
def test_a_small_variance_that_is_real_stays(body):
    data = pd.DataFrame({"g": [0, 1] * 50, "y": 5 + np.random.default_rng(0).normal(size=100) * ([1, 1e-9] * 50)})
    fit = symgmm.parse(f"let X = levels(g)\nparam b[X]\n{body}").fit(data)
    assert_allclose(fit.std_errors, data.groupby("g").y.std(ddof=0) / 50**0.5, 1e-4)


def test_a_perfect_fit_has_no_errors_or_pvalues():
    fit = symgmm.parse("param a, c\nmean y = a + c * x").fit({"x": [0.1, 0.7, 1.3, 2.9], "y": [1.3, 3.1, 4.9, 9.7]})
    assert_allclose(fit.params, [1, 3])
    assert fit.std_errors.isna().all() and fit.test("c = 3")["lr"].pvalue is None


@pytest.mark.parametrize("n", [30, 200, 5000])
@pytest.mark.parametrize(
    "body",
    [
        "minimize abs(u) + 0.03 * u^2",
        "minimize abs(u) + 0.001 * u^2",
        "minimize max(0.2 * u, -0.8 * u) + 0.1 * u^2",
        "minimize sqrt(u^2 + 1e-12)",
        "minimize if(abs(u) < 1e-6, u^2 / 2e-6 + 5e-7, abs(u))",
        "moment logistic(u / 1e-5) - 0.31",
    ],
)
def test_a_corner_is_refused_however_it_is_hidden(body, n):
    for seed in range(3):
        with pytest.raises(symgmm.EstimationError, match=r"corner|no root"):
            symgmm.parse(f"param m\nlet u = y - m\n{body}").fit({"y": np.random.default_rng(seed).normal(size=n + 1)})


@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize(
    "loss", ["sqrt(u^2 + 0.3)", "if(abs(u) < 0.7, u^2 / 2, 0.7 * abs(u) - 0.245)", "log(1 + u^2)", "u^2 + abs(m - 9)"]
)
def test_a_wide_bend_is_accepted(loss, n):
    model = symgmm.parse(f"param m\nlet u = y - m\nminimize {loss}")
    for seed in range(10):
        assert 0.4 < model.fit({"y": np.random.default_rng(seed).normal(size=n)}).std_errors["m"] * n**0.5 < 3


@pytest.mark.parametrize("seed", range(3))
def test_the_weak_instrument_f_is_that_of_the_whole_sample(seed):
    data = instrumented(70_000, seed, strength=0.008)
    data.loc[1000:1010, "x"] *= 60
    fit = symgmm.parse("let X = [1, w, x]\nparam b[X]\nmoment (y - X'b) * [1, w, z1, z2]").fit(data)
    first_stage = sm.OLS(data.x, data[["const", "w", "z1", "z2"]]).fit()
    assert f"F = {first_stage.f_test('z1 = 0, z2 = 0').fvalue:.3g}," in fit.warnings[0]


def test_a_level_that_the_pilot_lacks_is_not_called_collinear():
    data = instrumented(70_000).assign(twice=lambda f: 2 * f.x, rare=lambda f: (f.index == 20) * 1.0)
    with pytest.raises(symgmm.EstimationError, match=r"^`b\[x\]` and `b\[twice\]` are not identified"):
        symgmm.parse("let X = [1, rare, x, twice]\nparam b[X]\nmoment (y - X'b) * X").fit(data)


@pytest.mark.parametrize("seed", range(10))
def test_a_smooth_model_with_wide_errors_is_accepted(seed):
    year = np.linspace(1990, 2020, 30)
    y = np.random.default_rng(seed).logistic(size=30) < (year - 2005) / 6
    peer = sm.Logit(y, sm.add_constant(year)).fit(disp=False)
    for body in ("loglik y * log(p) + (1 - y) * log(1 - p)", "moment (y - p) * [1, year]"):
        fit = symgmm.parse(f"param a, b\nlet p = logistic(a + b * year)\n{body}").fit({"year": year, "y": y})
        assert_allclose(fit.params, peer.params, 1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("body", SATURATED[:3])
def test_a_kernel_that_takes_in_every_row_leaves_only_rounding(body, seed):
    model = symgmm.parse(f"let X = [1, x]\nparam b[X]\n{body.replace('y', 'size')}")
    fit = model.fit(instrumented(100, seed), cov="hac", kernel="truncated", lags=100)
    assert fit.std_errors.isna().all() and "variance of 0" in fit.warnings[-1]


def test_a_likelihood_whose_support_moves_is_not_a_corner():
    y = (np.random.default_rng(24).random(500) ** 0.4 - 1) / -0.4
    text = "param s = 1 in (0, inf), k = 0.1\nloglik -log(s) - (1 + 1 / k) * log(1 + k * y / s)"
    shape, _, scale = stats.genpareto.fit(y, floc=0)
    assert_allclose(symgmm.parse(text).fit({"y": y}).params, [scale, shape], 1e-3)


def test_the_bootstrap_gives_no_error_where_no_resample_moves():
    fit = symgmm.parse("param a, c\nmean y = a + c * yes").fit(instrumented(), cov="cluster", cluster="yes")
    resampled = fit.bootstrap(19)
    assert resampled.std_errors.isna().all() and any("no resample moves" in text for text in resampled.warnings)


def test_a_singular_covariance_is_told_though_each_parameter_has_an_error():
    fit = symgmm.parse("param a, c\nmean y = a + c * one").fit(instrumented().assign(one=lambda f: f.index == 3))
    assert fit.std_errors.notna().all() and "a dummy stands for one row" in fit.warnings[0]


def test_a_weight_that_ignores_an_instrument_is_told():
    model = symgmm.parse("param a, c\nmoment (y - a - c * z3) * [1, z3 / 1000, lag(w)]\noptions method = onestep")
    assert "standard error of an efficient one" in model.fit(instrumented(2000), initial="identity").warnings[-1]
    assert not any("efficient one" in text for text in model.fit(instrumented(2000)).warnings)
