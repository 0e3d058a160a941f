"""Which rows missing values and gaps in time cost, and what is said of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symgmm

RANDOM = np.random.default_rng(0)
DATA = pd.DataFrame(RANDOM.choice([0, 1, np.nan], (120, 3)), columns=["p", "q", "r"]).assign(
    id=np.arange(120) // 6, year=1970 + 5 * (np.arange(120) % 6), x=RANDOM.normal(size=120), y=RANDOM.normal(size=120)
)
LINE = "param a, b\nmean y = a + b * x\n"


@pytest.fixture(params=["memory", "stream"])
def data(request, tmp_path, monkeypatch):
    if request.param == "memory":
        return DATA
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "0")
    for k, rows in enumerate((slice(1), slice(1, 50), slice(50, None))):
        DATA[rows].to_parquet(tmp_path / f"{k}.parquet")
    return tmp_path


@pytest.mark.parametrize("condition", ["p or q", "p and q", "not (p and q)", "p or q and not r", "not (p or q) or r"])
def test_logic_is_three_valued_as_in_pandas(condition, data):
    flags = {name: DATA[name].astype("boolean") for name in "pqr"}
    truth = eval(condition.replace("or", "|").replace("and", "&").replace("not ", "~"), flags)
    assert symgmm.parse(f"sample {condition}\n{LINE}").fit(data).nobs == truth.sum()
    share = symgmm.parse(f"param m\nmean ({condition}) = m").fit(data)
    assert (share.nobs, share.params["m"]) == (truth.count(), pytest.approx(truth.mean()))


def test_losing_most_rows_is_a_warning_unless_it_was_asked_for(data):
    assert "most of the rows are lost" in symgmm.parse(LINE.replace("x", "(p + q + r)")).fit(data).warnings[0]
    assert not symgmm.parse(f"sample id < 3\n{LINE}").fit(data).warnings


def test_a_failure_tells_of_the_rows_dropped(data):
    with pytest.raises(symgmm.EstimationError, match=rf"{DATA.p.isna().sum()} missing `p`"):
        symgmm.parse("param a, b, c\nmean y = a + b * p + c * p^2").fit(data)


def test_hac_on_waves_names_the_spacing(data):
    model = symgmm.parse(f"panel id, year\n{LINE}")
    fit = model.fit(data, cov="hac", lags=3)
    assert_allclose(fit.std_errors, model.fit(DATA).std_errors)
    assert "5 periods of `year` apart: no two rows are within it" in fit.warnings[0]
    assert "only 2 of their steps" in model.fit(data, cov="hac", lags=9).warnings[0]
    assert not symgmm.parse(f"let wave = year / 5\npanel id, wave\n{LINE}").fit(data, cov="hac", lags=3).warnings
    assert "no unit has two rows" in symgmm.parse(f"sample year == 1980\n{model.text}").fit(data, cov="hac").warnings[0]
    for needy in ({"bandwidth": "andrews"}, {"prewhite": True}):
        with pytest.raises(symgmm.EstimationError, match="5 periods of `year` apart"):
            model.fit(data, cov="hac", **needy)


def test_lags_that_are_all_missing_name_the_spacing(data):
    with pytest.raises(symgmm.DataError, match=r"empty.*5 periods of `year` apart"):
        symgmm.parse("panel id, year\n" + LINE.replace("x", "lag(x)")).fit(data)


MONTHS = pd.date_range("2000-01-01", periods=60, freq="MS")
TIMES = {
    "dates": MONTHS,
    "text": MONTHS.strftime("%Y-%m"),
    "day first": MONTHS.strftime("%d/%m/%Y"),
    "numbers": MONTHS.year * 100 + MONTHS.month,
    "weeks": pd.date_range("2000-01-03", periods=60, freq="7D"),
    "trading days": pd.bdate_range("2000-01-03", periods=60),
}


@pytest.mark.parametrize("rows", [[0, 3, 6, 9, 12], [0, 12, 24], [11, 12], [4, 5], [2, 4, 6, 7]])
@pytest.mark.parametrize("kind", TIMES)
def test_predict_keeps_the_length_of_a_lag(kind, rows):
    series = DATA[:60].assign(t=TIMES[kind])
    fit = pickle.loads(pickle.dumps(symgmm.parse("time t\n" + LINE.replace("x", "lag(x)")).fit(series)))
    expected = [fit.params @ [1, series.x[row - 1]] if row - 1 in rows else np.nan for row in rows]
    assert_allclose(fit.predict(series.iloc[rows]), expected)


def test_predict_refuses_another_frequency_but_not_another_spelling():
    quarters = pd.period_range("2000Q1", periods=60, freq="Q")
    fit = symgmm.parse("time t\n" + LINE.replace("x", "lag(x)")).fit(DATA[:60].assign(t=quarters.astype(str)))
    assert_allclose(fit.predict(DATA[:60].assign(t=quarters.to_timestamp()))[1:], fit.predict())
    with pytest.raises(symgmm.DataError, match="frequency"):
        fit.predict(DATA[:60].assign(t=MONTHS))


def test_predict_takes_no_other_days_for_trading_days():
    fit = symgmm.parse("time t\n" + LINE.replace("x", "lag(x)")).fit(DATA[:60].assign(t=TIMES["trading days"]))
    for frequency, count in (("7D", 30), ("7D", 3), ("D", 30)):
        with pytest.raises(symgmm.DataError, match="frequency"):
            fit.predict(DATA[:count].assign(t=pd.date_range("2002-01-03", periods=count, freq=frequency)))
    assert fit.predict(DATA[:3].assign(t=pd.to_datetime(["2002-01-17", "2002-01-18", "2002-01-22"]))).count() == 2


def test_one_close_pair_does_not_hide_the_spacing():
    fit = symgmm.parse(f"time t\n{LINE}").fit(DATA.assign(t=[*range(0, 595, 5), 591]), cov="hac", lags=3)
    assert "5 periods of `t` apart, but for 1 pair" in fit.warnings[0]


def test_a_let_that_names_itself():
    with pytest.raises(symgmm.DataError, match="`h` refers to itself"):
        symgmm.parse("param a\nlet h = a + lag(h)\nmean y = h").fit(DATA)


@pytest.mark.parametrize("body", ["minimize sum((y - m)^2) / 2", "loglik -0.5 * sum((y - m)^2)", "moment sum(y - m)"])
def test_a_sum_around_a_whole_criterion_is_the_sum_over_rows(body):
    assert symgmm.parse(f"param m\n{body}").fit(DATA).params["m"] == pytest.approx(DATA.y.mean())
