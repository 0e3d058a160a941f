"""What follows from any fit: small-sample laws, Wald, derived values, and the forms of the other statistics."""

from typing import NamedTuple

import numpy as np
from dense_calculus import derivative, inverse
from dense_covariance import dependence_of
from scipy import integrate, special, stats


class Statistic(NamedTuple):
    stat: float
    df: int
    pvalue: float


def chi2(stat, df):
    return Statistic(stat, df, special.chdtrc(df, max(stat, 0)))


def weighted_tail(x, weights):
    """P(Σ wᵢ χ²(1) > x), by integrating out the normal variable of the least weight."""
    least, *rest = sorted(weights)
    edge = np.sqrt(max(x, 0) / least)
    if not rest:
        return 2 * special.ndtr(-edge)

    def density(z):
        return np.sqrt(2 / np.pi) * np.exp(-z * z / 2) * weighted_tail(x - least * z * z, rest)

    return 2 * special.ndtr(-edge) + integrate.quad(density, 0, min(edge, 10), epsabs=1e-12, epsrel=1e-12)[0]


def quadratic(vector, matrix):
    return vector @ inverse(matrix) @ vector


def c_alpha(n, P, A, gradient, spread):
    """(3.19), for the gradient J'WD with covariance J'WIWJ and A = J'WJ; or D, I and J of an objective."""
    Q = P @ inverse(A)
    return chi2(n * quadratic(Q @ gradient, Q @ spread @ Q.T), len(P))


def lagrange(n, P, A, gradient, spread):
    size = np.sqrt(np.abs(np.diag(A)))
    multiplier = np.linalg.lstsq(P.T / size[:, None], gradient / size, rcond=None)[0]
    B, V = P @ inverse(A) @ P.T, inverse(A) @ spread @ inverse(A) / n
    return chi2(quadratic(B @ multiplier, P @ V @ P.T), len(P))


class DenseFit:
    """A subclass sets `theta` and `A`, calls `set_covariance`, and supplies `restricted_tests`."""

    loglik = None

    def __init__(self, draw):
        self.draw, self.options, self.n = draw, draw.options, len(draw.data["wt"])
        self.method, self.classical = draw.options["method"], draw.options["cov"] == "classical"
        self.w = draw.data["wt"] / draw.data["wt"].mean() if draw.cell["weights"] else np.ones(self.n)
        self.dependence = dependence_of(draw.data, draw.options, draw.order)
        self.overid, self.variance_params, self.weak = {}, {}, []

    def set_covariance(self, V, equations, corrected=False):
        """`equations` has the names of each one's parameters. `corrected` says that V already divides by n − p."""
        n, G = self.n, self.dependence.clusters
        self.V, self.df = V, None
        if self.options.get("small"):
            p = np.array([max(len(held) for held in equations if name in held) for name in self.draw.names])
            factor = G / (G - 1) * (n - 1) / (n - p) if G else n / (n - p)
            self.V = V if corrected else V * np.sqrt(np.outer(factor, factor))
            self.df = np.full(len(p), G - 1) if G else n - p

    def pvalues(self):
        ratio = np.abs(self.theta) / np.sqrt(np.diag(self.V))
        return 2 * (special.ndtr(-ratio) if self.df is None else special.stdtr(self.df, -ratio))

    def derive(self, function):
        slope = derivative(function, self.theta)
        return function(self.theta), np.sqrt(slope @ self.V @ slope)

    def wald(self, null):
        P = derivative(null.psi, self.theta)
        stat, df = quadratic(null.psi(self.theta), P @ self.V @ P.T), len(P)
        if self.df is None:
            return chi2(stat, df)
        return Statistic(stat, df, stats.f.sf(stat / df, df, self.df[P.any(0)].min()))

    def weighted(self, stat, P):
        weights = np.linalg.eigvals(self.n * P @ self.V @ P.T @ inverse(P @ inverse(self.A) @ P.T)).real
        return Statistic(stat, len(P), weighted_tail(stat, weights))

    def test(self, null):
        """The restricted estimate, and the statistics by name."""
        point, statistics = self.restricted_tests(null)
        return point, {"wald": self.wald(null), **statistics}
