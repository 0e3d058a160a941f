"""What earlier versions pickled opens whole. The archives are never rewritten; a new format adds one."""

import pickle
import shutil
import subprocess
import sys

import pytest
from archives import WORDING, archive, assert_keeps
from stored_cases import QUESTIONS, content

import symgmm

RELEASE = "release_0_1_0"
ARCHIVES = [RELEASE, "format_1"]
CASES = [(name, case) for name in ARCHIVES for case in archive(name)]
FITS = [(name, case) for name, case in CASES if "answers" in archive(name)[case]]
# A later version may search other ranges, draw other resamples, and find other multipliers on the boundary.
MAY_DIFFER = WORDING | {"searched", "bootstrap", "multipliers"}


def opened(name, case):
    return pickle.loads(archive(name)[case]["pickle"])


def assert_answers(fit, stored, questions):
    for question in questions:
        answer = content(QUESTIONS[question](fit))
        assert_keeps(answer, stored["answers"][question], 1e-5, MAY_DIFFER, question)
        assert "this version" not in str(answer)


@pytest.mark.parametrize(("name", "case"), CASES)
def test_it_holds_what_it_held_and_is_stored_again(name, case):
    thing = opened(name, case)
    assert_keeps(content(thing), archive(name)[case]["content"], 1e-12, WORDING - {"warnings"})
    assert content(pickle.loads(pickle.dumps(thing))) == content(thing)
    assert str(thing)
    if isinstance(thing, symgmm.Result):
        assert thing.to_latex() and thing.to_html() and thing.to_markdown()


@pytest.mark.parametrize(("name", "case"), FITS)
def test_a_fit_answers_what_it_answered(name, case, files):
    stored = archive(name)[case]
    assert_answers(opened(name, case), stored, stored["answers"])
    if case.startswith("streamed"):
        shutil.rmtree("parts")
        assert_answers(opened(name, case), stored, stored["answers without files"])


@pytest.mark.parametrize("name", ARCHIVES)
def test_stored_results_work_with_each_other_and_with_new_ones(name, files):
    fit, tests = opened(name, "fit and tests")
    model = opened(name, "model")
    new = model.fit("firms.csv", method="onestep", small=True)
    expected = new.bootstrap(5, tests=new.test(["one", "a * b = 1"], weight=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]))
    assert_keeps(fit.bootstrap(5, tests=tests).to_dict()["bootstrap"], expected.to_dict()["bootstrap"], 1e-8)
    assert symgmm.compare([new, fit]).options["method"] == symgmm.compare([fit, new]).options["method"] == "onestep"
    assert tests["one"]["wald"].is_f and not tests["one"]["lr"].is_f
    assert model.prove(timeout=60).claims["renamed:model"].verdict == "proved"


@pytest.mark.parametrize("case", ["el", "gel by cluster", "set under a mixture", "validity", "bootstrap", "audit"])
def test_it_plots(case, tmp_path):
    assert opened(RELEASE, case).plot(tmp_path / "plot.svg").axes


def test_an_old_error_has_the_fields_of_a_new_one():
    error = opened(RELEASE, "estimation error")
    assert (error.cause, error.finding, error.advice) == (symgmm.Cause.NO_ESTIMATE, str(error), "")


FIRST = ["model", "streamed panel", "validity", "set", "proof", "audit", "simulation", "comparison", "report"]


@pytest.mark.parametrize("case", [*FIRST, "bootstrap of tests"])
def test_an_old_pickle_may_be_the_first_import_of_symgmm(case):
    code = "import pickle, sys; repr(pickle.load(sys.stdin.buffer))"
    subprocess.run([sys.executable, "-c", code], input=archive(RELEASE)[case]["pickle"], check=True)


def test_a_new_pickle_loads_neither_the_migration_nor_the_prover():
    code = (
        "import pickle, sys; pickle.load(sys.stdin.buffer).test('b = 1');"
        "assert not {'symgmm.stored.migration', 'symgmm.proof.result'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], input=archive("format_1")["twostep"]["pickle"], check=True)
