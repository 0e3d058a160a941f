"""Cluster and HAC covariances against the n by n matrix that defines them, across blocks, gaps and units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import EXPONENTIAL, LINEAR, instrumented

import symgmm
from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.data.memory import sample

DATA = instrumented(900)
MEANS = "param a, b\nmoment [y - a, size - b]"
ROWS = (DATA[["y", "size"]] - DATA[["y", "size"]].mean()).to_numpy()
TEXTBOOK = {
    "bartlett": lambda x: np.maximum(1 - x, 0),
    "parzen": lambda x: np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3),
    "qs": lambda x: np.where(
        x == 0, 1, 25 / (12 * np.pi**2 * np.maximum(x, 1e-9) ** 2) * (np.sinc(1.2 * x) - np.cos(1.2 * np.pi * x))
    ),
    "truncated": lambda x: 1.0 * (x <= 1),
    "tukey": lambda x: (x <= 1) * (1 + np.cos(np.pi * x)) / 2,
}


@pytest.fixture
def small_blocks(monkeypatch):
    """Several blocks, none of them kept, as on large data."""
    monkeypatch.setattr(sample, "BLOCK_ROWS", 256)
    monkeypatch.setattr(sample, "_KEPT_CELLS", 0)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("bandwidth", [2.0, 7.5, 300.0])
@pytest.mark.parametrize("order", ["", "time t", "panel unit, t"])
@pytest.mark.parametrize("kernel", HAC_KERNELS)
def test_hac_equals_its_definition(kernel, order, bandwidth):
    time = np.cumsum(np.random.default_rng(1).choice([1, 1, 1, 2, 40], len(DATA))) if order else np.arange(len(DATA))
    unit = DATA.firm.to_numpy() % 3 * order.startswith("panel")
    weights = TEXTBOOK[kernel](np.abs(time - time[:, None]) / bandwidth) * (unit == unit[:, None])
    expected = ROWS.T @ weights @ ROWS / len(ROWS) ** 2
    fit = symgmm.parse(f"{order}\n{MEANS}").fit(
        DATA.assign(t=time, unit=unit), cov="hac", kernel=kernel, bandwidth=bandwidth
    )
    defined = np.outer(*[expected.diagonal() > 0] * 2)
    assert_allclose(fit.cov, np.where(defined, expected, np.nan), rtol=1e-9)


def test_the_default_number_of_lags_depends_on_n_alone():
    assert symgmm.parse(MEANS).fit(DATA, cov="hac", kernel="qs").to_dict()["bandwidth"] == int(4 * 9 ** (2 / 9)) + 1


def test_prewhitening_recolours_the_residuals_of_a_var():
    coefficients = np.linalg.lstsq(ROWS[:-1], ROWS[1:])[0].T
    residuals, lags = ROWS[1:] - ROWS[:-1] @ coefficients.T, np.arange(len(ROWS) - 1)
    recolour = np.linalg.inv(np.eye(2) - coefficients)
    inner = residuals.T @ TEXTBOOK["bartlett"](np.abs(lags - lags[:, None]) / 5) @ residuals
    fit = symgmm.parse(MEANS).fit(DATA, cov="hac", lags=4, prewhite=True)
    assert_allclose(fit.cov, recolour @ inner @ recolour.T / len(ROWS) ** 2, rtol=1e-10)


@pytest.mark.parametrize("method", ["twostep", "cue", "et"])
@pytest.mark.parametrize(
    "options", [{}, {"cov": "cluster", "cluster": "firm", "center": True}, {"cov": "hac"}], ids=str
)
def test_blocks_and_threads_change_nothing(method, options, monkeypatch, request):
    model = symgmm.parse(EXPONENTIAL)
    whole = model.fit(DATA, method=method, **options)
    request.getfixturevalue("small_blocks")
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("SYMGMM_THREADS", threads)
        results.append(model.fit(DATA, method=method, **options))
    assert results[0].to_dict() == results[1].to_dict()
    assert_allclose(results[0].params, whole.params, rtol=1e-9)
    assert_allclose(results[0].cov, whole.cov, rtol=1e-8)


@pytest.mark.parametrize("text", [EXPONENTIAL, "let X = [1, w, x]\nparam b[X]\nloglik yes ~ bernoulli(normcdf(X'b))"])
def test_a_first_solve_on_a_subsample_changes_nothing(text, monkeypatch):
    whole = symgmm.parse(text).fit(DATA)
    monkeypatch.setattr(sample, "PILOT_ROWS", 200)
    assert_allclose(symgmm.parse(text).fit(DATA).params, whole.params, rtol=1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"cov": "cluster", "cluster": "year", "method": "onestep"}, {"cov": "hac"}], ids=str
)
def test_a_factor_kept_as_codes_equals_its_dummies(options, monkeypatch):
    model = symgmm.parse(LINEAR.replace("[1, w,", "[1, factor(firm), w,"))
    dense = model.fit(DATA, **options)
    monkeypatch.setattr(sample, "_WIDE_CELLS", 0)
    assert_allclose(model.fit(DATA, **options).cov, dense.cov, rtol=1e-7, atol=1e-14)


# From R's sandwich 3.0.2: bwAndrews or bwNeweyWest with weights = 1, then kernHAC with adjust = FALSE and tol = 0.
@pytest.mark.parametrize(
    ("kernel", "rule", "prewhite", "bandwidth", "error"),
    [
        ("bartlett", "andrews", False, 3.80386805928, 0.0892558455624),
        ("bartlett", "andrews", True, 0.725546930748, 0.0929183375859),
        ("bartlett", "neweywest", False, 8.18780506542, 0.0882660846826),
        ("bartlett", "neweywest", True, 5.23991863531, 0.0901954472977),
        ("parzen", "andrews", True, 2.05327299149, 0.093040850989),
        ("parzen", "neweywest", False, 12.2669733214, 0.0881503516099),
        ("qs", "andrews", False, 3.13715276648, 0.0899501596853),
        ("qs", "neweywest", True, 4.29245793846, 0.0897002351202),
        ("truncated", "andrews", False, 1.56869502603, 0.092948295802),
        ("tukey", "andrews", True, 1.34719519716, 0.0929888900383),
    ],
)
@pytest.mark.parametrize("criterion", ["moment (y - X'b) * X", "mean y = X'b"])
def test_automatic_bandwidths_match_r(criterion, kernel, rule, prewhite, bandwidth, error):
    frame = instrumented().assign(x=lambda frame: frame.x.rolling(3, min_periods=1).mean())
    model = symgmm.parse(f"let X = [1, w, x]\nparam b[X]\n{criterion}")
    fit = model.fit(frame, cov="hac", kernel=kernel, bandwidth=rule, prewhite=prewhite)
    assert (fit.to_dict()["bandwidth"], fit.std_errors["b[x]"]) == pytest.approx((bandwidth, error), rel=1e-10)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("clusters", [50, 600, 3000])
@pytest.mark.parametrize("spacing", [1, -1, 10**9])
def test_cluster_sums_equal_their_definition_however_the_clusters_are_scattered(clusters, spacing):
    frame = instrumented(6000).assign(g=np.random.default_rng(2).integers(clusters, size=6000) * spacing)
    sums = (frame[["y", "size"]] - frame[["y", "size"]].mean()).groupby(frame.g).sum().to_numpy()
    assert_allclose(symgmm.parse(MEANS).fit(frame, cov="cluster", cluster="g").cov, sums.T @ sums / 6000**2, rtol=1e-10)
