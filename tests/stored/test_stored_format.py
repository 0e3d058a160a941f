"""The format is plain, and changes only on purpose."""

import dataclasses
import io
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from archives import archive
from stored_cases import LINEAR, MEAN, errors, frame

import symgmm
from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.terms import column, number
from symgmm.display.document import Heading
from symgmm.stored import FORMAT, Storable, restore
from symgmm.stored.kinds import KINDS, Kind, tag_of
from symgmm.stored.state import StateWriter, from_state

WRITTEN = json.loads(Path(__file__).with_name("format.json").read_text())
NUMPY = {"ndarray", "dtype", "_reconstruct", "_frombuffer"}


class Recorder(pickle.Unpickler):
    def __init__(self, stored):
        super().__init__(io.BytesIO(stored))
        self.names = set()

    def find_class(self, module, name):
        if not (module.partition(".")[0] == "numpy" and name in NUMPY):
            self.names.add(f"{module}.{name}")
        return super().find_class(module, name)


def tags_in(state):
    if isinstance(state, tuple) and len(state) == 2 and isinstance(state[1], dict):
        yield state[0]
    if isinstance(state, dict | list | tuple):
        for item in state.values() if isinstance(state, dict) else state:
            yield from tags_in(item)


def stored_things():
    return [pickle.loads(case["pickle"]) for name, case in archive("format_1").items() if "error" not in name]


@pytest.mark.parametrize("protocol", [3, 4, 5])
def test_a_pickle_names_one_function_of_ours_and_numpy_arrays(protocol):
    fit = symgmm.parse(LINEAR).fit(frame(), start={"b": np.float32(1)})
    users_objects = fit.test("b = 1", at={"a": Fraction(1, 2), "b": np.int64(1)}, weight=frame()[["x", "y", "z"]].cov())
    steps = symgmm.equivalent("a = 1", "2 * a = 2").claims.popitem()[1].steps
    for thing in (fit, users_objects, steps[0], steps[0].formulas, *stored_things()):
        recorder = Recorder(pickle.dumps(thing, protocol))
        recorder.load()
        assert recorder.names == {"symgmm.stored.restore"}


def test_the_tags_fields_and_operations_are_those_of_the_format():
    """If this fails after a rename, keep the stored name in `KINDS`. Otherwise raise `FORMAT`, and add an archive."""
    assert WRITTEN["format"] == FORMAT
    assert {tag: " ".join(kind.attributes) for tag, kind in KINDS.items()} == WRITTEN["kinds"]
    assert set(WRITTEN["operations"].split()) <= set(FUNCTIONS)


def test_the_state_of_containers_and_terms():
    term = column("x", 1) * number(Fraction(1, 3))
    value = {(None, "j"): [term, slice(0, 2), frozenset("ba"), Heading("h"), np.float64(0.5)]}
    state = StateWriter().state_of(value)
    assert state == {
        "root": {
            ("tuple", (None, "j")): [
                ("term", 2),
                ("slice", (0, 2)),
                ("frozenset", ("a", "b")),
                ("heading", {"text": "h", "level": 1}),
                0.5,
            ]
        },
        "terms": [("column", [], ("x", 1)), ("number", [], (1, 3)), ("mul", [0, 1], None)],
    }
    assert from_state(state) == value


@pytest.mark.parametrize("tag", KINDS)
def test_each_kind_names_its_class_and_every_field_that_has_no_default(tag):
    cls, stored = KINDS[tag].cls, set(KINDS[tag].attributes.values())
    assert tag_of(cls) == tag
    if dataclasses.is_dataclass(cls):
        left_out = {field.name: field.default for field in dataclasses.fields(cls) if field.name not in stored}
        assert stored <= {field.name for field in dataclasses.fields(cls)}
        assert dataclasses.MISSING not in left_out.values()
    else:
        assert stored == set(cls._fields)


def test_every_public_class_is_stored_and_every_kind_is_in_the_archive():
    classes = [getattr(symgmm, name) for name in symgmm.__all__ if name != "Result"]
    assert all(tag_of(cls) for cls in classes if isinstance(cls, type) and issubclass(cls, Storable))
    assert {tag for thing in stored_things() for tag in tags_in(StateWriter().state_of(thing))} == set(KINDS)


def test_a_field_that_is_set_and_not_in_the_table_is_refused(monkeypatch):
    monkeypatch.setitem(KINDS, "heading", Kind("display.document:Heading", "text"))
    assert StateWriter().plain(Heading("h")) == ("heading", {"text": "h"})
    with pytest.raises(pickle.PicklingError, match=r"Heading\.level"):
        StateWriter().plain(Heading("h", 2))


def test_a_later_format_is_refused():
    with pytest.raises(symgmm.SymgmmError, match=r"written by a later symgmm.*upgrade symgmm"):
        restore(FORMAT + 1, symgmm.parse(MEAN).__reduce__()[1][1])


def test_errors_keep_their_fields():
    for _, error in errors():
        # With Dask imported, an error is pickled with the one that it was raised from.
        error.__context__ = None
        again = pickle.loads(pickle.dumps(error))
        assert (type(again), str(again), vars(again)) == (type(error), str(error), vars(error))
