"""Stata's .dta files, through pandas."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from symgmm.data.readers.arrays import array_column
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, Spelling, reading
from symgmm.data.readers.columns import DateColumn, LabelledColumn, PeriodColumn, stamps_since

_TIME_FORMAT = re.compile(r"%-?(?:t([cCdwmqh])|d)")
_PER_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}


class StataTable(BaseTable):
    row_word = "observation"

    def __init__(self, origin: str, source: Path | bytes, spelling: Spelling) -> None:
        self.origin, self._source = origin, source
        with self._reader() as reader:
            names = list(reader.variable_labels())
            # pandas has no public way to a variable's display format, or to the name of its value labels.
            self._formats, self._label_names = list(reader._fmtlist), list(reader._lbllist)
        super().__init__(origin, names, spelling)

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        from pandas.io.stata import StataReader

        source = io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source
        with (
            reading(self.origin, "a Stata file"),
            warnings.catch_warnings(action="ignore"),
            StataReader(source, convert_dates=False, convert_categoricals=False) as reader,
        ):
            yield reader

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        with self._reader() as reader:
            frame = reader.read(columns=[site.name for site in sites.values()])
            labels = reader.value_labels()
        return [
            _column(site, frame[site.name], self._formats[position], labels.get(self._label_names[position]))
            for position, site in sites.items()
        ]


def _column(site: Site, series: Any, display: str, labels: dict[int, str] | None) -> SizedColumn:
    if series.dtype.kind not in "fiu":
        return array_column(site, series)
    values = series.to_numpy()
    if not (time := _TIME_FORMAT.match(display)):
        return LabelledColumn(site, values, labels) if labels else array_column(site, values)
    unit, codes = time[1] or "d", values.astype(np.float64)
    if unit in _PER_YEAR:
        return PeriodColumn(site, codes, partial(_spell, unit))
    return DateColumn(site, stamps_since("1960-01-01", codes, "D" if unit == "d" else "ms"), codes=codes)


def _spell(unit: str, count: int) -> str:
    years, part = divmod(count, _PER_YEAR[unit])
    return f"{1960 + years}{unit}{part + 1}"
