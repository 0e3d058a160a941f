"""Where searches start, and which of their ends is kept. Every start is deterministic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.evaluator import Evaluator
from symgmm.data.dataset import Dataset
from symgmm.errors import ModelError, SymgmmError, suggestion
from symgmm.estimate.criterion import Criterion
from symgmm.estimate.solver import Outcome, minimise
from symgmm.estimate.surface import Surface
from symgmm.estimate.whitening import nonzero
from symgmm.language.model import Parameter
from symgmm.language.values import squeeze

_FALLBACKS = 24
_SCATTERED = 8
_SCATTERED_PATIENCE = 60


def named_values(given: Any, role: str) -> dict[str, Any]:
    """A dict or a pandas Series of values by name."""
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f'`{role}` takes values by name, as in {{"a": 1}}')
    return {} if given is None else dict(given.items())


def point_from(parameters: Sequence[Parameter], given: Mapping[str, Any], role: str) -> dict[int, float]:
    """Values by position. The name of a vector sets all its elements, from one number or a list."""
    places = {squeeze(parameter.name): k for k, parameter in enumerate(parameters)}
    found = {}
    for name, value in given.items():
        key = squeeze(str(name))
        own = [places[key]] if key in places else [k for known, k in places.items() if known.startswith(f"{key}[")]
        if not own:
            raise ModelError(f"{role}: no parameter `{name}`{suggestion(key, places)}")
        try:
            numbers = np.broadcast_to(np.asarray(value, dtype=float), len(own))
        except (TypeError, ValueError):
            raise ModelError(f"{role}: `{name}` needs a number" + f", or {len(own)}" * (len(own) > 1)) from None
        for k, number in zip(own, numbers.tolist(), strict=True):
            low, high = parameters[k].bounds
            if not low < number < high:
                raise ModelError(f"{role}: `{parameters[k].name}` = {number:g} is outside ({low:g}, {high:g})")
            found[k] = number
    return found


def starts_for(
    parameters: Sequence[Parameter], given: Mapping[str, Any], extra: Sequence[Mapping[str, float]]
) -> list[Floats]:
    """Those of the `extra` starts that lie in the domains, then the usual one."""
    usual = _first_start(parameters, given)
    low, high = np.array([parameter.bounds for parameter in parameters]).T
    others = (np.array([start.get(p.name, own) for p, own in zip(parameters, usual, strict=True)]) for start in extra)
    return [*(theta for theta in others if np.all((low < theta) & (theta < high))), usual]


def _first_start(parameters: Sequence[Parameter], given: Mapping[str, Any]) -> Floats:
    """The values given, or else the file's, or else 0 or a point inside the domain."""
    chosen = point_from(parameters, given, "start")
    starts = (chosen.get(k, parameter.start) for k, parameter in enumerate(parameters))
    return np.array([_inside(*p.bounds) if s is None else s for s, p in zip(starts, parameters, strict=True)], float)


