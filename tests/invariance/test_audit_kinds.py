"""Audits of each kind of transform, against fits of data that the test transforms itself."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import symgmm
from symgmm.cli.main import main
from symgmm.estimate.methods.run import estimate

IV = """
param a, b
moment (y - a - b * x) * [1, z, w]
options initial = identity
hypothesis flat: b = 0
transform units(k in (0, inf), c) {
    x -> k * x + c
    z -> k * z
    b -> b / k
    a -> a - c * b / k
}
"""
NORMAL = "param a, b, s in (0, inf)\nloglik y ~ normal(a + b * x, s)\n"


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(5)
    z, w, u = random.normal(size=(3, 120))
    x = z + w + 0.5 * u
    units = {"firm": np.repeat(np.arange(12), 10), "t": np.tile(np.arange(10), 12), "g": random.integers(1, 4, 120)}
    return pd.DataFrame({"y": 1 + 0.2 * x + u, "x": x, "z": z, "w": w, "size": random.uniform(1, 3, 120), **units})


def assert_is_fit(row, fit, hypothesis):
    expected = {**fit.test(hypothesis).hypotheses[hypothesis], **fit.overid}
    found = {name: row["statistics"][f"{fit.method}.{name}"] for name in expected}
    assert found == pytest.approx({name: statistic.stat for name, statistic in expected.items()}, rel=1e-7)


def test_several_constants_give_every_combination(data):
    model = symgmm.parse(IV)
    audit = model.audit("units", {"k": [0.5, 4], "c": [0, 3]}, data=data, method=["twostep", "cue"])
    assert [tuple(row["values"].values()) for row in audit.rows] == [(0.5, 0), (0.5, 3), (4, 0), (4, 3)]
    for row in audit.rows:
        k, c = row["values"].values()
        for method in ("twostep", "cue"):
            assert_is_fit(row, model.fit(data.assign(x=k * data.x + c, z=k * data.z), method=method), "flat")
    assert audit.invariant["cue.lr"] and not audit.invariant["twostep.lr"]
    assert audit.options["method"] == "twostep,cue"


def test_one_row_is_still_compared_with_the_original(data):
    audit = symgmm.parse(IV).audit(values={"k": 4}, data=data)
    assert len(audit.rows) == 1 and not audit.invariant["twostep.j"]


def test_without_values_the_original_comes_first_and_constants_take_their_own(data):
    audit = symgmm.parse(IV.replace("k in", "k = 7 in")).audit(data=data)
    assert [row["values"] for row in audit.rows] == [{}, {"k": 7, "c": 2}]


def test_factors_lags_samples_weights_and_a_map_left_to_the_prover(data):
    model = symgmm.parse("""
        panel firm, t
        sample t > 2
        weights size
        let X = [1, factor(g)]
        param b[X], now, past
        mean y = X'b + now * x + past * lag(x)
        options cov = cluster, cluster = firm
        transform units(k in (0, inf)) {
            x -> k * x
            now -> ?
            past -> ?
        }""")
    audit = model.audit(values={"k": 1e4}, data=data, hypothesis="b[g=2] = 0, past = 0")
    assert_is_fit(audit.rows[0], model.fit(data.assign(x=1e4 * data.x)), "b[g=2] = 0, past = 0")
    assert audit.guaranteed["pml.lr"] and all(audit.invariant.values())
    assert (audit.rows[0]["nobs"], audit.warnings) == (84, ())


def test_parquet_gives_the_same_rows(data, tmp_path):
    data.to_parquet(tmp_path / "d.parquet")
    in_memory, from_file = (symgmm.parse(IV).audit(data=each).rows[1] for each in (data, tmp_path / "d.parquet"))
    assert from_file["statistics"] == pytest.approx(in_memory["statistics"], rel=1e-9)


def test_a_vector_of_constants(data):
    text = "let X = [x, z]\nparam a, b[X]\nmean y = a + X'b\ntransform units(k[X]) {\n X -> k * X\n b -> b / k\n}"
    model = symgmm.parse(text)
    alike, apart = (model.audit(values=v, data=data, hypothesis="b[x] = b[z]") for v in ({"k": 3}, {"k[x]": 3}))
    assert [each.rows[0]["values"] for each in (alike, apart)] == [{"k[x]": 3, "k[z]": 3}, {"k[x]": 3, "k[z]": 2}]
    assert alike.invariant["pml.lr"] and not apart.invariant["pml.lr"]


def test_a_recoded_factor(data):
    text = "let X = [1, x, factor(g)]\nparam b[X]\nmean y = X'b\ntransform recode { g -> 10 * g + 5 }"
    audit = symgmm.parse(text).audit(data=data, hypothesis="b[x] = 0")
    assert all(audit.invariant.values()) and audit.warnings == ()


def test_a_reparam_with_no_closed_inverse(data):
    model = symgmm.parse(NORMAL + "reparam bent {\n param t\n b = t + exp(t)\n}")
    audit = model.audit(data=data, hypothesis="b = 0.1", information="hessian")
    by_hand = symgmm.parse("param a, t, s in (0, inf)\nloglik y ~ normal(a + (t + exp(t)) * x, s)")
    assert_is_fit(audit.rows[1], by_hand.fit(data, information="hessian"), "t + exp(t) = 0.1")
    assert audit.invariant["ml.lr"] and not audit.invariant["ml.score"]


def test_a_target_with_other_names_and_options(data, tmp_path):
    (tmp_path / "old.model").write_text(
        NORMAL + 'hypothesis h: s = 1\ntransform precision to "new.model" { p -> 1 / s^2 }'
    )
    (tmp_path / "new.model").write_text(
        "param a, b, p in (0, inf)\nloglik y ~ normal(a + b * x, p^-0.5)\nhypothesis h: p = 1\noptions cov = robust"
    )
    model = symgmm.load(tmp_path / "old.model")
    audit = model.audit(data=data)
    assert_is_fit(audit.rows[1], symgmm.load(tmp_path / "new.model").fit(data, cov="classical"), "h")
    assert audit.invariant["ml.score"] and not audit.invariant["ml.wald"]
    assert "the target's own `cov` is not used" in audit.warnings[0]
    with pytest.raises(symgmm.ModelError, match=r"cannot be read in new\.model"):
        model.audit(data=data, hypothesis="s = 2")


def test_variance_parameters_are_carried_too(data):
    text = "param a, b, v = 1 in (0, inf)\nmean y = a + b * x\nvariance v * size\n"
    model = symgmm.parse(text + "transform units(k in (0, inf)) {\n x -> k * x\n b -> b / k\n}")
    audit = model.audit(data=data, hypothesis="b = 0", method="qgpml, pml")
    assert_is_fit(audit.rows[1], model.fit(data.assign(x=2 * data.x)), "b = 0")
    assert all(audit.invariant.values())


def test_it_says_when_the_hypothesis_changes_its_meaning(data):
    audit = symgmm.parse(IV).audit(data=data, hypothesis="b = 0.2", method="cue")
    assert audit.to_dict()["preserved"] is False
    assert any("changes what the hypothesis `b = 0.2` means" in warning for warning in audit.warnings)
    assert [key for key, holds in audit.guaranteed.items() if holds] == ["cue.j"]
    assert [key for key, same in audit.invariant.items() if same] == ["cue.j"]


@pytest.mark.parametrize("method", ["onestep", "twostep", "cue", "el"])
def test_what_is_zero_in_theory_does_not_move(data, method):
    model = symgmm.parse(IV.replace("[1, z, w]", "[1, z]"))
    at_estimate = f"a + 3 * b = {model.fit(data).derive('a + 3 * b').estimate!r}"
    only_instruments = symgmm.parse(model.text + "transform scale { z -> 1000 * z + 7 }")
    audit = only_instruments.audit("scale", data=data, hypothesis=at_estimate, method=method)
    assert all(audit.invariant.values())
    assert audit.rows[1]["statistics"].get(f"{method}.j") == (None if method == "onestep" else 0)


def test_a_tiny_difference_in_an_inefficient_criterion_still_moves(data):
    text = "param a, b\nminimize (y - a - b * x)^2\ntransform half {\n y -> y / 2\n a -> a / 2\n b -> b / 2\n}"
    audit = symgmm.parse(text).audit(data=data.assign(y=1e-8 * data.y), hypothesis="b = 0")
    assert audit.invariant["m.score"] and not audit.invariant["m.lr"]
    assert audit.guaranteed == audit.invariant


def test_a_changed_sample_is_told_and_an_undefined_value_refused(data):
    model = symgmm.parse(NORMAL + "sample x > -1\ntransform up { x -> x + 1 }\ntransform logs { x -> log(x) }")
    assert any("changes the sample" in text for text in model.audit("up", data=data, hypothesis="b = 0").warnings)
    with pytest.raises(symgmm.DataError, match="the new `x` is undefined in"):
        model.audit("logs", data=data, hypothesis="b = 0")


def test_a_refit_that_fails_is_shown_as_such(data):
    model = symgmm.parse(NORMAL + "transform units(k) {\n x -> k * x\n b -> b / k\n}")
    audit = model.audit(values={"k": [0, 2]}, data=data, hypothesis="a = 1")
    assert [row["statistics"]["ml.lr"] is None for row in audit.to_dict()["rows"]] == [True, False]
    assert not audit.invariant["ml.lr"] and "failed" in audit.to_markdown().partition("Warning")[0]
    assert any(text.startswith("ml (k = 0): the refit failed") for text in audit.warnings)
    assert not any("restarted" in text for text in audit.warnings)


def test_the_cue_survives_a_first_step_that_fails(data, monkeypatch):
    def fragile(model, options, dataset, request):
        if request.starts and options.initial == "identity":
            raise symgmm.EstimationError("no convergence")
        return estimate(model, options, dataset, request)

    monkeypatch.setattr("symgmm.invariance.refits.run", fragile)
    audit = symgmm.parse(IV).audit(values={"k": 1e3}, data=data, method="twostep,cue")
    assert audit.invariant["cue.lr"] and audit.invariant["cue.j"]
    assert audit.to_dict()["rows"][0]["statistics"]["twostep.j"] is None


@pytest.mark.parametrize(
    ("text", "asked", "message"),
    [
        (IV, {"values": {"k": [1, 0]}}, r"`k` = 0 is outside its domain \(0, inf\)"),
        (IV, {"values": {"kk": 1}}, "no constant `kk`; did you mean `k`"),
        (IV, {"values": {"k": []}}, "needs a finite number"),
        (IV, {"values": {"c": [np.nan]}}, "needs a finite number"),
        (IV, {"values": {"k": "big"}}, "needs a finite number"),
        (IV, {"values": [1, 2]}, "takes values by name"),
        (IV, {"values": {"k": range(1, 50), "c": range(50)}}, "2,450 refits"),
        (IV, {"transform": "unit"}, "did you mean `units`"),
        (IV, {"hypothesis": "flatt"}, "did you mean `flat`"),
        (IV, {"hypothesis": ["flat"]}, "one hypothesis"),
        (IV, {"method": "cue,ml"}, "does not suit"),
        (IV + "transform other { w -> -w }", {}, "choose one with `--transform`"),
        (NORMAL, {"transform": "units"}, "has no `transform` or `reparam`"),
        (IV, {"transform": "units", "auto": True}, "not both"),
        (NORMAL, {"values": {"q": 2}}, "the factor `k` and the shift `c`"),
        (NORMAL, {"values": {"k": -2}}, "outside its domain"),
        (NORMAL, {"timeout": 0}, "time limit"),
        (NORMAL + "transform flip { x -> -x }", {}, "needs a hypothesis"),
    ],
)
def test_bad_requests(data, text, asked, message):
    with pytest.raises(symgmm.ModelError, match=message):
        symgmm.parse(text).audit(data=data, **asked)


def test_the_result_is_frozen_pickles_and_is_the_commands_json(data, tmp_path, capsys):
    data.to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "m.model").write_text(f'data "d.csv"\n{IV}')
    audit = symgmm.load(tmp_path / "m.model").audit(values={"k": [0.1, 10]}, method="twostep,cue", jacobian="plain")
    flags = ["--set", "k=0.1,10", "--method", "twostep,cue", "--jacobian", "plain", "--json"]
    assert main(["audit", str(tmp_path / "m.model"), *flags]) == 0
    assert json.loads(capsys.readouterr().out) == audit.to_dict() == pickle.loads(pickle.dumps(audit)).to_dict()
    assert audit.warnings == ()
    with pytest.raises(dataclasses.FrozenInstanceError):
        audit.warnings = ()
    two_step, _ = audit.plot(tmp_path / "audit.png").axes
    assert list(two_step.lines[0].get_ydata()) == [row["statistics"]["twostep.wald"] for row in audit.rows]
