"""Streamed Parquet data give the results of the same rows in memory."""

import pickle

import numpy as np
import pandas as pd
import pytest
from partitioned_cases import (
    DYNAMIC,
    EXPONENTIAL,
    LINEAR,
    LOGIT,
    MESSY,
    POISSON,
    assert_matches_memory,
    assert_same,
    dataset_of,
    firms,
    write_folder,
)

import symgmm
from symgmm.algebra.terms import column
from symgmm.data.dataset import Layout
from symgmm.data.partitioned import parquet, vocabulary
from symgmm.data.source import DataSource
from symgmm.language.options import settle

FIRMS = firms()
COMPUTED_PANEL = "let id = firm / 3\nlet t = year - 1990\npanel id, t\n"
CLUSTERED = {"cov": "cluster", "cluster": ["firm"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(FIRMS, tmp_path_factory.mktemp("firms"))


@pytest.fixture(scope="module")
def thirds(tmp_path_factory):
    return write_folder(FIRMS, tmp_path_factory.mktemp("thirds"), (0, 170, 173))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LINEAR, {"cov": "classical"}),
        (LINEAR, {"method": "iterated", "center": True}),
        (EXPONENTIAL, {}),
        (LINEAR, {"method": "cue", **CLUSTERED}),
        (LINEAR, {"method": "cue", "cov": "hac", "lags": 4}),
        (LINEAR, {"method": "el"}),
        (LINEAR, {"method": "et", **CLUSTERED}),
        (LINEAR, {"method": "et", "cov": "hac", "lags": 3}),
        (LOGIT, {}),
        (POISSON, {"cov": "cluster", "cluster": ["firm", "industry"], "small": True}),
        (POISSON.replace("family poisson", "param a in (0, inf)\nvariance a * exp(X'b)"), {}),
    ],
)
def test_each_method_and_its_tests(thirds, text, options):
    assert_matches_memory(text, thirds, FIRMS, **options)


@pytest.mark.parametrize("cluster", [["region", "firm", "year"], ["industry"], ["half"]])
def test_sample_gaps_weights_factors_and_clusters(folder, cluster):
    text = "let half = firm / 2\n" + MESSY
    fit = assert_matches_memory(text, folder, FIRMS, method="onestep", cov="cluster", cluster=cluster)
    assert list(dataset_of(fit).dropped) == ["outside `sample`", "a weight of 0", "missing `gappy`", "missing `size`"]


def test_a_value_may_be_missing_in_a_branch_that_is_not_taken(folder):
    text = "param a, b\nmoment (y - a - b * if(w > 0, gappy, z1)) * [1, z1, z2]"
    assert assert_matches_memory(text, folder, FIRMS).nobs == 600 - (FIRMS.gappy.isna() & (FIRMS.w > 0)).sum()


@pytest.mark.parametrize("order", ["", "time period\n", "panel firm, year\n", COMPUTED_PANEL])
@pytest.mark.parametrize("options", [{"lags": 5}, {"bandwidth": "andrews", "kernel": "qs", "prewhite": True}])
def test_lags_leads_and_hac_cross_tiny_partitions(folder, order, options):
    assert_matches_memory(order + "sample w < 1.5\n" + DYNAMIC, folder, FIRMS, cov="hac", **options)


def test_lags_step_over_rows_that_have_no_time_or_unit(tmp_path):
    frame = FIRMS.astype({"year": "Int64", "firm": "Int64"})
    frame.loc[[1, 126, 127, 128, 129, 130], "year"] = frame.loc[[131, 400, 401], "firm"] = None
    text = "panel firm, year\n" + DYNAMIC.replace("lag(x, 3)", 'lag(region, 3) == "West"')
    assert_matches_memory(text, write_folder(frame, tmp_path), frame, cov="hac", lags=2)


def test_the_frequency_of_dates_is_judged_on_all_partitions(tmp_path):
    days = pd.bdate_range("2001-01-01", periods=700)[FIRMS.period]
    frame = FIRMS.assign(day=days, spelt=days.strftime("%d/%m/%Y"), zoned=days.tz_localize("Europe/Paris"))
    for name in ("day", "spelt", "zoned"):
        fit = assert_matches_memory(f"time {name}\n" + DYNAMIC, write_folder(frame, tmp_path), frame)
        assert "trading days" in fit.warnings[-1]


