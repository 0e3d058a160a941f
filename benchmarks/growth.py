"""Time and memory from 1e6 to 1e7 rows, for each kind of covariance: python benchmarks/growth.py"""

import tracemalloc

import numpy as np
from timing import best_time, from_text
from workloads import EXPONENTIAL, instrumented

COVARIANCES = {"robust": {}, "cluster": {"cov": "cluster", "cluster": "firm"}, "hac": {"cov": "hac"}}


def measure(rows):
    """Median seconds, and the peak of the data and what a fit allocates, as a multiple of the columns that it uses."""
    frame = instrumented(rows, exponential=True)
    size = frame.memory_usage(index=False).sum()
    frame["firm"] = np.random.default_rng(1).integers(rows // 100, size=rows)
    found = {}
    for name, options in COVARIANCES.items():
        fit, used = from_text(EXPONENTIAL, frame, **options), size + 8 * rows * (name == "cluster")
        seconds = best_time(fit, seconds=12, most=100, summary=np.median)[0]
        tracemalloc.start()
        fit()
        found[name] = seconds, 1 + tracemalloc.get_traced_memory()[1] / used
        tracemalloc.stop()
    return found


if __name__ == "__main__":
    small, large = measure(10**6), measure(10**7)
    print("| covariance | 1e6 rows, s | 1e7 rows, s | growth (at most 12) | peak memory at 1e6, 1e7 (at most 2) |")
    print("| --- | --- | --- | --- | --- |")
    for name in COVARIANCES:
        (first, low), (second, high) = small[name], large[name]
        print(f"| {name} | {first:.2f} | {second:.2f} | {second / first:.1f} | {low:.2f}, {high:.2f} |")
