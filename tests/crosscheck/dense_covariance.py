"""Every covariance of the rows is a'Kb/n, where K weighs each pair of rows."""

from itertools import combinations

import numpy as np
from scipy import signal, sparse, special


def quadratic_spectral(x):
    z = 6 * np.pi * np.maximum(x, 1e-3) / 5
    return np.where(x == 0, 1, 3 * (np.sin(z) / z - np.cos(z)) / z**2)


def bessel_window(j, bandwidth):
    z = 6 * np.pi * np.maximum(j, 1e-9) / (5 * bandwidth)
    return 2 * special.j1(z) / z


KERNELS = {
    "bartlett": lambda x: np.maximum(1 - x, 0),
    "parzen": lambda x: np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3),
    "qs": quadratic_spectral,
    "truncated": lambda x: 1.0 * (x <= 1),
    "tukey": lambda x: (x <= 1) * (1 + np.cos(np.pi * x)) / 2,
}
# GEL's moving averages, by lag and bandwidth (Smith 2011). A box that ends within a period covers part of it.
WINDOWS = {
    "bartlett": lambda j, bandwidth: np.clip((bandwidth + 1) / 2 - j, 0, 1),
    "parzen": lambda j, bandwidth: np.maximum(1 - 2 * j / bandwidth, 0),
    "qs": bessel_window,
}


class Independent:
    clusters = None

    def spread(self, rows):
        """K times the rows."""
        return rows

    def pool(self, rows):
        """The terms that GEL reweights."""
        return rows

    def gel_factor(self):
        return 1


class Clustered(Independent):
    def __init__(self, columns):
        self.clusters = min(len(np.unique(column)) for column in columns)
        self.members = []
        for count in range(1, len(columns) + 1):
            for chosen in combinations(columns, count):
                code = np.unique(np.ravel_multi_index(chosen, [c.max() + 1 for c in chosen]), return_inverse=True)[1]
                dummies = sparse.csr_array((np.ones(len(code)), (code, np.arange(len(code)))))
                self.members.append(((-1) ** (count + 1), dummies, dummies.T.tocsr()))

    def spread(self, rows):
        return sum(sign * (back @ (dummies @ rows)) for sign, dummies, back in self.members)

    def pool(self, rows):
        return self.members[0][1] @ rows


class Serial(Independent):
    def __init__(self, unit, period, kernel, bandwidth):
        self.unit, self.period, self.kernel, self.bandwidth = unit, period, kernel, bandwidth
        self.lags = np.abs(np.arange(-period.max(), period.max() + 1))
        self.weights = KERNELS[kernel](self.lags / bandwidth)

    def convolve(self, weights, rows):
        """On a table of units by periods, with zeros in the gaps."""
        table = np.zeros((self.unit.max() + 1, self.period.max() + 1, rows.shape[1]), rows.dtype)
        table[self.unit, self.period] = rows
        weights = weights[self.lags <= self.lags[weights != 0].max()]
        # Real and imaginary parts go as separate columns, or rounding would swamp the complex step.
        summed = signal.fftconvolve(table.view(float), weights[None, :, None], "same", axes=1)
        return np.ascontiguousarray(summed[self.unit, self.period]).view(rows.dtype)

    def spread(self, rows):
        return self.convolve(self.weights, rows)

    def pool(self, rows):
        return self.convolve(WINDOWS[self.kernel](self.lags, self.bandwidth), rows)

    def gel_factor(self):
        """Smith's k₂/(B k₁²), with each row's window as the ends and the gaps cut it."""
        window, ones = WINDOWS[self.kernel](self.lags, self.bandwidth), np.ones((len(self.unit), 1))
        return self.convolve(window**2, ones).sum() / (self.pool(ones) ** 2).sum()


def dependence_of(data, options, order):
    """`order` is the columns of `panel` or `time`, or none for the order of the rows."""
    if options["cov"] == "cluster":
        return Clustered([data[name] for name in options["cluster"]])
    if options["cov"] != "hac":
        return Independent()
    n = len(data["wt"])
    unit = data[order[0]] if len(order) == 2 else np.zeros(n, int)
    period = data[order[-1]] - data[order[-1]].min() if order else np.arange(n)
    bandwidth = options.get("bandwidth", options.get("lags", int(4 * (n / 100) ** (2 / 9))) + 1)
    return Serial(unit, period, options.get("kernel", "bartlett"), bandwidth)


def covariance(dependence, a, b, center):
    if center:
        a, b = a - a.mean(0), b - b.mean(0)
    return a.T @ dependence.spread(b) / len(a)
