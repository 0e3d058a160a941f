"""The product's results beside the reference's."""

import re

import numpy as np
from dense_moments import MomentFit
from dense_objectives import MeanFit, ObjectiveFit
from grid_axes import refusals
from grid_hypotheses import HYPOTHESES, Null

import symgmm

# Of a standard error for estimates, of the product of two for covariances, and of 1 or the value for the rest.
TOLERANCE = 2e-7


class Ledger:
    """Collects every disagreement of a draw, since the first alone seldom shows the cause."""

    def __init__(self):
        self.lines, self.faults = [], []

    def note(self, what, found, expected, agrees):
        self.lines.append(f"{what}: {found} against {expected}")
        if not agrees:
            self.faults.append(self.lines[-1])
        return agrees

    def equal(self, what, found, expected):
        return self.note(what, found, expected, found == expected)

    def close(self, what, found, expected, scale=None):
        if found is None or expected is None:
            return self.equal(what, found, expected)
        found, expected = np.asarray(found, float), np.asarray(expected, float)
        gaps = np.abs(found - expected) / (np.maximum(np.abs(expected), 1) if scale is None else scale)
        worst = np.argmax(gaps)
        what = f"{what}{[int(k) for k in np.unravel_index(worst, gaps.shape)] or ''} (gap {gaps.flat[worst]:.1e})"
        return self.note(what, found.flat[worst], expected.flat[worst], gaps.flat[worst] <= TOLERANCE)

    def statistics(self, what, found, expected):
        self.equal(what, sorted(found), sorted(expected))
        for name in [name for name in expected if name in found]:
            self.equal(f"{what}.{name}.df", found[name]["df"], expected[name].df)
            self.close(f"{what}.{name}.stat", found[name]["stat"], expected[name].stat)
            self.close(f"{what}.{name}.pvalue", found[name]["pvalue"], expected[name].pvalue)


def reference(draw):
    with np.errstate(all="ignore"):
        return (MomentFit if draw.design.blocks else MeanFit if draw.design.family else ObjectiveFit)(draw)


def table_of(tests):
    """The statistics and the restricted estimate of the one hypothesis tested."""
    (entry,) = tests.to_dict()["hypotheses"].values()
    return {name: x for name, x in entry.items() if isinstance(x, dict) and "pvalue" in x}, entry.get("restricted")


def theta_of(draw, params):
    return np.array([params[name] / draw.units[name] for name in draw.names])


def covariance_of(draw, fit):
    units = np.array([draw.units[name] for name in draw.names])
    return fit.cov.loc[draw.names, draw.names].to_numpy() / np.outer(units, units)


def compare_fit(draw, fit, dense, ledger):
    found, errors = fit.to_dict(), np.sqrt(np.diag(dense.V))
    ledger.equal("nobs", fit.nobs, dense.n)
    ledger.close("params", theta_of(draw, fit.params), dense.theta, errors)
    ledger.close("std_errors", theta_of(draw, fit.std_errors), errors, errors)
    ledger.close("cov", covariance_of(draw, fit), dense.V, np.outer(errors, errors))
    ledger.close("pvalues", fit.pvalues[draw.names], dense.pvalues())
    ledger.equal("residual_df", found["residual_df"], None if dense.df is None else dense.df.min())
    ledger.close("loglik", fit.loglik, dense.loglik)
    ledger.statistics("overid", found["overid"], dense.overid)
    if ledger.equal("variance_params", sorted(found["variance_params"]), sorted(dense.variance_params)):
        for name, value in dense.variance_params.items():
            ledger.close(name, found["variance_params"][name], value, value)

    def function(theta):
        at = draw.null.roles(theta)
        return at.b * np.exp(at.c) + at.o

    derived, (value, error) = fit.derive(draw.written("{b} * exp({c}) + {o}")), dense.derive(function)
    ledger.close("derived", [derived.estimate, derived.std_error], [value, error], error)
    warned = [float(f) for warning in fit.warnings for f in re.findall(r"Cragg-Donald F = ([-+.e\d]+)", warning)]
    ledger.equal("weak instruments", warned, [float(f"{f:.3g}") for f in dense.weak])


def compare_tests(draw, fit, dense, ledger):
    (found, restricted), (point, expected) = table_of(fit.test(draw.hypothesis)), dense.test(draw.null)
    ledger.close("restricted", theta_of(draw, restricted), point, np.sqrt(np.diag(dense.V)))
    ledger.statistics("test", found, expected)


def compare_confset(draw, fit, dense, ledger):
    level, estimate = draw.cell["confset"], dense.theta[draw.names.index("c1")]
    pieces = fit.confset("c1", stat="lr", level=level).to_dict()["intervals"]
    pieces = [[None if end is None else end / draw.units["c1"] for end in piece] for piece in pieces]
    around = [piece for piece in pieces if None not in piece and piece[0] < estimate < piece[1]]
    if ledger.note("confset", pieces, f"a bounded piece around {estimate}", bool(around)):
        for end in around[0]:
            null = Null(HYPOTHESES["single"], {"b": draw.names.index("c1")}, {"B": end}, len(draw.names))
            ledger.close(f"p-value at {end}", dense.test(null)[1]["lr"].pvalue, 1 - level)


def check_refusal(draw, ledger):
    try:
        with draw.fitted():
            ledger.note("refusal", "a fit", refusals(draw.cell), False)
    except symgmm.ModelError as error:
        ledger.note("refusal", error, refusals(draw.cell), any(words in str(error) for words in refusals(draw.cell)))


def check(draw):
    """Any error but a refusal that the cell predicts is raised."""
    ledger = Ledger()
    if refusals(draw.cell):
        check_refusal(draw, ledger)
        return ledger
    with draw.fitted() as fit, np.errstate(all="ignore"):
        # The reference starts from the truth alone, so it must be shown another minimum to judge which is lower.
        several = draw.design.blocks and any("several local minima" in warning for warning in fit.warnings)
        dense = MomentFit(draw, [theta_of(draw, fit.params)]) if several else reference(draw)
        compare_fit(draw, fit, dense, ledger)
        compare_tests(draw, fit, dense, ledger)
        if draw.cell["confset"]:
            compare_confset(draw, fit, dense, ledger)
    return ledger
