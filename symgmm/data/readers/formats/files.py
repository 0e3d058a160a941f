"""A file's bytes and its format, which is told from its contents and not from its name."""

from __future__ import annotations

import importlib
import io
import re
import sys
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from symgmm.data.readers.base import reading
from symgmm.errors import DataError, listing, suggestion

FILE_BYTES = 2**32
UNPACKED_BYTES = 2**30

_SIGNATURES = {
    "parquet": rb"PAR1[\x00-\x08\x0e-\x1f]",
    "feather": rb"ARROW1\0",
    "old feather": rb"FEA1\0",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "r": rb"RD[XAB][23]\r?\n|[XB]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "spss": rb"\$FL[23]@",
    "spss portable": rb"(?s).{0,200}ASCII SPSS PORT FILE",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "sas transport": rb"HEADER RECORD\*{7}LIB",
    "excel": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04",
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "lzma": rb"\xfd7zXZ\0",
    "matlab": rb"MATLAB \d\.\d MAT-file|# Created by Octave",
    "gretl": rb"(?s)gretl-purebin|(\xef\xbb\xbf)?<\?xml.{0,150}gretldata",
    "eviews": rb"New MicroTSP Workfile|EViews File",
    "sas cport": rb"\*\*COMPRESSED\*\*",
    "hdf5": rb"\x89HDF\r\n",
    "sqlite": rb"SQLite format 3\0",
    "pdf": rb"%PDF-",
    "markup": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
}
# Formats that are not read: what the file is, and the way out.
_FOREIGN = {
    "matlab": "a MATLAB or Octave file; there, export a table as CSV with `writetable`",
    "gretl": 'a gretl file; in gretl, export it with `store "data.csv"`',
    "eviews": "an EViews workfile; in EViews, save it as CSV or Stata",
    "sas cport": "a SAS CPORT file; in SAS, restore it with `proc cimport`, and name the .sas7bdat file",
    "hdf5": "an HDF5 file; in Python, read it with `pandas.read_hdf` and pass the frame",
    "sqlite": "an SQLite database; export a table as CSV, or in Python pass the frame from `pandas.read_sql`",
    "pdf": "a PDF document; copy its table into a spreadsheet, and save that as .xlsx or CSV",
    "markup": "a web page or XML; open it in a spreadsheet, and save it as .xlsx or CSV",
}
# These libraries seek to the columns that they need.
_SEEKING = ("parquet", "feather", "old feather", "stata", "spss", "spss portable", "sas", "sas transport")
_HEAD_BYTES = 256


@dataclass(frozen=True)
class Piped:
    """What came through a pipe, which can be read only once."""

    name: str
    content: bytes = field(repr=False)


def _format_of(head: bytes) -> str:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head[:_HEAD_BYTES])), "text")


def read_pipe(path: str) -> Piped:
    """The path `-` is standard input."""
    if path == "-" and sys.stdin is None:
        raise DataError("standard input is closed", advice="pipe the data in, or give `--data` a file")
    name = "standard input" if path == "-" else Path(path).name
    with reading(name, "data"), nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        return Piped(name, _bounded(stream, name))


def identify(source: Path | Piped) -> tuple[str, Path | bytes]:
    """The format, with the unpacked bytes, or with the path where a library reads from it."""
    kind, content = _opened(source) if isinstance(source, Path) else _unpacked(source.content, source.name)
    # MATLAB's version 4 has no signature.
    if kind == "text" and source.name.lower().endswith(".mat") and b"\0" in content[:4]:  # type: ignore[index]
        kind = "matlab"
    if kind in _FOREIGN:
        raise DataError(f"{source.name} is {_FOREIGN[kind]}")
    return kind, content


def _opened(path: Path) -> tuple[str, Path | bytes]:
    try:
        if path.is_dir():
            return "parquet", path
        with path.open("rb") as file:
            kind = _format_of(file.peek(_HEAD_BYTES))
            if not path.is_file():
                raw = _bounded(file, path.name)
            elif kind in _SEEKING:
                return kind, path
            elif path.stat().st_size > FILE_BYTES:
                raise DataError(f"{path.name} is larger than {FILE_BYTES >> 30} GiB", advice="save it as Parquet")
            else:
                raw = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"no data file {path}{_nearest(path)}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    return _unpacked(raw, path.name)


def _unpacked(raw: bytes, origin: str) -> tuple[str, bytes]:
    kind = _format_of(raw)
    if kind in ("gzip", "bz2", "lzma"):
        with reading(origin, "a compressed file"), importlib.import_module(kind).open(io.BytesIO(raw)) as packed:
            raw = _bounded(packed, origin)
        kind = _format_of(raw)
    return _unzip(raw, origin) if kind == "zip" else (kind, raw)


def _nearest(path: Path) -> str:
    try:
        return suggestion(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        return ""


def _too_large(origin: str) -> DataError:
    return DataError(
        f"{origin} unpacks to more than {UNPACKED_BYTES >> 20:,} MiB", advice="save it as plain text or as Parquet"
    )


def _bounded(stream: IO[bytes], origin: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        chunks.append(chunk)
        if (size := size + len(chunk)) > UNPACKED_BYTES:
            raise _too_large(origin)
    return b"".join(chunks)


def _unzip(raw: bytes, origin: str) -> tuple[str, bytes]:
    """A workbook is a zip archive too."""
    import zipfile

    with reading(origin, "a workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES:
            raise _too_large(origin)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "xl/workbook.xml" in names:
            return "excel", raw
        if "data.xml" in names and "data.bin" in names:
            return "gretl", raw
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise DataError(f"{origin} is a kind of document that cannot be read", advice="save it as .xlsx or CSV")
        if len(names) != 1:
            raise DataError(f"{origin} holds {listing(names) or 'no file'}", advice="unpack it, and name one data file")
        member = archive.read(names[0])
    kind = _format_of(member)
    return "excel" if kind == "zip" else kind, member
