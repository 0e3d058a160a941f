"""Draw charts with matplotlib, which is an optional extra."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symgmm.display.cells import code_point, one_line
from symgmm.display.document import Chart, Series, map_texts, texts_in
from symgmm.display.files import FilePath, write_whole
from symgmm.errors import SymgmmError, listing

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

_INCHES = (6.4, 4.0)
_DPI = 150
_KINDS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tiff")
# The grey of reference lines.
_GUIDE = "0.55"
# Lines differ in more than colour, for print.
_DASHES = ("-", "--", "-.")
# Labels hold users' names, in which `$` and `_` mean nothing.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def plot(charts: Sequence[Chart], path: FilePath | None, warn: Callable[[str], None]) -> Figure:
    """A figure with a panel for each chart, saved in the format of the path's suffix. With no path, pyplot holds it."""
    _require_matplotlib()
    from matplotlib.text import Text

    from symgmm.display import fonts

    kind = Path(path or "").suffix[1:].lower() or "png"
    if kind not in _KINDS:
        raise SymgmmError(f"cannot draw a `.{kind}` file", advice=f"the formats are {listing(_KINDS, len(_KINDS))}")
    files, missing = fonts.fallbacks(fonts.lacking(one_line("".join(texts_in(charts)))))
    if missing:
        named = listing([f"{character} {code_point(character)}" for character in sorted(missing)], 12, "")
        warn(
            f"no installed font has {named}, so the plot shows the numbers in brackets instead; "
            "install a font that has them, such as one of the Noto family, and plot again"
        )
        charts = map_texts(charts, lambda text: "".join(code_point(c) if c in missing else c for c in text))
    figure = _figure(charts, in_pyplot=path is None)
    if files:
        for label in figure.findobj(Text):
            label.set_fontproperties(fonts.WithFallbacks(label.get_fontproperties(), files))
    if path is not None:
        write_whole(path, _encoded(figure, kind))
    return figure


def svg(chart: Chart) -> str:
    """An `<svg>` element to set in a page. It refers to nothing outside itself, and is the same on every run."""
    _require_matplotlib()
    from symgmm.display.svg import element

    return element(_figure([chart], in_pyplot=False))


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise SymgmmError("plots need matplotlib", advice="install it with `pip install matplotlib`") from None


def _encoded(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    if kind in ("jpg", "jpeg"):
        from PIL import Image

        # Matplotlib changes its global settings while it writes a JPEG.
        picture = Image.open(io.BytesIO(_encoded(figure, "png"))).convert("RGBA")
        opaque = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")
        opaque.save(buffer, "jpeg", dpi=(_DPI, _DPI))
    else:
        figure.savefig(buffer, format=kind, dpi=_DPI)
    return buffer.getvalue()


def _figure(charts: Sequence[Chart], in_pyplot: bool) -> Figure:
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from symgmm.display.figure import ChartFigure

    create: Callable[..., Figure] = ChartFigure
    if in_pyplot:
        from matplotlib import pyplot

        create = partial(pyplot.figure, FigureClass=ChartFigure)
    layout = ConstrainedLayoutEngine(h_pad=0.12, w_pad=0.12)
    figure = create(figsize=(_INCHES[0], _INCHES[1] * len(charts)), layout=layout)
    for axes, chart in zip(figure.subplots(len(charts), squeeze=False).flat, charts, strict=True):
        _draw(axes, chart)
    return figure


def _draw(axes: Axes, chart: Chart) -> None:
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    handles = [_series(axes, series, k) for k, series in enumerate(chart.series)]
    for y, label in chart.levels:
        axes.axhline(y, color=_GUIDE, linestyle=":", linewidth=0.9)
        _annotate(axes, label, (1, y), (-3, 3), xycoords=("axes fraction", "data"), ha="right")
    for x, label in chart.marks:
        axes.axvline(x, color=_GUIDE, linestyle=":", linewidth=0.9)
        _annotate(axes, label, (x, 1), (3, -3), xycoords=("data", "axes fraction"), va="top")
    left, right = axes.get_xlim()
    for low, high in chart.bands:
        if low < right and high > left:
            axes.axvspan(max(low, left), min(high, right), color="C0", alpha=0.12, linewidth=0)
    if chart.ticks:
        _ticks(axes, chart.ticks)
    axes.set_xlim(left, right)
    axes.set_title(one_line(chart.title), loc="left", wrap=False, **_LITERAL)
    axes.set_xlabel(one_line(chart.x_label), **_LITERAL)
    axes.set_ylabel(one_line(chart.y_label), **_LITERAL)
    axes.spines[["top", "right"]].set_visible(False)
    if not chart.y_label:
        axes.yaxis.set_visible(False)
        axes.spines["left"].set_visible(False)
        axes.set_ymargin(0.25)
    named = [(handle, series.name) for handle, series in zip(handles, chart.series, strict=True) if series.name]
    if len(handles) > 1 and named:
        # Names are set afterwards, since a legend drops those that start with an underscore.
        legend = _legend_below(axes, [handle for handle, _ in named])
        for text, (_, name) in zip(legend.get_texts(), named, strict=True):
            text.set(text=one_line(name), **_LITERAL)


def _ticks(axes: Axes, ticks: Sequence[tuple[float, str]]) -> None:
    """Label these places on the x axis. Passing labels to `set_xticks` would change the global warning filters."""
    from matplotlib.ticker import FixedFormatter

    axes.set_xticks([x for x, _ in ticks])
    axes.set_xticks([], minor=True)
    axes.xaxis.set_major_formatter(FixedFormatter([one_line(label) for _, label in ticks]))
    for label in axes.get_xticklabels():
        label.set(**_LITERAL)


def _legend_below(axes: Axes, handles: Sequence[Artist]) -> Legend:
    """A legend with placeholder names, under the axis label, where it hides nothing that is drawn."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(axes.transAxes, axes.figure.figure, y=-34, units="points")
    return axes.legend(
        handles,
        ["name"] * len(handles),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=2,
        frameon=False,
        fontsize="small",
    )


def _series(axes: Axes, series: Series, position: int) -> Artist:
    colour, dashes = f"C{position}", _DASHES[position % len(_DASHES)]
    for index, label in series.labels:
        _annotate(axes, label, (series.x[index], series.y[index]), (0, 5), ha="center")
    if series.kind == "area":
        return axes.fill(series.x, series.y, color=colour, alpha=0.3)[0]
    style = {"points": "o", "line": dashes, "joined": f"o{dashes}"}[series.kind]
    return axes.plot(series.x, series.y, style, color=colour, markersize=4)[0]


def _annotate(axes: Axes, label: str, at: tuple[float, float], offset: tuple[int, int], **placing: Any) -> None:
    axes.annotate(one_line(label), at, offset, textcoords="offset points", fontsize="small", **placing, **_LITERAL)
