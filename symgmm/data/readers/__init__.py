"""Files and frames as tables. Each format's reader is imported only when it is needed."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from symgmm.data.readers.base import BaseTable, reading
from symgmm.data.readers.formats.files import Format, Piped, identify
from symgmm.data.readers.formats.frames import (
    IN_MEMORY,
    MappingTable,
    PandasTable,
    PolarsTable,
    is_polars_frame,
    library_of,
)
from symgmm.data.spelling import Spelling
from symgmm.data.table import Table
from symgmm.errors import DataError

# Each format's module in this package, and the reader there. It is called with the file's name for messages, its path
# or bytes, and the `Spelling`.
_READERS = {
    Format.TEXT: ("text.delimited", "DelimitedTable"),
    Format.PARQUET: ("formats.parquet", "open_parquet"),
    Format.FEATHER: ("formats.arrow", "open_feather"),
    Format.OLD_FEATHER: ("formats.arrow", "open_old_feather"),
    Format.STATA: ("formats.stata", "StataTable"),
    Format.R: ("formats.rds", "RTable"),
    Format.SPSS: ("formats.readstat", "open_spss"),
    Format.SPSS_PORTABLE: ("formats.readstat", "open_spss_portable"),
    Format.SAS: ("formats.readstat", "open_sas"),
    Format.SAS_TRANSPORT: ("formats.readstat", "open_sas_transport"),
    Format.EXCEL: ("formats.excel", "open_workbook"),
}


def open_table(data: object, sheet: str | int | None = None, **spelling: Any) -> Table:
    """Open a path, a pandas or polars frame, an Arrow table, a dict of columns or a structured array.

    `sheet` is a name, or a position from 1. The keywords are the fields of `Spelling`.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        data = Path(os.path.expanduser(data))
    chosen = Spelling(sheet, **spelling)
    table = _open_file(data, chosen) if isinstance(data, Path | Piped) else _open_object(data, chosen)
    if sheet is not None and not table.has_sheets:
        table.note(f"the option `sheet` has no effect: {table.origin} is not a workbook")
    if chosen.encoding is not None and not table.has_encoding:
        table.note(f"the option `encoding` has no effect: the encoding of {table.origin} is known")
    return table


def _open_object(data: object, spelling: Spelling) -> BaseTable:
    library = library_of(data)
    # Asked of the class, since a pandas frame offers its columns as attributes.
    if library in ("pandas", "polars") and (to_frame := getattr(type(data), "to_frame", None)):
        data = to_frame(data)
    if library == "pandas" and hasattr(data, "columns"):
        return PandasTable(data, spelling)
    if is_polars_frame(data):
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


def _open_file(path: Path | Piped, spelling: Spelling) -> BaseTable:
    origin = path.name or str(path)
    with reading(origin, "data"):
        file_format, source = identify(path)
    return _reader(file_format)(origin, source, spelling)


def _reader(file_format: Format) -> Callable[[str, Path | bytes, Spelling], BaseTable]:
    """A file that was packed twice goes to the text reader, which refuses it."""
    module, name = _READERS.get(file_format, _READERS[Format.TEXT])
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
