"""How often the test of approximate validity declares valid a model whose misspecification equals the tolerance.

Usage: python benchmarks/validity_size.py [REPLICATIONS]
"""

import sys
import time

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import symgmm

MODEL = symgmm.parse("param a, b\nmoment (y - a - b * x) * [1, z1, z2, z3]")
INDICES = (2, 1, 0)


def misspecification(leak):
    """The population's √(2D) at index 2, where x = z1 + z2 + v, y = x + leak z3 + v / 2 + e, and all are N(0, 1).

    A normal residual with variance s and covariances c with the instruments has moments of covariance s I + cc'.
    """

    def divergence(miss):
        covariances = 2 * miss**2 + leak**2
        variance = covariances + (miss + 0.5) ** 2 + 1
        return covariances / (variance + covariances)

    return np.sqrt(minimize_scalar(divergence, bounds=(-1, 1), options={"xatol": 1e-10}).fun)


def declared_valid(nobs, tolerance, reps, seed):
    leak, random = brentq(lambda leak: misspecification(leak) - tolerance, 0, 1), np.random.default_rng(seed)
    verdicts = []
    for _ in range(reps):
        z1, z2, z3, v, e = random.normal(size=(5, nobs))
        x = z1 + z2 + v
        fit = MODEL.fit({"y": x + leak * z3 + v / 2 + e, "x": x, "z1": z1, "z2": z2, "z3": z3})
        verdicts.append([fit.validity(tolerance, divergence=index).valid for index in INDICES])
    return np.mean(verdicts, axis=0)


if __name__ == "__main__":
    reps = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"Percent of {reps} replications; a true 5% has a simulation error of {100 * (0.0475 / reps) ** 0.5:.1f}\n")
    print("| rows | tolerance | nΔ² |", " | ".join(f"index {index}" for index in INDICES), "|")
    print("| --- " * (3 + len(INDICES)) + "|")
    for seed, (nobs, tolerance) in enumerate([(500, 0.1), (500, 0.2), (2000, 0.05), (2000, 0.1)]):
        rates = " | ".join(f"{100 * rate:.1f}" for rate in declared_valid(nobs, tolerance, reps, seed))
        print(f"| {nobs} | {tolerance} | {nobs * tolerance**2:.0f} | {rates} |", flush=True)
    print(f"\n{time.process_time():.0f} s of processor time")
