"""Which parameters of a minimum lie on a bound, and whether the criterion falls without limit towards it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.solver.state import TINY, SearchState
from symgmm.estimate.solver.subproblem import TrialStep


@dataclass(frozen=True)
class BoundaryCheck:
    """Bounds are open, so a search only approaches one. A parameter is on it if pinned, or near and still closing."""

    # Near: within this many standard errors, which is the loosest tolerance of convergence.
    gap_errors: float = 1e-7
    # Beside an equation in large units every gap is that small, but at an interior minimum a parameter has come to
    # rest. Closing: the gap is within this many last steps, or this share of the parameter.
    gap_steps: float = 1e3
    gap_share: float = 1e-12
    # n × slope × gap goes to 0 at a minimum on a bound. Where k rows each add log(gap) to the loss, it stays at k.
    spike_rise: float = 0.1

    def on_bound(self, state: SearchState, step: TrialStep, theta: Floats) -> tuple[int, ...]:
        """The parameters that lie on a bound at θ, where the last step ends."""
        if not state.is_bounded:
            return ()
        gaps, change = state.gaps(theta), state.coordinates.from_basis(step.move)
        closing = gaps < self.gap_steps * np.abs(change) + self.gap_share * np.abs(theta) + TINY
        near = gaps * state.errors_per_unit() < self.gap_errors
        return tuple(sorted({*dict(step.pins), *np.flatnonzero(closing & near).tolist()}))

    def is_spike(self, state: SearchState, on_bound: tuple[int, ...]) -> bool:
        """Whether the criterion falls without limit as one of these parameters nears its bound."""
        if not on_bound:
            return False
        gradient, inverse = state.expansion.gradient, state.coordinates.inverse_basis
        slopes = gradient if inverse is None else gradient @ inverse
        rises = np.abs(slopes * state.gaps(state.theta))[list(on_bound)]
        return bool(np.any(rises * state.space.unit_count > self.spike_rise))
