"""The progress bar appears only on a terminal, and passes every item through."""

import sys

import pytest

from symgmm.display import progress


@pytest.mark.parametrize("terminal", [False, True])
def test_the_bar_is_shown_only_to_someone_watching(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert list(progress.progress(range(5), "replications")) == [0, 1, 2, 3, 4]
    assert ("replications" in capsys.readouterr().err) == terminal
