"""Restrictions ψ(θ) = 0 on an estimate: the nearest points where they hold, and whether they are regular there.

Distances are measured in the estimate's standard errors, so that nothing depends on the units of the parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from symgmm.algebra.terms import Term, leaves
from symgmm.arrays import Floats, is_inside
from symgmm.compiler.symbolic.of_parameters import ParameterFunctions, numerator
from symgmm.errors import ModelError, Span, listing
from symgmm.estimate.criteria.base import Criterion, Expansion
from symgmm.estimate.criteria.equation import frame_of_root
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.restricted.regularity import Regularity, regularity_at
from symgmm.estimate.search.starts import other_starts
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.precision import has_unlike_scales
from symgmm.estimate.solver.surface import Surface
from symgmm.estimate.solver.trust_region import minimise
from symgmm.linalg import column_lengths, length

# The solver's accuracy in standard errors. Points that are closer than this cannot be told apart.
RESOLUTION = 1e-9

# ψ counts as 0 within this share of |P|(|θ| + standard errors), the size of the terms that cancel in it.
_RELATIVE_ZERO = 1e-6
# ψ this small is rounding error even where its slope is 0.
_ABSOLUTE_ZERO = 1e-14
# A step in standard errors that is far beside `RESOLUTION`, and yet stays by the same zero or pole.
_POLE_STEP = 1e-3

# Limits on the cost of seeking the branches of a nonlinear hypothesis.
_MOST_PARAMETERS_VARIED = 6
_MOST_SCATTERED_GUESSES = 40
_MOST_BRANCHES = 4
_MOST_ITERATIONS = 100
# Searches that end within this many standard errors have found the same branch.
_SAME_BRANCH = 1e-2
# The quadratic approximation is rough, so a branch is dropped only where it exceeds this multiple of the best branch's
# plus this multiple of the rise over one standard error.
_TIMES_THE_BEST = 30
_TIMES_ONE_ERROR = 300


def functions_of(estimate: Estimate, terms: Sequence[Term], span: Span | None = None) -> ParameterFunctions:
    """The terms compiled as functions of the estimated parameters. A variance parameter is refused."""
    parameters = [parameter.term for parameter in estimate.evaluator.parameters]
    if foreign := [leaf.value for leaf in leaves(terms, "param") if leaf not in set(parameters)]:
        raise ModelError(f"{listing(foreign)} is a variance parameter, which has no standard error or test", span)
    return ParameterFunctions(terms, parameters)


class _QuadraticApproximation:
    """The criterion's rise from the estimate to second order, which needs no data."""

    is_quadratic = True
    max_iterations = Criterion.max_iterations

    def __init__(self, estimate: Estimate, at: Expansion) -> None:
        self.evaluator, self.centre, self.at = estimate.evaluator, estimate.theta, at

    def expand(self, theta: Floats, exact: bool) -> Expansion:
        residual = self.at.hessian_root @ self.evaluator.binding.to_basis(theta - self.centre)
        return replace(
            self.at,
            value=residual @ residual / 2,
            gradient=residual @ self.at.hessian_root,
            residual=residual,
            hessian_remainder=None,
        )

    def value(self, theta: Floats) -> float:
        return self.expand(theta, False).value


