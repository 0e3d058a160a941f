"""Columns from numpy arrays, pandas arrays and Python lists."""

from __future__ import annotations

import datetime
import numbers
import sys
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import Site, SizedColumn
from symgmm.data.readers.cells.columns import DateColumn, NumberColumn, PeriodColumn
from symgmm.data.readers.cells.numerals import Stored
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.errors import DataError

_PERIODS = {"Y": "year", "A": "year", "Q": "quarter", "M": "month", "W": "week"}


def array_column(site: Site, values: Any) -> SizedColumn:
    if isinstance(values, np.ndarray):
        return _numpy_column(site, values)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(values, pandas.Series | pandas.Index):
        values = values.array
    if pandas and isinstance(values, pandas.api.extensions.ExtensionArray):
        return _pandas_column(site, values, pandas)
    if isinstance(values, list | tuple | range):
        return _object_column(site, values)
    return _numpy_column(site, np.asarray(values))


def _numpy_column(site: Site, values: Any) -> SizedColumn:
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        shape = f"has the shape {values.shape}" if values.ndim else "is a single value"
        raise DataError(f"column `{site.name}` of {site.table.origin} {shape}", advice="give one value for each row")
    kind, masked = values.dtype.kind, type(values) is not np.ndarray and hasattr(values, "mask")
    if kind in "fiub":
        return NumberColumn(site, np.asarray(values), np.ma.getmaskarray(values) if masked else None)
    if kind == "M":
        return DateColumn(site, values.filled(np.datetime64("NaT", "D")) if masked else values)
    # As Python objects, fine durations would turn into bare integers.
    return _object_column(site, list(values) if kind == "m" else values.tolist())


def _pandas_column(site: Site, values: Any, pandas: Any) -> SizedColumn:
    dtype = values.dtype
    if isinstance(dtype, pandas.ArrowDtype):
        from symgmm.data.readers.formats.arrow import arrow_column

        return arrow_column(site, values.__arrow_array__())
    if isinstance(dtype, pandas.CategoricalDtype):
        if dtype.categories.dtype.kind in "fiubM" or isinstance(dtype.categories, pandas.PeriodIndex):
            levels = dtype.categories
            # Nullable integers and booleans can hold the missing rows.
            levels = pandas.array(levels.to_numpy()) if levels.dtype.kind in "iub" else levels.array
            return array_column(site, levels.take(values.codes, allow_fill=True))
        return factor_column(site, dtype.categories.tolist(), values.codes)
    if isinstance(dtype, pandas.PeriodDtype):
        if values.freqstr[0] not in _PERIODS:
            return DateColumn(site, values.to_timestamp().to_numpy())
        spell = partial(_spell_period, dtype.freq)
        return PeriodColumn(site, values.asi8, _PERIODS[values.freqstr[0]], spell, values.isna())
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return DateColumn(site, values.tz_localize(None).to_numpy(), values.tz_convert(None).to_numpy())
    if isinstance(values, pandas.arrays.IntegerArray | pandas.arrays.FloatingArray | pandas.arrays.BooleanArray):
        if not (blank := values.isna()).any():
            return NumberColumn(site, values.to_numpy(dtype.numpy_dtype))
        return NumberColumn(site, values.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0)), blank)
    if isinstance(dtype, pandas.StringDtype):
        codes, texts = values.factorize()
        return TextColumn(site, texts.tolist(), codes, typed=True)
    return _numpy_column(site, np.asarray(values))


def _spell_period(frequency: Any, ordinal: int) -> str:
    return str(sys.modules["pandas"].Period(ordinal=ordinal, freq=frequency))


def factor_column(site: Site, levels: Sequence[Any], codes: Integers) -> TextColumn:
    """Levels keep the order that their author chose. Alphabetical order is no choice: it puts 10 before 2."""
    texts = list(map(cell_text, levels))
    return TextColumn(site, texts, codes, typed=True, ranked=texts != sorted(texts))


def _object_column(site: Site, values: Sequence[Any]) -> SizedColumn:
    types = set(map(type, values))
    if types <= {float, np.float64} or types == {bool}:
        return NumberColumn(site, np.array(values))
    if types == {int} and max(map(abs, values)) < 2**63:
        return NumberColumn(site, np.array(values, np.int64))
    return TextColumn(site, values if types == {str} else list(map(cell_text, values)), typed=True)


def cell_text(value: Any) -> str:
    """Any value as text that reads back exactly. Missing values are empty."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return ""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "" if np.isnat(value) else str(value)
    if isinstance(value, Decimal):
        return "" if value.is_nan() else Stored(value)
    if isinstance(value, numbers.Integral):
        return Stored(Decimal(int(value)))
    if isinstance(value, numbers.Real):
        return "" if value != value else Stored(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
