"""Parse lines that are known to be plain rows, with pyarrow where it is installed, or else with pandas."""

from __future__ import annotations

import io
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.cells.columns import Numbers
from symgmm.data.readers.quiet import quiet
from symgmm.data.readers.text.dialect import Dialect
from symgmm.data.threads import thread_count


class PlainRows(NamedTuple):
    """`size` lines of at most `width` cells, from `start` to `stop` in `content`."""

    content: bytes
    start: int
    stop: int
    size: int
    width: int
    dialect: Dialect

    @staticmethod
    def of(content: bytes, starts: Integers, lines: Integers, width: int, dialect: Dialect) -> PlainRows:
        """The lines with these indices into `starts`. Their bytes are copied only if other lines lie between them."""
        if lines[-1] - lines[0] == len(lines) - 1:
            return PlainRows(content, int(starts[lines[0]]), int(starts[lines[-1] + 1]), len(lines), width, dialect)
        breaks = np.flatnonzero(np.diff(lines) > 1)
        runs = zip(starts[lines[np.append(0, breaks + 1)]], starts[lines[np.append(breaks, -1)] + 1], strict=True)
        joined = b"".join(memoryview(content)[start:stop] for start, stop in runs)
        return PlainRows(joined, 0, len(joined), len(lines), width, dialect)


class ParseRequest(NamedTuple):
    """The positions of the columns to be read as numbers and as text, the decimal mark, and the missing marks."""

    numbers: Collection[int]
    texts: Collection[int]
    mark: str
    missing: Sequence[str]


class Parsed(NamedTuple):
    """Columns by position. `numbers` lacks any that has a word. A text column is its distinct cells and row codes."""

    numbers: dict[int, Numbers]
    texts: dict[int, tuple[list[str], Integers]]


def parse(rows: PlainRows, request: ParseRequest) -> Parsed:
    """Raises ValueError if the parser fails, or finds another number of rows."""
    # pyarrow cannot skip the spaces before a quote or pad a short row, and it takes 0x1F for a number.
    if not rows.dialect.padded and not (request.numbers and _may_hold_hexadecimal(rows)):
        with suppress(ImportError, ValueError):
            return _by_pyarrow(rows, request)
    return _by_pandas(rows, request)


def _may_hold_hexadecimal(rows: PlainRows) -> bool:
    """Whether `0x` occurs. The `x` is sought first, since a search for one byte is many times quicker."""
    firsts = ((x, rows.content.find(x, rows.start, rows.stop)) for x in (b"x", b"X"))
    return any(at > 0 and rows.content.find(b"0" + x, at - 1, rows.stop) >= 0 for x, at in firsts)


def _by_pyarrow(rows: PlainRows, request: ParseRequest) -> Parsed:
    import pyarrow
    from pyarrow import csv

    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    table = csv.read_csv(
        pyarrow.BufferReader(memoryview(rows.content)[rows.start : rows.stop]),
        csv.ReadOptions(column_names=list(map(str, range(rows.width))), use_threads=thread_count() > 1),
        csv.ParseOptions(delimiter=rows.dialect.separator, ignore_empty_lines=False),
        csv.ConvertOptions(
            include_columns=list(map(str, (*request.numbers, *request.texts))),
            column_types={str(position): text for position in request.texts},
            null_values=request.missing,
            decimal_point=request.mark,
            check_utf8=False,
        ),
    )
    _check_count(table.num_rows, rows)
    numbers = {k: table[str(k)] for k in request.numbers if table[str(k)].type in (pyarrow.int64(), pyarrow.float64())}
    texts = {k: table[str(k)].combine_chunks() for k in request.texts}
    return Parsed(
        {position: cells.to_numpy() for position, cells in numbers.items()},
        {position: (cells.dictionary.to_pylist(), cells.indices.to_numpy()) for position, cells in texts.items()},
    )


def _by_pandas(rows: PlainRows, request: ParseRequest) -> Parsed:
    import pandas as pd

    stream, positions = io.BytesIO(rows.content), [*request.numbers, *request.texts]
    stream.seek(rows.start)
    # From 3.1 pandas rounds correctly by default, and deprecates the option.
    rounds_correctly = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    # pandas warns of a column of mixed types.
    with quiet():
        frame = pd.read_csv(
            stream,
            sep=rows.dialect.separator,
            header=None,
            names=range(rows.width),
            index_col=False,
            usecols=positions,
            nrows=rows.size,
            dtype=dict.fromkeys(request.texts, np.dtype(object)),
            decimal=request.mark,
            na_values={k: list(request.missing) if k in request.numbers else [] for k in positions},
            keep_default_na=False,
            skipinitialspace=rows.dialect.padded,
            skip_blank_lines=False,
            engine="c",
            **({} if rounds_correctly else {"float_precision": "round_trip"}),
        )
    _check_count(len(frame), rows)
    numbers = {k: frame[k].to_numpy() for k in request.numbers if frame[k].dtype.kind in "if"}
    coded = {k: pd.factorize(frame[k].to_numpy()) for k in request.texts}
    return Parsed(numbers, {position: (texts.tolist(), codes) for position, (codes, texts) in coded.items()})


def _check_count(found: int, rows: PlainRows) -> None:
    if found != rows.size:
        raise ValueError("the parser finds other rows than the scan did")
