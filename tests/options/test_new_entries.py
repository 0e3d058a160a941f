"""The method and the option that docs/contributing.md adds, tried in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from linearmodels import IVGMM
from numpy.testing import assert_allclose
from samples import LINEAR, instrumented

ROOT = Path(__file__).resolve().parents[2]
DIFF = re.search(r"```diff\n(.*?)```", (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8"), re.DOTALL)[1]
DATA = instrumented()
MODEL = f"""data "d.csv"
{LINEAR}
options method = kstep, updates = 2
hypothesis flat: b[w] = 0
transform doubled {{
    x -> 2 * x
    b -> ?
}}
"""


def patched(folder, diff):
    """What runs the command in a copy where each + line follows the line above it."""
    for name in ("symgmm", "grammar"):
        shutil.copytree(ROOT / name, folder / name)
    for name, above, added in re.findall(r"^--- (.*)\n (.*\n)\+(.*\n)", diff, re.MULTILINE):
        text = (folder / name).read_text(encoding="utf-8")
        assert text.count(above) == 1
        (folder / name).write_text(text.replace(above, above + added), encoding="utf-8")
    DATA.to_csv(folder / "d.csv", index=False)
    (folder / "m.model").write_text(MODEL)

    def run(command, *flags):
        words = [sys.executable, "-m", "symgmm", command, "m.model", "--json", *flags]
        environment = os.environ | {"PYTHONPATH": str(folder)}
        return subprocess.run(words, cwd=folder, env=environment, capture_output=True, encoding="utf-8")

    return run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return patched(tmp_path_factory.mktemp("patched"), DIFF)


def guaranteed(run):
    found = json.loads(run("prove").stdout)["guaranteed"]["doubled"]
    held = [key.split(".") for key, holds in found.items() if holds]
    return {method: {stat for name, stat in held if name == method} for method in ("kstep", "twostep")}


def test_each_is_one_line():
    assert [line[0] for line in DIFF.splitlines()] == ["-", " ", "+"] * 2


@pytest.mark.parametrize(("flags", "updates"), [((), 2), (("--updates", "3"), 3)])
def test_the_estimates_are_those_of_linearmodels(run, flags, updates):
    found = json.loads(run("fit", *flags).stdout)
    peer = IVGMM(DATA.y, DATA[["const", "w"]], DATA.x, DATA[["z1", "z2", "z3"]]).fit(iter_limit=updates + 1, tol=0)
    assert (found["method"], found["options"]["updates"]) == ("kstep", updates)
    assert_allclose(list(found["params"].values()), peer.params, rtol=1e-10)
    assert found["overid"]["j"]["stat"] == pytest.approx(peer.j_stat.stat, rel=1e-9)


def test_tests_and_sets_apply(run):
    tests = json.loads(run("test").stdout)["hypotheses"]["flat"]
    # In a linear model under one weight, these three are the same number.
    assert_allclose([tests["score"]["stat"], tests["lm"]["stat"]], tests["lr"]["stat"], rtol=1e-8)
    ((low, high),) = json.loads(run("confset", "--of", "b[w]").stdout)["intervals"]
    assert low < 0.5 < high


def test_the_help_and_the_messages_know_both(run):
    assert all(word in run("fit", "--help").stdout for word in ("kstep", "--updates"))
    assert "`updates` must be a whole number" in run("fit", "--updates", "1.5").stderr
    assert "it needs `method = kstep`" in run("fit", "--method", "cue", "--updates", "2").stderr


def test_the_prover_guarantees_what_it_does_for_two_steps(run):
    found = guaranteed(run)
    assert found["kstep"] == found["twostep"] >= {"lr", "j"}


def test_an_option_that_the_prover_does_not_know_voids_its_guarantees(tmp_path):
    found = guaranteed(patched(tmp_path, DIFF.replace('weight", known_to_prover=True', 'weight"')))
    assert found["twostep"] and not found["kstep"]
