"""The result object, and the time limit."""

import dataclasses
import json
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from symgmm.errors import ModelError
from symgmm.language.resolve import parse
from symgmm.proof.prover import equivalent, prove

MODEL = """
param a, b
moment (y - a - b * `x$<b>\\input`) * [1, z]
hypothesis zero: b = 0
hypothesis cube: b^3 = 0
hypothesis one: b = 1
equivalent zero, cube
transform units(k in (0, inf)) {
    `x$<b>\\input` -> k * `x$<b>\\input`
    b -> ?
}
reparam sum {
    param c
    b = c - a
}
"""
HARD = "lgamma(a)^7 * digamma(b + a)^5 + (a + b + c + d + 1)^14 * exp(a * b - c) = (a - b * c + d^3)^9"


@pytest.fixture(scope="module")
def proof():
    return prove(parse(MODEL), {"method": "cue"})


def test_the_json(proof):
    content = json.loads(proof.to_json())
    assert (content["schema"], content["verdict"], content["options"]["method"]) == (1, "refuted", "cue")
    assert content["regular"] == {"zero": True, "cube": False, "one": True}
    blocks = [f"{block}:{name}" for block in ("units", "sum") for name in ("model", "zero", "cube", "one")]
    assert list(content["claims"]) == ["zero<=>cube", *blocks]
    refuted = content["claims"]["units:one"]
    assert set(refuted) == {"verdict", "assumptions", "steps", "counterexample"}
    assert (refuted["counterexample"]["b"] == 1) != (refuted["counterexample"]["b"] == refuted["counterexample"]["k"])
    assert any(r"\[" in step["latex"] and "b = 1" in step["text"] for step in refuted["steps"])


def test_it_is_frozen_and_pickles(proof):
    copy = pickle.loads(pickle.dumps(proof))
    assert (copy.to_dict(), copy._maps, repr(copy)) == (proof.to_dict(), proof._maps, repr(proof))
    with pytest.raises(dataclasses.FrozenInstanceError):
        proof.claims = {}


def test_the_same_model_gives_the_same_proof(proof):
    assert prove(parse(MODEL), {"method": "cue"}).to_dict() == proof.to_dict()


def test_names_stay_text(proof):
    steps = "".join(step.latex for claim in proof.claims.values() for step in claim.steps)
    assert "input" in steps
    assert r"\input" not in steps + proof.to_latex()
    assert "<b>" not in proof.to_html()


def test_a_hypothesis_cannot_hide_the_models_claim():
    with pytest.raises(ModelError, match="another name"):
        prove(parse(MODEL.replace("hypothesis one", "hypothesis model")), {})


def test_a_file_without_claims_warns():
    assert "no `equivalent`" in prove(parse("param a"), {}).warnings[0]


def test_the_time_limit_holds_off_the_main_thread_and_leaves_nothing_running():
    with ThreadPoolExecutor(1) as pool:
        proof = pool.submit(equivalent, HARD, f"exp({HARD.replace(' = ', ') = exp(')})", None, 0.2).result()
    # The claim and the regularity of each form have a limit each.
    (claim,) = proof.claims.values()
    assert claim.verdict == "unknown"
    assert "time limit of 0.2 s, while deciding whether `first` implies `second`" in claim.steps[-1].text
    workers = [thread for thread in threading.enumerate() if thread.name == "symgmm-proof"]
    for worker in workers:
        worker.join(3)
    assert not any(worker.is_alive() for worker in workers)


def test_importing_the_prover_does_not_load_z3():
    code = "import sys, symgmm.proof.prover; sys.exit('z3' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
