"""A progress bar for work that turns out to be slow, shown only where someone is watching."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

# Work that ends within this time shows no bar.
QUIET_SECONDS = 1.0


def progress(iterable: Iterable[T], description: str, total: int | None = None, spent: float = 0.0) -> Iterator[T]:
    """Yield the items, with a bar on standard error that is wiped at the end. `spent` is the job's seconds so far."""
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    items = iter(iterable)
    started = time.monotonic() - spent
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    for done, item in enumerate(items, 1):
        yield item
        if watched and done != total and time.monotonic() - started > QUIET_SECONDS:
            from tqdm import tqdm

            with tqdm(items, description, total, leave=False, file=sys.stderr, initial=done) as bar:
                yield from bar
            return
