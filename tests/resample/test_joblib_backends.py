"""A seed gives one result, whichever of joblib's backends the user has chosen."""

import joblib
import pytest
from distributed import Client
from forks import in_forked_child
from samples import LINEAR, instrumented

import symgmm

PROCESS = "param a\nmoment y - a\nsimulate normal {\n a = 1\n y ~ normal(a, 1)\n}"


def resampled(jobs):
    fit = symgmm.parse(LINEAR).fit(instrumented(100))
    return fit.bootstrap(6, jobs=jobs).to_dict(), symgmm.parse(PROCESS).simulate(nobs=20, reps=6, jobs=jobs).to_dict()


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "sequential", "threading"])
def test_each_backend_gives_the_same(backend, jobs):
    expected = resampled(1)
    with joblib.parallel_config(backend):
        assert resampled(jobs) == expected


def test_dasks_backend_gives_the_same():
    expected = resampled(1)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with Client(n_workers=1, threads_per_worker=2, **local), joblib.parallel_config("dask"):
        assert resampled(2) == expected


def test_a_forked_child_does_not_wait_on_its_parents_workers():
    expected = resampled(2)
    assert in_forked_child(lambda: resampled(2)) == expected
