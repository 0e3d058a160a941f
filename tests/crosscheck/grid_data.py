"""Rows with the dependence that a cell's covariance allows for, and their files."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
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


def with_year_ends(data):
    """Each firm's years end in a month of its own, on the Saturday nearest to that month's last day."""
    months = ((data["year"] - 1970) * 12 + data["firm"] * 5 % 12 + 1).astype("M8[M]")
    saturdays = np.busday_offset(months.astype("M8[D]") - np.timedelta64(4, "D"), 0, "forward", "Sat")
    return data | {"year": saturdays}


def write_parquet(data, folder, rng):
    """Uneven files, of which one is empty and one has a single row. One more, with no row, has other types."""
    table = pa.table(with_year_ends(data) if rng.random() < 0.5 else data)
    first, *rest = np.sort(rng.choice(len(table) - 1, 2, replace=False))
    pq.write_table(pa.table(dict.fromkeys(data, pa.array([], pa.bool_()))), f"{folder}/empty.parquet")
    for k, (start, stop) in enumerate(pairwise([0, first, first, first + 1, *rest, len(table)])):
        pq.write_table(table.slice(start, stop - start), f"{folder}/part.{k}.parquet")
    return folder, {}


def write_download(data, folder, rng):
    """A text file with all that a provider puts around its rows, and one more row in which every value is a code."""
    frame, width = pd.DataFrame(with_year_ends(data)), len(data)
    above = ["Enquête, 2000-2006, révisée", "", ";".join(data), ";".join(f"({k + 1})" for k in range(width))]
    below = [";".join(["-999", "n.k."][k % 2] for k in range(width)), "Mean" + ";1" * (width - 1), "", "Source: INSEE"]
    rows = frame.to_csv(sep=";", decimal=",", header=False, index=False).splitlines()
    Path(folder, "data.csv").write_bytes("\r".join([*above, *rows, *below]).encode("mac-roman"))
    return Path(folder, "data.csv"), {"missing": [-999, "n.k."], "encoding": rng.choice([None, "mac-roman"])}
