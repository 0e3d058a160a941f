"""The readers leave the user's warnings as they are, and let no library's error escape."""

import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pytest

import symgmm
from symgmm.data.readers import open_table
from symgmm.data.readers.quiet import quiet
from symgmm.errors import DataError


def test_quiet_silences_its_own_thread_alone():
    entered, warned = threading.Event(), threading.Event()

    def library():
        with quiet():
            entered.set()
            warned.wait()
            warnings.warn("the library's", stacklevel=1)

    with warnings.catch_warnings(record=True, action="always") as seen, ThreadPoolExecutor() as pool:
        before, reading = list(warnings.filters), pool.submit(library)
        entered.wait()
        warnings.warn("the user's", stacklevel=1)
        warnings.filterwarnings("error", "added meanwhile")
        warned.set()
        reading.result()
        assert [str(warning.message) for warning in seen] == ["the user's"]
        assert warnings.filters[1:] == before and warnings.filters[0][0] == "error"


@pytest.mark.filterwarnings("error")
def test_readers_on_threads_leave_the_filters_alone(tmp_path):
    frame = pd.DataFrame({"x": range(300)})
    frame.to_stata(tmp_path / "a.dta")
    frame.to_excel(tmp_path / "styled.xlsx", index=False)
    # openpyxl warns of a workbook with no styles, which statistical offices often write.
    with zipfile.ZipFile(tmp_path / "styled.xlsx") as styled, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as bare:
        for name in styled.namelist():
            content = styled.read(name).replace(b' s="1"', b"")
            bare.writestr(name, content if "styles" not in name else b"<styleSheet/>")
    paths = [tmp_path / "a.dta", tmp_path / "b.xlsx"]

    def total(path):
        return open_table(path).read(["x"])["x"].numbers().sum()

    assert list(map(total, paths)) == [frame.x.sum()] * 2
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(total, [paths[1]] * 16)) == {frame.x.sum()}
    assert warnings.filters == before


@pytest.mark.parametrize("query", [pl.col("t").cast(pl.Float64), pl.col("absent")])
def test_a_failing_polars_query_is_a_data_error(query):
    with pytest.raises(DataError, match="polars query"):
        symgmm.parse("param m\nmoment x - m").fit(pl.LazyFrame({"t": ["a", "b"]}).with_columns(x=query))
