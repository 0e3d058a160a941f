"""Seeded data for generated claims: a panel with gaps, on which every generated model can be estimated."""

import numpy as np
import pandas as pd


def claim_data(seed, levels, gaps):
    rng, units, periods = np.random.default_rng(seed), 30, 7
    n = units * periods
    z1, z2, z3, w, v, e, other = rng.normal(size=(7, n))
    x = 0.7 * z1 + 0.5 * z2 - 0.4 * z3 + 0.5 * v
    # x > 0 and -x > 0 differ by more than a constant only where x is 0.
    x[::23] = 0
    p = np.exp(0.5 * x + 0.2 * rng.normal(size=n) + 0.5)
    g = rng.integers(1, levels + 1, n)
    index = 0.4 + 0.35 * x + 0.25 * w + 0.05 * g
    noise = (0.3 * v + 0.6 * e) * (1 + 0.2 * np.abs(z1))
    frame = pd.DataFrame(
        {
            "y": 1 + 2 * index + noise,
            "y2": 0.5 + 0.8 * z1 + 0.4 * noise + 0.6 * other,
            "cens": np.maximum(index + noise, 0),
            "cnt": rng.poisson(np.exp(index + 0.5) * rng.gamma(3, 1 / 3, n)),
            "dur": rng.gamma(4, np.exp(index) / 4),
            "yes": (index + rng.normal(size=n) > 0.5).astype(int),
            "wt": rng.uniform(0.5, 2, n),
            "cl": rng.integers(40, size=n),
            "firm": np.repeat(np.arange(1, units + 1), periods),
            "year": np.tile(np.arange(1, periods + 1), units),
            "t": np.arange(1, n + 1),
            **{"x": x, "p": p, "w": w, "z1": z1, "z2": z2, "z3": z3, "g": g, "q": rng.uniform(1, 2, n)},
        }
    )
    if gaps:
        frame = frame.drop(rng.choice(n, 8, replace=False))
        frame.loc[frame.index[rng.choice(len(frame), 3)], "w"] = np.nan
    return frame
