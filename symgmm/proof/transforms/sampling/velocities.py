"""Linear equations for the velocities dθ/dc of the parameters along a family of maps, on simulated rows of data.

Floats only guide the prover. A system counts as having no solution once `has_no_solution` has bounded every error.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import ZERO, Term, leaves, number, walk
from symgmm.arrays import Floats
from symgmm.proof.decide.points import ExactPoint
from symgmm.proof.forms.conditions import NONZERO, SignCondition
from symgmm.proof.forms.derivatives import kinks
from symgmm.proof.forms.intervals import Inconclusive, Undefined
from symgmm.proof.forms.limits import Stuck, tick
from symgmm.proof.forms.unfolding import unfolded
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.sampling.independence import TINY, enclosed, has_full_column_rank, sampler_for
from symgmm.proof.transforms.sampling.switches import switches_in, threshold_of

# With columns scaled to length 1, a residual or a coefficient below this is taken for rounding.
NEGLIGIBLE = 1e-8
# Larger and larger samples are drawn this often, until enough rows lie where the model is defined.
_ATTEMPTS = 6
# A larger system would take too long to evaluate and decompose.
_MOST_CELLS = 3_000_000
# The singular values of the `free` terms, scaled to length 1, count as 0 below this.
_RANK_TOLERANCE = 1e-12
# A larger number in the model is not used as a scale for the draws, which would be ill-conditioned.
_LARGEST_SCALE = 1e12
# Most rows are drawn near a threshold, so that each branch gets enough of them.
_SHARE_NEAR_THRESHOLD = 0.7
# This many equations are tried alone, before the whole system.
_MOST_SINGLE_EQUATIONS = 3


@dataclass(frozen=True)
class VelocityEquations:
    """The system Σ_j equations[i][j] v_j = Σ_k b_ik free[k], for each i, with v and b free of data.

    All equations share the velocities v, and each has its own weights b. The terms of `model` must be defined on the
    rows that are sampled.
    """

    equations: Sequence[Sequence[Term]]
    free: Sequence[Term]
    model: Sequence[Term]


class SampledEquations:
    """The equations in floats, at one value of the parameters and constants, on enough rows to reveal their rank.

    `drawn` has the sampled variables and `values` the terms, each over `count` rows. `blocks` and `lengths` are as
    `_reduced` returns them.
    """

    def __init__(self, system: VelocityEquations, region: Region) -> None:
        self.system = system
        width = len(system.equations[0])
        self.terms = list(dict.fromkeys([*system.model, *system.free, *(t for row in system.equations for t in row)]))
        self.conditions = [*region.conditions, *(SignCondition(kink, NONZERO) for kink in kinks(system.model))]
        self.sampler = sampler_for(region, system.model)
        self.shared = self.sampler.shared
        self._thresholds: dict[Term, list[float]] = {}
        for switch in switches_in(system.model):
            if not switch.has_param and (found := threshold_of(switch)):
                self._thresholds.setdefault(found[0], []).append(float(found[1]))

        levels = sum(map(len, [*self.sampler.levels.values(), *self._thresholds.values()]))
        # Several rows for each term and level; more with thresholds, where one branch may have to reveal the rank.
        self.count = (8 if self._thresholds else 2) * (width + len(system.free)) + 10 * levels + 20
        if self.count * len(system.equations) * width > _MOST_CELLS:
            raise Stuck("the model is too large to sample")
        self.drawn, self.values = self._sampled()
        self.blocks, self.lengths = self._reduced()

    def _sampled(self) -> tuple[dict[Term, Floats], dict[Term, Floats]]:
        """The variables and the terms, on `count` rows at which the model is defined."""
        random = np.random.default_rng(0)
        for attempt in range(_ATTEMPTS):
            tick()
            size = self.count * (2 + 3 * attempt)
            drawn = self._drawn(random, size)
            # `constant_value` is typed for numbers, and works on whole columns too.
            known: dict[Term, Any] = dict(drawn)
            for term in walk(self.terms + [c.term for c in self.conditions]):
                if term.op in ("==", "!=") and term not in known and "text" in (arg.op for arg in term.args):
                    known[term] = constant_value(unfolded(term), known)
            values = {term: np.broadcast_to(constant_value(term, known), size) for term in self.terms}
            valid = np.isfinite(list(values.values())).all(axis=0)
            for term, signs in self.conditions:
                valid &= np.isin(np.sign(constant_value(term, known)), list(signs))
            if len(rows := np.flatnonzero(valid)[: self.count]) == self.count:
                return {t: column[rows] for t, column in drawn.items()}, {
                    t: column[rows] for t, column in values.items()
                }
        raise Stuck("too few rows were found on which the model is defined")

    def _drawn(self, random: np.random.Generator, size: int) -> dict[Term, Floats]:
        """Draws each variable. Moderate values keep the terms well conditioned, and some rows reach the thresholds."""
        scales = {
            abs(float(term.value))
            for term in leaves(kinks(self.system.model), "number")
            if 0 < abs(term.value) < _LARGEST_SCALE
        }
        spreads = random.choice([1.0, 1.0, *sorted(scales)], size)
        drawn = {}
        damping = min(1.0, 2 / np.sqrt(1 + len(self.shared)))
        for leaf, (low, high) in self.sampler.bounds.items():
            is_column = leaf.op == "column"
            share = random.uniform(0.02, 0.98, size) if is_column else np.full(size, random.uniform(0.25, 0.75))
            reach = 2 * share * (spreads if is_column else 1)
            if np.isfinite(low) and np.isfinite(high):
                drawn[leaf] = low + (high - low) * share
            elif np.isfinite(low) or np.isfinite(high):
                drawn[leaf] = low + reach if np.isfinite(low) else high - reach
            else:
                drawn[leaf] = reach * random.choice([-1, 1], size if is_column else 1) * (1 if is_column else damping)
        factors = [argument for _, argument in self.sampler.levels]
        # Exact draws are slow, so the rows repeat a few of them.
        level_count = sum(map(len, self.sampler.levels.values()))
        rows = [self.sampler.draw(only=factors) for _ in range(12 * level_count)] or [{}]
        repeats = random.integers(len(rows), size=size)
        drawn |= {term: np.array([float(constant_value(row[term])) for row in rows])[repeats] for term in rows[0]}
        for leaf, cuts in self._thresholds.items():
            if leaf in factors:
                # Its levels are numbered from 1, and so come to lie below, on and above the threshold.
                drawn[leaf] += cuts[0] - 2
            else:
                near = random.choice(cuts, size) + random.choice([-1, 0, 0, 1], size) * random.uniform(0, 2, size)
                drawn[leaf] = np.where(random.random(size) < _SHARE_NEAR_THRESHOLD, near, drawn[leaf])
        return drawn | {leaf: np.full(size, constant_value(value)) for leaf, value in self.sampler.fixed.items()}

    def _matrix(self, terms: Sequence[Term]) -> Floats:
        return np.array([self.values[term] for term in terms]).reshape(len(terms), self.count).T

    def _reduced(self) -> tuple[Floats, Floats]:
        """The terms scaled to length 1, with the `free` terms partialled out; and the lengths before scaling.

        The first is indexed by equation, row and term.
        """
        blocks, free = np.array([self._matrix(row) for row in self.system.equations]), self._matrix(self.system.free)
        sizes = np.maximum(np.abs(blocks).max(axis=(0, 2)), np.abs(free).max(axis=1, initial=TINY))[:, None]
        blocks, free = blocks / sizes, free / sizes
        lengths = np.maximum(np.sqrt((blocks**2).sum(axis=(0, 1))), TINY)
        blocks /= lengths
        if not self.system.free:
            return blocks, lengths
        left, singular, _ = np.linalg.svd(free / np.maximum(np.linalg.norm(free, axis=0), TINY), full_matrices=False)
        basis = left[:, singular > _RANK_TOLERANCE]
        return blocks - basis @ (basis.T @ blocks), lengths

    @property
    def stacked(self) -> Floats:
        """The equations one below the other, with a column for each term."""
        return self.blocks.reshape(-1, self.blocks.shape[-1])

    def has_no_solution(self) -> bool:
        """Whether it is proved that no solution gives the last term a nonzero velocity.

        Single equations are tried first, since they need far fewer terms.
        """
        unmet = [k for k, block in enumerate(self.blocks) if last_column_weights(block) is None]
        return any(
            map(self._are_independent, [*([k] for k in unmet[:_MOST_SINGLE_EQUATIONS]), range(len(self.blocks))])
        )

    def _are_independent(self, chosen: Sequence[int]) -> bool:
        """Whether interval arithmetic shows that the terms of the chosen equations are linearly independent."""
        rows, free = [self.system.equations[k] for k in chosen], list(self.system.free)
        used = [j for j, terms in enumerate(zip(*rows, strict=True)) if set(terms) != {ZERO}]
        if len(rows[0]) - 1 not in used:
            return False
        row_numbers = self._pivot_rows([*free, *(rows[0][j] for j in used)]) if len(rows) == 1 else range(self.count)
        points = [point for point in map(self.point, row_numbers) if point.meets(self.conditions)]
        terms = list(dict.fromkeys([*self.system.model, *free, *(row[j] for row in rows for j in used)]))
        places = {term: k for k, term in enumerate(terms)}
        if not points:
            return False

        def assembled(table: Floats) -> Floats:
            shared = np.vstack([table[:, [places[row[j]] for j in used]] for row in rows])
            separate = np.kron(np.eye(len(rows)), table[:, [places[term] for term in free]])
            return np.hstack([shared, separate])

        with suppress(Undefined, Inconclusive, OverflowError):
            middle, radius = enclosed(terms, points)
            return has_full_column_rank(assembled(middle), assembled(radius))
        return False

    def _pivot_rows(self, terms: Sequence[Term]) -> list[int]:
        """As many rows as terms, chosen by pivoted QR to be far from dependent, since exact values are costly."""
        from scipy.linalg import qr

        matrix = self._matrix(terms)
        matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True, initial=TINY)
        return qr(np.linalg.qr(matrix).Q.T, mode="r", pivoting=True)[1][: len(terms)].tolist()

    def point(self, row: int) -> ExactPoint:
        """A sampled row as an exact point. Each float is a fraction, so nothing is rounded."""
        return ExactPoint(
            {leaf: number(float(values[row])) for leaf, values in self.drawn.items()} | self.sampler.fixed
        )


def last_column_weights(matrix: Floats) -> Floats | None:
    """The weights with which the other columns add up to the last. None if the last is not in their span."""
    left, singular, right = np.linalg.svd(matrix[:, :-1], full_matrices=False)
    kept = singular > NEGLIGIBLE / 100
    weights = (matrix[:, -1] @ left[:, kept] / singular[kept]) @ right[kept]
    return weights if np.linalg.norm(matrix[:, :-1] @ weights - matrix[:, -1]) < NEGLIGIBLE else None
