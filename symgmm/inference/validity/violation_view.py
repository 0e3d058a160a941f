"""Admissible violations as numbers, tables and charts, at the sizes that a validity test gives them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.display.document import Cell, Chart, DocumentBlock, Grid, Heading, Paragraph, Series
from symgmm.inference.validity.violations import Violations

# Pairs multiply quickly, so only the first moments chosen are drawn. The tables cover them all.
_MOST_DRAWN = 4


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


class _Ellipsoid(NamedTuple):
    """The set (v − centre)'Σ⁻¹(v − centre) < radius², to be drawn. With no `centre` it lies around 0."""

    name: str
    radius: float
    centre: tuple[float, ...] | None = None


@dataclass(frozen=True)
class ViolationView:
    """The JSON, tables and charts of the violations admitted at `tolerance` and at `min_tolerance`.

    `confidence_radius` is √(χ²(m − p) critical value / n), for the confidence region of level 1 − `alpha`.
    """

    violations: Violations
    tolerance: float
    min_tolerance: float
    alpha: float
    confidence_radius: float

    def content(self) -> dict[str, object]:
        violations = self.violations
        return {
            "labels": violations.labels,
            "confidence_radius": self.confidence_radius,
            "moments": self._numbers(np.ones(len(violations.labels))),
            "correlations": None if violations.scales is None else self._numbers(np.array(violations.scales)),
        }

    def blocks(self) -> list[DocumentBlock]:
        labels, scales = self.violations.labels, self.violations.scales
        blocks: list[DocumentBlock] = [Heading("Admissible violations", 2), self._grid("moment", np.ones(len(labels)))]
        if scales is not None:
            blocks.append(self._grid("as a correlation", np.array(scales)))
        note = "Each bound holds on both sides of zero, with the parameters set by the moments not listed."
        if len(labels) > 1:
            note += " A bound is the reach of the whole ellipsoid; alone, the other violations are zero."
        return [*blocks, Paragraph(note)]

    def charts(self) -> list[Chart]:
        """An interval, an ellipse, or cuts of an ellipsoid; in correlations where these are known."""
        count = len(self.violations.labels)
        scales = np.array(self.violations.scales or [1.0] * count)
        if count == 1:
            return [self._interval(float(scales[0]))]
        return [self._ellipse(pair, scales) for pair in combinations(range(min(count, _MOST_DRAWN)), 2)]

    def _numbers(self, scales: Floats) -> dict[str, Floats | None]:
        """The figures for each moment, divided by its scale."""
        violations = self.violations
        return {
            "covariance": np.array(violations.covariance) / np.outer(scales, scales),
            "estimates": None if violations.estimates is None else np.array(violations.estimates) / scales,
            "bounds": violations.bounds(self.tolerance) / scales,
            "bounds_alone": violations.bounds_alone(self.tolerance) / scales,
            "min_bounds": violations.bounds(self.min_tolerance) / scales,
            "min_bounds_alone": violations.bounds_alone(self.min_tolerance) / scales,
        }

    def _grid(self, title: str, scales: Floats) -> Grid:
        labels, numbers = self.violations.labels, self._numbers(scales)
        headers = {
            "estimates": "estimate",
            "bounds": "bound at Δ",
            "bounds_alone": "alone at Δ",
            "min_bounds": "bound at Δ_inf",
            "min_bounds_alone": "alone at Δ_inf",
        }
        if len(labels) == 1:
            del headers["bounds_alone"], headers["min_bounds_alone"]
        columns = {header: column for key, header in headers.items() if (column := numbers[key]) is not None}
        rows: list[list[Cell]] = [
            [label, *(float(column[row]) for column in columns.values())] for row, label in enumerate(labels)
        ]
        return Grid([title, *columns], rows)

    def _regions(self) -> list[_Ellipsoid]:
        regions = [_Ellipsoid(f"admitted by Δ = {percent(self.tolerance)}", self.tolerance)]
        if self.min_tolerance > 0:
            regions.append(_Ellipsoid(f"confirmed at Δ_inf = {percent(self.min_tolerance)}", self.min_tolerance))
        if self.violations.estimates is not None:
            name = f"{percent(1 - self.alpha)} confidence region"
            regions.append(_Ellipsoid(name, self.confidence_radius, self.violations.estimates))
        return regions

    def _axis(self, position: int) -> str:
        return f"{'correlation' if self.violations.scales else 'mean'}: {self.violations.labels[position]}"

    def _interval(self, scale: float) -> Chart:
        regions = self._regions()
        series = []
        for position, (name, radius, centre) in enumerate(regions):
            middle = centre[0] / scale if centre else 0.0
            half_width = float(self.violations.bounds(radius)[0]) / scale
            height = float(len(regions) - position)
            ends = [middle - half_width, middle + half_width]
            series.append(Series(name, ends, [height, height], labels=[(0, f"{ends[0]:.3g}"), (1, f"{ends[1]:.3g}")]))
        if self.violations.estimates is not None:
            series.append(Series("estimate", [self.violations.estimates[0] / scale], [1.0], "points"))
        return Chart("Admissible violations", self._axis(0), "", series, marks=[(0.0, "")])

    def _ellipse(self, pair: tuple[int, int], scales: Floats) -> Chart:
        violations = self.violations
        units = scales[list(pair)]
        series = []
        for position, (name, radius, centre) in enumerate(self._regions()):
            x, y = (violations.outline(radius, pair, centre) / units).T.tolist()
            if x:
                series.append(Series(name, x, y, "line" if position else "area"))
        is_cut = len(violations.labels) > 2
        if violations.estimates is not None and not is_cut:
            x, y = (np.array([violations.estimates]) / units).T.tolist()
            series.append(Series("estimate", x, y, "points"))
        title = "Admissible violations" + (", with the others at zero" if is_cut else "")
        return Chart(title, self._axis(pair[0]), self._axis(pair[1]), series, levels=[(0.0, "")], marks=[(0.0, "")])
