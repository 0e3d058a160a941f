"""A file's bytes and its format, which is told from its contents and not from its name."""

from __future__ import annotations

import importlib
import io
import re
import sys
from contextlib import nullcontext
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import IO

from symgmm.data.readers.base import reading
from symgmm.errors import DataError, did_you_mean, listing

FILE_BYTES = 2**32
UNPACKED_BYTES = 2**30


class Format(Enum):
    """The formats, each with the pattern of a file's first bytes. The first that matches is taken."""

    PARQUET = rb"PAR1[\x00-\x08\x0e-\x1f]"
    FEATHER = rb"ARROW1\0"
    OLD_FEATHER = rb"FEA1\0"
    STATA = rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"
    R = rb"RD[XAB][23]\r?\n|[XB]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n"
    SPSS = rb"\$FL[23]@"
    SPSS_PORTABLE = rb"(?s).{0,200}ASCII SPSS PORT FILE"
    SAS = rb"\0{12}\xc2\xea\x81\x60"
    SAS_TRANSPORT = rb"HEADER RECORD\*{7}LIB"
    EXCEL = rb"\xd0\xcf\x11\xe0"
    ZIP = rb"PK\x03\x04"
    GZIP = rb"\x1f\x8b"
    BZIP2 = rb"BZh[1-9]1AY&SY"
    XZ = rb"\xfd7zXZ\0"
    MATLAB = rb"MATLAB \d\.\d MAT-file|# Created by Octave"
    GRETL = rb"(?s)gretl-purebin|(\xef\xbb\xbf)?<\?xml.{0,150}gretldata"
    EVIEWS = rb"New MicroTSP Workfile|EViews File"
    SAS_CPORT = rb"\*\*COMPRESSED\*\*"
    HDF5 = rb"\x89HDF\r\n"
    SQLITE = rb"SQLite format 3\0"
    PDF = rb"%PDF-"
    MARKUP = rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)"
    TEXT = rb""


# Formats that are not read: what the file is, and the way out.
_FOREIGN = {
    Format.MATLAB: ("a MATLAB or Octave file", "there, export a table as CSV with `writetable`"),
    Format.GRETL: ("a gretl file", 'in gretl, export it with `store "data.csv"`'),
    Format.EVIEWS: ("an EViews workfile", "in EViews, save it as CSV or Stata"),
    Format.SAS_CPORT: ("a SAS CPORT file", "in SAS, restore it with `proc cimport`, and name the .sas7bdat file"),
    Format.HDF5: ("an HDF5 file", "in Python, read it with `pandas.read_hdf` and pass the frame"),
    Format.SQLITE: ("an SQLite database", "export a table as CSV, or in Python pass the frame from `pandas.read_sql`"),
    Format.PDF: ("a PDF document", "copy its table into a spreadsheet, and save that as .xlsx or CSV"),
    Format.MARKUP: ("a web page or XML", "open it in a spreadsheet, and save it as .xlsx or CSV"),
}
# The module of the standard library that unpacks each.
_COMPRESSED = {Format.GZIP: "gzip", Format.BZIP2: "bz2", Format.XZ: "lzma"}
# The readers of these take a path, and seek to the columns that they need. The others take the whole file's bytes.
_SEEKING = (
    Format.PARQUET,
    Format.FEATHER,
    Format.OLD_FEATHER,
    Format.STATA,
    Format.SPSS,
    Format.SPSS_PORTABLE,
    Format.SAS,
    Format.SAS_TRANSPORT,
)
_HEAD_BYTES = 256


@dataclass(frozen=True)
class Piped:
    """What came through a pipe, which can be read only once."""

    name: str
    content: bytes = field(repr=False)


def _format_of(head: bytes) -> Format:
    return next(kind for kind in Format if re.match(kind.value, head[:_HEAD_BYTES]))


def read_pipe(path: str) -> Piped:
    """The path `-` is standard input."""
    if path == "-" and sys.stdin is None:
        raise DataError("standard input is closed", advice="pipe the data in, or give `--data` a file")
    name = "standard input" if path == "-" else Path(path).name
    with reading(name, "data"), nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        return Piped(name, _read_bounded(stream, name))


def identify(source: Path | Piped) -> tuple[Format, Path | bytes]:
    """The format, and the unpacked bytes or the path for a reader that seeks. Raises if the format is not read."""
    kind, content = _opened(source) if isinstance(source, Path) else _unpacked(source.content, source.name)
    # MATLAB's version 4 has no signature.
    named_mat = source.name.lower().endswith(".mat")
    if kind is Format.TEXT and named_mat and isinstance(content, bytes) and b"\0" in content[:4]:
        kind = Format.MATLAB
    if kind in _FOREIGN:
        description, advice = _FOREIGN[kind]
        raise DataError(f"{source.name} is {description}", advice=advice)
    return kind, content


def _opened(path: Path) -> tuple[Format, Path | bytes]:
    try:
        if path.is_dir():
            return Format.PARQUET, path
        with path.open("rb") as file:
            kind = _format_of(file.peek(_HEAD_BYTES))
            if not path.is_file():
                raw = _read_bounded(file, path.name)
            elif kind in _SEEKING:
                return kind, path
            elif path.stat().st_size > FILE_BYTES:
                raise DataError(f"{path.name} is larger than {FILE_BYTES >> 30} GiB", advice="save it as Parquet")
            else:
                raw = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"no data file {path}", advice=_similar_file(path)) from None
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    return _unpacked(raw, path.name)


def _unpacked(raw: bytes, origin: str) -> tuple[Format, bytes]:
    kind = _format_of(raw)
    if module := _COMPRESSED.get(kind):
        with reading(origin, "a compressed file"), importlib.import_module(module).open(io.BytesIO(raw)) as packed:
            raw = _read_bounded(packed, origin)
        kind = _format_of(raw)
    return _unzip(raw, origin) if kind is Format.ZIP else (kind, raw)


def _similar_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        return ""


def _too_large(origin: str) -> DataError:
    return DataError(
        f"{origin} unpacks to more than {UNPACKED_BYTES >> 20:,} MiB", advice="save it as plain text or as Parquet"
    )


def _read_bounded(stream: IO[bytes], origin: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        chunks.append(chunk)
        if (size := size + len(chunk)) > UNPACKED_BYTES:
            raise _too_large(origin)
    return b"".join(chunks)


def _unzip(raw: bytes, origin: str) -> tuple[Format, bytes]:
    """The format and bytes of an archive's one file, or of the archive itself where it is a workbook."""
    import zipfile

    with reading(origin, "a workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES:
            raise _too_large(origin)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "xl/workbook.xml" in names:
            return Format.EXCEL, raw
        if "data.xml" in names and "data.bin" in names:
            return Format.GRETL, raw
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise DataError(f"{origin} is a kind of document that cannot be read", advice="save it as .xlsx or CSV")
        if len(names) != 1:
            raise DataError(f"{origin} holds {listing(names) or 'no file'}", advice="unpack it, and name one data file")
        member = archive.read(names[0])
    kind = _format_of(member)
    return Format.EXCEL if kind is Format.ZIP else kind, member
