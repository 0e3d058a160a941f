"""Count dates and numbers in periods of their own frequency, so that one lag is a step of 1.

Each function takes distinct times in ascending order, and reports through `note` how it read their spelling.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symgmm.arrays import Floats, Integers
from symgmm.data.table import Periods

Stamps: TypeAlias = NDArray[np.datetime64]
Note: TypeAlias = Callable[[str], None]

_HOUR = 3_600_000_000
_DAY = 24 * _HOUR
# Markets have closed for four weekdays running. A longer absence is a gap in the data.
_LONGEST_HOLIDAY = 4
_ONE_DAY = np.timedelta64(1, "D")
_MONTHS_IN = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_WORKING_WEEKS = ("1111100", "1111001")


class UnevenTimes(Exception):
    """The times fit no frequency."""


def in_periods(counts: NDArray[Any], period: str | None = None, remark: str | None = None) -> Periods:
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
    # Spreadsheets and R keep times as fractions, which miss the second by a hair.
    seconds = (ticks + 500_000) // 1_000_000
    if np.all(np.diff(seconds) > 0) and np.abs(ticks - seconds * 1_000_000).max() <= 1000:
        ticks = seconds * 1_000_000
    gaps = np.diff(ticks)
    step = np.gcd.reduce(gaps)
    if 4 * np.count_nonzero(gaps == step) < len(gaps):
        raise UnevenTimes
    return in_periods((ticks - ticks[0]) // step, f"step of {step / 1e6:g} seconds")


def _count_days(days: Integers) -> Periods:
    dates, gaps = days.astype("M8[D]"), np.diff(days)
    months = dates.astype("M8[M]").astype(np.int64)
    day_of_month = days - months.astype("M8[M]").astype("M8[D]").astype(np.int64) + 1
    four_weekly = len(gaps) > 3 and not np.any(gaps % 28)
    one_a_month = np.diff(months).min() > 0 and gaps.min() >= 15
    # The last or first working day of a month differs between the countries of a panel.
    at_month_edge = len(set(months.tolist())) > 2 and (day_of_month.min() >= 25 or day_of_month.max() <= 5)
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
        if np.diff(weeks).min() > 0 or np.mean(gaps == 7) > 0.75:
            return in_periods(weeks, "week", "is taken as weekly, though its dates do not all fall on one weekday")
    sparse = "fits no longer period, so a lag is one day, and most of its dates have no day before them"
    return _count_trading_days(dates) or in_periods(days, "day", sparse if np.mean(gaps == 1) < 0.5 else None)


def count_months(months: Integers) -> Periods:
    """Months since January 1970, counted in years, half-years or quarters where they all lie that far apart."""
    step, remark = _step_in_months(np.unique(months))
    days = months.astype("M8[M]").astype("M8[D]").astype(np.int64)
    return replace(in_periods(months // step, _MONTHS_IN[step], remark), days=days)


def _step_in_months(seen: Integers) -> tuple[int, str | None]:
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
    for week in _WORKING_WEEKS:
        span = int((dates[-1] - dates[0]).astype(np.int64)) + 1
        days_off = span - np.busday_count(dates[0], dates[-1] + _ONE_DAY, weekmask=week)
        # Some exchanges open on a rare Saturday.
        if 20 * np.count_nonzero(~np.is_busday(dates, weekmask=week)) >= days_off:
            continue
        steps = np.maximum(np.busday_count(dates[:-1], dates[1:], weekmask=week), 1)
        if np.median(steps) > 1:
            continue
        holiday = steps <= _LONGEST_HOLIDAY + 1
        skipped = int((steps[holiday] - 1).sum())
        holidays = f" and {skipped:,} absent weekday{'s' * (skipped > 1)}, taken as holidays" if skipped else ""
        gaps = "" if holiday.all() else f"; an absence of over {_LONGEST_HOLIDAY} weekdays stays a gap"
        remark = f"is taken as trading days: a lag steps over weekends{holidays}{gaps}"
        return in_periods(np.append(0, np.cumsum(np.where(holiday, 1, steps))), "trading day", remark)
    return None


def civil_dates(years: Any, months: Any, days: Any) -> Stamps:
    """NaT where there is no such date."""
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
    if len(values) and np.abs(values.astype(float)).max() >= 2**62:
        raise UnevenTimes
    if np.any(values != np.round(values)):
        return _count_fractions(values.astype(float), note)
    whole = values.astype(np.int64)
    if len(whole) < 2 or whole[0] < 10_000:
        return in_periods(whole)
    for base, most, form in ((10, 4, "quarter, as in 19904"), (100, 12, "month, as in 199012")):
        years, parts = np.divmod(whole, base)
        if 1600 <= years[0] < years[-1] <= 2200 and parts.min() >= 1 and parts.max() <= most and len(whole) > 2:
            note(f"is read as a year and a {form}")
            months = (years - 1970) * 12 + parts - 1
            return in_periods(years * 4 + parts, "quarter") if most == 4 else count_months(months)
    years, short = whole // 10_000, whole[-1] < 1_000_000 and len(whole) >= 12
    if whole[0] // 100 < whole[-1] // 100 and (short or 1600 <= years[0] <= years[-1] <= 2200):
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


def _are_spreadsheet_dates(whole: Integers) -> bool:
    """Only a pattern that chance would not give counts: the edges of months, or weeks without their weekends."""
    if len(whole) < 4 or whole[-1] > 60_000:
        return False
    dates = _SPREADSHEET_EPOCH + whole * _ONE_DAY
    at_month_edge = any(np.all(days == days.astype("M8[M]")) for days in (dates, dates + _ONE_DAY))
    return at_month_edge or bool(len(whole) >= 20 and np.is_busday(dates).all() and np.median(np.diff(whole)) == 1)


def _count_fractions(values: Floats, note: Note) -> Periods:
    years = np.floor(values)
    if values[0] >= 1000 and values[-1] < 3000:
        for base, most, form in ((10, 4, "quarter, as in 1990.4"), (100, 12, "month, as in 1990.12")):
            parts = _whole((values - years) * base, 0.02)
            if parts is not None and parts.min() >= 1 and parts.max() <= most:
                note(f"is read as a year and a {form}")
                return in_periods(years * most + parts, _MONTHS_IN[12 // most])
        for most, name in ((2, "half-years"), (4, "quarters"), (12, "months")):
            counts = _whole((values - values[0]) * most, 0.011 * most)
            if counts is not None and np.all(np.diff(counts) > 0) and 1 in np.diff(counts):
                note(f"is read as years with fractions for {name}")
                return in_periods(counts, _MONTHS_IN[12 // most])
    if len(values) < 2:
        return in_periods(np.zeros(1))
    gaps = np.diff(values)
    steps = _whole(gaps / gaps.min(), 1e-3) if gaps.max() < 1e9 * gaps.min() else None
    if steps is None:
        raise UnevenTimes
    note(f"moves in steps of {gaps.min():.6g}, which is taken as one period")
    return in_periods(np.append(0, np.cumsum(steps)), f"step of {gaps.min():.6g}")


def _whole(values: Floats, tolerance: float) -> Integers | None:
    rounded = np.round(values)
    return rounded.astype(np.int64) if np.abs(values - rounded).max() <= tolerance else None
