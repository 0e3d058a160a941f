"""Binary files and frames in memory give the same columns."""

import datetime
import gzip
import sys
import zipfile
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata
import scipy.io
from numpy.testing import assert_array_equal

from symgmm.data.readers import open_table
from symgmm.data.readers.formats.readstat import open_sas
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError

NAN = float("nan")
FRAME = pd.DataFrame(
    {
        "y": [0.1, NAN, 1.234],
        "n": pd.array([10, 2, None], "Int32"),
        "flag": [True, False, True],
        "town": ["Köln", "Bonn", "Köln"],
        "when": pd.to_datetime(["1999-10-01", "2000-01-01", "2000-07-01"]),
    }
)


def column(data, name, **options):
    return open_table(data, **options).read([name])[name]


def levels_of(found):
    categories = found.categories()
    return categories.codes.tolist(), list(categories.levels)


def steps_of(found):
    counts = found.periods().counts
    return (counts - counts[0]).tolist()


def check(data):
    table = open_table(data)
    read = table.read(["when", "town", "flag", "n", "y"])
    assert_array_equal(read["y"].numbers(), [0.1, NAN, 1.234])
    assert_array_equal(read["n"].numbers(), [10, 2, NAN])
    assert read["flag"].numbers().tolist() == [1, 0, 1]
    assert levels_of(read["n"]) == ([1, 0, -1], ["2", "10"])
    assert levels_of(read["town"]) == ([1, 0, 1], ["Bonn", "Köln"])
    assert steps_of(read["when"]) == [0, 1, 3]
    assert [read[name].cell(0) for name in ("n", "town", "when")] == ["10", "Köln", "1999-10-01"]
    assert table.notes == []
    with pytest.raises(DataError, match="`Köln` in"):
        read["town"].numbers()


IN_MEMORY = {
    "pandas": lambda: FRAME,
    "nullable": FRAME.convert_dtypes,
    "arrow-backed": lambda: FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda: FRAME.astype(object),
    "categorical": lambda: FRAME.astype("category"),
    "date index": lambda: FRAME.set_index("when"),
    "panel index": lambda: FRAME.set_index(["town", "when"]),
    "polars": lambda: pl.from_pandas(FRAME),
    "lazy polars": lambda: pl.from_pandas(FRAME).lazy(),
    "arrow": lambda: pa.table(FRAME),
    "chunked arrow": lambda: pa.concat_tables([pa.table(FRAME[k].astype({"town": "category"})) for k in CHUNKS]),
    "batch": lambda: pa.RecordBatch.from_pandas(FRAME),
    "lists": lambda: FRAME.to_dict("list"),
    "series": lambda: dict(FRAME.items()),
    "structured": lambda: FRAME.to_records(index=False),
}
PLAIN = FRAME.astype({"n": float, "flag": float, "town": object})
CHUNKS = [slice(1), slice(1, 3)]
WRITERS = {
    "data.parquet": FRAME.to_parquet,
    "data.feather": FRAME.to_feather,
    "data.dta": FRAME.to_stata,
    "new.dta": lambda path: FRAME.to_stata(path, version=118, convert_dates={"when": "td"}),
    "data.dta.gz": FRAME.to_stata,
    "data.sav": lambda path: pyreadstat.write_sav(PLAIN, path),
    "data.zsav": lambda path: pyreadstat.write_sav(PLAIN, path, compress=True),
    "data.xpt": lambda path: pyreadstat.write_xport(PLAIN, path),
    "data.xlsx": FRAME.to_excel,
    "data.tsv.gz": lambda path: FRAME.to_csv(path, sep="\t"),
}


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_frames(kind):
    check(IN_MEMORY[kind]())


@pytest.mark.parametrize("name", WRITERS)
def test_files(tmp_path, name):
    WRITERS[name](tmp_path / name)
    check(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["data.parquet", "data.feather", "data.dta", "new.dta", "data.xlsx", "data.sav", "data.xpt"]
)
def test_damaged_file_is_a_data_error(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:-40] if name in ("data.dta", "data.xpt") else path.read_bytes()[:200])
    with pytest.raises(DataError, match=f"cannot read {name}"):
        column(path, "y")


def test_parquet_folder_keeps_the_order_of_its_parts(tmp_path):
    for row, part in enumerate([2, 9, 10]):
        FRAME[row : row + 1].to_parquet(tmp_path / f"part.{part}.parquet")
    (tmp_path / "_SUCCESS").touch()
    check(tmp_path)


