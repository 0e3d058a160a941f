"""The test of approximate validity of moment restrictions (Lavergne 2020, section 2)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from symgmm.display.document import Cell, Chart, Document, Facts, Heading, Number, Paragraph, Series
from symgmm.display.result import Result
from symgmm.errors import ModelError, counted
from symgmm.inference.distributions.central import ChiSquare
from symgmm.inference.distributions.noncentral import lower_quantile, lower_tail, noncentrality_at
from symgmm.inference.validity.checks import check_counts, check_settings, check_size
from symgmm.inference.validity.violation_view import ViolationView, percent
from symgmm.inference.validity.violations import Violations

_EVEN_POINTS = 41
# The curves turn within a few 1/√n of one distance, which an even grid would step over in a large sample.
_TURN = np.linspace(-4, 4, 33)


@dataclass(frozen=True, repr=False)
class Validity(Result):
    """The null is that the misspecification √(2D) is at least `tolerance`, Δ; `valid` says that it is rejected.

    `min_noncentrality` is δ²_inf (2.9), and `min_tolerance` is Δ_inf = √(δ²_inf/n): every larger tolerance is valid.
    """

    stat: float
    df: int
    nobs: int
    tolerance: float
    alpha: float
    divergence: float | None
    noncentrality: float
    pvalue: float
    critical_value: float
    valid: bool
    min_noncentrality: float
    min_tolerance: float
    violations: Violations | None
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def power(self, distance: float) -> float:
        """P(χ²(df, n·distance²) < critical value): the chance of finding validity when √(2D) = distance (4.11)."""
        return self._tail(self.critical_value, check_size("distance", distance))

    @property
    def power_curve(self) -> dict[str, list[float]]:
        """The lists `distance` and `power`, from a correct model to one beyond the tolerance."""
        distances = self._grid(self.critical_value, self.tolerance)
        return {"distance": distances, "power": [self._tail(self.critical_value, each) for each in distances]}

    @property
    def pvalue_curve(self) -> dict[str, list[float]]:
        """The lists `tolerance` and `pvalue`, from zero to beyond both Δ and Δ_inf."""
        tolerances = self._grid(self.stat, self.tolerance, self.min_tolerance)
        return {"tolerance": tolerances, "pvalue": [self._tail(self.stat, each) for each in tolerances]}

    @property
    def conclusion(self) -> str:
        level, tolerance, least = percent(self.alpha), percent(self.tolerance), percent(self.min_tolerance)
        if not self.valid:
            return (
                f"At the {level} level, the data do not show that the moments hold to within {tolerance} of a "
                f"standard deviation; they show it only for tolerances above {least}."
            )
        reach = f"any tolerance above {least}" if self.min_tolerance else "any tolerance, however small"
        return (
            f"At the {level} level, the data show that the moments hold to within {tolerance} of a standard "
            f"deviation, and would show it for {reach}."
        )

    def _tail(self, threshold: float, distance: float) -> float:
        return lower_tail(threshold, self.df, self.nobs * distance**2)

    def _grid(self, threshold: float, *marks: float) -> list[float]:
        end = 1.5 * max(marks)
        turn = (math.sqrt(max(threshold - self.df, 0)) + _TURN) / math.sqrt(self.nobs)
        even = np.linspace(0, end, _EVEN_POINTS)
        points = np.concatenate([even, turn[(turn > 0) & (turn < end)], marks])
        return np.unique(points).tolist()

    def _view(self) -> ViolationView | None:
        from scipy.special import chdtri

        if self.violations is None:
            return None
        radius = math.sqrt(chdtri(self.df, self.alpha) / self.nobs)
        return ViolationView(self.violations, self.tolerance, self.min_tolerance, self.alpha, radius)

    def _content(self) -> dict[str, Any]:
        keys = ["stat", "df", "nobs", "pvalue", "critical_value", "valid", "min_noncentrality", "min_tolerance"]
        keys += ["tolerance", "alpha", "divergence", "noncentrality", "conclusion", "power_curve", "pvalue_curve"]
        view = self._view()
        return {
            **{key: getattr(self, key) for key in keys},
            "law": f"noncentral {ChiSquare(self.df).name}",
            "violations": view.content() if view else None,
        }

    def _document(self) -> Document:
        facts: list[tuple[str, Cell]] = [
            ("observations", self.nobs),
            ("overidentifying restrictions", self.df),
            ("tolerance Δ", percent(self.tolerance)),
            ("noncentrality δ² = nΔ²", Number(self.noncentrality, "statistic")),
            ("statistic", Number(self.stat, "statistic")),
            (f"valid below ({percent(self.alpha)} critical value)", Number(self.critical_value, "statistic")),
            ("p-value", Number(self.pvalue, "pvalue")),
            ("power if the moments hold exactly", Number(self.power(0), "percent")),
            ("least noncentrality δ²_inf", Number(self.min_noncentrality, "statistic")),
            ("least tolerance Δ_inf", percent(self.min_tolerance)),
        ]
        if self.divergence is not None:
            facts.insert(0, ("Cressie-Read index", f"{self.divergence:g}"))
        view = self._view()
        details = view.blocks() if view else []
        return [Heading("Test of approximate validity"), Facts(facts), *details, Paragraph(self.conclusion)]

    def _charts(self) -> Sequence[Chart]:
        levels, marks = [(self.alpha, f"α = {percent(self.alpha)}")], [(self.tolerance, "Δ")]
        power, pvalue, view = self.power_curve, self.pvalue_curve, self._view()
        return [
            Chart(
                "Power of the validity test",
                "true misspecification, in standard deviations",
                "probability of finding validity",
                [Series("power", power["distance"], power["power"])],
                levels,
                marks,
            ),
            Chart(
                "P-value against the tolerance",
                "tolerance, in standard deviations",
                "p-value",
                [Series("p-value", pvalue["tolerance"], pvalue["pvalue"])],
                levels,
                [*marks, (self.min_tolerance, "Δ_inf")] if self.min_tolerance else marks,
            ),
            *(view.charts() if view else []),
        ]


def approximate_validity(
    stat: float,
    df: int,
    nobs: int,
    tolerance: float = 0.1,
    alpha: float = 0.05,
    *,
    divergence: float | None = None,
    violations: Violations | None = None,
    options: Mapping[str, Any] = MappingProxyType({}),
    warnings: Sequence[str] = (),
) -> Validity:
    """Find validity when `stat`, 2n·D_γ, is below the α-quantile of χ²(df, nΔ²), with df = m − p and Δ = `tolerance`.

    The law is asymptotic, and holds for misspecification of order 1/√n (Lavergne 2020, section 2.2).
    """
    df, nobs = check_counts(df, nobs)
    stat = check_size("statistic", stat)
    tolerance, alpha = check_settings(tolerance, alpha)
    if violations is not None and len(violations.labels) != df:
        raise ModelError(f"choose {counted(df, 'overidentifying moment')}, not {len(violations.labels)}")
    noncentrality = nobs * tolerance**2
    pvalue, least = lower_tail(stat, df, noncentrality), noncentrality_at(alpha, stat, df)
    return Validity(
        stat=stat,
        df=df,
        nobs=nobs,
        tolerance=tolerance,
        alpha=alpha,
        divergence=divergence,
        noncentrality=noncentrality,
        pvalue=pvalue,
        critical_value=lower_quantile(alpha, df, noncentrality),
        valid=pvalue < alpha,
        min_noncentrality=least,
        min_tolerance=math.sqrt(least / nobs),
        violations=violations,
        options=dict(options),
        warnings=(
            *warnings,
            *[f"a tolerance of {tolerance:g} is {tolerance:.0%}; 10% is written 0.1"] * (tolerance >= 1),
        ),
    )
