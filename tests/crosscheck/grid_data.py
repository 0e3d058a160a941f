"""Rows with the dependence that a cell's covariance allows for, and their Parquet files."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

PERIODS = 7


def layout(n, rng):
    """An unbalanced panel and a time series, both sorted and with gaps, and a second way to cluster."""
    slots = np.sort(rng.choice(n + n // 8, n, replace=False))
    return {
        "firm": slots // PERIODS,
        "year": 2000 + slots % PERIODS,
        "period": slots,
        "market": rng.integers(0, n // 8, n),
        "wt": rng.uniform(0.4, 2.5, n),
    }


def shock(data, cov, rng):
    """A standard normal column."""
    n = len(data["wt"])
    if cov.startswith("hac"):
        place = np.arange(n) if cov == "hac rows" else data["period"]
        if cov == "hac panel":
            place = place + data["firm"]
        news = rng.normal(size=place.max() + 2)
        return (news[place + 1] + 0.5 * news[place]) / np.sqrt(1.25)
    groups = {"cluster": ["firm"], "twoway": ["firm", "market"]}.get(cov, [])
    effects = sum(0.5 * rng.normal(size=data[name].max() + 1)[data[name]] for name in groups)
    return effects + np.sqrt(1 - 0.25 * len(groups)) * rng.normal(size=n)


def write_parquet(data, folder, rng):
    """Uneven files, of which one is empty and one has a single row."""
    table = pa.table(data)
    first, *rest = np.sort(rng.choice(len(table) - 1, 2, replace=False))
    for k, (start, stop) in enumerate(pairwise([0, first, first, first + 1, *rest, len(table)])):
        pq.write_table(table.slice(start, stop - start), f"{folder}/part.{k}.parquet")