def test_parquet_keeps_partitions_periods_and_an_index_of_years(tmp_path):
    FRAME.to_parquet(tmp_path / "towns", partition_cols=["town"])
    assert levels_of(column(tmp_path / "towns", "town")) == ([0, 1, 1], ["Bonn", "Köln"])
    frame = pd.DataFrame({"q": FRAME["when"].dt.to_period("Q")}).set_index(pd.RangeIndex(1990, 1993, name="year"))
    frame.to_parquet(tmp_path / "years.parquet")
    assert column(tmp_path / "years.parquet", "year").numbers().tolist() == [1990, 1991, 1992]
    assert steps_of(column(tmp_path / "years.parquet", "q")) == [0, 1, 3]


def test_float_columns_are_not_copied():
    values = np.arange(5.0)
    for data in [{"x": values}, pd.DataFrame({"x": values}, copy=False), pa.table({"x": values})]:
        assert np.shares_memory(column(data, "x").numbers(), values)


def test_categorical_keeps_its_chosen_base_level():
    values = pd.Categorical(["low", "high", None], ["low", "mid", "high"])
    enum = pl.Series(["low", "high", None], dtype=pl.Enum(["low", "mid", "high"]))
    for data in [{"g": values}, {"g": enum}, pa.table({"g": values.as_ordered()})]:
        assert levels_of(column(data, "g")) == ([0, 1, -1], ["low", "high"])
    assert levels_of(column({"g": pd.Categorical(["10", "2"])}, "g")) == ([1, 0], ["2", "10"])


def test_long_identifiers_stay_distinct():
    ids = [2**53 + 1, 2**53, None]
    for values in [ids, pd.array(ids, "Int64"), pa.array(ids), pl.Series(ids)]:
        assert levels_of(column({"id": values}, "id"))[0] == [1, 0, -1]


def test_mixed_objects_and_masked_arrays():
    mixed = [1.234, "2,5", Decimal("0.1"), None, pd.NA]
    assert_array_equal(column({"x": mixed}, "x").numbers(), [1.234, 2.5, 0.1, NAN, NAN])
    assert_array_equal(column({"x": np.ma.array([1, 2], mask=[True, False])}, "x").numbers(), [NAN, 2])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": [1, 2], "y": [1]}, "differ in length"),
        ({"x": np.eye(2), "y": [1, 2]}, "shape"),
        ({"x": 1.0, "y": [1]}, "single value"),
        ({"x": [1j], "y": [1]}, "not a number"),
        ({"x": FRAME["when"], "y": FRAME["y"]}, "a date is no number"),
        (np.eye(2), "named columns"),
    ],
)
def test_unfit_objects(data, message):
    with pytest.raises(DataError, match=message):
        open_table(data).read(["x", "y"])["x"].numbers()


def test_stata_labels_name_the_codes(tmp_path):
    path = tmp_path / "auto.dta"
    frame = pd.DataFrame({"y": [1.0, 2, 3, 4], "origin": np.array([5, 0, 9, 77], np.int8)})
    frame.to_stata(path, write_index=False, value_labels={"origin": {0: "Home", 5: "Abroad"}})
    # pandas writes only the plain missing value. As a byte, .a is 102.
    path.write_bytes(path.read_bytes().replace(np.float64(4).tobytes() + b"\x4d", np.float64(4).tobytes() + b"\x66"))
    assert_array_equal(column(path, "origin").numbers(), [5, 0, 9, NAN])
    assert levels_of(column(path, "origin")) == ([1, 0, 2, -1], ["Home", "Abroad", "9"])


@pytest.mark.parametrize(("display", "code", "shown"), [("tq", 159, "1999q4"), ("td", 14518, "1999-10-01")])
def test_stata_times_are_also_their_codes(tmp_path, display, code, shown):
    FRAME.to_stata(tmp_path / "t.dta", convert_dates={"when": display})
    when = column(tmp_path / "t.dta", "when")
    assert (when.numbers()[0], when.cell(0), steps_of(when)) == (code, shown, [0, 1, 3])


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active.append(["About these data"])
    for name, last in [("Men", 3.5), ("2020", "twelve")]:
        sheet = book.create_sheet(name)
        day = datetime.date(2020, 1, 31)
        for row in [["Wages"], [], [None, "y", "t"], [None, 1.234, day], [None, "#N/A", day], [None, last, day]]:
            sheet.append(row)
    book.save(tmp_path / "wages.xlsx")
    return tmp_path / "wages.xlsx"


@pytest.mark.parametrize("sheet", [None, "men", 2])
def test_choice_of_sheet(workbook, sheet):
    table = open_table(workbook, sheet)
    assert_array_equal(table.read(["y"])["y"].numbers(), [1.234, NAN, 3.5])
    assert any('can choose "2020"' in note for note in table.notes) == (sheet is None)


def test_workbook_messages(workbook):
    with pytest.raises(DataError, match=r"`twelve` in row 6 of sheet `2020` of wages\.xlsx"):
        column(workbook, "y", sheet=2020).numbers()
    with pytest.raises(DataError, match='did you mean "Men"'):
        open_table(workbook, "Man")


