"""What a proof assumes of the data and the constants, checked against those of an audit."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term
from symgmm.data.memory.frame import Frame
from symgmm.data.memory.sample import Sample
from symgmm.data.source import DataSource
from symgmm.display.notation import formula
from symgmm.estimate.methods.estimate import Estimate
from symgmm.invariance.versions import Version
from symgmm.options.methods import METHODS
from symgmm.proof.decide.steps import condition_formula
from symgmm.proof.decisions import Premises

# Constants this close to an excluded value, such as c = 1/3 in decimals, are taken to be on it.
_ROUNDING = 1e-14
# A fit that falls back to its first weight has the guarantees of the method that never updates it.
_FALLBACK = next(name for name, method in METHODS.items() if method.uses_moments and not method.has_efficient_weight)


def unmet_premise(premises: Premises, versions: Sequence[Version], source: DataSource) -> str | None:
    """Why nothing is guaranteed in this audit, or None."""
    original = versions[0]
    for version in versions[1:]:
        values = {Term("constant", (), name): np.float64(value) for name, value in version.values.items()}
        for condition in premises.of_constants:
            slack = _ROUNDING if condition.term.op == "add" else 0.0
            if not abs(constant_value(condition.term, dict(values))) > slack:
                return f"the proof needs {condition_formula(condition).text}, which fails at {version.label}"
        if not _same_rows(original, version):
            return "the two models lose different rows of these data"
    time = original.model.time
    if premises.counts_periods and time is not None:
        frame = Frame(source.table(), original.model, [time])
        present = ~frame.times.missing
        if np.ptp(frame.values(time)[present] - frame.times.counts[present]):
            return f"the proof needs `{formula(time).text}` to rise by 1 in each period, and here it does not"
    return None


def _same_rows(first: Version, second: Version) -> bool:
    if isinstance(first.dataset, Sample) and isinstance(second.dataset, Sample):
        return np.array_equal(np.sort(first.dataset.positions), np.sort(second.dataset.positions))
    return first.dataset.row_count == second.dataset.row_count


def holding_for(estimate: Estimate, premises: Premises, guaranteed: Collection[str]) -> frozenset[str]:
    """The guarantees that hold for this fit, which may have fallen back to one step or dropped instruments."""
    options, evaluator = estimate.problem.options, estimate.moments
    stats = {key.partition(".")[2] for key in guaranteed if key.startswith(f"{options.method}.")}
    if evaluator is not None:
        fell_back = not estimate.criterion.efficient
        if fell_back:
            stats = {stat for stat in stats if stat == "j" or f"{_FALLBACK}.{stat}" in guaranteed}
        dropped = evaluator.count < sum(len(statement.conditions) for statement in evaluator.statements)
        if (
            dropped
            and premises.mixes_instruments
            and options.initial != "instruments"
            and not options.forgets_first_weight
        ):
            stats = set()
    return frozenset(f"{options.method}.{stat}" for stat in stats)
