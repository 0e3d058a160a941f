"""Silence a library's warnings on one thread. `warnings.catch_warnings` would swap the filters of all threads."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast


class _OnThisThread(threading.local):
    """Stands in a filter for the pattern of the message. It matches nothing on a thread that has not set `match`."""

    pattern = "(?!)"
    match: Any = re.compile(pattern).match


@contextmanager
def quiet() -> Iterator[None]:
    messages = _OnThisThread()
    messages.match = re.compile("").match
    entry = ("ignore", messages, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have copied the filters meanwhile. The copy's entry then matches nothing.
        del messages.match
        for held in (filters, warnings.filters):
            with suppress(ValueError):
                cast(list[Any], held).remove(entry)
