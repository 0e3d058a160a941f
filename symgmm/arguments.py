"""Read the arguments of the public calls. What is not of the right kind is a ModelError that names the argument."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Parameter
from symgmm.language.options import settle
from symgmm.options.table import Options

T = TypeVar("T")

# A level this low is surely the size of a test, given by mistake.
_LIKELY_A_SIZE = 0.2


def _as_list(given: object) -> list[object]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def one_or_more(given: object, role: str) -> list[object]:
    """A list, from one value or from a list of at least one. `role` is the argument's name, for messages."""
    items = _as_list(given)
    if not items:
        raise ModelError(f"`{role}` needs at least one value")
    return items


def names_in(given: object, role: str) -> list[str]:
    """A list of names, from one name or from a list of them."""
    items = _as_list(given)
    names = [item for item in items if isinstance(item, str)]
    if len(names) < len(items):
        raise ModelError(f"`{role}` takes a name, or a list of names")
    return names


def named_values(given: Mapping[str, T] | None, role: str) -> dict[str, T]:
    """A dict of values by name, from a mapping or a pandas Series. None gives an empty one."""
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f'`{role}` takes values by name, as in {{"a": 1}}')
    return {} if given is None else dict(given.items())


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """An integer from `least` to `most` inclusive. Neither a float nor a bool is one."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    limits = f"of {least} or more" if most is None else f"from {least} to {most:,}"
    raise ModelError(f"`{name}` must be a whole number {limits}")


def check_level(level: object) -> float:
    """A confidence level, such as 0.95, as a float."""
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ModelError("`level` must lie between 0 and 1, as 0.95 does")
    if float(level) <= _LIKELY_A_SIZE:
        raise ModelError(
            "`level` is the confidence, not the size of a test", advice=f"did you mean {1 - float(level):g}?"
        )
    return float(level)


def constant_values(name: str, given: object, constants: Iterable[Parameter]) -> list[float]:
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


def chosen_methods(model: CheckedModel, method: object, given: Mapping[str, object]) -> tuple[list[Options], list[str]]:
    """The options of each method, given as a list or between commas, and warnings of options that none of them uses."""
    names = one_or_more(method.split(",") if isinstance(method, str) else method, "method")
    settled = [settle(model, {**given, "method": name.strip() if isinstance(name, str) else name}) for name in names]
    unused = [warning for warning in settled[0][1] if all(warning in warnings for _, warnings in settled)]
    return list({options.method: options for options, _ in settled}.values()), unused
