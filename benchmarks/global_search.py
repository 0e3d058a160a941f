"""How often a fit with no start values reaches the optimum that a start at the truth reaches.

Usage: python benchmarks/global_search.py [FAMILY ...] [--samples N] [--seed S] [--verbose]
"""

import argparse
import time
from collections import Counter

import numpy as np

import symgmm

MEANS = {
    "peaks": [
        "param c, A, m, s in (0, inf)\nlet mu = c + A * exp(-(x - m)^2 / (2 * s^2))",
        "param c, A, m, s\nlet mu = c + A * exp(-((x - m) / s)^2 / 2)",
        "param c, A, m, s in (0, inf)\nlet mu = c + A / (1 + ((x - m) / s)^2)",
    ],
    "doses": [
        "param low, high, ec50 in (0, inf), h\nlet mu = low + (high - low) / (1 + (x / ec50)^h)",
        "param low, high, ec50 in (0, inf), h in (0, inf)\nlet mu = low + (high - low) * x^h / (ec50^h + x^h)",
        "param low, high, e, h\nlet mu = low + (high - low) / (1 + exp(h * (log(x) - e)))",
        "param low, high, mid, scale\nlet mu = low + (high - low) * logistic((t - mid) / scale)",
    ],
    "sinusoids": [
        "param c, A, w, phase\nlet mu = c + A * sin(w * x + phase)",
        "param c, A, B, period in (0, inf)\nlet mu = c + A * sin(2 * pi * x / period) + B * cos(2 * pi * x / period)",
        "param c, A in (0, inf), f in (0, inf), x0\nlet mu = c + A * cos(2 * pi * f * (x - x0))",
    ],
}
CRITERIA = ["mean y = mu", "mean y = mu", "param sd in (0, inf)\nloglik y ~ normal(mu, sd)", "minimize (y - mu)^2"]
MIXTURES = [
    "param p in (0, 1), m1, m2, s1 in (0, inf), s2 in (0, inf)\n"
    "let density = p * normpdf((y - m1) / s1) / s1 + (1 - p) * normpdf((y - m2) / s2) / s2",
    "param p in (0, 1), m1, m2, s1 in (0, inf)\n"
    "let density = (p * exp(-(y - m1)^2 / (2 * s1^2)) + (1 - p) * exp(-(y - m2)^2 / (2 * s1^2))) / s1",
]


def spread(random, low, high):
    """Uniform in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def grid(random, n):
    """Even or random points, on a range of any width that may lie far from 0, and that width."""
    width = spread(random, 0.1, 1000)
    places = np.linspace(0, 1, n) if random.random() < 0.5 else np.sort(random.random(n))
    return width * (places + random.choice([0, 0, -0.5, 2, 20])), width


def peaks(random, form, n, size):
    x, width = grid(random, n)
    m, s = x.min() + width * random.uniform(0.08, 0.92), width * spread(random, 0.015, 0.15)
    truth = {"c": size * random.normal(), "A": size * random.choice([1, 1, -1]), "m": m, "s": s}
    shape = 1 / (1 + ((x - m) / s) ** 2) if form == 2 else np.exp(-(((x - m) / s) ** 2) / 2)
    return {"x": x}, truth["c"] + truth["A"] * shape, truth


def doses(random, form, n, size):
    least, decades = spread(random, 1e-9, 10), random.uniform(2, 6)
    x = least * 10 ** (decades * (np.arange(n) % 10) / 9)
    ec50, h = least * 10 ** (decades * random.uniform(0.25, 0.75)), spread(random, 0.7, 3)
    low = size * random.uniform(0, 0.5)
    truth = {"low": low, "high": low + size}
    if form == 3:
        t, width = grid(random, n)
        truth |= {"mid": t.min() + width * random.uniform(0.2, 0.8), "scale": width * spread(random, 0.02, 0.12)}
        return {"t": t}, low + size / (1 + np.exp(-(t - truth["mid"]) / truth["scale"])), truth
    h *= 1 if form == 1 else random.choice([-1, 1])
    truth |= {"h": h} | ({"e": np.log(ec50)} if form == 2 else {"ec50": ec50})
    return {"x": x}, low + size / (1 + (x / ec50) ** (-h if form == 1 else h)), truth


def sinusoids(random, form, n, size):
    x, width = grid(random, n)
    w, phase = 2 * np.pi * spread(random, 1, n / 5) / width, random.uniform(-np.pi, np.pi)
    truth = [
        {"A": size, "w": w, "phase": phase},
        {"A": size * np.cos(phase), "B": size * np.sin(phase), "period": 2 * np.pi / w},
        {"A": size, "f": w / (2 * np.pi), "x0": (np.pi / 2 - phase) / w},
    ][form] | {"c": size * random.normal()}
    return {"x": x}, truth["c"] + size * np.sin(w * x + phase), truth


def curve(family, random):
    """The model's text, its data, the truth, and the misfit of a fit."""
    form, n, size = random.integers(len(MEANS[family])), int(spread(random, 50, 500)), spread(random, 0.01, 1000)
    columns, mean, truth = globals()[family](random, form, n, size)
    noise, criterion = size * random.uniform(0.03, 0.25), random.choice(CRITERIA)
    data = columns | {"y": mean + noise * random.normal(size=n)}
    truth |= {"sd": noise} if "sd" in criterion else {}
    return (
        f"{MEANS[family][form]}\n{criterion}",
        data,
        truth,
        lambda fit: n * np.log(np.sum(fit.evaluate("y - mu") ** 2)),
    )


def mixture(random):
    form, n, s1 = random.integers(len(MIXTURES)), int(spread(random, 200, 2000)), spread(random, 0.01, 100)
    p, s2, m1 = random.uniform(0.1, 0.9), s1 * (1 if form else spread(random, 0.4, 2.5)), s1 * random.normal(0, 20)
    m2 = m1 + random.uniform(2, 7) * max(s1, s2)
    y = np.where(random.random(n) < p, random.normal(m1, s1, n), random.normal(m2, s2, n))
    truth = {"p": p, "m1": m1, "m2": m2, "s1": s1} | ({} if form else {"s2": s2})
    return f"{MIXTURES[form]}\nloglik log(density)", {"y": y}, truth, lambda fit: -2 * fit.loglik


def trial(family, seed):
    """`reached`, `warned`, `refused` or `missed`; or `no optimum`, where even the start at the truth finds none."""
    random = np.random.default_rng(seed)
    text, data, truth, misfit = mixture(random) if family == "mixtures" else curve(family, random)
    model = symgmm.parse(text)
    try:
        target = misfit(model.fit(data, start=truth))
    except symgmm.EstimationError:
        return "no optimum"
    try:
        fit = model.fit(data)
    except symgmm.EstimationError:
        return "refused"
    return "reached" if misfit(fit) < target + 1e-4 else "warned" if fit.warnings else "missed"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=[*MEANS, "mixtures"])
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true")
    flags, outcomes = parser.parse_args(), ("reached", "warned", "refused", "missed")
    print("| family |", " | ".join(outcomes), "| redrawn | seconds |\n" + "| --- " * 7 + "|")
    for family in flags.families:
        tally, began, seed = Counter(), time.process_time(), flags.seed
        while sum(tally[outcome] for outcome in outcomes) < flags.samples:
            tally[outcome := trial(family, seed)] += 1
            if flags.verbose and outcome != "reached":
                print(family, seed, outcome)
            seed += 1
        counts = " | ".join(str(tally[outcome]) for outcome in (*outcomes, "no optimum"))
        print(f"| {family} | {counts} | {time.process_time() - began:.0f} |", flush=True)
