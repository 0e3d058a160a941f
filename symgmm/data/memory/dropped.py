"""Account for the rows that are left out of the sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symgmm.data.time.ordering import Spacing
from symgmm.errors import DataError, add_notes, counted

OUTSIDE_SAMPLE = "outside `sample`"
ZERO_WEIGHT = "a weight of 0"


def count_dropped(
    reasons: Mapping[str, int], origin: str, rows: int, spacing: Spacing | None, warnings: Sequence[str] = ()
) -> dict[str, int]:
    """The reasons that dropped any of the table's `rows`, with their counts. Raises if no row is left.

    `spacing` is that of the whole table, if the model has lags. It and the `warnings` may explain an empty sample.
    """
    dropped = {reason: count for reason, count in reasons.items() if count}
    if sum(dropped.values()) != rows:
        return dropped
    finding = f"the sample is empty: {origin} has {counted(rows, 'row')}"
    advice = ""
    if dropped:
        finding += f" ({_why(dropped)})"
    if spacing is not None and spacing.gap != 1 and _unintended(dropped):
        finding += f". A lag needs an earlier row, but {spacing.finding}"
        advice = spacing.remedy
    error = DataError(finding, advice=advice)
    add_notes(error, warnings)
    raise error


def loss_warnings(
    dropped: Mapping[str, int], row_count: int, spacing: Spacing | None = None, lost_to_gaps: int = 0
) -> list[str]:
    """A warning where missing values cost more rows than are left, and one where gaps in time cost any."""
    unintended = _unintended(dropped)
    lost = sum(unintended.values())
    warnings = []
    if lost > row_count:
        warnings.append(f"most of the rows are lost, {lost:,} of {lost + row_count:,}: {_why(unintended)}")
    if spacing and lost_to_gaps:
        warnings.append(spacing.lost_rows(lost_to_gaps))
    return warnings


def dropped_note(dropped: Mapping[str, int], row_count: int) -> list[str]:
    """A note on the dropped rows, if there are any, for the error of a fit that failed."""
    lost = sum(dropped.values())
    return [f"{lost:,} of {lost + row_count:,} rows were dropped: {_why(dropped)}"] if lost else []


def _unintended(dropped: Mapping[str, int]) -> dict[str, int]:
    """The reasons other than those that the user chose, which are `sample` and a weight of 0."""
    return {reason: count for reason, count in dropped.items() if reason not in (OUTSIDE_SAMPLE, ZERO_WEIGHT)}


def _why(dropped: Mapping[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
