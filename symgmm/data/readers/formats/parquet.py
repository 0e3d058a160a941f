"""A Parquet file, or a folder of them as one table. Loading and streaming both read it through here."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from symgmm.data.readers.base import optional, reading
from symgmm.data.readers.cells.arrays import is_text
from symgmm.data.readers.formats.arrow import ArrowTable, arrow_source
from symgmm.data.spelling import Spelling
from symgmm.data.table import Table
from symgmm.data.threads import in_order
from symgmm.errors import DataError

if TYPE_CHECKING:
    import pyarrow as pa
    from pyarrow.parquet import FileMetaData, ParquetFile


_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


@dataclass(frozen=True)
class File:
    """One Parquet file of `length` bytes. `constants` are the values that `key=value` folders give to its rows."""

    path: str
    length: int
    constants: Mapping[str, str | int | None]

    def footer(self) -> FileMetaData:
        status = Path(self.path).stat()
        return _footer(self.path, status.st_size, status.st_mtime_ns)

    def column(self, table: pa.Table, field: pa.Field, count: int) -> pa.Array | pa.ChunkedArray:
        """The field's column of `table`, which holds `count` rows of this file, in the type common to all files."""
        import pyarrow

        if field.name not in table.schema.names:
            if self.constants.get(field.name) is None:
                return pyarrow.nulls(count, field.type)
            return pyarrow.repeat(self.constants[field.name], count).cast(field.type)
        array = table.column(field.name)
        if array.type == field.type:
            return array
        if _is_empty(array):
            return pyarrow.nulls(count, field.type)
        if is_text(field.type) and (pyarrow.types.is_floating(array.type) or pyarrow.types.is_decimal(array.type)):
            return _as_text(array)
        return array.cast(field.type)


@lru_cache(maxsize=8)
def _footer(path: str, length: int, modified: int) -> FileMetaData:
    """The file's length and date are in the key, so that a rewritten file is read afresh."""
    return optional("pyarrow.parquet", "Parquet").read_metadata(path)


class ParquetFiles:
    """A Parquet file or folder, as its footers describe it.

    `schema` has the columns of all the files, `groups` the number of rows in each row group of each file, and `count`
    their total.
    """

    def __init__(self, origin: str, path: Path, known_footer: FileMetaData | None = None) -> None:
        """`known_footer` is that of a single file, if it has been read already."""
        pyarrow = optional("pyarrow", "Parquet")
        self.origin = origin
        paths = _parts(path) if path.is_dir() else [path]
        if not paths:
            raise DataError(f"{origin} is a folder without Parquet files", advice="name the data file itself")
        keys = _keys(paths, path)
        self.files = [File(str(part), part.stat().st_size, keys[part]) for part in paths]
        self.groups: list[list[int]] = []
        # For each column, the files that have it in each type.
        self._types: dict[str, dict[pa.DataType, list[File]]] = {}
        metadata = None
        for file in self.files:
            footer = file.footer() if known_footer is None else known_footer
            self.groups.append([footer.row_group(k).num_rows for k in range(footer.num_row_groups)])
            schema = footer.schema.to_arrow_schema()
            metadata = metadata or footer.metadata
            types = dict(zip(schema.names, schema.types, strict=True))
            types |= {name: pyarrow.scalar(value).type for name, value in file.constants.items() if name not in types}
            for name, kind in types.items():
                self._types.setdefault(name, {}).setdefault(kind, []).append(file)
        self.count = sum(map(sum, self.groups))
        self.schema = pyarrow.schema([(name, next(iter(kinds))) for name, kinds in self._types.items()], metadata)
        self._fields: dict[str, pa.Field] = {}

    def field(self, name: str) -> pa.Field:
        """The column in a type that holds its values in all the files. Files in which it is empty are ignored."""
        import pyarrow

        if name not in self._fields:
            kinds = self._types[name]
            if len(kinds) > 1:
                with_values = {
                    kind: next((f for f in files if _has_values(f, name)), None) for kind, files in kinds.items()
                }
                kinds = {kind: [file] for kind, file in with_values.items() if file} or {pyarrow.null(): []}
            common = _common_type(list(kinds))
            if common is None:
                found = " and ".join(f"{kind} in {Path(files[0].path).name}" for kind, files in kinds.items())
                raise DataError(f"column `{name}` of {self.origin} is {found}", advice="save it in one type")
            self._fields[name] = pyarrow.field(name, common)
        return self._fields[name]

    def read(self, names: Sequence[str]) -> list[pa.ChunkedArray]:
        import pyarrow

        fields = list(map(self.field, names))
        chunks: list[list[pa.Array]] = [[] for _ in names]
        tables = in_order(lambda file: _read(file, names), self.files)
        for file, groups, table in zip(self.files, self.groups, tables, strict=True):
            for field, own in zip(fields, chunks, strict=True):
                array = file.column(table, field, sum(groups))
                own += getattr(array, "chunks", [array])
        return [pyarrow.chunked_array(own, field.type) for field, own in zip(fields, chunks, strict=True)]


class ParquetFolder(ArrowTable):
    """A folder as one table. It keeps `files`, so that streaming need not read the footers again."""

    def __init__(self, files: ParquetFiles, spelling: Spelling) -> None:
        self.files = files
        names = files.schema.names
        super().__init__(
            files.origin, files.schema, files.count, lambda at: files.read([names[k] for k in at]), spelling
        )


