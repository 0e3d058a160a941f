"""The axes of the grid, and the cells that must be refused. A cell is a dict with one level of each axis.

A new feature is one more level or axis here, or one more entry in DESIGNS or HYPOTHESES.
"""

from collections.abc import Callable
from typing import NamedTuple

from grid_designs import DESIGNS, GEL, GMM
from grid_hypotheses import HYPOTHESES

# Each equation's slopes. The first is on a regressor that is endogenous where there are instruments.
SYSTEMS = {
    "one": [("b1", "c1")],
    "separate": [("b1", "c1"), ("b2",)],
    "shared": [("b1", "c1"), ("b1",)],
    "two of three shared": [("b1", "c1"), ("b1",), ("b3",)],
}
# The options, and the columns that order the rows.
COVARIANCES = {
    "robust": ({"cov": "robust"}, ()),
    "classical": ({"cov": "classical"}, ()),
    "cluster": ({"cov": "cluster", "cluster": ["firm"]}, ()),
    "twoway": ({"cov": "cluster", "cluster": ["firm", "market"]}, ()),
    "hac rows": ({"cov": "hac"}, ()),
    "hac time": ({"cov": "hac"}, ("period",)),
    "hac panel": ({"cov": "hac"}, ("firm", "year")),
}
BANDWIDTHS = {None: {}, "lags": {"lags": 3}, "number": {"bandwidth": 4.6}}


class Axis(NamedTuple):
    levels: tuple  # None leaves an option out, and is the only level where no other applies
    applies: Callable = lambda cell, level: True
    odds: dict | None = None  # against 1 for each level not named
    option: bool = False  # whether the level is the value of the option with this name


def design(cell):
    return DESIGNS[cell["design"]]


def has_moments(cell, level=None):
    return bool(design(cell).blocks)


def has_hac(cell, level=None):
    return cell["cov"].startswith("hac")


def offers_method(cell, method):
    # Without `variance`, QGPML is the step that weighs several responses.
    alone = method == "qgpml" and not design(cell).variance and cell["system"] == "one"
    return method in design(cell).methods and not alone


def allows_strength(cell, level):
    # Weak instruments give any other criterion several minima, and the reference searches from one start.
    quadratic = cell["method"] in ("onestep", "twostep") and HYPOTHESES[cell["hypothesis"]].linear
    return design(cell).linear_iv and quadratic


METHODS = tuple(dict.fromkeys(method for entry in DESIGNS.values() for method in entry.methods))
# These may depend on those above them.
LEADING = {
    "design": Axis(tuple(DESIGNS), odds={"linear iv": 8, "exponential iv": 4, "iv and variance": 2, "linear mean": 2}),
    "system": Axis(tuple(SYSTEMS), odds={"one": 2, "two of three shared": 0.5}),
    "method": Axis(METHODS, offers_method, dict.fromkeys(GEL, 0.5)),
    "cov": Axis(tuple(COVARIANCES), odds={"classical": 2, "hac rows": 0.5}),
    "hypothesis": Axis(tuple(HYPOTHESES), lambda cell, kind: cell["system"] != "one" or not HYPOTHESES[kind].across),
}
# These depend on the leading axes alone, which lets the pairs that can occur be listed exactly.
TRAILING = {
    "identification": Axis(("exact", "over"), has_moments, {"over": 2}),
    "instruments": Axis((None, "weak"), allows_strength),
    "units": Axis(("same", "mixed")),
    "weights": Axis((False, True)),
    "null": Axis(("true", "false")),
    "size": Axis(("small", "large"), odds={"large": 0.006}),
    "source": Axis(("download", "memory", "parquet"), odds={"download": 0.1, "memory": 0.9, "parquet": 0.06}),
    "confset": Axis((None, 0.9), odds={0.9: 0.06}),
    "bandwidth": Axis(tuple(BANDWIDTHS), has_hac),
    "kernel": Axis((None, "parzen", "qs", "truncated", "tukey"), has_hac, {"truncated": 0.5, "tukey": 0.5}, True),
    "small": Axis((None, True), option=True),
    "center": Axis((None, True), option=True),
    "vcov": Axis((None, "efficient"), lambda cell, level: cell["method"] in GMM, {"efficient": 0.4}, True),
    "initial": Axis((None, "identity", "matrix"), has_moments, {None: 4}),
    "jacobian": Axis((None, "plain"), lambda cell, level: cell["method"] in ("cue", *GEL), {None: 2}, True),
    "divergence": Axis((-0.5, 0.25, 2), lambda cell, level: cell["method"] == "gel", option=True),
    "information": Axis(
        (None, "expected", "hessian", "opg"),
        lambda cell, level: not has_moments(cell),
        {None: 2, "expected": 0.5, "opg": 0.5},
        True,
    ),
}
AXES = LEADING | TRAILING
# Their costs multiply, so the covering sample joins two of these only for the sake of that very pair.
SLOW = {("size", "large"), ("source", "parquet"), ("confset", 0.9)}

# Words of the message, and the cells that get it. A rule reads at most one trailing axis.
REFUSALS = {
    "has no `classical` form": lambda cell: cell["method"] in GEL and cell["cov"] == "classical",
    "takes one `cluster` column": lambda cell: cell["method"] in GEL and cell["cov"] == "twoway",
    "no smoothing of the moments": lambda cell: cell["method"] in GEL and cell.get("kernel") in ("truncated", "tukey"),
    "does not hold after `onestep`": lambda cell: cell["method"] == "onestep" and cell.get("vcov") == "efficient",
    "`information = expected` needs": lambda cell: cell.get("information") == "expected" and not design(cell).expects,
    "`information = opg` needs": lambda cell: (
        cell.get("information") == "opg" and (cell["method"], cell["cov"]) != ("ml", "classical")
    ),
}


def levels_of(name, cell):
    return [level for level in AXES[name].levels if AXES[name].applies(cell, level)] or [None]


def refusals(cell):
    return [words for words, rule in REFUSALS.items() if rule(cell)]


def random_cell(rng):
    cell = {}
    for name, axis in AXES.items():
        levels = levels_of(name, cell)
        cell[name] = rng.choices(levels, [(axis.odds or {}).get(level, 1) for level in levels])[0]
    return cell


def describe(cell):
    return ", ".join(f"{name}={level}" for name, level in cell.items() if level is not None)
