"""A test of "this expression = c", followed along the whole line of c."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from symgmm.arrays import Floats, is_inside
from symgmm.display.progress import progress
from symgmm.errors import EstimationError
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.cue import Cue
from symgmm.estimate.criteria.gel import Gel
from symgmm.estimate.restricted.fitting import Restricted, restrict
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.testing import statistics
from symgmm.inference.testing.difference import Difference

# Distances from the estimate, in standard errors. A set that holds the last is unbounded.
_DISTANCES = (1e-3, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 11, 15, 22, 35, 60, 100, 250, 1e3, 1e4, 1e5, 1e6)
_REMOTE = 14
# Excesses of the statistic's root over the critical value's.
_CLEARLY_OUT = 2.0
_REJECTED = 1e3


@dataclass(frozen=True)
class Probe:
    """`stat` is infinite where the expression cannot take the value. `slope` is the sign of the criterion's."""

    stat: float
    slope: float = 0.0
    fit: Restricted | None = None


class Profile:
    """`kind` is `score`, or `lr` for the criterion less `floor`, divided by the weight of its law at each level."""

    def __init__(
        self, restriction: Restriction, criterion: Criterion, kind: str, floor: float, critical: float, thorough: bool
    ) -> None:
        self.restriction, self.criterion, self.kind, self.floor = restriction, criterion, kind, floor
        self.critical, self.thorough = critical, thorough
        self.probes: dict[float, Probe] = {}
        self.lost: list[float] = []
        self.rough: list[float] = []
        estimate = restriction.estimate
        self.difference = None if criterion.efficient else Difference(estimate)
        self.unit = 1.0
        with suppress(EstimationError):
            self.unit = self._weight(estimate.theta, 0.0)

    def _weight(self, theta: Floats, level: float) -> float:
        if self.difference is None:
            return 1.0
        return float(self.difference.weights(self.restriction.written.linearised(theta, level)[1])[0])

    def probe(self, level: float, fresh: bool = False, thorough: bool = False, brief: bool = False) -> Probe:
        """From the nearest fit on each side, and if `fresh` from the estimate too."""
        restriction, surface = self.restriction, self.restriction.surface(level)
        warm = (surface.reach(theta, restriction.frame) for theta in self._neighbours(level))
        starts = [theta for theta in warm if theta is not None and restriction.holds(theta, level)]
        if fresh or not starts:
            starts += restriction.nearest(surface, stubborn=False)
        if not starts:
            return Probe(math.inf)
        fit = restrict(restriction, surface, starts, self.criterion, thorough or self.thorough, brief)
        if fit.gradient is None:
            return Probe(math.inf)
        return Probe(self._statistic(fit, level), float(fit.multipliers(restriction, [0], level)[0]), fit)

    def _neighbours(self, level: float) -> Iterator[Floats]:
        fits = [(at, probe.fit.theta) for at, probe in self.probes.items() if probe.fit]
        below, above = (
            sorted((f for f in fits if side * (f[0] - level) > 0), key=lambda f: abs(f[0] - level)) for side in (-1, 1)
        )
        if below and above:
            (low, first), (high, second) = below[0], above[0]
            yield first + (second - first) * (level - low) / (high - low)
        elif len(behind := below or above) > 1:
            (near, first), (far, second) = behind[:2]
            ahead, evaluator = first + (first - second) * (level - near) / (near - far), self.criterion.evaluator
            yield ahead if is_inside(ahead, evaluator.low, evaluator.high) else first
        yield from (
            side[0][1] for side in (below, above) if side and not (below and above and self.criterion.is_quadratic)
        )

    def _rise(self, fit: Restricted) -> float:
        return (
            2 * self.criterion.evaluator.unit_count * (fit.value - self.floor) / self.criterion.dispersion / self.unit
        )

    def _statistic(self, fit: Restricted, level: float) -> float:
        if self.kind == "lr":
            return self._rise(fit) * self.unit / self._weight(fit.theta, level)
        local = self.criterion.for_score(fit.theta)
        if self.criterion.whole_score and not fit.edge:
            return statistics.score(local)
        stat = statistics.calpha(local, self.restriction.written.linearised(fit.theta, level)[1])
        if not stat >= 0:
            raise EstimationError("the score test is undefined here")
        return stat

    def _at(self, level: float) -> Probe:
        if level not in self.probes:
            self.probes[level] = self.probe(level)
        return self.probes[level]

    def excess(self, level: float) -> float:
        """Negative inside the set. The square root makes it nearly linear."""
        return min(math.sqrt(max(self._at(level).stat, 0.0)) - math.sqrt(self.critical), _REJECTED)

    def walk(self, centre: float, error: float) -> None:
        """Outwards on each side, as far as restricted fits can be found. `lost` notes where they could not."""
        self.probes[centre] = self.probe(centre, fresh=True)
        # Where the standard error is huge, the action lies near 0 instead.
        extra = [abs(centre) * share / error for share in (0.5, 1, 2)] if abs(centre) < error else []
        for side in progress((-1, 1), "inverting the test"):
            pending = [centre + side * error * far for far in sorted({*_DISTANCES, *filter(None, extra)}, reverse=True)]
            reached, retries = centre, 4
            while pending and not self._is_remote(reached, abs(reached - centre) / error):
                level, doubtful = pending.pop(), self.excess(reached) < _CLEARLY_OUT
                try:
                    self.probes[level], reached = self.probe(level, fresh=doubtful, brief=not doubtful), level
                except EstimationError:
                    if not retries:
                        self.lost += [reached] * doubtful
                        break
                    pending, retries = [*pending, level, (level + reached) / 2], retries - 1

    def _is_remote(self, level: float, distance: float) -> bool:
        """Far out in a nonlinear model, a statistic falls again only because a few rows blow up its covariance."""
        fit, criterion = self.probes[level].fit, self.criterion
        dataset, fixed_weight = criterion.evaluator.dataset, not isinstance(criterion, Cue | Gel)
        if dataset.pilot() is not dataset and not criterion.is_quadratic and self.excess(level) > 5 * _CLEARLY_OUT:
            # Each fit is costly here, and a rejection this strong seldom comes undone.
            return True
        if criterion.evaluator.is_linear or (self.kind == "lr" and fixed_weight):
            return False
        if isinstance(criterion, Cue | Gel) and criterion is self.restriction.estimate.criterion:
            return distance > 3.5 and self.excess(level) > _CLEARLY_OUT / 2
        return distance > _REMOTE and self.excess(level) > 0 and (fit is None or self._rise(fit) > 3 * self.critical)

    def add_turning_points(self, error: float) -> None:
        """A narrow piece or gap of the set lies where the criterion turns, since the score is 0 there."""
        from scipy.optimize import brentq

        for low, high in pairwise(sorted(self.probes)):
            slopes = self.probes[low].slope, self.probes[high].slope
            inside = [self.excess(low) <= 0, self.excess(high) <= 0]
            hides_piece = not any(inside) and (self.kind != "lr" or slopes[0] < 0)
            hides_gap = all(inside) and self.kind == "lr" and slopes[0] > 0
            if slopes[0] * slopes[1] < 0 and (hides_piece or hides_gap):
                try:
                    brentq(lambda level: self._at(level).slope, low, high, xtol=1e-7 * error, rtol=1e-7, disp=False)
                except EstimationError:
                    self.lost.append(low)

    def intervals(self, error: float) -> list[tuple[float, float]]:
        from scipy.optimize import brentq

        levels = sorted(self.probes)
        ends = [-math.inf] if self.excess(levels[0]) <= 0 else []
        for low, high in pairwise(levels):
            if (self.excess(low) <= 0) != (self.excess(high) <= 0):
                try:
                    ends.append(brentq(self.excess, low, high, xtol=1e-10 * error, rtol=1e-12, maxiter=200))
                    self.rough += [ends[-1]] * self._jumps_at(ends[-1])
                except EstimationError:
                    # The rejected neighbour errs on the safe side.
                    ends.append(max(low, high, key=self.excess))
                    self.rough.append(ends[-1])
        ends += [math.inf] * (len(ends) % 2)
        return list(zip(ends[::2], ends[1::2], strict=True))

    def _jumps_at(self, level: float) -> bool:
        """Whether the statistic leaps over the critical value, other than at the end of the expression's range."""
        rejected = min((at for at in self.probes if self.excess(at) > 0), key=lambda at: abs(at - level))
        return abs(self.excess(level)) > 1e-4 and self.probes[rejected].fit is not None

    def holds_up(self, level: float) -> bool:
        """Whether a search from many starts finds no lower restricted fit at this end of the set."""
        try:
            quick, full = self._at(level).fit, self.probe(level, fresh=True, thorough=True).fit
        except EstimationError:
            return True
        return quick is None or full is None or self._rise(full) > self._rise(quick) - 1e-6
