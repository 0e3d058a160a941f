"""The simulated data and the models of the speed benchmarks."""

import numpy as np
import pandas as pd

REGRESSORS = [f"w{k}" for k in range(1, 8)] + ["x1", "x2"]
INSTRUMENTS = REGRESSORS[:7] + [f"z{k}" for k in range(1, 8)]
_HEAD = f"let X = [1, {', '.join(REGRESSORS)}]\nlet Z = [1, {', '.join(INSTRUMENTS)}]\nparam b[X]\n"
LINEAR = _HEAD + "moment (y - X'b) * Z"
EXPONENTIAL = _HEAD + "moment (y - exp(X'b)) * Z"
LOGIT_COLUMNS = [f"x{k}" for k in range(1, 20)]
LOGIT = f"let X = [1, {', '.join(LOGIT_COLUMNS)}]\nparam b[X]\nloglik y ~ bernoulli(logistic(X'b))"


def instrumented(rows, exponential, seed=0):
    """10 parameters and 15 moments: two endogenous regressors, and heteroskedastic errors."""
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(size=rows) for name in INSTRUMENTS}
    shock = rng.normal(size=rows)
    for name, loads in (("x1", (5, 4, 3, 2, 1, 0, 0)), ("x2", (0, 0, -1, 2, 3, -4, 5))):
        columns[name] = sum(load / 8 * columns[f"z{k}"] for k, load in enumerate(loads, 1)) + shock / 2
    index = 0.5 + sum((-1) ** k * 0.1 * columns[name] for k, name in enumerate(REGRESSORS))
    error = shock / 2 + rng.normal(size=rows) * (1 + np.abs(columns["w1"])) / 2
    return pd.DataFrame(columns | {"y": (np.exp(index) if exponential else index) + error})


def binary(rows, seed=0):
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(size=rows) for name in LOGIT_COLUMNS}
    index = 0.3 + sum((-1) ** k * 0.25 * values for k, values in enumerate(columns.values()))
    return pd.DataFrame(columns | {"y": 1.0 * (rng.logistic(size=rows) < index)})


def with_constant(frame, names):
    return np.column_stack([np.ones(len(frame)), frame[names]])
