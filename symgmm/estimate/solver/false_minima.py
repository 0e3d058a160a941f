"""Points that pass the convergence check, and yet are no minimum: poles, and the far end of a run to infinity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symgmm.arrays import EPSILON, Floats, is_inside
from symgmm.estimate.solver.state import SearchState
from symgmm.estimate.solver.subproblem import curvature_along
from symgmm.linalg import column_lengths, length, whitener


@dataclass(frozen=True)
class PoleCheck:
    """At a pole, as of tan(c) at π/2, rounding θ moves the fit so far that any misfit passes for rounding."""

    # The check costs an evaluation, and is made only where rounding θ is worth this many standard errors.
    rounding_errors: float = 1e-3
    # θ is moved by this share: thousands of roundings, yet too little to change a smooth curvature.
    nudge: float = 1e-12
    # At a pole, that changes the root of a curvature by more than this share.
    curvature_change: float = 0.5

    def is_at_pole(self, state: SearchState) -> bool:
        if EPSILON * state.effect_of_theta() * state.expansion.precision < self.rounding_errors:
            return False
        nudged = state.theta * (1 + self.nudge)
        if not is_inside(nudged, state.low, state.high):
            return False
        beside = state.criterion.expand(nudged, False)
        if beside is None:
            return False
        roots = column_lengths(state.expansion.hessian_root)
        return not np.allclose(column_lengths(beside.hessian_root), roots, rtol=self.curvature_change, atol=0)


@dataclass(frozen=True)
class RunawayCheck:
    """Finds where the criterion has only flattened out, as under separation.

    The rows that a runaway moves have stopped counting, so its steps can hide behind those of the other parameters, or
    behind rounding. `faded_parameters` looks at each parameter alone, and evaluates nothing. `flat_direction` looks at
    combinations, by probing the criterion. Looser values would refuse minima that are real but weakly identified.
    """

    # A faded parameter has grown to this many times its start and its ordinary size, ...
    growth: float = 1e3
    # ... yet its whole value is worth less than this many standard errors, ...
    worth_errors: float = 1e-2
    # ... and the root of its curvature is below this share of the largest that the search met.
    vanished_curvature: float = 1e-6

    # A direction is probed if the root of its curvature is below this share of the largest met, ...
    faded_curvature: float = 1e-3
    # ... or if the last step along it is over this share of the parameters.
    stride_share: float = 1e-3
    # Each probe costs an evaluation, so only so many of the flattest axes get their own.
    most_axes: int = 3
    # The length of a probe in standard errors: short enough for a true minimum to be nearly quadratic.
    probe_errors: float = 0.05
    # A probe shows something only if it moves a parameter by this share, and its predicted rise is over this share of
    # the value, well clear of rounding.
    far_share: float = 0.1
    visible_rise: float = 1e3 * EPSILON
    # The criterion is flat if it rises by less than this share of the prediction.
    flat_rise: float = 0.02

    def faded_parameters(self, state: SearchState) -> tuple[int, ...]:
        """The parameters that have grown until they do not matter, so that rounding passes for a minimum."""
        sizes = np.abs(state.theta)
        grown = sizes > self.growth * np.maximum(np.abs(state.path[0]), 1 / state.coordinates.regressor_sizes)
        if not grown.any():
            return ()
        worthless = state.errors_per_unit() * sizes < self.worth_errors
        flat = column_lengths(state.expansion.hessian_root) < self.vanished_curvature * state.scale
        return tuple(np.flatnonzero(grown & worthless & flat).tolist())

    def flat_direction(self, state: SearchState, last_move: Floats) -> Floats | None:
        """A direction in φ along which the criterion fails to rise as it would from a minimum, if one is found."""
        for direction in self._suspects(state, last_move):
            errors = state.in_errors(direction)
            if 0 < errors < np.inf and self._fails_to_rise(state, probe := self.probe_errors / errors * direction):
                return probe
        return None

    def _suspects(self, state: SearchState, last_move: Floats) -> list[Floats]:
        """The long part of the last step, then the way travelled within the faded axes, then each of those outwards."""
        striding = np.abs(last_move) > self.stride_share * state.magnitudes
        suspects = [last_move * striding] if striding.any() else []
        root = state.expansion.hessian_root / state.scale
        # The inverse root bounds the least singular value, which spares most searches the SVD. The ridge is too small
        # to hide a faded axis.
        inverse_root = whitener(root.T @ root + self.faded_curvature**4 * np.eye(len(state.scale)), np.inf)
        if inverse_root is None or length(inverse_root.ravel()) > 1 / self.faded_curvature:
            _, singular, right = np.linalg.svd(root, full_matrices=False)
            axes = right[singular < self.faded_curvature][::-1]
            travelled = axes @ (state.scale * state.coordinates.to_basis(state.theta - state.path[0]))
            outwards = (np.sign(travelled) * axes.T).T[: self.most_axes]
            suspects += [direction / state.scale for direction in (travelled @ axes, *outwards)]
        return suspects

    def _fails_to_rise(self, state: SearchState, probe: Floats) -> bool:
        predicted_rise = curvature_along(state.expansion, probe) / 2
        probed = state.theta + state.coordinates.from_basis(probe)
        is_far = np.any(np.abs(probe) > self.far_share * state.magnitudes)
        is_visible = predicted_rise > self.visible_rise * abs(state.expansion.value)
        if not (is_far and is_visible and is_inside(probed, state.low, state.high)):
            return False
        return state.criterion.value(probed) - state.criterion.value(state.theta) < self.flat_rise * predicted_rise
