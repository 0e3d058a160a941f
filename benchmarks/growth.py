"""Time and memory from 1e6 to 1e7 rows, for each kind of covariance: python benchmarks/growth.py"""

import tracemalloc

import numpy as np
from timing import best_time, from_text
from workloads import EXPONENTIAL, instrumented

COVARIANCES = {
    "robust": {},
    "1,000 clusters": {"cov": "cluster", "cluster": "region"},
    "n/100 clusters": {"cov": "cluster", "cluster": "firm"},
    "hac": {"cov": "hac"},
}


def clustered(rows):
    firm = np.random.default_rng(1).integers(rows // 100, size=rows)
    return instrumented(rows, exponential=True).assign(firm=firm, region=firm % 1000)


def peak(frame, options):
    """The data and what a fit allocates, as a multiple of the columns that it uses."""
    used = 8 * len(frame) * (frame.shape[1] - 2 + ("cluster" in options))
    tracemalloc.start()
    from_text(EXPONENTIAL, frame, **options)()
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1 + allocated / used


def mean_seconds(frames, options):
    """A shared machine's speed drifts, so ten small fits take turns with one large one."""
    fits = [(from_text(EXPONENTIAL, frame, **options), 10**7 // len(frame)) for frame in frames]
    return np.mean([[best_time(fit, np.inf, runs, np.mean)[0] for fit, runs in fits] for _ in range(3)], axis=0)


if __name__ == "__main__":
    frames = clustered(10**6), clustered(10**7)
    print("| covariance | 1e6 rows, s | 1e7 rows, s | growth (at most 12) | peak memory at 1e6, 1e7 (at most 2) |")
    print("| --- | --- | --- | --- | --- |")
    for name, options in COVARIANCES.items():
        (low, high), (first, second) = [peak(frame, options) for frame in frames], mean_seconds(frames, options)
        print(f"| {name} | {first:.2f} | {second:.2f} | {second / first:.1f} | {low:.2f}, {high:.2f} |", flush=True)
