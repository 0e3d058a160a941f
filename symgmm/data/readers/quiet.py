"""Silence a library's warnings on one thread. `warnings.catch_warnings` would swap the filters of all threads."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast


class _OnThisThread(threading.local):
    """Takes the place of a warning filter's compiled pattern. It matches only on a thread that has set `match`."""

    pattern = "(?!)"
    match: Callable[[str], object] = re.compile(pattern).match


@contextmanager
def quiet() -> Iterator[None]:
    messages = _OnThisThread()
    messages.match = re.compile("").match
    entry = ("ignore", messages, Warning, None, 0)
    # The stubs call the list of filters read-only.
    filters = cast(list[object], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have copied the filters meanwhile. The copy's entry then matches nothing.
        del messages.match
        for held in (filters, warnings.filters):
            with suppress(ValueError):
                cast(list[object], held).remove(entry)
