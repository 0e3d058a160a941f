"""What users are told of partitioned data."""

import io
import sys

import numpy as np
import pytest
from partitioned_cases import DYNAMIC, LINEAR, assert_matches_memory, firms, refusal, write_folder

import symgmm
from symgmm.display import progress

FIRMS = firms()


def altered(name, rows, value):
    frame = FIRMS.assign(**{name: FIRMS[name].astype(str) if isinstance(value, str) else FIRMS[name]})
    frame.loc[rows, name] = value
    return frame


@pytest.mark.parametrize(
    ("text", "frame", "said"),
    [
        (LINEAR, altered("w", [2, 131, 599], np.inf), "infinite in 3 rows: rows 3, 132 and 600"),
        (
            LINEAR.replace("z2", "log(lag(weight))"),
            altered("weight", [0, 130], 0),
            "rows 2, 25, 37, 105, 125, 132 and 13 more",
        ),
        (LINEAR, altered("w", [0], np.inf).assign(z1=altered("z1", [500], np.inf).z1), "infinite in 1 row"),
        ("sample log(w) < 1\n" + LINEAR, FIRMS, f"undefined in {(FIRMS.w < 0).sum()} rows"),
        ("weights weight\n" + LINEAR, altered("weight", [5, 450], -1), "rows 6 and 451"),
        ("param p in (0, 1)\nloglik visits ~ bernoulli(p)", FIRMS, f"{(FIRMS.visits > 1).sum()} rows"),
        (LINEAR, altered("w", [450, 599], "ten"), "`ten` in row 451"),
        ("time period\n" + LINEAR, altered("period", [400], FIRMS.period[399]), "rows 400 and 401"),
        ("sample w > 9\n" + LINEAR, FIRMS, "600 outside `sample`"),
        (LINEAR, FIRMS.iloc[:0], "has 0 rows"),
        (LINEAR.replace("z2", "z22"), FIRMS, "did you mean `z2`"),
    ],
)
def test_faults_are_told_as_in_memory(tmp_path, monkeypatch, text, frame, said):
    folder = write_folder(frame, tmp_path) if len(frame) else write_folder(frame, tmp_path, [0])
    streamed = refusal(text, folder)
    monkeypatch.delenv("SYMGMM_LOAD_MIB")
    assert said in streamed
    assert streamed == refusal(text, folder)


@pytest.mark.parametrize(
    ("order", "frame", "said"),
    [
        ("time period", altered("period", [400], -5), "the time goes back between rows 400 and 401"),
        ("time period", altered("period", [200], -5), "the time goes back between rows 200 and 201"),
        ("panel firm, year", altered("firm", [599], 0), f"rows {(FIRMS.firm == 0).sum()} and 600"),
        ("panel firm, year", FIRMS.sort_values(["year", "firm"]), "sorted by unit and then time"),
    ],
)
def test_rows_out_of_order_are_refused(tmp_path, order, frame, said):
    assert said in refusal(f"{order}\n{DYNAMIC}", write_folder(frame, tmp_path))


def test_a_text_that_no_partition_has_is_warned_of_once(tmp_path):
    fit = assert_matches_memory('sample region != "Suoth"\n' + LINEAR, write_folder(FIRMS, tmp_path), FIRMS)
    assert list(fit.warnings) == ['`region` is never "Suoth"; did you mean "South"?']


@pytest.mark.parametrize("later", [altered("y", [300], 50.0), FIRMS.iloc[::-1]])
def test_files_that_change_after_the_fit_are_refused(tmp_path, later):
    fit = symgmm.parse(LINEAR).fit(write_folder(FIRMS, tmp_path, [0]), method="cue", cov="hac")
    write_folder(later, tmp_path, [0])
    with pytest.raises(symgmm.DataError, match="changed between two passes"):
        fit.test()


def test_a_damaged_row_group_is_a_data_error(tmp_path):
    path = write_folder(FIRMS, tmp_path, [0]) / "part.0.parquet"
    path.write_bytes(path.read_bytes()[:6] + bytes(5000) + path.read_bytes()[5006:])
    assert "cannot read part.0.parquet as Parquet" in refusal(LINEAR, path)


def test_a_bad_threshold_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "2GB")
    assert "SYMGMM_LOAD_MIB must be a number" in refusal(LINEAR, write_folder(FIRMS, tmp_path))


def test_a_missing_package_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "`pip install distributed`" in refusal(LINEAR, write_folder(FIRMS, tmp_path), scheduler="inproc://unused")


def test_a_scheduler_needs_data_that_workers_can_read():
    assert "only Parquet data or a Dask frame" in refusal(LINEAR, FIRMS, scheduler="inproc://unused")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_slow_fit_shows_its_passes(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1.0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    symgmm.parse(LINEAR).fit(write_folder(FIRMS, tmp_path / "firms"))
    assert "pass 3 over firms" in terminal.getvalue()