class Restriction:
    """The restrictions `terms` = 0 on the parameters of an estimate.

    `written` evaluates them as the user wrote them. Searches use them with their denominators cleared, so that no pole
    lies in the way, and `is_linear` is said of that form. A `level` is the c of "expression = c" in a confidence set.
    """

    def __init__(self, estimate: Estimate, terms: Sequence[Term], span: Span | None = None) -> None:
        self.estimate, self.terms, self.span = estimate, terms, span
        self.written = functions_of(estimate, terms, span)
        self._cleared = functions_of(estimate, [numerator(term) for term in terms])
        self.is_linear = self._cleared.is_linear

    @cached_property
    def _at_estimate(self) -> Expansion:
        found = self.estimate.criterion.expand(self.estimate.theta, False)
        assert found is not None
        return found

    @cached_property
    def has_unlike_scales(self) -> bool:
        """Whether no one scale turns the criterion into standard errors, as for equations in different units."""
        estimate = self.estimate
        pooled = not (estimate.evaluator.uses_moments or estimate.criterion.efficient)
        return pooled and not estimate.on_boundary and has_unlike_scales(estimate.equation)

    @cached_property
    def frame(self) -> Floats:
        """Directions in θ as columns, each about one standard error long, and orthogonal in the criterion's Hessian."""
        if self.has_unlike_scales:
            return self.estimate.equation.frame * np.sqrt(self.estimate.equation.covariance.diagonal())
        estimate, at = self.estimate, self._at_estimate
        frame = frame_of_root(estimate.evaluator, estimate.theta, at.hessian_root)
        unit = at.precision * length((at.error_metric @ frame).ravel()) / np.sqrt(frame.shape[1])
        return estimate.evaluator.binding.from_basis(frame) / (1.0 if estimate.problem.perfect else unit)

    @cached_property
    def errors(self) -> Floats:
        """Rough standard errors of the parameters, from `frame`. They exist even where the fit reports none."""
        return column_lengths(self.frame.T)

    def surface(self, level: float = 0.0, unbounded: Sequence[int] = ()) -> Surface:
        """The set where the restrictions hold. The parameters at the positions `unbounded` may leave their domains."""
        low, high = self.estimate.evaluator.low.copy(), self.estimate.evaluator.high.copy()
        low[list(unbounded)], high[list(unbounded)] = -np.inf, np.inf
        return Surface(self._cleared, level, low, high)

    def holds(self, theta: Floats, level: float = 0.0) -> bool:
        """Whether the restrictions hold as written, and so not at a pole that clearing the denominators hid."""
        values, jacobian = self.written.linearised(theta, level)
        sizes = np.abs(np.nan_to_num(jacobian, posinf=1e300, neginf=1e300)) @ (np.abs(theta) + self.errors)
        # Towards a zero the values shrink, and towards a pole they do not. Square roots make the direction generic.
        generic = np.sqrt(np.arange(2, len(theta) + 2))
        near = self.written.values(theta + RESOLUTION * self.errors * generic, level)
        far = self.written.values(theta + _POLE_STEP * self.errors * generic, level)
        is_zero = np.all(np.abs(values) <= _RELATIVE_ZERO * sizes + _ABSOLUTE_ZERO)
        return bool(is_zero and not np.any(np.abs(near) > 0.5 * np.abs(far) + RESOLUTION * sizes))

    def on_boundary(self, theta: Floats) -> list[int]:
        """The positions of the parameters that occur in the restrictions and lie at a bound of their domain."""
        evaluator = self.estimate.evaluator
        gaps = np.minimum(np.abs(theta - evaluator.low), np.abs(evaluator.high - theta))
        return [k for k in self.written.involved.tolist() if gaps[k] < RESOLUTION * self.errors[k]]

    def interior(self, points: Sequence[Floats]) -> list[Floats]:
        """Those of the points at which no parameter in the restrictions lies at a bound."""
        return [theta for theta in points if not self.on_boundary(theta)]

    def regularity(self, theta: Floats, level: float = 0.0) -> Regularity:
        """Which restrictions are independent at a point where they hold, and whether their Jacobian loses rank."""

        def surface_of(kept: Sequence[int]) -> Surface:
            functions = functions_of(self.estimate, [self.terms[k] for k in kept])
            return replace(self.surface(level, range(len(theta))), functions=functions)

        return regularity_at(self.written, theta, level, self.errors, surface_of)

    def nearest(self, surface: Surface, scatter: bool = True) -> list[Floats]:
        """Starts for a restricted fit: a point on each branch of the surface that is near the estimate, nearest first.

        Where no guess near the estimate leads to the surface, `scatter` allows guesses from all over the domains.
        """
        points = [theta for guess in self._guesses() if (theta := self._projected(surface, guess)) is not None]
        if scatter and not points and not self.written.is_linear:
            guesses = islice(other_starts(self.estimate.evaluator, self.estimate.theta), _MOST_SCATTERED_GUESSES)
            found = (self._projected(surface, guess) for guess in guesses)
            points = list(islice((theta for theta in found if theta is not None), _MOST_BRANCHES))
        if self.is_linear or not points or self.regularity(points[0], surface.level).rank_loss:
            return points[:1]
        return self._best_branches(surface, points)

    def reached_directly(self, surface: Surface) -> list[Floats]:
        """Points of the surface found by moving only the parameters in the restrictions, for where `nearest` fails.

        `nearest` lets every parameter follow its correlations. Far from the estimate that can press one against a
        bound, which stalls the search or leaves it on the boundary, though the restrictions hold well inside.
        """
        low, high = surface.low, surface.high
        if not (np.isfinite(low).any() or np.isfinite(high).any()):
            return []
        # Start clear of the bounds, so that only the restrictions can put a parameter on one.
        margin = np.minimum(self.errors, (high - low) / 4)
        involved = self.written.involved
        points = []
        for guess in self._guesses():
            start = self.estimate.theta.copy()
            start[involved] = np.clip(guess, low + margin, high - margin)[involved]
            theta = surface.project(start, np.diag(self.errors))
            if theta is not None and self.holds(theta, surface.level):
                points.append(theta)
        return points

    def _guesses(self) -> Iterator[Floats]:
        """The estimate; then, if there may be branches, each parameter moved by ±3 standard errors and to −θ̂."""
        theta, frame = self.estimate.theta, self.frame
        yield theta
        if self.is_linear:
            return
        for k in self._cleared.involved[:_MOST_PARAMETERS_VARIED]:
            along = frame @ frame[k] / self.errors[k]
            yield from (theta + distance * along for distance in (3, -3, -2 * theta[k] / self.errors[k]))

    def _projected(self, surface: Surface, guess: Floats) -> Floats | None:
        """A point near the guess where the restrictions hold, or None if none is found."""
        if not is_inside(guess, surface.low, surface.high):
            return None
        theta = surface.project(guess, self.frame)
        return theta if theta is not None and self.holds(theta, surface.level) else None

    def _best_branches(self, surface: Surface, points: Sequence[Floats]) -> list[Floats]:
        """The distinct minima of the quadratic approximation on the surface that the points lead to, lowest first."""
        approximation = _QuadraticApproximation(self.estimate, self._at_estimate)
        ends: list[Outcome] = []
        for theta in points:
            end = minimise(approximation, theta, surface, [end for end in ends if end.converged], _MOST_ITERATIONS)
            if not self.holds(end.theta, surface.level):
                end = replace(end, theta=theta, value=approximation.expand(theta, False).value, converged=False)
            if not any(np.all(np.abs(end.theta - other.theta) < _SAME_BRANCH * self.errors) for other in ends):
                ends.append(end)
        ends.sort(key=lambda end: end.value)
        one_error = approximation.expand(self.estimate.theta + self.frame[:, 0], False).value
        limit = _TIMES_THE_BEST * ends[0].value + _TIMES_ONE_ERROR * one_error
        return [end.theta for end in ends[:_MOST_BRANCHES] if end.value <= limit]
