"""Holds the prover to refits on many generated models.

Usage: python tests/proof/guarantees/long_claims.py [--draws 2000] [--first 0] [--jobs 2]
       python tests/proof/guarantees/long_claims.py --seed N   (one draw, with its model)
"""

import argparse
import sys
import time
import traceback
from collections import Counter

from claim_checks import Outcome, check
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits


def run(seed):
    with threadpool_limits(1):
        try:
            return seed, check(seed)
        except Exception:
            return seed, Outcome("", set(), "raised", traceback.format_exc(-2).splitlines())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag, default in {"--draws": 2000, "--first": 0, "--jobs": 1, "--seed": None}.items():
        parser.add_argument(flag, type=int, default=default)
    arguments = parser.parse_args()
    if arguments.seed is not None:
        outcome = check(arguments.seed)
        print(outcome.text, outcome.verdict, outcome.last_step, *outcome.faults, outcome.unfitted, sep="\n")
        return int(bool(outcome.faults))
    seeds, began = range(arguments.first, arguments.first + arguments.draws), time.perf_counter()
    tally, compared, timid = Counter(), Counter(), Counter()
    for seed, outcome in Parallel(arguments.jobs, return_as="generator")(map(delayed(run), seeds)):
        verdict = "FAULT" if outcome.faults else "not fitted" if outcome.unfitted else outcome.verdict
        tally[verdict] += 1
        compared.update(key.partition(".")[0] for key in outcome.compared)
        timid.update(outcome.timid)
        if verdict not in ("proved", "refuted"):
            print(
                f"seed {seed} {verdict}",
                *outcome.faults,
                (outcome.unfitted or outcome.last_step)[:200],
                sep="\n    ",
                flush=True,
            )
    print(f"{tally.total()} draws in {time.perf_counter() - began:.0f} s: {dict(tally)}")
    print(f"{compared.total()} guaranteed statistics stayed: {dict(compared)}")
    print(f"{timid.total()} stayed with no guarantee:", *(f"{n} {why}" for why, n in timid.most_common()), sep="\n    ")
    return int(bool(tally["FAULT"]))


if __name__ == "__main__":
    sys.exit(main())
