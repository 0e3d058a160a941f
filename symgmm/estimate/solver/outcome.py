"""The end of a search, and which of several ends is kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.criteria.base import Expansion

# Two values differ only by more than a share of the rise over one standard error (a thousandth of one, squared), and
# more than a share of the value that summation can lose.
_SAME_PER_ERROR = 1e-6
_SAME_PER_VALUE = 1e-11


@dataclass(frozen=True)
class Outcome:
    """Where a search ended, and the criterion's value there."""

    theta: Floats
    value: float
    converged: bool
    # The parameters on a bound, or after a failure those that the last step held short of one.
    on_boundary: tuple[int, ...] = ()
    # The expansion at the last iterate. None where the criterion is undefined.
    expansion: Expansion | None = None
    # After a failure: the last few iterates.
    trail: Sequence[Floats] = ()
    # How far the rounding of θ may move the fit, in the units of the expansion's root.
    rounding: float = 0.0
    # Runaways: the parameters that grew until they did not matter, or a direction in φ in which the criterion is flat.
    faded: tuple[int, ...] = ()
    flat_direction: Floats | None = None
    # The criterion falls without limit towards the bound, and only rounding stopped the search. That is a perfect fit,
    # or one component of a mixture on one row.
    spike: bool = False
    # The minimum is low only because the moments' covariance has exploded there.
    remote: bool = False

    @staticmethod
    def undefined(theta: Floats) -> Outcome:
        return Outcome(theta, np.inf, False)


def best(outcomes: Sequence[Outcome]) -> Outcome:
    """The first of the lowest minima. A spike is kept only if there is no other, and a failure if there is none."""
    minima = [outcome for outcome in outcomes if outcome.converged]
    candidates = [outcome for outcome in minima if not outcome.spike] or minima or outcomes
    kept = candidates[0]
    for outcome in candidates[1:]:
        if is_lower(outcome, kept):
            kept = outcome
    return kept


def is_lower(outcome: Outcome, other: Outcome) -> bool:
    """Whether its value is below the other's by more than the solver's error and rounding can explain."""
    if other.expansion is None:
        return outcome.expansion is not None
    error_metric, root = other.expansion.error_metric, other.expansion.hessian_root
    rise_per_error = np.sum(root * root) / np.sum(error_metric * error_metric) / other.expansion.precision**2
    of_solver = _SAME_PER_ERROR * rise_per_error if np.isfinite(rise_per_error) else 0.0
    # In a nearly perfect fit, the rounding of θ moves the residuals, and so the value, by more than that.
    residual_size = 0.0 if other.expansion.residual is None else np.sqrt(abs(other.value))
    of_theta = other.rounding * (other.rounding + residual_size)
    return outcome.value < other.value - max(of_solver, _SAME_PER_VALUE * abs(other.value), of_theta)


def disagreement(outcomes: Sequence[Outcome], kept: Outcome, scale: float, what: str) -> list[str]:
    """Warnings where the end kept is remote, other starts reached higher minima, or a failed search went lower.

    `what` names the criterion, and its values are shown times `scale`.
    """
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
