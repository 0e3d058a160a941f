"""The Python interface: what results promise, and the data that a fit accepts."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import EXPONENTIAL, LINEAR, instrumented

import symgmm
from symgmm.data.memory import selection

DATA = instrumented(200)
MODEL = symgmm.parse(EXPONENTIAL + "hypothesis flat: b[w] = 0\nderive ratio = b[w] / b[x]")
RESULTS = {
    "fit": lambda fit: fit,
    "test": lambda fit: fit.test(),
    "moments": lambda fit: fit.test_moments("z3"),
    "confset": lambda fit: fit.confset("b[x]"),
    "validity": lambda fit: fit.validity(moments=["z2", "z3"]),
    "derive": lambda fit: fit.derive("exp(b)"),
    "check": lambda fit: MODEL.check(DATA),
    "show": lambda fit: MODEL.show(),
    "code": lambda fit: MODEL.show("code"),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_is_immutable_pickles_prints_and_exports(kind):
    result = RESULTS[kind](MODEL.fit(DATA, method="el"))
    content = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert content == result.to_dict() == pickle.loads(pickle.dumps(result)).to_dict()
    assert content["schema"] == 1
    assert {"options", "warnings"} <= content.keys()
    assert all([str(result), result._repr_html_(), result.to_latex(), result.to_markdown()])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.warnings = ()


@pytest.mark.parametrize(
    "options", [{"method": "cue", "cov": "hac"}, {"method": "et", "cov": "cluster", "cluster": "firm"}, {}]
)
def test_an_unpickled_fit_can_still_be_tested(options):
    fit = MODEL.fit(DATA, **options)
    assert pickle.loads(pickle.dumps(fit)).test("flat")["lr"].stat == pytest.approx(fit.test("flat")["lr"].stat)


def test_a_fit_does_not_change_with_its_tables_or_its_data(monkeypatch):
    columns = {name: np.array(values, float) for name, values in DATA.items()}
    small = MODEL.fit(columns)
    before = small.to_dict(), small.test().to_dict()
    monkeypatch.setattr(selection, "_COPIED_CELLS", 0)
    large, table = MODEL.fit(columns), small.params
    table[:] = 0
    columns["x"] += 1
    assert (small.to_dict(), small.test().to_dict()) == before
    with pytest.raises(symgmm.DataError, match="changed"):
        large.test()


def test_frames_dicts_and_paths_give_one_result(tmp_path):
    DATA.to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "m.model").write_text('data "d.csv"' + LINEAR)
    model = symgmm.load(tmp_path / "m.model")
    found = [model.fit(data).to_dict() for data in (None, DATA, DATA.to_dict("list"), str(tmp_path / "d.csv"))]
    assert found[1:] == [found[0]] * 3


def test_dropped_rows_are_counted_with_their_reason():
    frame = DATA.assign(y=DATA.y.mask(DATA.index < 3), keep=DATA.index < 190)
    fit = symgmm.parse("sample keep == 1\nparam a\nmoment y - a * lag(x, 5)").fit(frame)
    assert fit.to_dict()["dropped"] == {"outside `sample`": 10, "missing `y`": 3, "missing `lag(x, 5)`": 2}
    assert fit.params["a"] == pytest.approx(frame.y[5:190].sum() / frame.x[:185].sum())


def test_lags_respect_gaps_and_units_in_any_row_order():
    panel = DATA.drop_duplicates(["firm", "year"])
    merged = panel.merge(panel.assign(year=panel.year + 1), on=["firm", "year"])
    fit = symgmm.parse("panel firm, year\nparam a, b\nmoment [diff(y) - a, lag(x) - b]").fit(panel)
    assert fit.nobs == len(merged)
    assert_allclose(fit.params, [(merged.y_x - merged.y_y).mean(), merged.x_y.mean()])
    with pytest.raises(symgmm.DataError, match="repeated"):
        symgmm.parse("panel firm, year\nparam a\nmoment lag(y) - a").fit(DATA)


def test_predictions_keep_the_frames_labels_and_refuse_new_levels():
    frame = DATA.assign(side=np.where(DATA.w > 0, "up", "down")).set_axis([f"r{k}" for k in range(200)])
    fit = symgmm.parse("sample x > 0\nlet X = [1, factor(side)]\nparam b[X]\nmean y = X'b").fit(frame)
    used = frame[frame.x > 0]
    pd.testing.assert_series_equal(fit.predict(), used.groupby("side").y.transform("mean"))
    assert_allclose(fit.predict({"side": ["up"]}), used.y[used.side == "up"].mean())
    assert_allclose(fit.evaluate("z1 * b[const]"), used.z1 * fit.params["b[const]"])
    assert fit.evaluate("2 * b[const]") == 2 * fit.params["b[const]"]
    with pytest.raises(symgmm.DataError, match="sideways"):
        fit.predict({"side": ["sideways"]})


def test_check_warns_of_the_doubtful():
    model = symgmm.parse("let spare = 1\nparam w\nmoment (y - w) * [1, x, 2 * x]\noptions lags = 3")
    found = " ".join(model.check(DATA).warnings)
    assert all(text in found for text in ("`spare`", "hides the column", "`lags` has no effect", "`2*x` is dropped"))


def test_generated_code_holds_no_users_name():
    name = "__import__('os').abort()"
    code = symgmm.parse(f"param lambda\nmoment exp(lambda * `{name}`) - y").show("code").to_dict()["code"]
    statements = [line for line in code.splitlines() if not line.startswith("#")]
    assert name in code
    assert not any("import" in line or "lambda" in line for line in statements)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: MODEL.fit(DATA, start={"b[ww]": 1}), "did you mean `b\\[w\\]`"),
        (lambda: MODEL.fit(DATA, start=[0, 0, 0]), "by name"),
        (lambda: MODEL.fit(DATA, start={"b": [1, 2]}), "needs a number"),
        (lambda: MODEL.fit(DATA, initial=np.eye(3)), "5 by 5"),
        (lambda: MODEL.fit(DATA, initial=-np.eye(5)), "positive definite"),
        (lambda: MODEL.fit(DATA, methd="cue"), "did you mean `method`"),
        (lambda: MODEL.fit(), "names no data"),
        (lambda: MODEL.fit(DATA[:2]), "2 rows"),
        (lambda: MODEL.fit(DATA).test("flta"), "did you mean `flat`"),
        (lambda: MODEL.fit(DATA).test(stat="walt"), "did you mean `wald`"),
        (lambda: MODEL.fit(DATA).conf_int(95), "between 0 and 1"),
        (lambda: MODEL.fit(DATA).conf_int(0.05), "did you mean 0.95"),
        (lambda: MODEL.fit(DATA).test(np.eye(3)), "name or text"),
        (lambda: MODEL.fit(DATA).confset("b"), "scalar"),
        (lambda: MODEL.fit(DATA).predict(), "evaluate"),
        (lambda: MODEL.fit(DATA).test_moments(["z1", "z2", "z3"]), "test fewer"),
    ],
)
def test_a_mistake_in_a_call_says_what_to_do(call, words):
    with pytest.raises(symgmm.SymgmmError, match=words):
        call()


def test_a_factors_name_picks_all_its_dummies():
    frame = DATA.assign(g=DATA.firm % 3)
    fit = symgmm.parse("let X = [1, factor(g), x]\nparam b[X]\nmean y = X'b\nhypothesis none: b[g] = 0").fit(frame)
    wanted = fit.test("b[g=1] = 0, b[g=2] = 0")["wald"]
    assert fit.test()["wald"] == fit.test("b[factor(g)] = 0")["wald"] == wanted
    assert fit.pvalues["b[x]"] == pytest.approx(fit.test("b[x] = 0")["wald"].pvalue)


def test_lags_that_cross_clusters_are_doubted():
    assert (
        "`panel UNIT, TIME`"
        in symgmm.parse("param a\nmoment lag(y) - a").fit(DATA, cov="cluster", cluster="firm").warnings[0]
    )


def test_a_stata_date_used_as_a_number_says_which_number(tmp_path):
    frame = DATA[["y"]].assign(day=pd.date_range("1960-01-03", periods=200))
    frame.to_stata(tmp_path / "d.dta", convert_dates={"day": "td"})
    assert (
        "1960-01-03 is 2" in symgmm.parse("sample day > 60\nparam a\nmoment y - a").fit(tmp_path / "d.dta").warnings[0]
    )


def test_rows_keep_their_labels_when_the_frame_is_changed_after_the_fit():
    frame = DATA.copy()
    fit = symgmm.parse("param a, b\nmean y = a + b * x").fit(frame)
    frame.index = frame.index[::-1]
    assert_allclose(fit.predict()[DATA.index], fit.params["a"] + fit.params["b"] * DATA["x"])


@pytest.mark.parametrize(
    "call", [lambda f: f.test(stat=[1]), lambda f: f.test_moments(None), lambda f: f.validity(moments=[3, 4])]
)
def test_names_must_be_text(call):
    with pytest.raises(symgmm.ModelError, match="takes a name"):
        call(MODEL.fit(DATA))


def test_tests_say_which_keys_they_have():
    tests = MODEL.fit(DATA).test(stat="wald")
    assert [key in tests for key in ("flat", "wald", "lr")] == [True, True, False]
