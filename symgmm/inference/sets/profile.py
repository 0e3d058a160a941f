"""The test of "expression = c" as a function of c, and the values of c that it does not reject.

Each c, called a level, needs a restricted fit. The profile walks outwards from the estimate on a widening grid, adds
the points where the restricted criterion turns, and finds each end of the set by Brent's method.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from symgmm.arrays import Floats, is_inside
from symgmm.display.progress import progress
from symgmm.errors import Cause, EstimationError
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.restricted.fitting import RestrictedFit, fit_restricted
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.testing import statistics
from symgmm.inference.testing.difference import CriterionDifference

# The grid, in standard errors from the estimate. A set that holds the last is unbounded.
_DISTANCES = (1e-3, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 11, 15, 22, 35, 60, 100, 250, 1e3, 1e4, 1e5, 1e6)
# How often, on each side, a failed fit is tried again after one halfway to it.
_RETRIES = 4
# Beyond these many standard errors a rejection ends the walk in a nonlinear model. The covariance explodes sooner where
# the estimate's own CUE or GEL criterion is profiled.
_REMOTE = 14
_REMOTE_FOR_CUE_OR_GEL = 3.5
# Values of `Profile.excess`: a clear rejection; a cap that keeps Brent's method finite; and the most that is left at
# an end of the set where the statistic is continuous.
_CLEARLY_OUT = 2.0
_MOST_EXCESS = 1e3
_CONTINUOUS = 1e-4
# In standard errors and relative. A turning point need only fall in the piece that it marks, but an end is reported.
_TURN_TOLERANCE = 1e-7
_END_TOLERANCE = 1e-10
_END_RELATIVE_TOLERANCE = 1e-12
# Restricted fits that differ by less than this, on the scale of χ², are the same minimum.
_SAME_MINIMUM = 1e-6


@dataclass(frozen=True)
class ProfilePoint:
    """The test at one level. `stat` is infinite, and there is no `fit`, where the expression cannot take that value.

    `slope` is the derivative of the restricted criterion in the level, which is the Lagrange multiplier.
    """

    stat: float
    slope: float = 0.0
    fit: RestrictedFit | None = None


class Profile:
    """The `points` of a test, by level, to be compared with the `critical` value.

    The statistic of the kind `lr` is the rise of the criterion above `floor`. If that follows w χ²(1), it is divided by
    the w at each level. `lost` has the levels beyond which no fit was found, and `rough` the ends that are inexact.
    """

    def __init__(
        self,
        restriction: Restriction,
        criterion: Criterion,
        kind: Literal["lr", "score"],
        floor: float,
        critical: float,
        thorough: bool,
    ) -> None:
        self.restriction, self.criterion = restriction, criterion
        self.kind, self.floor, self.critical = kind, floor, critical
        self.thorough = thorough
        self.points: dict[float, ProfilePoint] = {}
        self.lost: list[float] = []
        self.rough: list[float] = []
        estimate = restriction.estimate
        self._difference = None if criterion.efficient else CriterionDifference(estimate)
        self._weight_at_estimate = 1.0
        with suppress(EstimationError):
            self._weight_at_estimate = self._weight(estimate.theta, 0.0)

    def excess(self, level: float) -> float:
        """√statistic − √critical value, which is negative inside the set and nearly linear in the level."""
        return min(math.sqrt(max(self._at(level).stat, 0.0)) - math.sqrt(self.critical), _MOST_EXCESS)

    def walk(self, centre: float, error: float) -> None:
        """Test the grid outwards on each side of the expression's estimate, whose standard error is `error`."""
        self.points[centre] = self._test(centre, from_estimate=True)
        distances = set(_DISTANCES)
        if abs(centre) < error:
            # Where the standard error is huge, the statistic changes on the scale of the estimate itself.
            distances.update(filter(None, (abs(centre) * share / error for share in (0.5, 1, 2))))
        for side in progress((-1, 1), "inverting the test"):
            self._walk_side(centre, error, [centre + side * error * far for far in sorted(distances, reverse=True)])

    def _walk_side(self, centre: float, error: float, pending: list[float]) -> None:
        """Test the `pending` levels, last first, as far as restricted fits can be found."""
        reached = centre
        retries = _RETRIES
        while pending and not self._is_far_enough(reached, abs(reached - centre) / error):
            level = pending.pop()
            near_set = self.excess(reached) < _CLEARLY_OUT
            try:
                self.points[level] = self._test(level, from_estimate=near_set, brief=not near_set)
            except EstimationError:
                if not retries:
                    if near_set:
                        self.lost.append(reached)
                    return
                pending += [level, (level + reached) / 2]
                retries -= 1
            else:
                reached = level

    def _is_far_enough(self, level: float, distance: float) -> bool:
        """Whether the walk may stop at this level, `distance` standard errors out.

        Far out in a nonlinear model, a statistic falls again only because a few rows blow up its covariance.
        """
        criterion = self.criterion
        dataset = criterion.evaluator.dataset
        if not dataset.is_small and not criterion.is_quadratic and self.excess(level) > 5 * _CLEARLY_OUT:
            # Each fit is costly here, and a rejection this strong seldom comes undone.
            return True
        if criterion.evaluator.is_linear or (self.kind == "lr" and not criterion.is_continuous):
            return False
        if criterion.is_continuous and criterion is self.restriction.estimate.criterion:
            return distance > _REMOTE_FOR_CUE_OR_GEL and self.excess(level) > _CLEARLY_OUT / 2
        fit = self.points[level].fit
        return distance > _REMOTE and self.excess(level) > 0 and (fit is None or self._rise(fit) > 3 * self.critical)

    def add_turning_points(self, error: float) -> None:
        """Test the levels where the criterion turns. The score is 0 there, so a narrow piece or gap may lie there."""
        from scipy.optimize import brentq

        def slope(level: float) -> float:
            return self._at(level).slope

        for low, high in pairwise(sorted(self.points)):
            inside = [self.excess(low) <= 0, self.excess(high) <= 0]
            may_hide_piece = not any(inside) and (self.kind != "lr" or slope(low) < 0)
            may_hide_gap = all(inside) and self.kind == "lr" and slope(low) > 0
            if slope(low) * slope(high) < 0 and (may_hide_piece or may_hide_gap):
                try:
                    brentq(slope, low, high, xtol=_TURN_TOLERANCE * error, rtol=_TURN_TOLERANCE, disp=False)
                except EstimationError:
                    self.lost.append(low)

    def intervals(self, error: float) -> list[tuple[float, float]]:
        """The pieces of the set in ascending order. One that holds an outermost level is unbounded on that side."""
        levels = sorted(self.points)
        ends = [-math.inf] if self.excess(levels[0]) <= 0 else []
        for low, high in pairwise(levels):
            if (self.excess(low) <= 0) != (self.excess(high) <= 0):
                ends.append(self._end_between(low, high, error))
        if len(ends) % 2:
            ends.append(math.inf)
        return list(zip(ends[::2], ends[1::2], strict=True))

    def _end_between(self, low: float, high: float, error: float) -> float:
        from scipy.optimize import brentq

        try:
            end = brentq(self.excess, low, high, xtol=_END_TOLERANCE * error, rtol=_END_RELATIVE_TOLERANCE, maxiter=200)
            is_rough = self._jumps_at(end)
        except EstimationError:
            # The rejected neighbour errs on the safe side.
            end = max(low, high, key=self.excess)
            is_rough = True
        if is_rough:
            self.rough.append(end)
        return end

    def _jumps_at(self, level: float) -> bool:
        """Whether the statistic leaps over the critical value, other than at the end of the expression's range."""
        rejected = min((at for at in self.points if self.excess(at) > 0), key=lambda at: abs(at - level))
        return abs(self.excess(level)) > _CONTINUOUS and self.points[rejected].fit is not None

    def is_confirmed(self, level: float) -> bool:
        """Whether a search from many starts finds no lower restricted fit at this end of the set."""
        try:
            quick = self._at(level).fit
            full = self._test(level, from_estimate=True, thorough=True).fit
        except EstimationError:
            return True
        return quick is None or full is None or self._rise(full) > self._rise(quick) - _SAME_MINIMUM

    def _at(self, level: float) -> ProfilePoint:
        if level not in self.points:
            self.points[level] = self._test(level)
        return self.points[level]

    def _test(
        self, level: float, from_estimate: bool = False, thorough: bool = False, brief: bool = False
    ) -> ProfilePoint:
        """Fit and test at one level, starting from the neighbouring fits, and if asked or needed from the estimate."""
        restriction = self.restriction
        surface = restriction.surface(level)
        projected = (surface.project(theta, restriction.frame) for theta in self._warm_starts(level))
        starts = [theta for theta in projected if theta is not None and restriction.holds(theta, level)]
        if from_estimate or not starts:
            starts += restriction.nearest(surface, scatter=False)
        if not starts:
            starts = restriction.interior(restriction.reached_directly(surface))
        if not starts:
            return ProfilePoint(math.inf)
        fit = fit_restricted(restriction, surface, starts, self.criterion, thorough or self.thorough, brief)
        if fit.gradient is None:
            return ProfilePoint(math.inf)
        return ProfilePoint(self._statistic(fit, level), float(fit.multipliers(restriction, [0], level)[0]), fit)

    def _warm_starts(self, level: float) -> list[Floats]:
        """A point on the line through two neighbouring fits, then the nearest fit on each side."""
        fits = [(at, point.fit.theta) for at, point in self.points.items() if point.fit]
        fits.sort(key=lambda fit: abs(fit[0] - level))
        below = [(at, theta) for at, theta in fits if at < level]
        above = [(at, theta) for at, theta in fits if at > level]
        nearest = [side[0][1] for side in (below, above) if side]
        if below and above:
            (low, first), (high, second) = below[0], above[0]
            between = first + (second - first) * (level - low) / (high - low)
            return [between] if self.criterion.is_quadratic else [between, *nearest]
        behind = below or above
        if len(behind) < 2:
            return nearest
        (near, first), (far, second) = behind[:2]
        ahead = first + (first - second) * (level - near) / (near - far)
        evaluator = self.criterion.evaluator
        return [ahead if is_inside(ahead, evaluator.low, evaluator.high) else first, *nearest]

    def _statistic(self, fit: RestrictedFit, level: float) -> float:
        if self.kind == "lr":
            return self._rise(fit) * self._weight_at_estimate / self._weight(fit.theta, level)
        equation = self.criterion.for_score(fit.theta)
        if self.criterion.whole_score and not fit.on_boundary:
            return statistics.score(equation)
        stat = statistics.calpha(equation, self.restriction.written.linearised(fit.theta, level)[1])
        if not stat >= 0:
            raise EstimationError("the score test is undefined here", cause=Cause.UNDEFINED)
        return stat

    def _rise(self, fit: RestrictedFit) -> float:
        """The criterion above the floor, on the scale of χ²(1) under the weight at the estimate."""
        rise = 2 * self.criterion.evaluator.unit_count * (fit.value - self.floor)
        return rise / self.criterion.dispersion / self._weight_at_estimate

    def _weight(self, theta: Floats, level: float) -> float:
        """The w of the distribution w χ²(1) of `lr` at this point."""
        if self._difference is None:
            return 1.0
        return float(self._difference.weights(self.restriction.written.linearised(theta, level)[1])[0])