def _inside(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    if np.isfinite(low) and np.isfinite(high):
        return (low + high) / 2
    return low + max(1.0, abs(low)) if np.isfinite(low) else high - max(1.0, abs(high))


def other_starts(evaluator: Evaluator[Any], start: Floats) -> Iterator[Floats]:
    """Small moves from the start, then points ever more widely scattered, each scaled by its regressor."""
    count, reach = len(start), evaluator.binding.regressor_sizes
    unit, uneven = 1 / nonzero(reach), 1 + np.arange(count) * 0.618 % 1 / 2
    size = np.where(start == 0, unit, np.abs(start))
    random = np.random.default_rng(0)

    def candidates() -> Iterator[Floats]:
        yield from (start + share * uneven * size for share in (0.1, -0.1, 1.0))
        yield np.where(start == 0, -unit * uneven, -start)
        yield start + unit * (reach == 1) + 1e-3 * size * (start == 0)
        yield from (np.where(start == 0, unit, start) * uneven * factor for factor in (10.0, 0.01, 1e3))
        while True:
            signs = np.where(random.random(count) < np.where(start == 0, 0.35, 0.15), -1, 1)
            yield signs * np.where(start == 0, unit, start) * 10 ** random.normal(0, random.choice([0.3, 1, 2]), count)

    for theta in candidates():
        # What falls outside the domain goes part of the way to its edge instead.
        bound = np.where(theta <= evaluator.low, evaluator.low, evaluator.high)
        outside = (theta <= evaluator.low) | (theta >= evaluator.high)
        yield np.where(outside, bound + (start - bound) * 10 ** -random.uniform(0.2, 2, count), theta)


def tried(
    outcomes: list[Outcome],
    criterion: Criterion,
    start: Floats,
    surface: Surface | None = None,
    patience: int | None = None,
) -> bool:
    """Search from a start, add its end to the outcomes unless it is one of them, and say whether it is a minimum."""
    outcome = minimise(criterion, start, surface, [known for known in outcomes if known.converged], patience)
    if not any(outcome is known for known in outcomes):
        outcomes.append(outcome)
    return outcome.converged


def search(criterion: Criterion, starts: Sequence[Floats], thorough: bool = True) -> list[Outcome]:
    """Every distinct end reached from the starts. If `thorough`, fixed starts follow a failure or a rugged model."""
    evaluator = criterion.evaluator
    outcomes: list[Outcome] = []

    # A quadratic criterion has one minimum.
    reached: list[bool] = []
    for start in starts[:1] if criterion.is_quadratic else starts:
        # Once a minimum is known, a start that wanders is not worth thousands of steps.
        reached.append(tried(outcomes, criterion, start, None, 200 if any(reached) else None))
    if not thorough or criterion.is_quadratic:
        return outcomes
    others, large = other_starts(evaluator, starts[-1]), evaluator.dataset.pilot() is not evaluator.dataset
    if not any(reached):
        # A smooth single index fails from one start as from all, unless it cannot even begin.
        hopeful = evaluator.is_rugged or len(outcomes[0].trail) < 6
        for start in islice(others, _FALLBACKS if hopeful and not large else 2):
            if tried(outcomes, criterion, start, None, criterion.patience // 3):
                break
    if evaluator.is_rugged and not large and any(outcome.converged for outcome in outcomes):
        for start in islice(others, _SCATTERED):
            tried(outcomes, criterion, start, None, _SCATTERED_PATIENCE)
    return outcomes


def locate(
    criterion: Criterion, build: Callable[[Dataset], Criterion], starts: Sequence[Floats], thorough: bool
) -> list[Outcome]:
    """On large data the search runs on a subsample, where `build` gives the criterion, and the full data finish it."""
    dataset = criterion.evaluator.dataset
    if dataset.pilot() is not dataset and not criterion.is_quadratic:
        try:
            rough = [outcome for outcome in search(build(dataset.pilot()), starts, thorough) if outcome.converged]
        except SymgmmError:
            # The subsample may lack a rare level that the full data have.
            rough = []
        rough = sorted(rough, key=lambda outcome: is_lower(best(rough), outcome))
        outcomes = search(criterion, [outcome.theta for outcome in rough[:3]], False)
        if any(outcome.converged for outcome in outcomes):
            return outcomes
    if not thorough and best(outcomes := search(criterion, starts[:1], False)).converged:
        return outcomes
    return search(criterion, starts, thorough)


def best(outcomes: Sequence[Outcome]) -> Outcome:
    """The first of the lowest minima, or if none was reached the failure that got furthest."""
    pool = [outcome for outcome in outcomes if outcome.converged] or outcomes
    kept = pool[0]
    for outcome in pool[1:]:
        if is_lower(outcome, kept):
            kept = outcome
    return kept


def is_lower(outcome: Outcome, other: Outcome) -> bool:
    """By more than rounding, and more than a thousandth of a standard error is worth."""
    if other.last is None:
        return outcome.last is not None
    ruler, root = other.last.ruler, other.last.root
    worth = np.sum(root * root) / np.sum(ruler * ruler) / other.last.precision**2
    # In a nearly perfect fit, the rounding of θ moves the residuals, and so the value, by more than that.
    rounding = other.rounding * (other.rounding + np.sqrt(abs(other.value)) * (other.last.residual is not None))
    margin = max(1e-6 * worth if np.isfinite(worth) else 0.0, 1e-11 * abs(other.value), rounding)
    return outcome.value < other.value - margin
