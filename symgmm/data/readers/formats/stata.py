"""Stata's .dta files, through pandas."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from symgmm.arrays import Floats
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, reading
from symgmm.data.readers.cells.arrays import array_column
from symgmm.data.readers.cells.columns import DateColumn, LabelledColumn, PeriodColumn, stamps_since
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling
from symgmm.encoding import decode_as, decode_leniently, guess_encoding

if TYPE_CHECKING:
    import pandas as pd
    from pandas.io.stata import StataReader


_TIME_FORMAT = re.compile(r"%-?(?:t([cCdwmqh])|d)")
# By the letter of the display format: the period's name, and how many a year has.
_PERIODS = {"w": ("week", 52), "m": ("month", 12), "q": ("quarter", 4), "h": ("half-year", 2)}
# The version of the file format that came with Stata 14.
_FIRST_IN_UTF8 = 118


class StataTable(BaseTable):
    row_word = "observation"

    def __init__(self, origin: str, source: Path | bytes, spelling: Spelling) -> None:
        self.origin, self._source = origin, source
        with self._reader() as reader:
            names = list(reader.variable_labels())
            # pandas has no public way to a variable's display format, the name of its value labels, or the version.
            self._formats, self._label_names = list(reader._fmtlist), list(reader._lbllist)
            self.has_encoding = reader._format_version < _FIRST_IN_UTF8
        super().__init__(origin, names, spelling)

    @contextmanager
    def _reader(self) -> Iterator[StataReader]:
        from pandas.io.stata import StataReader

        source = io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source
        with (
            reading(self.origin, "a Stata file"),
            quiet(),
            StataReader(source, convert_dates=False, convert_categoricals=False) as reader,
        ):
            yield reader

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        with self._reader() as reader:
            frame = reader.read(columns=[site.name for site in sites.values()])
            labels = reader.value_labels()
        return [
            self._column(site, frame[site.name], self._formats[position], labels.get(self._label_names[position]))
            for position, site in sites.items()
        ]

    def _column(self, site: Site, series: pd.Series, display: str, labels: dict[int, str] | None) -> SizedColumn:
        if series.dtype.kind not in "fiu":
            codes, texts = series.factorize()
            return TextColumn(site, self._recoded(texts, site), codes, typed=True)
        values = series.to_numpy()
        if time := _TIME_FORMAT.match(display):
            return _time_column(site, values.astype(np.float64), time[1] or "d")
        if not labels:
            return array_column(site, values)
        return LabelledColumn(site, values, dict(zip(labels, self._recoded(labels.values(), site), strict=True)))

    def _recoded(self, texts: Iterable[str], site: Site) -> list[str]:
        """Files from before Stata 14 do not say their encoding, and pandas reads them as Latin-1."""
        texts = list(map(str, texts))
        joined = "\0".join(texts)
        if not self.has_encoding or joined.isascii():
            return texts
        raw = joined.encode("latin-1", "replace")
        if self.spelling.encoding:
            return decode_as(raw, self.spelling.encoding, self.origin).split("\0")
        encoding, note = guess_encoding(raw)
        if encoding not in ("utf-8", "cp1252"):
            site.table.note(f"column `{site.name}`: {note}; the option `encoding` can name another")
        return decode_leniently(raw, encoding).split("\0")


def _time_column(site: Site, codes: Floats, letter: str) -> SizedColumn:
    if letter in _PERIODS:
        return PeriodColumn(site, codes, _PERIODS[letter][0], partial(_spell, letter))
    return DateColumn(site, stamps_since("1960-01-01", codes, "D" if letter == "d" else "ms"), codes=codes)


def _spell(letter: str, count: int) -> str:
    years, part = divmod(count, _PERIODS[letter][1])
    return f"{1960 + years}{letter}{part + 1}"
