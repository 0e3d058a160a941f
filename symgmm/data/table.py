"""What every reader hands on: a table whose columns are read on demand, as numbers, categories or times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError


@dataclass(frozen=True)
class Categories:
    """Each row's index into `levels`, or -1 where missing. Levels are sorted, numbers by value, and read `67`."""

    codes: Integers
    levels: Sequence[str]


@dataclass(frozen=True)
class Periods:
    """Each row's time, counted so that one lag is a step of 1.

    `period` names that step, such as `month`, and is None for plain numbers. Where it was judged from dates, `days`
    has those, counted from 1970, and `remark` says what had to be guessed. With `within_units`, each unit of a panel
    counts from its own dates.
    """

    counts: Integers
    missing: Mask
    period: str | None = None
    days: Integers | None = None
    remark: str | None = None
    within_units: bool = False

    def take(self, rows: Integers) -> Periods:
        """A row of -1 is missing."""
        counts, days = (None if own is None else np.append(own, 0)[rows] for own in (self.counts, self.days))
        return replace(self, counts=counts, missing=np.append(self.missing, True)[rows], days=days)  # type: ignore[arg-type]


class Column(ABC):
    """One column. Each view raises a DataError that quotes the cell where the column cannot be read that way."""

    @abstractmethod
    def numbers(self) -> Floats:
        """Float64 values, NaN where missing. A column that is float64 already is not copied."""

    def numbers_and_words(self) -> tuple[Floats, Mask | None]:
        """The same, but a word among the numbers is NaN and no error. Second come the rows that have one, if any."""
        return self.numbers(), None

    def not_a_number(self, row: int) -> DataError:
        """The error for a row that has such a word."""
        return DataError(f"`{self.cell(row)}` is not a number")

    @abstractmethod
    def categories(self) -> Categories: ...

    @abstractmethod
    def periods(self) -> Periods: ...

    @abstractmethod
    def cell(self, row: int) -> str:
        """A value as the user would recognise it."""


class Table(ABC):
    """A file or frame. `notes` collects what had to be guessed, as sentences for the user."""

    origin: str
    names: Sequence[str]
    notes: list[str]
    spelling: Spelling

    @abstractmethod
    def find(self, name: str) -> str | None:
        """The column that a model means by `name`: the same spelling, or else the only one in another letter case."""

    @abstractmethod
    def read(self, names: Sequence[str]) -> dict[str, Column]:
        """These columns and no others, by the names that `find` returned."""

    @abstractmethod
    def places(self, rows: Sequence[int]) -> str:
        """Where rows, counted from 0, stand in the user's terms: `lines 3 and 7 of wages.csv`."""
