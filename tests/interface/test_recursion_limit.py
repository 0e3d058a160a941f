"""The deepest models work under the user's recursion limit, and leave it as it was."""

import copy
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from samples import instrumented

import symgmm
from symgmm.language import limits
from symgmm.language.environment import own_settings
from symgmm.proof.forms.limits import OutOfTime, tick, within

DATA = instrumented(100)
LEVELS = limits.DEPTH - 10
BY_NAMES = (
    "param a, b\nlet x0 = x\n"
    + "".join(f"let x{k + 1} = sin(x{k})\n" for k in range(LEVELS))
    + f"moment (y - a - b * x{LEVELS}) * [1, z1]\n"
    + "transform shift(c) {\n y -> y + c\n a -> a + c\n}\n"
)
NESTED = "2 * (" * (LEVELS // 2) + "x" + ") / 2" * (LEVELS // 2)
WRITTEN_OUT = f"param a, b\nmoment (y - a - b * ({NESTED})) * [1, z1]\n"
USERS = 500


@pytest.fixture(autouse=True)
def users_limit():
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(USERS)
    yield
    after = sys.getrecursionlimit()
    sys.setrecursionlimit(before)
    assert after == USERS


def slope_on(regressor):
    return np.cov(DATA.y, DATA.z1)[0, 1] / np.cov(regressor, DATA.z1)[0, 1]


def test_a_new_process_keeps_its_limit_and_opens_a_deep_fit():
    # The model is resolved and compiled again for the test.
    fit = symgmm.parse("param a = 0.1\nmoment 0.1 + 1e-3 * y - " + "sin(" * 20 + "a" + ")" * 20).fit(DATA)
    code = (
        "import pickle, sys, symgmm._functions, symgmm._model; print(sys.getrecursionlimit());"
        "sys.setrecursionlimit(100); fit = pickle.load(sys.stdin.buffer); fit.test('a = 0.1', stat='wald');"
        "print(fit.nobs, sys.getrecursionlimit())"
    )
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(fit), capture_output=True, check=True)
    assert done.stdout.split() == [b"1000", b"100", b"100"]


@pytest.mark.parametrize("text", [BY_NAMES, WRITTEN_OUT], ids=["by names", "written out"])
def test_the_deepest_models_are_fitted_shown_pickled_and_copied(text):
    regressor = DATA.x
    for _ in range(LEVELS if text == BY_NAMES else 0):
        regressor = np.sin(regressor)
    model = pickle.loads(pickle.dumps(symgmm.parse(text)))
    fit = copy.deepcopy(pickle.loads(pickle.dumps(model.fit(DATA))))
    assert fit.params["b"] == pytest.approx(slope_on(regressor))
    assert fit.test("b = 0")["wald"].stat == pytest.approx((fit.params["b"] / fit.std_errors["b"]) ** 2)
    assert "First derivatives" in str(model.show())


def test_a_deep_model_is_proved_and_resampled_in_other_threads_and_processes():
    model = symgmm.parse(BY_NAMES)
    assert "shift:model   proved" in str(pickle.loads(pickle.dumps(model.prove(timeout=120))))
    fit = model.fit(DATA)
    assert fit.bootstrap(2, jobs=2).draws.equals(fit.bootstrap(2).draws)


def test_fits_run_on_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        slopes = list(pool.map(lambda _: symgmm.parse(WRITTEN_OUT).fit(DATA).params["b"], range(8)))
    assert slopes == pytest.approx([slope_on(DATA.x)] * 8)


def test_a_call_keeps_its_room_when_an_earlier_one_ends():
    entered, leave = threading.Event(), threading.Event()

    @own_settings()
    def later():
        entered.set()
        leave.wait()
        return sys.getrecursionlimit()

    with ThreadPoolExecutor(1) as pool:
        with own_settings():
            future = pool.submit(later)
            entered.wait()
        leave.set()
        assert future.result() == limits.FRAMES


def test_a_limit_that_is_set_during_a_call_stays():
    with own_settings():
        sys.setrecursionlimit(7000)
    assert sys.getrecursionlimit() == 7000
    sys.setrecursionlimit(USERS)


def test_a_proof_that_runs_out_of_time_gives_the_limit_back():
    def endless():
        while True:
            tick()

    with pytest.raises(OutOfTime):
        within(0.01, endless)
