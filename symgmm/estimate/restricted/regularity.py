"""Whether restrictions ψ(θ) = 0 are independent, redundant or singular at a point where they hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.symbolic.of_parameters import ParameterFunctions
from symgmm.estimate.solver.surface import Surface
from symgmm.linalg import column_lengths, gram_schmidt, nonzero, null_space

# The radius, in standard errors, of the neighbourhood that is sampled.
_NEARBY = 0.1
# A step in standard errors, short enough to leave the domain of ψ only from its very boundary, as for √b at 0.
_JUST_BESIDE = 1e-7
# A scaled gradient with less than this outside the span of the earlier ones depends on them. A linear gradient is
# exact, whereas a nonlinear one is taken at a point that is itself inexact.
_DEPENDENT_IF_LINEAR = 1e-11
_DEPENDENT_IF_NONLINEAR = 1e-5
# A restriction still holds nearby if it is within this share of its change over one standard error.
_STILL_HOLDS = 1e-8


@dataclass(frozen=True)
class Regularity:
    """`independent` has the positions of the restrictions that are not redundant, which are the degrees of freedom.

    With `rank_loss` the Jacobian is singular or infinite for another reason, as for b² = 0, and no χ² applies.
    """

    independent: list[int]
    rank_loss: bool


def regularity_at(
    functions: ParameterFunctions,
    theta: Floats,
    level: float,
    errors: Floats,
    surface_of: Callable[[Sequence[int]], Surface],
) -> Regularity:
    """A restriction whose gradient depends on the others' is redundant if it holds nearby wherever they do.

    `errors` are the parameters' standard errors, and `surface_of` gives the set where some of the restrictions hold.
    """
    random = np.random.default_rng(0)
    jacobian = functions.linearised(theta, level)[1] * errors
    count, is_linear = len(jacobian), functions.is_linear
    # A gradient is judged against its size nearby, so that one which vanishes at the point is seen to.
    sizes = column_lengths(jacobian.T)
    if not is_linear:
        for _ in range(2):
            nearby = functions.linearised(theta + _NEARBY * errors * random.uniform(-1, 1, len(theta)), level)[1]
            sizes = np.fmax(sizes, np.nan_to_num(column_lengths((nearby * errors).T), posinf=0.0))
    beside = [functions.values(theta + side * _JUST_BESIDE * errors, level) for side in (-1, 1)]
    if not np.isfinite(jacobian.sum() + np.sum(beside)):
        return Regularity(list(range(count)), rank_loss=True)

    tolerance = _DEPENDENT_IF_LINEAR if is_linear else _DEPENDENT_IF_NONLINEAR
    independent, _, basis = gram_schmidt(jacobian / nonzero(sizes)[:, None], len(theta), tolerance)
    if len(independent) == count or is_linear:
        return Regularity(independent, rank_loss=False)

    tangents = null_space(basis.T) if independent else np.eye(len(theta))
    guess = theta + _NEARBY * errors * (tangents @ random.uniform(-1, 1, tangents.shape[1]))
    moved = surface_of(independent).project(guess, np.diag(errors)) if independent else guess
    if moved is not None and np.all(np.abs(functions.values(moved, level)) <= _STILL_HOLDS * nonzero(sizes)):
        return Regularity(independent, rank_loss=False)
    return Regularity(list(range(count)), rank_loss=True)
