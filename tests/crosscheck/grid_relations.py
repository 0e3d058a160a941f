"""Relations between the product's own results, which need no reference."""

import copy
import random

import numpy as np
from grid_compare import Ledger, covariance_of, table_of, theta_of
from grid_designs import GEL


def numbers(draw, arrange=list):
    """Parameters are in the reference's units. `lr` itself may have the criterion's, so its p-value stands for it."""
    with draw.fitted(arrange) as fit:
        statistics, restricted = table_of(fit.test(draw.hypothesis))
        statistics |= {f"overid.{name}": entry for name, entry in fit.to_dict()["overid"].items()}
        found = {f"{name}.{key}": entry[key] for name, entry in statistics.items() for key in ("stat", "df", "pvalue")}
        del found["lr.stat"]
        return theta_of(draw, fit.params), theta_of(draw, restricted), covariance_of(draw, fit), found


def compare(draw, variant, ledger, arrange=list):
    (theta, point, V, found), (theta0, point0, V0, expected) = numbers(variant, arrange), numbers(draw)
    errors = np.sqrt(np.diag(V0))
    ledger.close("params", theta, theta0, errors)
    ledger.close("restricted", point, point0, errors)
    ledger.close("cov", V, V0, np.outer(errors, errors))
    if ledger.equal("statistics", sorted(found), sorted(expected)):
        for name, value in expected.items():
            ledger.close(name, found[name], value)


def shuffled_rows(draw, ledger, rng):
    variant, order = copy.deepcopy(draw), rng.sample(range(len(draw.data["wt"])), len(draw.data["wt"]))
    variant.data.update({name: column[order] for name, column in draw.data.items()})
    if draw.order:
        variant.cell["source"] = "memory"  # streamed rows must be sorted
    compare(draw, variant, ledger)


def reordered_text(draw, ledger, rng):
    compare(draw, draw, ledger, lambda items: rng.sample(items, len(items)))


def rescaled_columns(draw, ledger, rng):
    variant, cell = copy.deepcopy(draw), draw.cell
    # A first weight that does not follow the moments' units changes what these two steps give.
    follows = not cell["initial"] or cell["method"] not in ("onestep", "twostep")

    def factor():
        return 10.0 ** rng.choice([-6, -3, 3, 6])

    for equation in variant.equations:
        for column in (equation.columns + equation.excluded) if follows else equation.columns[:1]:
            if column[0] != "x" or equation.coefficients[1][1] == equation.response[1]:  # once for a shared slope
                variant.rescale(column, factor())
    variant.data["wt"] = variant.data["wt"] * factor()
    if draw.design.scalable:
        unlinked = cell["system"] == "separate" and cell["cov"] == "classical" and cell["method"] == "pml"
        weighs_equations = unlinked or cell["method"] in ("iterated", "cue", "ml", *GEL)
        alone = weighs_equations and rng.random() < 0.5
        variant.rescale_response(variant.equations[-1:] if alone else variant.equations, factor())
    compare(draw, variant, ledger)


def repeated_call(draw, ledger, rng):
    with draw.fitted() as first, draw.fitted() as second:
        ledger.equal("fit", second.to_dict(), first.to_dict())
        tests = first.test(draw.hypothesis).to_dict()
        ledger.equal("the same fit's test", first.test(draw.hypothesis).to_dict(), tests)
        ledger.equal("the other fit's test", second.test(draw.hypothesis).to_dict(), tests)
        ledger.equal("the fit after its test", first.to_dict(), second.to_dict())


def statistics_alone(draw, ledger, rng):
    with draw.fitted() as first, draw.fitted() as second:
        full = table_of(first.test(draw.hypothesis))[0]
        # On a fit of their own, so that nothing which the full table left behind can help.
        for names in [*([name] for name in rng.sample(list(full), len(full))), rng.sample(list(full), len(full))]:
            found = table_of(second.test(draw.hypothesis, stat=",".join(names)))[0]
            ledger.equal(",".join(names), found, {name: full[name] for name in names})


# Each relation, and the cells where it holds.
RELATIONS = {
    shuffled_rows: lambda cell: cell["cov"] != "hac rows",
    reordered_text: lambda cell: cell["initial"] != "matrix",
    rescaled_columns: lambda cell: True,
    repeated_call: lambda cell: True,
    statistics_alone: lambda cell: True,
}


def check_relation(relation, draw):
    ledger = Ledger()
    relation(draw, ledger, random.Random(draw.seed))
    return ledger
