"""Count dates and numbers in periods of their own frequency, so that one lag is a step of 1.

Each `count_` function takes distinct times in ascending order and returns their `Periods`. One that has to guess what
the numbers spell, as 199001 spells a month, says so through `note`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Floats, Integers
from symgmm.data.table import Periods
from symgmm.errors import counted

Stamps: TypeAlias = NDArray[np.datetime64]
Note: TypeAlias = Callable[[str], None]

# Clock times are in microseconds.
_SECOND = 1_000_000
_HOUR = 3600 * _SECOND
_DAY = 24 * _HOUR
# Spreadsheets and R keep times as fractions, which miss the second by up to this.
_CLOCK_ROUNDING = 1000
# Gaps always have a common divisor. It is taken for the period only if this share of them are equal to it.
_LEAST_SHARE_OF_STEPS = 0.25
# Dates in successive months that are closer than half a month are not monthly.
_SHORTEST_MONTHLY_GAP = 15
# The first working day of a month is no later than the one, and the last no earlier than the other.
_LATEST_FIRST_DAY, _EARLIEST_LAST_DAY = 5, 25
# With this share of gaps at 7 days, the data are weekly even if some week has two dates.
_WEEKLY_SHARE = 0.75
# Some exchanges open on a rare Saturday: on fewer than one in this many days off.
_DAYS_OFF_PER_OPENING = 20
# Markets have closed for four weekdays running. A longer absence is a gap in the data.
_LONGEST_HOLIDAY = 4
_ONE_DAY = np.timedelta64(1, "D")
_MONTHS_IN = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
# Monday to Friday, and Sunday to Thursday.
_WORKING_WEEKS = ("1111100", "1111001")
# Whole numbers are taken to spell dates only within these years, and only from five digits on.
_FIRST_YEAR, _LAST_YEAR = 1600, 2200
_LEAST_SPELT_DATE = 10_000
# Six digits can be a date by chance, so it takes this many to show the form yymmdd.
_LEAST_SHORT_DATES = 12
# A spreadsheet's number for a day in 2064.
_LAST_SPREADSHEET_DAY = 60_000
# So many numbers do not all fall on the edges of months, or all on weekdays, by chance.
_LEAST_MONTH_EDGES, _LEAST_WEEKDAYS = 4, 20
# Beyond this, the difference of two counts overflows 64 bits.
LARGEST_COUNT = 2**62
# The last digit of 1990.12 may be off by this, as it is in single precision.
_DIGIT_TOLERANCE = 0.02
# In years. A fraction such as 1990.083 for February is often cut to two decimals.
_FRACTION_TOLERANCE = 0.011
# Other fractions are even if each gap is this near a multiple of the least, and no gap is over so many steps.
_STEP_TOLERANCE, _MOST_STEPS = 1e-3, 1e9


class UnevenTimes(Exception):
    """The times fit no frequency."""


def in_periods(counts: Floats | Integers, period: str | None = None, remark: str | None = None) -> Periods:
    """`Periods` from whole counts, of which none is missing."""
    return Periods(counts.astype(np.int64), np.zeros(len(counts), bool), period, None, remark)


def count_stamps(stamps: Stamps, instants: Stamps | None = None) -> Periods:
    """`stamps` are on the local clock. `instants` are the same in UTC, which keeps hours even as the clocks change."""
    local = stamps.astype("M8[us]").astype(np.int64)
    ticks = local if instants is None else instants.astype("M8[us]").astype(np.int64)
    if len(ticks) < 2:
        return replace(in_periods(np.zeros(len(ticks))), days=local // _DAY)
    hours = np.unique(local % _DAY)
    if len(hours) == 2 and hours[1] - hours[0] in (_HOUR, 23 * _HOUR) and np.diff(ticks).min() >= 23 * _HOUR:
        # One local time of day, recorded in UTC through winter and summer.
        days = (local - hours[1] + _DAY // 2) // _DAY
    else:
        days = local // _DAY
    if np.any(np.diff(days) <= 0):
        return _count_intraday(ticks)
    return replace(_count_days(days), days=days)


def _count_intraday(ticks: Integers) -> Periods:
    seconds = (ticks + _SECOND // 2) // _SECOND
    if np.all(np.diff(seconds) > 0) and np.abs(ticks - seconds * _SECOND).max() <= _CLOCK_ROUNDING:
        ticks = seconds * _SECOND
    gaps = np.diff(ticks)
    step = np.gcd.reduce(gaps)
    if np.count_nonzero(gaps == step) < _LEAST_SHARE_OF_STEPS * len(gaps):
        raise UnevenTimes
    return in_periods((ticks - ticks[0]) // step, f"step of {step / 1e6:g} seconds")


def _count_days(days: Integers) -> Periods:
    """Days since 1970, in the longest period that fits: months or more, weeks, trading days, or days."""
    dates, gaps = days.astype("M8[D]"), np.diff(days)
    months = dates.astype("M8[M]").astype(np.int64)
    day_of_month = days - months.astype("M8[M]").astype("M8[D]").astype(np.int64) + 1
    four_weekly = len(gaps) > 3 and not np.any(gaps % 28)
    one_a_month = np.diff(months).min() > 0 and gaps.min() >= _SHORTEST_MONTHLY_GAP
    # The last or first working day of a month differs between the countries of a panel.
    near_edge = day_of_month.min() >= _EARLIEST_LAST_DAY or day_of_month.max() <= _LATEST_FIRST_DAY
    at_month_edge = len(set(months.tolist())) > 2 and near_edge
    if (one_a_month and not four_weekly) or at_month_edge:
        return count_months(months)
    step = int(np.gcd.reduce(gaps))
    if step % 7 == 0:
        if step == 7:
            return in_periods((days - days[0]) // step, "week")
        remark = f"has a date every {step // 7} weeks, which is taken as one period"
        return in_periods((days - days[0]) // step, f"step of {step // 7} weeks", remark)
    if np.median(gaps) == 7:
        # Weeks are centred on the usual weekday, so a holiday may move a date either way.
        weeks = (days - np.bincount(days % 7).argmax() + 3) // 7
        if np.diff(weeks).min() > 0 or np.mean(gaps == 7) > _WEEKLY_SHARE:
            return in_periods(weeks, "week", "is taken as weekly, though its dates do not all fall on one weekday")
    sparse = "fits no longer period, so a lag is one day, and most of its dates have no day before them"
    return _count_trading_days(dates) or in_periods(days, "day", sparse if np.mean(gaps == 1) < 0.5 else None)


def count_months(months: Integers) -> Periods:
    """Months since January 1970, counted in years, half-years or quarters where they all lie that far apart."""
    step, remark = _step_in_months(np.unique(months))
    days = months.astype("M8[M]").astype("M8[D]").astype(np.int64)
    return replace(in_periods(months // step, _MONTHS_IN[step], remark), days=days)


def _step_in_months(seen: Integers) -> tuple[int, str | None]:
    """The months in one period, and a remark where the gaps between the months `seen` leave that in doubt."""
    gaps = np.diff(seen)
    if not len(gaps):
        return 1, None
    step = next(step for step in _MONTHS_IN if not np.any(gaps % step))
    for longer, name in ((12, "annual"), (3, "quarterly")):
        if step < longer and len(gaps) > 2 and np.diff(seen // longer).min() > 0 and np.median(gaps) == longer:
            return longer, f"is taken as {name}, though its dates do not all lie {longer} months apart"
    period = _MONTHS_IN[step]
    return step, f"has no two dates a {period} apart, yet a lag is one {period}" if gaps.min() > step else None


def _count_trading_days(dates: Stamps) -> Periods | None:
    """Daily dates that skip weekends, counted without those and without holidays. None for other dates."""
    for week in _WORKING_WEEKS:
        span = int((dates[-1] - dates[0]).astype(np.int64)) + 1
        days_off = span - np.busday_count(dates[0], dates[-1] + _ONE_DAY, weekmask=week)
        if _DAYS_OFF_PER_OPENING * np.count_nonzero(~np.is_busday(dates, weekmask=week)) >= days_off:
            continue
        steps = np.maximum(np.busday_count(dates[:-1], dates[1:], weekmask=week), 1)
        if np.median(steps) > 1:
            continue
        holiday = steps <= _LONGEST_HOLIDAY + 1
        skipped = int((steps[holiday] - 1).sum())
        holidays = f" and {counted(skipped, 'absent weekday')}, taken as holidays" if skipped else ""
        gaps = "" if holiday.all() else f"; an absence of over {_LONGEST_HOLIDAY} weekdays stays a gap"
        remark = f"is taken as trading days: a lag steps over weekends{holidays}{gaps}"
        return in_periods(np.append(0, np.cumsum(np.where(holiday, 1, steps))), "trading day", remark)
    return None


def civil_dates(years: Integers, months: Integers | np.int64, days: Integers | np.int64) -> Stamps:
    """The dates with these years, months and days of the month, or NaT where there is no such date."""
    first = ((years - 1970) * 12 + months - 1).astype("M8[M]")
    dates = first.astype("M8[D]") + (days - 1) * _ONE_DAY
    valid = (months >= 1) & (months <= 12) & (dates.astype("M8[M]") == first)
    return np.where(valid, dates, np.datetime64("NaT", "D"))


def full_years(years: Integers) -> Integers:
    """Two-digit years as the shortest run of years that holds them all, starting between 1930 and 2029."""
    seen = np.unique(years)
    first = int(seen[np.argmax(np.diff(seen, prepend=seen[-1] - 100))])
    return (1900 if first >= 30 or first > seen[0] else 2000) + first + (years - first) % 100


def count_numbers(values: Floats | Integers, note: Note) -> Periods:
    """Whole numbers count themselves, unless they spell dates such as 199001 or 19900131."""
    if len(values) and np.abs(values.astype(float)).max() >= LARGEST_COUNT:
        raise UnevenTimes
    if np.any(values != np.round(values)):
        return _count_fractions(values.astype(float), note)
    whole = values.astype(np.int64)
    if len(whole) < 2 or whole[0] < _LEAST_SPELT_DATE:
        return in_periods(whole)
    for base, per_year, form in ((10, 4, "quarter, as in 19904"), (100, 12, "month, as in 199012")):
        years, parts = np.divmod(whole, base)
        if len(whole) > 2 and _FIRST_YEAR <= years[0] < years[-1] <= _LAST_YEAR and _are_parts(parts, per_year):
            note(f"is read as a year and a {form}")
            months = (years - 1970) * 12 + parts - 1
            return in_periods(years * 4 + parts, "quarter") if per_year == 4 else count_months(months)
    years = whole // 10_000
    short = whole[-1] < 1_000_000 and len(whole) >= _LEAST_SHORT_DATES
    if whole[0] // 100 < whole[-1] // 100 and (short or _FIRST_YEAR <= years[0] <= years[-1] <= _LAST_YEAR):
        dates = civil_dates(full_years(years) if short else years, whole // 100 % 100, whole % 100)
        if not np.isnat(dates).any():
            note(f"is read as dates: {whole[0]} is {dates[0]}")
            ordered, position = np.unique(dates, return_inverse=True)
            return count_stamps(ordered).take(position)
    if _are_spreadsheet_dates(whole):
        dates = _SPREADSHEET_EPOCH + whole * _ONE_DAY
        note(f"is read as a spreadsheet's numbers for dates: {whole[0]} is {dates[0]}")
        return count_stamps(dates)
    return in_periods(whole)


def _are_parts(parts: Integers, per_year: int) -> bool:
    """Whether each can number a quarter or a month of a year."""
    return bool(parts.min() >= 1 and parts.max() <= per_year)


def _are_spreadsheet_dates(whole: Integers) -> bool:
    """Only a pattern that chance would not give counts: the edges of months, or weeks without their weekends."""
    if len(whole) < _LEAST_MONTH_EDGES or whole[-1] > _LAST_SPREADSHEET_DAY:
        return False
    dates = _SPREADSHEET_EPOCH + whole * _ONE_DAY
    if any(np.all(days == days.astype("M8[M]")) for days in (dates, dates + _ONE_DAY)):
        return True
    return bool(len(whole) >= _LEAST_WEEKDAYS and np.is_busday(dates).all() and np.median(np.diff(whole)) == 1)


def _count_fractions(values: Floats, note: Note) -> Periods:
    """Years with a part, as in 1990.4, or with a fraction, as in 1990.75, or else any evenly spaced numbers."""
    years = np.floor(values)
    if values[0] >= 1000 and values[-1] < 3000:
        for base, per_year, form in ((10, 4, "quarter, as in 1990.4"), (100, 12, "month, as in 1990.12")):
            parts = _as_integers((values - years) * base, _DIGIT_TOLERANCE)
            if parts is not None and _are_parts(parts, per_year):
                note(f"is read as a year and a {form}")
                return in_periods(years * per_year + parts, _MONTHS_IN[12 // per_year])
        for per_year, name in ((2, "half-years"), (4, "quarters"), (12, "months")):
            counts = _as_integers((values - values[0]) * per_year, _FRACTION_TOLERANCE * per_year)
            if counts is not None and np.all(np.diff(counts) > 0) and 1 in np.diff(counts):
                note(f"is read as years with fractions for {name}")
                return in_periods(counts, _MONTHS_IN[12 // per_year])
    if len(values) < 2:
        return in_periods(np.zeros(1))
    gaps = np.diff(values)
    steps = _as_integers(gaps / gaps.min(), _STEP_TOLERANCE) if gaps.max() < _MOST_STEPS * gaps.min() else None
    if steps is None:
        raise UnevenTimes
    note(f"moves in steps of {gaps.min():.6g}, which is taken as one period")
    return in_periods(np.append(0, np.cumsum(steps)), f"step of {gaps.min():.6g}")


def _as_integers(values: Floats, tolerance: float) -> Integers | None:
    rounded = np.round(values)
    return rounded.astype(np.int64) if np.abs(values - rounded).max() <= tolerance else None