def test_a_long_run_of_whole_times_is_not_gathered(folder, monkeypatch):
    monkeypatch.setattr(vocabulary, "MOST_DATES", 100)
    fit = assert_matches_memory("time period\n" + DYNAMIC, folder, FIRMS, cov="hac")
    assert not dataset_of(fit).recipe.coding.plan.lookups


def test_numbers_as_text_take_their_decimal_mark_from_all_partitions(tmp_path):
    # Alone, the first partition's 1.234 would be read with a decimal point.
    frame = FIRMS.assign(w=["1.234", "", *(f"{1000 * value:.2f}".replace(".", ",") for value in FIRMS.w[2:])])
    fit = assert_matches_memory(LINEAR, write_folder(frame, tmp_path / "the data"), frame)
    assert "`1.234` is read as 1234" in fit.warnings[-1]


def test_a_large_row_group_is_read_in_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "PIECE_ROWS", 90)
    levels = pd.CategoricalDtype(["West", "Nowhere", "South", "North", "East"], ordered=True)
    frame = FIRMS.astype({"region": levels}).sort_values("region").set_index(pd.RangeIndex(5, 1205, 2, name="t"))
    text = "time t\n" + LOGIT.replace("[1, x,", "[1, x, lag(w, 2),")
    for group in (600, 250, 20):
        frame.to_parquet(tmp_path / "one.parquet", row_group_size=group)
        fit = assert_matches_memory(text, tmp_path / "one.parquet", frame)
        assert max(dataset_of(fit).partitions.sizes) <= 90
        assert sorted(dataset_of(fit).partitions.names) == ["region", "t", "w", "x", "y"]
    assert list(fit.params.index[-3:]) == ["b[region=South]", "b[region=North]", "b[region=East]"]


def test_folder_names_are_columns(tmp_path):
    FIRMS.to_parquet(tmp_path, partition_cols=["region"])
    assert_matches_memory(MESSY, tmp_path, FIRMS)


def test_the_pilot_has_the_rows_that_it_has_in_memory(tmp_path):
    frame = firms(70_000)
    # As text the units are not sorted, so the sample in memory has another order.
    frame["firm"] = "f" + frame.firm.astype(str)
    text = "panel firm, year\nsample w > -2.5\nweights weight\n" + POISSON
    fit = assert_matches_memory(text, write_folder(frame, tmp_path, (0, 9, 30_000)), frame, cov="hac", lags=2)
    found, expected = dataset_of(fit).pilot(), dataset_of(symgmm.parse(text).fit(frame)).pilot()
    order = np.argsort(expected.positions)
    assert np.array_equal(found.positions, expected.positions[order])
    assert found.weights == pytest.approx(expected.weights[order], rel=1e-12)


def test_changed_columns_are_lagged_across_partitions(folder):
    model = symgmm.parse("panel firm, year\n" + DYNAMIC)._checked
    changes, layout = {"x": 2 * column("w", 1) + column("x")}, Layout((), (column("x", 3),))
    values = []
    for data in (folder, FIRMS):
        dataset = DataSource.of(model, settle(model, {})[0], data).sample(model, changes)[1]
        values.append(dataset.bind(layout).sum(lambda block: block.data_terms[0].tolist()))
    assert values[0] == values[1]


def test_a_pickled_fit_reads_the_files_again(thirds):
    fit = symgmm.parse(LINEAR).fit(thirds, method="cue")
    assert_same(pickle.loads(pickle.dumps(fit)).test().to_dict(), fit.test().to_dict())


@pytest.mark.parametrize(("mib", "kind"), [("", "Sample"), ("0.01", "PartitionedSample")])
def test_small_data_are_loaded(thirds, monkeypatch, mib, kind):
    monkeypatch.setenv("SYMGMM_LOAD_MIB", mib)
    assert type(dataset_of(symgmm.parse(LINEAR).fit(thirds))).__name__ == kind


def test_a_small_sample_of_large_data_is_loaded(folder, monkeypatch):
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "0.02")
    model = symgmm.parse("panel firm, year\nweights weight\nsample w > 0\n" + DYNAMIC)
    for options in ({"cov": "hac"}, {"cov": "cluster", "cluster": ["firm", "year"], "method": "onestep"}):
        found, expected = model.fit(folder, **options), model.fit(FIRMS, **options)
        assert_same(found.to_dict(), expected.to_dict())
        pd.testing.assert_series_equal(found.evaluate("y - X'b"), expected.evaluate("y - X'b"), rtol=0, atol=1e-10)
