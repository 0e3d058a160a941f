"""Codes for missing values: declared, suspected, or left out by the model."""

import numpy as np
import pandas as pd
import pytest

import symgmm

MEAN = "param m\nmoment x - m\n"
RETURNS = pd.DataFrame({"x": ["0.5", "C", "0.25", "0.75", "B", "1.5", "2"], "listed": [1, 0, 1, 1, 0, 1, 1]})


@pytest.mark.parametrize("kind", [np.float64, np.float32, str])
def test_the_option_drops_a_code_that_is_otherwise_warned_of(stored, kind):
    data = stored(pd.DataFrame({"x": np.array([1.5, -99.99, 2.5, -999, -99.99, 5]).astype(kind)}))
    (warning,) = symgmm.parse(MEAN).fit(data).warnings
    assert warning.startswith("`x` is -999 or -99.99 in 3 rows")
    fit = symgmm.parse(MEAN + warning.split("`")[-2]).fit(data)
    assert (fit.params["m"], fit.to_dict()["dropped"], list(fit.warnings)) == (pytest.approx(3), {"missing `x`": 3}, [])
    assert not symgmm.parse("sample x > -50\n" + MEAN).fit(data).warnings


@pytest.mark.parametrize(
    ("values", "suspect"),
    [
        ([12, 16, 99, 8], True),
        ([12, 95, 99, 40], False),
        ([0, 1, -9, 1], True),
        ([-3, 1, -9, 1], False),
        ([-98.5, 40, -99, 2], False),
        ([-60.2, 125, -99.99, 2], True),
        ([3e4, 9999998, 9999999, 5e4], True),
    ],
)
def test_a_code_must_stand_apart(values, suspect):
    assert bool(symgmm.parse(MEAN).fit({"x": values}).warnings) == suspect


def test_a_code_that_the_model_names_is_no_news():
    assert not symgmm.parse("param m\nmoment if(x == -999, 0, x) - m").fit({"x": [1, -999, 2]}).warnings


def test_the_option_reaches_factors_and_labels(stored, tmp_path):
    frame = pd.DataFrame({"g": ["a", "b", "?!", "a", "b", "a"], "k": [1, 2, 1, 9, 2, 1], "x": [1.0, 2, 3, 4, 6, 3]})
    text = "let X = [levels({})]\nparam b[X]\nmean x = X'b"
    fit = symgmm.parse(text.format("g")).fit(stored(frame), missing=["?!", "4"])
    assert fit.params.to_dict() == pytest.approx({"b[g=a]": 2, "b[g=b]": 4})
    assert len(symgmm.parse(text.format("k")).fit(stored(frame), missing=9).params) == 2
    frame.to_stata(tmp_path / "d.dta", value_labels={"k": {9: "Refused"}})
    assert symgmm.parse(text.format("k")).fit(tmp_path / "d.dta", missing="Refused").nobs == 5


@pytest.mark.parametrize(
    ("text", "mean", "nobs"),
    [
        ('sample x != "C" and x != "B"\n' + MEAN, 1, 5),
        ("sample listed\n" + MEAN, 1, 5),
        ("sample listed and x > 0.3\n" + MEAN, 4.75 / 4, 4),
        ("sample listed\nparam m\nmoment diff(x) - m", 0.5, 2),
        ('param m\nmoment if(x == "C" or x == "B", 0, x) - m', 5 / 7, 7),
        ('options missing = ["C", B]\n' + MEAN, 1, 5),
    ],
)
def test_letter_codes_that_the_model_leaves_out(stored, text, mean, nobs):
    fit = symgmm.parse(text).fit(stored(RETURNS))
    assert (fit.params["m"], fit.nobs) == (pytest.approx(mean), nobs)


def test_a_letter_code_in_the_sample_is_still_an_error(stored):
    with pytest.raises(symgmm.DataError, match="has `B` in"):
        symgmm.parse('sample x != "C"\n' + MEAN).fit(stored(RETURNS))


def test_advice_keeps_the_codes_that_are_declared():
    with pytest.raises(symgmm.DataError, match=r'`missing = \[-99.99, "C", "B"\]`'):
        symgmm.parse(MEAN).fit(RETURNS, missing=[-99.99, "C"])
    assert symgmm.parse(MEAN).fit({"x": ["1%", "-99.99%", "3%"]}, missing=-99.99).params["m"] == pytest.approx(0.02)


def test_rows_are_evaluated_beside_letter_codes():
    fit = symgmm.parse("sample listed\n" + MEAN).fit(RETURNS.assign(z=RETURNS.x))
    assert fit.evaluate("z - x").tolist() == [0] * 5
    with pytest.raises(symgmm.DataError, match="has `C` in"):
        fit.evaluate("x", RETURNS[["x"]])


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#BEZUG!", "Err:502"])
def test_a_spreadsheets_error_is_no_level(stored, error):
    frame = pd.DataFrame({"g": ["a", error, "b", "a", "b", "a"], "x": [1.0, 9, 4, 2, 6, 3]})
    fit = symgmm.parse("let X = [1, factor(g)]\nparam b[X]\nmean x = X'b").fit(stored(frame))
    assert fit.params.tolist() == pytest.approx([2, 3])
    assert f"`{error}`" in fit.warnings[0]
