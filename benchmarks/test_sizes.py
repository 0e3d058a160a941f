"""How often each statistic rejects a true null at 5%, for each estimator and covariance.

Usage: python benchmarks/test_sizes.py robust|cluster|hac|forms [--reps N]
"""

import argparse
import time

import numpy as np

import symgmm

NOBS = 2000
STATISTICS = ("wald", "score", "lm", "calpha", "lr")

# Standard normal columns, with the dependence that each covariance allows for.
SHOCKS = {
    "robust": "{0} ~ normal(0, 1)",
    "cluster": "{0}_common ~ normal(0, sqrt(0.5)) per firm\n{0} ~ normal({0}_common, sqrt(0.5))",
    "hac": "{0}_new ~ normal(0, 1)\n{0} = if(t == 1, {0}_new, 0.5 * lag({0}) + sqrt(0.75) * {0}_new)",
}
# The moment's error is heteroskedastic; counts have a log-normal factor of mean 1, so their variance is mu + 0.28 mu².
IV = (
    "moment (y - a - b * x - c * w) * [1, w, z1, z2, z3]",
    "x = (z1 + z2 + z3) / 2 + e / 2 + v\ny = a + b * x + c * w + e * sqrt((1 + z1^2) / 2)",
)
INDEX = "a + b * z1 + c * w"
COUNTS = f"y ~ poisson(exp({INDEX} + e / 2 - 1 / 8))"
DESIGNS = {
    "twostep,onestep,iterated,cue,el,et": IV,
    "ml": (f"loglik y ~ bernoulli(normcdf({INDEX}))", f"y = {INDEX} + e > 0"),
    "m": (f"minimize sqrt(1 + (y - ({INDEX}))^2)", f"y = {INDEX} + e * sqrt((1 + z1^2) / 2)"),
    "pml": (f"mean y = exp({INDEX})\nfamily poisson", COUNTS),
    "qgpml": (
        f"param alpha in (0, inf)\nlet mu = exp({INDEX})\nmean y = mu\nvariance mu + alpha * mu^2\nfamily negbin",
        f"alpha = exp(1 / 4) - 1\n{COUNTS}",
    ),
}
GREGORY_VEALL = """
param a, b, c
mean y = a + b * x1 + c * x2
options cov = classical
hypothesis ratio: b = 1 / c
hypothesis product: b * c = 1
simulate regression {
    a = 1
    b = 10
    c = 0.1
    x1 ~ normal(0, 1)
    x2 ~ normal(0, 1)
    y ~ normal(a + b * x1 + c * x2, 1)
}
"""


def model_for(criterion, response, cov):
    shocks = "\n".join(SHOCKS.get(cov, SHOCKS["robust"]).format(name) for name in ("w", "z1", "z2", "z3", "v", "e"))
    process = f"a = 0.5\nb = 0.5\nc = 0.25\nt ~ rows()\nfirm ~ groups(5)\n{shocks}\n{response}"
    options = f"options cov = {cov}" + ", cluster = firm" * (cov == "cluster")
    null = "hypothesis null: b = 0.5, b * c = 0.125"
    return symgmm.parse(f"param a, b, c\n{criterion}\n{options}\n{null}\nsimulate world {{\n{process}\n}}")


def show(*cells):
    print(
        "|",
        " | ".join(f"{100 * cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def header(*titles):
    print()
    show(*titles)
    show(*["---"] * len(titles))


def estimators(chosen, reps):
    header("cov", "method", *STATISTICS, "overid lr", "overid lm", "j", "failures")
    cases = [(cov, methods) for cov in SHOCKS for methods in DESIGNS] + [("classical", "ml")]
    for seed, (cov, methods) in enumerate(cases):
        if cov != chosen and (cov, chosen) != ("classical", "robust"):
            continue
        study = model_for(*DESIGNS[methods], cov).simulate(nobs=NOBS, reps=reps, seed=seed, method=methods)
        for experiment in study.to_dict()["experiments"]:
            rates = {(test["hypothesis"], test["statistic"]): test["rate"] for test in experiment["tests"]}
            keys = [("null", name) for name in STATISTICS] + [(None, name) for name in ("lr", "lm", "j")]
            show(cov, experiment["method"], *(rates.get(key, "") for key in keys), experiment["failures"] or 0)


def shock(random, cov):
    own = random.normal(size=NOBS + 50)
    if cov == "hac":
        return np.convolve(own, np.sqrt(0.75) * 0.5 ** np.arange(51), "valid")
    return (own[:NOBS] + random.normal(size=NOBS // 5).repeat(5)) / np.sqrt(2) if cov == "cluster" else own[:NOBS]


def c_test(cov, reps):
    model, random, rejections = model_for(*IV, cov), np.random.default_rng(0), []
    for _ in range(reps):
        w, z1, z2, z3, v, e = (shock(random, cov) for _ in range(6))
        x = (z1 + z2 + z3) / 2 + e / 2 + v
        y = 0.5 + 0.5 * x + 0.25 * w + e * np.sqrt((1 + z1**2) / 2)
        fit = model.fit({"y": y, "x": x, "w": w, "z1": z1, "z2": z2, "z3": z3, "firm": np.arange(NOBS) // 5})
        rejections.append(fit.test_moments("z3")["c"].pvalue < 0.05)
    print(f"\nC test of z3: {100 * np.mean(rejections):.1f}")


def gregory_veall(reps):
    header("rows", "form", *STATISTICS, "failures")
    study = symgmm.parse(GREGORY_VEALL).simulate(nobs=[50, 500, NOBS], reps=reps)
    for experiment in study.to_dict()["experiments"]:
        for form in ("ratio", "product"):
            rates = [test["rate"] for test in experiment["tests"] if test["hypothesis"] == form]
            show(experiment["nobs"], form, *rates, experiment["failures"] or 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*SHOCKS, "forms"])
    parser.add_argument("--reps", type=int, default=500)
    table, reps = vars(parser.parse_args()).values()
    print(f"Percent of {reps} replications; a true 5% has a simulation error of {100 * (0.0475 / reps) ** 0.5:.1f}")
    if table == "forms":
        gregory_veall(reps)
    else:
        estimators(table, reps)
        c_test(table, reps)
    print(f"\n{time.process_time():.0f} s of processor time")
