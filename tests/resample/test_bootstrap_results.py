import json
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import stats

import symgmm
from symgmm.compiler.codegen.row_functions import row_functions
from symgmm.resample.workers import stream

MODELS = Path(__file__).parents[2] / "models"
MEAN = symgmm.parse("param m\nmoment y - m\nderive square = m^2\nhypothesis one: m = 1")
IV = "param a, b\nmoment (y - a - b * x) * [1, z1, z2]\n"


def skewed(count=60):
    return np.random.default_rng(1).exponential(size=count)


def instrumented(leak=0.0, count=300):
    random = np.random.default_rng(2)
    z1, z2, v, e = random.normal(size=(4, count))
    x = z1 + z2 + v
    return {"y": x + leak * z2 + v / 2 + e, "x": x, "z1": z1, "z2": z2, "w": random.uniform(0.2, 3, count)}


def drawn_rows(count, reps, seed=0):
    return np.array([stream(seed, k).integers(count, size=count) for k in range(reps)])


def test_a_mean_agrees_with_scipy_and_the_closed_form():
    y, reps = skewed(), 999
    boot = MEAN.fit({"y": y}).bootstrap(reps, level=0.9)
    outside = stats.bootstrap((y,), np.mean, confidence_level=0.9, method="percentile", random_state=0)
    exact = y.std() / np.sqrt(len(y))
    # Three simulation errors: of a standard deviation, and of a 5% quantile.
    assert boot.std_errors["m"] == pytest.approx(exact, rel=3 / np.sqrt(2 * reps))
    ends = boot.conf_int(kind="percentile").loc["m"]
    assert list(ends) == pytest.approx(list(outside.confidence_interval), abs=3 * 2.11 * exact / np.sqrt(reps))


def test_intervals_and_pvalues_are_the_textbook_order_statistics():
    y = skewed()
    fit = MEAN.fit({"y": y})
    boot = fit.bootstrap(39, seed=3, tests=fit.test(stat="wald"))
    again = y[drawn_rows(len(y), 39, 3)]
    means, error = again.mean(axis=1), y.std() / np.sqrt(len(y))
    ratios = (means - y.mean()) / again.std(axis=1) * np.sqrt(len(y))
    assert boot.draws["m"].to_numpy() == pytest.approx(means)
    assert list(boot.conf_int(kind="percentile").loc["square"]) == pytest.approx([means.min() ** 2, means.max() ** 2])
    assert list(boot.conf_int().loc["m"]) == pytest.approx(y.mean() - error * np.array([ratios.max(), ratios.min()]))
    assert boot.hypotheses["one"]["wald"].pvalue == (1 + np.sum(np.abs(ratios) >= abs(y.mean() - 1) / error)) / 40


def two_step(data, rows, shift):
    weights = data["w"][rows] / data["w"][rows].mean()
    y, ones = data["y"][rows], np.ones(len(rows))
    x, z = np.column_stack([ones, data["x"][rows]]), np.column_stack([ones, data["z1"][rows], data["z2"][rows]])
    mean = z.T * weights / len(rows)
    square = mean @ z
    for _ in range(2):
        turned = np.linalg.solve(square, mean @ x).T
        theta = np.linalg.solve(turned @ mean @ x, turned @ (mean @ y - shift))
        moments = (z.T * (y - x @ theta) - shift[:, None]) * weights
        square = moments @ moments.T / len(rows)
    return theta, moments.mean(axis=1)


def test_weighted_moments_are_recentred_as_written_out():
    data = instrumented(leak=1.0)
    shift = two_step(data, np.arange(300), np.zeros(3))[1]
    expected = [two_step(data, rows, shift)[0] for rows in drawn_rows(300, 5)]
    boot = symgmm.parse(IV + "weights w").fit(data).bootstrap(5)
    assert boot.draws.to_numpy() == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"cov": "classical"}, {"method": "cue", "cov": "hac"}, {"method": "el"}], ids=str
)
def test_false_nulls_are_true_in_the_resampled_world(options):
    fit = symgmm.parse(IV + "weights w").fit(instrumented(leak=1.0), **options)
    boot = fit.bootstrap(19, tests=fit.test("b^3 = 0.5", stat="wald,lr"))
    statistics = [*boot.overid.values(), *boot.hypotheses["b^3 = 0.5"].values()]
    assert [statistic.pvalue for statistic in statistics] == [1 / 20] * (len(fit.overid) + 2)
    assert not boot.failures


