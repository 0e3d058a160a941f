"""The distribution of `lr` in an inefficient criterion, and what no statistic may depend on."""

import itertools
import pickle

import numpy as np
import pytest
from linearmodels.iv import IV2SLS
from samples import EXPONENTIAL, LINEAR, instrumented

import symgmm

DATA = instrumented(300).assign(one=lambda f: (f.index == 7) * 1.0, cell=lambda f: f.firm % 12)
EXACT = "let X = [1, w, x]\nparam b[X]\nmoment (y - X'b) * [1, w, z1]"
LOGIT = "let X = [1, w, x]\nparam b[X]\nloglik yes ~ bernoulli(logistic(X'b))\noptions cov = robust"


@pytest.mark.parametrize("initial", ["instruments", "identity"])
def test_after_exact_one_step_lr_agrees_with_the_peers_wald(initial):
    peer = IV2SLS(DATA.y, DATA[["const", "w"]], DATA.x, DATA.z1).fit()
    fit = symgmm.parse(EXACT).fit(DATA, method="onestep", initial=initial)
    assert fit.test("b[w] = 0")["lr"].pvalue == pytest.approx(peer.pvalues["w"], rel=1e-5)
    assert fit.confset("b[x]").intervals[0] == pytest.approx(tuple(peer.conf_int().loc["x"]))


@pytest.mark.parametrize("method", ["twostep", "iterated", "cue", "el"])
@pytest.mark.parametrize("row", range(4))
def test_a_dummy_for_one_row_falls_back_to_one_step_throughout(method, row):
    data = DATA.assign(one=(DATA.index == row) * 1.0)
    peer = IV2SLS(data.y, data[["const", "w", "one"]], data.x, data.z1).fit()
    fit = symgmm.parse(EXACT.replace("w,", "w, one,")).fit(data, method=method)
    tests = fit.test("b[w] = 0")
    assert "first-step weight" in fit.warnings[0] and tests["lr"].form == "criterion difference"
    assert (tests["wald"].pvalue, tests["lr"].pvalue) == pytest.approx([peer.pvalues["w"]] * 2, rel=1e-5)


@pytest.mark.parametrize("row", range(4))
def test_when_overidentified_that_dummy_is_refused_whatever_its_rounding(row):
    with pytest.raises(symgmm.EstimationError, match=r"`one` does not vary.*onestep"):
        symgmm.parse(LINEAR.replace("w,", "w, one,")).fit(DATA.assign(one=(DATA.index == row) * 1.0))


@pytest.mark.parametrize(("text", "options"), [(LINEAR, {"method": "onestep"}), (LOGIT, {"small": True})])
def test_lr_does_not_depend_on_the_form_and_its_set_inverts_it(text, options):
    fit = symgmm.parse(text).fit(DATA, **options)
    forms = ["b[w] / b[x] = 2", "b[w] = 2 * b[x]", "b[x] / b[w] = 0.5", "exp(b[w]) = exp(b[x])^2"]
    pvalues = [fit.test(form)["lr"].pvalue for form in forms]
    assert pvalues == pytest.approx([pvalues[1]] * 4, rel=1e-7)
    for end in fit.confset("b[w] / b[x]").intervals[0]:
        assert fit.test(f"b[w] = {end!r} * b[x]")["lr"].pvalue == pytest.approx(0.05)


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_set_follows_the_units_of_the_response(unit):
    model = symgmm.parse("param a, c\nmean size = a * exp(c * x)")
    found, plain = (model.fit(DATA.assign(size=DATA["size"] * k)).confset("c") for k in (unit, 1))
    assert found.intervals[0] == pytest.approx(plain.intervals[0]) and not found.warnings


@pytest.mark.parametrize("body", ["mean y = X'b", "moment (y - X'b) * X", "mean count = exp(X'b)\nfamily poisson"])
def test_no_pvalue_where_the_restrictions_covariance_is_singular(body):
    model = symgmm.parse(f"let X = [1, x, factor(cell)]\nparam b[X]\n{body}")
    tests = model.fit(DATA, cov="cluster", cluster="cell").test("b[cell] = 0")
    assert tests["lr"].stat > 0 and (tests["wald"].pvalue, tests["lr"].pvalue) == (None, None)
    assert any("`lr` has no p-value" in warning for warning in tests.warnings)


