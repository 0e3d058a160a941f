"""Account for the rows that are left out of the sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symgmm.data.time.ordering import Spacing
from symgmm.errors import DataError, counted

OUTSIDE_SAMPLE = "outside `sample`"
ZERO_WEIGHT = "a weight of 0"


def count_dropped(
    reasons: Mapping[str, int], origin: str, rows: int, spacing: Spacing | None, warnings: Sequence[str] = ()
) -> dict[str, int]:
    """The reasons that dropped any of the table's rows. Raises if none is left.

    `spacing` is that of the whole table, if the model has lags.
    """
    dropped = {reason: count for reason, count in reasons.items() if count}
    if sum(dropped.values()) == rows:
        message = f"the sample is empty: {origin} has {counted(rows, 'row')}" + (f" ({_why(dropped)})" * bool(dropped))
        if spacing is not None and spacing.gap != 1 and _unasked(dropped):
            message += f". A lag needs an earlier row, but {spacing.finding}{spacing.advice}"
        raise DataError("; ".join([message, *warnings]))
    return dropped


def loss_warnings(
    dropped: Mapping[str, int], row_count: int, spacing: Spacing | None = None, lost_to_gaps: int = 0
) -> list[str]:
    """A warning where missing values cost more rows than are left, and one where gaps in time cost any."""
    unasked = _unasked(dropped)
    lost = sum(unasked.values())
    warnings = (
        [f"most of the rows are lost, {lost:,} of {lost + row_count:,}: {_why(unasked)}"] if lost > row_count else []
    )
    return [*warnings, spacing.lost_rows(lost_to_gaps)] if spacing and lost_to_gaps else warnings


def dropped_note(dropped: Mapping[str, int], row_count: int) -> list[str]:
    """For a failure, which the loss of rows may explain."""
    lost = sum(dropped.values())
    return [f"{lost:,} of {lost + row_count:,} rows were dropped: {_why(dropped)}"] if lost else []


def _unasked(dropped: Mapping[str, int]) -> dict[str, int]:
    return {reason: count for reason, count in dropped.items() if reason not in (OUTSIDE_SAMPLE, ZERO_WEIGHT)}


def _why(dropped: Mapping[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
