"""Data frames saved by R, through rdata."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Floats, Mask
from symgmm.data.calendar import Stamps
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, optional, reading
from symgmm.data.readers.cells.arrays import array_column, cell_text, factor_column
from symgmm.data.readers.cells.columns import DateColumn, LabelledColumn, NumberColumn, stamps_since
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError, did_you_mean, listing

if TYPE_CHECKING:
    from rdata.parser import RObject


_KIND = "an R data file"
_CLASSES = ("data.frame", "factor", "Date", "POSIXct", "haven_labelled", "labelled", "integer64")
# Types that rdata does not know, each with one that is stored alike: raw vectors, and parts of a fitted glm.
_STORED_LIKE = {24: 9, 247: 249, 248: 249, 250: 253, 252: 251}
# The numbers in byte code that are themselves a type.
_IN_BYTE_CODE = (2, 6, 21, 239, 240, 243, 244)


class _Classed(NamedTuple):
    """An R object of a class that changes what its values mean."""

    kind: str
    values: NDArray[np.generic]
    attributes: Mapping[str, Any]


class RTable(BaseTable):
    """Only the columns that are read are converted, since rdata fails on much else that a workspace can hold."""

    has_encoding = True

    def __init__(self, origin: str, raw: bytes, spelling: Spelling) -> None:
        self._rdata = optional("rdata", _KIND)
        self.spelling = spelling
        self.has_sheets = raw.startswith(b"RD")
        with reading(origin, _KIND), quiet():
            saved = _parsed(self._rdata, raw, origin)
            objects = dict(self._named(saved)) if self.has_sheets else {"": saved}
            frames = {name: held for name, held in objects.items() if "data.frame" in self._attribute(held, "class")}
            frame = _chosen(frames, spelling.sheet if self.has_sheets else None, origin)
            self._saved = frame.value
            super().__init__(origin, self._attribute(frame, "names"), spelling)

    def _converted(self, saved: RObject | None) -> object:
        classes = {kind: partial(_Classed, kind) for kind in _CLASSES}
        return self._rdata.conversion.convert(saved, classes, default_encoding=self.spelling.encoding or "utf-8")

    def _named(self, pairs: RObject | None) -> Iterator[tuple[str, RObject]]:
        """The members of one of R's linked lists, unconverted."""
        while pairs is not None and pairs.info.type.name == "LIST":
            member, following = pairs.value
            yield str(self._converted(pairs.tag)), member
            pairs = following

    def _attribute(self, saved: RObject, name: str) -> list[str]:
        found = dict(self._named(saved.attributes)).get(name) if saved.info.type.name == "VEC" else None
        return [] if found is None else list(map(cell_text, np.asarray(self._converted(found)).tolist()))

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        with reading(self.origin, _KIND), quiet():
            return [_column(site, self._converted(self._saved[position])) for position, site in sites.items()]


def _parsed(rdata: ModuleType, raw: bytes, origin: str) -> RObject:
    try:
        return rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds").object
    except (NotImplementedError, ValueError):
        with suppress(NotImplementedError, ValueError, ImportError):
            if raw.startswith(b"RDX"):
                return _parsed_leniently(rdata, memoryview(raw)[len(b"RDX3\nX\n") :])
    advice = "if R can open it, save the data frame alone with `saveRDS(x, file)`"
    raise DataError(f"{origin} is damaged, or holds an R object that cannot be read", advice=advice)


def _parsed_leniently(rdata: ModuleType, content: memoryview) -> RObject:
    """Parse with each type that rdata lacks replaced by one that is stored alike. This is slower than its own way."""
    from rdata.parser._xdr import ParserXDR

    class Lenient(ParserXDR):
        def parse_R_object(self, *references: Any, info_int: int | None = None) -> RObject:
            # In byte code, the caller has read a number already, and a type follows unless that is one.
            if info_int not in _IN_BYTE_CODE:
                with self.file.getbuffer() as stored:
                    at = self.file.tell() + 3
                    stored[at] = _STORED_LIKE.get(stored[at], stored[at])
            return super().parse_R_object(*references, info_int=info_int)  # type: ignore[misc]

    parser = Lenient(content, expand_altrep=True, altrep_constructor_dict=rdata.parser.DEFAULT_ALTREP_MAP)
    return parser.parse_all().object


def _chosen(frames: Mapping[str, RObject], wanted: str | int | None, origin: str) -> RObject:
    """The data frame named `wanted`, or the only one. R's `save` writes named objects, and `saveRDS` just one."""
    if not frames:
        raise DataError(f"{origin} holds no data frame", advice="in R, save one with `saveRDS(as.data.frame(x), file)`")
    if wanted is None and len(frames) == 1:
        return next(iter(frames.values()))
    if wanted in frames:
        return frames[str(wanted)]
    example = f'choose one, as in `options sheet = "{next(iter(frames))}"`'
    raise DataError(
        f"{origin} holds the data frame{'s' if len(frames) > 1 else ''} {listing(list(frames))}",
        advice=did_you_mean(str(wanted or ""), frames, '"') or example,
    )


def _column(site: Site, saved: object) -> SizedColumn:
    if not isinstance(saved, _Classed):
        return array_column(site, saved)
    kind, values, attributes = saved
    if kind == "data.frame":
        raise DataError(f"column `{site.name}` of {site.table.origin} is itself a data frame")
    if kind == "factor":
        return factor_column(site, list(attributes["levels"]), np.ma.filled(values, 0).astype(np.int64) - 1)
    if kind == "integer64":
        integers = np.asarray(values, np.float64).view(np.int64)
        return NumberColumn(site, integers, integers == np.iinfo(np.int64).min)
    if np.asarray(values).dtype.kind not in "fiu":
        declared = np.asarray(attributes.get("na_values", ())).tolist()
        return array_column(site, [None if cell in declared else cell for cell in np.ma.asarray(values).tolist()])
    codes = np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)
    if kind == "Date":
        return DateColumn(site, stamps_since("1970-01-01", codes, "D"), codes=codes)
    if kind == "POSIXct":
        instants = stamps_since("1970-01-01", np.round(codes * 1000), "ms")
        return DateColumn(site, _local(instants, str(attributes.get("tzone", [""])[0])), instants, codes)
    return LabelledColumn(site, codes, _labels(attributes), _declared_missing(codes, attributes))


def _labels(attributes: Mapping[str, Any]) -> dict[float, str]:
    """haven's value labels. They are a named vector, whose names rdata gives as coordinates."""
    labels = attributes.get("labels")
    names = getattr(labels, "coords", {}).values()
    pairs = (zip(np.asarray(labels).tolist(), map(str, np.asarray(texts)), strict=True) for texts in names)
    return dict(next(pairs, ()))


def _declared_missing(codes: Floats, attributes: Mapping[str, Any]) -> Mask:
    """haven keeps the values that SPSS declares missing, and lists them in two attributes."""
    low, high = np.asarray(attributes.get("na_range", (np.nan, np.nan)), float)
    return np.isin(codes, np.asarray(attributes.get("na_values", ()), float)) | ((codes >= low) & (codes <= high))


def _local(instants: Stamps, zone: str) -> Stamps:
    import pandas as pd

    return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone or "UTC").tz_localize(None).to_numpy()
