"""Why a search gave no estimate, as an error with its cause and the user's names."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import Cause, EstimationError, listing
from symgmm.estimate.criteria.equation import by_name, flat_parameters, unidentified
from symgmm.estimate.diagnosis.identification import flat_everywhere
from symgmm.estimate.diagnosis.jumps import corner_error
from symgmm.estimate.diagnosis.ranges import range_error
from symgmm.estimate.diagnosis.runaways import Runaways, runaways
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.state import TINY
from symgmm.language.model import Range
from symgmm.linalg import flat_directions

# A parameter is closing in on a bound if the last steps cut its gap to this share.
_CLOSING = 0.1
_MOST_NAMES = 12


class Sought(StrEnum):
    """What a search was looking for, which decides how its failure is explained."""

    # A root of as many moments as parameters.
    ROOT = "root"
    # The minimum of a criterion in more moments than parameters.
    MOMENTS = "moments"
    # The minimum of a loss: a likelihood of binary or count data, or any other.
    DISCRETE = "discrete"
    LOSS = "loss"


def failure(evaluator: Evaluator, outcome: Outcome, sought: Sought, ranges: Sequence[Range] = ()) -> EstimationError:
    """The first explanation that fits the end of a failed search. `ranges` are those that fitted values must keep."""
    return _FailedSearch(evaluator, outcome, sought).explained(ranges)


class _FailedSearch:
    def __init__(self, evaluator: Evaluator, outcome: Outcome, sought: Sought) -> None:
        self.evaluator, self.outcome, self.sought = evaluator, outcome, sought
        self.theta = outcome.theta
        self.is_loss = sought in (Sought.LOSS, Sought.DISCRETE)
        self.lead = "no root of the moments was found" if sought is Sought.ROOT else "no estimate"

    def explained(self, ranges: Sequence[Range]) -> EstimationError:
        """Faults of the model come first, since they also make searches run away or stall."""
        evaluator, theta, last = self.evaluator, self.theta, self.outcome.expansion
        if last is None:
            finding = f"the model is undefined at every start tried, such as {self._point()}"
            return self._error(Cause.UNDEFINED, finding, "give start values")
        flat = flat_directions(last.error_metric, last.rank_tolerance)
        running = runaways(evaluator, self.outcome)
        if flat.size and evaluator.binding.collinear:
            return unidentified(evaluator, theta, flat)
        if (always_flat := flat_everywhere(evaluator, theta)) is not None:
            return unidentified(evaluator, theta, always_flat)
        if not running.confirmed and (at_end := range_error(evaluator, ranges, theta, stuck=True)) is not None:
            return at_end
        if self.is_loss and evaluator.has_switches and not last.hessian_root.any():
            return corner_error(evaluator, theta)
        if running.parameters:
            return self._runaway(running)
        if closing := self.outcome.on_boundary or _closing_in(evaluator, self.outcome):
            names = listing([evaluator.names[k] for k in closing])
            finding = f"{self.lead}: the fit keeps improving towards the boundary of the domain of {names}"
            return self._error(Cause.BOUNDARY, finding)
        if self.sought is Sought.ROOT and not evaluator.is_linear:
            finding = f"{self.lead}: from every start tried, they stay away from 0, at best at {self._point()}"
            return self._error(Cause.NO_ROOT, finding)
        return self._flat(flat) if flat.size else self._stalled()

    def _runaway(self, running: Runaways) -> EstimationError:
        evaluator, parameters, names = self.evaluator, running.parameters, self._names(running.parameters)
        # A parameter that runs away inside a domain is usually a shape, whose limit is another distribution.
        if all(np.isfinite(evaluator.low[k]) or np.isfinite(evaluator.high[k]) for k in parameters):
            return self._error(
                Cause.RUNAWAY,
                f"{self.lead}: the fit was still improving as {names} grew towards infinity, "
                "the boundary of its domain",
                "if it does so without end, fit the limit instead, as `poisson` is for the size of `negbin`, and "
                "`normal` for the df of `student`",
            )
        if not running.confirmed:
            return self._error(
                Cause.RUNAWAY,
                f"{self.lead}: the fit was still improving as {names} grew, to {self._point(parameters)}. The best "
                "value may be finite or infinite",
                "try other starts or a domain, and centre and rescale the regressors",
            )
        improving = f"the fit keeps improving as {names} {'runs' if len(parameters) == 1 else 'run'} away to infinity"
        if self.sought is Sought.DISCRETE:
            return self._error(
                Cause.SEPARATION,
                f"separation: {improving}, because some rows are predicted perfectly",
                "drop the regressors that do so, or those rows",
            )
        return self._error(
            Cause.RUNAWAY,
            f"{self.lead}: {improving}",
            "if that predicts some rows perfectly (separation), drop them or their regressors, and else try other "
            "starts, or a domain",
        )

    def _flat(self, directions: Floats) -> EstimationError:
        evaluator = self.evaluator
        if evaluator.is_linear or evaluator.has_switches:
            return unidentified(evaluator, self.theta, directions)
        names = self._names(flat_parameters(evaluator, self.theta, directions))
        return self._error(
            Cause.NOT_IDENTIFIED,
            f"{self.lead}: the best point found, {self._point()}, is flat in {names}, which may be not identified "
            "in these data",
            "try other starts, or a simpler model",
        )

    def _stalled(self) -> EstimationError:
        if not self.evaluator.has_switches:
            advice = f"give better start values than {self._point()}, where the search stopped"
            return self._error(Cause.NO_CONVERGENCE, "no convergence from any start tried", advice)
        if self.is_loss:
            return corner_error(self.evaluator, self.theta)
        finding = f"no convergence: the search stops at a corner or jump of the moments, at {self._point()}"
        return self._error(Cause.NOT_SMOOTH, finding)

    def _error(self, cause: Cause, finding: str, advice: str = "") -> EstimationError:
        return EstimationError(finding, by_name(self.evaluator, self.theta), advice=advice, cause=cause)

    def _names(self, parameters: Sequence[int]) -> str:
        return listing([self.evaluator.names[k] for k in parameters], _MOST_NAMES)

    def _point(self, parameters: Sequence[int] = ()) -> str:
        """The values of these parameters, or of all."""
        shown = parameters or range(len(self.theta))
        return listing([f"`{self.evaluator.names[k]}` = {self.theta[k]:.6g}" for k in shown], quote="")


def _closing_in(evaluator: Evaluator, outcome: Outcome) -> list[int]:
    """The parameters that went most of the way to a bound in the last steps."""
    if not outcome.trail:
        return []
    first_gaps, gaps = (
        np.minimum(theta - evaluator.low, evaluator.high - theta) for theta in (outcome.trail[0], outcome.theta)
    )
    return np.flatnonzero(np.isfinite(gaps) & ((gaps < _CLOSING * first_gaps) | (gaps < TINY))).tolist()
