"""Criteria and restrictions given by formulas, which meet the solver's interface with no model and no data."""

import numpy as np

from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.solver.state import SearchState
from symgmm.estimate.solver.surface import Surface


class Box:
    """A parameter space whose coordinates are the parameters themselves."""

    basis = inverse_basis = None

    def __init__(self, count, low=-np.inf, high=np.inf, units=100):
        self.low, self.high = np.full(count, low, float), np.full(count, high, float)
        self.row_count = self.unit_count = units
        self.regressor_sizes = np.ones(count)
        self.binding = self

    def magnitudes(self, theta):
        return np.abs(theta)

    def from_basis(self, step):
        return step

    def to_basis(self, change):
        return change


class Toy:
    """Keeps every point at which it was expanded in `visited`."""

    is_quadratic = False
    max_iterations = 500

    def __init__(self, count, **box):
        self.evaluator = Box(count, **box)
        self.precision = np.sqrt(self.evaluator.unit_count)
        self.visited = []

    def expand(self, theta, exact):
        self.visited.append(theta)
        found = self.expansion(theta, exact)
        return found if np.isfinite(found.value + found.gradient.sum() + found.hessian_root.sum()) else None

    def value(self, theta):
        found = self.expand(theta, False)
        return np.inf if found is None else found.value


class Squares(Toy):
    """|r|²/2. `hessians` gives one for each residual; without it the solver gets gradients only."""

    def __init__(self, count, residuals, jacobian, hessians=None, **box):
        super().__init__(count, **box)
        self.residuals, self.jacobian, self.hessians = residuals, jacobian, hessians

    def expansion(self, theta, exact):
        r, root = np.array(self.residuals(theta), float), np.array(self.jacobian(theta), float)
        remainder = np.tensordot(r, self.hessians(theta), 1) if exact and self.hessians else None
        return Expansion(r @ r / 2, r @ root, root, root, self.precision, 1e-11, r, remainder)


class Smooth(Toy):
    """Any function. As for a likelihood, the root is that of the Hessian with its eigenvalues made positive."""

    def __init__(self, count, function, gradient, hessian, **box):
        super().__init__(count, **box)
        self.function, self.gradient, self.hessian = function, gradient, hessian

    def expansion(self, theta, exact):
        values, vectors = np.linalg.eigh(np.nan_to_num(self.hessian(theta)))
        root, remainder = np.sqrt(np.abs(values))[:, None] * vectors.T, 2 * vectors * np.minimum(values, 0) @ vectors.T
        gradient = np.array(self.gradient(theta), float)
        return Expansion(self.function(theta), gradient, root, root, self.precision, 1e-6, None, remainder)


def linear(matrix, target, **box):
    """|Aθ - b|²/2."""
    matrix = np.array(matrix, float)
    return Squares(matrix.shape[1], lambda theta: matrix @ theta - target, lambda _: matrix, **box)


def distance_to(point, **box):
    return linear(np.eye(len(point)), np.array(point, float), **box)


def rosenbrock(units=(1, 1), **box):
    """Half of Rosenbrock's function of θ / units, whose minimum is 0 at θ = units."""
    units = np.array(units, float)

    def residuals(theta):
        x, y = theta / units
        return [10 * (y - x**2), 1 - x]

    return Squares(
        2,
        residuals,
        lambda theta: np.array([[-20 * theta[0] / units[0], 10], [-1, 0]]) / units,
        lambda _: np.array([[[-20 / units[0] ** 2, 0], [0, 0]], np.zeros((2, 2))]),
        **box,
    )


def double_well():
    """(x² - 1)²/4 + y²/2, with minima at (±1, 0) and a saddle at the origin."""
    return Smooth(
        2,
        lambda t: (t[0] ** 2 - 1) ** 2 / 4 + t[1] ** 2 / 2,
        lambda t: [t[0] ** 3 - t[0], t[1]],
        lambda t: np.diag([3 * t[0] ** 2 - 1, 1]),
    )


def fading(slope=(1, 0), across=(0, 1)):
    """exp(-slope'θ) + (across'θ - 1)²/2, which falls for ever, as a separated likelihood does."""
    a, b = np.array(slope, float), np.array(across, float)
    return Smooth(
        2,
        lambda t: np.exp(-a @ t) + (b @ t - 1) ** 2 / 2,
        lambda t: -np.exp(-a @ t) * a + (b @ t - 1) * b,
        lambda t: np.exp(-a @ t) * np.outer(a, a) + np.outer(b, b),
    )


class Quadric:
    """One restriction, θ'Qθ/2 + a'θ = level."""

    def __init__(self, hessian, slope):
        self.hessian, self.slope = np.array(hessian, float), np.array(slope, float)

    def linearised(self, theta, level):
        value = theta @ self.hessian @ theta / 2 + self.slope @ theta - level
        return np.array([value]), (self.hessian @ theta + self.slope)[None]

    def curvature(self, theta, weights, level):
        return weights[0] * self.hessian


def plane(normal, level, low=-np.inf):
    count = len(normal)
    return Surface(Quadric(np.zeros((count, count)), normal), level, np.full(count, low), np.full(count, np.inf))


def circle(squared_radius=1.0):
    return Surface(Quadric(2 * np.eye(2), [0, 0]), squared_radius, np.full(2, -np.inf), np.full(2, np.inf))


def state_at(criterion, theta, surface=None):
    theta = np.array(theta, float)
    return SearchState(criterion, theta, criterion.expand(theta, False), surface)
