"""Objects that hand out copies, so that no caller can change what they hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from symgmm.stored import Storable

T = TypeVar("T")


class Immutable(Storable):
    """A base for frozen dataclasses. Each public field and property is copied when it is read."""

    # Properties that build a new object at each reading, and need no second copy.
    _fresh: ClassVar[frozenset[str]] = frozenset()

    # A type checker that saw this method would accept any attribute.
    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> object:
            value = object.__getattribute__(self, name)
            return value if name.startswith("_") or name in type(self)._fresh else _copy_of(value)


def copied(value: T) -> T:
    """Containers, arrays and pandas objects are copied to any depth. Other objects must be immutable themselves."""
    return _copy_of(value)


def _copy_of(value: Any) -> Any:
    if type(value) is dict:
        return {key: _copy_of(item) for key, item in value.items()}
    if type(value) in (list, tuple, set):
        return type(value)(map(_copy_of, value))
    if isinstance(value, np.ndarray):
        return value.copy()
    # Recognised by name, so as not to import pandas.
    if type(value).__name__ in ("Series", "DataFrame") and hasattr(value, "axes"):
        # Even a deep copy by pandas shares the labels' memory.
        table = value.copy()
        for axis, labels in zip(("index", "columns"), value.axes, strict=False):
            setattr(table, axis, labels.copy(deep=True))
        return table
    return value
