"""An estimate with its covariance, and the checks that the end of a search must pass to become one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import Cause, EstimationError, listing
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.equation import EstimatingEquation, by_name
from symgmm.estimate.diagnosis.jumps import refuse_corners
from symgmm.estimate.diagnosis.ranges import range_error
from symgmm.estimate.methods.small_sample import small_sample
from symgmm.estimate.methods.standard_errors import covariance_of
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.precision import is_rough, refined, unsolved, with_rounding
from symgmm.language.model import CheckedModel
from symgmm.options.table import Options


@dataclass(frozen=True)
class SearchSettings:
    """`start` has the user's start values, and `starts` whole points to try first. A `thorough` search adds its own.

    `shift` is taken off the moments, by label, to recentre a bootstrap.
    """

    start: Mapping[str, object] = field(default_factory=dict)
    starts: Sequence[Mapping[str, object]] = ()
    thorough: bool = True
    shift: dict[str, float] | None = None


@dataclass(frozen=True)
class Problem:
    """What an estimate minimises: the model, the options and the final criterion, with its weights fixed.

    The log-likelihood is n (`constant` - criterion), if there is one. `variance_params` come from step 2 of QGPML.
    A `perfect` fit has residuals of rounding error alone.
    """

    model: CheckedModel
    options: Options
    criterion: Criterion
    warnings: tuple[str, ...] = ()
    constant: float | None = None
    variance_params: Mapping[str, float] = field(default_factory=dict)
    perfect: bool = False


@dataclass(frozen=True)
class Estimate:
    """The minimum `theta` of a problem, the criterion's `value` there, and the covariance `cov`.

    `equation` is the equation behind the standard errors, and `on_boundary` lists the parameters that lie on a bound.
    Under `small`, `factor` multiplies each parameter's variance, and `residual_df` is the least of `residual_dfs`.
    """

    problem: Problem
    theta: Floats
    value: float
    equation: EstimatingEquation
    on_boundary: tuple[int, ...]
    factor: Floats | float
    residual_df: int | None
    cov: Floats
    warnings: tuple[str, ...]
    residual_dfs: Floats | None = None

    @property
    def criterion(self) -> Criterion:
        return self.problem.criterion

    @property
    def evaluator(self) -> Evaluator:
        return self.problem.criterion.evaluator

    @property
    def moments(self) -> MomentEvaluator | None:
        """The evaluator, if it is one of moment conditions."""
        return self.criterion.moments

    @property
    def overid_df(self) -> int:
        """m - p, the number of overidentifying restrictions. An objective function has none."""
        return 0 if self.moments is None else self.moments.count - len(self.theta)

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    @property
    def sampling(self) -> EstimatingEquation:
        """The equation whose sandwich is the reported covariance, `small` included."""
        return replace(self.equation, frame=np.sqrt(np.reshape(self.factor, (-1, 1))) * self.equation.frame)

    def degrees(self, involved: Floats | None = None) -> Floats | None:
        """Under `small`, each parameter's degrees of freedom. Given rows of coefficients, the least in each row."""
        if self.residual_df is None:
            return None
        own = np.full(len(self.theta), self.residual_df) if self.residual_dfs is None else self.residual_dfs
        return own if involved is None else np.where(involved != 0, own, own.max()).min(axis=-1)

    def distance(self, value: float) -> float:
        """How far a value of the criterion lies above the estimate's, on the scale of a χ² statistic."""
        return 2 * self.evaluator.unit_count * (value - self.value) / np.float64(self.criterion.dispersion)

    def fresh(self) -> Estimate:
        """A copy to compute with, so that what its evaluator remembers cannot change the last digits of other calls."""
        criterion = copy(self.criterion)
        criterion.evaluator = copy(criterion.evaluator)
        return replace(self, problem=replace(self.problem, criterion=criterion))


def conclude(problem: Problem, outcome: Outcome, warnings: Sequence[str] = ()) -> Estimate:
    """The estimate with its covariance, or an error where the end of the search is no valid estimate."""
    criterion, evaluator, on_boundary = problem.criterion, problem.criterion.evaluator, list(outcome.on_boundary)
    theta, value, written = outcome.theta, outcome.value, problem.model.criterion
    assert written is not None
    if error := range_error(evaluator, written.ranges, theta):
        raise error
    equation = criterion.for_errors(theta, problem.options, on_boundary)
    # After an efficient method, the equation behind the standard errors need not be the one that was solved.
    solved = not (criterion.efficient or on_boundary or problem.perfect)
    if solved and is_rough(equation):
        theta = refined(criterion, theta)
        value, equation = criterion.value(theta), criterion.for_errors(theta, problem.options, on_boundary)
        if left := unsolved(equation, theta, on_boundary):
            raise EstimationError(
                f"the search could not settle {listing([evaluator.names[k] for k in left])}, whose part of the "
                "criterion is lost in the rounding of the rest",
                by_name(evaluator, theta),
                advice="bring the equations or rows to like units",
                cause=Cause.ROUNDING,
            )
    if not problem.perfect:
        refuse_corners(evaluator, written, theta, equation.frame @ equation.covariance @ equation.frame.T)
    equation = with_rounding(criterion, problem.options, equation, theta, on_boundary, solved)
    factor, degrees = small_sample(written, problem.options, criterion)
    cov, found = covariance_of(equation, evaluator.names, on_boundary, criterion.covariance.independent)
    if problem.perfect:
        cov, found = (
            cov * np.nan,
            ["the model fits perfectly, to rounding error, so it has no standard errors or tests"],
        )
    return Estimate(
        problem,
        theta,
        value,
        equation,
        outcome.on_boundary,
        factor,
        None if degrees is None else int(degrees.min()),
        cov * np.sqrt(np.outer(factor, factor)),
        (*problem.warnings, *warnings, *found),
        degrees,
    )


def reported(estimate: Estimate) -> Floats:
    """The estimate with each parameter on the boundary set to that bound, which the search only approaches."""
    theta, evaluator, on_boundary = estimate.theta.copy(), estimate.evaluator, list(estimate.on_boundary)
    for k in on_boundary:
        theta[k] = min(evaluator.low[k], evaluator.high[k], key=lambda bound: abs(bound - theta[k]))
    return theta
