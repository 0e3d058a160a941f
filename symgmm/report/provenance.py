"""What a reader needs to reproduce a report: the versions, and a hash of the data."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from symgmm._version import VERSION
from symgmm.data.readers.formats.files import Piped
from symgmm.data.source import DataSource
from symgmm.data.table import Table
from symgmm.errors import DataError
from symgmm.language.blocks import used_columns
from symgmm.language.model import CheckedModel

_LIBRARIES = ("numpy", "scipy", "sympy", "z3-solver")


def versions() -> dict[str, str]:
    """Those of symgmm, of the libraries that its numbers depend on, and of Python."""
    return {"symgmm": VERSION, **{name: _installed(name) for name in _LIBRARIES}, "Python": platform.python_version()}


def _installed(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "unknown"


def data_hash(model: CheckedModel, source: DataSource) -> dict[str, str]:
    """The SHA-256 of a file, as `sha256sum` gives it; of other data, that of the columns which the model reads."""
    if isinstance(source.data, Path) and source.data.is_file():
        try:
            with source.data.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256")
        except OSError as error:
            raise DataError(f"cannot read {source.data.name}: {error.strerror}") from None
        return {"name": source.data.name, "hashed": "the file", "sha256": digest.hexdigest()}
    if isinstance(source.data, Piped):
        return {
            "name": source.data.name,
            "hashed": "its bytes",
            "sha256": hashlib.sha256(source.data.content).hexdigest(),
        }
    table = source.table()
    digest = hashlib.sha256()
    names = {*used_columns(model), *source.options.cluster}
    for piece in _pieces(table, sorted(filter(None, map(table.find, names)))):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return {"name": table.origin, "hashed": "the columns used", "sha256": digest.hexdigest()}


def _pieces(table: Table, names: list[str]) -> Iterator[bytes]:
    """Each column's name and values, as bytes that are the same on every machine."""
    for name, found in table.read(names).items():
        yield name.encode("utf-8", "replace")
        try:
            numbers = found.numbers()
            # NaN has many bit patterns.
            yield np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes()
        except DataError:
            categories = found.categories()
            yield from (level.encode("utf-8", "replace") for level in categories.levels)
            yield categories.codes.astype("<i8").tobytes()
