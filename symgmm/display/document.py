"""What a result shows, apart from any format. Every string is plain text, which each renderer escapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Literal, TypeAlias


@dataclass(frozen=True)
class Number:
    """`style` sets the digits. `pattern` wraps them, as in "({})" for a standard error."""

    value: float
    style: Literal["estimate", "statistic", "pvalue", "percent"] = "estimate"
    pattern: str = "{}"


# A bare float is an estimate. None and NaN show as no value.
Cell: TypeAlias = str | int | float | Number | None


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Facts:
    """Labelled values, one a line."""

    pairs: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Grid:
    """A table whose first column labels the rows. A rule is drawn above each row whose index is in `breaks`."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    breaks: Sequence[int] = ()


@dataclass(frozen=True)
class Formula:
    """One formula in three notations. `latex` and `mathml` come from our printers, which escape users' names.

    `lines` lay the text out in two dimensions, as for a matrix.
    """

    text: str
    latex: str
    mathml: str = ""
    lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Series:
    """`labels` annotates points by index. `joined` is a line with its points, and `area` a filled outline."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    kind: Literal["line", "points", "joined", "area"] = "line"
    labels: Sequence[tuple[int, str]] = ()


@dataclass(frozen=True)
class Chart:
    """`levels` and `marks` are labelled horizontal and vertical lines; `bands` are shaded ranges of x.

    Without a `y_label`, heights only keep the series apart, and no vertical axis is drawn.
    `ticks` are labelled places that replace the scale of x.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    levels: Sequence[tuple[float, str]] = ()
    marks: Sequence[tuple[float, str]] = ()
    bands: Sequence[tuple[float, float]] = ()
    log_x: bool = False
    log_y: bool = False
    ticks: Sequence[tuple[float, str]] = ()


Block: TypeAlias = Heading | Paragraph | Facts | Grid | Formula | Code
Document: TypeAlias = Sequence[Block]


def reworded(part: Any, change: Callable[[str], str]) -> Any:
    """A document, a chart or any part of one, with each plain text changed."""
    if isinstance(part, str):
        return change(part)
    if isinstance(part, list | tuple):
        return [reworded(item, change) for item in part]
    if is_dataclass(part) and not isinstance(part, type | Number):
        plain = {name: value for name, value in vars(part).items() if name not in ("latex", "mathml", "kind")}
        return replace(part, **{name: reworded(value, change) for name, value in plain.items()})
    return part


def texts_in(part: Any) -> list[str]:
    """The texts that `reworded` would change."""
    found: list[str] = []

    def keep(text: str) -> str:
        found.append(text)
        return text

    reworded(part, keep)
    return found
