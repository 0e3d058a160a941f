"""Arrow tables, and the Parquet and Feather files that hold them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symgmm.data.readers.base import BaseTable, Site, SizedColumn, optional, reading
from symgmm.data.readers.cells.arrays import array_column, factor_column
from symgmm.data.readers.cells.columns import DateColumn, NumberColumn
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling


class ArrowTable(BaseTable):
    """`fetch` gives the columns at some positions of the schema."""

    def __init__(
        self, origin: str, schema: Any, count: int, fetch: Callable[[list[int]], Sequence[Any]], spelling: Spelling
    ) -> None:
        self._fetch = fetch
        # pandas writes an index of evenly spaced integers, such as years, into the metadata alone.
        indices = (schema.pandas_metadata or {}).get("index_columns", ())
        ranges = {i["name"]: range(i["start"], i["stop"], i["step"]) for i in indices if isinstance(i, dict)}
        ranges = {name: run for name, run in ranges.items() if name and name not in schema.names and len(run) == count}
        self._ranges = dict(enumerate(ranges.values(), len(schema.names)))
        names = [
            "index" if name == "__index_level_0__" and "index" not in schema.names else name for name in schema.names
        ]
        super().__init__(origin, [*names, *map(str, ranges)], spelling)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        stored = [position for position in sites if position not in self._ranges]
        with reading(self.origin, "Arrow data"):
            arrays = dict(zip(stored, self._fetch(stored), strict=True))
            return [
                arrow_column(site, arrays[position])
                if position in arrays
                else array_column(site, self._ranges[position])
                for position, site in sites.items()
            ]


def in_memory(origin: str, table: Any, spelling: Spelling) -> ArrowTable:
    return ArrowTable(origin, table.schema, table.num_rows, lambda at: list(map(table.column, at)), spelling)


def opened(source: Path | bytes) -> Any:
    import pyarrow

    return pyarrow.BufferReader(source) if isinstance(source, bytes) else str(source)


def open_feather(origin: str, source: Path | bytes, spelling: Spelling) -> ArrowTable:
    ipc = optional("pyarrow.ipc", "Feather")
    with reading(origin, "Feather"):
        schema = ipc.open_file(opened(source)).schema

        def read(positions: list[int]) -> Any:
            return ipc.open_file(opened(source), options=ipc.IpcReadOptions(included_fields=positions)).read_all()

        def fetch(positions: list[int]) -> Sequence[Any]:
            ordered = sorted(positions)
            columns = dict(zip(ordered, read(ordered).columns, strict=False))
            return [columns[position] for position in positions]

        return ArrowTable(origin, schema, read([0]).num_rows, fetch, spelling)


def open_old_feather(origin: str, source: Path | bytes, spelling: Spelling) -> ArrowTable:
    """Version 1, which R's package feather writes."""
    feather = optional("pyarrow.feather", "Feather")
    with reading(origin, "Feather"), quiet():
        return in_memory(origin, feather.read_table(opened(source)), spelling)


def arrow_column(site: Site, array: Any) -> SizedColumn:
    import pyarrow
    from pyarrow import types

    if isinstance(array, pyarrow.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    kind = array.type
    if isinstance(kind, pyarrow.BaseExtensionType):
        periods = kind.extension_name == "pandas.period"
        return array_column(site, array.to_pandas()) if periods else arrow_column(site, array.storage)
    if types.is_floating(kind) or types.is_date(kind):
        return array_column(site, array.to_numpy(zero_copy_only=False))
    if types.is_integer(kind) or types.is_boolean(kind):
        blank = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None
        filled = array.fill_null(False if types.is_boolean(kind) else 0) if array.null_count else array
        return NumberColumn(site, filled.to_numpy(zero_copy_only=False), blank)
    if types.is_timestamp(kind):
        from pyarrow import compute

        instants = array.to_numpy(zero_copy_only=False)
        local = compute.local_timestamp(array).to_numpy(zero_copy_only=False) if kind.tz else instants
        return DateColumn(site, local, instants)
    if is_text(kind):
        array = array.cast(pyarrow.large_string()).dictionary_encode()
    elif not types.is_dictionary(kind):
        return array_column(site, array.to_pylist())
    elif not is_text(kind.value_type):
        return arrow_column(site, array.dictionary_decode())
    texts = [text or "" for text in array.dictionary.to_pylist()]
    codes = np.asarray(array.indices.cast(pyarrow.int64()).fill_null(-1))
    # An unordered dictionary lists its values as they first occur, which is no choice of a base level.
    return factor_column(site, texts, codes) if array.type.ordered else TextColumn(site, texts, codes, typed=True)


def is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")
