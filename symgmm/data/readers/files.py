"""A file's bytes and its format, which is told from its contents and not from its name."""

from __future__ import annotations

import importlib
import io
import re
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
    "excel": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04",
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "lzma": rb"\xfd7zXZ\0",
    "markup": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
}
# These libraries seek to the columns that they need.
_SEEKING = ("parquet", "feather", "old feather", "stata")


def _format_of(head: bytes) -> str:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head[:64])), "text")


def identify(path: Path) -> tuple[str, Path | bytes]:
    """The format, with the unpacked bytes, or with the path where a library reads from it."""
    try:
        if path.is_dir():
            return "parquet", path
        with path.open("rb") as file:
            kind = _format_of(file.peek(64))
            if not path.is_file():
                raw = _bounded(file, path.name)
            elif kind in _SEEKING:
                return kind, path
            elif path.stat().st_size > FILE_BYTES:
                raise DataError(f"{path.name} is larger than {FILE_BYTES >> 30} GiB; save it as Parquet")
            else:
                raw = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"no data file {path}{_nearest(path)}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    kind = _format_of(raw)
    if kind in ("gzip", "bz2", "lzma"):
        with reading(path.name, "a compressed file"), importlib.import_module(kind).open(io.BytesIO(raw)) as packed:
            raw = _bounded(packed, path.name)
        kind = _format_of(raw)
    return _unzip(raw, path.name) if kind == "zip" else (kind, raw)


def _nearest(path: Path) -> str:
    try:
        return suggestion(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        return ""


def _too_large(origin: str) -> DataError:
    return DataError(f"{origin} unpacks to more than {UNPACKED_BYTES >> 20:,} MiB; save it as plain text or as Parquet")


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
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise DataError(f"{origin} is a kind of document that cannot be read; save it as .xlsx or CSV")
        if len(names) != 1:
            raise DataError(f"{origin} holds {listing(names) or 'no file'}; unpack it, and name one data file")
        member = archive.read(names[0])
    kind = _format_of(member)
    return "excel" if kind == "zip" else kind, member


def parquet_parts(folder: Path) -> list[Path]:
    """In the order of their numbers, so that the rows of part.10 follow those of part.9."""

    def is_part(path: Path) -> bool:
        hidden = any(name.startswith((".", "_")) for name in path.relative_to(folder).parts)
        return path.is_file() and not hidden and path.suffix.lower() in (".parquet", ".parq", ".pq", "")

    def numbered(path: Path) -> list[str | int]:
        return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"([0-9]+)", str(path)))]

    return sorted(filter(is_part, folder.rglob("*")), key=numbered)
