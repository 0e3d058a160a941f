"""Numpy forms of the functions that overflow, cancel or hit a removable singularity when written naively."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_SQRT_2PI = math.sqrt(2 * math.pi)
# Bernoulli numbers over 2j(2j - 1): Stirling's series for log gamma, in odd powers of 1/x.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def _scipy() -> Any:
    import scipy.special

    return scipy.special


def logistic(z: Any) -> Any:
    return 1 / (1 + np.exp(-z))


def log_logistic(z: Any) -> Any:
    return np.minimum(z, 0) - np.log1p(np.exp(-np.abs(z)))


def log_cloglog(z: Any) -> Any:
    """log(1 - exp(-exp(z))), the log of a probability under the complementary log-log link."""
    rate = np.exp(z)
    return np.where(z < -20, z - rate / 2, np.where(rate < 1, np.log(-np.expm1(-rate)), np.log1p(-np.exp(-rate))))


def log_cloglog_slope(z: Any) -> Any:
    """exp(z) / (exp(exp(z)) - 1), which falls from 1 to 0."""
    rate = np.exp(np.clip(z, -100, 100))
    return rate / np.expm1(rate)


def logit(p: Any) -> Any:
    return _scipy().logit(p)


def normcdf(z: Any) -> Any:
    return _scipy().ndtr(z)


def log_normcdf(z: Any) -> Any:
    return _scipy().log_ndtr(z)


def normpdf(z: Any) -> Any:
    return np.exp(-z * z / 2) / _SQRT_2PI


def mills(z: Any) -> Any:
    """The inverse Mills ratio, normpdf(z) / normcdf(z)."""
    return 2 / _SQRT_2PI / _scipy().erfcx(-z / math.sqrt(2))


def _gap_series(count: int) -> list[int]:
    """z + mills(z) in odd powers of 1/z, for z far below 0. The coefficients follow from g' = 1 - (g - z) g."""
    series = [-1]
    for n in range(1, count):
        series.append(sum(series[j] * series[n - 1 - j] for j in range(n)) - (2 * n - 1) * series[-1])
    return series


_GAP_SERIES = _gap_series(28)


def mills_gap(z: Any, order: Any = 0) -> Any:
    """z + mills(z), or its derivative of that order; by the asymptotic series where the two cancel."""
    order, ratios = int(order), [mills(z)]
    gaps = [z + ratios[0]]
    for k in range(order):
        ratios.append(-sum(math.comb(k, j) * ratios[j] * gaps[k - j] for j in range(k + 1)))
        gaps.append(ratios[-1] + (k == 0))
    far = np.asarray(z < -10)
    if not far.any():
        return gaps[-1]
    inverse, gap = 1 / np.asarray(z)[far], np.array(gaps[-1])
    weights = [float(c * math.perm(2 * n + order, order)) for n, c in enumerate(_GAP_SERIES)]
    gap[far] = inverse * (-inverse) ** order * np.polyval(weights[::-1], inverse**2)
    return gap


def _not_negative(x: Any) -> Any:
    """Below 0 the gamma function has poles and changes sign, and scipy's zeta takes time in proportion to -x."""
    return np.where(x < 0, np.nan, x)[()]


def lgamma(x: Any) -> Any:
    return _scipy().gammaln(_not_negative(x))


def polygamma(x: Any, order: Any) -> Any:
    x = _not_negative(x)
    if order == 0:
        return _scipy().digamma(x)
    return (-1) ** (int(order) + 1) * math.factorial(int(order)) * _scipy().zeta(order + 1, x)


def power_log(x: Any, exponent: Any, order: Any) -> Any:
    """x^exponent * log(x)^order, with its limit 0 at x = 0."""
    power = np.power(x, exponent)
    return power if order == 0 else np.where((x == 0) & (exponent > 0), 0.0, power * np.log(x) ** int(order))


def boxcox(x: Any, power: Any, order: Any = 0) -> Any:
    """(x^power - 1) / power, or its derivative of that order in `power`; smooth through 0.

    It equals log(x)^(order + 1) times the integral over (0, 1) of t^order * exp(t * w), with w = power * log(x).
    """
    order, log = int(order), np.log(x)
    w = power * log
    integral = np.where(w == 0, 1.0, np.expm1(w) / w)
    if order:
        grown, series = np.exp(w), 0.0
        for k in range(1, order + 1):
            integral = (grown - k * integral) / w
        for k in range(18, -1, -1):
            series = series * w + 1 / (math.factorial(k) * (k + order + 1))
        integral = np.where(np.abs(w) < 1, series, integral)
    at_zero = math.factorial(order) / np.power(-power, order + 1.0)
    return np.where((x == 0) & (power > 0), at_zero, log ** (order + 1) * integral)


def _log1p_excess(x: Any) -> Any:
    """log(1 + x) - x."""
    series = np.polyval([(-1) ** (k + 1) / k for k in range(8, 1, -1)], x) * x * x
    return np.where(np.abs(x) < 0.005, series, np.log1p(x) - x)


def log_rising(size: Any, count: Any, order: Any) -> Any:
    """lgamma(size + count) - lgamma(size) - count * log(size), or its derivative of that order in `size`.

    The three terms cancel as `size` grows, which is where a negative binomial nears the Poisson.
    """
    order, both = int(order), size + count

    def derivative_of_power(x: Any, exponent: int) -> Any:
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
    return np.where(size > 40, leading + tail, direct)


def negbin_size_information(mean: Any, size: Any) -> Any:
    """Fisher information for the size of a negative binomial.

    It is E[trigamma(size) - trigamma(size + y)] - mean / (size * (size + mean)). Both parts are Laplace integrals of
    the generating function, summed here by the trapezoid rule in log t, which converges geometrically. They cancel near
    the Poisson, where the series of Fisher (1941) converges quickly instead.
    """
    share, term, series = mean / (mean + size), mean / (mean + size) / size, 0.0
    for j in range(1, 42):
        term = term * share * j / (size + j)
        series = series + term / (j + 1)
    settled = (size > 30) | (share < 0.4)
    if np.all(settled):
        return series
    spacing, information = 0.25, 0.0
    for log_t in np.arange(-26 - np.log1p(np.max(mean / size, where=np.isfinite(mean / size), initial=0)), 4, spacing):
        t = np.exp(log_t) / size
        gone = -np.expm1(-t)
        expected = t / gone * -np.expm1(-size * np.log1p(mean * gone / size))
        information = information + spacing * t * np.exp(-size * t) * (expected + np.expm1(-mean * t))
    return np.where(settled, series, information)


def step(x: Any, at_zero: Any) -> Any:
    return np.heaviside(x, at_zero)


def choose(condition: Any, taken: Any, otherwise: Any) -> Any:
    """The branch not taken leaks no NaN, but an undefined condition does."""
    return np.where(condition != 0, taken, otherwise) + 0 * condition


def gate(weight: Any, value: Any) -> Any:
    """weight * value, with 0 * log(0) = 0."""
    return np.where((weight == 0) & np.isinf(value), 0.0, weight * value)
