"""Find the lines of a large text file that are not plain rows, with numpy and without parsing any cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Integers, Mask
from symgmm.data.readers.grids.layout import NUMERIC, PADDING, SHORT_CELL, Pattern
from symgmm.data.readers.text.dialect import Dialect
from symgmm.data.readers.text.parsers import PlainRows
from symgmm.data.threads import in_order

# Below this size, importing a parser takes longer than the csv module does.
LARGE_BYTES = 2**21
# A block and its masks stay in the processor's cache.
_BLOCK_BYTES = 2**20
_NEWLINE, _RETURN, _QUOTE, _SPACE, _ZERO = b'\n\r" 0'
_IS_NUMERIC, _IS_PADDING = (np.isin(np.arange(256), list(marks.encode())) for marks in (NUMERIC, f"{PADDING}\r"))
_IS_TEXT = np.array([bytes([byte]).isalnum() for byte in range(256)])
# A cell with more spaces and quotes around it makes its line a misfit, to be read by itself.
_MOST_PADDING = 40

Bytes = NDArray[np.uint8]


class LineScan(NamedTuple):
    """The first `lines` lines are one row each. `misfits` are the indices of those that may not fit the pattern."""

    lines: int
    misfits: Integers


def line_starts(content: bytes) -> Integers:
    """Where each line starts, and then where the last one ends."""
    data = np.frombuffer(content, np.uint8)
    blocks = range(0, len(data), _BLOCK_BYTES)
    ends = in_order(lambda at: np.flatnonzero(data[at : at + _BLOCK_BYTES] == _NEWLINE) + (at + 1), blocks)
    starts: list[Integers] = [np.array([0]), *ends]
    if content and not content.endswith(b"\n"):
        starts.append(np.array([len(data)]))
    return np.concatenate(starts)


def scan(content: bytes, starts: Integers, dialect: Dialect, pattern: Pattern) -> LineScan:
    """Test the lines that begin at `starts`, down to the first whose quotes only the csv module can follow."""
    data = np.frombuffer(content, np.uint8)
    cuts = np.unique([*np.searchsorted(starts, range(starts[0], starts[-1], _BLOCK_BYTES)), len(starts) - 1]).tolist()

    def scanned(k: int) -> LineScan:
        block = _with_final_newline(data[starts[cuts[k]] : starts[cuts[k + 1]]])
        return _scan_block(block, cuts[k + 1] - cuts[k], dialect, pattern)

    count = 0
    misfits: list[Integers] = [np.zeros(0, np.int64)]
    for k, found in enumerate(in_order(scanned, range(len(cuts) - 1))):
        misfits.append(found.misfits + count)
        if (count := count + found.lines) < cuts[k + 1]:
            break
    return LineScan(count, np.concatenate(misfits))


def _with_final_newline(block: Bytes) -> Bytes:
    return block if block[-1] == _NEWLINE else np.append(block, np.uint8(_NEWLINE))


def _cell_ends(block: Bytes, dialect: Dialect) -> Integers:
    """Where each cell ends, down to the first quote that is astray or that holds a line feed."""
    separator = ord(dialect.separator)
    ends = np.flatnonzero((block == separator) | (block == _NEWLINE))
    if len(quotes := np.flatnonzero(block == _QUOTE)):
        outside = (np.searchsorted(quotes, ends) & 1) == 0
        broken = ends[~outside & (block[ends] == _NEWLINE)]
        stray = quotes[~_quotes_in_place(block, quotes, separator, dialect.padded)]
        ends = ends[outside & (ends < min([len(block), *broken[:1], *stray[:1]]))]
    return ends


def _scan_block(block: Bytes, lines: int, dialect: Dialect, pattern: Pattern) -> LineScan:
    """`Pattern.fits` for all the lines of a block at once. A line that fits may yet be given as a misfit."""
    ends = _cell_ends(block, dialect)
    # The index into `ends` of each line's last cell. Most blocks have the same number of cells in every line.
    last_cells = np.arange(pattern.width - 1, len(ends), pattern.width)
    if len(ends) != lines * pattern.width or not np.all(block[ends[last_cells]] == _NEWLINE):
        last_cells = np.flatnonzero(block[ends] == _NEWLINE)
    widths = np.diff(last_cells, prepend=-1)
    # The first and the last byte of the cell that the pattern tests, which are then moved past any padding.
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
    sizes = last - first + 1
    fitting = outlined & (sizes > 0) & (sizes <= (pattern.longest or len(block)))
    if pattern.longest is None and np.any(short := sizes <= SHORT_CELL):
        # The rest of a row is searched for a letter or digit only where the cell itself has none.
        fitting[short] = ((sizes > 0) & (_IS_TEXT[block[first]] | _IS_TEXT[block[last]]))[short]
        if not fitting[short].all():
            text = _are_digits(block) | (_lower_case(block) - np.uint8(ord("a")) < 26)
            starts = np.append(0, ends[last_cells[:-1]] + 1)
            fitting[short] = np.logical_or.reduceat(text[: ends[last_cells[-1]] + 1], starts)[short]
    fitting &= widths == pattern.width
    if pattern.spare:
        line_ends = ends[last_cells] - (block[ends[last_cells] - 1] == _RETURN)
        fitting &= line_ends - ends[np.maximum(last_cells - pattern.spare, 0)] == pattern.spare
    return LineScan(len(last_cells), np.flatnonzero(~fitting))


def _are_digits(block: Bytes) -> Mask:
    """Bytes below that of 0 wrap around, so one comparison tests both ends."""
    return block - np.uint8(_ZERO) < 10


def _lower_case(block: Bytes) -> Bytes:
    """Right for ASCII letters, and it makes a letter of no other byte."""
    return block | np.uint8(32)


def _quotes_in_place(block: Bytes, quotes: Integers, separator: int, padded: bool) -> Mask:
    """Which quotes open a cell, close one, or are doubled. Parsers differ on any other."""
    opening = np.arange(len(quotes)) % 2 == 0
    beside = np.where(opening, quotes - 1, quotes + 1)
    spaced = np.flatnonzero(opening & (block[beside] == _SPACE)) if padded else quotes[:0]
    # The index -1 wraps to the block's last byte, a line feed, which ends this walk.
    while len(spaced := spaced[block[beside[spaced]] == _SPACE]):
        beside[spaced] -= 1
    doubled = (block[beside] == _QUOTE) & (np.abs(beside - quotes) == 1)
    return (block[beside] == separator) | (block[beside] == _NEWLINE) | (block[beside] == _RETURN) | doubled


def columns_with_codes(rows: PlainRows) -> set[int]:
    """The positions of the columns that may hold codes such as 02134 or 12345E10, whose text a number would lose."""
    data = np.frombuffer(rows.content, np.uint8)
    starts = (rows.content.find(b"\n", at, rows.stop) + 1 for at in range(rows.start, rows.stop, _BLOCK_BYTES))
    cuts = sorted({rows.start, *filter(None, starts), rows.stop})

    def positions(k: int) -> list[int]:
        block = _with_final_newline(data[cuts[k] : cuts[k + 1]])
        # The signs, the point and the digits are neighbours in ASCII, with only the comma and the slash between.
        in_number = (block - np.uint8(ord("+")) < 15) & (block != ord(rows.dialect.separator))
        after_number = np.roll(in_number, 1)
        marks = ((block == _ZERO) & ~after_number) | ((_lower_case(block) == ord("e")) & after_number)
        found = np.flatnonzero(marks[:-1] & _are_digits(block[1:]))
        if not len(found):
            return []
        ends = _cell_ends(block, rows.dialect)
        cells, firsts = np.searchsorted(ends, found), np.append(0, np.flatnonzero(block[ends] == _NEWLINE) + 1)
        return np.unique(cells - firsts[np.searchsorted(firsts, cells, "right") - 1]).tolist()

    return set().union(*in_order(positions, range(len(cuts) - 1)))
