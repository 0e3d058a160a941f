"""ML, pseudo-ML, QGPML and M-estimators against statsmodels, scipy and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from samples import instrumented, matrices, slopes
from scipy import optimize, stats

import symgmm
from symgmm.language.distributions import DISTRIBUTIONS
from symgmm.language.families import FAMILIES

DATA = instrumented(600).assign(wins=lambda frame: np.minimum(frame["count"], 5))
X = matrices(DATA)[0]
HEAD = "let X = [1, w, x]\nparam b[X]\n"
LOG, TRIALS = sm.families.links.Log(), np.column_stack([DATA.wins, 5 - DATA.wins])

# Each distribution's statement, and scipy's log-density of the rows in the index and the other parameters.
DISTRIBUTION_MODELS = {
    "normal": ("param s in (0, inf)\nloglik y ~ normal(X'b, s)", lambda i, s: stats.norm.logpdf(DATA.y, i, s)),
    "bernoulli": (
        "loglik yes ~ bernoulli(normcdf(X'b))",
        lambda i: stats.bernoulli.logpmf(DATA.yes, stats.norm.cdf(i)),
    ),
    "binomial": (
        "loglik wins ~ binomial(5, logistic(X'b))",
        lambda i: stats.binom.logpmf(DATA.wins, 5, stats.logistic.cdf(i)),
    ),
    "poisson": ("loglik count ~ poisson(exp(X'b))", lambda i: stats.poisson.logpmf(DATA["count"], np.exp(i))),
    "negbin": (
        "param k in (0, inf)\nloglik count ~ negbin(exp(X'b), k)",
        lambda i, k: stats.nbinom.logpmf(DATA["count"], k, k / (k + np.exp(i))),
    ),
    "gamma": (
        "param k in (0, inf)\nloglik size ~ gamma(exp(X'b), k)",
        lambda i, k: stats.gamma.logpdf(DATA["size"], k, scale=np.exp(i) / k),
    ),
    "exponential": ("loglik size ~ exponential(exp(X'b))", lambda i: stats.expon.logpdf(DATA["size"], scale=np.exp(i))),
    "student": (
        "param df in (0, inf), s in (0, inf)\nloglik size ~ student(df, X'b, s)",
        lambda i, df, s: stats.t.logpdf(DATA["size"], df, i, s),
    ),
}
FAMILY_MODELS = {
    "normal": ("mean size = exp(X'b)", DATA["size"], sm.families.Gaussian(LOG)),
    "poisson": ("mean count = exp(X'b)\nfamily poisson", DATA["count"], sm.families.Poisson()),
    "gamma": ("mean size = exp(X'b)\nfamily gamma", DATA["size"], sm.families.Gamma(LOG)),
    "bernoulli": (
        "mean yes = normcdf(X'b)\nfamily bernoulli",
        DATA.yes,
        sm.families.Binomial(sm.families.links.Probit()),
    ),
    "binomial": ("mean wins = 5 * logistic(X'b)\nfamily binomial(5)", TRIALS, sm.families.Binomial()),
    "negbin": ("mean count = exp(X'b)\nfamily negbin(2)", DATA["count"], sm.families.NegativeBinomial(alpha=0.5)),
}


def fitted(text, **options):
    return symgmm.parse(HEAD + text).fit(DATA, **options)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_each_distribution_maximises_scipys_likelihood_with_its_hessian_and_scores(distribution):
    text, density = DISTRIBUTION_MODELS[distribution]
    fit = fitted(text, information="hessian")

    def rows(theta):
        return density(X @ theta[:3], *theta[3:])

    theta = fit.params.to_numpy()
    scores, hessian = slopes(rows, theta), slopes(lambda t: slopes(rows, t, 1e-4).sum(axis=0), theta, 1e-4)
    bread = np.linalg.inv(-hessian)
    assert fit.loglik == pytest.approx(rows(theta).sum(), rel=1e-12)
    assert np.abs(bread @ scores.sum(axis=0) / fit.std_errors).max() < 1e-6
    assert_allclose(fit.std_errors, np.sqrt(bread.diagonal()), rtol=1e-5)
    assert_allclose(fitted(text, information="opg").cov, np.linalg.inv(scores.T @ scores), rtol=1e-5)
    robust = fitted(text, information="hessian", cov="robust")
    assert_allclose(robust.std_errors, np.sqrt((bread @ scores.T @ scores @ bread).diagonal()), rtol=1e-5)


@pytest.mark.parametrize("distribution", ["bernoulli", "binomial", "poisson"])
def test_expected_information_matches_a_glm(distribution):
    peer = sm.GLM(FAMILY_MODELS[distribution][1], X, FAMILY_MODELS[distribution][2]).fit(tol=1e-14)
    fit = fitted(DISTRIBUTION_MODELS[distribution][0])
    assert_allclose(fit.params, peer.params, rtol=1e-7)
    assert_allclose(fit.std_errors, peer.bse, rtol=1e-7)
    assert (fit.loglik, fit.aic, fit.bic) == pytest.approx((peer.llf, peer.aic, peer.bic_llf), rel=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_matches_a_glm(family):
    text, response, peer_family = FAMILY_MODELS[family]
    model = sm.GLM(response, X, peer_family)
    peer = model.fit(tol=1e-15, tol_criterion="params", maxiter=200)
    fit = fitted(text, cov="classical")
    assert_allclose(fit.params, peer.params, rtol=1e-8)
    pearson = peer.pearson_chi2 / peer.df_resid
    assert_allclose(fit.std_errors, peer.bse * np.sqrt(pearson / peer.scale), rtol=1e-7)
    sandwich = model.fit(method="newton", start_params=peer.params, cov_type="HC0")
    assert_allclose(fitted(text, information="hessian").std_errors, sandwich.bse, rtol=1e-6)


@pytest.mark.parametrize(
    ("ours", "kind", "theirs"),
    [
        ({"cov": "robust"}, "HC0", None),
        ({"cov": "cluster", "cluster": "firm", "small": True}, "cluster", {"groups": DATA.firm}),
        ({"cov": "hac", "lags": 5}, "HAC", {"maxlags": 5}),
    ],
)
def test_logit_covariances_match_statsmodels(ours, kind, theirs):
    peer = sm.Logit(DATA.yes, X).fit(disp=False, tol=1e-12, cov_type=kind, **({"cov_kwds": theirs} if theirs else {}))
    fit = fitted("loglik yes ~ bernoulli(logistic(X'b))", **ours)
    assert_allclose(fit.std_errors, peer.bse, rtol=1e-8)
    assert_allclose(fit.predict(), peer.predict(), rtol=1e-9)
    assert_allclose(fit.residuals(), peer.resid_response, rtol=1e-8)


def test_weights_give_weighted_least_squares_with_robust_errors():
    peer = sm.WLS(DATA.y, X, DATA.weight).fit(cov_type="HC0")
    fit = fitted("weights weight\nmean y = X'b")
    assert_allclose(fit.params, peer.params, rtol=1e-10)
    assert_allclose(fit.std_errors, peer.bse, rtol=1e-10)


def test_a_custom_family_equals_the_named_one():
    named = fitted("mean count = exp(X'b)\nfamily poisson")
    custom = fitted("mean count = exp(X'b)\nfamily custom(m): -m, log(m)")
    assert_allclose(custom.cov, named.cov, rtol=1e-9)


def test_qgpml_takes_its_three_steps():
    fit = fitted("mean count = exp(X'b)\nfamily negbin\nparam a in (0, inf)\nvariance exp(X'b) + a * exp(X'b)^2")
    mean = sm.GLM(DATA["count"], X, sm.families.Poisson()).fit(tol=1e-14).mu
    alpha = ((DATA["count"] - mean) ** 2 - mean) @ mean**2 / np.sum(mean**4)
    peer = sm.GLM(DATA["count"], X, sm.families.NegativeBinomial(alpha=alpha)).fit(tol=1e-15, tol_criterion="params")
    assert fit.variance_params == pytest.approx({"a": alpha}, rel=1e-8)
    assert_allclose(fit.params, peer.params, rtol=1e-8)


def test_qgpml_of_a_normal_mean_is_feasible_gls():
    fit = fitted("mean y = X'b\nparam c = 1, d\nvariance c + d * z1^2", cov="classical")
    design = np.column_stack([DATA.const, DATA.z1**2])
    variance = sm.OLS(sm.OLS(DATA.y, X).fit().resid ** 2, design).fit().fittedvalues
    peer = sm.WLS(DATA.y, X, 1 / variance).fit(cov_type="fixed scale")
    assert_allclose(fit.params, peer.params, rtol=1e-9)
    assert_allclose(fit.std_errors, peer.bse, rtol=1e-9)


def test_qgpml_of_several_normal_means_is_sur():
    from linearmodels.system import SUR

    peer = SUR({"a": (DATA.y, DATA[["const", "w", "x"]]), "b": (DATA.x, DATA[["const", "z1"]])}).fit(
        cov_type="unadjusted"
    )
    fit = fitted("mean y = X'b\nparam c, d\nmean x = c + d * z1", method="qgpml", cov="classical")
    assert_allclose(fit.params, peer.params, rtol=1e-9)
    assert_allclose(fit.std_errors, peer.std_errors, rtol=1e-9)


@pytest.mark.parametrize("shift", [0, 1000])
def test_hubers_loss_matches_scipy_even_where_it_starts_flat(shift):
    peer = optimize.least_squares(
        lambda b: DATA.y - X @ b, np.zeros(3), loss="huber", f_scale=0.7, xtol=1e-15, ftol=None, gtol=None
    )
    fit = fitted(f"let u = y + {shift} - X'b\nminimize if(abs(u) <= 0.7, u^2 / 2, 0.7 * abs(u) - 0.245)")
    assert_allclose(fit.params - [shift, 0, 0], peer.x, rtol=1e-6)


def test_a_tobit_in_large_units_needs_no_start():
    text = "param s in (0, inf)\nlet h = {} * max(y, 0)\n"
    text += "loglik if(h > 0, log(normpdf((h - X'b) / s) / s), log(normcdf(-X'b / s)))"
    assert_allclose(fitted(text.format(1000)).params, 1000 * fitted(text.format(1)).params, rtol=1e-8)


@pytest.mark.parametrize("link", ["normcdf", "logistic"])
def test_a_start_deep_in_the_tails_reaches_the_same_estimate(link):
    text = f"loglik yes * log({link}(X'b)) + (1 - yes) * log(1 - {link}(X'b))"
    assert_allclose(fitted(text, start={"b[x]": -100}).params, fitted(text).params, rtol=1e-8)
