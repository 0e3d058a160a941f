"""The command line: its output, its exit status, and that it holds no logic of its own."""

import json
import re
import subprocess
import sys

import pytest

import symgmm
from symgmm.cli.arguments import parse_arguments
from symgmm.cli.main import main
from symgmm.options.methods import METHODS
from symgmm.options.table import OPTIONS
from symgmm.shipped import shipped

EXAMPLES = shipped("models")


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(EXAMPLES)

    def run(*words):
        status = main(list(map(str, words)))
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.model")), ids=lambda path: path.stem)
def test_every_example_checks_shows_and_fits_as_the_api_does(path, run):
    model = symgmm.load(path.name)
    assert [run(*words, path.name)[0] for words in (["check"], ["show"], ["show", "--latex"], ["show", "--code"])] == [
        0
    ] * 4
    if "\ndata " in "\n" + model.text:
        status, out, _ = run("fit", path.name, "--json")
        assert (status, json.loads(out)) == (0, model.fit().to_dict())


def test_every_option_and_method_is_in_the_help(capsys):
    with pytest.raises(SystemExit):
        parse_arguments(["fit", "--help"])
    words = set(re.findall(r"[-\w]+", capsys.readouterr().out))
    assert {*(f"--{name}" for name in OPTIONS), *METHODS} <= words


def test_flags_reach_the_api(run):
    fit = symgmm.load("wages.model").fit(method="gel", divergence=-0.5, center=True)
    name = fit.params.index[-1]
    flags = ["wages.model", "--json", "--method", "gel", "--divergence", "-5e-1", "--center"]
    assert json.loads(run("test", *flags, "--hypothesis", f"-{name} = 0")[1]) == fit.test(f"-{name} = 0").to_dict()
    assert (
        json.loads(run("confset", *flags, "--of", f"-{name}", "--stat", "wald")[1])
        == fit.confset(f"-{name}", stat="wald").to_dict()
    )
    assert json.loads(run("validity", *flags, "--tolerance", 0.2)[1])["pvalue"] == pytest.approx(
        fit.validity(0.2).pvalue
    )


@pytest.mark.parametrize(
    ("words", "status", "mention"),
    [
        ("fit nowhere.model", 2, "nowhere.model"),
        ("fit wages.model --data nowhere.csv", 2, "nowhere.csv"),
        ("fit wages.model --cov hca", 2, "`hac`"),
        ("fit wages.model --start b=one", 2, "needs a number"),
        ("validity --stat 1 --df 2", 2, "--nobs"),
        ("fit wages.model --level 0.9", 2, "--bootstrap"),
        ("fit wages.model --output t.xlsx", 2, "`.tex`"),
        ("validity probit.model", 2, "`moment`"),
        ("fit wages.model --plot p.png", 2, "nothing to plot"),
    ],
)
def test_a_mistake_gives_a_message_and_no_output(words, status, mention, run):
    found, out, err = run(*words.split())
    assert (found, out) == (status, "")
    assert mention in err


def test_no_estimate_is_exit_3_and_a_refuted_claim_exit_4(tmp_path, run):
    (tmp_path / "d.csv").write_text("y\n1\n2\n4\n")
    claim = "hypothesis p: a = 1\nhypothesis q: a^2 = 1\nequivalent p, q"
    (tmp_path / "m.model").write_text(f'data "d.csv"\nparam a = 1\nmoment y + a^2\n{claim}')
    assert run("fit", tmp_path / "m.model")[:2] == (3, "")
    status, out, _ = run("prove", tmp_path / "m.model")
    assert (status, "refuted" in out) == (4, True)


def test_the_name_of_the_output_picks_its_format(tmp_path, run):
    assert run("fit", "wages.model", "--output", tmp_path / "t.tex")[:2] == (0, "")
    assert "\\toprule" in (tmp_path / "t.tex").read_text(encoding="utf-8")


def test_examples_are_copied_but_never_over_a_changed_file(tmp_path, run):
    assert [run("examples", tmp_path)[0] for _ in range(2)] == [0, 0]
    assert run("fit", tmp_path / "euler.model")[0] == 0
    (tmp_path / "euler.model").write_text("mine")
    assert run("examples", tmp_path)[0] == 2
    assert (tmp_path / "euler.model").read_text() == "mine"


def test_a_small_fit_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "symgmm", "fit", str(EXAMPLES / "wages.model")]
    done = subprocess.run(command, capture_output=True, text=True, check=True, encoding="utf-8")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Two-step GMM" in done.stdout
    assert not loaded & {"pandas", "scipy.stats", "scipy.optimize", "matplotlib", "z3", "pyarrow", "dask", "joblib"}


def test_prove_heeds_a_plain_jacobian_under_any_method(run):
    found = [
        json.loads(run("prove", "boxcox_gmm.model", "--json", *flags)[1]) for flags in ([], ["--jacobian", "plain"])
    ]
    assert [[each["cue.score"] for each in proof["guaranteed"].values()] for proof in found] == [[True], [False]]


@pytest.mark.parametrize("command", ["fit", "compare"])
@pytest.mark.parametrize("name", ["demand.csv", "demand.model"])
def test_output_never_replaces_the_model_or_its_data(command, name, run, tmp_path):
    symgmm.examples(tmp_path)
    status, _, err = run(command, tmp_path / "demand.model", "--format", "csv", "--output", tmp_path / name)
    assert (tmp_path / name).read_bytes() == (EXAMPLES / name).read_bytes()
    assert status == 2 and "would overwrite" in err


def test_a_bad_suffix_is_refused_before_the_work(run):
    assert "cannot write a `.docx` file" in run("simulate", "absent.model", "--output", "table.docx")[2]


def test_a_flag_that_is_not_used_gives_a_warning(run):
    assert "`--data` has no effect on `show`" in run("show", "demand.model", "--data", "wages.csv")[2]
