"""Why a search gave no estimate, in the user's names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import EstimationError, listing
from symgmm.estimate.criteria.equation import by_name, flat_directions, flat_parameters, unidentified
from symgmm.estimate.diagnosis.identification import flat_everywhere
from symgmm.estimate.diagnosis.jumps import NO_CURVATURE
from symgmm.estimate.diagnosis.ranges import out_of_range
from symgmm.estimate.diagnosis.runaways import runaways
from symgmm.estimate.solver.outcome import Outcome
from symgmm.language.model import Range


def failure(evaluator: Evaluator[Any], outcome: Outcome, kind: str, ranges: Sequence[Range] = ()) -> EstimationError:
    """`kind` is `root` for as many moments as parameters, `moments`, `discrete` for binary or count data, or `loss`."""
    theta, last, names = outcome.theta, outcome.last, evaluator.names
    flat = np.zeros((len(theta), 0)) if last is None else flat_directions(last.error_metric, last.rank_tolerance)
    running, confirmed = runaways(evaluator, outcome)
    shapes = [k for k in running if np.isfinite(evaluator.low[k]) or np.isfinite(evaluator.high[k])]
    lead = "no root of the moments was found" if kind == "root" else "no estimate"
    if last is None:
        message = f"the model is undefined at every start tried, such as {_at(names, theta)}; give start values"
    elif flat.size and evaluator.binding.collinear:
        return unidentified(evaluator, theta, flat)
    elif (always := flat_everywhere(evaluator, theta)) is not None:
        return unidentified(evaluator, theta, always)
    elif not confirmed and (reached_end := out_of_range(evaluator, ranges, theta, stuck=True)):
        message = reached_end
    elif kind in ("loss", "discrete") and evaluator.has_switches and not last.root.any():
        message = NO_CURVATURE
    elif shapes and shapes == running:
        message = (
            f"{lead}: the fit was still improving as {_growing(names, running)} towards infinity, the edge of its "
            "domain. If it does so without end, fit the limit instead, as `poisson` is for the size of `negbin`, and "
            "`normal` for the df of `student`"
        )
    elif running and not confirmed:
        reached = _at([names[k] for k in running], theta[running])
        message = (
            f"{lead}: the fit was still improving as {_growing(names, running)}, to {reached}. The best value may be "
            "finite or infinite; try other starts or a domain, and centre and rescale the regressors"
        )
    elif running and kind == "discrete":
        message = (
            f"separation: the fit keeps improving as {_running(names, running)}, because some rows are predicted "
            "perfectly; drop the regressors that do so, or those rows"
        )
    elif running:
        message = (
            f"{lead}: the fit keeps improving as {_running(names, running)}; if that predicts some rows perfectly "
            "(separation), drop them or their regressors, and else try other starts, or a domain"
        )
    elif closing := outcome.edge or _closing_in(evaluator, outcome):
        edge = listing([names[k] for k in closing])
        message = f"{lead}: the fit keeps improving towards the edge of the domain of {edge}"
    elif kind == "root" and not evaluator.is_linear:
        message = f"{lead}: from every start tried, they stay away from 0, at best at {_at(names, theta)}"
    elif flat.size and (evaluator.is_linear or evaluator.has_switches):
        return unidentified(evaluator, theta, flat)
    elif flat.size:
        still = listing([names[k] for k in flat_parameters(evaluator, theta, flat)], 12)
        message = (
            f"{lead}: the best point found, {_at(names, theta)}, is flat in {still}, which may be not identified "
            "in these data; try other starts, or a simpler model"
        )
    elif evaluator.has_switches:
        message = (
            NO_CURVATURE
            if kind in ("loss", "discrete")
            else f"no convergence: the search stops at a corner or jump of the moments, at {_at(names, theta)}"
        )
    else:
        message = (
            f"no convergence from any start tried; the search stood at {_at(names, theta)}. Give better start values"
        )
    return EstimationError(message, by_name(evaluator, theta))


def _closing_in(evaluator: Evaluator[Any], outcome: Outcome) -> list[int]:
    """The parameters that went most of the way to a bound in the last steps."""
    if not outcome.trail:
        return []
    first, last = (
        np.minimum(theta - evaluator.low, evaluator.high - theta) for theta in (outcome.trail[0], outcome.theta)
    )
    return np.flatnonzero(np.isfinite(last) & ((last < 0.1 * first) | (last < 1e-100))).tolist()


def _running(names: list[str], running: list[int]) -> str:
    return f"{listing([names[k] for k in running], 12)} {'runs' if len(running) == 1 else 'run'} away to infinity"


def _growing(names: list[str], running: list[int]) -> str:
    return f"{listing([names[k] for k in running], 12)} grew"


def _at(names: list[str], theta: Any) -> str:
    return listing([f"`{name}` = {value:.6g}" for name, value in zip(names, theta, strict=True)], quote="")
