"""Seeded data, and the model texts that many tests share."""

import numpy as np
import pandas as pd

LINEAR = """
let X = [1, w, x]
let Z = [1, w, z1, z2, z3]
param b[X]
moment (y - X'b) * Z
"""
EXPONENTIAL = LINEAR.replace("y - X'b", "count - exp(X'b)")


def instrumented(n=400, seed=0, strength=0.6):
    """x is endogenous. Errors are heteroskedastic, serially correlated, and correlated within `firm` and `year`."""
    rng = np.random.default_rng(seed)
    w, z1, z2, z3, v, e = rng.normal(size=(6, n))
    firm, year = rng.integers(40, size=n), rng.integers(25, size=n)
    x = strength * (z1 + z2 / 2 - z3 / 2) + w / 4 + v
    u = v / 2 + e * (1 + np.abs(z1)) / 2 + 0.4 * np.roll(e, 1) + rng.normal(size=40)[firm] / 3
    index = 0.2 + 0.3 * w + 0.25 * x
    columns = {"w": w, "z1": z1, "z2": z2, "z3": z3, "x": x, "firm": firm, "year": year, "y": 1 + w / 2 - x + u}
    columns |= {"count": rng.poisson(np.exp(index) * rng.gamma(2, 0.5, n)), "weight": rng.uniform(0.5, 3, n)}
    columns |= {"yes": (rng.logistic(size=n) < 3 * index).astype(int), "size": rng.gamma(3, np.exp(index) / 3)}
    return pd.DataFrame(columns).assign(const=1.0)


def matrices(frame):
    """X and Z of LINEAR."""
    return frame[["const", "w", "x"]].to_numpy(), frame[["const", "w", "z1", "z2", "z3"]].to_numpy()


def slopes(function, point, step=1e-5):
    """Central differences, with the parameters on the last axis."""
    moves = np.eye(len(point)) * step
    return np.stack([(function(point + move) - function(point - move)) / (2 * step) for move in moves], axis=-1)
