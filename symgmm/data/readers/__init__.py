"""Files and frames as tables."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.data.table import Categories, Column, Periods, Table
from symgmm.encoding import decode
from symgmm.errors import DataError, listing


class _Column(Column):
    def __init__(self, name: str, values: Any) -> None:
        self.name, self.values = name, np.asarray(values)

    def numbers(self) -> Floats:
        try:
            return np.asarray(self.values, dtype=np.float64)
        except ValueError as error:
            raise DataError(f"column `{self.name}`: {error}") from None

    def categories(self) -> Categories:
        import pandas as pd

        codes, levels = pd.factorize(self.values, sort=True)
        return Categories(codes, [str(level).removesuffix(".0") for level in levels])

    def periods(self) -> Periods:
        values = self.numbers()
        return Periods(np.nan_to_num(values).astype(np.int64), np.isnan(values))

    def cell(self, row: int) -> str:
        return str(self.values[row])


class _Table(Table):
    def __init__(self, origin: str, frame: Any) -> None:
        self.origin, self.frame, self.names, self.notes = origin, frame, list(frame), []

    def find(self, name: str) -> str | None:
        return name if name in self.names else None

    def read(self, names: Sequence[str]) -> dict[str, Column]:
        return {name: _Column(name, self.frame[name]) for name in names}

    def places(self, rows: Sequence[int]) -> str:
        return f"rows {listing(rows, quote='')} of {self.origin}"


def open_table(
    data: object, sheet: str | int | None = None, *, decimal: str | None = None, dates: str | None = None
) -> Table:
    if not isinstance(data, str | os.PathLike):
        return _Table("the data", data)
    import pandas as pd

    text, _ = decode(Path(data).read_bytes())
    return _Table(Path(data).name, pd.read_csv(io.StringIO(text), float_precision="round_trip"))
