"""The main loop: a trust-region Newton method that stays inside the bounds, and on any restrictions."""

from __future__ import annotations

from collections.abc import Sequence

from symgmm.arrays import Floats
from symgmm.display.progress import progress
from symgmm.estimate.solver.convergence import Convergence
from symgmm.estimate.solver.interface import Minimand
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.state import SearchState
from symgmm.estimate.solver.step import StepRule, TrustRegion
from symgmm.estimate.solver.stopping import StoppingRule
from symgmm.estimate.solver.surface import Surface

_STEP_RULE = StepRule()
_STOPPING_RULE = StoppingRule()


def minimise(
    criterion: Minimand,
    start: Floats,
    surface: Surface | None = None,
    known: Sequence[Outcome] = (),
    max_iterations: int | None = None,
    *,
    stepping: StepRule = _STEP_RULE,
    stopping: StoppingRule = _STOPPING_RULE,
) -> Outcome:
    """Search from `start`, which lies on the surface. A search that heads for a `known` minimum returns that."""
    expansion = criterion.expand(start, False)
    if expansion is None:
        return Outcome.undefined(start)
    state = SearchState(criterion, start, expansion, surface)
    convergence = stopping.convergence
    region = TrustRegion(state, stepping, convergence.tolerance(state))
    # An iterator has no length, so the progress bar does not show the limit as a total.
    for _ in progress(iter(range(max_iterations or stopping.max_iterations(criterion))), "estimating"):
        step = region.propose()
        size = state.measure(step)
        match convergence.judge(state, step, size):
            case Convergence.REACHED:
                return stopping.conclude(state, step)
            case Convergence.STALLED:
                break
            case Convergence.NEEDS_HESSIAN:
                region.use_exact_hessian()
                continue
        for minimum in known:
            if convergence.heads_for(state, step, size, minimum.theta):
                return minimum
        accepted = region.attempt(step, size)
        if not accepted and convergence.is_futile(state, step, size, region.radius):
            step = region.unlimited_step()
            if convergence.is_within_noise(state, step):
                return stopping.conclude(state, step)
            break
    return stopping.give_up(state)
