"""The settings that our code runs under, whatever the user's are."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

from symgmm.errors import ModelError
from symgmm.language import limits
from symgmm.process import Setting

C = TypeVar("C", bound=type)


def _raise_recursion_limit() -> Callable[[], None]:
    users = sys.getrecursionlimit()
    ours = max(users, limits.FRAMES)
    sys.setrecursionlimit(ours)

    def undo() -> None:
        # A limit that the user has set in the meantime stays.
        if sys.getrecursionlimit() == ours:
            sys.setrecursionlimit(users)

    return undo


_recursion_limit = Setting(_raise_recursion_limit)


@contextmanager
def own_settings() -> Iterator[None]:
    """Room to recurse over the deepest model, with NaN and overflow left for the code to judge.

    Each public call runs inside it, as does each thread or worker that a call hands work to.
    """
    with _recursion_limit.held(), np.errstate(all="ignore"), _quiet_special_functions(), _evaluating_sympy():
        try:
            yield
        except RecursionError:
            raise ModelError(limits.TOO_DEEP_FOR_PYTHON) from None


def with_own_settings(cls: C) -> C:
    """Puts the public methods and properties of a class, and its `repr`, inside `own_settings`."""
    for name, member in list(vars(cls).items()):
        if name == "__repr__" or not name.startswith("_"):
            if isinstance(member, property) and member.fget:
                setattr(cls, name, member.getter(own_settings()(member.fget)))
            elif isinstance(member, FunctionType):
                setattr(cls, name, own_settings()(member))
    return cls


def _quiet_special_functions() -> AbstractContextManager[object]:
    # A library that is not loaded has its defaults. Another thread may be halfway through loading it.
    special: Any = sys.modules.get("scipy.special")
    loud = hasattr(special, "errstate") and any(v != "ignore" for k, v in special.geterr().items() if k != "memory")
    return special.errstate(all="ignore") if loud else nullcontext()


def _evaluating_sympy() -> AbstractContextManager[object]:
    sympy: Any = sys.modules.get("sympy")
    return sympy.evaluate(True) if hasattr(sympy, "evaluate") else nullcontext()
