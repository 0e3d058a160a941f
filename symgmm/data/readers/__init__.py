"""Files and frames as tables. Each format's reader is imported only when it is needed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from symgmm.data.readers.base import BaseTable, reading
from symgmm.data.readers.formats.files import Piped, identify
from symgmm.data.readers.formats.frames import IN_MEMORY, MappingTable, PandasTable, PolarsTable, library_of
from symgmm.data.spelling import Spelling
from symgmm.data.table import Table
from symgmm.errors import DataError


def open_table(data: object, sheet: str | int | None = None, **spelling: Any) -> Table:
    """Open a path, a pandas or polars frame, an Arrow table, a dict of columns or a structured array.

    `sheet` is a name, or a position from 1. The keywords are the fields of `Spelling`.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        data = Path(os.path.expanduser(data))
    chosen = Spelling(sheet, **spelling)
    table = _open_file(data, sheet, chosen) if isinstance(data, Path | Piped) else _open_object(data, chosen)
    if sheet is not None and not table.has_sheets:
        table.note(f"the option `sheet` has no effect: {table.origin} is not a workbook")
    if chosen.encoding is not None and not table.has_encoding:
        table.note(f"the option `encoding` has no effect: the encoding of {table.origin} is known")
    return table


def _open_object(data: Any, spelling: Spelling) -> BaseTable:
    library = library_of(data)
    if library in ("pandas", "polars") and hasattr(type(data), "to_frame"):
        data = data.to_frame()
    if library == "pandas" and hasattr(data, "columns"):
        return PandasTable(data, spelling)
    if library == "polars" and hasattr(data, "collect_schema"):
        return PolarsTable(data, spelling)
    if library == "pyarrow" and hasattr(data, "num_rows"):
        from symgmm.data.readers.formats.arrow import in_memory

        table = in_memory(IN_MEMORY, data, spelling)
        table.first_row = 0
        return table
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        return MappingTable(data, spelling)
    kinds = "a path, a pandas or polars frame, an Arrow table, a dict of columns or a structured array"
    raise DataError(f"the data must have named columns, and `{type(data).__name__}` has none", advice=f"give {kinds}")


def _open_file(path: Path | Piped, sheet: str | int | None, spelling: Spelling) -> BaseTable:
    origin = path.name or str(path)
    with reading(origin, "data"):
        kind, source = identify(path)
    if kind == "parquet":
        from symgmm.data.readers.formats.parquet import open_parquet

        return open_parquet(origin, source, spelling)
    if kind in ("feather", "old feather"):
        from symgmm.data.readers.formats.arrow import open_feather, open_old_feather

        return (open_feather if kind == "feather" else open_old_feather)(origin, source, spelling)
    if kind.startswith(("spss", "sas")):
        from symgmm.data.readers.formats.readstat import ReadStatTable

        return ReadStatTable(kind, origin, source, spelling)
    if kind == "stata":
        from symgmm.data.readers.formats.stata import StataTable

        return StataTable(origin, source, spelling)
    assert isinstance(source, bytes)
    if kind == "excel":
        from symgmm.data.readers.formats.excel import open_workbook

        return open_workbook(origin, source, sheet, spelling)
    if kind == "r":
        from symgmm.data.readers.formats.rds import RTable

        return RTable(origin, source, sheet, spelling)
    from symgmm.data.readers.text.delimited import DelimitedTable

    return DelimitedTable(origin, source, spelling)
