"""The time limit of a claim, and a count of the work done under it."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from symgmm.language.environment import own_settings

T = TypeVar("T")

# A job past its limit gets this long to unwind, and to give back the settings that it holds.
_UNWINDING_SECONDS = 0.5


class Stuck(Exception):
    """One way to a verdict leads nowhere. The message says why."""


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in sympy swallows it. The message says what was being done."""


@dataclass
class _Clock:
    deadline: float = math.inf
    stage: str = "reading the claim"
    work: int = 0
    allowed: float = math.inf


class _Running(threading.local):
    def __init__(self) -> None:
        self.clock = _Clock()


_running = _Running()


def tick(work: int = 1) -> None:
    """Called before each piece of work, so that a job past its limit ends itself."""
    clock = _running.clock
    clock.work += work
    if time.monotonic() > clock.deadline:
        raise OutOfTime(clock.stage)
    if clock.work > clock.allowed:
        raise Stuck("the expressions grow too large")


def stage(doing: str) -> None:
    _running.clock.stage = doing


def seconds_left() -> float:
    return _running.clock.deadline - time.monotonic()


@contextmanager
def allowance(work: int) -> Iterator[None]:
    """Raises Stuck after this much work. Unlike a time limit, it gives the same result on every machine."""
    clock = _running.clock
    before, clock.allowed = clock.allowed, min(clock.allowed, clock.work + work)
    try:
        yield
    finally:
        clock.allowed = before


@contextmanager
def watched() -> Iterator[None]:
    """Makes library code, which never ticks, stop at the deadline too."""
    clock, before = _running.clock, sys.gettrace()

    def watch(*_: Any) -> None:
        if time.monotonic() > clock.deadline:
            raise OutOfTime(clock.stage)

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(before)


def within(seconds: float, job: Callable[[], T]) -> T:
    """The job's result, or OutOfTime. It runs in a thread, so the caller gets control back even from native code."""
    clock = _Clock(time.monotonic() + seconds)
    results: list[T] = []
    errors: list[BaseException] = []

    @own_settings()
    def run() -> None:
        _running.clock = clock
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
        clock.deadline = -math.inf
        worker.join(_UNWINDING_SECONDS)
    if results:
        return results[0]
    raise errors[0] if errors else OutOfTime(clock.stage)
