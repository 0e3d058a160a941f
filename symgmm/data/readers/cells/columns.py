"""Columns whose values are stored as numbers or times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.calendar import Stamps, UnevenTimes, count_numbers, count_stamps, in_periods
from symgmm.data.readers.base import Site, SizedColumn
from symgmm.data.readers.cells.numerals import LOGICAL
from symgmm.data.spelling import Spelling
from symgmm.data.table import Categories, Periods
from symgmm.errors import DataError, as_typed, code

Numbers: TypeAlias = NDArray[np.number | np.bool_]
Scalar = TypeVar("Scalar", bound=np.generic)
Code = TypeVar("Code")

# From here on Python prints a float with an exponent, and its last digits are not the ones that were typed.
_LARGEST_WHOLE_LABEL = 1e16
# Counts of days, and of milliseconds, that reach some 30,000 years from their epoch. Larger ones are no dates.
_MOST_DAYS, _MOST_MILLISECONDS = 1e7, 1e15


class AliasedLevels(list[str], ABC):
    """Levels that a comparison may also name by another text: `in` and `index` go through `level_for`."""

    @abstractmethod
    def level_for(self, text: str) -> str:
        """The level that the text stands for, or else the text itself."""

    def __contains__(self, text: object) -> bool:
        return isinstance(text, str) and super().__contains__(self.level_for(text))

    def index(self, text: str, *bounds: SupportsIndex) -> int:
        return super().index(self.level_for(text), *bounds)


class LogicalLevels(AliasedLevels):
    """The levels 0 and 1, which a comparison may also name as "FALSE" and "TRUE"."""

    def level_for(self, text: str) -> str:
        return LOGICAL.get(text.casefold(), text)


def number_label(value: float | np.float32) -> str:
    """A number as a level's label: `67` and not `67.0`."""
    is_whole = isinstance(value, int) or (value.is_integer() and abs(float(value)) < _LARGEST_WHOLE_LABEL)
    return str(int(value)) if is_whole else str(value)


def uneven_times_error(site: Site) -> DataError:
    advice = "give `time` a column of dates or whole numbers, or leave it out to take lags in the order of the rows"
    return DataError(f"the times in column `{site.name}` of {site.table.origin} fit no one frequency", advice=advice)


def distinct(values: NDArray[Scalar], missing: Mask) -> tuple[NDArray[Scalar], Integers]:
    """The sorted values that occur, and each row's index among them, or -1."""
    if not missing.any():
        return _unique(values)
    codes = np.full(len(values), -1)
    levels, codes[~missing] = _unique(values[~missing])
    return levels, codes


def _unique(values: np.ndarray) -> tuple[np.ndarray, Integers]:
    """`np.unique` with the inverse. Integers in a narrow range are counted instead of sorted, in linear time."""
    if values.dtype.kind != "i" or not len(values) or int(values.max()) - (least := int(values.min())) > len(values):
        return np.unique(values, return_inverse=True)
    offsets = np.subtract(values, least, dtype=np.int64)
    present = np.bincount(offsets) > 0
    levels = (np.flatnonzero(present) + least).astype(values.dtype)
    return levels, offsets if present.all() else (np.cumsum(present) - 1)[offsets]


class NumberColumn(SizedColumn):
    """Stored numbers or booleans. Integers stay integers, so that identifiers beyond 2^53 remain distinct.

    A row is missing if it is NaN or `blank` marks it.
    """

    def __init__(self, site: Site, values: Numbers, blank: Mask | None = None) -> None:
        self.site, self.values, self.blank, self.size = site, values, blank, len(values)
        if site.table.spelling.missing and (codes := self.missing_codes(site.table.spelling)):
            declared = np.isin(values, codes)
            self.blank = declared if blank is None else blank | declared

    def missing_codes(self, spelling: Spelling) -> Sequence[float]:
        return spelling.missing_numbers

    def numbers(self) -> Floats:
        values = self.values.astype(np.float64, copy=False)
        return values if self.blank is None or not self.blank.any() else np.where(self.blank, np.nan, values)

    def _distinct(self) -> tuple[Numbers, Integers]:
        missing = self.values != self.values
        return distinct(self.values, missing if self.blank is None else missing | self.blank)

    def labels(self, values: Numbers) -> list[str]:
        # A float32 prints as it was typed only while it is a float32.
        return list(map(number_label, values if values.dtype == np.float32 else values.tolist()))

    def categories(self) -> Categories:
        levels, codes = self._distinct()
        return Categories(codes, LogicalLevels(self.labels(levels)) if levels.dtype == bool else self.labels(levels))

    def periods(self) -> Periods:
        levels, codes = self._distinct()
        try:
            return self.count(levels).take(codes)
        except UnevenTimes:
            raise uneven_times_error(self.site) from None

    def count(self, levels: Numbers) -> Periods:
        """The periods of the column's distinct values, which are in ascending order."""
        return count_numbers(levels.astype(np.int64) if levels.dtype == bool else levels, self.site.note)

    def cell(self, row: int) -> str:
        missing = self.values[row] != self.values[row] or (self.blank is not None and self.blank[row])
        return "NA" if missing else self.labels(self.values[row : row + 1])[0]


