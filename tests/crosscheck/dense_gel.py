"""The dual of GEL: Lavergne's (6.13)."""

import numpy as np
from dense_calculus import inverse

INDICES = {"el": 0, "et": 1, "hd": 0.5}


def conjugate(y, index):
    """The convex conjugate of the Cressie-Read function, and its first two derivatives."""
    if index == 1:
        return np.expm1(y), np.exp(y), np.exp(y)
    if index == 2:
        return y + y**2 / 2, 1 + y, np.ones_like(y)
    base = 1 + (index - 1) * y
    base = np.where(base.real > 0, base, np.nan)
    slope = base ** (1 / (index - 1))
    return -np.log(base) if index == 0 else (slope * base - 1) / index, slope, slope / base


def multipliers(terms, index):
    """Damped Newton steps, for terms whose first column is 1. None where there is no maximum."""

    def dual(t):
        return t[0] - conjugate(terms @ t, index)[0].mean()

    t = np.zeros(terms.shape[1])
    for _ in range(60):
        _, first, second = conjugate(terms @ t, index)
        slope = np.eye(len(t))[0] - first @ terms / len(terms)
        try:
            step = inverse(terms.T * second @ terms / len(terms)) @ slope
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(step).all():
            break
        if abs(step @ slope) < 1e-18:
            return t + step
        while not dual(t + step) >= dual(t) - 1e-14 and step.any():
            step = step / 2
        t = t + step
    return None


class Divergence:
    """Twice the divergence for each row of the data, as a function of the parameters."""

    def __init__(self, rows, dependence, index):
        self.rows, self.dependence, self.index = rows, dependence, index
        self.factor, self.point, self.t = dependence.gel_factor(), None, None

    def __call__(self, theta):
        rows = self.rows(theta)
        pooled = self.dependence.pool(rows)
        terms = np.column_stack([np.ones(len(pooled)), pooled])
        # By the envelope theorem, a complex step in θ may leave the multipliers where they are.
        if not np.array_equal(theta.real, self.point):
            self.point, self.t = theta.real.copy(), multipliers(terms.real, self.index)
        if self.t is None:
            return np.inf
        return 2 * self.factor * (self.t[0] - conjugate(terms @ self.t, self.index)[0]).sum() / len(rows)
