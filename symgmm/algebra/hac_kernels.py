"""The HAC kernels, in one table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats

# Near 0 the quadratic spectral kernel's closed form cancels, and this many Taylor terms reach full precision.
_QS_SERIES_BELOW = 0.5
_QS_SERIES_TERMS = 8


@dataclass(frozen=True)
class HacKernel:
    """A HAC kernel: `weight` is k(x) for x = lag / bandwidth >= 0, and is 0 beyond `support`.

    The optimal bandwidth is `constant` * (alpha(order) n)^(1 / (2 order + 1)) (Andrews 1991). Newey and West (1994)
    take alpha from a number of lags that grows as n^`pilot_rate`. `window` takes the lags 0, 1, ... and a bandwidth,
    and gives the smoothing weights for GEL's moments whose autocorrelation is this kernel (Smith 2011).
    """

    weight: Callable[[Floats], Floats]
    order: int
    constant: float
    support: float = 1.0
    pilot_rate: float | None = None
    window: Callable[[Floats, float], Floats] | None = None


def _parzen(x: Floats) -> Floats:
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)


def _quadratic_spectral(x: Floats) -> Floats:
    z = 6 * np.pi * x / 5
    near, far = np.minimum(z, _QS_SERIES_BELOW), np.maximum(z, _QS_SERIES_BELOW)
    series = sum((-1) ** k * 6 * (k + 1) / math.factorial(2 * k + 3) * near ** (2 * k) for k in range(_QS_SERIES_TERMS))
    return np.where(z < _QS_SERIES_BELOW, series, 3 * (np.sin(far) / far - np.cos(far)) / far**2)


def _bessel_window(lags: Floats, bandwidth: float) -> Floats:
    from scipy.special import j1

    z = 6 * np.pi * lags / (5 * bandwidth)
    return np.divide(2 * j1(z), z, out=np.ones_like(z), where=z > 0)


HAC_KERNELS: dict[str, HacKernel] = {
    "bartlett": HacKernel(
        lambda x: 1 - x, 1, 1.1447, pilot_rate=2 / 9, window=lambda lags, width: np.clip((width + 1) / 2 - lags, 0, 1)
    ),
    "parzen": HacKernel(
        _parzen, 2, 2.6614, pilot_rate=4 / 25, window=lambda lags, width: np.maximum(1 - 2 * lags / width, 0)
    ),
    "qs": HacKernel(_quadratic_spectral, 2, 1.3221, math.inf, 2 / 25, _bessel_window),
    "truncated": HacKernel(np.ones_like, 2, 0.6611),
    "tukey": HacKernel(lambda x: (1 + np.cos(np.pi * x)) / 2, 2, 1.7462),
}
