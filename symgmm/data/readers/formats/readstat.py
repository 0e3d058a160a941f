"""SPSS and SAS files, through pyreadstat, which reads the values that they declare missing as such."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, optional, reading
from symgmm.data.readers.cells.arrays import array_column
from symgmm.data.readers.cells.columns import DateColumn, LabelledColumn, stamps_since, value_labels
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling
from symgmm.data.table import Categories
from symgmm.errors import DataError

# The name in messages, and pyreadstat's function.
FORMATS = {
    "spss": ("an SPSS file", "read_sav"),
    "spss portable": ("an SPSS portable file", "read_por"),
    "sas": ("a SAS file", "read_sas7bdat"),
    "sas transport": ("a SAS transport file", "read_xport"),
}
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
_RECORD = 80
# Python's names for encodings, as iconv spells them.
_ICONV = {"mac-roman": "MACINTOSH", "big5hkscs": "BIG5-HKSCS", "iso8859": "ISO-8859"}


class ReadStatTable(BaseTable):
    row_word = "observation"
    has_encoding = True

    def __init__(self, kind: str, origin: str, source: Path | bytes, spelling: Spelling) -> None:
        self.origin, self.spelling, self._kind, self._source = origin, spelling, kind, source
        # A transport file does not say how many rows it has, but it is whole records.
        if kind == "sas transport" and (len(source) if isinstance(source, bytes) else source.stat().st_size) % _RECORD:
            raise DataError(
                f"cannot read {origin} as a SAS transport file: it is cut short", advice="download it again"
            )
        self._description = self._read(metadataonly=True)[1]
        super().__init__(origin, self._description.column_names, spelling)
        self._labels = self._description.variable_value_labels or self._catalogue_labels()

    def _read(self, **options: Any) -> tuple[Any, Any]:
        name, function = FORMATS[self._kind]
        read = getattr(optional("pyreadstat", name), function)
        if (encoding := self.spelling.encoding) and self._kind != "spss portable":
            options["encoding"] = re.sub("|".join(_ICONV), lambda found: _ICONV[found[0]], encoding).replace("_", "-")
        with reading(self.origin, name), quiet():
            source = io.BytesIO(self._source) if isinstance(self._source, bytes) else str(self._source)
            return read(source, disable_datetime_conversion=True, **options)

    def _catalogue_labels(self) -> dict[str, Any]:
        """SAS keeps value labels in a file of their own, beside the data."""
        if self._kind != "sas" or not isinstance(self._source, Path):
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
        return {name: formats.get(self._format(name)) for name in self.names}

    def _format(self, name: str) -> str:
        """A column's display format, without its width."""
        return (self._description.original_variable_types[name] or "").upper().rstrip("0123456789.")

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        frame = self._read(usecols=[site.name for site in sites.values()])[0]
        return [self._column(site, frame[site.name]) for site in sites.values()]

    def _column(self, site: Site, series: Any) -> SizedColumn:
        labels = self._labels.get(site.name) or {}
        if self._description.readstat_variable_types[site.name] == "string":
            codes, texts = series.factorize()
            return _LabelledText(site, texts.tolist(), codes, labels)
        values = series.to_numpy(np.float64, na_value=np.nan)
        for formats, epoch, seconds in _SPSS_DATES if self._kind.startswith("spss") else _SAS_DATES:
            if re.fullmatch(formats, self._format(site.name)):
                return DateColumn(site, stamps_since(epoch, np.round(values * seconds * 1000), "ms"), codes=values)
        return LabelledColumn(site, values, labels) if labels else array_column(site, values)


class _LabelledText(TextColumn):
    """Codes that are text, as only these programs can label."""

    def __init__(self, site: Site, texts: Sequence[str], codes: Integers, labels: Mapping[str, str]) -> None:
        declared = site.table.spelling.missing_words
        super().__init__(site, ["" if labels.get(text) in declared else text for text in texts], codes, typed=True)
        self._labels = labels

    def categories(self) -> Categories:
        found = super().categories()
        return Categories(found.codes, _LabelsOrCodes(found.levels, self._labels)) if self._labels else found


class _LabelsOrCodes(list[str]):
    """Labels that also answer to their codes in a comparison."""

    def __init__(self, codes: Sequence[str], labels: Mapping[str, str]) -> None:
        super().__init__(value_labels(codes, codes, labels))
        self._of_code = dict(zip(codes, self, strict=True)) | {label: label for label in self}

    def __contains__(self, level: object) -> bool:
        return level in self._of_code

    def index(self, level: str, *bounds: SupportsIndex) -> int:
        return super().index(self._of_code[level], *bounds)
