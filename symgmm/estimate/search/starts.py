"""Where searches start. Every start is deterministic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from symgmm.arrays import Floats, is_inside
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.errors import ModelError, did_you_mean
from symgmm.language.model import Parameter
from symgmm.language.values import squeeze
from symgmm.linalg import nonzero

# Its multiples, modulo 1, are spread evenly and never alike.
_GOLDEN_FRACTION = 0.618
# The first other starts: moves by shares of each parameter's size, and then multiples of it.
_SHARES = (0.1, -0.1, 1.0)
_MULTIPLES = (10.0, 0.01, 1e3)
# A move that takes a parameter off 0, where a product with it is flat, and hardly changes the fit.
_NUDGE = 1e-3
# Random starts: the chance of a change of sign, lower where the start has one, and the spreads in powers of ten.
_FLIP_IF_ZERO = 0.35
_FLIP_OTHERWISE = 0.15
_DECADES = (0.3, 1, 2)
# A start outside the domain comes this many powers of ten nearer to the bound instead.
_DECADES_TO_BOUND = (0.2, 2)


def point_from(parameters: Sequence[Parameter], given: Mapping[str, object], role: str) -> dict[int, float]:
    """The values given by name, keyed by position. A vector's name sets all its elements, from one number or a list.

    `role` is the argument that gave them, for messages.
    """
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
            needed = f"a number, or {len(own)}" if len(own) > 1 else "a number"
            raise ModelError(f"{role}: `{name}` needs {needed}") from None
        for k, number in zip(own, numbers.tolist(), strict=True):
            low, high = parameters[k].bounds
            if not low < number < high:
                raise ModelError(f"{role}: `{parameters[k].name}` = {number:g} is outside ({low:g}, {high:g})")
            found[k] = number
    return found


def starts_for(
    parameters: Sequence[Parameter], given: Mapping[str, object], extra: Sequence[Mapping[str, object]]
) -> list[Floats]:
    """Those of the `extra` starts that lie in the domains, then the usual one, which also fills in what they omit."""
    usual = _first_start(parameters, given)
    low, high = np.array([parameter.bounds for parameter in parameters]).T
    others = (np.array([start.get(p.name, own) for p, own in zip(parameters, usual, strict=True)]) for start in extra)
    return [*(theta for theta in others if is_inside(theta, low, high)), usual]


def _first_start(parameters: Sequence[Parameter], given: Mapping[str, object]) -> Floats:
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


def other_starts(evaluator: Evaluator, start: Floats) -> Iterator[Floats]:
    """Small moves from the start, then points ever more widely scattered, each scaled by its regressor."""
    count, regressor_sizes = len(start), evaluator.binding.regressor_sizes
    is_zero = start == 0
    unit = 1 / nonzero(regressor_sizes)
    base = np.where(is_zero, unit, start)
    size = np.abs(base)
    # Each parameter has its own factor in [1, 1.5), which breaks symmetries.
    uneven = 1 + np.arange(count) * _GOLDEN_FRACTION % 1 / 2
    random = np.random.default_rng(0)

    def candidates() -> Iterator[Floats]:
        yield from (start + share * uneven * size for share in _SHARES)
        yield np.where(is_zero, -unit * uneven, -start)
        # The constants and scalars move by 1, and the slopes hardly at all.
        yield start + unit * (regressor_sizes == 1) + _NUDGE * size * is_zero
        yield from (base * uneven * multiple for multiple in _MULTIPLES)
        while True:
            signs = np.where(random.random(count) < np.where(is_zero, _FLIP_IF_ZERO, _FLIP_OTHERWISE), -1, 1)
            yield signs * base * 10 ** random.normal(0, random.choice(_DECADES), count)

    for theta in candidates():
        bound = np.where(theta <= evaluator.low, evaluator.low, evaluator.high)
        outside = (theta <= evaluator.low) | (theta >= evaluator.high)
        yield np.where(outside, bound + (start - bound) * 10 ** -random.uniform(*_DECADES_TO_BOUND, count), theta)
