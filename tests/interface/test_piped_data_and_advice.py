"""`--data -` serves every command, and advice works when it is typed."""

import gzip
import io
import json
import os
import re
import sys
import threading

import pandas as pd
import pytest

import symgmm
from symgmm.cli.main import main
from symgmm.shipped import shipped

MODEL, DATA = (str(shipped("models") / name) for name in ("demand.model", "demand.csv"))


def output(words, capsys):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "--bootstrap", "19"],
        ["test"],
        ["confset", "--of", "e", "--stat", "wald"],
        ["validity"],
        ["check"],
        ["compare", "--method", "twostep,cue"],
        ["audit", "--transform", "currency", "--method", "twostep"],
    ],
    ids=lambda words: words[0],
)
def test_standard_input_is_read_once(words, capsys, monkeypatch):
    with open(DATA, "rb") as file:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(file.read()))))
    words = [words[0], MODEL, *words[1:]]
    assert output([*words, "--data", "-"], capsys) == output(words, capsys)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_report_reads_a_pipe_of_parquet_once(tmp_path, capsys):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[pd.read_csv(DATA).to_parquet()], daemon=True).start()
    (tmp_path / "mean.model").write_text("param m\nmoment price - m")
    output(["report", str(tmp_path / "mean.model"), "--data", str(pipe), "--output", str(tmp_path / "r.html")], capsys)
    assert f"{pd.read_csv(DATA).price.mean():.4f}"[:-1] in (tmp_path / "r.html").read_text()


def test_codes_on_the_command_line(tmp_path, capsys):
    (tmp_path / "d.csv").write_text("k,x\n1,1\n2,-99.99\n3,C\n4,3\n5,-999\n")
    (tmp_path / "m.model").write_text('data "d.csv"\nparam m\nmoment x - m')
    found = output(["fit", str(tmp_path / "m.model"), "--missing", "-99.99,-999", "--missing", "C"], capsys)
    assert (found["params"], found["options"]["missing"]) == ({"m": pytest.approx(2)}, [-99.99, -999, "C"])


@pytest.mark.parametrize("name", ["rate", "Mkt-RF", "# of kids", "and", "2020"])
@pytest.mark.parametrize("cells", [["1", "high", "1", "high"], pd.to_datetime(["2020-01-01", "2020-02-01"] * 2)])
def test_advice_to_use_a_factor_can_be_typed(name, cells):
    data, text = {name: cells, "y": [1.0, 2, 3, 6]}, "let X = [1, {}]\nparam b[X]\nmean y = X'b"
    with pytest.raises(symgmm.DataError) as refusal:
        symgmm.parse(text.format(f"`{name}`")).fit(data)
    advised = re.search(r"factor\(.*\)", str(refusal.value))[0]
    assert symgmm.parse(text.format(advised)).fit(data).params.tolist() == pytest.approx([2, 2])


def test_a_name_that_needs_backticks_says_so():
    with pytest.raises(symgmm.DataError, match=r"did you mean `Mkt-RF`\? Type the backticks too"):
        symgmm.parse("param m\nmoment Mkt_RF - m").fit({"Mkt-RF": [1.0, 2]})
