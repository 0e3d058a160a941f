"""A stored fit is estimated again only when it must be, and never silently mixes two estimates."""

import copy
import pickle
import shutil
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pytest
from stored_cases import CURVED, IN_MEMORY, LINEAR, MEAN, answers, frame

import symgmm
from symgmm._recipes import estimation


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def with_recipe(fit, **changes):
    """The stored fit, as if another version had written it."""
    stored = again(fit)
    return replace(stored, _estimation=replace(stored._estimation, **changes))


def moved(fit, errors):
    """Stored with an estimate that lies so many standard errors away."""
    recipe = again(fit)._estimation
    theta = recipe.snapshot.theta + errors * recipe.summary.errors
    return with_recipe(
        fit, summary=replace(recipe.summary, values=theta), snapshot=replace(recipe.snapshot, theta=theta)
    )


@pytest.fixture
def estimations(monkeypatch):
    """A list that grows with each estimation of a stored fit."""
    calls, run = [], estimation.run
    monkeypatch.setattr(estimation, "run", lambda *given: calls.append(given) or run(*given))
    return calls


@pytest.fixture
def streaming(files, monkeypatch):
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "0")


@pytest.mark.parametrize("case", ["given weight", "gel by cluster", "prewhitened", "on an edge", "qgpml", "factor"])
def test_it_answers_as_the_original_does_to_the_last_bit(case):
    text, options = IN_MEMORY[case]
    fit = symgmm.parse(text).fit(frame(), **options)
    assert str(again(fit)) == str(fit)
    assert answers(again(again(fit))) == answers(fit)


def test_it_is_estimated_once_and_only_for_a_question_that_needs_the_data(estimations):
    fit = again(symgmm.parse(MEAN).fit(frame()))
    str(fit), fit.conf_int(), fit.derive("a / b"), fit.predict(), fit.residuals(frame()), symgmm.compare([fit])
    assert not estimations
    fit.test("b = 1"), fit.confset("b", stat="wald")
    assert len(estimations) == 1


def test_the_start_is_kept_as_it_was_given():
    start = {"a": np.array([-2.0])}
    fit = symgmm.parse("param a, b\nmean y = a^2 + b * z").fit(frame(), start=start)
    start["a"][0] = 2
    assert fit.params["a"] < 0
    assert again(fit).test("b = 1").to_dict() == fit.test("b = 1").to_dict()


def test_a_search_that_ends_elsewhere_is_run_again_from_the_stored_estimate(estimations):
    fit = symgmm.parse("param a, b\nmean y = a^2 + b * z").fit(frame(), start={"a": -2})
    tests = with_recipe(fit, start={"a": 2}).test("b = 1")
    assert len(estimations) == 2
    assert tests.warnings == fit.test("b = 1").warnings
    assert tests.to_dict()["hypotheses"]["b = 1"]["restricted"]["a"] < 0


def test_other_last_digits_give_way_to_the_stored_ones():
    fit = moved(symgmm.parse(LINEAR).fit(frame()), 1e-8)
    tests = again(fit.test("b = 1"))
    assert not tests.warnings and tests._theta == tuple(fit.params)
    assert not again(fit).bootstrap(99, tests=tests, level=0.9).warnings


def test_another_estimate_is_never_used_silently():
    true = symgmm.parse(CURVED).fit(frame(), method="el")
    fit = moved(true, 0.5)
    for result in (fit.test("b = 1"), fit.confset("b", stat="wald"), fit.validity(), fit.bootstrap(5)):
        assert any("finds another estimate" in warning for warning in result.warnings)
    assert fit.bootstrap(5).to_dict()["params"] == pytest.approx(true.params.to_dict())
    assert fit.evaluate("b") == fit.derive("b").estimate == fit.params["b"] != true.params["b"]
    with pytest.raises(symgmm.EstimationError, match="finds another estimate"):
        fit.plot()


def test_other_standard_errors_are_reported():
    fit = symgmm.parse(LINEAR).fit(frame())
    stored = with_recipe(fit, summary=replace(fit._summary, errors=1.1 * fit._summary.errors))
    assert "finds other standard errors" in stored.test("b = 1").warnings[-1]


