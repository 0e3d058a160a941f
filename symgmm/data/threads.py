"""Blocks on threads, with BLAS held to one thread so that results do not depend on the number of cores."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from symgmm.language.environment import own_settings
from symgmm.process import Setting

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController


S = TypeVar("S")
T = TypeVar("T")

_MOST_THREADS = 8
# Enough to keep each thread busy while the caller waits for the earliest item.
_ITEMS_AHEAD_PER_THREAD = 4
# Once glibc has freed a chunk this large, it reuses a block's memory rather than fault it in again each time.
_WARM_UP_BYTES = 30_000_000
_role = threading.local()


def thread_count() -> int:
    """SYMGMM_THREADS, or else OMP_NUM_THREADS, which worker pools set, or else the cores that we may use."""
    for name in ("SYMGMM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def in_order(function: Callable[[S], T], items: Sequence[S]) -> Iterator[T]:
    """`map` on threads, with the results in order. Threads work only a few items ahead, which bounds memory."""
    count = thread_count() if len(items) > 1 and not hasattr(_role, "worker") else 1
    if count == 1:
        yield from map(function, items)
        return
    pool = _pool(count, os.getpid())
    ahead: deque[Future[T]] = deque()
    for item in items:
        ahead.append(pool.submit(function, item))
        if len(ahead) > _ITEMS_AHEAD_PER_THREAD * count:
            yield ahead.popleft().result()
    while ahead:
        yield ahead.popleft().result()


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since threads do not survive a fork."""

    def prepare() -> None:
        _role.worker = True
        np.seterr(all="ignore")

    return ThreadPoolExecutor(count, "symgmm", prepare)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (its own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    np.empty(_WARM_UP_BYTES, np.uint8)
    return ThreadpoolController().select(user_api="blas")


_one_blas_thread = Setting(lambda: _blas().limit(limits=1).restore_original_limits)


@contextmanager
def numerics() -> Iterator[None]:
    """The context for numeric work: the package's own library settings, and one BLAS thread."""
    with own_settings(), _one_blas_thread.held():
        yield
