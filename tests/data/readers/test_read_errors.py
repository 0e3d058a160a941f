"""A reader's error has its finding and its advice as fields, and each format is either read or explained."""

import pytest

import symgmm
from symgmm.data import readers
from symgmm.data.readers.formats import files


@pytest.mark.parametrize("kind", files.Format)
def test_each_format_is_read_unpacked_or_refused(kind):
    tables = [readers._READERS, {*files._COMPRESSED, files.Format.ZIP}, files._FOREIGN]
    assert sum(kind in table for table in tables) == 1
    assert callable(readers._reader(kind))


def test_advice_on_a_cell_is_a_field(opened):
    with pytest.raises(symgmm.DataError) as caught:
        opened("t,x\n01/02/2020,1\n03/02/2020,2\n04/02/2020,3\n04/03/2020,5\n").read(["t"])["t"].periods()
    assert caught.value.finding.endswith("which may be 2020-02-01 or 2020-01-02")
    assert caught.value.advice == "set the option `dates` to `dmy` or `mdy`"


def test_missing_column_has_the_readers_guesses_as_notes(tmp_path):
    (tmp_path / "data.csv").write_text("wage;x\n1;2\n3;5\n4;4\n")
    with pytest.raises(symgmm.DataError) as caught:
        symgmm.parse("param a\nmean wages = a").fit(tmp_path / "data.csv")
    assert caught.value.finding == "no column `wages` in data.csv"
    assert caught.value.advice == "did you mean `wage`?"
    assert caught.value.notes == ("data.csv is read as separated by semicolons",)
