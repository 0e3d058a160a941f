"""Restrictions ψ(θ) = 0 beside an estimate: the nearest points where they hold, and whether they are regular there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from symgmm.algebra.terms import Term, leaves
from symgmm.arrays import Floats, is_inside
from symgmm.compiler.bound.losses import LossEvaluator
from symgmm.compiler.symbolic.of_parameters import ParameterFunctions, numerator
from symgmm.errors import ModelError, Span, listing
from symgmm.estimate.criteria.base import Criterion, Expansion
from symgmm.estimate.criteria.equation import EstimatingEquation, frame_of_root
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.search.starts import other_starts
from symgmm.estimate.solver.outcome import Outcome
from symgmm.estimate.solver.precision import has_unlike_scales
from symgmm.estimate.solver.surface import Surface
from symgmm.estimate.solver.trust_region import minimise
from symgmm.linalg import column_lengths, length, nonzero, null_space
from symgmm.options.table import Options


def functions_of(estimate: Estimate, terms: Sequence[Term], span: Span | None = None) -> ParameterFunctions:
    parameters = [parameter.term for parameter in estimate.evaluator.parameters]
    if foreign := [leaf.value for leaf in leaves(terms, "param") if leaf not in set(parameters)]:
        raise ModelError(f"{listing(foreign)} is a variance parameter, which has no standard error or test", span)
    return ParameterFunctions(terms, parameters)


@dataclass(frozen=True)
class Regularity:
    """`independent` lists the restrictions that count. With `rank_loss`, their Jacobian is singular or infinite."""

    independent: list[int]
    rank_loss: bool


class _Distance(Criterion):
    """The criterion's quadratic approximation at the estimate, which needs no data."""

    is_quadratic = True

    def __init__(self, estimate: Estimate, at: Expansion) -> None:
        self.evaluator, self.centre, self.at = estimate.evaluator, estimate.theta, at

    def expand(self, theta: Floats, exact: bool) -> Expansion:
        residual = self.at.root @ self.evaluator.binding.to_basis(theta - self.centre)
        return replace(
            self.at,
            value=residual @ residual / 2,
            gradient=residual @ self.at.root,
            residual=residual,
            hessian_remainder=None,
        )

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        raise TypeError("an approximation has no standard errors")

    def for_score(self, theta: Floats) -> EstimatingEquation:
        raise TypeError("an approximation has no score")