def r_vector(values, **attributes):
    """An object in R's ASCII serialization, as a list of lines."""
    kind = {str: 16, int: 13, float: 14, list: 19}[type(values[0])]
    lines = [kind + 512 * bool(attributes) + 256 * ("class" in attributes), len(values)]
    for value in values:
        lines += (
            value if kind == 19 else ["NA" if value is None else value] if kind < 16 else [262153, len(value), value]
        )
    for name, value in attributes.items():
        lines += [1026, 1, 262153, len(name), name, *value]
    return lines + [254] * bool(attributes)


def r_classed(values, *classes, **attributes):
    return r_vector(values, **{"class": r_vector(classes)}, **attributes)


def test_r_classes(tmp_path):
    columns = {
        "g": r_classed([2, None, 1], "ordered", "factor", levels=r_vector(["low", "high"])),
        "day": r_classed([10957.0, 10988.0, 11048.0], "Date"),
        "at": r_classed([946681200.0, 946767600.0, 946940400.0], "POSIXct", "POSIXt", tzone=r_vector(["Europe/Rome"])),
        "sex": r_classed([2.0, 1.0, None], "haven_labelled", labels=r_vector([1.0, 2.0], names=r_vector(["m", "f"]))),
    }
    attributes = {"names": r_vector(list(columns)), "row.names": r_vector([1, 2, 3])}
    frame = r_classed(list(columns.values()), "tbl_df", "tbl", "data.frame", **attributes)
    path = write_r(tmp_path / "data.rds", frame)
    path.write_bytes(gzip.compress(path.read_bytes()))
    read = open_table(path).read(list(columns))
    assert levels_of(read["g"]) == ([1, -1, 0], ["low", "high"])
    assert levels_of(read["sex"]) == ([1, 0, -1], ["m", "f"])
    for name in ("day", "at"):
        assert (read[name].cell(0), steps_of(read[name])) == ("2000-01-01", [0, 1, 3])


@pytest.mark.parametrize("name", ["data.rds", "data.rda"])
def test_r_frame_with_missing_values(tmp_path, name):
    frame = FRAME[["y", "n"]].assign(
        flag=pd.array([True, None, False]), town=pd.array(["Köln", None, "NA"], "string[python]")
    )
    (rdata.write_rds if name == "data.rds" else rdata.write_rda)(
        tmp_path / name, frame if "s" in name else {"d": frame}
    )
    read = open_table(tmp_path / name).read(list(frame))
    assert_array_equal([read[k].numbers() for k in ("y", "n", "flag")], [[0.1, NAN, 1.234], [10, 2, NAN], [1, NAN, 0]])
    assert levels_of(read["town"]) == ([0, -1, 1], ["Köln", "NA"])


def test_missing_reader_says_how_to_install_it(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match="pip install openpyxl"):
        open_table(workbook)


def test_spss_labels_and_declared_missing_values(tmp_path):
    frame = pd.DataFrame({"income": [10.0, -9, 998, 20], "sex": [2.0, 1, 9, 2], "area": ["n", "s", "x", "n"]})
    labels = {"sex": {1: "man", 2: "woman", 9: "refused"}, "area": {"n": "North", "s": "South"}}
    missing = {"income": [-9, {"lo": 997, "hi": 999}], "sex": [9], "area": ["x"]}
    pyreadstat.write_sav(frame, tmp_path / "d.sav", variable_value_labels=labels, missing_ranges=missing)
    (tmp_path / "d.gz").write_bytes(gzip.compress((tmp_path / "d.sav").read_bytes()))
    for name in ("d.sav", "d.gz"):
        read = open_table(tmp_path / name).read(list(frame))
        assert_array_equal(read["income"].numbers(), [10, NAN, NAN, 20])
        assert levels_of(read["sex"]) == ([1, 0, -1, 1], ["man", "woman"])
        assert levels_of(read["area"]) == ([0, 1, -1, 0], ["North", "South"])
    assert [read["area"].categories().levels.index(level) for level in ("s", "South")] == [1, 1]
    assert levels_of(column(tmp_path / "d.sav", "area", missing=("South",))) == ([0, -1, -1, 0], ["North"])


