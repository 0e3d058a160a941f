"""Changes of units posed without a transform, and parameters that no data identify."""

import json
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symgmm
from symgmm.cli.main import main
from symgmm.proof.transforms.sampling.independence import has_full_column_rank

MODELS = Path(__file__).parents[2] / "models"
LINE = "param a, b\n"


def verdicts(text):
    claims = symgmm.parse(text).prove(auto=True, timeout=60).claims
    return {name.removesuffix(":model"): claim.verdict for name, claim in claims.items()}


@pytest.mark.parametrize(
    ("text", "refuted"),
    [
        (LINE + "moment (y - a - b * x) * [1, z, w]", ""),
        ("param b\nmoment (y - b * x) * [z, w]", "shift(y) shift(x) shift(z) shift(w)"),
        ("param a, b, c\nmean y = a + b * x + c * x * w", "shift(x)"),
        (LINE + "mean log(1 + y) = a + b * log(x)", "scale(y) shift(y) shift(x)"),
        (LINE + "mean y = exp(a + b * x)", "shift(y)"),
        (LINE + "loglik y ~ poisson(exp(a + b * x))", "scale(y) shift(y)"),
        (LINE + "mean y = exp(a + b * x)\nfamily poisson", "shift(y)"),
        (LINE + "loglik y > 0 ~ bernoulli(logistic(a + b * max(x, 10)))", "shift(y) scale(x) shift(x)"),
        ("param a, b, c\nmean y = a + b * max(x - c, 0)", ""),
        ("param a, b, c\nmean y = a * x / (b + x) + c * (g == 2)", "shift(y) shift(x)"),
        ("param a, b, m, s in (0, inf)\nmean y = a + b * logistic((x - m) / s)", ""),
        (LINE + "minimize sqrt(1 + (y - a - b * x)^2)", "scale(y)"),
        ("param a, b\nmean y = a\nmean x = b", ""),
        ("param a, b, c\nmean y = a + c * w\nmean x = b + c * w", "scale(y) scale(x)"),
        ("param a, b, c\nmean y = a + b * if(x > 0, log(x), 0) + c * (x > 0)", "shift(x)"),
        ("param a, b, s in (0, inf), g\nmean y = exp(a + b * x)\nvariance s * exp(a + b * x)^g", "shift(y)"),
        ("param a, b, s in (0, inf), t in (0, inf)\nmean y = a\nmean z = b\nvariance [s * w, t * w]", "shift(w)"),
        ("param b, c\nmean y = b * x + c * sin(x)", "shift(y) scale(x) shift(x)"),
    ],
)
def test_each_change_is_decided_as_algebra_has_it(text, refuted):
    found = verdicts(text)
    assert found == dict.fromkeys(found, "proved") | dict.fromkeys(refuted.split(), "refuted")


def test_only_what_is_read_as_a_number_is_posed():
    text = (
        'sample s > 0\nweights v\nparam k, b, f[factor(g)]\nmean y = k + b * (r == "N") * (h != 2) * c + factor(g)\'f'
    )
    found = verdicts(text)
    assert list(found) == [f"{kind}({name})" for name in "vyc" for kind in ("scale", "shift")]
    assert found["scale(c)"] == "proved"


def test_hypotheses_and_parameters_keep_their_meaning_or_not():
    text = LINE + "moment (log(y) - a - b * x) * [1, z, w]\nhypothesis zero: b = 0\nhypothesis one: b = 1"
    proof = symgmm.parse(text).prove(auto=True, timeout=60)
    found = {name: claim.verdict for name, claim in proof.claims.items()}
    assert (found["scale(x):zero"], found["scale(x):one"], found["shift(x):one"]) == ("proved", "refuted", "proved")
    assert found["shift(y):zero"] == "refuted"
    assert [proof.to_dict()["kept"][name] for name in ("scale(x)", "shift(x)", "scale(z)")] == [
        ["a"],
        ["b"],
        ["a", "b"],
    ]
    assert "x scale yes a zero all shift yes b all all" in " ".join(str(proof).split())
    assert pickle.loads(pickle.dumps(proof)).to_latex() == proof.to_latex()


def test_the_examples_are_decided():
    claims = (symgmm.load(path).prove(auto=True, timeout=60).claims for path in MODELS.glob("*.model"))
    found = Counter(claim.verdict for own in claims for claim in own.values())
    assert found.total() > 250 and found["unknown"] <= 0.05 * found.total()