class ParquetTable(ArrowTable):
    """A single file, in which two columns may share a name. It keeps its `footer` for streaming."""

    def __init__(self, origin: str, file: ParquetFile, spelling: Spelling) -> None:
        def fetch(positions: list[int]) -> Sequence[pa.ChunkedArray]:
            names = [file.schema_arrow.names[position] for position in positions]
            table = file.read(columns=list(dict.fromkeys(names)))
            copies = {name: iter(table.schema.get_all_field_indices(name)) for name in names}
            return [table.column(next(copies[name])) for name in names]

        self.footer = file.metadata
        super().__init__(origin, file.schema_arrow, self.footer.num_rows, fetch, spelling)


def open_parquet(origin: str, source: Path | bytes, spelling: Spelling) -> ParquetFolder | ParquetTable:
    parquet = optional("pyarrow.parquet", "Parquet")
    with reading(origin, "Parquet"):
        if isinstance(source, Path) and source.is_dir():
            return ParquetFolder(ParquetFiles(origin, source), spelling)
        return ParquetTable(origin, parquet.ParquetFile(arrow_source(source)), spelling)


def files_of(table: Table, path: Path) -> ParquetFiles:
    """The files of a table that `open_parquet` opened from this path, by the footers that it has read."""
    if isinstance(table, ParquetFolder):
        return table.files
    assert isinstance(table, ParquetTable)
    with reading(table.origin, "Parquet"):
        return ParquetFiles(table.origin, path, table.footer)


def _parts(folder: Path) -> list[Path]:
    """A folder's Parquet files in the order of their numbers, so that part.10 follows part.9."""

    def is_part(path: Path) -> bool:
        hidden = any(name.startswith((".", "_")) for name in path.relative_to(folder).parts)
        return path.is_file() and not hidden and path.suffix.lower() in (".parquet", ".parq", ".pq", "")

    def numbered(path: Path) -> list[str | int]:
        return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"([0-9]+)", str(path)))]

    return sorted(filter(is_part, folder.rglob("*")), key=numbered)


def _keys(paths: Sequence[Path], folder: Path) -> dict[Path, dict[str, str | int | None]]:
    """The values of each file's `key=value` folders. They stay text unless all are plain integers, as 02134 is not."""
    found: dict[Path, dict[str, str | int | None]] = {}
    for path in paths:
        pairs = (map(unquote, name.split("=", 1)) for name in path.relative_to(folder).parts[:-1] if "=" in name)
        found[path] = {key: None if value == _NO_KEY else value for key, value in pairs}
    for key in {key for keys in found.values() for key in keys}:
        texts = {path: text for path, keys in found.items() if isinstance(text := keys.get(key), str)}
        if all(map(_WHOLE_NUMBER.fullmatch, texts.values())):
            for path, text in texts.items():
                found[path][key] = int(text)
    return found


def _read(file: File, names: Sequence[str]) -> pa.Table:
    with optional("pyarrow.parquet", "Parquet").ParquetFile(file.path) as reader:
        present = reader.schema_arrow.names
        return reader.read([name for name in names if name in present])


def _has_values(file: File, name: str) -> bool:
    table = _read(file, [name])
    return not _is_empty(table.column(name)) if table.num_columns else file.constants.get(name) is not None


def _is_empty(array: pa.ChunkedArray) -> bool:
    """Whether every cell is null, NaN or empty text."""
    from pyarrow import compute

    empty = compute.is_null(array, nan_is_null=True)
    if is_text(array.type):
        empty = compute.or_kleene(empty, compute.equal(array.cast("large_string"), ""))
    return compute.all(empty, min_count=0).as_py()


def _as_text(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    """NaN stays missing, and 1.234 gets a fourth decimal, so that its point cannot be taken to mark thousands."""
    from pyarrow import compute

    texts = compute.if_else(compute.is_null(numbers, nan_is_null=True), None, numbers).cast("large_string")
    return compute.replace_substring_regex(texts, r"^(-?[1-9][0-9]{0,2}\.[0-9]{3})$", r"\10")


def _common_type(kinds: Sequence[pa.DataType]) -> pa.DataType | None:
    """A type that holds the values of all these, or None where that would take a guess."""
    import pyarrow
    from pyarrow import types

    if len(kinds) == 1:
        return kinds[0]
    if all(types.is_dictionary(kind) and kind.ordered and is_text(kind.value_type) for kind in kinds):
        return pyarrow.dictionary(pyarrow.int32(), pyarrow.large_string(), ordered=True)
    kinds = [kind.value_type if types.is_dictionary(kind) else kind for kind in kinds]

    def all_are(*tests: Callable[[pa.DataType], bool]) -> bool:
        return all(any(test(kind) for test in tests) for kind in kinds)

    whole = (types.is_boolean, types.is_integer)
    numbers = (*whole, types.is_floating, types.is_decimal)
    dates = (types.is_date, types.is_timestamp)
    if all_are(*numbers):
        return pyarrow.int64() if all_are(*whole) else pyarrow.float64()
    if all_are(*dates) and len(zones := {getattr(kind, "tz", None) for kind in kinds}) == 1:
        return pyarrow.timestamp("ns" if any(getattr(kind, "unit", "") == "ns" for kind in kinds) else "us", *zones)
    return pyarrow.large_string() if all_are(is_text, *numbers) or all_are(is_text, *dates) else None
