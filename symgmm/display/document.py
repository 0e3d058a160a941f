"""What a result shows, apart from any format. Every string is plain text, which each renderer escapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Literal, TypeAlias, TypeVar


@dataclass(frozen=True)
class Number:
    """A number in a cell. `style` sets its digits, and `pattern` wraps them, as "({})" does a standard error."""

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
    """A chart's points. `labels` annotates by index. `joined` is a line with its points, `area` a filled outline."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    kind: Literal["line", "points", "joined", "area"] = "line"
    labels: Sequence[tuple[int, str]] = ()


@dataclass(frozen=True)
class Chart:
    """One panel of a plot.

    `levels` and `marks` are labelled horizontal and vertical lines, and `bands` are shaded ranges of x. `ticks` are
    labelled places that replace the scale of x. Without a `y_label`, heights only keep the series apart, and no
    vertical axis is drawn.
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


DocumentBlock: TypeAlias = Heading | Paragraph | Facts | Grid | Formula | Code
Document: TypeAlias = Sequence[DocumentBlock]
Part = TypeVar("Part", bound=DocumentBlock | Chart)


def map_texts(parts: Sequence[Part], change: Callable[[str], str]) -> list[Part]:
    """The blocks or charts, with `change` applied to each plain text in them."""

    def visit(part: Any) -> Any:
        if isinstance(part, str):
            return change(part)
        if isinstance(part, list | tuple):
            return [visit(item) for item in part]
        if is_dataclass(part) and not isinstance(part, type | Number):
            plain = {name: value for name, value in vars(part).items() if name not in ("latex", "mathml", "kind")}
            return replace(part, **{name: visit(value) for name, value in plain.items()})
        return part

    return visit(parts)


def texts_in(parts: Sequence[DocumentBlock | Chart]) -> list[str]:
    """The texts that `map_texts` would change."""
    found: list[str] = []

    def keep(text: str) -> str:
        found.append(text)
        return text

    map_texts(parts, keep)
    return found
