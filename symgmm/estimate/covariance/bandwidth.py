"""Choose a HAC bandwidth, and prewhiten, as R's sandwich package does with equal weight on every series."""

from __future__ import annotations

import math

import numpy as np

from symgmm.algebra.hac_kernels import HacKernel
from symgmm.arrays import Floats, Integers
from symgmm.errors import EstimationError
from symgmm.estimate.covariance.smoothing import smooth
from symgmm.linalg import whitener

# An eigenvalue this close to 1 leaves the recolouring half its digits.
_UNIT_ROOT = 1e-8


def default_lags(unit_count: int) -> int:
    """⌊4 (n/100)^(2/9)⌋. It depends on n alone, which keeps statistics invariant."""
    return math.floor(4 * (unit_count / 100) ** (2 / 9) + 1e-9)


def followers(clock: Integers) -> Integers:
    """The rows that come one period after the row before them."""
    return np.flatnonzero(np.diff(clock) == 1) + 1


class Autoregression:
    """A VAR(1) with no constant, by least squares (Andrews and Monahan 1992)."""

    def __init__(self, rows: Floats, clock: Integers) -> None:
        self.later = followers(clock)
        self.clock, self.past = clock[self.later], rows[:, self.later - 1]
        inverse_root = whitener(self.past @ self.past.T) if np.isfinite(rows.sum()) else None
        if inverse_root is None:
            raise EstimationError("`prewhite` fails: the lagged moments are collinear, or too few periods are adjacent")
        self.projector = inverse_root.T @ (inverse_root @ self.past)
        self.coefficients = rows[:, self.later] @ self.projector.T
        self.residuals = rows[:, self.later] - self.coefficients @ self.past
        if np.abs(np.linalg.eigvals(self.coefficients) - 1).min() < _UNIT_ROOT:
            raise EstimationError("`prewhite` fails: the moments have a unit root")
        self.recolour = np.linalg.inv(np.eye(len(rows)) - self.coefficients)


def andrews(rows: Floats, clock: Integers, kernel: HacKernel) -> float:
    """The AR(1) plug-in of Andrews (1991)."""
    later = followers(clock)
    now, past = (part - part.mean(axis=1, keepdims=True) for part in (rows[:, later], rows[:, later - 1]))
    squares = np.sum(past * past, axis=1)
    rho = np.divide(np.sum(now * past, axis=1), squares, out=np.zeros(len(rows)), where=squares > 0)
    variances = np.mean((now - rho[:, None] * past) ** 2, axis=1)
    shares = (variances / variances.max()) ** 2 / (1 - rho) ** 4
    alphas = 4 * rho**2 / ((1 - rho) ** 4 if kernel.order == 2 else (1 - rho**2) ** 2)
    return kernel.constant * (len(clock) * (shares @ alphas) / shares.sum()) ** (1 / (2 * kernel.order + 1))


def newey_west(
    rows: Floats, clock: Integers, kernel: HacKernel, unit_count: int, prewhitened: bool, span: int
) -> float:
    """The rule of Newey and West (1994)."""
    assert kernel.pilot_rate is not None
    lags = min(span, math.floor((3 if prewhitened else 4) * (unit_count / 100) ** kernel.pilot_rate + 1e-9))
    summed = rows.sum(axis=0)
    spectrum = summed @ smooth(summed, clock, np.ones_like, lags)
    derivative = summed @ smooth(summed, clock, lambda lag: lag**kernel.order, lags)
    return kernel.constant * ((derivative / spectrum) ** 2 * unit_count) ** (1 / (2 * kernel.order + 1))
