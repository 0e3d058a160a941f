"""Calls neither depend on the settings of the user's process nor change them."""

import inspect
import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.special
import sympy
import z3
from forks import in_forked_child
from samples import LINEAR, instrumented
from threadpoolctl import threadpool_info, threadpool_limits

import symgmm
from symgmm.algebra import terms
from symgmm.compiler.codegen import row_functions
from symgmm.data.threads import numerics
from symgmm.proof.forms.limits import OutOfTime

MODELS = Path(__file__).parents[2] / "models"
DEMAND = symgmm.load(MODELS / "demand.model")
CALLS = {
    "fit": lambda: DEMAND.fit(method="el"),
    "likelihood": lambda: symgmm.load(MODELS / "probit.model").fit(),
    "far test": lambda: DEMAND.fit().test("g = 2"),
    "confset": lambda: DEMAND.fit().confset("e", stat="wald"),
    "derive": lambda: DEMAND.fit().derive("1e-160 * e"),
    "bootstrap": lambda: DEMAND.fit().bootstrap(4),
    "violations": lambda: DEMAND.fit().validity(moments="log(fuel)"),
    "validity": lambda: symgmm.validity(3, 2, 500),
    "simulate": lambda: symgmm.load(MODELS / "montecarlo.model").simulate(nobs=50, reps=3),
    "compare": lambda: symgmm.compare([DEMAND.fit(), DEMAND.fit(method="onestep")]),
    "equivalent": lambda: symgmm.equivalent("a^3 = a + 1", "a = 1.3", timeout=120),
    "audit": lambda: DEMAND.audit(method="twostep", timeout=120),
    "show": DEMAND.show,
    "check": DEMAND.check,
    "report": lambda: symgmm.parse(LINEAR).report(data=instrumented(100)),
}


@contextmanager
def strict_settings():
    with (
        warnings.catch_warnings(action="error"),
        np.errstate(all="raise"),
        scipy.special.errstate(all="raise"),
        sympy.evaluate(False),
        mpmath.workdps(3),
        threadpool_limits(2, "blas"),
    ):
        z3.set_param(model=False, rlimit=1, timeout=1)
        try:
            yield
        finally:
            z3.reset_params()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def settings():
    return {
        "recursion": sys.getrecursionlimit(),
        "floats": (np.geterr(), scipy.special.geterr(), mpmath.mp.prec, mpmath.iv.prec),
        "random": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),
        "sympy": dict(vars(sympy.core.parameters.global_parameters)),
        "z3": [z3.get_param(name) for name in ("model", "rlimit", "timeout")],
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "environment": dict(os.environ),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "warnings": list(warnings.filters),
        "blas": blas_threads(),
    }


def used(result):
    """What it prints, after a look at each property, each export and the plot."""
    for name in dir(result):
        if not name.startswith("_"):
            # Not every member applies to every model.
            with suppress(symgmm.SymgmmError):
                member = getattr(result, name)
                if inspect.ismethod(member) and name.startswith(("to_", "conf_int", "plot")):
                    member()
    return repr(result)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_the_same_under_strict_settings_and_keeps_them(name):
    expected = used(CALLS[name]())
    row_functions.row_functions.cache_clear()
    with strict_settings():
        before = settings()
        assert used(CALLS[name]()) == expected
        assert settings() == before


def test_the_start_method_of_processes_is_left_for_the_user_to_choose():
    def child():
        multiprocessing.set_start_method(None, force=True)
        DEMAND.fit().bootstrap(2)
        return multiprocessing.get_start_method(allow_none=True)

    assert in_forked_child(child) is None


def test_a_proof_that_is_stopped_inside_sympy_restores_the_precision(monkeypatch):
    def stopped(*_):
        mpmath.mp.prec = 500
        raise OutOfTime("finding a limit")

    monkeypatch.setattr(sympy, "limit", stopped)
    before = mpmath.mp.prec
    proof = symgmm.parse("param b\nmoment y - b\nreparam t {\n param v\n b = v + exp(v)\n}").prove(timeout=120)
    assert "while finding a limit" in proof.claims["t:model"].steps[-1].words
    assert mpmath.mp.prec == before


def test_a_child_that_is_forked_during_another_threads_call_is_not_held_by_it():
    inside, leave = threading.Event(), threading.Event()
    locks = [
        terms._interning,
        row_functions._compiling,
        *filter(None, [getattr(row_functions.RowFunctions._first, "lock", None)]),
    ]

    def busy():
        with numerics(), ExitStack() as stack:
            for lock in locks:
                stack.enter_context(lock)
            inside.set()
            leave.wait()

    def child():
        row_functions.row_functions.cache_clear()
        fit = symgmm.parse("param a\nmoment y - exp(a)").fit({"y": [1.0, 2.0, 6.0]})
        return fit.params["a"], sys.getrecursionlimit(), blas_threads()

    with threadpool_limits(2, "blas"):
        expected = pytest.approx(np.log(3)), sys.getrecursionlimit(), blas_threads()
        thread = threading.Thread(target=busy)
        thread.start()
        inside.wait()
        try:
            assert in_forked_child(child) == expected
        finally:
            leave.set()
            thread.join()
