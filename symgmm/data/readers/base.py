"""What all readers share: column names, notes, and the places that messages cite."""

from __future__ import annotations

import importlib
import unicodedata
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

from symgmm.arrays import Floats
from symgmm.data.spelling import Spelling
from symgmm.data.table import Column, Table
from symgmm.errors import DataError, listing


class BadCell(Exception):
    """A cell's text cannot be read. The column that holds it turns this into a DataError that cites the row."""

    def __init__(self, text: str, reason: str, advice: str = "") -> None:
        self.text, self.reason, self.advice = text, reason, advice


class SizedColumn(Column):
    """A column that knows its number of rows without converting any."""

    size: int


class SpeltColumn(SizedColumn):
    """A column that may have words among its numbers. A subclass gives `numbers_and_words` and `not_a_number`."""

    def numbers(self) -> Floats:
        values, words = self.numbers_and_words()
        if words is not None:
            raise self.not_a_number(int(words.argmax()))
        return values


class BaseTable(Table):
    """A table that finds columns by name and loads each once. A subclass gives `load`, which goes by position.

    Messages call a row a `row_word`, and number rows from `first_row`. `has_sheets` and `has_encoding` say whether the
    options `sheet` and `encoding` apply.
    """

    row_word = "row"
    first_row = 1
    has_sheets = False
    has_encoding = False

    def __init__(self, origin: str, names: Sequence[str], spelling: Spelling) -> None:
        self.origin, self.spelling = origin, spelling
        self.notes = []
        self._positions: dict[str, list[int]] = {}
        self._columns: dict[str, Column] = {}
        for position, name in enumerate(names):
            self._positions.setdefault(name, []).append(position)
        self._positions.pop("", None)
        self.names = list(self._positions)

    @abstractmethod
    def load(self, sites: dict[int, Site]) -> Sequence[SizedColumn]:
        """The columns at these positions, in the order given."""

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def decimal_mark(self, doubtful: str) -> str | None:
        """The decimal mark for a column whose cells, like `doubtful` (1,234), do not show it. None if unknown."""
        return "." if "." in doubtful else None

    @cached_property
    def _by_fold(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.names:
            names.setdefault(fold(name), []).append(name)
        return names

    def find(self, name: str) -> str | None:
        if name in self._positions:
            return name
        alike = self._by_fold.get(fold(name), [])
        if len(alike) != 1:
            return None
        self.note(f"`{name}` is read from the column `{alike[0]}` of {self.origin}")
        return alike[0]

    def read(self, names: Sequence[str]) -> dict[str, Column]:
        unread = [name for name in names if name not in self._columns]
        sites = {position: Site(self, name) for name in unread for position in self._positions[name]}
        loaded = dict(zip(sites, self.load(sites), strict=True)) if sites else {}
        for name in unread:
            copies = [loaded[position] for position in self._positions[name]]
            if len(copies) > 1:
                self._check_copies(name, copies)
            self._columns[name] = copies[0]
        return {name: self._columns[name] for name in names}

    def _check_copies(self, name: str, copies: Sequence[SizedColumn]) -> None:
        """Several columns have this name: raise if they differ, and otherwise leave a note."""
        which = listing([position + 1 for position in self._positions[name]], quote="")
        repeat = f"columns {which} of {self.origin} are each called `{name}`"
        for row in range(copies[0].size):
            if len({copy.cell(row) for copy in copies}) > 1:
                raise DataError(f"{repeat}, and they differ in {self.places([row])}", advice="rename all but one")
        self.note(f"{repeat}, and hold the same values")

    def row_number(self, row: int) -> int:
        return row + self.first_row

    def places(self, rows: Sequence[int]) -> str:
        numbers = listing([self.row_number(row) for row in rows], quote="")
        counting = "" if self.first_row else " (counting from 0)"
        plural = "" if len(rows) == 1 else "s"
        return f"{self.row_word}{plural} {numbers} of {self.origin}{counting}"


@dataclass(slots=True)
class Site:
    """A column's name and table, for its messages."""

    table: BaseTable
    name: str

    def note(self, predicate: str) -> None:
        self.table.note(f"column `{self.name}` {predicate}")

    def error(self, row: int, text: str, reason: str, advice: str = "") -> DataError:
        """The error for a cell. `reason` continues the sentence that quotes it, as in `which is no date`."""
        place = self.table.places([row])
        return DataError(f"column `{self.name}` has `{excerpt(text)}` in {place}, {reason}", advice=advice)


def excerpt(text: str, most: int = 60) -> str:
    """The start of a user's text, made safe to print in a message."""
    shown = "".join(character if character.isprintable() else " " for character in text[:most])
    return f"{shown}..." if len(text) > most else shown


def fold(name: str) -> str:
    """A name without its letter case, Unicode form and spacing, for a loose comparison."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def optional(module: str, kind: str) -> ModuleType:
    """Import the optional package that reads this kind of file, or raise a DataError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise DataError(f"reading {kind} needs the package {package}", advice=f"run `pip install {package}`") from None


@contextmanager
def reading(origin: str, kind: str) -> Iterator[None]:
    """Turn any exception into a DataError, since libraries fail on a damaged file with exceptions of every type."""
    try:
        yield
    except DataError:
        raise
    except MemoryError:
        raise DataError(
            f"{origin} does not fit in memory", advice="save the columns that you need as Parquet"
        ) from None
    except Exception as error:
        raise DataError(f"cannot read {origin} as {kind}: {excerpt(str(error) or type(error).__name__, 200)}") from None