class LabelledColumn(NumberColumn):
    """Codes with value labels: the codes are the numbers and order the levels, and the labels name them."""

    def __init__(self, site: Site, values: Numbers, names: Mapping[float, str], blank: Mask | None = None) -> None:
        self.names = names
        super().__init__(site, values, blank)

    def missing_codes(self, spelling: Spelling) -> Sequence[float]:
        named = [value for value, name in self.names.items() if name.strip() in spelling.missing_words]
        return [*spelling.missing_numbers, *named]

    def labels(self, values: Numbers) -> list[str]:
        return value_labels(values.tolist(), super().labels(values), self.names)


def value_labels(values: Sequence[Code], written: Sequence[str], labels: Mapping[Code, str]) -> list[str]:
    """Each value's label, or else the value as `written`. Values that share a label are told apart."""
    names = [labels.get(value, "").strip() or text for value, text in zip(values, written, strict=True)]
    uses = Counter(names)
    return [f"{name}({text})" if uses[name] > 1 else name for name, text in zip(names, written, strict=True)]


class PeriodColumn(NumberColumn):
    """Counts of a declared period, such as Stata's quarters since 1960. `spell` writes one as 1990q1."""

    period: str | None = None

    def __init__(
        self, site: Site, values: Numbers, period: str, spell: Callable[[int], str], blank: Mask | None = None
    ) -> None:
        super().__init__(site, values, blank)
        self.period, self.spell = period, spell

    def missing_codes(self, spelling: Spelling) -> Sequence[float]:
        return ()

    def numbers(self) -> Floats:
        self.site.note(_date_as_number_note(self, values := super().numbers()))
        return values

    def labels(self, values: Numbers) -> list[str]:
        return [self.spell(int(value)) for value in np.floor(values)]

    def count(self, levels: Numbers) -> Periods:
        return in_periods(np.floor(levels), self.period)


class DateColumn(SizedColumn):
    """Stored dates and times. `stamps` are on the local clock, and `instants` in UTC if there is a time zone.

    `codes` are the numbers that Stata or R would compute with. Without them the column cannot be read as numbers.
    """

    def __init__(self, site: Site, stamps: Stamps, instants: Stamps | None = None, codes: Floats | None = None) -> None:
        self.site, self.stamps, self.instants, self.codes, self.size = site, stamps, instants, codes, len(stamps)

    def numbers(self) -> Floats:
        if self.codes is not None:
            self.site.note(_date_as_number_note(self, self.codes))
            return self.codes
        if len(rows := np.flatnonzero(~np.isnat(self.stamps))):
            factor = code(f"factor({as_typed(self.site.name)})")
            reason = f"and a date is no number, but can follow `time` or be used as {factor}"
            raise self.site.error(int(rows[0]), self.cell(int(rows[0])), reason)
        return np.full(self.size, np.nan)

    def categories(self) -> Categories:
        levels, codes = distinct(self.stamps, np.isnat(self.stamps))
        return Categories(codes, np.datetime_as_string(levels, "auto").tolist())

    def periods(self) -> Periods:
        instants, codes = distinct(self.stamps if self.instants is None else self.instants, np.isnat(self.stamps))
        local = np.empty(len(instants) + 1, self.stamps.dtype)
        local[codes] = self.stamps
        try:
            return count_stamps(local[:-1], instants).take(codes)
        except UnevenTimes:
            raise uneven_times_error(self.site) from None

    def cell(self, row: int) -> str:
        return str(np.datetime_as_string(self.stamps[row], "auto"))


def _date_as_number_note(column: DateColumn | PeriodColumn, codes: Floats) -> str:
    """The note that a date is used as its stored number. Without it, a comparison with a year would fail silently."""
    known = np.flatnonzero(np.isfinite(codes))
    example = f", in which {column.cell(int(known[0]))} is {codes[known[0]]:.0f}" if len(known) else ""
    return f"is a date, and is used by the number that the file stores{example}"


def stamps_since(epoch: str, counts: Floats, unit: str) -> Stamps:
    """The times that lie `counts` days (`D`) or milliseconds (`ms`) after the epoch. NaT if missing or out of range."""
    known = np.abs(counts) < (_MOST_DAYS if unit == "D" else _MOST_MILLISECONDS)
    stamps = np.datetime64(epoch) + np.floor(np.where(known, counts, 0)).astype(np.int64).astype(f"m8[{unit}]")
    return np.where(known, stamps, np.datetime64("NaT", "D"))
