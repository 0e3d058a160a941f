"""Text files of separated values."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from symgmm.data.readers import bulk
from symgmm.data.readers.base import Site, SizedColumn, Spelling, excerpt
from symgmm.data.readers.dialect import ONE_COLUMN, SEPARATORS, sniff
from symgmm.data.readers.grid import HEAD_ROWS, GridTable, Record
from symgmm.data.readers.layout import Row, is_blank, is_value
from symgmm.encoding import decode
from symgmm.errors import DataError, counted

LINE_BYTES = 2**22
_HEAD_BYTES = 2 * LINE_BYTES
_PADDED_QUOTE = re.compile(rb'(?:^|[\n,;\t|]) +"')


class DelimitedTable(GridTable):
    """`content` is the file as UTF-8, with line feeds."""

    row_word = "line"

    def __init__(self, origin: str, raw: bytes, spelling: Spelling) -> None:
        self.content, guess = _as_utf8(raw)
        if b"\0" in self.content:
            formats = "CSV, Stata, Excel, Parquet, Feather and R's .rds"
            raise DataError(f"{origin} is not text, nor in another format that can be read: {formats}")
        if _has_long_line(self.content):
            raise DataError(f"{origin} has a line of more than {LINE_BYTES >> 20} MiB, so it is not a table")
        head = list(islice(io.BytesIO(self.content[:_HEAD_BYTES]), 2 * HEAD_ROWS))
        self._head_lines = [line.decode(errors="ignore") for line in head]
        padded = any(b' "' in line and _PADDED_QUOTE.search(line) for line in head)
        self.dialect = sniff([line for line in self._head_lines if line.strip()][:100], padded)
        self._first_short_line: int | None = None
        super().__init__(origin, spelling)
        if guess:
            self.note(f"{origin}: {guess}")
        separator = self.dialect.separator
        expected = (",", ONE_COLUMN) if ".csv" in origin.lower() else (",", ONE_COLUMN, "\t")
        if separator not in expected and not self.dialect.declared:
            self.note(f"{origin} is read as separated by {SEPARATORS[separator]}")

    def records(self) -> Iterator[Record]:
        pending: list[str] = []

        def lines() -> Iterator[str]:
            for text in io.TextIOWrapper(io.BytesIO(self.content), "utf-8", newline="\n"):
                pending.append(text)
                yield text

        line = 1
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
        """A stray quote swallows the lines that follow it, and a lenient reader would lose their rows."""
        list(self.dialect.reader(texts, strict=True))
        if width > 1 and all(text.count(self.dialect.separator) == width - 1 for text in texts):
            where = f"lines {line} to {line + len(texts) - 1} of {self.origin}"
            raise DataError(f"{where} each look like a row, but a quote joins them into one; remove or double it")

    def column_names(self, header: list[str]) -> list[str]:
        if self.dialect.separator == " " and header[0] == "#" and self.head and len(self.head[0][1]) < len(header):
            return header[1:]
        names = super().column_names(header)
        return ["", *names] if self._has_row_names(len(names)) else names

    def _has_row_names(self, width: int) -> bool:
        """R's write.table leaves the header one cell short. So does a decimal comma that is not in quotes."""
        rows = [row for _, row in self.head]
        if not rows or any(len(row) != width + 1 for row in rows) or is_blank([row[-1] for row in rows]):
            return False
        firsts = [row[0] for row in rows]
        quoted = any(text.startswith('"') for text in self._head_lines[self.head[0][0] - 1 :][:1])
        unquoted = firsts == [str(k + 1) for k in range(len(rows))] or not any(map(is_value, firsts))
        return len(set(firsts)) == len(rows) and (quoted or (unquoted and self.dialect.separator != ","))

    def fit(self, line: int, row: Row) -> Row:
        width = len(self.header)
        misfit = f"line {line} of {self.origin} has {counted(len(row), 'cell')} where the header has {width}"
        if len(row) > width:
            if is_blank(row[width:]):
                return row
        elif not any(self.header[len(row) :]):
            return [*row, *[""] * (width - len(row))]
        elif self.dialect.separator != " ":
            self._first_short_line = self._first_short_line or line
            if line == self._first_short_line:
                self.note(f"{misfit}; the last cells of such lines are taken as missing")
            return [*row, *[""] * (width - len(row))]
        advice = "a cell that holds the separator needs quotes, and a missing one a mark such as NA"
        raise DataError(f"{misfit}: `{excerpt(self.dialect.separator.join(row))}`; {advice}")

    def decimal_mark(self, seen: str) -> str | None:
        # Semicolons separate cells where the comma marks decimals, and there 1.234 is often a thousand and more.
        if self.dialect.separator == ";" and len(self.marks) != 1:
            return None
        if seen == "." and self.dialect.separator != "," and len(self.marks) != 1:
            self.note(f'points in {self.origin} are read as decimal marks; if they mark thousands, set `decimal = ","`')
        return super().decimal_mark(seen)

    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        return bulk.load(self, sites) or super().load(sites)


def _has_long_line(content: bytes) -> bool:
    start = 0
    while start + LINE_BYTES < len(content):
        start = content.rfind(b"\n", start, start + LINE_BYTES + 1) + 1
        if not start:
            return True
    return False


def _as_utf8(raw: bytes) -> tuple[bytes, str | None]:
    if raw.isascii() and b"\r" not in raw and b"\0" not in raw:
        return raw.removesuffix(b"\x1a"), None
    text, guess = decode(raw)
    return text.rstrip("\0").encode(), guess
