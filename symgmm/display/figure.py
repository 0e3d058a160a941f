"""A figure that a notebook shows once. Importing this loads matplotlib."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure


class ChartFigure(Figure):
    """A notebook shows the value of a cell, and then each figure that pyplot still has open."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        """IPython calls this whenever it shows the figure, and then draws it as it does any other."""
        if self.canvas.manager is not None:
            from matplotlib import pyplot

            # Closing would take a window or a widget away.
            if "inline" in pyplot.get_backend():
                pyplot.close(self)