def test_a_model_and_its_fit_need_none_of_their_files(files):
    model = symgmm.load("claims.model")
    fit, proof = model.fit(), model.prove(timeout=60)
    stored = pickle.dumps((model, fit))
    for name in ("claims.model", "target.model", "firms.csv"):
        (files / name).unlink()
    opened_model, opened_fit = pickle.loads(stored)
    assert opened_model.prove(timeout=60).to_dict() == proof.to_dict()
    assert opened_model.fit(frame()).params.tolist() == pytest.approx(fit.params.tolist())
    assert opened_fit.test().to_dict() == fit.test().to_dict()


def test_a_stored_fit_reads_its_file_for_a_column_that_it_did_not_keep(files):
    fit = symgmm.load("claims.model").fit()
    assert again(fit).evaluate("b * weight").equals(fit.evaluate("b * weight"))


@pytest.mark.parametrize("method", ["onestep", "twostep"])
def test_linear_moments_are_tested_without_the_dask_frame(method):
    fit = symgmm.parse(LINEAR).fit(dd.from_pandas(frame(), 2), method=method)
    for ask in (lambda f: f.test("b = 1", stat="wald,lr"), lambda f: f.confset("b"), lambda f: f.test_moments("w")):
        assert ask(again(fit)).to_dict() == ask(fit).to_dict()


def test_streamed_data_are_read_only_when_needed_and_may_come_back(streaming, estimations):
    fit = symgmm.parse(LINEAR).fit("parts")
    shutil.move("parts", "elsewhere")
    stored = again(fit)
    stored.test("b = 1", stat="wald")
    with pytest.raises(symgmm.DataError, match="no data file"):
        stored.test("b = 1", stat="calpha")
    assert not estimations
    shutil.move("elsewhere", "parts")
    assert stored.test("b = 1").to_dict() == fit.test("b = 1").to_dict()


@pytest.mark.parametrize("loaded_mib", ["0", "512"])
@pytest.mark.parametrize("rows_a_group", [1, 7, 200])
def test_the_same_data_are_taken_however_they_are_divided_or_loaded(streaming, monkeypatch, loaded_mib, rows_a_group):
    fit = symgmm.parse(LINEAR).fit("firms.parquet")
    stored, expected = again(fit), fit.test("b = 1")["calpha"].stat
    frame().to_parquet("firms.parquet", row_group_size=rows_a_group)
    monkeypatch.setenv("SYMGMM_LOAD_MIB", loaded_mib)
    assert stored.test("b = 1")["calpha"].stat == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("loaded_mib", ["0", "512"])
@pytest.mark.parametrize(
    ("options", "change"),
    [
        ({}, lambda rows: rows[1:]),
        ({}, lambda rows: rows.assign(y=rows.y + (rows.index == 3))),
        # These two leave the estimate and its standard errors as they were.
        ({}, lambda rows: rows.assign(w=rows.w / 100)),
        ({"method": "el"}, lambda rows: rows[::-1]),
        (
            {"method": "onestep", "cov": "cluster", "cluster": "firm", "small": True},
            lambda rows: rows.assign(firm=rows.index % 9),
        ),
    ],
)
def test_streamed_data_that_have_changed_are_refused(streaming, monkeypatch, options, change, loaded_mib):
    stored = again(symgmm.parse(LINEAR).fit("firms.parquet", **options))
    monkeypatch.setenv("SYMGMM_LOAD_MIB", loaded_mib)
    change(frame()).reset_index(drop=True).to_parquet("firms.parquet")
    with pytest.raises(symgmm.DataError, match="the data have changed"):
        stored.test("b = 1")


def test_large_data_that_were_changed_in_place_are_refused():
    data = {name: np.tile(frame()[name].to_numpy(), 2500) for name in ("y", "z")}
    fit = symgmm.parse(MEAN).fit(data)
    safe = copy.deepcopy(fit)
    data["y"][0] += 1
    assert safe.test("b = 1", stat="wald")["wald"].pvalue is not None
    with pytest.raises(symgmm.DataError, match="changed in place"):
        again(fit).test("b = 1")


def test_a_shallow_copy_keeps_the_frame_and_its_labels():
    fit = symgmm.parse(MEAN).fit(frame().set_index("month"))
    assert copy.copy(fit).evaluate("b * w").equals(fit.evaluate("b * w"))
    assert copy.deepcopy(fit).to_dict() == fit.to_dict()
