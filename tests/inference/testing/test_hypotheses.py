"""Test statistics against peers and dense formulas, and the identities and invariances between them."""

from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IVGMM
from samples import EXPONENTIAL, LINEAR, instrumented, matrices

import symgmm
from symgmm.estimate.search import multistart as search

DATA = instrumented()
X, Z = matrices(DATA)
HEAD = "let X = [1, w, x]\nparam b[X]\n"
ESTIMATORS = {
    "twostep": (EXPONENTIAL, {}),
    "onestep": (EXPONENTIAL, {"method": "onestep"}),
    "iterated": (EXPONENTIAL, {"method": "iterated", "cov": "hac"}),
    "cue": (EXPONENTIAL, {"method": "cue"}),
    "cue, hac": (EXPONENTIAL, {"method": "cue", "cov": "hac"}),
    "cue, cluster": (EXPONENTIAL, {"method": "cue", "cov": "cluster", "cluster": "firm"}),
    "el": (EXPONENTIAL, {"method": "el"}),
    "ml": (HEAD + "loglik count ~ poisson(exp(X'b))", {}),
    "plain ml": (HEAD + "loglik count * X'b - exp(X'b)", {}),
    "m": (HEAD + "minimize sqrt(1 + (size - exp(X'b))^2)", {}),
    "pml": (HEAD + "mean size = exp(X'b)", {"cov": "classical"}),
    "qgpml": (HEAD + "mean size = exp(X'b)\nfamily gamma\nparam s = 1\nvariance s * exp(X'b)^2", {}),
}
# Each says that l = r, where both are positive.
REWRITINGS = [
    "{l} / ({r}) = 1",
    "log({l}) = log({r})",
    "({l})^3 = ({r})^3",
    "1 / ({l}) - 1 / ({r}) = 0",
    "exp({l} - ({r})) = 1",
    "({l} - ({r})) * (2 + b[const]^2) = 0",
    "logistic({l}) = logistic({r})",
]
QUICK = settings(max_examples=60, deadline=None, derandomize=True)


@cache
def fitted(name):
    text, options = ESTIMATORS[name]
    return symgmm.parse(text).fit(DATA, **options)


def values(tests):
    (found,) = tests.hypotheses.values()
    return {name: statistic.stat for name, statistic in found.items()}


@QUICK
@given(
    st.sampled_from(list(ESTIMATORS)),
    st.sampled_from(REWRITINGS),
    st.sampled_from(["b[x]", "4 * b[x]^2", "b[x] + 0.1"]),
    st.floats(0.8, 1.6),
)
def test_only_wald_depends_on_the_form_and_score_equals_lm(name, form, right, factor):
    right = f"{factor:.3f} * ({right})"
    plain, other = (values(fitted(name).test(text)) for text in (f"b[w] = {right}", form.format(l="b[w]", r=right)))
    assert other.pop("wald") != plain.pop("wald")
    assert other == pytest.approx(plain, rel=1e-7, abs=1e-10)
    assert other.get("lm", other["score"]) == pytest.approx(other["score"], rel=1e-7, abs=1e-10)


@QUICK
@given(st.lists(st.integers(-3, 3), min_size=4, max_size=4).filter(lambda row: any(row[:3])))
def test_linear_gmm_with_one_weight_has_one_statistic(row):
    fit = symgmm.parse(LINEAR).fit(DATA, method="iterated")
    found = values(fit.test("{} * b[const] + {} * b[w] + {} * b[x] = {}".format(*row), stat="wald,score,lm,lr"))
    assert found == pytest.approx(dict.fromkeys(found, found["wald"]), rel=1e-7)


def test_a_normal_regression_matches_statsmodels():
    full, short, n = sm.OLS(DATA.y, X).fit(), sm.OLS(DATA.y, X[:, [0, 2]]).fit(), len(X)
    found = values(symgmm.parse(HEAD + "param s in (0, inf)\nloglik y ~ normal(X'b, s)").fit(DATA).test("b[w] = 0"))
    assert found["lr"] == pytest.approx(full.compare_lr_test(short)[0], rel=1e-9)
    assert found["lm"] == pytest.approx(n * sm.OLS(short.resid, X).fit().rsquared, rel=1e-9)
    assert found["wald"] == pytest.approx(n * (short.ssr - full.ssr) / full.ssr, rel=1e-9)


def test_small_gives_the_f_test():
    peer = sm.OLS(DATA.y, X).fit(cov_type="HC1", use_t=True).f_test("x1 = 0.5, const = 1")
    wald = symgmm.parse(HEAD + "mean y = X'b").fit(DATA, small=True).test("b[w] = 0.5, b[const] = 1")["wald"]
    assert (wald.stat / 2, wald.pvalue, wald.law) == (
        pytest.approx(peer.fvalue),
        pytest.approx(peer.pvalue),
        "F(2, 397)",
    )


