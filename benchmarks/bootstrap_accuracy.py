"""Bootstrap standard errors, intervals and test sizes on independent, clustered and serially dependent data.

With 19 resamples a 5% test and a 90% interval are exact for a pivotal statistic, so the time goes to more samples.

Usage: python benchmarks/bootstrap_accuracy.py [SAMPLES]
"""

import sys
import time

import numpy as np

import symgmm

RESAMPLES = 19
MODEL = symgmm.parse("param a, b\nmoment (y - a - b * x) * [1, z1, z2, z3]\nhypothesis null: b = 1")


def independent(random):
    return random.normal(size=(5, 200))


def clustered(random):
    return (random.normal(size=(5, 400)) + random.normal(size=(5, 50)).repeat(8, axis=1)) / np.sqrt(2)


def autoregressive(random):
    weights = np.sqrt(1 - 0.6**2) * 0.6 ** np.arange(61)
    return np.array([np.convolve(line, weights, "valid") for line in random.normal(size=(5, 460))])


DESIGNS = {
    "200 independent rows": (independent, {}),
    "50 clusters of 8": (clustered, {"cov": "cluster", "cluster": "firm"}),
    "400 periods, AR(1) of 0.6": (autoregressive, {"cov": "hac"}),
}


def one_sample(shocks, options, seed):
    z1, z2, z3, v, e = shocks
    x = z1 + z2 + z3 + e / 2 + v
    data = {"y": x + e * np.sqrt((1 + z1**2) / 2), "x": x, "z1": z1, "z2": z2, "z3": z3, "firm": np.arange(len(x)) // 8}
    fit = MODEL.fit(data, **options)
    tests = fit.test(stat="wald,lr")
    boot = fit.bootstrap(RESAMPLES, seed=seed, level=0.9, tests=tests)
    intervals = {"Wald": fit.conf_int(0.9)} | {kind: boot.conf_int(kind=kind) for kind in ("percentile", "studentised")}
    shares = {f"90% {kind} interval covers": ends.lower["b"] < 1 < ends.upper["b"] for kind, ends in intervals.items()}
    for law, overid, null in (("χ²", fit.overid, tests), ("bootstrap", boot.overid, boot.hypotheses["null"])):
        pvalues = {"Wald": null["wald"].pvalue, "LR": null["lr"].pvalue, "J": overid["j"].pvalue}
        shares |= {f"{name} rejects at 5%, {law}": pvalue <= 0.05 for name, pvalue in pvalues.items()}
    return fit.params["b"], fit.std_errors["b"], boot.std_errors["b"], sum(boot.failures.values()), shares


def column(draw, options, samples):
    random = np.random.default_rng(1)
    found = [one_sample(draw(random), options, seed) for seed in range(samples)]
    estimates, errors, resampled, failures, shares = zip(*found, strict=True)
    ratios = {
        f"{name} standard error / true": f"{np.sqrt(np.mean(np.square(own))) / np.std(estimates, ddof=1):.2f}"
        for name, own in (("fit's", errors), ("bootstrap", resampled))
    }
    percents = {name: f"{100 * np.mean([own[name] for own in shares]):.1f}" for name in sorted(shares[0])}
    return ratios | percents | {"failed resamples": str(sum(failures))}


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    columns = [column(*design, samples) for design in DESIGNS.values()]
    print(f"{samples} samples; a true 5% has a simulation error of {100 * (0.0475 / samples) ** 0.5:.1f}\n")
    rows = [["", *DESIGNS], ["---"] * 4, *([name, *(own[name] for own in columns)] for name in columns[0])]
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))
    print(f"\n{time.process_time():.0f} s of processor time")
