"""Cells of lines that are known to be plain rows, through pyarrow's parser where it is installed, or else pandas'."""

from __future__ import annotations

import io
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Integers
from symgmm.data.readers.quiet import quiet
from symgmm.data.readers.text.dialect import Dialect
from symgmm.data.threads import thread_count


class Rows(NamedTuple):
    """`size` lines of at most `width` cells, from `start` to `stop` in `content`."""

    content: bytes
    start: int
    stop: int
    size: int
    width: int
    dialect: Dialect

    @staticmethod
    def of(content: bytes, starts: Integers, lines: Integers, width: int, dialect: Dialect) -> Rows:
        """The `lines` are places in `starts`. They are copied only if others lie between them."""
        if lines[-1] - lines[0] == len(lines) - 1:
            return Rows(content, int(starts[lines[0]]), int(starts[lines[-1] + 1]), len(lines), width, dialect)
        breaks = np.flatnonzero(np.diff(lines) > 1)
        runs = zip(starts[lines[np.append(0, breaks + 1)]], starts[lines[np.append(breaks, -1)] + 1], strict=True)
        joined = b"".join(memoryview(content)[start:stop] for start, stop in runs)
        return Rows(joined, 0, len(joined), len(lines), width, dialect)


class Wanted(NamedTuple):
    """The positions of the columns to be read as numbers and as text, the decimal mark, and the missing marks."""

    numbers: Collection[int]
    texts: Collection[int]
    mark: str
    missing: Sequence[str]


class Parsed(NamedTuple):
    """`numbers` leaves out a column that has a word. Each of `texts` is its distinct cells and each row's index."""

    numbers: dict[int, NDArray[Any]]
    texts: dict[int, tuple[list[str], Integers]]


def parse(rows: Rows, wanted: Wanted) -> Parsed:
    """Raises ValueError where neither parser finds these rows."""
    # pyarrow cannot skip the spaces before a quote or pad a short row, and it takes 0x1F for a number.
    if not rows.dialect.padded and not (wanted.numbers and _may_hold_hexadecimal(rows)):
        with suppress(ImportError, ValueError):
            return _by_pyarrow(rows, wanted)
    return _by_pandas(rows, wanted)


def _may_hold_hexadecimal(rows: Rows) -> bool:
    """A search for one byte is many times quicker than for two."""
    firsts = ((x, rows.content.find(x, rows.start, rows.stop)) for x in (b"x", b"X"))
    return any(at > 0 and rows.content.find(b"0" + x, at - 1, rows.stop) >= 0 for x, at in firsts)


def _by_pyarrow(rows: Rows, wanted: Wanted) -> Parsed:
    import pyarrow
    from pyarrow import csv

    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    table = csv.read_csv(
        pyarrow.BufferReader(memoryview(rows.content)[rows.start : rows.stop]),
        csv.ReadOptions(column_names=list(map(str, range(rows.width))), use_threads=thread_count() > 1),
        csv.ParseOptions(delimiter=rows.dialect.separator, ignore_empty_lines=False),
        csv.ConvertOptions(
            include_columns=list(map(str, (*wanted.numbers, *wanted.texts))),
            column_types={str(position): text for position in wanted.texts},
            null_values=wanted.missing,
            decimal_point=wanted.mark,
            check_utf8=False,
        ),
    )
    _check_count(table.num_rows, rows)
    numbers = {k: table[str(k)] for k in wanted.numbers if table[str(k)].type in (pyarrow.int64(), pyarrow.float64())}
    texts = {k: table[str(k)].combine_chunks() for k in wanted.texts}
    return Parsed(
        {position: cells.to_numpy() for position, cells in numbers.items()},
        {position: (cells.dictionary.to_pylist(), cells.indices.to_numpy()) for position, cells in texts.items()},
    )


def _by_pandas(rows: Rows, wanted: Wanted) -> Parsed:
    import pandas as pd

    stream, positions = io.BytesIO(rows.content), [*wanted.numbers, *wanted.texts]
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
            dtype=dict.fromkeys(wanted.texts, np.dtype(object)),
            decimal=wanted.mark,
            na_values={k: list(wanted.missing) if k in wanted.numbers else [] for k in positions},
            keep_default_na=False,
            skipinitialspace=rows.dialect.padded,
            skip_blank_lines=False,
            engine="c",
            **({} if rounds_correctly else {"float_precision": "round_trip"}),
        )
    _check_count(len(frame), rows)
    numbers = {k: frame[k].to_numpy() for k in wanted.numbers if frame[k].dtype.kind in "if"}
    coded = {k: pd.factorize(frame[k].to_numpy()) for k in wanted.texts}
    return Parsed(numbers, {position: (texts.tolist(), codes) for position, (codes, texts) in coded.items()})


def _check_count(found: int, rows: Rows) -> None:
    if found != rows.size:
        raise ValueError("the parser finds other rows than the survey did")