class Restriction:
    """Searches use the restrictions with their denominators cleared, so that no pole lies in the way."""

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
        """As in a sum of squares of equations in different units, where the solver's one yardstick fails."""
        estimate = self.estimate
        pooled = isinstance(estimate.evaluator, LossEvaluator) and not estimate.criterion.efficient
        return pooled and not estimate.edge and has_unlike_scales(estimate.local)

    @cached_property
    def frame(self) -> Floats:
        """Directions in θ, each about one standard error long, and orthogonal in the criterion's curvature."""
        if self.has_unlike_scales:
            return self.estimate.local.frame * np.sqrt(self.estimate.local.spread.diagonal())
        estimate, at = self.estimate, self._at_estimate
        frame = frame_of_root(estimate.evaluator, estimate.theta, at.root)
        unit = at.precision * length((at.error_metric @ frame).ravel()) / np.sqrt(frame.shape[1])
        return estimate.evaluator.binding.from_basis(frame) / (1.0 if estimate.problem.perfect else unit)

    @cached_property
    def errors(self) -> Floats:
        return column_lengths(self.frame.T)

    def surface(self, level: float = 0.0, unbounded: Sequence[int] = ()) -> Surface:
        low, high = self.estimate.evaluator.low.copy(), self.estimate.evaluator.high.copy()
        low[list(unbounded)], high[list(unbounded)] = -np.inf, np.inf
        return Surface(self._cleared, level, low, high)

    def holds(self, theta: Floats, level: float = 0.0, tolerance: float = 1e-6) -> bool:
        """As written, and so not at a pole that clearing the denominators hid."""
        values, slopes = self.written.linearised(theta, level)
        reach = np.abs(np.nan_to_num(slopes, posinf=1e300, neginf=1e300)) @ (np.abs(theta) + self.errors)
        # Towards a zero the values shrink, and towards a pole they do not. Roots make the direction a generic one.
        generic = np.sqrt(np.arange(2, len(theta) + 2))
        poles, far = (self.written.values(theta + step * self.errors * generic, level) for step in (1e-9, 1e-3))
        return bool(
            np.all(np.abs(values) <= tolerance * reach + 1e-14)
            and not np.any(np.abs(poles) > 0.5 * np.abs(far) + 1e-9 * reach)
        )

    def _guesses(self) -> Iterator[Floats]:
        theta, frame = self.estimate.theta, self.frame
        yield theta
        for k in self._cleared.involved[:6] if not self.is_linear else ():
            along = frame @ frame[k] / self.errors[k]
            yield from (theta + distance * along for distance in (3, -3, -2 * theta[k] / self.errors[k]))

    def nearest(self, surface: Surface, stubborn: bool = True) -> list[Floats]:
        """The local minima on the surface of the criterion's approximation that are worth a search, best first."""
        points = [theta for guess in self._guesses() if (theta := self._reached(surface, guess)) is not None]
        if stubborn and not points and not self.written.is_linear:
            guesses = islice(other_starts(self.estimate.evaluator, self.estimate.theta), 40)
            found = (self._reached(surface, guess) for guess in guesses)
            points = list(islice((theta for theta in found if theta is not None), 4))
        if self.is_linear or not points or self.regularity(points[0], surface.level).rank_loss:
            return points[:1]
        distance, ends = _Distance(self.estimate, self._at_estimate), list[Outcome]()
        for theta in points:
            end = minimise(distance, theta, surface, [end for end in ends if end.converged], 100)
            if not self.holds(end.theta, surface.level):
                end = replace(end, theta=theta, value=distance.expand(theta, False).value, converged=False)
            if not any(np.all(np.abs(end.theta - other.theta) < 1e-2 * self.errors) for other in ends):
                ends.append(end)
        ends.sort(key=lambda end: end.value)
        one_error = distance.expand(self.estimate.theta + self.frame[:, 0], False).value
        return [end.theta for end in ends[:4] if end.value <= 30 * ends[0].value + 300 * one_error]

    def _reached(self, surface: Surface, guess: Floats) -> Floats | None:
        inside = is_inside(guess, surface.low, surface.high)
        theta = surface.reach(guess, self.frame) if inside else None
        return theta if theta is not None and self.holds(theta, surface.level) else None

    def on_edge(self, theta: Floats) -> list[int]:
        """The restricted parameters that lie at a bound."""
        evaluator = self.estimate.evaluator
        gaps = np.minimum(np.abs(theta - evaluator.low), np.abs(evaluator.high - theta))
        return [k for k in self.written.involved.tolist() if gaps[k] < 1e-9 * self.errors[k]]

    def regularity(self, theta: Floats, level: float = 0.0) -> Regularity:
        """A restriction is redundant if it holds wherever the independent ones do, near this point."""
        errors, random = self.errors, np.random.default_rng(0)
        slopes = self.written.linearised(theta, level)[1] * errors
        sizes = column_lengths(slopes.T)
        for _ in range(0 if self.written.is_linear else 2):
            nearby = self.written.linearised(theta + 0.1 * errors * random.uniform(-1, 1, len(theta)), level)[1]
            sizes = np.fmax(sizes, np.nan_to_num(column_lengths((nearby * errors).T), posinf=0.0))
        beside = [self.written.values(theta + side * 1e-7 * errors, level) for side in (-1, 1)]
        if not np.isfinite(slopes.sum() + np.sum(beside)):
            return Regularity(list(range(len(slopes))), True)
        independent, basis = [], np.zeros((0, len(theta)))
        for k, line in enumerate(slopes / nonzero(sizes)[:, None]):
            rest = line - (basis @ line) @ basis
            rest -= (basis @ rest) @ basis
            if length(rest) > (1e-11 if self.written.is_linear else 1e-5):
                independent.append(k)
                basis = np.vstack([basis, rest / length(rest)])
        if len(independent) == len(slopes) or self.written.is_linear:
            return Regularity(independent, False)
        tangents = null_space(basis) if independent else np.eye(len(theta))
        moved: Floats | None = theta + 0.1 * errors * (tangents @ random.uniform(-1, 1, tangents.shape[1]))
        if independent and moved is not None:
            kept = functions_of(self.estimate, [self.terms[k] for k in independent])
            moved = replace(self.surface(level, range(len(theta))), functions=kept).reach(moved, np.diag(errors))
        implied = moved is not None and np.all(np.abs(self.written.values(moved, level)) <= 1e-8 * nonzero(sizes))
        return Regularity(independent if implied else list(range(len(slopes))), not implied)
