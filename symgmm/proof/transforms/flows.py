"""Linear equations for the speeds of the parameters along a family of maps, sampled on rows of made-up data.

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
from symgmm.proof.forms.clock import Stuck, tick
from symgmm.proof.forms.conditions import NONZERO, SignCondition
from symgmm.proof.forms.intervals import Undefined, Unsure
from symgmm.proof.forms.slopes import kinks
from symgmm.proof.forms.unfolding import unfolded
from symgmm.proof.hypotheses.regions import Region
from symgmm.proof.transforms.ranks import enclosed, has_full_column_rank, sampler_for
from symgmm.proof.transforms.switches import switches_in, threshold_of

# Beside columns of length 1, a residual or a coefficient below this is taken for rounding.
NEGLIGIBLE = 1e-8
_ATTEMPTS = 6
_MOST_CELLS = 3_000_000


@dataclass(frozen=True)
class Flow:
    """In each equation, the terms times speeds that all equations share add up to a combination of the `free` terms.

    The `model` must be defined on the rows.
    """

    equations: Sequence[Sequence[Term]]
    free: Sequence[Term]
    model: Sequence[Term]


class SampledFlow:
    """A flow at one value of the parameters and constants, on enough rows to tell its terms apart."""

    def __init__(self, flow: Flow, region: Region) -> None:
        self.flow, width = flow, len(flow.equations[0])
        self.terms = list(dict.fromkeys([*flow.model, *flow.free, *(t for row in flow.equations for t in row)]))
        self.conditions = [*region.conditions, *(SignCondition(kink, NONZERO) for kink in kinks(flow.model))]
        self.sampler = sampler_for(region, flow.model)
        self.shared = [leaf for leaf in self.sampler.variables if leaf.op != "column"]
        self._thresholds: dict[Term, list[float]] = {}
        for switch in switches_in(flow.model):
            if not switch.has_param and (found := threshold_of(switch)):
                self._thresholds.setdefault(found[0], []).append(float(found[1]))
        levels = sum(map(len, [*self.sampler.levels.values(), *self._thresholds.values()]))
        # One branch alone may have to tell most of the terms apart.
        self.count = (8 if self._thresholds else 2) * (width + len(flow.free)) + 10 * levels + 20
        if self.count * len(flow.equations) * width > _MOST_CELLS:
            raise Stuck("the model is too large to sample")
        self.drawn, self.values = self._sampled()
        self.blocks, self.lengths = self._reduced()

    def _sampled(self) -> tuple[dict[Term, Floats], dict[Term, Floats]]:
        random = np.random.default_rng(0)
        for attempt in range(_ATTEMPTS):
            tick()
            size = self.count * (2 + 3 * attempt)
            drawn = self._drawn(random, size)
            known: dict[Term, Any] = dict(drawn)
            for term in walk(self.terms + [c.term for c in self.conditions]):
                if term.op in ("==", "!=") and term not in known and "text" in (arg.op for arg in term.args):
                    known[term] = constant_value(unfolded(term), known)
            values = {term: np.broadcast_to(constant_value(term, known), size) for term in self.terms}
            valid = np.isfinite(list(values.values())).all(axis=0)
            for term, signs in self.conditions:
                valid &= np.isin(np.sign(constant_value(term, known)), list(signs))
            if len(rows := np.flatnonzero(valid)[: self.count]) == self.count:
                return {t: own[rows] for t, own in drawn.items()}, {t: own[rows] for t, own in values.items()}
        raise Stuck("too few rows were found on which the model is defined")

    def _drawn(self, random: np.random.Generator, size: int) -> dict[Term, Floats]:
        """Values of moderate size keep the terms well conditioned. Some rows reach the model's thresholds."""
        marks = {
            abs(float(term.value)) for term in leaves(kinks(self.flow.model), "number") if 0 < abs(term.value) < 1e12
        }
        spreads, drawn = random.choice([1.0, 1.0, *sorted(marks)], size), {}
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
        rows = [self.sampler.draw(only=factors) for _ in range(12 * sum(map(len, self.sampler.levels.values())))] or [
            {}
        ]
        repeats = random.integers(len(rows), size=size)
        drawn |= {term: np.array([float(constant_value(row[term])) for row in rows])[repeats] for term in rows[0]}
        for leaf, cuts in self._thresholds.items():
            if leaf in factors:
                # Its levels are numbered from 1, and so come to lie below, on and above the threshold.
                drawn[leaf] += cuts[0] - 2
            else:
                near = random.choice(cuts, size) + random.choice([-1, 0, 0, 1], size) * random.uniform(0, 2, size)
                drawn[leaf] = np.where(random.random(size) < 0.7, near, drawn[leaf])
        return drawn | {leaf: np.full(size, constant_value(value)) for leaf, value in self.sampler.fixed.items()}

    def _matrix(self, terms: Sequence[Term]) -> Floats:
        return np.array([self.values[term] for term in terms]).reshape(len(terms), self.count).T

    def _reduced(self) -> tuple[Floats, Floats]:
        """By equation, row and term: what the free terms leave of each term once it has length 1. And those lengths."""
        blocks, free = np.array([self._matrix(row) for row in self.flow.equations]), self._matrix(self.flow.free)
        sizes = np.maximum(np.abs(blocks).max(axis=(0, 2)), np.abs(free).max(axis=1, initial=1e-300))[:, None]
        blocks, free = blocks / sizes, free / sizes
        lengths = np.maximum(np.sqrt((blocks**2).sum(axis=(0, 1))), 1e-300)
        blocks /= lengths
        if not self.flow.free:
            return blocks, lengths
        left, singular, _ = np.linalg.svd(free / np.maximum(np.linalg.norm(free, axis=0), 1e-300), full_matrices=False)
        basis = left[:, singular > 1e-12]
        return blocks - basis @ (basis.T @ blocks), lengths

    @property
    def stacked(self) -> Floats:
        return self.blocks.reshape(-1, self.blocks.shape[-1])

    def has_no_solution(self) -> bool:
        """Whether the last term's speed must be 0. One equation is tried alone first, which takes far fewer terms."""
        unmet = [k for k, block in enumerate(self.blocks) if solved(block) is None]
        return any(map(self._are_independent, [*([k] for k in unmet[:3]), range(len(self.blocks))]))

    def _are_independent(self, chosen: Sequence[int]) -> bool:
        rows, free = [self.flow.equations[k] for k in chosen], list(self.flow.free)
        used = [j for j, terms in enumerate(zip(*rows, strict=True)) if set(terms) != {ZERO}]
        if len(rows[0]) - 1 not in used:
            return False
        telling = self._telling_rows([*free, *(rows[0][j] for j in used)]) if len(rows) == 1 else range(self.count)
        points = [point for point in map(self.point, telling) if point.meets(self.conditions)]
        terms = list(dict.fromkeys([*self.flow.model, *free, *(row[j] for row in rows for j in used)]))
        places = {term: k for k, term in enumerate(terms)}
        with suppress(Undefined, Unsure, OverflowError):
            matrices = [
                np.hstack(
                    [
                        np.vstack([table[:, [places[row[j]] for j in used]] for row in rows]),
                        np.kron(np.eye(len(rows)), table[:, [places[term] for term in free]]),
                    ]
                )
                for table in (enclosed(terms, points) if points else ())
            ]
            return bool(matrices) and has_full_column_rank(*matrices)
        return False

    def _telling_rows(self, terms: Sequence[Term]) -> list[int]:
        """As many rows as terms, on which these are furthest from dependent. Exact values are costly."""
        from scipy.linalg import qr

        matrix = self._matrix(terms)
        matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True, initial=1e-300)
        return qr(np.linalg.qr(matrix).Q.T, mode="r", pivoting=True)[1][: len(terms)].tolist()

    def point(self, row: int) -> ExactPoint:
        """A float is a fraction, so the row is exactly the one that was sampled."""
        return ExactPoint(
            {leaf: number(float(values[row])) for leaf, values in self.drawn.items()} | self.sampler.fixed
        )


def solved(matrix: Floats) -> Floats | None:
    """The weights with which the other columns give the last, or None if they do not."""
    left, singular, right = np.linalg.svd(matrix[:, :-1], full_matrices=False)
    kept = singular > NEGLIGIBLE / 100
    weights = (matrix[:, -1] @ left[:, kept] / singular[kept]) @ right[kept]
    return weights if np.linalg.norm(matrix[:, :-1] @ weights - matrix[:, -1]) < NEGLIGIBLE else None
