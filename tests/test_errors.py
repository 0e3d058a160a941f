"""The fields of errors, which must survive the pickling that takes them out of a process pool."""

import pickle
import re

import pytest

from symgmm import DataError, EstimationError, ModelError, SymgmmError
from symgmm.errors import Cause, Source, Span, add_notes, did_you_mean, nearest_name

SPAN = Span(Source("euler.model", "param a\nmoment gama - a"), 15, 19)


def test_the_text_joins_the_place_the_finding_the_advice_and_the_notes():
    error = ModelError("no column `gama`", SPAN, advice=did_you_mean("gama", ["gamma"]))
    add_notes(error, ["3 rows were dropped"])
    assert str(error).splitlines() == [
        "euler.model:2:8: no column `gama`; did you mean `gamma`?",
        "    moment gama - a",
        "           ^^^^",
        "note: 3 rows were dropped",
    ]
    assert (error.cause, error.finding, error.place) == (Cause.MODEL, "no column `gama`", "euler.model:2:8")


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize(
    "make",
    [
        lambda: SymgmmError("plain"),
        lambda: ModelError("wrong", SPAN, advice="mend it"),
        lambda: DataError("too large; by far", cause=Cause.ROUNDING),
        lambda: EstimationError("no estimate", {"a": 1e9}, span=SPAN, advice="drop it", cause=Cause.SEPARATION),
    ],
)
def test_an_error_survives_pickling_with_its_fields(make, protocol):
    error = make()
    add_notes(error, ["one", "two"])
    copy = pickle.loads(pickle.dumps(error, protocol))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
    assert copy.cause is error.cause


def test_every_cause_is_described():
    assert set(re.findall(r"- `(\w+)`:", Cause.__doc__)) == set(Cause)


def test_the_nearest_name_ignores_case_and_may_be_none():
    assert nearest_name("GAMA", ["beta", "Gamma"]) == "Gamma"
    assert nearest_name("zzz", ["beta", "Gamma"]) is None
    assert did_you_mean("zzz", ["beta"]) == ""
    assert did_you_mean("bta", ["beta"], quote="'") == "did you mean 'beta'?"
