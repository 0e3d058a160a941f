"""The test of approximate validity of moment restrictions (Lavergne 2020, section 2)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from symgmm.display.document import Cell, Chart, Document, Facts, Heading, Number, Paragraph, Series
from symgmm.display.result import Result
from symgmm.errors import ModelError, counted
from symgmm.inference.distributions.central import ChiSquare
from symgmm.inference.distributions.noncentral import lower_quantile, lower_tail, noncentrality_at
from symgmm.inference.validity.checks import check_counts, check_nonnegative, check_settings
from symgmm.inference.validity.violation_view import ViolationView, percent
from symgmm.inference.validity.violations import Violations

# The evenly spaced points of each curve.
_EVEN_POINTS = 41
# The curves fall from 1 to 0 within a few 1/√n, which an even grid would step over in a large sample.
_TRANSITION = np.linspace(-4, 4, 33)


@dataclass(frozen=True, repr=False)
class Validity(Result):
    """A test of approximate validity (Lavergne 2020). Made by `Fit.validity` and `symgmm.validity`.

    The null is that the misspecification √(2D) of the moments is at least the tolerance, so a small p-value is evidence
    for the model.

    - `stat`: the statistic 2nD, for the estimated divergence D.
    - `df`: the number of overidentifying restrictions, m − p.
    - `nobs`: the sample size n.
    - `tolerance`: Δ, in standard deviations of the moments.
    - `alpha`: the significance level.
    - `divergence`: the Cressie-Read index of D, or None for a statistic that was typed in.
    - `noncentrality`: δ² = nΔ².
    - `pvalue`: the lower tail of χ²(df, δ²) at `stat`.
    - `critical_value`: the `alpha` quantile of that distribution. A smaller statistic rejects the null.
    - `valid`: whether the null is rejected.
    - `min_noncentrality`: δ²_inf (2.9), above which every δ² rejects the null.
    - `min_tolerance`: Δ_inf = √(δ²_inf/n), above which every tolerance rejects the null.
    - `violations`: the violations that a tolerance admits, if overidentifying `moments` were named, and else None.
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
    options: Mapping[str, object]
    warnings: Sequence[str]

    def power(self, distance: float) -> float:
        """P(χ²(df, n·distance²) < critical value): the chance of finding validity when √(2D) = distance (4.11)."""
        return self._tail(self.critical_value, check_nonnegative("distance", distance))

    @property
    def power_curve(self) -> dict[str, list[float]]:
        """The power against the true misspecification, from 0 to beyond Δ, as the lists `distance` and `power`."""
        distances = self._grid(self.critical_value, self.tolerance)
        return {"distance": distances, "power": [self._tail(self.critical_value, each) for each in distances]}

    @property
    def pvalue_curve(self) -> dict[str, list[float]]:
        """The p-value against the tolerance, from 0 to beyond Δ and Δ_inf, as the lists `tolerance` and `pvalue`."""
        tolerances = self._grid(self.stat, self.tolerance, self.min_tolerance)
        return {"tolerance": tolerances, "pvalue": [self._tail(self.stat, each) for each in tolerances]}

    @property
    def conclusion(self) -> str:
        """The outcome of the test, in one sentence."""
        level, tolerance, least = percent(self.alpha), percent(self.tolerance), percent(self.min_tolerance)
        if not self.valid:
            return (
                f"At the {level} level, the data do not show that the moments hold to within {tolerance} of a "
                f"standard deviation; they show it only for tolerances above {least}."
            )
        supported = f"any tolerance above {least}" if self.min_tolerance else "any tolerance, however small"
        return (
            f"At the {level} level, the data show that the moments hold to within {tolerance} of a standard "
            f"deviation, and would show it for {supported}."
        )

    def _tail(self, threshold: float, distance: float) -> float:
        return lower_tail(threshold, self.df, self.nobs * distance**2)

    def _grid(self, threshold: float, *marks: float) -> list[float]:
        """The distances at which to draw the lower tail at `threshold`. They include the `marks`."""
        end = 1.5 * max(marks)
        steep = (math.sqrt(max(threshold - self.df, 0)) + _TRANSITION) / math.sqrt(self.nobs)
        even = np.linspace(0, end, _EVEN_POINTS)
        points = np.concatenate([even, steep[(steep > 0) & (steep < end)], marks])
        return np.unique(points).tolist()

    def _view(self) -> ViolationView | None:
        from scipy.special import chdtri

        if self.violations is None:
            return None
        radius = math.sqrt(chdtri(self.df, self.alpha) / self.nobs)
        return ViolationView(self.violations, self.tolerance, self.min_tolerance, self.alpha, radius)

    def _content(self) -> dict[str, object]:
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
        levels = [(self.alpha, f"α = {percent(self.alpha)}")]
        marks = [(self.tolerance, "Δ")]
        power, pvalue = self.power_curve, self.pvalue_curve
        view = self._view()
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
    options: Mapping[str, object] = MappingProxyType({}),
    warnings: Sequence[str] = (),
) -> Validity:
    """Find validity when `stat`, 2n·D_γ, is below the α-quantile of χ²(df, nΔ²), with df = m − p and Δ = `tolerance`.

    That distribution is asymptotic, for misspecification of order 1/√n (Lavergne 2020, section 2.2).
    """
    df, nobs = check_counts(df, nobs)
    stat = check_nonnegative("statistic", stat)
    tolerance, alpha = check_settings(tolerance, alpha)
    if violations is not None and len(violations.labels) != df:
        raise ModelError(f"choose {counted(df, 'overidentifying moment')}, not {len(violations.labels)}")
    noncentrality = nobs * tolerance**2
    pvalue = lower_tail(stat, df, noncentrality)
    min_noncentrality = noncentrality_at(alpha, stat, df)
    if tolerance >= 1:
        warnings = [*warnings, f"a tolerance of {tolerance:g} is {tolerance:.0%}; 10% is written 0.1"]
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
        min_noncentrality=min_noncentrality,
        min_tolerance=math.sqrt(min_noncentrality / nobs),
        violations=violations,
        options=dict(options),
        warnings=tuple(warnings),
    )
