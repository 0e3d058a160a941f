"""Arrow tables, in memory or in Feather files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from symgmm.data.readers.base import BaseTable, Site, SizedColumn, optional, reading
from symgmm.data.readers.cells.arrays import array_column, arrow_column
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling

if TYPE_CHECKING:
    import pyarrow as pa


# The column in which pandas saves an index that has no name.
UNNAMED_INDEX = "__index_level_0__"


def range_indices(schema: pa.Schema) -> dict[str, range]:
    """pandas writes a named index of evenly spaced integers, such as years, into the metadata and not as a column."""
    indices = (schema.pandas_metadata or {}).get("index_columns", ())
    return {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in indices
        if isinstance(index, dict) and index["name"] and index["name"] not in schema.names
    }


class ArrowTable(BaseTable):
    """A table of `count` rows with an Arrow schema. `fetch` reads the columns at some positions of the schema."""

    def __init__(
        self,
        origin: str,
        schema: pa.Schema,
        count: int,
        fetch: Callable[[list[int]], Sequence[pa.ChunkedArray]],
        spelling: Spelling,
    ) -> None:
        self._fetch = fetch
        ranges = {name: run for name, run in range_indices(schema).items() if len(run) == count}
        self._ranges = dict(enumerate(ranges.values(), len(schema.names)))
        names = ["index" if name == UNNAMED_INDEX and "index" not in schema.names else name for name in schema.names]
        super().__init__(origin, [*names, *ranges], spelling)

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


def in_memory(origin: str, table: pa.Table, spelling: Spelling) -> ArrowTable:
    return ArrowTable(origin, table.schema, table.num_rows, lambda at: list(map(table.column, at)), spelling)


def arrow_source(source: Path | bytes) -> pa.BufferReader | str:
    import pyarrow

    return pyarrow.BufferReader(source) if isinstance(source, bytes) else str(source)


def open_feather(origin: str, source: Path | bytes, spelling: Spelling) -> ArrowTable:
    ipc = optional("pyarrow.ipc", "Feather")
    with reading(origin, "Feather"):
        schema = ipc.open_file(arrow_source(source)).schema

        def read(positions: list[int]) -> pa.Table:
            return ipc.open_file(arrow_source(source), options=ipc.IpcReadOptions(included_fields=positions)).read_all()

        def fetch(positions: list[int]) -> Sequence[pa.ChunkedArray]:
            ordered = sorted(positions)
            columns = dict(zip(ordered, read(ordered).columns, strict=False))
            return [columns[position] for position in positions]

        return ArrowTable(origin, schema, read([0]).num_rows, fetch, spelling)


def open_old_feather(origin: str, source: Path | bytes, spelling: Spelling) -> ArrowTable:
    """Version 1, which R's package feather writes."""
    feather = optional("pyarrow.feather", "Feather")
    with reading(origin, "Feather"), quiet():
        return in_memory(origin, feather.read_table(arrow_source(source)), spelling)
