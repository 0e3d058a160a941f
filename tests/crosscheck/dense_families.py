"""The linear exponential families, each with its further parameter η."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln


class Family(NamedTuple):
    loss: Callable  # −A(m) − C(m) y
    constant: Callable  # B(y), at the η below
    variance: Callable
    eta: float = 1
    eta_of: Callable | None = None  # from a mean and a variance, for QGPML


def binomial(trials):
    return Family(
        lambda y, m, eta: -y * np.log(m / eta) - (eta - y) * np.log(1 - m / eta),
        lambda y, eta: gammaln(eta + 1) - gammaln(y + 1) - gammaln(eta - y + 1),
        lambda m, eta: m * (1 - m / eta),
        trials,
    )


def negbin(size):
    return Family(
        lambda y, m, eta: (eta + y) * np.log(1 + m / eta) - y * np.log(m / eta),
        lambda y, eta: gammaln(y + eta) - gammaln(eta) - gammaln(y + 1),
        lambda m, eta: m + m**2 / eta,
        size,
        lambda m, variance: m**2 / (variance - m),
    )


NORMAL = Family(
    lambda y, m, eta: (y - m) ** 2 / (2 * eta),
    lambda y, eta: np.full(len(y), -np.log(2 * np.pi) / 2),
    lambda m, eta: eta * np.ones_like(m),
    eta_of=lambda m, variance: variance,
)
POISSON = Family(lambda y, m, eta: m - y * np.log(m), lambda y, eta: -gammaln(y + 1), lambda m, eta: m)
GAMMA = Family(
    lambda y, m, eta: eta * (np.log(m) + y / m),
    lambda y, eta: 0 * y,
    lambda m, eta: m**2 / eta,
    eta_of=lambda m, variance: m**2 / variance,
)
INVERSE_GAUSSIAN = Family(lambda y, m, eta: y / (2 * m**2) - 1 / m, lambda y, eta: 0 * y, lambda m, eta: m**3)
