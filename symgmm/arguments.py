"""Read the arguments of the public calls. What is not of the right kind is a ModelError that names the argument."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Parameter
from symgmm.language.options import settle
from symgmm.options.table import Options

# A level this low is surely the size of a test, given by mistake.
_LIKELY_A_SIZE = 0.2


def several(given: Any, role: str) -> list[Any]:
    """One value, or a list of at least one."""
    items = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not items:
        raise ModelError(f"`{role}` needs at least one value")
    return items


def names_in(given: Any, role: str) -> list[str]:
    """One name, or a list of them."""
    names = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise ModelError(f"`{role}` takes a name, or a list of names")
    return names


def named_values(given: Any, role: str) -> dict[str, Any]:
    """A dict or a pandas Series of values by name."""
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f'`{role}` takes values by name, as in {{"a": 1}}')
    return {} if given is None else dict(given.items())


def whole_number(value: Any, name: str, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= (most or int(value)):
        limits = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise ModelError(f"`{name}` must be a whole number {limits}")
    return int(value)


def check_level(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ModelError("`level` must lie between 0 and 1, as 0.95 does")
    if float(level) <= _LIKELY_A_SIZE:
        raise ModelError(
            "`level` is the confidence, not the size of a test", advice=f"did you mean {1 - float(level):g}?"
        )
    return float(level)


def constant_values(name: str, given: Any, constants: Iterable[Parameter]) -> list[float]:
    """The numbers given for `name`, which must lie in the domain of each constant that it stands for."""
    try:
        numbers = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError, OverflowError):
        numbers = np.zeros(0)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise ModelError(f"`{name}` needs a finite number, or a list of them")
    for constant in constants:
        low, high = constant.bounds
        if outside := [value for value in numbers if not low < value < high]:
            message = f"`{constant.name}` = {outside[0]:g} is outside its domain ({low:g}, {high:g})"
            raise ModelError(message, constant.span)
    return numbers.tolist()


def chosen_methods(model: CheckedModel, method: Any, given: Mapping[str, Any]) -> tuple[list[Options], list[str]]:
    """The options of each method in a list, or between commas. An option is idle only if it is so for all of them."""
    names = several(method.split(",") if isinstance(method, str) else method, "method")
    settled = [settle(model, {**given, "method": name.strip() if isinstance(name, str) else name}) for name in names]
    idle = [warning for warning in settled[0][1] if all(warning in warnings for _, warnings in settled)]
    return list({options.method: options for options, _ in settled}.values()), idle
