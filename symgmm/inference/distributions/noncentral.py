"""The lower tail of the noncentral χ² distribution, and its inverses in the statistic and in the noncentrality.

scipy's `chndtr` returns 0 for many lower tails that a float can hold, and NaN at very large noncentralities, so the
tail is computed here, as a logarithm. Throughout, df ≥ 1, the noncentrality is finite and 0 < probability < 1.
"""

from __future__ import annotations

import math
import sys

import numpy as np

from symgmm.inference.distributions.central import ChiSquare
from symgmm.inference.distributions.quadratic_form import QuadraticForm

# From this noncentrality per degree of freedom on, the root of the variable is normal to 1e-11 wherever a float holds
# its tail: the neglected skewness adds about z³·df/λ^1.5.
_NORMAL_FROM = 1e11
# Where x(1 + λ) is below this, the power series in x equals its first term to rounding error.
_FIRST_TERM_ONLY = 1e-17
# Widens the bracket of a root, so that rounding cannot leave the root outside it.
_BRACKET_MARGIN = 1e-9


def lower_tail(x: float, df: float, noncentrality: float) -> float:
    """P(χ²(df, λ) ≤ x), with a relative error under 1e-10 down to underflow."""
    return math.exp(_log_lower_tail(x, df, noncentrality))


def lower_quantile(probability: float, df: int, noncentrality: float) -> float:
    """The x with P(χ²(df, λ) ≤ x) = probability, or 0 where that x underflows."""
    from scipy.optimize import brentq

    def excess(log_x: float) -> float:
        return _log_lower_tail(math.exp(log_x), df, noncentrality) - math.log(probability)

    # The variable is stochastically above the central one, C, and by the triangle inequality below (√λ + √C)².
    central = ChiSquare(df).critical(probability)
    low = math.log(max(central / 2, sys.float_info.min))
    high = 2 * math.log(math.sqrt(noncentrality) + math.sqrt(central) + 1) + _BRACKET_MARGIN
    return 0.0 if excess(low) >= 0 else math.exp(brentq(excess, low, high, xtol=1e-15, maxiter=500))


def noncentrality_at(probability: float, x: float, df: float) -> float:
    """The least λ ≥ 0 with P(χ²(df, λ) ≤ x) ≤ probability. The tail falls as λ grows, so this is 0 or a root."""
    from scipy.optimize import brentq
    from scipy.special import ndtri

    def excess(root: float) -> float:
        return _log_lower_tail(x, df, root * root) - math.log(probability)

    if excess(0.0) <= 0:
        return 0.0
    # The tail is at most Φ(√x − √λ).
    high = math.sqrt(x) * (1 + _BRACKET_MARGIN) + abs(float(ndtri(probability))) + 1
    if high * high == math.inf:
        return x
    return float(brentq(excess, 0.0, high, xtol=1e-15, maxiter=500)) ** 2


def _log_lower_tail(x: float, df: float, noncentrality: float) -> float:
    if x <= 0:
        return -math.inf
    if x == math.inf:
        return 0.0
    if x * (1 + noncentrality) < _FIRST_TERM_ONLY:
        return (df * (math.log(x) - math.log(2)) - noncentrality) / 2 - math.lgamma(df / 2 + 1)
    if noncentrality > _NORMAL_FROM * df:
        from scipy.special import log_ndtr

        distance = (x - noncentrality - (df - 1)) / (math.sqrt(x) + math.sqrt(noncentrality + df - 1))
        return float(log_ndtr(distance / math.sqrt(1 - (df - 1) / noncentrality / 2)))
    return QuadraticForm(np.ones(1), np.array([float(df)]), noncentrality).log_tails(x)[0]
