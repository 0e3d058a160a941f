"""The limits on a proof: a deadline in seconds, and a budget of work that does not depend on the machine."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from symgmm.language.environment import own_settings

T = TypeVar("T")

# A job past its limit gets this long to unwind, and to give back the settings that it holds.
_UNWINDING_SECONDS = 0.5


class Stuck(Exception):
    """This approach can neither prove nor refute the claim. The message says why; another approach may be tried."""


class OutOfTime(BaseException):
    """The deadline has passed. The message says what was being done.

    It is not an Exception, so that no handler in sympy swallows it.
    """


@dataclass
class _Limits:
    deadline: float = math.inf
    doing: str = "reading the claim"
    work: int = 0
    work_allowed: float = math.inf


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.limits = _Limits()


_thread = _ThreadState()


def tick(work: int = 1) -> None:
    """Counts a piece of work before it is done. Raises OutOfTime or Stuck once a limit is passed."""
    limits = _thread.limits
    limits.work += work
    if time.monotonic() > limits.deadline:
        raise OutOfTime(limits.doing)
    if limits.work > limits.work_allowed:
        raise Stuck("the expressions grow too large")


def set_stage(doing: str) -> None:
    """Records what the proof is doing, for the message of OutOfTime."""
    _thread.limits.doing = doing


def seconds_left() -> float:
    return _thread.limits.deadline - time.monotonic()


@contextmanager
def work_limit(work: int) -> Iterator[None]:
    """Raises Stuck after this much work. Unlike a time limit, it gives the same result on every machine."""
    limits = _thread.limits
    before, limits.work_allowed = limits.work_allowed, min(limits.work_allowed, limits.work + work)
    try:
        yield
    finally:
        limits.work_allowed = before


@contextmanager
def interruptible() -> Iterator[None]:
    """Enforces the deadline inside library code, which never calls `tick`, by tracing its function calls."""
    limits, before = _thread.limits, sys.gettrace()

    def watch(*_: object) -> None:
        if time.monotonic() > limits.deadline:
            raise OutOfTime(limits.doing)

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(before)


def within(seconds: float, job: Callable[[], T]) -> T:
    """The job's result, or OutOfTime. It runs in a thread, so the caller gets control back even from native code."""
    limits = _Limits(time.monotonic() + seconds)
    results: list[T] = []
    errors: list[BaseException] = []

    @own_settings()
    def run() -> None:
        _thread.limits = limits
        try:
            tick()
            results.append(job())
        except RecursionError:
            errors.append(Stuck("the expressions are nested too deeply"))
        except BaseException as error:
            errors.append(error)

    worker = threading.Thread(target=run, name="symgmm-proof", daemon=True)
    worker.start()
    try:
        worker.join(min(seconds, threading.TIMEOUT_MAX))
    finally:
        limits.deadline = -math.inf
        worker.join(_UNWINDING_SECONDS)
    if results:
        return results[0]
    raise errors[0] if errors else OutOfTime(limits.doing)
