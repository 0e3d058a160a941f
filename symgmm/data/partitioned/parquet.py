"""A Parquet file or folder as partitions: runs of small row groups, or one large group read in batches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symgmm.data.partitioned.partitions import Cells, Origin, Partition, Partitions, Runner
from symgmm.data.partitioned.window import Window
from symgmm.data.readers.base import Site, optional, reading
from symgmm.data.readers.formats.arrow import arrow_column
from symgmm.data.readers.formats.parquet import File, ParquetFiles

PIECE_ROWS = 262_144
PIECE_CELLS = 4_194_304
_BUFFER_BYTES = 2**20


@dataclass(frozen=True)
class RowGroups(Partition):
    """The pieces from `first` on, of these `sizes`, which begin at row `start` of the whole.

    `fields` has each column's field, or the range of an index that pandas wrote into the metadata alone.
    """

    origin: Origin
    file: File
    groups: Sequence[int]
    first: int
    start: int
    sizes: Sequence[int]
    fields: Mapping[str, Any]

    def pieces(self, names: Sequence[str]) -> Iterator[tuple[int, Cells]]:
        start = self.start
        with reading(self.origin.name, "Parquet"):
            tables = self._tables([self.fields[name] for name in names])
            for place, (size, table) in enumerate(zip(self.sizes, tables, strict=True), self.first):
                if table.num_columns and table.num_rows != size:
                    raise self.origin.changed()
                window = Window(self.origin, range(start, start := start + size))
                yield (
                    place,
                    {name: arrow_column(Site(window, name), self._array(table, name, window)) for name in names},
                )

    def _tables(self, fields: Sequence[Any]) -> Iterator[Any]:
        if Path(self.file.path).stat().st_size != self.file.length:
            raise self.origin.changed()
        whole = len(self.sizes) == 1
        # Without a buffer, Arrow would load a group's columns whole to give one batch of them.
        options = {"metadata": self.file.footer(), "pre_buffer": False, "buffer_size": 0 if whole else _BUFFER_BYTES}
        with optional("pyarrow.parquet", "Parquet").ParquetFile(self.file.path, **options) as file:
            present = set(file.schema_arrow.names)
            columns = [field.name for field in fields if not isinstance(field, range) and field.name in present]
            if whole or not columns:
                yield from [file.read_row_groups(self.groups, columns)] * len(self.sizes)
            else:
                yield from file.iter_batches(self.sizes[0], self.groups, columns)

    def _array(self, table: Any, name: str, window: Window) -> Any:
        import pyarrow

        field, rows = self.fields[name], window.rows
        if isinstance(field, range):
            return pyarrow.array(field[rows[0] : rows[-1] + 1])
        return self.file.column(table, field, len(rows))


class ParquetData:
    """What the footers say. No row is read."""

    def __init__(self, path: Path, origin: Origin) -> None:
        self.origin = origin
        with reading(origin.name, "Parquet"):
            self._stored = ParquetFiles(origin.name, path)
        self.count = self._stored.count

    def _field(self, name: str) -> Any:
        schema = self._stored.schema
        for index in () if name in schema.names else (schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and str(index["name"]) == name:
                return range(index["start"], index["stop"], index["step"])
        with reading(self.origin.name, "Parquet"):
            return self._stored.field(name if name in schema.names else "__index_level_0__")

    def partitions(self, names: Sequence[str], runner: Runner) -> Partitions:
        from pyarrow import types

        fields, most = {name: self._field(name) for name in names}, max(1, min(PIECE_ROWS, PIECE_CELLS // len(names)))
        found, sizes, start = list[RowGroups](), list[int](), 0
        for file, groups in zip(self._stored.files, self._stored.groups, strict=True):
            for run, count in _runs(groups, most):
                own = [min(most, count - done) for done in range(0, count, most)]
                found.append(RowGroups(self.origin, file, run, len(sizes), start, own, fields))
                sizes += own
                start += count
        kinds = (types.is_floating, types.is_integer, types.is_boolean, types.is_decimal)
        numeric = [
            name for name, field in fields.items() if isinstance(field, range) or any(own(field.type) for own in kinds)
        ]
        places = [range(part.first, part.first + len(part.sizes)) for part in found]
        return Partitions(self.origin, names, runner, found, places, sizes, numeric)


def _runs(groups: Sequence[int], most: int) -> Iterator[tuple[list[int], int]]:
    """Neighbouring row groups of at most so many rows together, or one group of more, with the rows they hold."""
    run, count = list[int](), 0
    for group, size in enumerate(groups):
        if run and count + size > most:
            yield run, count
            run, count = [], 0
        if size:
            run.append(group)
            count += size
    if run:
        yield run, count
