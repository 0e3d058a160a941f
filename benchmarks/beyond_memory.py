"""Fit a Parquet data set that is over twice as large as the memory that the fit may use. For Linux and macOS.

python benchmarks/beyond_memory.py [--gigabytes 4.2] [--cap 2] [--folder DIR] [further flags of `symgmm fit`]
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

REGRESSORS = [f"x{k}" for k in range(1, 10)]
EXCLUDED = [f"z{k}" for k in range(1, 7)]
COLUMNS = ["y", *REGRESSORS, *EXCLUDED]
SLOPE = 0.1
MODEL = f"""data "rows"
let X = [1, {", ".join(REGRESSORS)}]
let Z = [1, {", ".join(REGRESSORS[1:] + EXCLUDED)}]
param b[X]
moment (y - exp(X'b)) * Z
"""
FILE_ROWS = 2**20
POLL_SECONDS = 0.01


def write_file(path, seed):
    """One row group of an exponential mean, in which x1 shares a shock with y."""
    draw = np.random.default_rng(seed)
    values = draw.standard_normal((len(COLUMNS), FILE_ROWS))
    shock, regressors, excluded = values[0].copy(), values[1:10], values[10:]
    regressors[0] = 0.3 * excluded.sum(axis=0) + 0.5 * regressors[0] + 0.5 * shock
    values[0] = np.exp(SLOPE * (1 + regressors.sum(axis=0))) + shock
    pq.write_table(pa.table(dict(zip(COLUMNS, values, strict=True))), path, FILE_ROWS, use_dictionary=False)


def fit_under_cap(model, flags, cap):
    """The fit's JSON, its seconds by the clock and of CPU, and its peak resident bytes. It is killed at the cap."""
    output, started = model.with_suffix(".json"), time.perf_counter()
    child = psutil.Popen([sys.executable, "-m", "symgmm", "fit", model, "--output", output, *flags])
    try:
        while child.poll() is None:
            if child.memory_info().rss > cap:
                sys.exit("the fit reached the cap on memory, and was killed")
            time.sleep(POLL_SECONDS)
    finally:
        if child.poll() is None:
            child.kill()
            child.wait()
    seconds = time.perf_counter() - started
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, "symgmm fit")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if peak > cap:
        sys.exit(f"the fit passed the cap on memory between two looks, with {peak / 1e9:.2f} GB")
    return json.loads(output.read_text()), seconds, usage.ru_utime + usage.ru_stime, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--gigabytes", type=float, default=4.2, help="the least size of the columns")
    parser.add_argument("--cap", type=float, default=2.0, help="the most resident memory, in GB")
    parser.add_argument("--folder", help="where to make the temporary folder; it should be on a disk")
    given, flags = parser.parse_known_args()
    files = math.ceil(given.gigabytes * 1e9 / (8 * len(COLUMNS) * FILE_ROWS))
    with tempfile.TemporaryDirectory(dir=given.folder) as temporary:
        folder = Path(temporary)
        (folder / "rows").mkdir()
        for k in range(files):
            write_file(folder / "rows" / f"part.{k}.parquet", k)
        (folder / "large.model").write_text(MODEL)
        fit, seconds, busy, peak = fit_under_cap(folder / "large.model", flags, given.cap * 1e9)
    worst = max(abs(value - SLOPE) / fit["std_errors"][name] for name, value in fit["params"].items())
    print(f"data         {fit['nobs']:,} rows of {len(COLUMNS)} columns, {8e-9 * len(COLUMNS) * fit['nobs']:.2f} GB")
    print(f"time         {seconds:.1f} s ({busy:.1f} s of CPU), by {fit['method']}")
    print(f"peak memory  {peak / 1e9:.2f} GB, under a cap of {given.cap:g} GB")
    print(f"estimates    all within {worst:.1f} standard errors of the truth")


if __name__ == "__main__":
    main()
