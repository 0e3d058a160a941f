"""How models and results pickle: as a call of `restore` on a versioned state of builtins and numpy arrays.

`kinds` is the table of what is stored, and `state` turns objects into that state and back. `old_names` and `migration`
open the pickles of release 0.1.0, which name its classes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

from symgmm.errors import SymgmmError
from symgmm.stored import old_names
from symgmm.stored.kinds import HeldByUsers

# Raise it with any change in what is written, and have `restore` bring each earlier state up to date.
FORMAT = 1


def restore(version: int, state: object) -> object:
    """The model or result that was stored. Every pickle names this function, so it keeps its name and its module."""
    if version > FORMAT:
        raise SymgmmError(
            f"this pickle was written by a later symgmm: its format is {version}, and this one reads up to {FORMAT}",
            advice="upgrade symgmm",
        )
    from symgmm.stored.state import from_state

    return from_state(state)


def reduced(thing: object) -> tuple[Callable[..., Any], tuple[int, object]]:
    """The call that pickle writes for an object of `kinds.KINDS`."""
    from symgmm.stored.state import StateWriter

    return restore, (FORMAT, StateWriter().state_of(thing))


class Storable(HeldByUsers):
    """A base for the frozen dataclasses that users hold. Each needs an entry in `kinds.KINDS`."""

    def __init_subclass__(cls) -> None:
        # An old pickle that names this class goes on to name those of its parts.
        old_names.serve_loaded_modules()

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[int, object]]:
        return reduced(self)

    def __copy__(self) -> Self:
        """Unlike a pickle or a deep copy, it shares all that the original holds."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __setstate__(self, attributes: dict[str, object]) -> None:
        """Only a pickle of release 0.1.0 calls this."""
        from symgmm.stored.migration import migrated

        vars(self).update(vars(migrated(type(self), attributes)))
