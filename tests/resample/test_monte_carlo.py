import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import symgmm
from symgmm.compiler.codegen.row_functions import row_functions
from symgmm.language.resolve import parse
from symgmm.resample.process import generate
from symgmm.resample.workers import stream

EXAMPLE = Path(__file__).parents[2] / "models" / "montecarlo.model"
MEAN = """
param m
moment y - m
options small = true
derive twice = 2 * m
hypothesis zero: m = 0
simulate gauss(shift = 0, sd = 1 in (0, inf)) {
    m = shift
    y ~ normal(m, sd)
}
"""


def drawn(lines, nobs, statements=""):
    model = parse(f"param m\nmoment y - m\n{statements}\nsimulate s {{\nm = 0\n{lines}\n}}")
    with np.errstate(all="ignore"):
        return generate(model, model.processes["s"].steps, nobs, np.random.default_rng(0))


def test_every_figure_is_that_of_students_test_on_the_same_draws():
    study = symgmm.parse(MEAN).simulate(values={"shift": [0, 0.8]}, nobs=8, reps=60, seed=4, level=0.8, stat="wald")
    noise = np.array([stream(4, k).normal(size=8) for k in range(60)])
    misses = noise.mean(axis=1)
    for shift, measures in ((0, "size"), (0.8, "power")):
        rate = np.mean(stats.ttest_1samp(noise + shift, 0, axis=1).pvalue < 0.2)
        test = study.tests.xs(shift, level="shift").iloc[0]
        assert (test.measures, test.rate) == (measures, pytest.approx(rate))
        assert test.rate_error == pytest.approx(np.sqrt(rate * (1 - rate) / 59))
        mean, twice = study.estimates.xs(shift, level="shift").itertuples()
        assert (mean.bias, mean.bias_error) == pytest.approx((misses.mean(), stats.sem(misses)))
        assert mean.coverage == pytest.approx(np.mean(stats.ttest_1samp(noise, 0, axis=1).pvalue > 0.2))
        assert (twice.truth, twice.rmse) == pytest.approx((2 * shift, 2 * np.sqrt(np.mean(misses**2))))


def test_methods_and_sizes_compile_once_on_any_workers():
    model, arguments = symgmm.load(EXAMPLE), {"nobs": [50, 80], "reps": 3, "method": "twostep,cue"}
    study = model.simulate(**arguments)
    compiled = row_functions.cache_info().misses
    model.simulate(values={"slope": 2}, seed=1, **arguments)
    assert row_functions.cache_info().misses == compiled
    assert json.loads(model.simulate(jobs=2, **arguments).to_json()) == study.to_dict()
    assert len(study.estimates) == 2 * 2 * 2 and study.failures.empty
    assert str(pickle.loads(pickle.dumps(study))) == str(study)
    assert [list(chart.series[0].x) for chart in study._charts()] == [[50, 80]] * 4


@pytest.mark.parametrize("rho", [0.9, 1])
def test_a_recursion_is_the_linear_filter(rho):
    columns = drawn(f"e ~ normal(0, 1)\ny = {rho} * lag(y) + e + lag(e, 2) / 2", 2500)
    assert columns["y"] == pytest.approx(signal.lfilter([1, 0, 0.5], [1, -rho], columns["e"]), abs=1e-10)


def test_a_nonlinear_recursion_restarts_in_each_unit():
    lines = "year ~ groups(3)\nfirm ~ within(3)\ne ~ uniform(0, 1)\ny = if(year == 1, 5, log(1 + lag(y)) + e)"
    columns = drawn(lines, 30, "panel firm, year")
    y, e = columns["y"].reshape(10, 3), columns["e"].reshape(10, 3)
    assert y[0].tolist() == [5] * 3
    assert y[1:] == pytest.approx(np.log1p(y[:-1]) + e[1:])


def test_a_draw_per_group_is_shared_within_it():
    y = drawn("g ~ groups(4)\ny ~ normal(100 * g, 1) per g", 20)["y"].reshape(5, 4)
    assert y == pytest.approx(np.random.default_rng(0).normal(100 * np.arange(1, 6))[:, None] * np.ones(4))


def test_a_factor_takes_its_levels_from_the_draws():
    block = "simulate s {\nb = [1, 2, 3]\ng ~ within(3)\ny ~ normal(X'b, 0.01)\n}"
    study = symgmm.parse(f"let X = [1, factor(g)]\nparam b[X]\nmean y = X'b\n{block}").simulate(nobs=30, reps=3)
    assert study.estimates.truth.tolist() == [1, 2, 3]
    assert study.estimates.rmse.max() < 0.02


def test_failed_fits_are_counted():
    block = "simulate s {\nm = -2\ny ~ bernoulli(logistic(m))\n}"
    study = symgmm.parse(f"param m\nloglik y ~ bernoulli(logistic(m))\n{block}").simulate(nobs=10, reps=20)
    never = sum(not stream(0, k).binomial(1, np.full(10, 1 / (1 + np.exp(2)))).any() for k in range(20))
    assert study.failures.reps.sum() == study.to_dict()["experiments"][0]["failed"] == never > 0
    assert "separation" in str(study)


@pytest.mark.parametrize(
    ("lines", "statements", "message"),
    [
        ("y ~ normal(0, -1)", "", "`normal` cannot be drawn"),
        ("y ~ groups(2.5)", "", "whole number"),
        ("e ~ normal(0, 1)\ny = log(e)", "", "`y` is undefined"),
        ("g ~ groups(2)\nt ~ rows()\ny ~ normal(t, 1) per g", "", "constant in each group"),
        ("y = lag(y) + 1\nt ~ rows()", "time t", "set `t` on an earlier line"),
    ],
)
def test_a_bad_process_is_pointed_at(lines, statements, message):
    with pytest.raises(symgmm.ModelError, match=rf"<model>:\d+:1: .*{message}"):
        drawn(lines, 20, statements)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"process": "gaus"}, "did you mean `gauss`"),
        ({"values": {"shft": 1}}, "did you mean `shift`"),
        ({"values": {"sd": [1, 0]}}, "`sd` = 0 is outside its domain"),
        ({"values": {"sd": "wide"}}, "needs a finite number"),
        ({"nobs": []}, "at least one"),
        ({"nobs": 0}, "`nobs`"),
        ({"level": 95}, "`level`"),
        ({"method": "twostep,ml"}, "does not suit"),
        ({"hypothesis": "none"}, "no hypothesis"),
        ({"cov": "cluster", "cluster": "firm"}, "does not set the cluster"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(symgmm.ModelError, match=message):
        symgmm.parse(MEAN).simulate(**arguments)


def test_an_option_that_one_method_uses_is_not_called_idle():
    assert not symgmm.parse(MEAN).simulate(nobs=20, reps=2, method="twostep,cue", jacobian="plain").warnings
