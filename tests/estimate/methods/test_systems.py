"""In a system, each equation has its own variance, its own count of parameters, and its own units."""

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.system import SUR
from numpy.testing import assert_allclose
from samples import instrumented

import symgmm

DATA = instrumented(60).assign(hours=lambda f: 1000 * (f.y + 2 * f.z2 + f["size"]))
HEAD = "let X = [1, w, x]\nlet W = [1, z1]\nparam b[X], c[W]\n"
MEANS, MOMENTS = "mean y = X'b\nmean hours = W'c", "moment (y - X'b) * X\nmoment (hours - W'c) * W"
DESIGNS = [("y", ["const", "w", "x"]), ("hours", ["const", "z1"])]
PEER_COVARIANCES = [
    ({"cov": "classical"}, {}),
    ({"cov": "robust"}, {"cov_type": "HC1"}),
    ({"cov": "cluster", "cluster": "year"}, {"cov_type": "cluster", "cov_kwds": {"groups": DATA.year}}),
]


@pytest.mark.parametrize(("options", "theirs"), PEER_COVARIANCES)
@pytest.mark.parametrize("body", [MEANS, MOMENTS])
def test_small_gives_least_squares_equation_by_equation(body, options, theirs):
    fit = symgmm.parse(HEAD + body).fit(DATA, small=True, **options)
    peers = [sm.OLS(DATA[y], DATA[x]).fit(use_t=True, **theirs) for y, x in DESIGNS]
    assert_allclose(fit.std_errors, np.concatenate([peer.bse for peer in peers]))
    assert_allclose(fit.pvalues, np.concatenate([peer.pvalues for peer in peers]), 1e-6)
    assert_allclose(fit.conf_int(), np.concatenate([peer.conf_int() for peer in peers]))
    assert fit.test("c = [900, 0]")["wald"].pvalue == pytest.approx(peers[1].f_test("const = 900, z1 = 0").pvalue)
    assert fit.derive("2 * c[z1]").std_error == pytest.approx(2 * peers[1].bse["z1"])


def test_classical_means_have_the_covariances_of_their_residuals():
    equations = {y: {"dependent": DATA[y], "exog": DATA[x]} for y, x in DESIGNS}
    peer = SUR(equations).fit(method="ols", cov_type="unadjusted", debiased=True)
    fit = symgmm.parse(HEAD + MEANS).fit(DATA, cov="classical")
    assert_allclose(fit.cov, peer.cov)
    assert fit.loglik == pytest.approx(symgmm.parse(HEAD + MEANS).fit(DATA).loglik)
    across = fit.test("c[z1] = 1000 * b[x]")
    assert [s.pvalue for s in across.hypotheses.popitem()[1].values()] == pytest.approx([across["wald"].pvalue] * 5)


@pytest.mark.parametrize("information", ["expected", "hessian"])
@pytest.mark.parametrize("family", ["normal", "poisson", "gamma"])
def test_an_unrelated_equation_changes_nothing(family, information):
    own = f"param a, c\nmean size = exp(a + c * x)\nfamily {family}\n"
    fits = [
        symgmm.parse(own + other).fit(DATA, cov="classical", information=information)
        for other in ("", "param d, e, f\nmean 50 * count = exp(d + e * w + f * x)")
    ]
    assert_allclose(fits[1].std_errors[:2], fits[0].std_errors, 1e-6)
    for alone, joint in zip(*(fit.test("c = 0.1").hypotheses["c = 0.1"].values() for fit in fits), strict=True):
        assert (joint.stat, joint.law) == (pytest.approx(alone.stat), alone.law)


@pytest.mark.parametrize("unit", [1e6, 1e12])
@pytest.mark.parametrize(
    "form", ["mean big = d + e * w\nmean size = {}", "minimize (big - d - e * w)^2\nminimize (size - {})^2"]
)
def test_an_equation_in_large_units_hides_no_other(form, unit):
    text = form.format("exp(a + c * x)")
    alone = symgmm.parse("param a, c\n" + text.split("\n")[1]).fit(DATA)
    joint = symgmm.parse("param a, c in (0, inf), d, e\n" + text).fit(DATA.assign(big=unit * DATA.y))
    assert_allclose([joint.params[:2], joint.std_errors[:2]], [alone.params, alone.std_errors], 1e-7)
    tests = joint.test("c = 0.1")
    assert tests["score"].pvalue == pytest.approx(alone.test("c = 0.1")["score"].pvalue, rel=1e-6)
    assert tests["lr"].pvalue is None and "lost in the rounding" in tests.warnings[0]


def test_no_guarantee_where_a_map_links_the_equations():
    text = "param a, c\nmean y = a\nmean size = c\nhypothesis h: c = 1\nreparam gap {\nparam d\nc = a + d\n}\n"
    model = symgmm.parse(text + "options cov = classical")
    assert not model.prove().to_dict()["guaranteed"]["gap"]["pml.lr"]
    assert symgmm.parse(text).prove().to_dict()["guaranteed"]["gap"]["pml.lr"]
