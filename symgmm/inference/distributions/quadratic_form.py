"""Both tails of a positive quadratic form in normal variables, by inverting its moment generating function.

For Q = Σ wⱼ χ²(νⱼ), with max w = 1 and a noncentrality λ on a term of weight 1, the cumulant function is

    K(s) = −½ Σ νⱼ log(1 − 2wⱼs) + λs/(1 − 2s),

and (1/2πi) ∫ exp(K(s) − sx) ds/s, taken upwards, is P(Q > x) if the path crosses the real axis in (0, ½) and
−P(Q ≤ x) if it crosses below 0. Through the saddle point the integrand does not cancel, so the smaller tail keeps its
relative accuracy however small it is. The path is a hyperbola, on which the trapezoid rule converges geometrically.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats

# Every factor of the integrand decays along rays at 45° to 90° from the real axis, whatever the weights. Asymptotes
# midway leave a strip of half-width π/8, so the rule's error is near exp(−π²/(4·step)).
_STEP = 1 / 20
_LEAN = math.tan(math.pi / 8)
_NODES = np.arange(0, 8, _STEP)
_PATH = _LEAN * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_RULE = (_LEAN * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * np.where(_NODES == 0, 0.5, 1) * _STEP / math.pi
# The exponential of anything below this is 0 as a float.
_LOG_UNDERFLOW = -800


@dataclass(frozen=True)
class QuadraticForm:
    """Q = Σ wⱼ χ²(νⱼ). The `weights` w lie in (0, 1], with the largest equal to 1. The `dfs` ν are at least 1."""

    weights: Floats
    dfs: Floats
    noncentrality: float = 0.0

    @property
    def mean(self) -> float:
        return float(self.dfs @ self.weights) + self.noncentrality

    def log_tails(self, x: float) -> tuple[float, float]:
        """log P(Q ≤ x) and log P(Q > x), for x above 1e-100. An upper tail that no float holds may be −inf."""
        if self.mean / 2 - x / 4 < _LOG_UNDERFLOW:  # Chernoff's bound at s = ¼
            return 0.0, -math.inf
        direct = self._log_integral(x, self._saddle(x))
        other = math.log1p(-math.exp(direct))
        return (direct, other) if x < self.mean else (other, direct)

    def _slope(self, s: float) -> float:
        """K'(s)."""
        return float(self.dfs @ (self.weights / (1 - 2 * s * self.weights))) + self.noncentrality / (1 - 2 * s) ** 2

    def _saddle(self, x: float) -> float:
        """The root of K'(s) − 1/s = x: negative for x below the mean, and in (0, ½) otherwise."""
        from scipy.optimize import brentq

        if x < self.mean:
            sign = -1
            near, far = 0.5 / x, (self.dfs.sum() + 2 + self.noncentrality) / x
        else:
            sign = 1
            near, far = 0.125 / self.mean, 0.5 - 0.5 / (x + 5)

        def gradient(log_size: float) -> float:
            s = sign * math.exp(log_size)
            return self._slope(s) - 1 / s - x

        return sign * math.exp(brentq(gradient, math.log(near), math.log(far), xtol=1e-9))

    def _log_integral(self, x: float, saddle: float) -> float:
        """The log of the tail on the saddle's side. Only the upper half of the path is summed, by symmetry."""
        gap = 1 - 2 * saddle
        rates = 2 * self.weights / (1 - 2 * saddle * self.weights)
        shift = self.noncentrality / (2 * gap)
        width = (float(self.dfs @ rates**2) / 2 + 8 * shift / gap**2 + saddle**-2) ** -0.5
        z = width * _PATH
        real, imaginary = np.outer(z.real, rates), np.outer(z.imag, rates)
        # Σ ν log(1 − rate·z) in real arithmetic, which is faster than numpy's complex log and accurate near 0.
        logs = np.log1p(real * (real - 2) + imaginary**2) @ self.dfs / 2
        logs = logs - 1j * (np.arctan2(imaginary, 1 - real) @ self.dfs)
        top = 2 * z / gap
        # The linear terms are gathered into one, so that the noncentrality cancels once and not at every node.
        drift = self._slope(saddle) - x - float(self.dfs @ rates) / 2
        exponent = shift * top**2 / (1 - top) + drift * z - logs / 2
        area = float((np.exp(exponent) / (1 + z / saddle) @ _RULE).imag)
        peak = -float(self.dfs @ np.log1p(-2 * saddle * self.weights)) / 2
        peak += saddle / gap * (self.noncentrality - x + 2 * saddle * x)
        return peak + math.log(area * width / abs(saddle))
