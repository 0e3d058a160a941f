"""A lag is one period of a time column's frequency."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symgmm.data.readers import open_table
from symgmm.errors import DataError

# From 2.5, numpy deprecates adding a bare integer to a date.
pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning")


def steps(values, **options):
    """Each time less the first, with the notes."""
    table = open_table({"t": values}, **options)
    periods = table.read(["t"])["t"].periods()
    counts = periods.counts[~periods.missing]
    return (counts - counts[0]).tolist(), " ".join([*table.notes, *filter(None, [periods.remark])])


@pytest.mark.parametrize(
    "times",
    [
        "1999|2000|2002",
        "1999Q4|2000Q1|2000Q3",
        "1999 q4|2000-Q1|Q3 2000",
        "1999m12|2000m1|2000M03",
        "1999-12|2000-01|2000-03",
        "12/1999|1/2000|3/2000",
        "Dec 1999|January 2000|Mar. 2000",
        "1999h2|2000h1|2001h1",
        "1999w52|2000w1|2000w3",
        "2020-W53|2021-W01|2021-W03",
        "1999-12-31|2000-12-31|2002-12-31",
        "1999-10-01|2000-01-01|2000-07-01",
        "1999-12-31|2000-01-31|2000-03-31",
        "2021-01-29|2021-02-26|2021-04-30",
        "1999/12/27|2000/1/3|2000/1/17",
        "1999-12-31|2000-01-01|2000-01-03",
        "31dec1999|01jan2000|03jan2000",
        "Friday, December 31, 1999|Jan 1st, 2000|3 January 2000",
        "01/01/1999|01/01/2000|01/01/2002",
        "01/07/1999|01/07/2000|01/07/2002",
        "2000-01-01 23:00|2000-01-02T00:00:00|2000-01-02 2:00 AM",
        "2021-10-31T02:00+02:00|2021-10-31T02:00+01:00|2021-10-31T04:00+01:00",
        "1999-12-31 16:00|2000-01-31 16:00|2000-03-31 16:00",
        "2021-02-28 23:00|2021-03-31 22:00|2021-05-31 22:00",
    ],
)
def test_plain_spellings_keep_their_gap_and_need_no_note(times):
    assert steps([*times.split("|"), "NA"]) == ([0, 1, 3], "")


@pytest.mark.parametrize(
    ("times", "expected", "words"),
    [
        ("31/12/1999|01/01/2000|03/01/2000", [0, 1, 3], "day first"),
        ("12/31/99|1/1/00|1/3/00", [0, 1, 3], "month first"),
        ("01.02.2020|01.03.2020|01.05.2020", [0, 1, 3], "day first"),
        ("1/1/1990|4/1/1990|7/1/1990|10/1/1990|1/1/1991", [0, 1, 2, 3, 4], "month first"),
        ("Dec-99|Jan-00|Mar-00", [0, 1, 3], "in 1999"),
        ("1999:3|1999:4|2000:1", [0, 1, 2], "quarters"),
        ("199912|200001|200003", [0, 1, 3], "month"),
        ("19994|20001|20003", [0, 1, 3], "quarter"),
        ("19991231|20000131|20000331", [0, 1, 3], "1999-12-31"),
        ("1999.75|2000|2000.5", [0, 1, 3], "quarters"),
        ("1999.917|2000|2000.167", [0, 1, 3], "months"),
        ("1999.4|2000.1|2000.3", [0, 1, 3], "quarter"),
        ("1999.09|1999.1|2000.01", [0, 1, 4], "month"),
        ("32874|32964|33055|33239", [0, 1, 2, 4], "32874 is 1990-01-01"),
        ("0.5|1|2", [0, 1, 3], "steps of 0.5"),
        ("2021-03-19|2021-03-26|2021-04-01|2021-04-09|2021-04-16", [0, 1, 2, 3, 4], "weekly"),
        ("2021-03-31|2021-04-01|2021-04-05|2021-04-06", [0, 1, 2, 3], "1 absent weekday"),
        ("2021-03-04|2021-03-05|2021-03-08|2021-03-22", [0, 1, 2, 12], "stays a gap"),
        ("1990-01-01|1995-01-01|2000-01-01", [0, 5, 10], "a lag is one year"),
    ],
)
def test_guessed_spellings_are_reported(times, expected, words):
    counts, notes = steps(times.split("|"))
    assert counts == expected
    assert words in notes


def test_option_settles_the_order_of_day_and_month():
    times = ["01/02/2020", "01/03/2020", "01/03/2021"]
    with pytest.raises(DataError, match=r"2020-02-01 or 2020-01-02; set the option `dates`"):
        steps(times)
    assert steps(times, dates="dmy") == ([0, 1, 13], "")
    assert steps(times, dates="mdy")[0] == [0, 1, 367]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("1990Q1|soon", "`soon` in row 1"),
        ("1990Q1|1990Q5", "`1990Q5` in row 1"),
        ("1990Q1|1990m2", "same kind"),
        ("2021-02-28|2021-02-30", "`2021-02-30` .* no date"),
        ("13/01/2020|14/01/2020|01/15/2020", "`01/15/2020` .* day first"),
        ("0.1|0.35|0.72", "no one frequency"),
        ("2020-01-01 10:00:00|2020-01-01 10:00:07|2020-01-01 10:00:18", "no one frequency"),
    ],
)
def test_refusals(times, message):
    with pytest.raises(DataError, match=message):
        steps(times.split("|"))


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "W", "D", "h"])
def test_pandas_periods(frequency):
    assert steps(pd.period_range("2000-01-01", periods=9, freq=frequency).delete(2))[0] == [0, 1, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize("frequency", ["h", "D", "MS"])
def test_change_of_clocks_leaves_no_gap(frequency):
    times = pd.date_range("2021-03-01", periods=900, freq=frequency, tz="Europe/London")
    assert steps(times) == (list(range(900)), "")


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
    st.sampled_from(["YS", "YE", "QS", "QE", "BQE", "MS", "ME", "BME", "BMS", "W", "2W", "D", "B", "15min"]),
    st.sampled_from([None, "%Y-%m-%d %H:%M", "%d%b%Y %H:%M:%S", "%B %d, %Y %I:%M %p"]),
    st.permutations(range(30)),
)
def test_regular_dates_count_their_positions_in_any_order(start, frequency, spelling, order):
    times = pd.date_range(start, periods=30, freq=frequency)[order]
    counts, _ = steps(times if spelling is None else times.strftime(spelling))
    assert counts == (np.array(order) - order[0]).tolist()
