"""The search finds a curve wherever it lies, takes no flat place or pole for a minimum, and says what it saw."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from scipy.special import expit

import symgmm


def bell(x, m, s):
    return np.exp(-(((x - m) / s) ** 2) / 2)


# The declarations, the mean, the same in numpy, and a truth for x between 1900 and 2020.
CURVES = {
    "peak": (
        "c, A, m, s in (0, inf)",
        "c + A * exp(-(x - m)^2 / (2 * s^2))",
        lambda x, c, a, m, s: c + a * bell(x, m, s),
        lambda r: [2, 5, r.uniform(1910, 2010), r.uniform(2, 5)],
    ),
    "two peaks": (
        "A, m, s, B, k, t",
        "A * normpdf((x - m) / s) + B * normpdf((x - k) / t)",
        lambda x, a, m, s, b, k, t: (a * bell(x, m, s) + b * bell(x, k, t)) / np.sqrt(2 * np.pi),
        lambda r: [12, r.uniform(1910, 1950), 3, 8, r.uniform(1970, 2010), 4],
    ),
    "calendar years": (
        "top, a, b",
        "top / (1 + exp(-a - b * x))",
        lambda x, top, a, b: top * expit(a + b * x),
        lambda r: [9, -0.1 * r.uniform(1940, 1980), 0.1],
    ),
    "wave": (
        "c, A, w, phase",
        "c + A * sin(w * x + phase)",
        lambda x, c, a, w, phase: c + a * np.sin(w * x + phase),
        lambda r: [3, 2, r.uniform(0.1, 2), 1],
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("criterion", ["mean y = mu", "param sd in (0, inf)\nloglik y ~ normal(mu, sd)"])
@pytest.mark.parametrize("name", CURVES)
def test_a_curve_is_found_without_start_values(name, criterion, seed):
    (declared, mean, curve, draw), random, x = CURVES[name], np.random.default_rng(seed), np.linspace(1900, 2020, 150)
    truth = draw(random)
    y = curve(x, *truth) + 0.3 * random.normal(size=len(x))
    fit = symgmm.parse(f"param {declared}\nlet mu = {mean}\n{criterion}").fit({"x": x, "y": y})
    assert_allclose(fit.predict(), curve(x, *curve_fit(curve, x, y, truth, xtol=1e-13, ftol=1e-13)[0]), atol=1e-4)


@pytest.mark.parametrize(
    "criterion",
    ["mean y = mu\nfamily poisson", "loglik y * log(mu) - mu", "moment (y - mu) * derivative(mu, [c, A, m, s]) / mu"],
)
def test_a_peak_is_found_in_counts(criterion):
    x = np.arange(200.0)
    data = {"x": x, "y": np.random.default_rng(1).poisson(5 + 30 * bell(x, 163, 4))}
    fit = symgmm.parse(f"param {CURVES['peak'][0]}\nlet mu = {CURVES['peak'][1]}\n{criterion}").fit(data)
    assert_allclose(fit.params, [5, 30, 163, 4], 0.2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("criterion", "respond"),
    [
        ("loglik y ~ normal(0, mu)", lambda r, peak: r.normal(0, 1 + 4 * peak)),
        ("loglik y ~ normal(0, exp(mu))", lambda r, peak: r.normal(0, 1 + 4 * peak)),
        ("loglik y ~ bernoulli(logistic(mu))", lambda r, peak: r.random(len(peak)) < 0.15 + 0.65 * peak),
        ("loglik y ~ bernoulli(mu)", lambda r, peak: r.random(len(peak)) < 0.15 + 0.5 * peak),
        ("mean log(y + 1) = log(mu)", lambda r, peak: r.poisson(5 + 30 * peak)),
    ],
)
def test_a_peak_is_found_wherever_it_stands_in_the_criterion(criterion, respond, seed):
    random = np.random.default_rng(seed)
    x, centre = random.uniform(400, 700, 600), random.uniform(430, 670)
    model = symgmm.parse(f"param {CURVES['peak'][0]}\nlet mu = {CURVES['peak'][1]}\n{criterion}")
    assert model.fit({"x": x, "y": respond(random, bell(x, centre, 10))}).params["m"] == pytest.approx(centre, abs=6)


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
