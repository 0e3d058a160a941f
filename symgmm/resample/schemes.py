"""How a sample is redrawn: by independent units, by clusters or by blocks of periods, as its covariance assumes.

Under each scheme every row is drawn once on average, so the estimate is the true value for the resamples.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from symgmm.arguments import whole_number
from symgmm.data.memory.sample import Sample, members
from symgmm.errors import ModelError, counted, listing
from symgmm.estimate.covariance.bandwidth import default_lags
from symgmm.estimate.methods.estimate import Estimate

_FEWEST_BLOCKS = 5


class Scheme(ABC):
    """`unit` is what is drawn, and `block` is its length in periods if it has one."""

    unit: str
    block: int | None = None

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def draw(self, random: np.random.Generator) -> Sample: ...


class ByUnits(Scheme):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.unit = "rows" if sample.unit_bounds is None else "units"

    def draw(self, random: np.random.Generator) -> Sample:
        return self.sample.take(random.integers(self.sample.unit_count, size=self.sample.unit_count))


class ByClusters(Scheme):
    """A cluster that is drawn twice counts as two."""

    unit = "clusters"

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        codes = sample.groups[0][1]
        self._order = np.argsort(codes, kind="stable")
        self._bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])

    def draw(self, random: np.random.Generator) -> Sample:
        count = len(self._bounds) - 1
        places, bounds = members(self._bounds, random.integers(count, size=count))
        return self.sample.take(self._order[places], [np.repeat(np.arange(count), np.diff(bounds))])


class ByBlocks(Scheme):
    """Circular blocks (Politis and Romano 1992), to be studentised by the fit's own HAC estimator.

    That is valid for small and for fixed bandwidths (Gonçalves and Vogelsang 2011). Each row brings the time since the
    row before it, so a gap or the start of a panel unit inside a block stays one.
    """

    unit = "blocks"
    block: int

    def __init__(self, sample: Sample, block: int) -> None:
        super().__init__(sample)
        self.block, self._steps = block, None
        if sample.clock is not None:
            steps = np.minimum(np.diff(sample.clock), sample.span + 1)
            is_panel = steps.max(initial=0) > sample.span
            self._steps = np.append(sample.span + 1 if is_panel else 1, steps)

    def draw(self, random: np.random.Generator) -> Sample:
        count = self.sample.unit_count
        starts = random.integers(count, size=-(-count // self.block))
        rows = (starts[:, None] + np.arange(self.block)).ravel()[:count] % count
        drawn = self.sample.take(rows)
        if self._steps is None:
            return drawn
        return replace(drawn, clock=np.cumsum(self._steps[rows]), clock_span=self.sample.span)


def scheme_for(estimate: Estimate, block: int | None) -> Scheme:
    sample, options, covariance = estimate.evaluator.dataset, estimate.problem.options, estimate.criterion.covariance
    if not isinstance(sample, Sample):
        raise ModelError(
            "the bootstrap needs the rows in memory, and these data are streamed or on a cluster",
            advice="load them into a DataFrame and fit that",
        )
    if covariance.hac_bandwidth is not None:
        given = None if block is None else whole_number(block, "block", 1, max(1, sample.unit_count // 2))
        return ByBlocks(sample, given or _default_block(covariance.hac_bandwidth, sample.unit_count))
    if block is not None:
        raise ModelError(f"`block` needs `cov = hac`, and this fit has `cov = {options.cov}`")
    if len(options.cluster) > 1:
        raise ModelError(
            f"the bootstrap draws whole clusters, so it takes one `cluster` column, not "
            f"{counted(len(options.cluster), 'column')} ({listing(options.cluster)})",
            advice="keep one, or use the fit's errors",
        )
    return ByClusters(sample) if options.cluster else ByUnits(sample)


def _default_block(bandwidth: float, unit_count: int) -> int:
    """Twice the bandwidth, so that resamples keep dependence that the kernel underweights and show its bias.

    The default bandwidth is a floor, since after prewhitening a short one does not mean short dependence.
    """
    width = max(bandwidth, default_lags(unit_count) + 1)
    return max(1, math.ceil(min(2 * width, unit_count // _FEWEST_BLOCKS)))
