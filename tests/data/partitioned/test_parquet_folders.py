"""The files of a folder may differ in their types. Loaded or streamed, they are the one table that pandas makes."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import symgmm

LINE = symgmm.parse("param a, b\nmean y = a + b * x")
FIRSTS = {
    "booleans": (pa.array([True, False, True]), [1, 0, 1]),
    "integers": (pa.array([1, 0, 7], pa.int8()), [1, 0, 7]),
    "single precision": (pa.array([0.5, 1, 2], pa.float32()), [0.5, 1, 2]),
    "decimals": (pa.array([Decimal("0.5"), None, Decimal(2)]), [0.5, np.nan, 2]),
    "nulls": (pa.nulls(3), [np.nan] * 3),
    "empty text": (pa.array(["", None, ""]), [np.nan] * 3),
    "numbers as text": (pa.array(["1.5", "NA", "2"]), [1.5, np.nan, 2]),
    "no such column": (None, [np.nan] * 3),
}


@pytest.fixture(params=["inf", "0"], ids=["loaded", "streamed"])
def folder(request, tmp_path, monkeypatch):
    monkeypatch.setenv("SYMGMM_LOAD_MIB", request.param)

    def written(*parts, names=None):
        for k, part in enumerate(parts):
            path = tmp_path / (names[k] if names else "") / f"part.{k}.parquet"
            path.parent.mkdir(exist_ok=True)
            pq.write_table(pa.table({name: cells for name, cells in part.items() if cells is not None}), path)
        return tmp_path

    return written


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", FIRSTS)
def test_types_are_unified(folder, kind, order):
    (stored, values), (x, y) = FIRSTS[kind], np.random.default_rng(0).normal(3, 2, (2, 23))
    fit = LINE.fit(folder(*[{"y": y[:3], "x": stored}, {"y": y[3:], "x": x[3:]}][::order]))
    x[:3] = values
    known = ~np.isnan(x)
    assert fit.nobs == known.sum()
    assert_allclose(fit.params, np.polyfit(x[known], y[known], 1)[::-1], rtol=1e-9)


@pytest.mark.parametrize(
    "first",
    [pa.nulls(2), pa.array([np.nan] * 2), pa.array([7, 7]), pa.array(["b", "b"]).dictionary_encode()],
    ids=lambda array: str(array.type),
)
def test_text_after_another_type(folder, first):
    path = folder({"g": first, "y": [9.0, 9]}, {"g": ["a", "a", "c"], "y": [1.0, 2, 4]})
    assert symgmm.parse('sample g == "a"\nparam m\nmoment y - m').fit(path).params["m"] == pytest.approx(1.5)


def test_stored_numbers_keep_their_meaning_beside_text(folder):
    numbers = {"g": [1.234, np.nan, 1.234], "y": [1.0, 9, 3]}
    fit = symgmm.parse("let X = [levels(g)]\nparam b[X]\nmean y = X'b").fit(
        folder(numbers, {"g": [*"aa"], "y": [4, 6]})
    )
    assert fit.params.tolist() == pytest.approx([2, 5])
    with pytest.raises(symgmm.DataError, match="not written with a decimal"):
        symgmm.parse("param m\nmoment g - m").fit(folder(numbers, {"g": ["1,5", "2,5"], "y": [4, 6]}))


def test_dates_of_two_types_join_and_a_number_among_them_is_refused_if_used(folder):
    days = [datetime.date(2000 + k, 1, 1) for k in range(6)]
    parts = [{"t": days[:3], "y": [1.0, 2, 4]}, {"t": pd.to_datetime(days[3:]), "y": [7.0, 11, 16]}]
    model = symgmm.parse("time t\nparam m\nmoment diff(y) - m")
    assert model.fit(folder(*parts)).params["m"] == pytest.approx(3)
    path = folder(*parts, {"t": [2006], "y": [8.0]})
    assert symgmm.parse("param m\nmoment y - m").fit(path).params["m"] == pytest.approx(7)
    with pytest.raises(symgmm.DataError, match=r"`t` .* date32\[day\] in part.0.parquet .* int64 in part.2.parquet"):
        model.fit(path)


def test_folder_keys_keep_their_spelling(folder):
    names = ["zip=02134", "zip=2134", "zip=94110", "zip=__HIVE_DEFAULT_PARTITION__"]
    path = folder(*({"y": [k, k + 1.0]} for k in range(4)), names=names)
    fit = symgmm.parse("let X = [levels(zip)]\nparam b[X]\nmean y = X'b").fit(path)
    assert fit.params.to_dict() == pytest.approx({"b[zip=02134]": 0.5, "b[zip=2134]": 1.5, "b[zip=94110]": 2.5})
    assert symgmm.parse("sample zip < 3000\nparam m\nmoment y - m").fit(path).nobs == 4


def test_footers_are_read_once_to_open_and_to_plan(tmp_path, monkeypatch):
    """The data are loaded, so no piece reads a footer. The folder has more files than the cache of footers holds."""
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "inf")
    for k in range(12):
        pq.write_table(pa.table({"x": [k, k + 0.5], "y": [k % 3, k]}), tmp_path / f"{k}.parquet")
    read_metadata, read = pq.read_metadata, []
    monkeypatch.setattr(pq, "read_metadata", lambda path: read.append(path) or read_metadata(path))
    assert LINE.fit(tmp_path).nobs == 24
    assert len(read) == len(set(read)) == 12
