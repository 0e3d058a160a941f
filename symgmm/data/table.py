"""What every reader hands on: a table whose columns are read on demand, as numbers, categories or times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from symgmm.arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Categories:
    """Each row's index into `levels`, or -1 where missing. Levels are sorted, numbers by value, and read `67`."""

    codes: Integers
    levels: Sequence[str]


@dataclass(frozen=True)
class Periods:
    """Each row's time, counted so that one lag is a step of 1."""

    counts: Integers
    missing: Mask


class Column(ABC):
    """One column. Each view raises a DataError that quotes the cell where the column cannot be read that way."""

    @abstractmethod
    def numbers(self) -> Floats:
        """Float64 values, NaN where missing. A column that is float64 already is not copied."""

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

    @abstractmethod
    def find(self, name: str) -> str | None:
        """The column that a model means by `name`: the same spelling, or else the only one in another letter case."""

    @abstractmethod
    def read(self, names: Sequence[str]) -> dict[str, Column]:
        """These columns and no others, by the names that `find` returned."""

    @abstractmethod
    def places(self, rows: Sequence[int]) -> str:
        """Where rows, counted from 0, stand in the user's terms: `lines 3 and 7 of wages.csv`."""