def test_the_time_limit_leaves_claims_unknown(capsys):
    assert main(["prove", str(MODELS / "wages.model"), "--auto", "--timeout", "1e-6", "--json"]) == 4
    content = json.loads(capsys.readouterr().out)
    assert {claim["verdict"] for claim in content["claims"].values()} == {"unknown"}
    assert not any(any(table.values()) for table in content["guaranteed"].values())


@pytest.mark.parametrize(
    ("text", "names", "words"),
    [
        ("param a, b, s in (0, inf)\nloglik y ~ bernoulli(normcdf((a + b * x) / s))", "a b s", "s -> k*s; fix `s`"),
        ("param a, b, c\nmean y = a + b + c * x", "a b", "a -> a - c1, b -> b + c1; drop `b`"),
        ("param a, b, c\nmean y = a * b * x + c", "a b", "a -> a/k, b -> k*b"),
        ("param a, b, c\nmean y = a * exp(b + c * x)", "a b", "`b`"),
        ("param m, s in (0, inf), t in (0, inf)\nloglik y ~ normal(m, sqrt(s^2 + t^2))", "s t", "`t`"),
        ("param a, b\nmoment (a * y - b * x) * [1, z, w]", "a b", "a -> k*a, b -> k*b"),
        ("param a, b, c\nmean y = a + b * x + c * (x - 5)", "a b c", "drop `c`"),
        ("let X = [1, x, levels(g)]\nparam b[X]\nmean y = X'b", "b[const] b[g=...]", "as `factor` does"),
        ("panel i, t\nparam a, b\nmoment diff(y - a - b * x) * [1, z]", "a", "drop `a`"),
        (
            "param a, b, c, d\nloglik y ~ bernoulli(exp(a + b * x) / (exp(a + b * x) + exp(c + d * x)))",
            "a b c d",
            "`c`",
        ),
        ("let X = [1, f == 1, f != 1]\nparam b[X]\nmean y = X'b", "b[const] b[f==1] b[f!=1]", "drop `b[f!=1]`"),
        ("param a, c\nloglik log(if(g == 1, normcdf(c - a), 1 - normcdf(c - a)))", "a c", "drop `c`"),
        (
            "param f[levels(g)], a, b, c, d, e\nlet m = levels(g)'f\nmean y = m\n"
            "mean z = a + m * (b + m * (c + m * (d + m * e)))",
            "",
            "",
        ),
        ("param a, b\nmean y = a + b * x", "", ""),
        ("param a, b\nmean y = a * x + b * (x + 1e-11 * w)", "", ""),
        ("param a, s\nloglik y ~ normal(a, abs(s))", "", ""),
        ("param a, b, c\nmoment (y - a - b * x - c * w) * [1, factor(g)]", "", ""),
    ],
)
def test_check_names_the_parameters_that_no_data_identify(text, names, words):
    model = symgmm.parse(text)
    check = model.check()
    assert list(check.unidentified) == check.to_dict()["unidentified"] == names.split()
    assert model.prove(timeout=60).unidentified == check.unidentified
    assert words in " ".join(check.warnings) and "?" not in " ".join(check.warnings)
    assert bool(check.warnings) == bool(names)


def test_a_written_symmetry_counts_where_the_search_finds_none(monkeypatch):
    monkeypatch.setattr("symgmm.proof.prover.symmetries_of", lambda model: iter(()))
    text = "param a, b, c\nmean y = a + b + c * x\ntransform t(d) {\na -> a + d\nb -> b - d\n}"
    assert symgmm.parse(text).prove().unidentified == ("a", "b")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 8), st.integers(-12, 0))
def test_a_rank_is_certified_only_if_no_matrix_within_the_bounds_lacks_it(seed, size, exponent):
    rng = np.random.default_rng(seed)
    deficient = rng.normal(size=(size + 3, size - 1)) @ rng.normal(size=(size - 1, size))
    radius = np.full(deficient.shape, 10.0**exponent)
    assert not has_full_column_rank(deficient + radius * rng.uniform(-0.9, 0.9, deficient.shape), radius)
    assert has_full_column_rank(rng.normal(size=deficient.shape), np.full(deficient.shape, 1e-12))
