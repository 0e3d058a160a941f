"""The search finds a peak, a sigmoid or a wave wherever it lies, without start values."""

import numpy as np
import pytest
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
