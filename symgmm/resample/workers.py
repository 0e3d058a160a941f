"""Run replications on joblib, each with a random stream of its own, so that the workers do not affect the numbers."""

from __future__ import annotations

import math
import multiprocessing
import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import chain
from numbers import Integral
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from symgmm.arguments import whole_number
from symgmm.data.threads import numerics
from symgmm.display.progress import progress
from symgmm.errors import ModelError
from symgmm.process import Setting

if TYPE_CHECKING:
    from joblib import Parallel

T = TypeVar("T")

# Larger requests are surely typing errors, and would exhaust the machine.
_MOST_REPS = 10_000_000
_MOST_JOBS = 1024
# A task travels with its data, so a worker gets few batches; enough, though, to share the work evenly.
_BATCHES_PER_WORKER = 12
# Joblib settles the start method if the user has not, after which their own `set_start_method` would fail.
_start_method = Setting(lambda: partial(multiprocessing.set_start_method, multiprocessing.get_start_method(True), True))


def check_run(reps: object, seed: object, jobs: object) -> tuple[int, int, int]:
    """The arguments that the bootstrap and Monte Carlo share, as integers, or a ModelError."""
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not (jobs == -1 or 1 <= int(jobs) <= _MOST_JOBS):
        raise ModelError(f"`jobs` must be a number of processes from 1 to {_MOST_JOBS:,}, or -1 for every core")
    return whole_number(reps, "reps", 2, _MOST_REPS), whole_number(seed, "seed", 0), int(jobs)


def stream(seed: int, replication: int) -> np.random.Generator:
    """The random numbers of one replication, which are independent of every other's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replication,)))


def repeat(
    tasks: Sequence[Callable[[np.random.Generator], T]], reps: int, seed: int, jobs: int, description: str
) -> list[list[T]]:
    """Run each task `reps` times. Replication k of every task gets the same stream, which sharpens comparisons."""
    from joblib import delayed, effective_n_jobs

    workers = effective_n_jobs(jobs)
    size = 1 if workers == 1 else math.ceil(reps / (_BATCHES_PER_WORKER * workers))
    batches = (
        delayed(_batch)(task, seed, range(first, min(first + size, reps)))
        for task in tasks
        for first in range(0, reps, size)
    )
    with _start_method.held():
        done = chain.from_iterable(_parallel(jobs)(batches))
        results = list(progress(done, description, reps * len(tasks)))
    return [results[first : first + reps] for first in range(0, len(results), reps)]


def _parallel(jobs: int) -> Parallel:
    """A runner on the user's backend. `multiprocessing` returns only when all is done, so it shows no progress."""
    from joblib.parallel import LokyBackend, Parallel, get_active_backend

    backend = get_active_backend()[0]
    # Loky keeps its workers between calls, and a forked child would wait for ever on those of its parent.
    if jobs != 1 and isinstance(backend, LokyBackend) and _loky_owner() != os.getpid():
        return Parallel(jobs, "multiprocessing", batch_size=1)
    return Parallel(jobs, return_as="generator" if backend.supports_return_generator else "list", batch_size=1)


@cache
def _loky_owner() -> int:
    """The id of the process that first used Loky. A forked child inherits its parent's answer."""
    return os.getpid()


def _batch(task: Callable[[np.random.Generator], T], seed: int, replications: range) -> list[T]:
    with numerics():
        return [task(stream(seed, replication)) for replication in replications]
