"""Large text files: numpy finds the lines that are not plain rows, and pandas' C parser reads the cells."""

from __future__ import annotations

import io
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Integers, Mask
from symgmm.data.readers.dialect import Dialect
from symgmm.data.readers.layout import NUMERIC, PADDING, Pattern
from symgmm.data.readers.quiet import quiet
from symgmm.data.threads import in_order

# Below this size, importing pandas takes longer than the csv module does.
LARGE_BYTES = 2**21
# A block and its masks stay in the processor's cache.
_BLOCK_BYTES = 2**19
_NEWLINE, _QUOTE, _SPACE, _ZERO = b'\n" 0'
_IS_NUMERIC, _IS_PADDING = (np.isin(np.arange(256), list(marks.encode())) for marks in (NUMERIC, PADDING))
_MOST_PADDING = 40

Bytes = NDArray[np.uint8]


class Survey(NamedTuple):
    """The first `lines` are one row each. `misfits` are the places of those that may not fit the pattern."""

    lines: int
    misfits: Integers


def line_starts(content: bytes) -> Integers:
    """Where each line starts, and then where the last one ends."""
    data = np.frombuffer(content, np.uint8)
    blocks = range(0, len(data), _BLOCK_BYTES)
    ends = [np.flatnonzero(data[at : at + _BLOCK_BYTES] == _NEWLINE) + (at + 1) for at in blocks]
    return np.concatenate([[0], *ends, *([] if content[-1:] in b"\n" else [[len(data)]])])


def survey(content: bytes, starts: Integers, dialect: Dialect, pattern: Pattern) -> Survey:
    """Of the lines between `starts`, down to the first whose quotes only the csv module can follow."""
    data = np.frombuffer(content, np.uint8)
    cuts = np.unique([*np.searchsorted(starts, range(starts[0], starts[-1], _BLOCK_BYTES)), len(starts) - 1]).tolist()

    def surveyed(k: int) -> Survey:
        block = data[starts[cuts[k]] : starts[cuts[k + 1]]]
        block = block if block[-1] == _NEWLINE else np.append(block, np.uint8(_NEWLINE))
        return _survey_block(block, dialect, pattern)

    count, misfits = 0, list[Integers]([np.zeros(0, np.int64)])
    for k, found in enumerate(in_order(surveyed, range(len(cuts) - 1))):
        misfits.append(found.misfits + count)
        if (count := count + found.lines) < cuts[k + 1]:
            break
    return Survey(count, np.concatenate(misfits))


def _survey_block(block: Bytes, dialect: Dialect, pattern: Pattern) -> Survey:
    separator = ord(dialect.separator)
    ends = np.flatnonzero((block == separator) | (block == _NEWLINE))
    if len(quotes := np.flatnonzero(block == _QUOTE)):
        outside = (np.searchsorted(quotes, ends) & 1) == 0
        broken = ends[~outside & (block[ends] == _NEWLINE)]
        stray = quotes[~_are_in_place(block, quotes, separator, dialect.padded)]
        ends = ends[outside & (ends < min([len(block), *broken[:1], *stray[:1]]))]
    last_cells = np.flatnonzero(block[ends] == _NEWLINE)
    widths = np.diff(last_cells, prepend=-1)
    cells = np.minimum(last_cells - widths + 1 + pattern.position, last_cells)
    first, last = np.where(cells > 0, ends[cells - 1] + 1, 0), ends[cells] - 1
    for edge, step in ((first, 1), (last, -1)):
        padded = np.flatnonzero(_IS_PADDING[block[edge]])
        for _ in range(_MOST_PADDING):
            if not len(padded := padded[(first[padded] <= last[padded]) & _IS_PADDING[block[edge[padded]]]]):
                break
            edge[padded] += step
        else:
            widths[padded] = 0
    outlined = (_IS_NUMERIC[block[first]] == pattern.outline[0]) & (_IS_NUMERIC[block[last]] == pattern.outline[1])
    fitting = outlined & (first <= last) & (widths == pattern.width)
    if pattern.spare:
        fitting &= ends[last_cells] - ends[np.maximum(last_cells - pattern.spare, 0)] == pattern.spare
    return Survey(len(last_cells), np.flatnonzero(~fitting))


def _are_in_place(block: Bytes, quotes: Integers, separator: int, padded: bool) -> Mask:
    """A quote protects separators only where it opens a cell. It must close one too, or be doubled."""
    opening = np.arange(len(quotes)) % 2 == 0
    beside = np.where(opening, quotes - 1, quotes + 1)
    spaced = np.flatnonzero(opening & (block[beside] == _SPACE)) if padded else quotes[:0]
    # Before the block's first byte stands its last, which is a line feed.
    while len(spaced := spaced[block[beside[spaced]] == _SPACE]):
        beside[spaced] -= 1
    doubled = (block[beside] == _QUOTE) & (np.abs(beside - quotes) == 1)
    return (block[beside] == separator) | (block[beside] == _NEWLINE) | doubled


def may_hold_codes(content: bytes, start: int) -> bool:
    """Whether digits anywhere start with a zero, as 02134 does, or are spelt like the identifier 12345E10."""
    data = np.frombuffer(content, np.uint8)
    for at in range(max(start - 1, 0), len(data), _BLOCK_BYTES):
        block = data[at : at + _BLOCK_BYTES + 2]
        digit = block - np.uint8(_ZERO) < 10
        before, middle = block[:-2], block[1:-1]
        padded = (middle == _ZERO) & ~digit[:-2] & (before != ord("."))
        exponent = (middle | np.uint8(32) == ord("e")) & (digit[:-2] | (before == ord(".")))
        if np.any((padded | exponent) & digit[2:]):
            return True
    return False


class Lines(NamedTuple):
    """The lines of `content` to be read, as places in `starts`. None has more than `width` cells."""

    content: bytes
    starts: Integers
    chosen: Integers
    width: int
    dialect: Dialect


def parse(
    source: Lines, numbers: Collection[int], texts: Collection[int], mark: str, missing: Sequence[str]
) -> dict[int, Any]:
    """The columns at the positions `numbers` and `texts`. One of the former holds objects if it has a word."""
    import pandas as pd

    content, starts, lines, width, dialect = source
    breaks = np.flatnonzero(np.diff(lines) > 1)
    if len(breaks):
        runs = zip(starts[lines[np.append(0, breaks + 1)]], starts[lines[np.append(breaks, -1)] + 1], strict=True)
        stream = io.BytesIO(b"".join(memoryview(content)[start:stop] for start, stop in runs))
    else:
        stream = io.BytesIO(content)
        stream.seek(starts[lines[0]])
    # From 3.1 pandas rounds correctly by default, and deprecates the option.
    rounds_correctly = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    # pandas warns of a column of mixed types, which the caller reads again as text.
    with quiet():
        frame = pd.read_csv(
            stream,
            sep=dialect.separator,
            header=None,
            names=range(width),
            index_col=False,
            usecols=[*numbers, *texts],
            nrows=len(lines),
            dtype=dict.fromkeys(texts, np.dtype(object)),
            decimal="." if mark == dialect.separator else mark,
            na_values={position: list(missing) if position in numbers else [] for position in (*numbers, *texts)},
            keep_default_na=False,
            skipinitialspace=dialect.padded,
            skip_blank_lines=False,
            engine="c",
            **({} if rounds_correctly else {"float_precision": "round_trip"}),
        )
    if len(frame) != len(lines):
        raise ValueError("the two parsers differ on the rows")
    return {position: frame[position].to_numpy() for position in (*numbers, *texts)}
