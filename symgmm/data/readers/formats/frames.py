"""Tables that are already in memory: pandas and polars frames, dicts and structured arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symgmm.data.readers.base import BaseTable, Site, SizedColumn, reading
from symgmm.data.readers.cells.arrays import array_column, arrow_column, factor_column
from symgmm.data.readers.cells.columns import DateColumn, NumberColumn
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError, counted

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


IN_MEMORY = "the data"
_POLARS = "a polars query"


class PandasTable(BaseTable):
    """The levels of the index follow the columns, under the names that `reset_index` would give them."""

    first_row = 0

    def __init__(self, frame: pd.DataFrame, spelling: Spelling) -> None:
        self._frame = frame
        names = [_name(label) for label in frame.columns.tolist()]
        self._width = len(names)
        for level, label in enumerate(frame.index.names):
            name = _default_name(frame.index, level) if label is None else _name(label)
            names.append("" if name in names else name)
        super().__init__(IN_MEMORY, names, spelling)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        return [array_column(site, self._values(position)) for position, site in sites.items()]

    def _values(self, position: int) -> ArrayLike:
        if position >= self._width:
            return self._frame.index.get_level_values(position - self._width)
        # Building a Series for each column would take longer than a small fit does.
        direct = getattr(self._frame, "_get_column_array", None)
        return direct(position) if direct else self._frame.iloc[:, position]


def _default_name(index: pd.Index, level: int) -> str:
    """For an unnamed level. An index that only counts the rows gets no name, and so is no column."""
    if index.nlevels > 1:
        return f"level_{level}"
    return "" if type(index).__name__ == "RangeIndex" else "index"


def _name(label: Hashable) -> str:
    return "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def is_polars_frame(data: object) -> TypeGuard[pl.DataFrame | pl.LazyFrame]:
    return library_of(data) == "polars" and hasattr(data, "collect_schema")


class PolarsTable(BaseTable):
    first_row = 0

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, spelling: Spelling) -> None:
        self._frame = frame
        with reading(IN_MEMORY, _POLARS):
            super().__init__(IN_MEMORY, frame.collect_schema().names(), spelling)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        import polars

        frame = self._frame
        if isinstance(frame, polars.LazyFrame):
            with reading(IN_MEMORY, _POLARS):
                frame = frame.select(polars.nth(list(sites))).collect()
        return [_polars_column(site, frame.get_column(site.name)) for site in sites.values()]


def _polars_column(site: Site, series: pl.Series) -> SizedColumn:
    import polars

    dtype = series.dtype
    if isinstance(dtype, polars.Enum):
        codes = series.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        return factor_column(site, dtype.categories.to_list(), codes)
    if dtype in (polars.String, polars.Categorical):
        return TextColumn(site, series.cast(polars.String).fill_null("").to_list(), typed=True)
    if isinstance(dtype, polars.Datetime) and dtype.time_zone:
        return DateColumn(site, series.dt.replace_time_zone(None).to_numpy(), series.to_numpy())
    if dtype == polars.Boolean or (dtype.is_integer() and "128" not in str(dtype)):
        return NumberColumn(site, series.fill_null(strategy="zero").to_numpy(), series.is_null().to_numpy())
    native = dtype.is_float() or dtype in (polars.Date, polars.Datetime)
    return array_column(site, series.to_numpy() if native else series.to_list())


class MappingTable(BaseTable):
    """A dict of columns, or a structured array."""

    first_row = 0

    def __init__(self, columns: Mapping[str, object] | NDArray[np.void], spelling: Spelling) -> None:
        self._source = columns
        self._keys = list(columns.dtype.names or ()) if isinstance(columns, np.ndarray) else list(columns)
        # The name and the size of the first column read, which each later one must match.
        self._first: tuple[str, int] | None = None
        super().__init__(IN_MEMORY, list(map(_name, self._keys)), spelling)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        columns = [_any_column(site, self._source[self._keys[position]]) for position, site in sites.items()]
        for site, column in zip(sites.values(), columns, strict=True):
            name, size = self._first = self._first or (site.name, column.size)
            if column.size != size:
                sizes = f"`{name}` has {counted(size, 'value')} and `{site.name}` has {column.size:,}"
                raise DataError(f"the columns of {self.origin} differ in length: {sizes}")
        return columns


def library_of(value: object) -> str:
    """The package of a value's class or of a base of it, found without importing any."""
    packages = (base.__module__.partition(".")[0] for base in type(value).__mro__)
    return next((package for package in packages if package in ("pandas", "polars", "pyarrow")), "")


def _any_column(site: Site, values: object) -> SizedColumn:
    library = "" if type(values) is np.ndarray else library_of(values)
    if library == "pyarrow":
        return arrow_column(site, values)
    if library == "polars":
        return _polars_column(site, cast("pl.Series", values))
    return array_column(site, values)
