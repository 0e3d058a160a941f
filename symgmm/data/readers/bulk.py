"""Read a large text file through pandas' C parser, where its rows are regular enough for the two readers to agree."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symgmm.data.readers.base import Site, SizedColumn
from symgmm.data.readers.columns import NumberColumn
from symgmm.data.readers.layout import is_total
from symgmm.data.readers.numerals import MISSING_TEXT, is_missing, is_number, note_decimal_comma, trim
from symgmm.data.readers.text_column import FALSE_EXPONENT, ZERO_PADDED, TextColumn

if TYPE_CHECKING:
    from symgmm.data.readers.delimited import DelimitedTable

# Below this size, importing pandas takes longer than the csv module does.
LARGE_BYTES = 2**21
_MAYBE_EMPTY_ROW = re.compile(rb"\n[^0-9A-Za-z.\n]*+\n")


def load(table: DelimitedTable, sites: dict[int, Site]) -> Sequence[SizedColumn] | None:
    """None where the file is small, or needs the careful reader."""
    separator = table.dialect.separator
    if len(table.content) < LARGE_BYTES or not table.head or separator == " " or not separator.isascii():
        return None
    first_line = table.head[0][0]
    if len(table.header) == 1 and first_line > table.last_header_line + 1:
        return None  # The blank rows above may be missing values.
    stream = io.BytesIO(table.content)
    start = sum(len(stream.readline()) for _ in range(first_line - 1))
    count = _count_regular_rows(table, start)
    if count is None:
        return None
    mark = table.spelling.decimal or ("," if table.marks == {","} else ".")
    numeric = [position for position in sites if mark != separator and _looks_numeric(table, position)]
    # Without proof of the decimal mark, only whole numbers are safe from the C parser.
    proven = table.spelling.decimal or len(table.marks) == 1 or (separator == "," and not table.marks)
    try:
        parsed = _parse(table, start, count, list(sites), set(sites) - set(numeric), mark)
        unsure = {position for position in numeric if not _is_exact(parsed[position], bool(proven))}
        parsed |= _parse(table, start, count, list(unsure), unsure, mark) if unsure else {}
    except (ValueError, OverflowError):
        return None
    if any(len(values) != count for values in parsed.values()):
        return None
    table.lines = range(first_line, first_line + count)
    columns: list[SizedColumn] = []
    for position, site in sites.items():
        values = parsed[position]
        if values.dtype == object:
            columns.append(TextColumn(site, [cell if isinstance(cell, str) else "" for cell in values.tolist()]))
            continue
        if mark == "," and not table.spelling.decimal and values.dtype.kind == "f":
            note_decimal_comma(site)
        columns.append(NumberColumn(site, values))
    return columns


def _count_regular_rows(table: DelimitedTable, start: int) -> int | None:
    """The number of rows, if each is one line with the same number of cells, and none is empty or a footnote.

    The C parser checks none of this when it is given a choice of columns.
    """
    content, separator = table.content, table.dialect.separator.encode()
    end = len(content)
    while end > start and content[end - 1] == ord("\n"):
        end -= 1
    last: list[str] = next(
        table.dialect.reader([content[content.rfind(b"\n", 0, end) + 1 : end].decode()[:100_000]]), []
    )
    if not table.shape.tally(last)[1] or is_total(last) or table.shape.is_footnote(last, False):
        return None
    pattern = separator * (len(table.header) - 1) + b"\n"
    filler = bytes(set(range(256)) - set(separator + b'"\n'))
    skeleton = content.translate(None, filler)[len(content[:start].translate(None, filler)) :].replace(b'""', b"")
    if b'"' in skeleton:
        # A quote protects separators only where it opens a cell.
        quoted = rb'"(?<![^%b\n]")[^"\n]*+(?:""[^"\n]*+)*+"' % re.escape(separator)
        skeleton = re.sub(quoted, b"", content[start:]).translate(None, filler)
    skeleton = skeleton[: len(skeleton) - (len(content) - end)] + b"\n"
    count = len(skeleton) // len(pattern)
    return count if skeleton == pattern * count and not _MAYBE_EMPTY_ROW.search(content, start, end) else None


def _looks_numeric(table: DelimitedTable, position: int) -> bool:
    """Codes such as 01234 stay text, to keep their zeros as categories."""
    cells = [trim(row[position]) for _, row in table.head if len(row) > position]
    coded = any(ZERO_PADDED.fullmatch(cell) or FALSE_EXPONENT.fullmatch(cell) for cell in cells)
    return not coded and all(is_missing(cell) or is_number(cell) for cell in cells)


def _is_exact(values: Any, proven_mark: bool) -> bool:
    """Long identifiers with a missing value among them arrive as floats, which have lost their last digits."""
    if values.dtype.kind != "f":
        return values.dtype.kind == "i"
    if not proven_mark:
        return False
    return not np.any(np.abs(values) >= 2**53) or bool(np.any(np.floor(values) < values))


def _parse(
    table: DelimitedTable, start: int, count: int, positions: list[int], as_text: set[int], mark: str
) -> dict[int, Any]:
    import pandas as pd

    stream = io.BytesIO(table.content)
    stream.seek(start)
    # From 3.1 pandas rounds correctly by default, and deprecates the option.
    rounds_correctly = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    with warnings.catch_warnings():
        # A column of mixed types is read again as text.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            stream,
            sep=table.dialect.separator,
            header=None,
            usecols=positions,
            nrows=count,
            dtype=dict.fromkeys(as_text, object),
            decimal="." if mark == table.dialect.separator else mark,
            na_values={position: [] if position in as_text else list(MISSING_TEXT) for position in positions},
            keep_default_na=False,
            skipinitialspace=table.dialect.padded,
            skip_blank_lines=False,
            engine="c",
            **({} if rounds_correctly else {"float_precision": "round_trip"}),
        )
    return {position: frame[position].to_numpy() for position in positions}
