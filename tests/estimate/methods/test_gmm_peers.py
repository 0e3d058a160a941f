"""GMM estimates, errors and J against linearmodels, statsmodels and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS, IVGMM, IVGMMCUE, IVLIML
from linearmodels.system import IV3SLS
from numpy.testing import assert_allclose
from samples import EXPONENTIAL, LINEAR, instrumented, matrices
from statsmodels.sandbox.regression.gmm import NonlinearIVGMM

import symgmm

DATA = instrumented()
X, Z = matrices(DATA)
PARTS = DATA.y, DATA[["const", "w"]], DATA[["x"]], DATA[["z1", "z2", "z3"]]
MODEL = symgmm.parse(LINEAR)


def agree(fit, params, errors, rtol=1e-8):
    assert_allclose(fit.params, params, rtol=rtol)
    assert_allclose(fit.std_errors, errors, rtol=rtol)


@pytest.mark.parametrize(
    ("ours", "kind", "theirs"),
    [
        ({}, "robust", {}),
        ({"center": True}, "robust", {"center": True}),
        ({"cov": "hac", "lags": 6}, "kernel", {"kernel": "bartlett", "bandwidth": 6}),
        ({"cov": "hac", "lags": 6, "center": True}, "kernel", {"kernel": "bartlett", "bandwidth": 6, "center": True}),
        ({"cov": "hac", "kernel": "parzen", "lags": 9}, "kernel", {"kernel": "parzen", "bandwidth": 9}),
        ({"cov": "hac", "kernel": "qs", "bandwidth": 4}, "kernel", {"kernel": "qs", "bandwidth": 4}),
        ({"cov": "cluster", "cluster": "firm"}, "clustered", {"clusters": DATA.firm.to_numpy()}),
    ],
)
@pytest.mark.parametrize("method", ["twostep", "iterated"])
def test_linear_gmm_matches_linearmodels(ours, kind, theirs, method):
    rounds = 2 if method == "twostep" else 300
    peer = IVGMM(*PARTS, weight_type=kind, **theirs).fit(iter_limit=rounds, tol=1e-30, cov_type=kind, **theirs)
    fit = MODEL.fit(DATA, method=method, **ours)
    agree(fit, peer.params, peer.std_errors)
    assert fit.overid["j"].stat == pytest.approx(peer.j_stat.stat, rel=1e-7)
    assert fit.overid["j"].pvalue == pytest.approx(peer.j_stat.pval, rel=1e-6)


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {"cov_type": "robust"}),
        ({"cov": "classical"}, {"cov_type": "unadjusted"}),
        ({"cov": "cluster", "cluster": "firm"}, {"cov_type": "clustered", "clusters": DATA.firm}),
    ],
)
def test_one_step_is_two_stage_least_squares(ours, theirs, small):
    peer = IV2SLS(*PARTS).fit(debiased=small, **theirs)
    fit = MODEL.fit(DATA, method="onestep", small=small, **ours)
    agree(fit, peer.params, peer.std_errors)
    assert fit.overid == {}


def test_two_way_clusters_match_statsmodels():
    peer = sm.OLS(DATA.y, X).fit(
        cov_type="cluster", cov_kwds={"groups": DATA[["firm", "year"]].to_numpy(), "use_correction": False}
    )
    fit = symgmm.parse(LINEAR.replace("* Z", "* X")).fit(DATA, cov="cluster", cluster=["firm", "year"])
    agree(fit, peer.params, peer.bse)


def test_weights_match_linearmodels():
    peer = IVGMM(*PARTS, weights=DATA.weight).fit()
    agree(symgmm.parse("weights weight" + LINEAR).fit(DATA), peer.params, peer.std_errors)


def test_classical_gives_sargan_and_under_cue_liml():
    assert MODEL.fit(DATA, cov="classical").overid["j"].stat == pytest.approx(IV2SLS(*PARTS).fit().sargan.stat)
    assert_allclose(MODEL.fit(DATA, cov="classical", method="cue").params, IVLIML(*PARTS).fit().params, rtol=1e-9)


def test_cue_is_no_higher_than_linearmodels_finds():
    peer, fit = IVGMMCUE(*PARTS, center=False).fit(), MODEL.fit(DATA, method="cue")
    assert peer.j_stat.stat - 1e-6 < fit.overid["j"].stat <= peer.j_stat.stat + 1e-12
    assert_allclose(fit.params, peer.params, rtol=1e-4)


def test_a_classical_system_is_three_stage_least_squares():
    text = LINEAR + "param c, d\nmoment (size - c - d * y) * Z"
    second = DATA["size"], DATA[["const"]], DATA[["y"]], DATA[["w", "z1", "z2", "z3"]]
    peer = IV3SLS({"first": PARTS, "second": second}).fit(cov_type="unadjusted")
    assert_allclose(symgmm.parse(text).fit(DATA, cov="classical").params, peer.params, rtol=1e-9)


def test_nonlinear_gmm_matches_statsmodels():
    peer = NonlinearIVGMM(DATA["count"].to_numpy(), X, Z, lambda b, x: np.exp(x @ b)).fit(
        np.zeros(3),
        maxiter=2,
        inv_weights=Z.T @ Z / len(Z),
        wargs={"centered": False},
        has_optimal_weights=False,
        optim_args={"gtol": 1e-10, "disp": False},
    )
    fit = symgmm.parse(EXPONENTIAL).fit(DATA)
    agree(fit, peer.params, peer.bse, rtol=1e-5)
    assert fit.overid["j"].stat == pytest.approx(peer.jval, rel=1e-5)


def test_a_given_first_weight_and_the_efficient_covariance_match_the_closed_form():
    weight, n = np.diag([1.0, 2, 3, 4, 5]), len(X)
    first = np.linalg.solve(X.T @ Z @ weight @ Z.T @ X, X.T @ Z @ weight @ Z.T @ DATA.y)
    assert_allclose(MODEL.fit(DATA, method="onestep", initial=weight).params, first, rtol=1e-10)
    fit = MODEL.fit(DATA, vcov="efficient")
    rows = Z * (DATA.y - X @ fit.params).to_numpy()[:, None]
    assert_allclose(fit.cov, np.linalg.inv(X.T @ Z @ np.linalg.solve(rows.T @ rows / n, Z.T @ X) / n), rtol=1e-9)


def test_derived_values_follow_the_delta_method():
    fit = symgmm.parse(LINEAR + "derive ratio = b[w] / b[x]").fit(DATA)
    _, w, x = fit.params
    gradient = np.array([0, 1 / x, -w / x**2])
    expected = {"estimate": w / x, "std_error": np.sqrt(gradient @ fit.cov.to_numpy() @ gradient)}
    assert fit.to_dict()["derived"]["ratio"] == pytest.approx(expected, rel=1e-12)
    assert fit.derive("b[w] / b[x]").std_error == pytest.approx(expected["std_error"], rel=1e-12)


def test_weak_instruments_are_reported_with_the_first_stage_f():
    weak = instrumented(strength=0.1)
    first_stage = sm.OLS(weak.x, matrices(weak)[1]).fit().f_test(np.eye(5)[2:]).fvalue
    assert any(f"F = {first_stage:.3g}" in warning for warning in MODEL.fit(weak).warnings)
    assert MODEL.fit(DATA).warnings == ()
