"""Data frames saved by R, through rdata."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from symgmm.data.readers.arrays import array_column, factor_column
from symgmm.data.readers.base import BaseTable, Site, SizedColumn, Spelling, optional, reading
from symgmm.data.readers.columns import DateColumn, LabelledColumn, NumberColumn, stamps_since
from symgmm.errors import DataError, listing

_CLASSES = ("data.frame", "factor", "Date", "POSIXct", "haven_labelled", "integer64")


class _Classed(NamedTuple):
    """An R object of a class that changes what its values mean."""

    kind: str
    values: Any
    attributes: Mapping[str, Any]


class RTable(BaseTable):
    def __init__(self, origin: str, raw: bytes, spelling: Spelling) -> None:
        rdata = optional("rdata", "an R data file")
        with reading(origin, "an R data file"), warnings.catch_warnings(action="ignore"):
            classes = {kind: partial(_Classed, kind) for kind in _CLASSES}
            parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
            frame = _only_frame(rdata.conversion.convert(parsed, classes, default_encoding="utf-8"), origin)
            self._values = {str(name): values for name, values in dict(frame.values).items()}
            self._all_names = [str(name) for name in frame.attributes.get("names", ())]
        super().__init__(origin, list(self._values), spelling)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        for site in sites.values():
            if self._all_names.count(site.name) > 1:
                raise DataError(f"several columns of {self.origin} are called `{site.name}`; rename all but one")
        with reading(self.origin, "an R data file"):
            return [_column(site, self._values[site.name]) for site in sites.values()]


def _only_frame(saved: Any, origin: str) -> _Classed:
    """A workspace from `save` holds named objects, where `saveRDS` writes one."""
    objects = saved if isinstance(saved, dict) else {"": saved}
    frames = {name: held for name, held in objects.items() if isinstance(held, _Classed) and held.kind == "data.frame"}
    if len(frames) != 1:
        found = f"the data frames {listing(list(frames))}" if frames else "no data frame"
        raise DataError(f"{origin} holds {found}; in R, save one with `saveRDS(as.data.frame(x), file)`")
    return next(iter(frames.values()))


def _column(site: Site, saved: Any) -> SizedColumn:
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
        return array_column(site, values)
    codes = np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)
    if kind == "Date":
        return DateColumn(site, stamps_since("1970-01-01", codes, "D"), codes=codes)
    if kind == "POSIXct":
        instants = stamps_since("1970-01-01", np.round(codes * 1000), "ms")
        return DateColumn(site, _local(instants, str(attributes.get("tzone", [""])[0])), instants, codes)
    labels = attributes.get("labels")
    names = getattr(labels, "coords", {}).values()
    pairs = (zip(np.asarray(labels).tolist(), map(str, np.asarray(texts)), strict=True) for texts in names)
    return LabelledColumn(site, codes, dict(next(pairs, ())))


def _local(instants: Any, zone: str) -> Any:
    import pandas as pd

    return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone or "UTC").tz_localize(None).to_numpy()
