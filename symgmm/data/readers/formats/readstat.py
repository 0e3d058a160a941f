"""SPSS and SAS files, through pyreadstat, which reads the values that they declare missing as such."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, optional, reading
from symgmm.data.readers.cells.arrays import array_column
from symgmm.data.readers.cells.columns import AliasedLevels, DateColumn, LabelledColumn, stamps_since, value_labels
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling
from symgmm.data.table import Categories
from symgmm.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    from pyreadstat import metadata_container


# Display formats that make a number a date, with its epoch and the seconds in its unit.
_SPSS_DATES = [(r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", "1582-10-14", 1)]
_SAS_DATES = [
    (r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(?:E|B|IS)8601D[TNZ]|NLDATM[A-Z]*", "1960-01-01", 1),
    (
        r"DATE|(?:DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR|JULIAN|(?:WEEK|WORD)DAT[EX]"
        r"|(?:E|B|IS)8601DA|NLDATE[A-Z]*",
        "1960-01-01",
        86_400,
    ),
]
# Python's names for encodings, as iconv spells them.
_ICONV = {"mac-roman": "MACINTOSH", "big5hkscs": "BIG5-HKSCS", "iso8859": "ISO-8859"}


class _Flavour(NamedTuple):
    """One of pyreadstat's formats: its name in messages, the function that reads it, and its formats for dates.

    A file that does not say how many rows it has must be whole records of `record_bytes`.
    """

    description: str
    function: str
    date_formats: Sequence[tuple[str, str, int]]
    takes_encoding: bool = True
    has_catalogue: bool = False
    record_bytes: int | None = None


_SPSS = _Flavour("an SPSS file", "read_sav", _SPSS_DATES)
_SPSS_PORTABLE = _Flavour("an SPSS portable file", "read_por", _SPSS_DATES, takes_encoding=False)
_SAS = _Flavour("a SAS file", "read_sas7bdat", _SAS_DATES, has_catalogue=True)
_SAS_TRANSPORT = _Flavour("a SAS transport file", "read_xport", _SAS_DATES, record_bytes=80)


class ReadStatTable(BaseTable):
    row_word = "observation"
    has_encoding = True

    def __init__(self, flavour: _Flavour, origin: str, source: Path | bytes, spelling: Spelling) -> None:
        self.origin, self.spelling, self._flavour, self._source = origin, spelling, flavour, source
        if flavour.record_bytes:
            size = len(source) if isinstance(source, bytes) else source.stat().st_size
            if size % flavour.record_bytes:
                finding = f"cannot read {origin} as {flavour.description}: it is cut short"
                raise DataError(finding, advice="download it again")
        self._metadata = self._read(metadataonly=True)[1]
        super().__init__(origin, self._metadata.column_names, spelling)
        # A variable's codes are numbers or texts, as its values are.
        self._labels: Mapping[str, Mapping[Any, str]] = self._metadata.variable_value_labels or self._catalogue_labels()

    def _read(self, **options: object) -> tuple[pd.DataFrame, metadata_container]:
        name = self._flavour.description
        read = getattr(optional("pyreadstat", name), self._flavour.function)
        if (encoding := self.spelling.encoding) and self._flavour.takes_encoding:
            options["encoding"] = re.sub("|".join(_ICONV), lambda found: _ICONV[found[0]], encoding).replace("_", "-")
        with reading(self.origin, name), quiet():
            source = io.BytesIO(self._source) if isinstance(self._source, bytes) else str(self._source)
            return read(source, disable_datetime_conversion=True, **options)

    def _catalogue_labels(self) -> dict[str, dict[float | int, str]]:
        """SAS keeps value labels in a file of their own, beside the data."""
        if not self._flavour.has_catalogue or not isinstance(self._source, Path):
            return {}
        paths = (self._source.with_suffix(".sas7bcat"), self._source.with_name("formats.sas7bcat"))
        path = next(filter(Path.is_file, paths), None)
        if path is None:
            return {}
        try:
            with reading(path.name, "a SAS catalogue of formats"), quiet():
                formats = optional("pyreadstat", "a SAS file").read_sas7bcat(str(path))[1].value_labels
        except DataError as error:
            self.note(f"{error}; the values of {self.origin} keep their codes")
            return {}
        return {name: formats.get(self._format(name), {}) for name in self.names}

    def _format(self, name: str) -> str:
        """A column's display format, without its width."""
        return (self._metadata.original_variable_types[name] or "").upper().rstrip("0123456789.")

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        frame = self._read(usecols=[site.name for site in sites.values()])[0]
        return [self._column(site, frame[site.name]) for site in sites.values()]

    def _column(self, site: Site, series: pd.Series) -> SizedColumn:
        labels = self._labels.get(site.name) or {}
        if self._metadata.readstat_variable_types[site.name] == "string":
            codes, texts = series.factorize()
            return _LabelledText(site, texts.tolist(), codes, labels)
        values = series.to_numpy(np.float64, na_value=np.nan)
        for formats, epoch, seconds in self._flavour.date_formats:
            if re.fullmatch(formats, self._format(site.name)):
                return DateColumn(site, stamps_since(epoch, np.round(values * seconds * 1000), "ms"), codes=values)
        return LabelledColumn(site, values, labels) if labels else array_column(site, values)


open_spss = partial(ReadStatTable, _SPSS)
open_spss_portable = partial(ReadStatTable, _SPSS_PORTABLE)
open_sas = partial(ReadStatTable, _SAS)
open_sas_transport = partial(ReadStatTable, _SAS_TRANSPORT)


class _LabelledText(TextColumn):
    """Text codes with value labels, which only SPSS and SAS allow."""

    def __init__(self, site: Site, texts: Sequence[str], codes: Integers, labels: Mapping[str, str]) -> None:
        declared = site.table.spelling.missing_words
        super().__init__(site, ["" if labels.get(text) in declared else text for text in texts], codes, typed=True)
        self._labels = labels

    def categories(self) -> Categories:
        found = super().categories()
        return Categories(found.codes, _LabelsOrCodes(found.levels, self._labels)) if self._labels else found


class _LabelsOrCodes(AliasedLevels):
    """Value labels as levels, which a comparison may also name by their codes."""

    def __init__(self, codes: Sequence[str], labels: Mapping[str, str]) -> None:
        super().__init__(value_labels(codes, codes, labels))
        self._of_code = dict(zip(codes, self, strict=True)) | {label: label for label in self}

    def level_for(self, text: str) -> str:
        return self._of_code.get(text, text)
