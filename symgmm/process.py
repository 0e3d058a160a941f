"""Settings and locks that belong to the whole of the user's process, across its threads and forks."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from operator import methodcaller
from typing import TypeVar

L = TypeVar("L")


def _after_fork(callback: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=callback)


def fork_safe(lock: L) -> L:
    """Have a `threading` lock reset in each forked child, where the thread that held it does not exist."""
    _after_fork(partial(methodcaller("_at_fork_reinit"), lock))
    return lock


class Setting:
    """A process-wide setting, changed when the first thread holds it and restored when the last lets go.

    `change` makes the change, and returns the function that undoes it.
    """

    def __init__(self, change: Callable[[], Callable[[], object]]) -> None:
        self._change = change
        self._undo: Callable[[], object] | None = None
        self._holders: list[int] = []
        self._lock = fork_safe(threading.Lock())
        _after_fork(self._forget_other_threads)

    @contextmanager
    def held(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            self._undo = self._undo or self._change()
            self._holders.append(thread)
        try:
            yield
        finally:
            with self._lock:
                self._holders.remove(thread)
                self._restore_if_free()

    def _forget_other_threads(self) -> None:
        self._holders = [thread for thread in self._holders if thread == threading.get_ident()]
        self._restore_if_free()

    def _restore_if_free(self) -> None:
        if self._undo and not self._holders:
            self._undo()
            self._undo = None


def _free_cached_properties() -> None:
    """Reset the locks of `cached_property`, which before Python 3.12 holds one for all instances while it computes."""
    for name, module in list(sys.modules.items()):
        if name.startswith("symgmm."):
            for owner in (value for value in vars(module).values() if isinstance(value, type)):
                for member in vars(owner).values():
                    if isinstance(member, cached_property):
                        vars(member)["lock"] = threading.RLock()


if sys.version_info < (3, 12):
    _after_fork(_free_cached_properties)
