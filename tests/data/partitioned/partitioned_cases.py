"""Data, models and comparisons for the tests of partitioned data."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import symgmm

LINEAR = "let X = [1, x, w]\nparam b[X]\nmoment (y - X'b) * [1, z1, z2, w]\nhypothesis h: b[w] = 0.3\n"
EXPONENTIAL = "let X = [1, x]\nparam b[X]\nmoment (visits - exp(X'b)) * [1, x, z1]\nhypothesis h: b[x] = 0.2\n"
LOGIT = (
    "let X = [1, x, factor(region)]\nparam b[X]\nloglik (y > 1) ~ bernoulli(logistic(X'b))\nhypothesis h: b[x] = 1\n"
)
POISSON = "let X = [1, x, w]\nparam b[X]\nmean visits = exp(X'b)\nfamily poisson\nhypothesis h: b[w] = 0\n"
DYNAMIC = "let X = [1, x, lag(y)]\nparam b[X]\nmoment (y - X'b) * [1, z1, z2, lag(y), lag(x, 3), lead(z1, 2)]\n"
MESSY = """sample region != "East" and w > -2
weights weight
let X = [1, gappy, w, factor(region), factor(min(visits, 2)), large: size == "large"]
param b[X]
moment (y - X'b) * [X, z1, z2]
"""

# Partitions of no row and of one row, in runs shorter than the lags.
CUTS = (0, 0, 1, 2, 2, 3, 130, 131, 133, 133, 400, 599)


def firms(count=600, seed=3):
    """A panel of 20 periods, sorted by firm and year, in which some years are absent."""
    draw = np.random.default_rng(seed)
    z1, z2, w, v, e = draw.normal(size=(5, count))
    x = 0.7 * z1 + 0.5 * z2 + 0.5 * v
    rows = np.sort(draw.choice(count + count // 10, count, replace=False))
    return pd.DataFrame(
        {
            "y": 1 + x + 0.3 * w + 0.5 * v + e,
            "x": x,
            "w": w,
            "z1": z1,
            "z2": z2,
            "visits": draw.poisson(np.exp(0.5 + 0.2 * x)),
            "gappy": np.where(draw.random(count) < 0.05, np.nan, x),
            "weight": np.where(draw.random(count) < 0.03, 0, draw.uniform(0.5, 2, count)),
            "region": draw.choice(["North", "South", "East", "West"], count),
            "size": draw.choice(np.array(["small", "large", None]), count, p=[0.6, 0.37, 0.03]),
            "firm": rows // 20,
            "year": 2000 + rows % 20,
            "period": rows,
            "industry": draw.integers(100, 140, count),
        }
    )


def slices(frame, cuts):
    return [frame.iloc[start:stop] for start, stop in pairwise([*cuts, len(frame)])]


def write_folder(frame, folder, cuts=CUTS):
    table = pa.Table.from_pandas(frame, preserve_index=False)
    folder.mkdir(exist_ok=True)
    for k, (start, stop) in enumerate(pairwise([*cuts, len(frame)])):
        pq.write_table(table.slice(start, stop - start), folder / f"part.{k}.parquet")
    return folder


def dask_frame(frame, cuts=CUTS):
    import dask
    import dask.dataframe as dd

    return dd.from_delayed(list(map(dask.delayed, slices(frame, cuts))), frame.iloc[:0])


def assert_same(found, expected, where="result"):
    """Numbers agree to 1e-10, and all else exactly, with keys in one order."""
    if isinstance(expected, dict):
        assert list(found) == list(expected), where
        for key, value in expected.items():
            assert_same(found[key], value, f"{where}.{key}")
    elif isinstance(expected, list):
        for k, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{where}[{k}]")
    else:
        assert found == (pytest.approx(expected, 1e-10, 1e-10) if isinstance(expected, float) else expected), where


def assert_matches_memory(text, data, whole, scheduler=None, **options):
    """Returns the fit on the partitions."""
    model = symgmm.parse(text)
    found, expected = model.fit(data, scheduler=scheduler, **options), model.fit(whole, **options)
    assert type(dataset_of(found)).__name__ == "PartitionedSample"
    assert_same(found.to_dict(), expected.to_dict())
    assert list(dataset_of(found).dropped.items()) == list(dataset_of(expected).dropped.items())
    if "hypothesis" in text:
        assert_same(found.test().to_dict(), expected.test().to_dict())
    return found


def dataset_of(fit):
    return fit._estimate.evaluator.dataset


def refusal(text, data, **options):
    with pytest.raises(symgmm.DataError) as caught:
        symgmm.parse(text).fit(data, **options)
    return str(caught.value)
