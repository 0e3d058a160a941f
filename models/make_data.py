"""Simulate the data of the example models: `python models/make_data.py [FOLDER]`. Every run writes the same files."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

Columns = dict[str, Any]


def autoregression(shocks: Any, persistence: float) -> Any:
    series = shocks.copy()
    for t in range(1, len(series)):
        series[t] += persistence * series[t - 1]
    return series


def demand(rng: Generator, n: int = 200) -> Columns:
    taste, income, wage, fuel, markup = rng.normal(size=(5, n))
    log_income = 3.5 + 0.2 * income
    log_price = 1 + 0.15 * wage + 0.12 * fuel + 0.1 * taste + 0.05 * income + 0.1 * markup
    adverts = (rng.random(n) < 0.6) * rng.lognormal(0, 1.5, n)
    return {
        "quantity": np.exp(3 - 0.9 * log_price + 0.5 * log_income + 0.15 * (adverts > 0) + 0.4 * taste),
        "price": np.exp(log_price),
        "income": np.exp(log_income),
        "wage": np.exp(2.5 + 0.2 * wage),
        "fuel": np.exp(0.3 * fuel),
        "adverts": adverts,
    }


def wages(rng: Generator, n: int = 800) -> Columns:
    ability, family, luck = rng.normal(size=(3, n))
    mother, father = np.round(11 + 1.5 * family + 2 * rng.normal(size=(2, n)))
    educ = np.round(6 + 0.3 * mother + 0.3 * father + ability + 1.2 * rng.normal(size=n))
    exper = rng.integers(0, 41, n)
    wage = np.exp(1 + 0.08 * educ + 0.045 * exper - 0.0008 * exper**2 + 0.2 * ability + 0.35 * luck)
    return {"wage": wage, "educ": educ, "exper": exper, "mother_educ": mother, "father_educ": father}


def euler(rng: Generator, n: int = 240) -> Columns:
    growth = 0.005 + autoregression(0.008 * rng.normal(size=n), 0.6)
    # The pricing error has mean 1 given the past, so the Euler equation holds at beta = 0.99, gamma = 2.
    error = np.exp(0.01 * rng.normal(size=n) - 0.01**2 / 2)
    return {
        "quarter": [f"{1960 + t // 4}Q{t % 4 + 1}" for t in range(n)],
        "consumption": 100 * np.exp(np.cumsum(growth)),
        "gross_return": np.exp(2 * growth) * error / 0.99,
    }


def market(rng: Generator, n: int = 300) -> Columns:
    income, rival_price, rain, fuel, taste, harvest = rng.normal(size=(6, n))
    demanded = 10 + 0.6 * income + 0.4 * rival_price + 0.5 * taste
    supplied = 4 + 0.7 * rain - 0.5 * fuel + 0.4 * harvest + 0.2 * taste
    price = (demanded - supplied) / (1.2 + 0.8)
    shifters = {"income": income, "rival_price": rival_price, "rain": rain, "fuel": fuel}
    return {"quantity": demanded - 1.2 * price, "price": price, **shifters}


def firms(rng: Generator, count: int = 150, years: int = 7, burn_in: int = 20) -> Columns:
    effect = rng.normal(size=count)
    sales = autoregression(0.4 * rng.normal(size=(burn_in + years, count)), 0.5) + 0.3 * effect
    jobs = autoregression(2 + 0.1 * effect + 0.4 * sales + 0.15 * rng.normal(size=sales.shape), 0.5)
    return {
        "firm": np.repeat(np.arange(1, count + 1), years),
        "year": np.tile(np.arange(2011, 2011 + years), count),
        "log_jobs": jobs[burn_in:].T.ravel(),
        "log_sales": sales[burn_in:].T.ravel(),
    }


def labour(rng: Generator, n: int = 700) -> Columns:
    educ, age, children = rng.integers(8, 19, n), rng.integers(25, 60, n), rng.poisson(0.6, n)
    desired = 400 + 90 * educ - 22 * age - 500 * children + 1000 * rng.normal(size=n)
    return {"hours": np.maximum(desired, 0).round(), "educ": educ, "age": age, "children": children}


def visits(rng: Generator, n: int = 900) -> Columns:
    age, insured, chronic = rng.integers(20, 80, n), rng.binomial(1, 0.7, n), rng.binomial(1, 0.3, n)
    region = rng.choice(["East", "North", "South"], n)
    mean = np.exp(-0.2 + 0.012 * age + 0.4 * insured + 0.8 * chronic - 0.2 * (region == "South"))
    counts = rng.poisson(mean * rng.gamma(2, 1 / 2, n))
    return {"visits": counts, "age": age, "insured": insured, "chronic": chronic, "region": region}


def houses(rng: Generator, n: int = 300) -> Columns:
    area, age = rng.integers(40, 220, n), rng.integers(0, 80, n)
    noise = np.where(rng.random(n) < 0.07, 150, 15) * rng.normal(size=n)
    return {"price": 300 + 2.5 * area - 0.8 * age + noise, "area": area, "age": age}


def training(rng: Generator, n: int = 2500) -> Columns:
    drive, voucher, distance, luck, taste = rng.normal(size=(5, n))
    hours = 40 + 6 * voucher - 6 * distance + 5 * drive + 5 * taste
    # Distance has a small effect of its own, so it is not quite a valid instrument.
    earnings = 20 + 0.25 * hours + 3 * drive + 4 * luck - 0.35 * distance
    columns = {"earnings": earnings, "hours": hours, "voucher": voucher, "distance": distance}
    return {name: values.round(2) for name, values in columns.items()}


def boxcox(rng: Generator, n: int = 200) -> Columns:
    """Equation (6.1) of Dufour, Trognon and Tuvaandorj (2015), at their parameter values."""
    x1, x2 = np.exp(rng.uniform(-2, 1.5, (2, n)))
    return {"y": 10 + (1 - 1 / x1) + (1 - 1 / x2) + np.sqrt(0.85) * rng.normal(size=n), "x1": x1, "x2": x2}


def returns(rng: Generator, n: int = 360) -> Columns:
    factors = np.array([0.9, 0.5]) + np.array([4.0, 2.5]) * rng.normal(size=(n, 2))
    loadings = np.array([[0.7, 0.9, 1.0, 1.1, 1.3], [0.6, -0.4, 0.1, 0.9, -0.7]])
    excess = factors @ loadings + 2 * rng.normal(size=(n, 5))
    names = ["food", "health", "retail", "energy", "software", "market", "value"]
    return {"month": np.arange(1, n + 1), **dict(zip(names, np.hstack([excess, factors]).T, strict=True))}


# The seeds of `demand` and `training` were picked for samples in which the tests disagree, as their models describe.
SEEDS: dict[Callable[[Generator], Columns], int] = {
    demand: 94,
    wages: 1,
    euler: 3,
    market: 4,
    firms: 5,
    labour: 6,
    visits: 7,
    houses: 8,
    training: 20,
    boxcox: 10,
    returns: 11,
}


def write_all(folder: Path) -> None:
    for simulate, seed in SEEDS.items():
        frame = pd.DataFrame(simulate(np.random.default_rng(seed)))
        frame.to_csv(folder / f"{simulate.__name__}.csv", index=False, float_format="%.6g", lineterminator="\n")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
