"""Numpy forms of the functions that overflow, cancel or hit a removable singularity when written naively.

Each works element by element, on arrays or on numpy's scalars. An `order` is a whole number, which may be a float.
"""

from __future__ import annotations

import math
from types import ModuleType

import numpy as np

from symgmm.arrays import Floats

_SQRT_2PI = math.sqrt(2 * math.pi)
# Bernoulli numbers over 2j(2j - 1): Stirling's series for log gamma, in odd powers of 1/x.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)
# Above this size, those four terms give `log_rising` more digits than the difference of log gammas does.
_STIRLING_ABOVE = 40
# Below this z, the log of 1 - exp(-exp(z)) is z - exp(z) / 2 to full precision.
_CLOGLOG_TAIL = -20
# Beyond this |z| the slope of that log is exactly 1 or 0, and further out its formula gives 0/0 or inf/inf.
_CLOGLOG_CLIP = 100
# Below this z, z + mills(z) loses digits, and this many terms of its asymptotic series take over.
_GAP_SERIES_BELOW = -10
_GAP_SERIES_TERMS = 28
# Taylor terms for the Box-Cox integral where |w| < 1; the next is below the rounding of the sum.
_BOXCOX_SERIES_TERMS = 19
# Below this |x|, log(1 + x) - x loses digits, and the Taylor series to x^8 takes over.
_LOG1P_SERIES_BELOW = 0.005
# Fisher's series converges within this many terms if the size is large, or mean / (mean + size) is small.
_FISHER_TERMS = 41
_FISHER_SIZE_ABOVE = 30
_FISHER_SHARE_BELOW = 0.4
# The trapezoid rule's step in log t, and the range outside which the integrand is negligible when mean / size is 0.
_LOG_T_STEP = 0.25
_LOG_T_FROM, _LOG_T_TO = -26, 4


def _scipy() -> ModuleType:
    """`scipy.special`, which is slow to import and which most models do not need."""
    import scipy.special

    return scipy.special


def logistic(z: Floats) -> Floats:
    return 1 / (1 + np.exp(-z))


def log_logistic(z: Floats) -> Floats:
    return np.minimum(z, 0) - np.log1p(np.exp(-np.abs(z)))


def log_cloglog(z: Floats) -> Floats:
    """log(1 - exp(-exp(z))), the log of a probability under the complementary log-log link."""
    rate = np.exp(z)
    return np.where(
        z < _CLOGLOG_TAIL, z - rate / 2, np.where(rate < 1, np.log(-np.expm1(-rate)), np.log1p(-np.exp(-rate)))
    )


def log_cloglog_slope(z: Floats) -> Floats:
    """exp(z) / (exp(exp(z)) - 1), which falls from 1 to 0."""
    rate = np.exp(np.clip(z, -_CLOGLOG_CLIP, _CLOGLOG_CLIP))
    return rate / np.expm1(rate)


def logit(p: Floats) -> Floats:
    return _scipy().logit(p)


def normcdf(z: Floats) -> Floats:
    return _scipy().ndtr(z)


def log_normcdf(z: Floats) -> Floats:
    return _scipy().log_ndtr(z)


