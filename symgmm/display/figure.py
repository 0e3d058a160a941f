"""A figure that a notebook shows once. Importing this loads matplotlib."""

from __future__ import annotations

from matplotlib.figure import Figure


class ChartFigure(Figure):
    """Leaves pyplot when a notebook shows it. Else it would show twice: as a cell's value, and as an open figure."""

    def _repr_mimebundle_(self, **_: object) -> None:
        """IPython calls this whenever it shows the figure, and then draws it as it does any other."""
        if self.canvas.manager is not None:
            from matplotlib import pyplot

            # Closing would take a window or a widget away.
            if "inline" in pyplot.get_backend():
                pyplot.close(self)