def test_generalised_calpha_is_equation_3_19_at_any_point_and_weight():
    theta, weight, restriction = np.array([1.05, 0.45, -0.9]), np.diag([1.0, 2, 3, 4, 5]), np.array([[0, 2.0, 1]])
    rows, jacobian, n = Z * (DATA.y - X @ theta).to_numpy()[:, None], -Z.T @ X / len(X), len(X)
    q = restriction @ np.linalg.solve(jacobian.T @ weight @ jacobian, jacobian.T @ weight)
    expected = n * (q @ rows.mean(axis=0))[0] ** 2 / (q @ rows.T @ rows @ q.T / n)[0, 0]
    tests = symgmm.parse(LINEAR).fit(DATA).test("2 * b[w] + b[x] = 0", stat="calpha", at={"b": theta}, weight=weight)
    assert tests["calpha"].stat == pytest.approx(expected, rel=1e-10)
    with pytest.raises(symgmm.ModelError, match="does not satisfy"):
        fitted("twostep").test("b[w] = 0", at={"b": theta})


def test_the_c_test_matches_linearmodels():
    parts = DATA.y, DATA[["const", "w"]], DATA[["x"]], DATA[["z1", "z2", "z3"]]
    tests = symgmm.parse(LINEAR.replace("z3]", "z3, x]")).fit(DATA).test_moments("x")
    rows = np.column_stack([Z, DATA.x]) * sm.OLS(DATA.y, X).fit().resid.to_numpy()[:, None]
    peer = IVGMM(*parts).fit(iter_limit=1, initial_weight=np.linalg.inv((rows.T @ rows / len(X))[:5, :5]))
    whole = IVGMM(DATA.y, DATA[["const", "w", "x"]], None, parts[3]).fit()
    assert tests["c"].stat == pytest.approx(whole.j_stat.stat - peer.j_stat.stat, rel=1e-8)


@pytest.mark.parametrize(
    "text", ["b[w] = 0.3, 2 * b[w] = 0.6", "b[w] = 0.3, (b[w] - 0.3) * b[x] = 0", "b[w] = 0.3, exp(b[w] - 0.3) = 1"]
)
def test_redundant_restrictions_count_once(text):
    tests = fitted("twostep").test(text)
    assert values(tests) == pytest.approx(values(fitted("twostep").test("b[w] = 0.3")), rel=1e-7)
    assert tests["lr"].df == 1
    assert "redundant" in tests.warnings[0]


@pytest.mark.parametrize(
    "text",
    ["b[w] = 1, b[w] = 2", "b[w]^2 = -1", "exp(b[x]) = 0", "1 / b[x] = 0", "b[w] * b[x] = 1, b[w] = 0", "b[w] = b[w]"],
)
def test_a_hypothesis_that_nothing_or_everything_satisfies_is_an_error(text):
    with pytest.raises(symgmm.ModelError, match="<hypothesis>:1"):
        fitted("twostep").test(text)


@pytest.mark.parametrize("text", ["b[w]^3 = 0", "(b[w] - 0.3)^2 = 0", "b[w]^2 + b[x]^2 = 0", "sqrt(b[w]) = 0"])
def test_a_jacobian_that_loses_rank_has_no_pvalue(text):
    tests = fitted("twostep").test(text)
    assert all(statistic.pvalue is None for statistic in tests.hypotheses[text].values())
    assert "loses rank" in tests.warnings[0]


def test_a_null_on_the_boundary_has_no_pvalue():
    fit = symgmm.parse("param a, c in (0, inf)\nmean size = a + c * x").fit(DATA)
    tests = fit.test("c = 0")
    assert all(statistic.pvalue is None for statistic in tests.hypotheses["c = 0"].values())
    assert "boundary" in tests.warnings[0]
    with pytest.raises(symgmm.ModelError, match="domain"):
        fit.test("c = -1")


def test_the_nearer_branch_of_a_hypothesis_is_found():
    fit = symgmm.parse(LINEAR).fit(DATA)
    branches = [fit.test(text)["lr"].stat for text in ("b[x] = -3", "b[x] = -0.5", "b[x] = 2")]
    assert fit.test("(b[x] + 3) * (b[x] + 0.5) * (b[x] - 2) = 0")["lr"].stat == pytest.approx(min(branches))


def test_a_restricted_fit_that_beats_the_estimate_leads_to_a_refit(monkeypatch):
    model = symgmm.parse("param a = -1\nminimize (a^2 - 1)^2 - a * size / 10")
    right = model.fit(DATA, start={"a": 1}).test("a = 1")
    monkeypatch.setattr(search, "_widen", lambda *_: None)
    tests = model.fit(DATA).test("a = 1")
    assert values(tests) == pytest.approx(values(right), rel=1e-8)
    assert "local minimum" in tests.warnings[0]


def test_the_table_says_when_wald_stands_alone():
    fit = fitted("twostep")
    assert "Trust the others" in str(
        fit.test(f"b[x]^-20 = {(fit.params['b[x]'] + fit.std_errors['b[x]'] / 2) ** -20:.0f} * 9000")
    )
    assert "Trust the others" not in str(fit.test("b[x] = 2"))


def test_score_tests_survive_an_estimate_on_the_boundary():
    bounded, free = (
        symgmm.parse(f"param a, c{domain}\nmean y = a + c * x").fit(DATA) for domain in (" in (0, inf)", "")
    )
    tests = bounded.test("c = 0.1")
    assert (tests["wald"].pvalue, tests["lr"].pvalue) == (None, None)
    assert tests["score"].pvalue == pytest.approx(free.test("c = 0.1")["score"].pvalue)
