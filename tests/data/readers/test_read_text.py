"""Text files as people save them give the values of the clean file, or a message that names the cause."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import pytest
from numpy.testing import assert_array_equal

from symgmm.data.readers import open_table
from symgmm.data.readers.formats import files
from symgmm.errors import DataError

NAN = float("nan")
CLEAN = "y,x,town\n2.5,1,Köln\n-3.25,2,Bonn\n1234.5,3,Köln\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "aligned": "y       x  town\n   2.5  1  Köln\n -3.25  2  Bonn\n1234.5  3  Köln\n",
    "sep line": "sep=;\n" + SEMICOLONS,
    "grouped by points": SEMICOLONS.replace("1234", "1.234"),
    "grouped by spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "grouped by commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "swiss": CLEAN.replace("1234", "1’234"),
    "quoted commas": 'y,x,town\n"2,5",1,Köln\n"-3,25",2,Bonn\n"1234,5",3,Köln\n',
    "accounts": 'y,x,town\n$2.50,1,Köln\n($3.25),2,Bonn\n"$1,234.50",3,Köln\n',
    "minus": CLEAN.replace("-", "−"),
    "title": "Wages\n" + CLEAN,
    "title with commas": "Wages by town, men, 1990\n" + CLEAN,
    "padded title": "Wages,,\nUpdated:,2020-01-01,\n,,\n" + CLEAN,
    "title over semicolons": "Löhne, brutto\nStand 2020, vorläufig\n\n" + SEMICOLONS,
    "comments": "# made by hand, in 2020, at home\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "descriptions": "Hourly wage,Years at work,Home town\n" + CLEAN,
    "units": CLEAN.replace("town\n", "town\n(USD),(years),\n"),
    "bare units": CLEAN.replace("town\n", "town\nUSD,years,-\n"),
    "footnote": CLEAN + "\nSource: survey, 2020\n",
    "total": CLEAN + "Total,6,\n",
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below": CLEAN.replace("n\n", "n,\n").replace("town,", "town"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , ").replace("Bonn", '"Bonn"'),
    "upper case": CLEAN.replace("y,x,town", "Y,X,Town"),
    "write.csv": '"","y","x","town"\n"1",2.5,1,"Köln"\n"2",-3.25,2,"Bonn"\n"3",1234.5,3,"Köln"\n',
    "write.table": '"y" "x" "town"\n"1" 2.5 1 "Köln"\n"2" -3.25 2 "Bonn"\n"3" 1234.5 3 "Köln"\n',
    "equal duplicates": "y,x,x,town\n2.5,1,1,Köln\n-3.25,2,2,Bonn\n1234.5,3,3,Köln\n",
    "unused duplicates": "y,x,town,z,z\n2.5,1,Köln,1,2\n-3.25,2,Bonn,1,2\n1234.5,3,Köln,1,2\n",
    "cell of two lines": 'y,x,town,z\n2.5,1,Köln,"a\nb"\n-3.25,2,Bonn,c\n1234.5,3,Köln,d\n',
}


def column(table, name):
    found = table.find(name)
    assert found is not None, table.names
    return table.read([found])[found]


@pytest.mark.parametrize("variant", VARIANTS)
def test_resaved_file_gives_the_clean_values(opened, variant):
    table = opened(VARIANTS[variant])
    assert column(table, "y").numbers().tolist() == [2.5, -3.25, 1234.5]
    assert column(table, "x").numbers().tolist() == [1, 2, 3]
    towns = column(table, "town").categories()
    assert (towns.codes.tolist(), towns.levels) == ([1, 0, 1], ["Bonn", "Köln"])


def test_clean_file_gives_no_notes(opened):
    table = opened(CLEAN + "NA,.,Bonn\n")
    assert_array_equal(column(table, "y").numbers(), [2.5, -3.25, 1234.5, NAN])
    column(table, "town").categories()
    assert table.notes == []


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ("windows", "Windows-1252"),
        ("semicolons", "decimal comma"),
        ("grouped by commas", "`1,234.5` is read as 1234.5"),
        ("title", "line 2"),
        ("footnote", "Source"),
        ("total", "Total"),
        ("empty rows", "empty rows"),
        ("upper case", "`Y`"),
    ],
)
def test_guess_is_reported(opened, variant, words):
    table = opened(VARIANTS[variant])
    column(table, "y").numbers()
    assert words in " ".join(table.notes)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("y,x\nNA,1\n.,2\n#N/A,3\n,4\n.a,5\nn/a,6\n7,7\n", {}, [NAN] * 6 + [7]),
        ("y,x\nTRUE,1\nfalse,2\nNA,3\n", {}, [1, 0, NAN]),
        ("y,x\n5%,1\n0.7%,2\n0,3\n", {}, [0.05, 0.007, 0]),
        ("y,x\n1.234,1\n2.345,2\n", {}, [1.234, 2.345]),
        ('y,x\n"1,234",1.5\n987,2\n', {}, [1234, 987]),
        ('y,x\n"1,234",1\n"1,234,567",2\n"12,34,567",3\n', {}, [1234, 1234567, 1234567]),
        ("y;x\n1.234;1,5\n987;2\n", {}, [1234, 987]),
        ("y;x\n1,234;1,5\n987;2\n", {}, [1.234, 987]),
        ("y;x\n1,234;1\n", {"decimal": ","}, [1.234]),
        ("y;x\n1,234;1\n", {"decimal": "."}, [1234]),
        ("y,x\n1.234,1\n", {"decimal": ","}, [1234]),
        ("y\n2,5\n3,25\n", {}, [2.5, 3.25]),
        ('y\n1\n""\n3\n', {}, [1, NAN, 3]),
        ("x,y\n1,2\n3\n", {}, [2, NAN]),
        ("y,x\n-Inf,1\n1e-3,2\n", {}, [float("-inf"), 0.001]),
        ("y,1990,1991\n1,2,3\n4,5,6\n", {}, [1, 4]),
        ("y,x\n", {}, []),
        ("y,tags\n1,1|2|3\n2,3|4|5\n", {}, [1, 2]),
        ("y,note\n1,a;1;2\n2,b;3;4\n", {}, [1, 2]),
        ("y x\n2,5 1,5\n3,5 2,5\n", {}, [2.5, 3.5]),
        ("name,y\nFirm 1 2,2\nFirm 3 4,3\n", {}, [2, 3]),
    ],
)
def test_numbers(opened, text, options, expected):
    assert_array_equal(column(opened(text, **options), "y").numbers(), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nx,y\n1,2\n\n4,twelve\n", "`twelve` in line 6 of data.csv"),
        ("y,x\ntwelve,1\n2,2\n3,3\n", "`twelve` in line 2"),
        ("y,x\n1,1\n2,2\n\ntwelve,\n", "`twelve` in line 5"),
        ("y\ntwelve\n2\n3\n", "`twelve` in line 2"),
        ("y,x\n1,1\n2,2\nnot known,3\n", "`not known` in line 4"),
        ('z,y\n"a\nb",1\nc,#DIV/0!\n', "`#DIV/0!` in line 4"),
        ("y,x\n1_000,1\n2,2\n", "`1_000` in line 2"),
        ("y,x\n2.5,1\nTRUE,2\n", "`TRUE` in line 3"),
        ("y,x\n1,1\ny,x\n2,2\n", "`y` in line 3"),
        ('y,x\n"1,234",1\n987,2\n', "`1,234` in line 2 .* option `decimal`"),
        ("y;x\n1.234;1\n987;2\n", "`1.234` in line 2 .* option `decimal`"),
        ("y;x\n1,5;1\n2,5;2\n3.5;3\n", "`3.5` in line 4 .* decimal comma"),
        ("y,x\n5%,1\n7,2\n", "`7` in line 3 .* unit"),
        ("y,x\n1,1\n2,5,2\n3,3\n", "line 3 of data.csv has 3 cells where the header has 2"),
        ("y,x\n1,5,1\n2,5,2\n", "line 2 of data.csv has 3 cells"),
        ('y,z\n1,a\n2,"b\n3,c\n4,d\n', "line 3 .* quote"),
        ('y,z\n1,a\n2,"\n3,"\n4,d\n', "lines 3 to 4 .* quote"),
        ("y,y\n1,1\n2,3\n", "columns 1 and 2 .* differ in line 3"),
        ("\n,,\n", "is empty"),
        ("<!DOCTYPE html>\n<p>Not found", "web page"),
        (b"y\n" + bytes(range(256)), "is not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "compressed"),
    ],
)
def test_refusal_names_the_cause(opened, text, message):
    with pytest.raises(DataError, match=message):
        column(opened(text), "y").numbers()


@pytest.mark.parametrize(
    ("cells", "codes", "levels"),
    [
        (["10", "2.0", "2", "NA"], [1, 0, 0, -1], ["2", "10"]),
        (["9007199254740993", "9007199254740992", ""], [1, 0, -1], ["9007199254740992", "9007199254740993"]),
        (["9007199254740993", "0.5", "9007199254740992"], [2, 0, 1], ["0.5", "9007199254740992", "9007199254740993"]),
        (["01234", "00501"], [1, 0], ["00501", "01234"]),
        (["None", " Some ", "Some", "NA"], [0, 1, 1, -1], ["None", "Some"]),
        (["Jan 1991", "Feb 1990"], [1, 0], ["Feb 1990", "Jan 1991"]),
        (["1E2", "10E1"], [1, 0], ["10E1", "1E2"]),
    ],
)
def test_categories(opened, cells, codes, levels):
    found = column(opened("x,g\n" + "".join(f"1,{cell}\n" for cell in cells)), "g").categories()
    assert (found.codes.tolist(), found.levels) == (codes, levels)


def test_a_declared_code_is_no_level_however_it_is_spelt(opened):
    table = opened('x,g\n1.5,"9,999"\n2,9999.\n3,9999\n4,7\n', missing=(9999.0,))
    assert column(table, "g").categories().levels == ["7"]


def test_levels_that_differ_only_in_case_are_reported(opened):
    table = opened("x,g\n1,North\n2,NORTH\n")
    assert column(table, "g").categories().levels == ["NORTH", "North"]
    assert "both `NORTH` and `North`" in table.notes[0]


def test_logical_levels_answer_to_their_words(opened):
    levels = column(opened("x,g\n1,TRUE\n2,FALSE\n"), "g").categories().levels
    assert levels == ["0", "1"]
    assert "TRUE" in levels and levels.index("TRUE") == 1


def test_exact_name_goes_before_another_case(opened):
    table = opened("wage,WAGE\n1,2\n")
    assert (table.find("WAGE"), table.find("Wage")) == ("WAGE", None)


def test_zip_archive_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", CLEAN)
    assert column(open_table(tmp_path / "data.zip"), "x").numbers().tolist() == [1, 2, 3]


def test_absent_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "wages.csv").write_text("y\n1\n")
    with pytest.raises(DataError, match=r"did you mean `wages\.csv`"):
        open_table(tmp_path / "wage.csv")


def test_unpacking_is_limited(opened, monkeypatch):
    monkeypatch.setattr(files, "UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match="unpacks to more than"):
        opened(gzip.compress(b"1\n" * 1000, mtime=0))


def test_line_length_is_limited(opened):
    with pytest.raises(DataError, match="more than 4 MiB"):
        opened("y\n" + "1\n" * 1000 + "1," * 2**22)


def test_small_file_is_read_without_pandas(tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN, "utf-8")
    script = (
        "import sys; from symgmm.data.readers import open_table;"
        "open_table(sys.argv[1]).read(['y'])['y'].numbers(); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "data.csv"], text=True).strip() == "False"
