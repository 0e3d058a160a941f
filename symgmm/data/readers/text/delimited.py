"""Text files of separated values."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.readers.base import Site, SizedColumn, excerpt
from symgmm.data.readers.cells.columns import NumberColumn, Numbers
from symgmm.data.readers.cells.numerals import (
    MISSING_TEXT,
    is_missing,
    is_number,
    marks_shown,
    note_decimal_comma,
    trim,
)
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.grids.grid import HEAD_ROWS, GridTable
from symgmm.data.readers.grids.layout import Pattern, Record, Row, is_blank, is_date, is_value
from symgmm.data.readers.text import bulk
from symgmm.data.readers.text.dialect import ONE_COLUMN, SEPARATORS, sniff
from symgmm.data.readers.text.parsers import Parsed, ParseRequest, PlainRows, parse
from symgmm.data.spelling import Spelling
from symgmm.data.table import Categories
from symgmm.encoding import as_utf8
from symgmm.errors import DataError, counted

LINE_BYTES = 2**22
_HEAD_BYTES = 2 * LINE_BYTES
# The separator is judged from this many lines that are not empty.
_SNIFFED_LINES = 100
# From here on, floats do not hold every integer.
_EXACT_INTEGERS = 2**53
_PADDED_QUOTE = re.compile(rb'(?:^|[\n,;\t|]) +"')


class DelimitedTable(GridTable):
    """`content` is the file as UTF-8, with lines that end in LF or CR LF."""

    row_word = "line"
    has_encoding = True

    def __init__(self, origin: str, raw: bytes, spelling: Spelling) -> None:
        self.content, guess = as_utf8(raw, spelling.encoding, origin)
        if b"\0" in self.content:
            formats = "CSV, Excel, Stata, SPSS, SAS, R, Parquet and Feather"
            raise DataError(f"{origin} is not text, nor in another format that can be read: {formats}")
        self._starts = bulk.line_starts(self.content)
        if np.diff(self._starts).max(initial=0) > LINE_BYTES:
            raise DataError(f"{origin} has a line of more than {LINE_BYTES >> 20} MiB, so it is not a table")
        ends = self._starts[: 2 * HEAD_ROWS + 1]
        head = list(io.BytesIO(self.content[: ends[ends <= _HEAD_BYTES][-1]].replace(b"\r", b"")))
        padded = any(b' "' in line and _PADDED_QUOTE.search(line) for line in head)
        self.dialect = sniff([line.decode() for line in islice(filter(bytes.strip, head), _SNIFFED_LINES)], padded)
        # The lines above this one are known to be one row each, with no quote that another parser would read otherwise.
        self._first_unscanned = 0
        self._has_short_line = False
        super().__init__(origin, spelling)
        if guess:
            self.note(f"{origin}: {guess}")
        separator = self.dialect.separator
        expected = (",", ONE_COLUMN) if ".csv" in origin.lower() else (",", ONE_COLUMN, "\t")
        if separator not in expected and not self.dialect.declared:
            self.note(f"{origin} is read as separated by {SEPARATORS[separator]}")

    def records(self, first: int = 1) -> Iterator[Record]:
        pending: list[str] = []

        def lines() -> Iterator[str]:
            stream = io.BytesIO(self.content)
            stream.seek(self._starts[min(first, len(self._starts)) - 1])
            for raw in stream:
                pending.append(text := raw.decode().replace("\r", ""))
                yield text

        line = first
        try:
            for row in self.dialect.reader(lines()):
                if len(pending) > 1:
                    self._check_quotes(line, pending, len(row))
                if line > self.dialect.declared:
                    yield line, row
                line += len(pending)
                pending.clear()
        except csv.Error:
            cause = f"a quote that is not closed, or a cell of over {csv.field_size_limit():,} characters"
            raise DataError(f"line {line} of {self.origin} has {cause}") from None

    def _check_quotes(self, line: int, texts: Sequence[str], width: int) -> None:
        """Refuse a stray quote that joins several lines into one row, which a lenient reader would do silently."""
        list(self.dialect.reader(texts, strict=True))
        if width > 1 and all(text.count(self.dialect.separator) == width - 1 for text in texts):
            where = f"lines {line} to {line + len(texts) - 1} of {self.origin}"
            raise DataError(
                f"{where} each look like a row, but a quote joins them into one", advice="remove or double it"
            )

    def scan(self, first: int, pattern: Pattern) -> tuple[Integers, Sequence[int]]:
        separator = self.dialect.separator
        if len(self.content) < bulk.LARGE_BYTES or separator == " " or not separator.isascii():
            return super().scan(first, pattern)
        count, misfits = bulk.scan(self.content, self._starts[first - 1 :], self.dialect, pattern)
        self._first_unscanned = first + count
        rest, others = super().scan(first + count, pattern)
        return np.append(np.arange(first, first + count), rest), [*misfits.tolist(), *(count + k for k in others)]

    def rows_holding(self, text: str, lines: Integers) -> Iterable[int]:
        sought = text.partition('"')[0].encode()
        if not len(lines):
            return
        start, stop = int(self._starts[lines[0] - 1]), int(self._starts[lines[-1]])
        # A search for one byte is many times quicker, and most files of numbers have no such letter.
        at = start if self.content.find(sought[-1:], start, stop) >= 0 else stop
        while at < stop and (at := self.content.find(sought, at, stop)) >= 0:
            line = int(np.searchsorted(self._starts, at, "right"))
            if line in lines[np.searchsorted(lines, line) :][:1]:
                yield line
            at = int(self._starts[line])

    def column_names(self, header: list[str]) -> list[str]:
        if self.dialect.separator == " " and header[0] == "#" and self.head and len(self.head[0][1]) < len(header):
            return header[1:]
        names = super().column_names(header)
        return ["", *names] if self._has_row_names(len(names)) else names

    def _has_row_names(self, width: int) -> bool:
        """Whether each row starts with a name that the header has no cell for, as R's write.table writes them.

        A decimal comma that is not in quotes also makes the rows one cell longer than the header.
        """
        records = [(line, row) for line, row in self.head if self.shape.has_values(row) or not self.shape.value_columns]
        rows = [row for _, row in records]
        if not rows or any(len(row) != width + 1 for row in rows) or is_blank([row[-1] for row in rows]):
            return False
        firsts = [trim(row[0]) for row in rows]
        quoted = self.content.startswith(b'"', self._starts[records[0][0] - 1])
        counting = firsts == [str(k + 1) for k in range(len(rows))]
        unquoted = counting or all(map(is_date, firsts)) or not any(map(is_value, firsts))
        return len(set(firsts)) == len(rows) and (quoted or (unquoted and self.dialect.separator != ","))

    def check_length(self, line: int, row: Row) -> None:
        width = len(self.header)
        misfit = f"line {line} of {self.origin} has {counted(len(row), 'cell')} where the header has {width}"
        long = len(row) > max(width, self.width) or not is_blank(row[width:])
        short = any(self.header[len(row) :])
        if long or (short and self.dialect.separator == " "):
            advice = "a cell that holds the separator needs quotes, and a missing one a mark such as NA"
            raise DataError(f"{misfit}: `{excerpt(self.dialect.separator.join(row))}`", advice=advice)
        if short and not self._has_short_line:
            self._has_short_line = True
            self.note(f"{misfit}; the last cells of such lines are taken as missing")

    def decimal_mark(self, doubtful: str) -> str | None:
        separator = self.dialect.separator
        # Semicolons separate cells where the comma marks decimals, and there 1.234 often means 1234.
        if separator == ";" and len(self.marks) != 1:
            return None
        mark = super().decimal_mark(doubtful)
        uncertain = separator == ";" or (separator != "," and len(self.marks) != 1)
        if "." in doubtful and mark == "." and uncertain:
            reading = f"points in {self.origin} are read as decimal marks, as in `{excerpt(doubtful)}`"
            self.note(f'{reading}; if they mark thousands, set `decimal = ","`')
        return mark

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        """Through a compiled parser if the scan found every observation to be a plain line, or else row by row."""
        if not len(self.lines) or self.lines[-1] >= self._first_unscanned:
            return super().load(sites)
        mark = self.spelling.decimal or ("," if self.marks == {","} else ".")
        numeric = [k for k in sites if mark != self.dialect.separator and self._looks_numeric(k)]
        try:
            numbers, texts = self._parsed(numeric, sites.keys() - numeric, mark)
            numbers = {k: values for k, values in numbers.items() if values.dtype.kind == "i" or self._proves(mark, k)}
            if unsure := set(numeric) - numbers.keys():
                texts |= self._parsed((), unsure).texts
        except (ValueError, OverflowError):
            return super().load(sites)
        for position in (k for k in numbers if numbers[k].dtype.kind == "f"):
            if mark == "," and not self.spelling.decimal:
                note_decimal_comma(sites[position])
        return [
            TextColumn(site, *texts[k])
            if k in texts
            else _ParsedNumbers(site, numbers[k], partial(self._as_text, k, site))
            for k, site in sites.items()
        ]

    @cached_property
    def _rows(self) -> PlainRows:
        return PlainRows.of(self.content, self._starts, self.lines - 1, max(self.width, len(self.header)), self.dialect)

    def _parsed(self, numbers: Collection[int], texts: Collection[int], mark: str = ".") -> Parsed:
        missing = [*MISSING_TEXT, *self.spelling.missing_words]
        return parse(self._rows, ParseRequest(numbers, texts, mark if numbers else ".", missing))

    def _head_cells(self, position: int) -> list[str]:
        cells = (trim(row[position]) for line, row in self.head if len(row) > position and line <= self.lines[-1])
        return [cell for cell in cells if cell not in self.spelling.missing_words]

    def _looks_numeric(self, position: int) -> bool:
        return all(is_missing(cell) or is_number(cell) for cell in self._head_cells(position))

    def _proves(self, mark: str, position: int) -> bool:
        """Whether this is the column's decimal mark, with no doubt to report."""
        if self.spelling.decimal or marks_shown(self._head_cells(position)) == {mark}:
            return True
        if self.dialect.separator == ",":
            return len(self.marks) < 2
        return self.marks == {mark} and (mark, self.dialect.separator) != (".", ";")

    @cached_property
    def _with_codes(self) -> set[int]:
        return bulk.columns_with_codes(self._rows)

    def _as_text(self, position: int, site: Site, rounded: bool) -> TextColumn | None:
        """A parsed column of numbers as text, or None if the numbers lose nothing of it."""
        if not rounded and position not in self._with_codes:
            return None
        return TextColumn(site, *self._parsed((), [position]).texts[position])


class _ParsedNumbers(NumberColumn):
    """Numbers from a compiled parser. As categories they may need their text: 02134, or an identifier past 2^53.

    `as_text` reads the column again, or gives None if the numbers will do. It is told whether any float is that large.
    """

    def __init__(self, site: Site, values: Numbers, as_text: Callable[[bool], TextColumn | None]) -> None:
        super().__init__(site, values)
        self._as_text = as_text

    def categories(self) -> Categories:
        texts = self._as_text(self.values.dtype.kind == "f" and bool(np.any(np.abs(self.values) >= _EXACT_INTEGERS)))
        return super().categories() if texts is None else texts.categories()
