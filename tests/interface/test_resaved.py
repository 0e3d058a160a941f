"""The examples, saved again as people save files, give the clean result. The program ends quietly if cut off."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import symgmm
from symgmm.shipped import shipped

EXAMPLES = shipped("models")


def as_text(frame, encoding="utf-8", lead="", **how):
    return (lead + frame.to_csv(index=False, **how)).encode(encoding)


def with_dates(frame):
    """Years become their last days."""
    return frame.assign(year=[f"31/12/{year}" for year in frame.year]) if "year" in frame else frame


DATA = {
    "excel utf-16": lambda frame: as_text(frame, "utf-16", sep="\t", lineterminator="\r\n"),
    "byte order mark": lambda frame: as_text(frame, "utf-8-sig"),
    "continental": lambda frame: as_text(frame, "cp1252", "Enquête\n\n", sep=";", decimal=","),
    "capitals": lambda frame: as_text(frame.rename(columns=str.upper)),
    "empty rows": lambda frame: as_text(frame).replace(b"\n", b"\n\n", 7) + b"," * (frame.shape[1] - 1) + b"\n",
    "spaces": lambda frame: as_text(frame).replace(b",", b" , "),
    "dates": lambda frame: as_text(with_dates(frame)),
}
MODELS = {
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "pasted": lambda text: text.replace("'", "’").replace(" - ", "\u00a0− ").replace('"', "”").encode(),
}


def numbers(fit):
    return {key: fit.to_dict()[key] for key in ("nobs", "params", "std_errors")}


@pytest.mark.parametrize("name", ["wages", "panel", "poisson", "euler"])
def test_saving_again_changes_nothing(name, tmp_path):
    model = symgmm.load(EXAMPLES / f"{name}.model")
    source, clean = model._checked.data, numbers(model.fit())
    frame = pd.read_csv(EXAMPLES / source)
    for (kind, save), write in zip(DATA.items(), 3 * list(MODELS.values()), strict=False):
        (tmp_path / source).write_bytes(save(frame))
        (tmp_path / "saved.model").write_bytes(write(model.text))
        assert numbers(symgmm.load(tmp_path / "saved.model").fit()) == clean, kind


def program(*words, **streams):
    return subprocess.Popen([sys.executable, "-m", "symgmm", *words], cwd=EXAMPLES, stderr=subprocess.PIPE, **streams)


def test_a_closed_pipe_ends_quietly():
    with program("fit", "wages.model", stdout=subprocess.PIPE) as running:
        running.stdout.close()
        assert (running.stderr.read(), running.wait()) == (b"", 141)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_an_interrupt_ends_quietly(tmp_path):
    os.mkfifo(model := tmp_path / "slow.model")
    # Opening the pipe returns once the program is reading it.
    with (
        program("fit", model, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as running,
        model.open("w"),
    ):
        running.send_signal(signal.SIGINT)
        assert (running.stderr.read(), running.wait()) == (b"", 130)
