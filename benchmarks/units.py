"""How many of its claims `prove --auto` decides on the examples, and how long it takes on wide models.

Usage: python benchmarks/units.py
"""

from collections import Counter
from pathlib import Path

import numpy as np
from timing import best_time

import symgmm

CONTROLS = [f"x{k}" for k in range(19)]
REGRESSORS = f"let X = [1, e, {', '.join(CONTROLS)}]\nparam b[X]\nhypothesis h: b[e] = 0\n"
IV = f"{REGRESSORS}moment (y - X'b) * [1, z1, z2, z3, {', '.join(CONTROLS)}]"
WIDE = {
    "IV": IV,
    "IV with no constant": IV.replace("[1, ", "["),
    "IV with a factor": IV.replace("[1, ", "[1, factor(g), "),
    "least squares": f"{REGRESSORS}mean y = X'b",
    "probit": f"{REGRESSORS}loglik y > 0 ~ bernoulli(normcdf(X'b))",
}


def wide_data(n=1000):
    rng = np.random.default_rng(0)
    data = {name: rng.normal(size=n) for name in ["y", "e", "z1", "z2", "z3", *CONTROLS]}
    return data | {"e": data["e"] + data["z1"] + data["z2"], "g": rng.integers(6, size=n)}


def verdicts(proof):
    return Counter(claim.verdict for name, claim in proof.claims.items() if name.startswith(("scale(", "shift(")))


def main():
    paths = sorted((Path(__file__).parents[1] / "models").glob("*.model"))
    total = sum((verdicts(symgmm.load(path).prove(auto=True)) for path in paths), Counter())
    print(f"{len(paths)} examples, {total.total()} claims: {dict(total)}")
    print("| 20 regressors | claims | unknown | `prove`, s | `audit`, s |\n| --- | --- | --- | --- | --- |")
    for name, text in WIDE.items():
        proving, proof = best_time(lambda text=text: symgmm.parse(text).prove(auto=True), most=1)
        auditing, _ = best_time(lambda text=text: symgmm.parse(text).audit(data=wide_data()), most=1)
        print(f"| {name} | {len(proof.claims)} | {verdicts(proof)['unknown']} | {proving:.1f} | {auditing:.1f} |")


if __name__ == "__main__":
    main()
