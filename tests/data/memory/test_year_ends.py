"""A panel whose units keep their own dates is the panel of their numbered periods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symgmm

MODEL = "panel firm, {}\nparam a, b, c\nmean y = a + b * lag(y) + c * lag(y, 2)"
CALENDARS = {
    "year ends": lambda firm, k: pd.Timestamp(2000 + k, 1 + 5 * firm % 12, 1) + pd.offsets.MonthEnd(),
    "52 or 53 weeks": lambda firm, k: (
        pd.Timestamp(2000 + k, 1 + 11 * firm % 12, 29 - firm % 4) + pd.offsets.Week(weekday=5)
    ),
    "interviews": lambda firm, k: pd.Timestamp(2000 + k, 1, 1) + pd.Timedelta(days=37 * firm + 13 * k * firm % 29),
    "quarters": lambda firm, k: pd.Timestamp(2000, 1 + firm % 3, 1) + pd.offsets.MonthEnd(3 * k + 1),
    "billing days": lambda firm, k: pd.Timestamp(2000, 1, 1 + 2 * firm) + pd.DateOffset(months=k),
    "weekdays": lambda firm, k: pd.Timestamp(2000, 1, 3 + firm % 5) + pd.Timedelta(weeks=k),
}


def panel(calendar):
    random = np.random.default_rng(0)
    rows = [(firm, k, CALENDARS[calendar](firm, k)) for firm in range(12) for k in range(9) if random.random() > 0.08]
    return pd.DataFrame(rows, columns=["firm", "wave", "date"]).assign(y=random.normal(size=len(rows)))


@pytest.mark.parametrize("calendar", CALENDARS)
def test_own_dates_count_as_their_waves(stored, calendar):
    frame = panel(calendar)
    expected = symgmm.parse(MODEL.format("wave")).fit(frame, cov="hac", lags=2)
    fit = symgmm.parse(MODEL.format("date")).fit(stored(frame), cov="hac", lags=2)
    assert_allclose([fit.params, fit.std_errors], [expected.params, expected.std_errors], rtol=1e-9)
    judged, lost = fit.warnings
    period = judged.split()[-1]
    assert "`date` is judged within units" in judged
    assert lost == expected.warnings[0].replace("wave", "date").replace("step of 1", period)
    new = frame[frame.firm < 2].sample(frac=0.7, random_state=0)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(new), expected.predict(new))


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%Y%m", "%d%b%Y", "%Y-%m"])
def test_any_spelling_of_year_ends(spelling):
    frame = panel("year ends").sample(frac=1, random_state=0)
    fit = symgmm.parse(MODEL.format("date")).fit(frame.assign(date=frame.date.dt.strftime(spelling)))
    assert_allclose(fit.params, symgmm.parse(MODEL.format("wave")).fit(frame).params)


@pytest.mark.parametrize("moved", ["2002-06-30", "2003-06-30"])
def test_a_change_of_year_end_is_no_lag(stored, moved):
    later = [moved, moved.replace(moved[:4], str(int(moved[:4]) + 1))]
    dates = pd.to_datetime(["2000-12-31", "2001-12-31", *later, *(f"{year}-03-31" for year in range(2000, 2006))])
    frame = pd.DataFrame({"firm": [1] * 4 + [2] * 6, "date": dates, "y": [0.0, 1, 50, 53, *range(6)]})
    fit = symgmm.parse("panel firm, date\nparam m\nmoment diff(y) - m").fit(stored(frame))
    assert (fit.nobs, fit.params["m"]) == (7, pytest.approx(9 / 7))
    assert fit.warnings[-1] == "gaps in `date` cost 1 row a lag or lead; one period of it is a year"


def test_new_rows_keep_the_length_of_a_lag():
    frame = panel("year ends")
    fit = symgmm.parse(MODEL.format("date")).fit(frame)
    with pytest.raises(symgmm.DataError, match="frequency"):
        fit.predict(panel("quarters"))
    december = frame.assign(date=pd.to_datetime([f"{2000 + wave}-12-31" for wave in frame.wave]))
    assert_allclose(symgmm.parse(MODEL.format("date")).fit(december).predict(frame), fit.predict(frame))


def test_an_empty_sample_says_what_one_period_is(stored):
    frame = panel("year ends").query("wave % 2 == 0")
    with pytest.raises(symgmm.DataError, match="24 periods of `date` apart, where one period is a month"):
        symgmm.parse(MODEL.format("date")).fit(stored(frame))