def normpdf(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / _SQRT_2PI


def mills(z: Floats) -> Floats:
    """The inverse Mills ratio, normpdf(z) / normcdf(z)."""
    return 2 / _SQRT_2PI / _scipy().erfcx(-z / math.sqrt(2))


def _gap_series(count: int) -> list[int]:
    """z + mills(z) in odd powers of 1/z, for z far below 0. The coefficients follow from g' = 1 - (g - z) g."""
    series = [-1]
    for n in range(1, count):
        series.append(sum(series[j] * series[n - 1 - j] for j in range(n)) - (2 * n - 1) * series[-1])
    return series


_GAP_SERIES = _gap_series(_GAP_SERIES_TERMS)


def mills_gap(z: Floats, order: float = 0) -> Floats:
    """z + mills(z), or its derivative of that order; by the asymptotic series where the two cancel."""
    order = int(order)
    # The derivatives of the ratio m and of the gap g, by Leibniz's rule on m' = -m g and g' = m' + 1.
    ratios = [mills(z)]
    gaps = [z + ratios[0]]
    for k in range(order):
        products = (math.comb(k, j) * ratios[j] * gaps[k - j] for j in range(k + 1))
        ratios.append(-sum(products, np.zeros(())))
        gaps.append(ratios[-1] + (1 if k == 0 else 0))
    far = np.asarray(z < _GAP_SERIES_BELOW)
    if not far.any():
        return gaps[-1]
    inverse = 1 / np.asarray(z)[far]
    gap = np.array(gaps[-1])
    weights = [float(c * math.perm(2 * n + order, order)) for n, c in enumerate(_GAP_SERIES)]
    gap[far] = inverse * (-inverse) ** order * np.polyval(weights[::-1], inverse**2)
    return gap


def _not_negative(x: Floats) -> Floats:
    """NaN where x < 0. There the gamma function has poles and changes sign, and scipy's zeta takes time of order -x."""
    return np.where(x < 0, np.nan, x)[()]


def lgamma(x: Floats) -> Floats:
    return _scipy().gammaln(_not_negative(x))


def polygamma(x: Floats, order: float) -> Floats:
    x = _not_negative(x)
    if order == 0:
        return _scipy().digamma(x)
    return (-1) ** (int(order) + 1) * math.factorial(int(order)) * _scipy().zeta(order + 1, x)


def power_log(x: Floats, exponent: Floats, order: float) -> Floats:
    """x^exponent * log(x)^order, with its limit 0 at x = 0."""
    power = np.power(x, exponent)
    return power if order == 0 else np.where((x == 0) & (exponent > 0), 0.0, power * np.log(x) ** int(order))


def boxcox(x: Floats, power: Floats, order: float = 0) -> Floats:
    """(x^power - 1) / power, or its derivative of that order in `power`; smooth through 0.

    It equals log(x)^(order + 1) times the integral over (0, 1) of t^order * exp(t * w), with w = power * log(x).
    """
    order = int(order)
    log = np.log(x)
    w = power * log
    integral = np.where(w == 0, 1.0, np.expm1(w) / w)
    if order:
        exp_w = np.exp(w)
        for k in range(1, order + 1):
            integral = (exp_w - k * integral) / w
        # That recursion, from integration by parts, cancels where w is small.
        series: Floats | float = 0.0
        for k in reversed(range(_BOXCOX_SERIES_TERMS)):
            series = series * w + 1 / (math.factorial(k) * (k + order + 1))
        integral = np.where(np.abs(w) < 1, series, integral)
    at_zero = math.factorial(order) / np.power(-power, order + 1.0)
    return np.where((x == 0) & (power > 0), at_zero, log ** (order + 1) * integral)


def _log1p_excess(x: Floats) -> Floats:
    """log(1 + x) - x."""
    series = np.polyval([(-1) ** (k + 1) / k for k in range(8, 1, -1)], x) * x * x
    return np.where(np.abs(x) < _LOG1P_SERIES_BELOW, series, np.log1p(x) - x)


def log_rising(size: Floats, count: Floats, order: float) -> Floats:
    """lgamma(size + count) - lgamma(size) - count * log(size), or its derivative of that order in `size`.

    The three terms cancel as `size` grows, which is where a negative binomial nears the Poisson.
    """
    order = int(order)
    both = size + count

    def derivative_of_power(x: Floats, exponent: int) -> Floats:
        return math.prod(range(exponent, exponent - order, -1)) * np.power(x, float(exponent - order))

    if order == 0:
        direct = lgamma(both) - lgamma(size) - count * np.log(size)
        leading = size * _log1p_excess(count / size) + (count - 0.5) * np.log1p(count / size)
    else:
        of_log = (-1) ** (order - 1) * math.factorial(order - 1) / np.power(size, float(order))
        direct = polygamma(both, order - 1) - polygamma(size, order - 1) - count * of_log
        if order > 2:
            return direct
        first = _log1p_excess(count / size) + count / (2 * size * both)
        second = (count * count * both - count * (size + both) / 2) / (size * both) ** 2
        leading = first if order == 1 else second
    tail = sum(
        weight * (derivative_of_power(both, -2 * j - 1) - derivative_of_power(size, -2 * j - 1))
        for j, weight in enumerate(_STIRLING)
    )
    return np.where(size > _STIRLING_ABOVE, leading + tail, direct)


def negbin_size_information(mean: Floats, size: Floats) -> Floats:
    """Fisher information for the size of a negative binomial.

    It is E[trigamma(size) - trigamma(size + y)] - mean / (size * (size + mean)). Both parts are Laplace integrals of
    the generating function, summed here by the trapezoid rule in log t, which converges geometrically. They cancel near
    the Poisson, where the series of Fisher (1941) converges quickly instead.
    """
    share = mean / (mean + size)
    term = share / size
    series: Floats = np.zeros(())
    for j in range(1, _FISHER_TERMS + 1):
        term = term * share * j / (size + j)
        series = series + term / (j + 1)
    converged = (size > _FISHER_SIZE_ABOVE) | (share < _FISHER_SHARE_BELOW)
    if np.all(converged):
        return series
    largest_ratio = np.max(mean / size, where=np.isfinite(mean / size), initial=0)
    information: Floats | float = 0.0
    for log_t in np.arange(_LOG_T_FROM - np.log1p(largest_ratio), _LOG_T_TO, _LOG_T_STEP):
        t = np.exp(log_t) / size
        one_minus_exp = -np.expm1(-t)
        expected = t / one_minus_exp * -np.expm1(-size * np.log1p(mean * one_minus_exp / size))
        information = information + _LOG_T_STEP * t * np.exp(-size * t) * (expected + np.expm1(-mean * t))
    return np.where(converged, series, information)


def step(x: Floats, at_zero: float) -> Floats:
    return np.heaviside(x, at_zero)


def choose(condition: Floats, taken: Floats, otherwise: Floats) -> Floats:
    """`taken` where the condition is not 0, else `otherwise`. NaN spreads from the condition, not the unused branch."""
    return np.where(condition != 0, taken, otherwise) + 0 * condition


def gate(weight: Floats, value: Floats) -> Floats:
    """weight * value, with 0 * log(0) = 0."""
    return np.where((weight == 0) & np.isinf(value), 0.0, weight * value)
