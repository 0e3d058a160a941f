"""Columns from Python lists and from the arrays of numpy, pandas and Arrow, each of which can hold the others."""

from __future__ import annotations

import datetime
import numbers
import sys
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import Site
from symgmm.data.readers.cells.columns import DateColumn, NumberColumn, PeriodColumn
from symgmm.data.readers.cells.numerals import Stored
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


# A column as a reader loads it, before any conversion.
LoadedColumn: TypeAlias = NumberColumn | DateColumn | TextColumn
_PERIODS = {"Y": "year", "A": "year", "Q": "quarter", "M": "month", "W": "week"}


def array_column(site: Site, values: object) -> LoadedColumn:
    """The column for a list, a numpy or pandas array, or anything else that numpy can convert."""
    if isinstance(values, np.ndarray):
        return _numpy_column(site, values)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(values, pandas.Series | pandas.Index):
        values = values.array
    if pandas and isinstance(values, pandas.api.extensions.ExtensionArray):
        return _pandas_column(site, values)
    if isinstance(values, list | tuple | range):
        return _object_column(site, values)
    return _numpy_column(site, np.asarray(values))


def _numpy_column(site: Site, values: np.ndarray) -> LoadedColumn:
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        shape = f"has the shape {values.shape}" if values.ndim else "is a single value"
        raise DataError(f"column `{site.name}` of {site.table.origin} {shape}", advice="give one value for each row")
    kind = values.dtype.kind
    # Naming the class of masked arrays would import numpy.ma.
    masked = type(values) is not np.ndarray and hasattr(values, "mask")
    if kind in "fiub":
        return NumberColumn(site, np.asarray(values), np.ma.getmaskarray(values) if masked else None)
    if kind == "M":
        return DateColumn(site, np.ma.filled(values, np.datetime64("NaT", "D")) if masked else values)
    # As Python objects, fine durations would turn into bare integers.
    return _object_column(site, list(values) if kind == "m" else values.tolist())


def _pandas_column(site: Site, values: pd.api.extensions.ExtensionArray) -> LoadedColumn:
    import pandas

    dtype = values.dtype
    if isinstance(dtype, pandas.ArrowDtype):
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


def _spell_period(frequency: pd.DateOffset, ordinal: int) -> str:
    import pandas

    return str(pandas.Period(ordinal=ordinal, freq=frequency))


def arrow_column(site: Site, array: pa.Array | pa.ChunkedArray) -> LoadedColumn:
    import pyarrow
    from pyarrow import types

    if isinstance(array, pyarrow.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    kind = array.type
    if isinstance(kind, pyarrow.BaseExtensionType):
        periods = kind.extension_name == "pandas.period"
        return array_column(site, array.to_pandas()) if periods else arrow_column(site, array.storage)
    if types.is_floating(kind) or types.is_date(kind):
        return array_column(site, array.to_numpy(zero_copy_only=False))
    if types.is_integer(kind) or types.is_boolean(kind):
        blank = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None
        filled = array.fill_null(False if types.is_boolean(kind) else 0) if array.null_count else array
        return NumberColumn(site, filled.to_numpy(zero_copy_only=False), blank)
    if types.is_timestamp(kind):
        from pyarrow import compute

        instants = array.to_numpy(zero_copy_only=False)
        local = compute.local_timestamp(array).to_numpy(zero_copy_only=False) if kind.tz else instants
        return DateColumn(site, local, instants)
    if is_text(kind):
        array = array.cast(pyarrow.large_string()).dictionary_encode()
    elif not types.is_dictionary(kind):
        return array_column(site, array.to_pylist())
    elif not is_text(kind.value_type):
        return arrow_column(site, array.dictionary_decode())
    texts = [text or "" for text in array.dictionary.to_pylist()]
    codes = np.asarray(array.indices.cast(pyarrow.int64()).fill_null(-1))
    # An unordered dictionary lists its values as they first occur, so its order does not choose the base level.
    return factor_column(site, texts, codes) if array.type.ordered else TextColumn(site, texts, codes, typed=True)


def is_text(kind: pa.DataType) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def factor_column(site: Site, levels: Sequence[object], codes: Integers) -> TextColumn:
    """A column whose levels keep their declared order, unless that is merely alphabetical, which puts 10 before 2."""
    texts = list(map(cell_text, levels))
    return TextColumn(site, texts, codes, typed=True, ranked=texts != sorted(texts))


def _object_column(site: Site, values: Sequence[Any]) -> LoadedColumn:
    types = set(map(type, values))
    if types <= {float, np.float64} or types == {bool}:
        return NumberColumn(site, np.array(values))
    if types == {int} and max(map(abs, values)) < 2**63:
        return NumberColumn(site, np.array(values, np.int64))
    return TextColumn(site, values if types == {str} else list(map(cell_text, values)), typed=True)


def cell_text(value: object) -> str:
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
