"""A fit takes no flat place or pole for a minimum, and its error says what the search saw."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import symgmm


def counts(seed):
    random = np.random.default_rng(seed)
    (x, z), g = random.normal(size=(2, 120)), random.integers(4, size=120)
    y = random.poisson(np.exp(0.7 + 0.3 * x) * random.gamma(2, 0.5, 120)) * (g != seed % 4)
    return pd.DataFrame({"x": x, "z": z, "g": g, "y": y, "d": y > 1, "w": 100 + 20 * z})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "body",
    [
        "mean y = exp(X'b)",
        "mean d = logistic(X'b)",
        "moment (y - exp(X'b)) * X",
        "param k in (0, inf)\nloglik y ~ negbin(exp(X'b), k)",
        "param m, s in (0, inf)\nloglik d ~ bernoulli(normcdf(X'b))\nloglik w ~ normal(m, s)",
        "param m, s in (0, inf)\nloglik d ~ bernoulli(logistic(X'b))\nloglik w ~ normal(m + b[x] * x, s)",
    ],
)
def test_separation_is_named_in_every_kind_of_model(body, seed):
    with pytest.raises(symgmm.EstimationError, match="separation"):
        symgmm.parse(f"let X = [1, x, factor(g)]\nparam b[X]\n{body}").fit(counts(seed))


@pytest.mark.parametrize("body", ["mean z = {}", "minimize (z - ({}))^2", "moment (z - ({})) * [1, x]"])
def test_a_start_at_a_pole_is_no_minimum(body):
    data = counts(0).assign(z=lambda f: 1 + f.x / 2 + f.z / 3)
    fit = symgmm.parse("param a, c in (0, pi)\n" + body.format("a + tan(c) * x")).fit(data)
    slope, level = np.polyfit(data.x, data.z, 1)
    assert_allclose(fit.params, [level, np.arctan(slope)])


@pytest.mark.parametrize("far", [-3000, -400, 400, 3000])
@pytest.mark.parametrize(
    "body",
    [
        "loglik y ~ bernoulli(1 - exp(-exp(a + b * x)))",
        "loglik 1 - y ~ bernoulli(exp(-exp(a + b * x)))",
        "mean y = 1 - exp(-exp(a + b * x))\nfamily bernoulli\noptions cov = robust",
    ],
)
def test_a_far_row_that_is_predicted_rightly_adds_nothing(body, far):
    x, chance = np.random.default_rng(0).uniform(-1, 1, (2, 200))
    y = (chance + 1) / 2 < -np.expm1(-np.exp(2 * x))
    link = sm.families.Binomial(sm.families.links.CLogLog())
    peer = sm.GLM(y * 1.0, sm.add_constant(x), link).fit(tol=1e-14)
    fit = symgmm.parse(f"param a, b\n{body}").fit({"x": [*x, far], "y": [*y, far > 0]})
    assert_allclose([*fit.params, fit.loglik], [*peer.params, peer.llf], 1e-6)
    assert "robust" in body or np.allclose(fit.std_errors, peer.bse, 1e-5)


@pytest.mark.parametrize("factor", [1.005, 1000, 0.001])
def test_a_high_power_of_a_product_stays_finite(factor):
    fit = symgmm.parse(f"param b = {1 / factor}\nmean y = ({factor} * b)^180").fit({"y": [1.0, 2.5, 4.0]})
    assert fit.params["b"] == pytest.approx(2.5 ** (1 / 180) / factor)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("loglik d ~ bernoulli(exp(a + b * x))", "probability of `d` reaches 1"),
        ("mean d = 0.5 + a + b * x\nfamily bernoulli", "probability of `d` reaches"),
        ("loglik d ~ poisson(1 + a + b * x)", "mean of `d` reaches 0"),
    ],
)
def test_a_probability_or_mean_at_the_end_of_its_range_is_named(body, words):
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    with pytest.raises(symgmm.EstimationError, match=words):
        symgmm.parse(f"param a, b\n{body}").fit({"x": x, "d": 2 * x + noise > 0})


def test_a_failed_search_claims_no_more_than_it_saw():
    with pytest.raises(symgmm.EstimationError, match="no root of the moments was found"):
        symgmm.parse("param a = 1\nmoment w + a^2").fit(counts(0))


def test_restricted_searches_survive_starts_where_the_curvature_overflows():
    random = np.random.default_rng(0)
    x, w = random.normal(size=(2, 500))
    y1, y2 = random.gamma(3, np.exp([0.4 + 0.5 * x - 0.6 * w, 0.7 + 0.5 * x]) / 3)
    data = {"x": x, "w": w, "y1": y1, "y2": y2}
    fit = symgmm.parse("param a, b, s in (0, inf)\nloglik y2 ~ gamma(exp(a + b * x), s)").fit(data)
    assert_allclose(fit.confset("b").intervals[0], fit.conf_int().loc["b"], 0.01)
    means = "mean y1 = exp(a + b * x + c * w)\nmean y2 = exp(d + b * x)\nfamily gamma"
    tests = symgmm.parse(f"param a, b, c, d\n{means}").fit(data).test("b + 2 * c = -0.7, c = -0.6")
    assert tests["lr"].pvalue == pytest.approx(tests["wald"].pvalue, abs=0.05)


def test_a_restricted_cue_does_not_slide_to_where_a_few_rows_dwarf_the_rest():
    text = "param a, b, e\nmoment (y - exp(a + b * x + e * w)) * [1, w, z1, z2, z3]"
    told = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        z1, z2, z3, w, v = rng.normal(size=(5, 200))
        x = 0.5 * (z1 + z2 - z3 + v)
        data = {"y": rng.gamma(4, np.exp(0.5 + 0.4 * x + 0.3 * w) / 4), "x": x, "w": w, "z1": z1, "z2": z2, "z3": z3}
        tests = symgmm.parse(text).fit(data, method="cue").test("e = 0")
        far = abs(tests.to_dict()["hypotheses"]["e = 0"]["restricted"]["b"]) > 3
        assert far == any("only a remote minimum" in warning for warning in tests.warnings)
        told += far
    assert told < 6


def test_moments_that_shrink_until_they_underflow_are_no_minimum():
    model = symgmm.parse(
        "param a, b, e, h\nmoment (y - exp(a + b * x + e * w + h * t)) * exp(-e) * [1, w, t, z1, z2, z3]"
    )
    for seed in range(10, 16):
        rng = np.random.default_rng(seed)
        z1, z2, z3, w, v = rng.normal(size=(5, 200))
        x, t = 0.5 * (z1 + z2 - z3 + v), np.arange(200) % 7 + 1
        y = rng.gamma(4, np.exp(0.5 + 0.4 * x + 0.3 * w) / 4)
        fit = model.fit({"y": y, "x": x, "w": w, "t": t, "z1": z1, "z2": z2, "z3": z3}, method="onestep")
        assert_allclose(fit.params, [0.5, 0.4, 0.3, 0], atol=0.3)
