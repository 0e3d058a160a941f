"""Fits side by side."""

import csv
import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import symgmm

MODELS = Path(__file__).parents[2] / "models"


def test_each_number_is_its_fits_and_stands_in_its_column():
    fits = {name: symgmm.load(MODELS / f"{name}.model").fit() for name in ("wages", "probit", "qgpml")}
    comparison = symgmm.compare(fits)
    rows = list(csv.reader(io.StringIO(comparison.to_csv())))
    at = {row[0]: k for k, row in enumerate(rows) if row}
    assert rows[0] == ["", *fits]
    for column, fit in enumerate(fits.values(), 1):
        for name in fit.params.index:
            assert float(rows[at[name]][column]) == fit.params[name]
            assert float(rows[at[name] + 1][column]) == fit.std_errors[name]
        facts = [rows[at[label]][column] for label in ("Observations", "Method", "Covariance")]
        assert facts == [str(fit.nobs), fit.method, fit.options["cov"]]
    assert rows[at["b[exper]"]][2:] == ["", ""]
    assert rows[at["J"]][1:] == [repr(fits["wages"].overid["j"].stat), "", ""]
    assert rows[at["Log-likelihood"]][1:] == ["", repr(fits["probit"].loglik), ""]
    assert float(rows[at["alpha"]][3]) == fits["qgpml"].variance_params["alpha"]
    assert float(rows[at["best_exper"] + 1][1]) > 0
    assert pickle.loads(pickle.dumps(comparison)).to_dict()["fits"] == {k: fit.to_dict() for k, fit in fits.items()}


@pytest.mark.parametrize(
    ("ratio", "small", "stars"), [(1.6, False, 0), (1.7, False, 1), (-2, False, 2), (2.6, False, 3), (2.6, True, 1)]
)
def test_stars_follow_the_stated_convention_and_the_fits_distribution(ratio, small, stars):
    # The mean of these four rows has a standard error of 1, or of √(4/3) under `small`, where t has 3 degrees.
    y = ratio * (np.sqrt(4 / 3) if small else 1) + np.array([2.0, -2, 2, -2])
    text = str(symgmm.compare([symgmm.parse("param m\nmoment y - m").fit({"y": y}, small=small)]))
    assert text.splitlines()[0].strip() == "(1)"
    assert text.splitlines()[2].count("*") == stars
    assert "*p<0.10, **p<0.05, ***p<0.01" in " ".join(text.split())


@pytest.mark.parametrize("fits", [[], {}, None, "wages", [1]])
def test_only_fits_are_compared(fits):
    with pytest.raises(symgmm.ModelError, match="takes a list of fits"):
        symgmm.compare(fits)