def test_sas_labels_come_from_the_catalogue_beside_the_data(tmp_path, monkeypatch):
    """No free program writes a catalogue, so a transport file and a dict stand in for the two files."""
    path, spelling = tmp_path / "d.sas7bdat", Spelling()
    pyreadstat.write_xport(pd.DataFrame({"sex": [2.0, 1]}), path, variable_format={"sex": "SEXF8."})
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", pyreadstat.read_xport)
    (tmp_path / "formats.sas7bcat").touch()
    assert "keep their codes" in open_sas(path.name, path, spelling).notes[0]
    catalogue = SimpleNamespace(value_labels={"SEXF": {1.0: "man", 2.0: "woman"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda _: (None, catalogue))
    assert levels_of(open_sas(path.name, path, spelling).read(["sex"])["sex"]) == ([1, 0], ["man", "woman"])


def test_spss_portable_file(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"X": [1.5, NAN]}), tmp_path / "d.por")
    assert_array_equal(column(tmp_path / "d.por", "X").numbers(), [1.5, NAN])


def write_r(path, saved, workspace=False):
    lines = [*["RDA2"] * workspace, "A", 2, 262914, 131840, *saved]
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def r_frame(**columns):
    return r_classed(list(columns.values()), "data.frame", names=r_vector(list(columns)))


def r_workspace(**objects):
    return [*(line for name, held in objects.items() for line in [1026, 1, 262153, len(name), name, *held]), 254]


def test_havens_declared_missing_values(tmp_path):
    classes = ("haven_labelled_spss", "haven_labelled")
    x = r_classed([1.0, -9.0, 997.0, 5.0], *classes, na_values=r_vector([-9.0]), na_range=r_vector([997.0, 999.0]))
    g = r_classed(["a", "x", "b", "a"], *classes, na_values=r_vector(["x"]))
    read = open_table(write_r(tmp_path / "d.rds", r_frame(x=x, g=g))).read(["x", "g"])
    assert_array_equal(read["x"].numbers(), [1, NAN, NAN, 5])
    assert levels_of(read["g"]) == ([0, -1, 1, 0], ["a", "b"])


def test_r_workspace_with_other_objects(tmp_path):
    function, first, second = [1027, 253, 254, 254], r_frame(x=r_vector([1.0])), r_frame(x=r_vector([2.0]))
    one = write_r(tmp_path / "one.RData", r_workspace(f=function, d=first, k=r_vector([3])), workspace=True)
    assert column(one, "x").numbers() == [1]
    two = write_r(tmp_path / "two.RData", r_workspace(d=first, e=second), workspace=True)
    assert column(two, "x", sheet="e").numbers() == [2]
    with pytest.raises(DataError, match='`d` and `e`; choose one, as in `options sheet = "d"`'):
        open_table(two)


@pytest.mark.parametrize("stored", [[24, 4, 0], [252]], ids=["raw vector", "unbound value"])
def test_r_workspace_with_an_object_that_rdata_cannot_parse(tmp_path, stored):
    path = tmp_path / "d.RData"
    rdata.write_rda(path, {"d": FRAME[["y"]]}, compression=None)
    words = np.array([1026, 1, 262153, 4, 0x61616161, *stored, 254], ">i4").tobytes()
    path.write_bytes(path.read_bytes()[:-4] + words)
    assert_array_equal(column(path, "y").numbers(), FRAME.y)


@pytest.mark.parametrize("saved", [b"<v></v>", b"", b"<v>0</v>", b"<v>7</v>"])
def test_formulas_need_their_saved_values(tmp_path, saved):
    book = openpyxl.Workbook()
    for row in [["x", "y"], [1, "=A2*7"], [1, "=A3*7"]]:
        book.active.append(row)
    book.save(tmp_path / "written.xlsx")
    with zipfile.ZipFile(tmp_path / "written.xlsx") as written, zipfile.ZipFile(tmp_path / "d.xlsx", "w") as edited:
        for name in written.namelist():
            edited.writestr(name, written.read(name).replace(b"<v />", b"<v></v>").replace(b"<v></v>", saved))
    assert column(tmp_path / "d.xlsx", "x").numbers().tolist() == [1, 1]
    if b"7" in saved:
        assert column(tmp_path / "d.xlsx", "y").numbers().tolist() == [7, 7]
    else:
        with pytest.raises(DataError, match=r"`=A2\*7` in row 2 .* formula with no saved value"):
            column(tmp_path / "d.xlsx", "y")


@pytest.mark.parametrize("version", ["4", "5"])
def test_matlab_file_is_named(tmp_path, version):
    scipy.io.savemat(tmp_path / "d.mat", {"x": np.arange(3.0)}, format=version)
    with pytest.raises(DataError, match=r"MATLAB.*writetable"):
        open_table(tmp_path / "d.mat")


def test_gretl_file_is_named_even_when_packed(tmp_path):
    (tmp_path / "d.gdt").write_bytes(gzip.compress(b'<?xml version="1.0"?>\n<!DOCTYPE gretldata SYSTEM "g.dtd">'))
    with pytest.raises(DataError, match=r"gretl.*store"):
        open_table(tmp_path / "d.gdt")
