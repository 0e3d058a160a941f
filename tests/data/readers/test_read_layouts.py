"""Rows that are no observations are left out and reported. Rows that only look odd stay."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.datasets
from numpy.testing import assert_array_equal
from provider_layouts import as_text, draw

from symgmm.data.readers.cells.columns import NumberColumn
from symgmm.data.readers.formats.excel import SheetTable
from symgmm.data.readers.text import bulk
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError

YEARS = "2000,1.5\n2001,2.5\n2002,3.5\n2003,4.5\n"
NAMES = "Ohio,1.5\nUtah,2.5\nIowa,3.5\nTexas,4.5\n"
VALUES = [1.5, 2.5, 3.5, 4.5]


def numbers(table, name="x"):
    found = table.find(name)
    assert found is not None, table.names
    return table.read([found])[found].numbers()


def cited(notes):
    lines = set()
    for found in re.findall(r"(?:lines?|rows?) (\d+(?:(?:,| and| to) \d+)*)", " ".join(notes)):
        ends = list(map(int, re.findall(r"\d+", found)))
        lines |= set(range(ends[0], ends[1] + 1) if " to " in found else ends)
    return lines


@pytest.mark.parametrize("start", range(0, 200, 50))
def test_generated_layouts_give_their_values(opened, start):
    for seed in range(start, start + 50):
        layout = draw(seed)
        table = opened(as_text(layout.rows, seed))
        for name, values in layout.columns.items():
            assert_array_equal(numbers(table, name), values, f"seed {seed}")


def test_generated_sheets_report_every_skipped_row():
    for seed in range(200, 400):
        layout = draw(seed)
        table = SheetTable("book.xlsx", layout.rows, Spelling())
        for name, values in layout.columns.items():
            assert_array_equal(numbers(table, name), values, f"seed {seed}")
        if not any(" more of " in note for note in table.notes):
            assert set(layout.skipped) <= cited(table.notes), (seed, table.notes)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("year,x\nTransform:,5\n" + YEARS, [2]),
        ("x,year\n5,Transform:\n1.5,2000\n2.5,2001\n3.5,2002\n4.5,2003\n3,Mean\n4,N\n", [2, 7, 8]),
        ("year,x\n,in millions\n" + YEARS, [2]),
        ("year,x\n,1000\n" + YEARS, [2]),
        ("year,x\n1,2\n" + YEARS, [2]),
        ("state,x\nA,(1)\n" + NAMES, [2]),
        ("state,x\n(1),(2)\n" + NAMES, [2]),
        ("state,x\nname,USD\n" + NAMES, [2]),
        ("x\nin millions\n1.5\n2.5\n3.5\n4.5\n", [2]),
        ("year,x\n" + YEARS + "N,4\nMean,3\nKurtosis,1\n", [6, 7, 8]),
        ("year,x\n" + YEARS + "Average 2000-03,3\n", [6]),
        ("year,x\n" + YEARS.replace("2002", "2001 Total,4\n2002"), [4]),
        ("year,x\n" + YEARS.replace("2002", "After the reform,\n2002"), [4]),
        ("state,year,x\n" + "".join(f"Ohio,{row}\n" for row in YEARS.replace("2002", "SD,1\n2002").split()), [4]),
        ("state,x\n" + NAMES + "Mean,3\nSD,1\n", [6, 7]),
        ("state,x\n" + NAMES + "count,4\nmean,3\nstd,1\nmin,1\n25%,2\nmax,4\n", range(6, 12)),
        ("id,x\n" + YEARS.replace("200", "") + "SD,1\nN,4\n", [6, 7]),
        ("year,month,x\n" + YEARS.replace("200", "2020,") + "2020,Total,12\n", [6]),
        ("year,x\n" + YEARS.replace("2002", "1990-1999,4\n2002"), [4]),
        ("year,x\n" + YEARS.replace("2002", "\nProjections,\n2002"), [4, 5]),
        ("state,x\n,1000\n" + NAMES, [2]),
        ("state,x,y\n,(5),(6)=(4)+(5)\n" + NAMES.replace("\n", ",1\n"), [2]),
        ("year,x\n" + YEARS + ",The last is a forecast\n", [6]),
        ("state,x\n" + NAMES + "\nSpecial value\n:,not available\n", [7, 8]),
        ("id,x\n" + YEARS.replace("2002", "Mean,2\n2002").replace("200", ""), [4]),
        ("state,x\nTotal,12\n" + NAMES, [2]),
        ("state,x\n" + NAMES + "\nMean,3\nGini,1\n", [7, 8]),
        ("year,x\n" + YEARS + "\nyear,x\n2000,9\n", [7, 8]),
        ("year,x\n" + YEARS + "By sector,\nsector,share\nfarms,9\n", [6, 7, 8]),
    ],
)
def test_rows_that_are_skipped(opened, text, lines):
    table = opened(text)
    assert numbers(table).tolist() == VALUES
    assert cited(table.notes) == set(lines)


@pytest.mark.parametrize(
    ("text", "expected", "doubted"),
    [
        ("year,x\n" + YEARS + "2004p,5\n", [*VALUES, 5], True),
        ("year,x\n" + YEARS + ",12\n", [*VALUES, 12], True),
        ("year,x\n" + YEARS.replace("2002", "war"), VALUES, True),
        ("year,x\n" + YEARS + "NA,5\n", [*VALUES, 5], False),
        ("state,x\n" + NAMES + "SD,5\n", [*VALUES, 5], False),
        ("state,x\n" + NAMES + "SD,5\nTotal,17\n", [*VALUES, 5], True),
        ("firm,x\n" + NAMES.replace("Utah", "Total"), VALUES, True),
        ("grade,x\nAverage,1.5\nGood,2.5\nPoor,3.5\nAverage,4.5\n", VALUES, False),
        ("year,x\n" + YEARS + "unknown,5\n", [*VALUES, 5], False),
        ("year,x\n1998-1999,5\n" + YEARS, [5, *VALUES], True),
        ("state,x\n" + NAMES + "OECD total,12\n", [*VALUES, 12], True),
        ("state,x\n" + NAMES + "\nTotal,12\n\n" + NAMES * 10, [*VALUES, 12, *VALUES * 10], True),
        ("state,x\n" + NAMES.replace(",", ":,"), VALUES, False),
        ("state,x,z\n" + NAMES + "Bob,,\nJoe,,refused\n" + NAMES, [*VALUES, np.nan, np.nan, *VALUES], False),
        ("a,x,b\n1,2,3\n4,5,6\n", [2, 5], False),
        ("a,x\n(3),(4)\n(1),(7)\n", [-4, -7], False),
        ("state,x\n" + NAMES.replace("Iowa", "\nSouth,\nIowa"), [1.5, 2.5, np.nan, 3.5, 4.5], False),
    ],
)
def test_rows_that_stay(opened, text, expected, doubted):
    table = opened(text)
    assert_array_equal(numbers(table), expected)
    assert any("may be no observation" in note for note in table.notes) == doubted


@pytest.mark.parametrize("name", ["macrodata", "longley", "grunfeld", "statecrime", "fertility", "nile", "elnino"])
def test_real_tables_lose_no_row(opened, name):
    frame = getattr(statsmodels.datasets, name).load_pandas().data
    frame = frame.reset_index(drop=frame.index.name is None)
    table = opened(frame.to_csv(index=False))
    for column in frame.select_dtypes("number"):
        assert_array_equal(numbers(table, column), frame[column])
    assert table.notes == []


@pytest.mark.parametrize(
    "text",
    [
        "id,x,note\n1,900,\n2,1,200,\n3,800,moved\n",
        "id,x\n1,900,\n2,1,200\n3,800,\n",
        "id,x\n1,900,\n2,1,200,\n3,800,\n",
        "id,x,\n1,900,\n2,1,200,\n3,800,\n",
    ],
)
def test_a_long_row_is_refused_whatever_its_last_cell(opened, text):
    with pytest.raises(DataError, match="line 3"):
        numbers(opened(text))


@pytest.mark.parametrize("code", ["01.2020", "12.2020", "10.11"])
def test_another_column_never_settles_a_point_between_semicolons_in_silence(opened, code):
    table = opened(f"k;x\n{code};987\n{code};1.234\n")
    try:
        numbers(table)
        said = " ".join(table.notes)
    except DataError as error:
        said = str(error)
    assert "`1.234`" in said and ("as decimal marks" in said) == (code == "10.11")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (",x\n" + YEARS, "index"),
        ("Returns by year, as published in the survey\n\n x z\n" + YEARS.replace(",", " 0.25 "), "index"),
        ("# of years,x\n" + YEARS, "# of years"),
        ("Title, with a comma\n# of years,x\n" + YEARS, "# of years"),
        ("#year,x\n" + YEARS, "year"),
        ("Prices, 2000-2003, percent\nyear,inf\n" + YEARS, "year"),
        ("Prices,annual\nyear,x\n" + YEARS, "year"),
        ("Calendar year,Gross wage\nyear,x\n" + YEARS, "Calendar year"),
    ],
)
def test_names_of_the_first_column(opened, text, name):
    assert numbers(opened(text), name).tolist() == [2000, 2001, 2002, 2003]


@pytest.mark.parametrize("code", ["02134", "12345E10"])
def test_a_code_far_down_keeps_its_spelling(opened, code):
    table = opened("zip,x\n" + "94110,1\n" * 300 + f"{code},2\n")
    assert code in table.read(["zip"])["zip"].categories().levels


@pytest.mark.parametrize(
    "tail", ["\nSource: a survey, 2020\n", "Total,9\n", '\n"Note: two\nlines"\n', 'Note: 5" wide\n']
)
def test_notes_and_empty_rows_leave_the_cells_to_a_fast_parser(opened, monkeypatch, tail):
    monkeypatch.setattr(bulk, "LARGE_BYTES", 0)
    frame = pd.DataFrame({"name": [f"A, {k}" for k in range(500)], "x": np.arange(500) / 8})
    column = opened(frame.to_csv(index=False).replace("\n", "\n,\n", 300) + tail).read(["x"])["x"]
    assert isinstance(column, NumberColumn)
    assert_array_equal(column.numbers(), frame.x)


@pytest.mark.parametrize("gap", ["", "\n", "\nTexas,\n"])
def test_rows_of_codes_start_no_second_table(opened, gap):
    table = opened(f"county,x\n{NAMES}{gap}Loving,(D)\nKing,(D)\n{NAMES}")
    assert np.nansum(table.read(["x"])["x"].numbers_and_words()[0]) == 2 * sum(VALUES)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", "\nstate,2021,2022\nOhio,7,7\n"),
        ("", "\nTable 2: Population\nstate,2018,2019\nOhio,7,7\n"),
        ("GDP growth,annual,percent\n", ""),
        ("Dataset:,GDP\nLast updated:,20/12/2023\n\nFrequency,,Annual\nUnit,,Percent\n\n", ""),
    ],
)
def test_years_as_the_names_of_columns(opened, above, below):
    table = opened(above + "state,2019,2020\n" + 2 * NAMES.replace("\n", ",9\n") + below)
    assert numbers(table, "2019").tolist() == VALUES * 2


@pytest.mark.parametrize("separator", [",", "   "])
def test_facts_above_the_table(opened, separator):
    facts = "Title:,Real GDP\nSource:,The Bureau of Analysis\nStart,1/1/2000\nEnd,1/1/2003\nNotes:,a b c\n\n"
    assert numbers(opened((facts + "DATE,x\n" + 2 * YEARS).replace(",", separator))).tolist() == VALUES * 2


def test_rows_with_missing_values_are_not_read_one_by_one(opened, monkeypatch):
    table, seen = opened("state,x\n" + (NAMES + "Maine,NA\nIdaho,\n") * 500), []
    monkeypatch.setattr(table, "row", lambda line, row=table.row: seen.append(line) or row(line))
    assert np.isnan(numbers(table)).sum() == 1000
    assert len(set(seen)) < 50
