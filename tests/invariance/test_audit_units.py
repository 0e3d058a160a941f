"""The automatic audit, against peers' fits of data that the test rescales itself."""

import json
import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from samples import LINEAR, instrumented

import symgmm
from symgmm.cli.main import main

DATA = instrumented()
LOGGED = "param a, b\nmean log(1 + count) = a + b * x\nhypothesis flat: b = 0\nhypothesis half: b = 0.5"


def test_rescaling_two_stage_least_squares_moves_only_what_has_units():
    audit = symgmm.parse(LINEAR + "hypothesis h: b[x] = 0").audit(data=DATA, method="onestep,twostep,cue", timeout=60)
    assert audit.guaranteed == audit.invariant and len(audit.guaranteed) == 12 and audit.warnings == ()
    moved = {(change, key) for change, table in audit.invariant.items() for key, same in table.items() if not same}
    assert moved == {("scale(y)", "onestep.lr")} and len(audit.invariant["scale(y)"]) == 17
    peer = IV2SLS.from_formula("y ~ 1 + w + [x ~ z1 + z2 + z3]", DATA.assign(x=10 * DATA.x)).fit()
    refit = audit.estimates["scale(x)"]["onestep"][1]
    assert (refit["label"], refit["params"]["b[x]"]) == ("k = 10", pytest.approx(peer.params["x"]))
    assert refit["std_errors"]["b[x]"] == pytest.approx(peer.std_errors["x"])


def test_a_model_that_depends_on_units_is_told_with_how_far_it_moves():
    audit = symgmm.parse(LOGGED).audit(values={"k": [0.01, 100]}, data=DATA, timeout=60)
    for fit, k in zip(audit.estimates["scale(count)"]["pml"], (1, 0.01, 100), strict=True):
        peer = smf.ols("y ~ x", DATA.assign(y=np.log1p(k * DATA["count"]))).fit(cov_type="HC0")
        assert [fit[key]["b"] for key in ("params", "pvalues")] == pytest.approx([peer.params["x"], peer.pvalues["x"]])
    text = " ".join(str(audit).split())
    assert "The model depends on the units of `count`, which enters through `log(1 + count)`" in text
    assert "k = 0.01 p-value k = 100" in text and "LR of half" in text
    assert "x scale yes a flat all none" in text and not any(audit.invariant["scale(count)"].values())


def test_estimates_that_follow_the_units_of_an_instrument_are_marked():
    audit = symgmm.parse(LINEAR).audit(data=DATA, initial="identity", timeout=60)
    assert (audit.guaranteed["scale(z1)"], audit.invariant["scale(z1)"]) == ({"twostep.j": False},) * 2
    assert "z1 scale yes all none [1] all" in " ".join(str(audit).split())
    assert "[1]  The first-step weight does not follow A." in str(audit)


def test_a_factor_has_its_real_levels_and_a_time_keeps_its_periods():
    panel = DATA.assign(unit=DATA.index // 10, t=DATA.index % 10, g=DATA.firm % 5)
    text = "panel unit, t\nlet X = [1, lag(x), t, factor(g)]\nparam b[X]\nmean y = X'b\nhypothesis h: b[g=2] = 0"
    audit = symgmm.parse(text).audit(data=panel, timeout=60)
    assert all(audit.guaranteed["shift(t)"].values()) and all(audit.invariant["shift(t)"].values())
    assert audit.claims["scale(t):model"].verdict == "unknown" and audit.invariant["scale(t)"] == {}
    assert audit._named["scale(y)"].estimates_follow == {"pml": True} and audit.warnings == ()
    assert "?" not in str(audit)


def test_a_shift_that_takes_every_row_past_a_threshold_goes_the_other_way():
    audit = symgmm.parse("param a\nloglik count > 0 ~ bernoulli(normcdf(a))").audit(data=DATA, timeout=60)
    assert audit.estimates["shift(count)"]["ml"][1]["label"].startswith("c = -") and audit.warnings == ()


def test_a_dummy_is_not_said_to_have_units():
    text = "param a, b\nloglik yes * (a + b * x) - log(1 + exp(a + b * x))"
    shown = " ".join(str(symgmm.parse(text).audit(data=DATA, timeout=60)).split())
    assert "0 and 1 are the only values of `yes`" in shown and "depends on the" not in shown


def test_an_unidentified_model_fails_with_its_curve():
    with pytest.raises(symgmm.EstimationError, match="note: `a` and `b` are not identified: any data"):
        symgmm.parse("param a, b\nmean y = (a + b) * x").audit(data=DATA)


def test_the_result_pickles_keeps_names_as_text_and_is_the_commands_json(tmp_path, capsys):
    DATA.rename(columns={"count": "=<b>$n"}).to_parquet(tmp_path / "d.parquet")
    (tmp_path / "m.model").write_text('data "d.parquet"\n' + LOGGED.replace("count", "`=<b>$n`"))
    audit = symgmm.load(tmp_path / "m.model").audit(timeout=60)
    assert main(["audit", str(tmp_path / "m.model"), "--auto", "--timeout", "60", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == audit.to_dict() == pickle.loads(pickle.dumps(audit)).to_dict()
    assert "<b>" not in audit.to_html() and ">$n" not in audit.to_latex() and "\n=<b>" not in audit.to_csv()
    assert audit.plot(tmp_path / "units.png").axes
