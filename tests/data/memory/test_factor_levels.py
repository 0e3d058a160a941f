"""Labels and levels of factors, which come from the sample and never from the stand-ins that precede it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symgmm

RANDOM = np.random.default_rng(0)
DATA = pd.DataFrame({"id": np.arange(120) // 6, "year": 2000 + np.arange(120) % 6, "g": RANDOM.integers(1, 6, 120)})
DATA = DATA.assign(
    treated=DATA.id % 2, k=RANDOM.integers(5, size=120), x=RANDOM.normal(size=120), y=RANDOM.normal(size=120)
)


@pytest.fixture(params=["memory", "stream"])
def data(request, tmp_path, monkeypatch):
    if request.param == "memory":
        return DATA
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "0")
    for k, start in enumerate((0, 50, 100)):
        DATA[start : start + 50].to_parquet(tmp_path / f"{k}.parquet")
    return tmp_path


def regression(regressors, data=DATA, head=""):
    return symgmm.parse(f"panel id, year\n{head}\nlet X = [{regressors}]\nparam b[X]\nmean y = X'b").fit(data)


@pytest.mark.parametrize("interaction", ["treated * factor(year)", "factor(year) * treated", "treated * levels(year)"])
def test_a_main_effect_keeps_its_label_wherever_it_stands(interaction):
    before, after = (
        regression(f"1, {a}, {b}") for a, b in [(interaction, "factor(year)"), ("factor(year)", interaction)]
    )
    assert_allclose(before.params[after.params.index], after.params)
    untreated = DATA[DATA.treated == 0].groupby("year").y.mean()
    if "levels" in interaction:
        assert before.params["b[year=2003]"] == pytest.approx(untreated[2003] - untreated[2000])
    written = ", ".join(f"b[year={year}] = 0" for year in range(2001, 2006))
    for fit in (before, after):
        assert fit.test("b[year] = 0")["wald"].stat == pytest.approx(after.test(written)["wald"].stat)


def test_a_scaled_vector_yields_its_labels_too():
    names = regression("treated * V, V", head="let V = [1, x]").params.index
    assert list(names) == ["b[treated*const]", "b[treated*x]", "b[const]", "b[x]"]


@pytest.mark.parametrize("plain", ["V", "(V - 1) / 10", "-V"])
@pytest.mark.parametrize("altered", ["treated * V", "V^2", "V * V", "V / year", "1 / V"])
def test_a_change_of_units_keeps_a_label_and_nothing_else_takes_it(plain, altered):
    for order, place in (([plain, altered], 0), ([altered, plain], 2)):
        names = regression(", ".join(order), head="let V = [x, g]").params.index
        assert list(names[place : place + 2]) == ["b[x]", "b[g]"]


def test_a_lagged_factor_has_the_levels_of_the_lag(data):
    assert_allclose(regression("1, lag(factor(g))", data).params, regression("1, factor(lag(g))").params)


def test_a_level_that_only_the_lag_meets_is_named(data):
    assert "`2000`" in regression("1, diff(factor(year))", data).warnings[0]


def test_levels_against_a_written_vector(data):
    fit = symgmm.parse("param a, b, c, d, e\nmean y = levels(g)'[a, b, c, d, e * x]").fit(data)
    assert_allclose(fit.params[:4], DATA.groupby("g").y.mean()[:4])
    with pytest.raises(symgmm.ModelError, match=r"different lengths, 5 \(`g=1`"):
        symgmm.parse("param a, b, c\nmean y = levels(g)'[a, b, c]").fit(data)


def test_levels_may_set_the_weights_and_choose_a_branch(data):
    fit = symgmm.parse("weights levels(g)'[1, 2, 3, 4, 5]\nparam m\nmean y = m").fit(data)
    assert fit.params["m"] == pytest.approx(np.average(DATA.y, weights=DATA.g))
    fit = regression("1, if(L[g=2], lag(x), x)", data, "let L = levels(g)")
    assert fit.nobs == np.sum((DATA.g != 2) | (DATA.year > 2000))


def test_evaluate_finds_the_levels_of_a_factor_outside_the_model():
    fit = regression("1, x", head="let D = levels(k)")
    assert_allclose(fit.evaluate("D"), pd.get_dummies(DATA.k))
    assert list(fit.evaluate("factor(g)", DATA[DATA.g > 2]).columns) == ["g=4", "g=5"]


def test_parameters_need_their_factor_in_the_criterion():
    with pytest.raises(symgmm.ModelError, match="`b` has an element for each level"):
        symgmm.parse("param b[factor(g)]\nmean y = sum(b)").fit(DATA)


def test_show_has_the_levels_of_the_files_data(tmp_path):
    DATA.to_csv(tmp_path / "d.csv")
    (tmp_path / "m.model").write_text('data "d.csv"\nparam b[levels(g)]\nmean y = levels(g)\'b')
    shown = str(symgmm.load(tmp_path / "m.model").show())
    assert "b[g=5]" in shown and "?" not in shown


def test_a_product_of_two_factors_points_to_kron():
    assert "kron" in regression("1, factor(g) * factor(k)").warnings[0]
    assert not regression("1, factor(treated) * factor(x > 0)").warnings
