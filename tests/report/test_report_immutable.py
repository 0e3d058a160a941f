"""Nothing that a result hands out can change the result."""

import dataclasses
import inspect
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from every_result import KINDS, every_result
from samples import LINEAR, instrumented

import symgmm
from symgmm.display.result import Result

# The arguments of the methods that need some. Methods that make another kind of result have their own turn.
CALLS = {"evaluate": ["y"], "power": [0.1], "bounds": [0.1], "bounds_alone": [0.1], "distance": [[0.1]]}
CALLS |= {"__getitem__": ["one"]}
PASSED_OVER = {"plot", "derive", "test", "test_moments", "confset", "validity", "bootstrap", "under", "outline"}


def members(owner):
    for name in dir(owner):
        if (name in CALLS or name[0] != "_") and name not in PASSED_OVER:
            # Some members belong to one kind of model.
            with suppress(symgmm.ModelError):
                member = getattr(owner, name)
                yield member(*CALLS.get(name, ())) if inspect.ismethod(member) else member


def reached(value):
    """The value and all that it holds, innermost first."""
    if isinstance(value, pd.Series | pd.DataFrame):
        yield from (np.asarray(part) for part in (value, *value.axes))
    elif isinstance(value, dict | list | tuple | set):
        for item in list(value.values() if isinstance(value, dict) else value):
            yield from reached(item)
    elif dataclasses.is_dataclass(value):
        assert value.__dataclass_params__.frozen
        for member in members(value):
            yield from reached(member)
    else:
        assert isinstance(value, str | int | float | np.ndarray | np.generic | None), type(value)
    yield value


def spoil(value):
    if isinstance(value, dict | list | set):
        value.clear()
    elif isinstance(value, np.ndarray):
        with suppress(ValueError):
            value.flags.writeable = True
            value[...] = 7
    elif isinstance(value, pd.Series | pd.DataFrame):
        value.index.names = ["spoilt"] * value.index.nlevels
        value.iloc[:] = value.iloc[::-1].to_numpy()


def state(result):
    return [str(each) for each in reached(result)]


def test_every_kind_of_result_is_tried():
    tried = {type(result) for result in every_result().values()}
    assert tried == {kind for kind in Result.__subclasses__() if kind.__module__.startswith("symgmm.")}


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_that_can_be_reached_changes_the_result(kind):
    result = pickle.loads(pickle.dumps(every_result()[kind]))
    before = state(result)
    for value in list(reached(result)):
        spoil(value)
    assert state(result) == before


def test_members_keep_their_types():
    proof = every_result()["proof"]
    refuted = proof.claims["one<=>other"]
    assert {type(each) for each in (proof.options, proof.claims, refuted.counterexample)} == {dict}
    assert type(every_result()["audit"].rows) is list and type(proof.warnings) is tuple
    proof.claims.clear()
    assert proof.verdict == "refuted"


def test_tests_keep_their_own_copy_of_a_weight():
    fit, weight = symgmm.parse(LINEAR).fit(instrumented(100)), np.eye(5)
    tests = fit.test("b[w] = 0.5", stat="calpha", weight=weight)
    before = fit.bootstrap(19, tests=tests).to_dict()
    weight[2, 2] = 1000
    assert fit.bootstrap(19, tests=tests).to_dict() == before
