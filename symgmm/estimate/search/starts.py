"""Where searches start. Every start is deterministic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import ModelError, did_you_mean
from symgmm.language.model import Parameter
from symgmm.language.values import squeeze
from symgmm.linalg import nonzero


def point_from(parameters: Sequence[Parameter], given: Mapping[str, Any], role: str) -> dict[int, float]:
    """Values by position. The name of a vector sets all its elements, from one number or a list."""
    places = {squeeze(parameter.name): k for k, parameter in enumerate(parameters)}
    found = {}
    for name, value in given.items():
        key = squeeze(str(name))
        own = [places[key]] if key in places else [k for known, k in places.items() if known.startswith(f"{key}[")]
        if not own:
            raise ModelError(f"{role}: no parameter `{name}`", advice=did_you_mean(key, places))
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
    return [*(theta for theta in others if is_inside(theta, low, high)), usual]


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
    # The golden ratio gives each parameter its own factor in [1, 1.5), which breaks symmetries.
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