def test_the_c_test_of_the_only_overidentifying_moment_is_j():
    fit = symgmm.parse(IV).fit(instrumented())
    boot = fit.bootstrap(29, tests=fit.test_moments("z2"))
    assert 1 / 30 < boot.hypotheses["moments"]["c"].pvalue == boot.overid["j"].pvalue


def test_a_redundant_restriction_changes_no_pvalue():
    fit = symgmm.parse(IV).fit(instrumented())
    boot = fit.bootstrap(19, tests=fit.test(["a = 0", "a = 0, a * b = 0"], stat="lr"))
    plain, redundant = (own["lr"].pvalue for own in boot.hypotheses.values())
    assert plain == redundant


def test_a_hypothesis_with_no_asymptotic_pvalue_gets_no_bootstrap_one():
    fit = symgmm.parse(IV).fit(instrumented())
    boot = fit.bootstrap(5, tests=fit.test("a^2 = 0", stat="wald"))
    assert boot.hypotheses["a^2 = 0"]["wald"].pvalue is None


@pytest.mark.parametrize("name", ["euler", "tobit", "qgpml"])
def test_further_replications_compile_nothing(name):
    fit = symgmm.load(MODELS / f"{name}.model").fit()
    tests = fit.test()
    fit.bootstrap(2, tests=tests)
    compiled = row_functions.cache_info().misses
    assert not fit.bootstrap(3, seed=1, tests=tests).failures
    assert row_functions.cache_info().misses == compiled


def test_failures_are_counted_with_their_cause():
    data = {"y": skewed(), "rare": np.arange(60) < 2}
    boot = symgmm.parse("param a, b\nmean y = a + b * rare").fit(data).bootstrap(40)
    missed = int(np.sum(drawn_rows(60, 40).min(axis=1) >= 2))
    ((cause, count),) = boot.failures.items()
    assert count == missed == boot.to_dict()["bootstrap"]["failed"] == 40 - len(boot.draws) > 0
    assert "`b` is not identified" in cause and cause in str(boot)
    assert any(f"{missed} of 40" in warning for warning in boot.warnings)


def test_the_result_extends_the_json_and_pickles():
    fit = symgmm.load(MODELS / "wages.model").fit()
    tests = fit.test()
    for shown, boot in ((fit, fit.bootstrap(3, level=0.5)), (tests, fit.bootstrap(3, level=0.5, tests=tests))):
        content = json.loads(boot.to_json())
        assert list(content.pop("bootstrap")["derived"]) == ["best_exper"]
        assert content == shown.to_dict()
        assert str(shown) in str(boot) == str(pickle.loads(pickle.dumps(boot)))


def test_workers_do_not_change_the_numbers():
    fit = symgmm.load(MODELS / "euler.model").fit()
    tests = fit.test()
    alone = fit.bootstrap(6, seed=5, tests=tests).to_dict()
    assert fit.bootstrap(6, seed=5, tests=tests, jobs=2).to_dict() == alone
    assert fit.bootstrap(6, seed=6, tests=tests).to_dict() != alone


def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    fit = symgmm.parse(IV).fit(instrumented(), method="cue")
    alone = fit.bootstrap(6).to_dict()
    cluster = distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"):
        assert fit.bootstrap(6, jobs=-1).to_dict() == alone


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {"reps": 1}, "`reps`"),
        ({}, {"reps": 9.5}, "`reps`"),
        ({}, {"seed": -1}, "`seed`"),
        ({}, {"jobs": 0}, "`jobs`"),
        ({}, {"tests": "one"}, "`tests`"),
        ({}, {"block": 4}, "needs `cov = hac`"),
        ({"cov": "hac"}, {"block": 31}, "from 1 to 30"),
        ({"cov": "cluster", "cluster": ["g", "h"]}, {}, "one `cluster` column"),
    ],
)
def test_bad_arguments_are_refused(options, arguments, message):
    fit = MEAN.fit({"y": skewed(), "g": np.arange(60) // 6, "h": np.arange(60) % 6}, **options)
    with pytest.raises(symgmm.ModelError, match=message):
        fit.bootstrap(**arguments)


def test_the_tests_of_other_data_are_refused():
    fit, other = (MEAN.fit({"y": skewed() + shift}) for shift in (0, 5))
    with pytest.raises(symgmm.ModelError, match="this same fit"):
        fit.bootstrap(9, tests=other.test())