@pytest.mark.parametrize(
    "body",
    [
        "mean size = mu",
        "minimize (size - mu)^2",
        "loglik size ~ normal(mu, 1)",
        "moment (size - mu) * [1, x, x^2, x^3]",
        "moment (size - mu) * [1, x, x^2, x^3]\noptions method = cue",
    ],
)
@pytest.mark.parametrize("null", ["b = 0", "c = 0"])
def test_a_parameter_lost_under_the_null_voids_every_pvalue(body, null):
    data = DATA.assign(size=1 + np.exp(DATA.x / 2) + DATA.z3 / 2)
    fit = symgmm.parse(f"param a, b = 1, c = 1\nlet mu = a + b * exp(c * x)\n{body}").fit(data)
    whole = fit.test(null)
    assert all(statistic.pvalue is None for statistic in whole.hypotheses[null].values())
    assert "Davies" in whole.warnings[-1] and whole["wald"].stat > 0
    assert fit.test(null, stat="lr")["lr"] == whole["lr"] and fit.test(null, stat="wald")["wald"] == whole["wald"]
    if body.startswith("mean"):
        gain = np.sum((data["size"] - data["size"].mean()) ** 2) - np.sum(fit.residuals() ** 2)
        assert whole["lr"].stat == pytest.approx(gain)


@pytest.mark.parametrize("null", ["b = 0.02", "b = 0.04"])
def test_a_multiplier_that_is_merely_small_is_not_lost(null):
    t = np.arange(2000, 2020.0)
    data = {"t": t, "y": 10 * np.exp(0.03 * (t - 2000)) + 3 * np.random.default_rng(0).normal(size=20)}
    texts = ["param a = 1e-25, b = 0.03\nmean y = a * exp(b * t)", "param a = 9, b\nmean y = a * exp(b * (t - 2000))"]
    far, centred = (symgmm.parse(text).fit(data).test(null).hypotheses[null] for text in texts)
    assert [s.pvalue for s in far.values()] == pytest.approx([s.pvalue for s in centred.values()], rel=1e-5)


def test_a_saturated_link_is_not_a_lost_parameter():
    assert symgmm.parse(LOGIT).fit(DATA).test("b[const] = 60", stat="wald")["wald"].pvalue == 0


@pytest.mark.parametrize(
    ("text", "method"), [*itertools.product([LINEAR, EXPONENTIAL], ["onestep", "twostep", "cue", "et"]), (LOGIT, "ml")]
)
def test_no_statistic_depends_on_the_others_or_on_earlier_calls(text, method):
    null, fit = "b[w] * b[x] = 0.1", symgmm.parse(text).fit(DATA, method=method)
    whole, stored = fit.test(null).hypotheses[null], pickle.dumps(fit)
    fit.test("b[x] = 3"), fit.confset("b[w]", stat="score" if method == "ml" else "wald")
    assert {name: fit.test(null, stat=name)[name] for name in reversed(whole)} == whole
    assert fit.test(["b[w] = 1", null]).hypotheses[null] == pickle.loads(stored).test(null).hypotheses[null] == whole


def test_a_failed_restricted_fit_costs_only_the_statistics_that_need_it():
    fit = symgmm.parse("param a = -1, c\nloglik yes ~ bernoulli(exp(a + c * (w > 0)))").fit(DATA)
    tests = fit.test("a = 0.5")
    assert tests["wald"] == fit.test("a = 0.5", stat="wald")["wald"] and tests["wald"].pvalue < 1e-9
    assert tests["lr"].pvalue is None and "need a restricted fit" in tests.warnings[0]
    with pytest.raises(symgmm.EstimationError, match="under the hypothesis"):
        fit.test("a = 0.5", stat="lr")
