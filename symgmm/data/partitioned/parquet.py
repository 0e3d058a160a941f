"""A Parquet file or folder as partitions: runs of small row groups, or one large group read in batches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from symgmm.data.partitioned.partitions import Cells, Origin, Partition, Partitions, Runner
from symgmm.data.partitioned.window import Window
from symgmm.data.readers.base import Site, optional, reading
from symgmm.data.readers.cells.arrays import LoadedColumn, arrow_column
from symgmm.data.readers.formats.arrow import UNNAMED_INDEX, range_indices
from symgmm.data.readers.formats.parquet import File, ParquetFiles

if TYPE_CHECKING:
    import pyarrow as pa


PIECE_ROWS = 262_144
PIECE_CELLS = 4_194_304
_BUFFER_BYTES = 2**20


@dataclass(frozen=True)
class RowGroups(Partition):
    """Neighbouring row groups of one file, read as pieces of these `sizes`.

    The first piece has the place `first` among all, and begins at row `start` of the whole. `fields` has each column's
    Arrow field, or the range of an index that pandas wrote into the metadata alone.
    """

    origin: Origin
    file: File
    groups: Sequence[int]
    first: int
    start: int
    sizes: Sequence[int]
    fields: Mapping[str, pa.Field | range]

    def pieces(self, names: Sequence[str]) -> Iterator[tuple[int, Cells]]:
        start = self.start
        with reading(self.origin.name, "Parquet"):
            tables = self._tables([self.fields[name] for name in names])
            for place, (size, table) in enumerate(zip(self.sizes, tables, strict=True), self.first):
                if table.num_columns and table.num_rows != size:
                    raise self.origin.changed()
                window = Window(self.origin, range(start, start + size))
                start += size
                yield place, {name: self._column(table, name, window) for name in names}

    def _tables(self, fields: Sequence[pa.Field | range]) -> Iterator[pa.Table | pa.RecordBatch]:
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

    def _column(self, table: pa.Table | pa.RecordBatch, name: str, window: Window) -> LoadedColumn:
        import pyarrow

        field, rows = self.fields[name], window.rows
        if isinstance(field, range):
            array = pyarrow.array(field[rows[0] : rows[-1] + 1])
        else:
            array = self.file.column(table, field, len(rows))
        return arrow_column(Site(window, name), array)


class ParquetData:
    """Plans the partitions of Parquet data from their footers. No row is read."""

    def __init__(self, files: ParquetFiles, origin: Origin) -> None:
        self.origin, self._stored = origin, files
        self.count = files.count

    def _field(self, name: str) -> pa.Field | range:
        schema = self._stored.schema
        if name not in schema.names and name in (ranges := range_indices(schema)):
            return ranges[name]
        with reading(self.origin.name, "Parquet"):
            return self._stored.field(name if name in schema.names else UNNAMED_INDEX)

    def partitions(self, names: Sequence[str], runner: Runner) -> Partitions:
        from pyarrow import types

        fields = {name: self._field(name) for name in names}
        most_rows = max(1, min(PIECE_ROWS, PIECE_CELLS // len(names)))
        found: list[RowGroups] = []
        sizes: list[int] = []
        start = 0
        for file, groups in zip(self._stored.files, self._stored.groups, strict=True):
            for run, count in _runs(groups, most_rows):
                own = [min(most_rows, count - done) for done in range(0, count, most_rows)]
                found.append(RowGroups(self.origin, file, run, len(sizes), start, own, fields))
                sizes += own
                start += count
        kinds = (types.is_floating, types.is_integer, types.is_boolean, types.is_decimal)
        numeric = [
            name for name, field in fields.items() if isinstance(field, range) or any(own(field.type) for own in kinds)
        ]
        places = [range(part.first, part.first + len(part.sizes)) for part in found]
        return Partitions(self.origin, names, runner, found, places, sizes, numeric)


def _runs(groups: Sequence[int], most_rows: int) -> Iterator[tuple[list[int], int]]:
    """Neighbouring row groups with at most `most_rows` together, or one larger group, and the rows that they hold."""
    run, count = list[int](), 0
    for group, size in enumerate(groups):
        if run and count + size > most_rows:
            yield run, count
            run, count = [], 0
        if size:
            run.append(group)
            count += size
    if run:
        yield run, count
