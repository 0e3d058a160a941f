"""The end of a search, and which of several ends is kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.criteria.base import Expansion


@dataclass(frozen=True)
class Outcome:
    """Where a search ended. `edge` lists the parameters at a bound, and `trail` has the last few iterates.

    `rounding` is how far the rounding of θ may move the fit, in the units of the expansion's root. `faded`
    lists the parameters that grew until they no longer mattered. At a `spike` the criterion falls without end
    towards the edge, and only rounding stopped the search: a perfect fit, or one component of a mixture on one row. A
    `remote` minimum is low only because the moments' covariance has exploded there.
    """

    theta: Floats
    value: float
    converged: bool
    edge: tuple[int, ...] = ()
    last: Expansion | None = None
    trail: Sequence[Floats] = ()
    rounding: float = 0.0
    faded: tuple[int, ...] = ()
    spike: bool = False
    remote: bool = False


def best(outcomes: Sequence[Outcome]) -> Outcome:
    """The first of the lowest minima, or if none was reached the failure that got furthest."""
    reached = [outcome for outcome in outcomes if outcome.converged]
    pool = [outcome for outcome in reached if not outcome.spike] or reached or outcomes
    kept = pool[0]
    for outcome in pool[1:]:
        if is_lower(outcome, kept):
            kept = outcome
    return kept


def is_lower(outcome: Outcome, other: Outcome) -> bool:
    """By more than rounding, and more than a thousandth of a standard error is worth."""
    if other.last is None:
        return outcome.last is not None
    error_metric, root = other.last.error_metric, other.last.root
    worth = np.sum(root * root) / np.sum(error_metric * error_metric) / other.last.precision**2
    # In a nearly perfect fit, the rounding of θ moves the residuals, and so the value, by more than that.
    rounding = other.rounding * (other.rounding + np.sqrt(abs(other.value)) * (other.last.residual is not None))
    margin = max(1e-6 * worth if np.isfinite(worth) else 0.0, 1e-11 * abs(other.value), rounding)
    return outcome.value < other.value - margin


def disagreement(outcomes: Sequence[Outcome], kept: Outcome, scale: float, what: str) -> list[str]:
    """Warnings where the end kept is remote, where starts ended at other minima, or where one went lower without."""
    higher = sorted(outcome.value for outcome in outcomes if outcome.converged and is_lower(kept, outcome))
    lower = [outcome.value for outcome in outcomes if not outcome.converged and is_lower(outcome, kept)]
    warnings = []
    if kept.remote:
        warnings.append(
            f"{what} has only a remote minimum, where a few rows dwarf the rest and the moments' covariance has "
            "exploded, so what rests on it is not reliable; use `twostep` or `iterated`"
        )
    if higher:
        warnings.append(
            f"{what} has several local minima; the lowest found, {scale * kept.value:.6g}, is used, "
            f"and the next is {scale * higher[0]:.6g}"
        )
    if lower:
        warnings.append(
            f"{what} is {scale * kept.value:.6g} at the estimate, but falls to {scale * min(lower):.6g} far from it "
            "without reaching a minimum; the parameters may be weakly identified"
        )
    return warnings
