"""Compares the product with the dense reference on many random draws, and checks a relation on every fifth.

Usage: python tests/crosscheck/long_run.py [--draws 5000] [--first 0] [--jobs 2] [--where method=cue ...]
       python tests/crosscheck/long_run.py --seed N   (one draw, with every number compared)
       python tests/crosscheck/long_run.py --cell K   (likewise, a cell of the tests' covering sample)
"""

import argparse
import random
import sys
import time
import traceback
from collections import Counter
from itertools import count, islice

from dense_calculus import NoReference
from grid_axes import describe, random_cell, refusals
from grid_compare import check
from grid_cover import covering_cells
from grid_draws import Draw
from grid_relations import RELATIONS, check_relation
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

RELATION_EVERY = 5


def cell_of(seed):
    return random_cell(random.Random(seed))


def outcome(draw, verbose=False):
    """The verdict, and the lines to print."""
    try:
        ledgers = {"": check(draw)}
        if draw.seed % RELATION_EVERY == 0 and not refusals(draw.cell):
            holding = [relation for relation, holds in RELATIONS.items() if holds(draw.cell)]
            relation = holding[draw.seed // RELATION_EVERY % len(holding)]
            ledgers[f"{relation.__name__}: "] = check_relation(relation, draw)
    except NoReference as reason:
        return "no reference", [str(reason)]
    except Exception:
        return "raised", traceback.format_exc(None if verbose else -1).splitlines()
    lines = [
        f"{'FAULT ' if line in ledger.faults else ''}{name}{line}"
        for name, ledger in ledgers.items()
        for line in (ledger.lines if verbose else ledger.faults)
    ]
    if any(ledger.faults for ledger in ledgers.values()):
        return "disagreed", lines
    return "refused as predicted" if refusals(draw.cell) else "matched", lines


def run(seed):
    with threadpool_limits(1):
        return seed, *outcome(Draw(cell_of(seed), seed))


def show(draw):
    verdict, lines = outcome(draw, verbose=True)
    print(describe(draw.cell), draw.text(), draw.options, draw.hypothesis, *lines, verdict, sep="\n")
    return Counter([verdict])


def sweep(arguments):
    def wanted(seed):
        return set(arguments.where) <= {f"{name}={level}" for name, level in cell_of(seed).items()}

    seeds = islice(filter(wanted, islice(count(arguments.first), 1000 * arguments.draws)), arguments.draws)
    tally, began = Counter(), time.perf_counter()
    for seed, verdict, lines in Parallel(arguments.jobs, return_as="generator")(map(delayed(run), seeds)):
        tally[verdict] += 1
        if lines:
            print(f"seed {seed} {verdict}: {describe(cell_of(seed))}", *lines, sep="\n    ", flush=True)
    counts = ", ".join(f"{number} {verdict}" for verdict, number in tally.most_common())
    print(f"{tally.total()} draws in {time.perf_counter() - began:.0f} s: {counts}")
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag, default in {"--draws": 5000, "--first": 0, "--jobs": 1, "--seed": None, "--cell": None}.items():
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--where", nargs="+", default=[], metavar="AXIS=LEVEL")
    arguments = parser.parse_args()
    if arguments.seed is not None:
        tally = show(Draw(cell_of(arguments.seed), arguments.seed))
    elif arguments.cell is not None:
        tally = show(Draw(covering_cells()[arguments.cell], arguments.cell))
    else:
        tally = sweep(arguments)
    return int(bool(tally["disagreed"] or tally["raised"] or tally["no reference"]))


if __name__ == "__main__":
    sys.exit(main())
