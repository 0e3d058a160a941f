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
    """A column as categories: each row's index into `levels`, or -1 where it is missing.

    The levels are sorted, numbers by value. A whole number is labelled `67`, not `67.0`.
    """

    codes: Integers
    levels: Sequence[str]


@dataclass(frozen=True)
class Periods:
    """A column as times: each row's count of periods, so that one lag is a step of 1.

    `period` names that step, such as `month`, and is None for plain numbers. Where it was inferred from dates, `days`
    has those dates as days since 1970, and `remark` says what had to be guessed. With `within_units`, each panel unit
    counts from its own dates.
    """

    counts: Integers
    missing: Mask
    period: str | None = None
    days: Integers | None = None
    remark: str | None = None
    within_units: bool = False

    def take(self, rows: Integers) -> Periods:
        """The times of these rows. The index -1 gives a missing time."""
        return replace(
            self,
            counts=np.append(self.counts, 0)[rows],
            missing=np.append(self.missing, True)[rows],
            days=None if self.days is None else np.append(self.days, 0)[rows],
        )


class Column(ABC):
    """One column, which can be read as numbers, categories or times.

    A reading that the cells do not allow raises a DataError, which quotes the cell.
    """

    @abstractmethod
    def numbers(self) -> Floats:
        """Float64 values, NaN where missing. A column that is float64 already is not copied."""

    def numbers_and_words(self) -> tuple[Floats, Mask | None]:
        """As `numbers`, but a word gives NaN and no error. Also the mask of rows with a word, or None for none."""
        return self.numbers(), None

    def not_a_number(self, row: int) -> DataError:
        """The error for a row that has a word among numbers."""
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
        """Read only these columns, by the names that `find` returned."""

    @abstractmethod
    def places(self, rows: Sequence[int]) -> str:
        """Cite rows, counted from 0, as the user numbers them: `lines 3 and 7 of wages.csv`."""
