"""Derivatives by complex step, and a minimiser. Parameters are in units that make them about 1."""

import numpy as np

TINY = 1e-30


class NoReference(Exception):
    """The reference has no answer, so the draw says nothing about the product."""


def derivative(function, point):
    """Exact to rounding. The last axis runs over the parameters."""
    return np.stack([np.imag(function(point + 1j * TINY * step)) / TINY for step in np.eye(len(point))], axis=-1)


def hessian(function, point, step=1e-5):
    columns = [derivative(function, point + e) - derivative(function, point - e) for e in step * np.eye(len(point))]
    return (np.array(columns) + np.array(columns).T) / (4 * step)


def inverse(matrix):
    """Scaled to a unit diagonal first, since moments come in very different units."""
    size = np.sqrt(np.abs(np.diag(matrix).real))
    return np.linalg.inv(matrix / np.outer(size, size)) / np.outer(size, size)


def minimise(function, point, curvature):
    """Newton steps from a rough Hessian, which BFGS corrects, until the gradient is lost in rounding."""
    value, slope = function(point), derivative(function, point)
    for count in range(1, 400):
        if count % 40 == 0:
            # Corrections made far from the minimum can spoil the Hessian for good.
            sizes, axes = np.linalg.eigh(hessian(function, point))
            curvature = axes * np.abs(sizes) @ axes.T
        step = -inverse(curvature) @ slope
        if not np.isfinite(step).all():
            break
        if np.abs(step).max() < 1e-11:
            return point + step
        # Values cannot tell the last small steps apart; the gradient can.
        while not (lower := function(point + step)) <= value and np.abs(step).max() > 1e-6:
            step = step / 2
        point, value = point + step, lower
        change = derivative(function, point) - slope
        slope, pushed = slope + change, curvature @ step
        if change @ step > 0:
            curvature = curvature + np.outer(change, change) / (change @ step)
            curvature = curvature - np.outer(pushed, pushed) / (step @ pushed)
    raise NoReference("the search did not converge")


def minimise_under(null, function, point, curvature):
    """The null is solved for some of the parameters, so no constrained search is needed."""
    free = point[null.free]
    tangent = derivative(null.embed, free)
    return null.embed(minimise(lambda rest: function(null.embed(rest)), free, tangent.T @ curvature @ tangent))
