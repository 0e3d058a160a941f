"""Dates and periods as people write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Integers
from symgmm.data.calendar import Note, Stamps, civil_dates, count_months, count_stamps, full_years, in_periods
from symgmm.data.readers.base import BadCell, excerpt
from symgmm.data.table import Periods

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: k for k, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:t|,? |:(?=\d\d:\d\d:))(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PARTS = {
    "y": r"(?P<year>\d{4})",
    "yy": r"(?P<year>\d{4}|\d\d)",
    "d": r"(?P<day>\d\d?)",
    "m": r"(?P<part>\d\d?)",
    "name": r"(?P<name>[a-z]{3,9})\.?",
    "th": r"(?:st|nd|rd|th|\.)?",
    "s": r"[-/. ]",
}
# Each form with its kind. In `either`, the day and the month may be the other way round. In `numbered`, the number
# after the year may be a month or a quarter.
_FORMS = [
    (kind, re.compile(form.format(**_PARTS), re.ASCII))
    for kind, form in [
        # `1990 1.5` is a year and a number.
        ("date", "(?![0-9]+ [0-9]+[.]){y}{s}{m}{s}{d}"),
        ("date", "{y}{s}?{name}{s}?{d}"),
        ("date", "(?P<year>3[2-9]|[4-9][0-9]){s}{m}{s}{d}"),
        ("date", "{d}{th}{s}?{name},?{s}?{yy}"),
        ("date", "{name}{s}{d}{th},?{s}{yy}"),
        ("either", "{d}{s} ?{m}{s} ?{yy}"),
        ("quarter", "{yy}[-/. :_]?q(?:tr)? ?{m}"),
        ("quarter", "q(?P<part>[0-9])[-/. :_]?{yy}"),
        ("quarter", "(?P<part>[0-9])q[-/. ]?{yy}"),
        ("half", "{y}[-/. :_]?[hs]{m}"),
        ("week", "{y}w{m}"),
        ("iso week", "{y}[- ]w{m}"),
        ("month", "{y}[-/. :_]?m{m}"),
        ("month", "{m}[-/.]{y}"),
        ("month", "{name},?{s}?'?{yy}"),
        ("month", "{y}{s}?{name}"),
        ("numbered", "{y}[-/:]{m}"),
    ]
]
_PER_YEAR = {"half": 2, "quarter": 4, "month": 12, "numbered": 12, "week": 53, "iso week": 53}
_EXAMPLES = "write times as in 1990, 1990Q1, 1990m1 or 1990-01-31"
# No time is written at greater length, so longer text is spared the patterns.
_LONGEST_TEXT = 60


class _Time(NamedTuple):
    """A parsed time. `part` is the month, or the quarter, half or week, as the `kind` of its form says.

    `clock` is the local time of day and `offset` that of its zone, both in microseconds.
    """

    kind: str
    year: int
    part: int
    day: int
    clock: int
    offset: int


def is_time(text: str) -> bool:
    return _parse_time(text) is not None


def in_years(text: str) -> float | None:
    """A time as a year with a fraction, to within a few days."""
    if (time := _parse_time(text)) is None:
        return None
    days = time.day - 1 + time.clock / 86_400e6
    return time.year + (time.part - 1) / _PER_YEAR.get(time.kind, 12) + days / 365.25


def _parse_time(text: str) -> _Time | None:
    if len(text) > _LONGEST_TEXT:
        return None
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    clock = offset = 0
    if found := _CLOCK.search(text):
        hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
        if hour > 24 or int(found[2]) > 59:
            return None
        clock = round((hour * 3600 + int(found[2]) * 60 + float(found[3] or 0)) * 1e6)
        offset = (int(found[6] or 0) * 60 + int(found[7] or 0)) * 60_000_000 * (-1 if found[5] == "-" else 1)
        text = text[: found.start()]
    for kind, form in _FORMS:
        if match := form.fullmatch(text):
            fields = match.groupdict()
            part = _MONTHS.get(fields["name"]) if "name" in fields else int(fields["part"])
            if part is not None:
                return _Time(kind, int(fields["year"]), part, int(fields.get("day", 1)), clock, offset)
    return None


def count_times(texts: Sequence[str], order: str | None, note: Note) -> Periods:
    """The periods of distinct texts. `order` is the option `dates`. Raises BadCell or UnevenTimes."""
    times = []
    for text in texts:
        if (time := _parse_time(text)) is None:
            raise BadCell(text, "which is not a date or a period", _EXAMPLES)
        times.append(time)
        if time.kind != times[0].kind and {time.kind, times[0].kind} != {"date", "either"}:
            raise BadCell(text, f"which is not the same kind of time as `{excerpt(texts[0])}`")
    years, parts, days, clocks, offsets = np.array([time[1:] for time in times], np.int64).T
    if np.any(short := years < 100):
        years[short] = full_years(years[short])
        first = int(np.argmax(short))
        note(f"has two-digit years: `{texts[first]}` is taken to be in {years[first]}")
    if times[0].kind in _PER_YEAR:
        return _count_parts(texts, times[0].kind, years, parts, note)

    def count(dates: Stamps) -> Periods:
        local = dates + clocks.astype("m8[us]")
        instants, firsts, position = np.unique(local - offsets.astype("m8[us]"), True, True)
        return count_stamps(local[firsts], instants).take(position)

    swap = np.array([time.kind == "either" for time in times])
    readings = {
        "dmy": civil_dates(years, parts, days),
        "mdy": civil_dates(years, np.where(swap, days, parts), np.where(swap, parts, days)),
    }
    return count(_choose_day_order(texts, readings, order, count, note))


def _count_parts(texts: Sequence[str], kind: str, years: Integers, parts: Integers, note: Note) -> Periods:
    """Times that are written as a year and one of its halves, quarters, months or weeks."""
    if np.any(wrong := (parts < 1) | (parts > _PER_YEAR[kind])):
        raise BadCell(texts[int(np.argmax(wrong))], "which is no period of a year", _EXAMPLES)
    if kind == "numbered" and parts.max() == 4 and years.min() < years.max() and len(np.unique(parts)) > 2:
        note(f"is read as quarters, since the number after the year never passes 4, as in `{texts[0]}`")
        kind = "quarter"
    if kind == "iso week" or (kind == "week" and parts.max() == 53):
        fourth_of_january = civil_dates(years, np.int64(1), np.int64(4)).astype(np.int64)
        return in_periods((fourth_of_january + 3) // 7 + parts, "week")
    if kind == "numbered":
        return count_months((years - 1970) * 12 + parts - 1)
    # Every year has 52 weeks in Stata, which writes 1990w1.
    return in_periods(years * min(_PER_YEAR[kind], 52) + parts, "half-year" if kind == "half" else kind)


def _choose_day_order(
    texts: Sequence[str],
    readings: dict[str, Stamps],
    order: str | None,
    count: Callable[[Stamps], Periods],
    note: Note,
) -> Stamps:
    """The dates with the day first or the month first, whichever the option or the column itself shows."""
    faults = {name: np.isnat(dates) for name, dates in readings.items()}
    best = order or min(faults, key=lambda name: faults[name].sum())
    first = "day" if best == "dmy" else "month"
    if faults[best].any():
        row = int(np.argmax(faults[best]))
        why = f"`dates = {order}` asks" if order else "the other cells have it"
        if all(fault[row] for fault in faults.values()):
            raise BadCell(texts[row], "which is no date")
        raise BadCell(texts[row], f"which is no date with the {first} first, as {why}")
    differ = readings["dmy"] != readings["mdy"]
    if order or not differ.any():
        return readings[best]
    row = int(np.argmax(differ))
    if not any(fault.any() for fault in faults.values()):
        monthly = [name for name, dates in readings.items() if _runs_by_months(dates)]
        if len(monthly) == 1:
            best = monthly[0]
        elif "." not in texts[row][:3]:
            # Points, as in 01.02.2020, would put the day first. The order is harmless if both give the same lags.
            steps = [count(dates).counts for dates in readings.values()]
            if np.ptp(steps[0] - steps[1]) == 0:
                return readings[best]
            both = " or ".join(str(dates[row]) for dates in readings.values())
            raise BadCell(texts[row], f"which may be {both}", "set the option `dates` to `dmy` or `mdy`")
    note(f"is read with the {'day' if best == 'dmy' else 'month'} first: `{texts[row]}` is {readings[best][row]}")
    return readings[best]


def _runs_by_months(dates: Stamps) -> bool:
    """Whether the dates are months or quarters that run into a new year. Read wrongly, they are days of January."""
    distinct = np.unique(dates)
    gaps = np.diff(distinct.astype("M8[M]").astype(np.int64))
    years = np.unique(distinct.astype("M8[Y]"))
    return len(years) > 1 and len(gaps) > 3 and gaps.min() > 0 and np.median(gaps) in (1, 3, 6)
