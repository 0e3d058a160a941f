"""The settings of Python, numpy, scipy and sympy that symgmm runs under, whatever the user's are."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FunctionType
from typing import TypeVar

import numpy as np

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
    """Raise the recursion limit, silence floating-point warnings, and have sympy evaluate, for one block.

    The limit suffices for the deepest model, and the code checks for NaN and overflow itself. Each public call runs
    inside this, as does each thread or worker that a call hands work to.
    """
    with _recursion_limit.held(), np.errstate(all="ignore"), _quiet_special_functions(), _evaluating_sympy():
        try:
            yield
        except RecursionError:
            raise limits.too_deep_for_python() from None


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
    special = sys.modules.get("scipy.special")
    if special is None or not hasattr(special, "errstate"):
        return nullcontext()
    is_quiet = all(action == "ignore" for kind, action in special.geterr().items() if kind != "memory")
    return nullcontext() if is_quiet else special.errstate(all="ignore")


def _evaluating_sympy() -> AbstractContextManager[object]:
    sympy = sys.modules.get("sympy")
    return sympy.evaluate(True) if sympy is not None and hasattr(sympy, "evaluate") else nullcontext()
