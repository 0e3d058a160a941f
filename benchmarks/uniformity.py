"""Whether p-values are uniform under true nulls, in each cell of a sample that covers the cross-check's grid.

Usage: python benchmarks/uniformity.py [--reps N] [--rows N] [--jobs N] [--cells 0-9,40] [--list]

A statistic is flagged where its Kolmogorov-Smirnov distance or its rejection rate at 5% is one that exactly uniform
p-values would give, anywhere in the run, in under 1% of runs. The laws are asymptotic, so enough reps flag any cell:
rerun a flagged one with more rows, and suspect the product if the flag stays.
"""

import argparse
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from threadpoolctl import threadpool_limits

import symgmm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "crosscheck"))

from grid_axes import describe
from grid_compare import table_of
from grid_cover import covering_cells
from grid_draws import Draw

LEVEL, FALSE_ALARMS = 0.05, 0.01
# Weak instruments and false nulls break the laws; the other axes held here cannot change them.
HELD = {"instruments": None, "null": "true", "size": "small", "source": "memory", "confset": None}


def meets_assumptions(cell):
    # `classical` takes I = J, which a loss that is no likelihood does not give, nor do sampling weights.
    if cell["cov"] == "classical" and (cell["method"] == "m" or cell.get("weights")):
        return False
    return all(cell.get(name, level) == level for name, level in HELD.items())


def pvalues_of(number, cell, reps, rows):
    """By statistic. A failed fit counts as one, and gives none."""
    pvalues, failures, model = defaultdict(list), Counter(), None
    with threadpool_limits(1):
        for rep in range(reps):
            draw = Draw(cell, [number, rep], rows)
            model = model or symgmm.parse(draw.text())
            try:
                fit = model.fit(draw.data, **draw.options)
                found = table_of(fit.test(draw.hypothesis))[0]
            except symgmm.EstimationError as error:
                failures[str(error).splitlines()[0][:100]] += 1
                continue
            found |= {f"overid.{name}": entry for name, entry in fit.to_dict()["overid"].items()}
            for name, entry in found.items():
                if entry["pvalue"] is None:
                    failures[f"`{name}` has no p-value"] += 1
                else:
                    pvalues[name].append(entry["pvalue"])
    return pvalues, failures


def judge(pvalues):
    """The distance, the rejection rate, and the lesser of their two p-values."""
    distance, rejections = stats.kstest(pvalues, "uniform"), int(np.sum(np.array(pvalues) < LEVEL))
    chance = min(distance.pvalue, stats.binomtest(rejections, len(pvalues), LEVEL).pvalue)
    return distance.statistic, rejections / len(pvalues), chance


def numbers_in(ranges):
    spans = [[int(end) for end in part.split("-")] for part in ranges.split(",")]
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag, default in {"--reps": 100, "--rows": 3000, "--jobs": 1}.items():
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--cells", type=numbers_in)
    parser.add_argument("--list", action="store_true", help="print the cells with their numbers, and stop")
    arguments = parser.parse_args()
    cells = dict(enumerate(covering_cells(meets_assumptions)))
    cells = {number: cells[number] for number in arguments.cells or cells}
    if arguments.list:
        print(*(f"{number}: {describe(cell)}" for number, cell in cells.items()), sep="\n")
        return 0

    # Bonferroni, for two checks of at most five statistics and three tests of overidentification in each cell.
    threshold = FALSE_ALARMS / (2 * 8 * len(cells))
    print(
        f"{len(cells)} cells, {arguments.reps} samples of {arguments.rows} rows; * marks a chance below {threshold:.1e}"
    )
    tasks = (delayed(pvalues_of)(number, cell, arguments.reps, arguments.rows) for number, cell in cells.items())
    flagged, pooled = [], defaultdict(list)
    for number, (pvalues, failures) in zip(cells, Parallel(arguments.jobs, return_as="generator")(tasks), strict=True):
        print(f"\n{number}: {describe(cells[number])}")
        for name, values in pvalues.items():
            distance, rate, chance = judge(values)
            print(
                f"    {name:10} distance {distance:.3f}  rejects {rate:6.1%}  {'*' * int(chance < threshold)}".rstrip()
            )
            flagged += [f"{number} {name}"] * int(chance < threshold)
            pooled[cells[number]["method"], name] += values
        for reason, times in failures.items():
            print(f"    {times} times: {reason}")
            flagged.append(f"{number} failures")
        sys.stdout.flush()

    print("\nRejection rates over all the cells of each method")
    for method in dict.fromkeys(method for method, _ in pooled):
        rates = [f"{name} {judge(values)[1]:.1%}" for (owner, name), values in pooled.items() if owner == method]
        print(f"    {method:9}", ", ".join(rates))
    print(f"\nFlagged: {', '.join(flagged) or 'nothing'}")
    return int(bool(flagged))


if __name__ == "__main__":
    sys.exit(main())
