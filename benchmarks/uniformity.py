"""Whether p-values are uniform under true nulls, in each cell of a sample that covers the cross-check's grid.

Usage: python benchmarks/uniformity.py [--reps N] [--rows N] [--jobs N] [--cells 0-9,40] [--full] [--list]

By default designs and hypotheses are crossed only with the axes of two levels, which leaves time for more reps.
`--full` crosses every pair of axes.

A statistic is flagged where its Kolmogorov-Smirnov distance or its rejection rate at 5% is one that exactly uniform
p-values would give, anywhere in the run, in under 1% of runs. The laws are asymptotic, so enough reps flag any cell:
rerun a flagged one with more rows, and suspect the product if the flag stays.
"""

import argparse
import sys
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from threadpoolctl import threadpool_limits

import symgmm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "crosscheck"))

from grid_axes import AXES, describe
from grid_compare import table_of
from grid_cover import covering_cells
from grid_draws import Draw

LEVEL, FALSE_ALARMS = 0.05, 0.01
POOLED = ("method", "cov")
# Weak instruments and false nulls break the laws; the other axes held here cannot change them.
HELD = {"instruments": None, "null": "true", "size": "small", "source": "memory", "confset": None}


def meets_assumptions(cell):
    # `classical` takes I = J, which a loss that is no likelihood does not give, nor do sampling weights.
    if cell["cov"] == "classical" and (cell["method"] == "m" or cell.get("weights")):
        return False
    return all(cell.get(name, level) == level for name, level in HELD.items())


def crossed_by_default(a, b):
    return not {a, b} & {"design", "hypothesis"} or min(len(AXES[a].levels), len(AXES[b].levels)) == 2


def pvalues_of(number, cell, reps, rows):
    """By statistic. Failures are counted by their message."""
    pvalues, failures, model = defaultdict(list), Counter(), None
    with threadpool_limits(1):
        for rep in range(reps):
            draw = Draw(cell, [number, rep], rows)
            model = model or symgmm.parse(draw.text())
            try:
                fit = model.fit(draw.data, **draw.options)
                found = table_of(fit.test(draw.hypothesis))[0]
            except Exception as error:  # counted and flagged, so that one cell does not end a long run
                failures[f"{type(error).__name__}: {error}".splitlines()[0][:100]] += 1
                continue
            found |= {f"overid.{name}": entry for name, entry in fit.to_dict()["overid"].items()}
            for name, entry in found.items():
                if entry["pvalue"] is None:
                    failures[f"`{name}` has no p-value"] += 1
                else:
                    pvalues[name].append(entry["pvalue"])
    return pvalues, failures


def report(pvalues, threshold):
    """Prints a line for each statistic, and returns those flagged."""
    flagged = []
    for name, values in pvalues.items():
        distance, rejections = stats.kstest(values, "uniform"), int(np.sum(np.array(values) < LEVEL))
        if min(distance.pvalue, stats.binomtest(rejections, len(values), LEVEL).pvalue) < threshold:
            flagged.append(name)
        mark = "  *" if name in flagged else ""
        print(f"    {name:10} distance {distance.statistic:.3f}  rejects {rejections / len(values):6.1%}{mark}")
    return flagged


def numbers_in(ranges):
    spans = [[int(end) for end in part.split("-")] for part in ranges.split(",")]
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag, default in {"--reps": 50, "--rows": 2000, "--jobs": 1}.items():
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--cells", type=numbers_in)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--list", action="store_true", help="print the cells with their numbers, and stop")
    arguments = parser.parse_args()
    crossed = (lambda a, b: True) if arguments.full else crossed_by_default
    cells = dict(enumerate(covering_cells(meets_assumptions, crossed)))
    cells = {number: cells[number] for number in arguments.cells or cells}
    if arguments.list:
        print(*(f"{number}: {describe(cell)}" for number, cell in cells.items()), sep="\n")
        return 0

    # Bonferroni, for two checks of at most five statistics and three tests of overidentification in each cell or pool.
    threshold = FALSE_ALARMS / (2 * 8 * (len(cells) + sum(len(AXES[axis].levels) for axis in POOLED)))
    print(
        f"{len(cells)} cells, {arguments.reps} samples of {arguments.rows} rows; * marks a chance below {threshold:.1e}"
    )
    tasks = (delayed(pvalues_of)(number, cell, arguments.reps, arguments.rows) for number, cell in cells.items())
    flagged, pooled = [], defaultdict(lambda: defaultdict(list))
    for number, (pvalues, failures) in zip(cells, Parallel(arguments.jobs, return_as="generator")(tasks), strict=True):
        print(f"\n{number}: {describe(cells[number])}")
        flagged += [f"{number} {name}" for name in report(pvalues, threshold)]
        for axis, (name, values) in product(POOLED, pvalues.items()):
            pooled[f"{axis}={cells[number][axis]}"][name] += values
        for reason, times in failures.items():
            print(f"    {times} times: {reason}")
            flagged.append(f"{number} failures")
        sys.stdout.flush()

    # Cells are independent, so their p-values pool, and show a fault too small for any one cell.
    for group, pvalues in sorted(pooled.items()):
        print(f"\nall cells with {group}")
        flagged += [f"{group} {name}" for name in report(pvalues, threshold)]
    print(f"\nFlagged: {', '.join(flagged) or 'nothing'}")
    return int(bool(flagged))


if __name__ == "__main__":
    sys.exit(main())
