"""A figure as an `<svg>` element whose text the browser sets. Importing this loads matplotlib.

`savefig` is not used: to keep text as text, and ids the same on each run, it needs settings that all threads share.
"""

from __future__ import annotations

import hashlib
import io
import re
from typing import Literal

from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from symgmm.display.fonts import lacking

_POINTS_PER_INCH = 72
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_FAMILIES = "'DejaVu Sans', Verdana, Helvetica, Arial, sans-serif"
_TAG = re.compile("<[^>]*>")
_ID = re.compile(r'( id="|href="#|url\(#)([^")]*)')


class _Renderer(RendererSVG):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: bool | Literal["TeX"]
    ) -> tuple[float, float, float]:
        # A dash is as wide as a Chinese character, and is measured without a warning about missing glyphs.
        measured = s.translate(dict.fromkeys(map(ord, lacking(s)), "—"))
        return super().get_text_width_height_descent(measured, prop, ismath)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: bool | Literal["TeX"] = False,
        mtext: Text | None = None,
    ) -> None:
        if ismath:
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        # Anchored as it is aligned, since the browser's font may be wider or narrower.
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "left"]
        attributes = {
            "x": f"{share * self.get_text_width_height_descent(s, prop, False)[0]:.2f}",
            "transform": f"translate({x:.2f} {y:.2f}) rotate({-angle:g})",
            "text-anchor": anchor,
            "font-family": _FAMILIES,
            "font-size": f"{prop.get_size_in_points():g}",
            "fill": to_hex(gc.get_rgb()),
        }
        self.writer.element("text", s, attrib=attributes)
        return None


class _Canvas(FigureCanvasSVG):
    """The layout measures text with the renderer that draws it."""

    renderer: _Renderer

    def get_renderer(self) -> _Renderer:
        return self.renderer


def element(figure: Figure) -> str:
    buffer = io.StringIO()
    canvas = _Canvas(figure)
    figure.set_dpi(_POINTS_PER_INCH)
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    canvas.renderer = _Renderer(width, height, buffer, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    figure.draw(canvas.renderer)
    canvas.renderer.finalize()
    text = buffer.getvalue()
    return _with_own_ids(text[text.index("<svg") :])


def _with_own_ids(text: str) -> str:
    """The SVG with ids that depend on the picture alone. Matplotlib's are random, or repeat between figures."""
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    numbers: dict[str, int] = {}

    def renamed(prefix: str) -> str:
        def number(found: re.Match[str]) -> str:
            return f"{found[1]}{prefix}{numbers.setdefault(found[2], len(numbers))}"

        return _TAG.sub(lambda tag: _ID.sub(number, tag[0]), text)

    return renamed(f"c{hashlib.sha256(renamed('').encode()).hexdigest()[:10]}-")
