"""The χ², F, weighted χ², normal and t distributions of statistics under the null. A `level` is a confidence level."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symgmm.arrays import Floats
from symgmm.inference.distributions.quadratic_form import QuadraticForm

# Weights are computed eigenvalues, so a zero may arrive slightly negative.
_WEIGHT_ROUNDING = 1e-8
# Below this multiple of the largest weight, the lower tail is lost in rounding 1.
_NEGLIGIBLE = 1e-34


@dataclass(frozen=True)
class ChiSquare:
    """χ²(df), for df > 0."""

    df: int

    @property
    def name(self) -> str:
        return f"χ²({self.df})"

    def tail(self, x: float) -> float:
        """P(X > x)."""
        from scipy.special import chdtrc

        return 1.0 if x <= 0 else float(chdtrc(self.df, x))

    def critical(self, level: float) -> float:
        """The x with P(X ≤ x) = level."""
        from scipy.special import gammaincinv

        return 2 * float(gammaincinv(self.df / 2, level))


@dataclass(frozen=True)
class FDistribution:
    """The distribution of df · F(df, denominator), so that statistics go in and come out on the Wald scale."""

    df: int
    denominator: int

    @property
    def name(self) -> str:
        return f"F({self.df}, {self.denominator})"

    def tail(self, x: float) -> float:
        """P(F > x/df)."""
        from scipy.special import fdtrc

        if x == math.inf:
            return 0.0
        return 1.0 if x <= 0 else float(fdtrc(self.df, self.denominator, x / self.df))

    def critical(self, level: float) -> float:
        """The x with P(F ≤ x/df) = level."""
        from scipy.special import fdtri

        return self.df * float(fdtri(self.df, self.denominator, level))


@dataclass(frozen=True)
class Mixture:
    """Σ wᵢ χ²(1) with independent terms and w ≥ 0, which a criterion difference follows under an inefficient weight."""

    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        finite = len(self.weights) > 0 and all(map(math.isfinite, self.weights))
        if not finite or min(self.weights) < -_WEIGHT_ROUNDING * max(self.weights):
            raise ValueError(f"a mixture needs finite weights that are not negative, and got {self.weights}")

    @property
    def df(self) -> int:
        return len(self.weights)

    @property
    def name(self) -> str:
        return f"weighted χ²({self.df})"

    def tail(self, x: float) -> float:
        """P(X > x), by numerical inversion, with a relative error near 1e-13 down to underflow."""
        if math.isnan(x):
            return math.nan
        if not self._scale:
            return float(x <= 0)
        relative = float(x) / self._scale
        return 1.0 if relative < _NEGLIGIBLE else math.exp(self._form.log_tails(relative)[1])

    def critical(self, level: float) -> float:
        """The x with P(X ≤ x) = level, for a level in (0, 1)."""
        from scipy.optimize import brentq

        if not self._scale:
            return 0.0
        # Solve in the smaller tail, which keeps its relative accuracy.
        in_lower_tail = level < 0.5
        target = math.log(level) if in_lower_tail else math.log1p(-level)

        def excess(log_x: float) -> float:
            lower, upper = self._form.log_tails(math.exp(log_x))
            return (lower if in_lower_tail else upper) - target

        # In units of the largest weight, X is at least χ²(1), and by Chernoff's bound passes `high` once in 1e21.
        low, high = ChiSquare(1).critical(level) / 2, 2 * self._form.mean + 200
        return self._scale * math.exp(brentq(excess, math.log(low), math.log(high), xtol=1e-14))

    @cached_property
    def _scale(self) -> float:
        return float(max(self.weights))

    @cached_property
    def _form(self) -> QuadraticForm:
        relative = np.array(self.weights, dtype=float) / self._scale
        weights, counts = np.unique(relative[relative > 0], return_counts=True)
        return QuadraticForm(weights, counts.astype(float))


NullDistribution: TypeAlias = ChiSquare | FDistribution | Mixture


def two_sided(z: ArrayLike, df: ArrayLike | None = None) -> Floats:
    """The p-value P(|Z| > |z|), elementwise. Z is standard normal, or given `df` has Student's t distribution."""
    from scipy.special import ndtr, stdtr

    below = -np.abs(z)
    return 2 * (ndtr(below) if df is None else stdtr(df, below))


def two_sided_critical(level: ArrayLike, df: ArrayLike | None = None) -> Floats:
    """The two-sided critical value c with P(|Z| ≤ c) = level, elementwise, for Z as in `two_sided`."""
    from scipy.special import ndtri, stdtrit

    tail = np.subtract(1, level) / 2
    return np.abs(ndtri(tail) if df is None else stdtrit(df, tail))
