"""Fit every version by one method, and restart the fits where they disagree on a guaranteed statistic."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from symgmm.display.progress import progress
from symgmm.errors import EstimationError, SymgmmError, listing
from symgmm.estimate.search.starts import starts_for
from symgmm.invariance.maps import NamedValues
from symgmm.invariance.refits import TOLERANCE, ExtraStarts, Refit, fit_version, point_of, refit
from symgmm.invariance.versions import Version
from symgmm.options.table import Options

# A restart can find a better optimum that the other fits must then be given, so a few rounds are allowed.
_ROUNDS = 3


def moved(refits: Sequence[Refit]) -> list[str]:
    """The statistics in which some version differs from the original, which comes first."""
    return [name for name in refits[0].statistics if not all(refits[0].agrees(other, name) for other in refits[1:])]


@dataclass(frozen=True)
class Refitter:
    """Fits the versions by one method. `start` is the user's, for the original. `guaranteed` has `METHOD.STAT` keys."""

    options: Options
    start: Mapping[str, object]
    guaranteed: Collection[str]

    def run(self, original: Refit, changed: Sequence[Version]) -> tuple[list[Refit], list[str]]:
        """The original and a refit for each changed version, and what the user must be told of restarts."""
        parameters = original.version.model.parameters
        first = dict(zip((p.name for p in parameters), starts_for(parameters, self.start, ())[0], strict=True))
        # The estimate leads, since among several roots the first that is reached is kept.
        seeds = ExtraStarts([*original.optima.free, first], original.optima.restricted)
        refits = [original, *(self._attempt(each, {}, seeds) for each in progress(changed, self.options.method))]
        at_first = self._moved_despite_guarantee(refits)
        improved: list[str] = []
        for _ in range(_ROUNDS):
            better = self._restarted(refits, first) if self._moved_despite_guarantee(refits) else refits
            labels = [new.version.label for new, old in zip(better, refits, strict=True) if new is not old]
            refits, improved = better, improved + labels
            if not labels:
                break
        return refits, self._warnings(at_first, list(dict.fromkeys(improved)), self._moved_despite_guarantee(refits))

    def _attempt(self, version: Version, start: Mapping[str, object], seeds: ExtraStarts) -> Refit:
        try:
            return refit(version, self.options, start, seeds)
        except SymgmmError as error:
            return Refit(version, [f"the refit failed: {error}"])

    def _moved_despite_guarantee(self, refits: Sequence[Refit]) -> list[str]:
        """The guaranteed statistics that moved. A failed refit is ignored: it had the mapped optimum as a start."""
        fitted = [each for each in refits if each.estimate is not None]
        return [key for name in moved(fitted) if (key := f"{self.options.method}.{name}") in self.guaranteed]

    def _restarted(self, refits: Sequence[Refit], first: NamedValues) -> list[Refit]:
        """The original starts from every optimum, and the others then start from the original's and their own."""
        optima = [each.optima for each in refits]
        restricted = [point for found in optima for point in found.restricted]
        free = [point for found in optima for point in found.free] + restricted + self._first_steps(refits, first)
        kept = [self._better(refits[0], self.start, ExtraStarts(free, restricted))]
        best = kept[0].optima
        shared = [*best.free, *best.restricted, first, *self._first_steps(kept, first, free)]
        for each, own_optima in zip(refits[1:], optima[1:], strict=True):
            seeds = ExtraStarts([*shared, *own_optima.free], [*best.restricted, *own_optima.restricted])
            kept.append(self._better(each, {}, seeds) if self._moved_despite_guarantee([kept[0], each]) else each)
        return kept

    def _first_steps(
        self, refits: Sequence[Refit], first: NamedValues, more: Sequence[NamedValues] = ()
    ) -> list[NamedValues]:
        """Each version's first-step estimate, in the original parameters, if the method has a first step."""
        if (first_step := self.options.estimator.first_step) is None:
            return []
        # The criterion is built on a first step, whose optimum must be the same too.
        options = replace(self.options, method=first_step)
        found = []
        for each in refits:
            with suppress(EstimationError):
                estimate = fit_version(each.version, options, {}, [*each.optima.free, first, *more])
                found.append(each.version.to_original(point_of(estimate)))
        return [point for point in found if point]

    def _better(self, old: Refit, start: Mapping[str, object], seeds: ExtraStarts) -> Refit:
        """The refit from these starts if it improves on `old`, and else `old` itself."""
        new = self._attempt(old.version, start, seeds)
        if new.estimate is None or (old.estimate is not None and not moved([old, new])):
            return old
        if self.options.estimator.first_step is not None:
            # Values under two weights cannot be compared, but each step kept the best of more starts.
            return new
        for now, before in zip(new.criterion_values, old.criterion_values, strict=True):
            if not math.isclose(now, before, rel_tol=TOLERANCE**2, abs_tol=TOLERANCE**2):
                return new if now < before else old
        # Of two optima that are equally good, this is the one that the original has.
        return new

    def _warnings(self, at_first: Sequence[str], improved: Sequence[str], remaining: Sequence[str]) -> list[str]:
        if not at_first:
            return []
        gain = f"a better optimum was found for {listing(improved)}, and is shown" if improved else "none did better"
        warnings = [
            f"{listing(at_first)} moved, though guaranteed not to, so each fit was restarted from the others' "
            f"mapped optima; {gain}"
        ]
        if remaining:
            doubt = "the optimum may not be unique, or the problem too ill-conditioned on this scale for six digits"
            warnings.append(f"{listing(remaining)} moved even after the restarts: {doubt}")
        return warnings
