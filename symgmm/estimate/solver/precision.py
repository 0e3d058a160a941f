"""Tell a variance from rounding error, and make an estimate as precise as its own standard errors need."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.estimate.covariance.independent import Robust
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.equation import CANCELLED, EstimatingEquation
from symgmm.estimate.solver.feasible import FeasibleSubproblem
from symgmm.estimate.solver.interface import Minimand
from symgmm.estimate.solver.state import THETA_ROUNDING
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, length, nonzero
from symgmm.options.table import Options

# Shares of a standard error: a step that is worth taking, and one that no estimate may leave untaken.
_NEGLIGIBLE = 1e-5
_UNACCEPTABLE = 1e-2
# Each refining step must halve a change, so this many gain nine digits at least.
_MOST_STEPS = 30
# Variances this far apart are a hundredfold apart in standard errors, which one tolerance cannot serve.
_UNLIKE_VARIANCES = 1e4
# The Newton step left at a solution is a single draw of the error in θ, so its bound is this many times larger.
_STEP_MARGIN = 10
# A step is real, and not rounding, if it is this many times what rounding could give.
_ABOVE_ROUNDING = 1e3


def is_rough(equation: EstimatingEquation) -> bool:
    """Whether a Newton step would move a parameter by a visible share of its standard error.

    The solver measures steps by one variance for all rows and equations, and some parameters' are far smaller.
    """
    return bool(np.any(np.abs(equation.frame @ equation.step) > _NEGLIGIBLE * np.sqrt(np.abs(equation.variances))))


def refined(criterion: Minimand, theta: Floats, surface: Surface | None = None, enough: Floats | float = 0.0) -> Floats:
    """θ after plain Newton steps, which compare no values and so gain digits that the criterion's rounding hides.

    They go on while some parameter's change is above `enough`, and below half its least so far.
    """
    space = criterion.evaluator
    coordinates = space.binding
    least_change = np.full(len(theta), np.inf)
    for _ in range(_MOST_STEPS):
        if (expansion := criterion.expand(theta, True)) is None:
            break
        scale = nonzero(column_lengths(expansion.hessian_root))
        step = FeasibleSubproblem(expansion, scale, theta, coordinates, surface).step(np.inf)
        change = coordinates.from_basis(step.move)
        within_one_error = length(expansion.error_metric @ step.move) * expansion.precision < 1
        gains = np.any((np.abs(change) < least_change / 2) & (np.abs(change) > enough))
        if not (step.is_newton and within_one_error and gains):
            break
        moved = theta + change
        reached = moved if surface is None else surface.project(moved, coordinates.from_basis(np.diag(1 / scale)))
        if reached is None or not is_inside(reached, space.low, space.high):
            break
        theta = reached
        least_change = np.minimum(least_change, np.abs(change))
    return theta


def has_unlike_scales(equation: EstimatingEquation) -> bool:
    """Whether one standard error raises the criterion far more in some directions than in others."""
    variances = equation.covariance.diagonal()
    above_rounding = variances > equation.floors(np.eye(len(variances)))
    return bool(above_rounding.all() and variances.max() > _UNLIKE_VARIANCES * variances.min())


def _theta_rounding(equation: EstimatingEquation, theta: Floats, held: Sequence[int]) -> Floats:
    """How far the rounding of the parameters that are not `held` moves each of the equation's coordinates."""
    frame = np.delete(equation.frame, list(held), axis=0)
    sizes = nonzero(column_lengths(frame.T))
    return THETA_ROUNDING * np.abs(np.linalg.inv(frame / sizes[:, None])) @ np.abs(np.delete(theta, list(held)) / sizes)


def with_rounding(
    criterion: Criterion,
    options: Options,
    equation: EstimatingEquation,
    theta: Floats,
    held: Sequence[int],
    solved: bool,
) -> EstimatingEquation:
    """The equation, with the variance that the error in θ could give on its own added to its `noise`.

    `solved` says that the search solved this very equation, so that its gradient is all such error.
    """
    floors = _theta_rounding(equation, theta, held) + (_STEP_MARGIN * np.abs(equation.step) if solved else 0.0)
    noise = np.diag(floors**2) + (0.0 if equation.noise is None else equation.noise)
    if criterion.covariance.may_cancel and not criterion.efficient:
        by_row = copy(criterion)
        by_row.covariance = Robust(equation.unit_count, False)
        noise += CANCELLED * by_row.for_errors(theta, options, held).covariance
    return replace(equation, noise=noise)


def unsolved(equation: EstimatingEquation, theta: Floats, held: Sequence[int]) -> list[int]:
    """The parameters that a Newton step would still move by much, and not just by rounding."""
    noise = 0.0 if equation.noise is None else np.sqrt(np.abs(equation.noise.diagonal()))
    is_real = np.abs(equation.step) > _ABOVE_ROUNDING * (_theta_rounding(equation, theta, held) + noise)
    moves = np.abs(equation.frame @ (equation.step * is_real))
    return np.flatnonzero(moves > _UNACCEPTABLE * np.sqrt(np.abs(equation.variances))).tolist()
