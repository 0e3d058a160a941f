"""Data in partitions, each read as one or more pieces, and passes that run a job on every piece."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, TypeAlias, TypeVar

from symgmm.data.readers.base import SizedColumn
from symgmm.data.spelling import Spelling
from symgmm.data.threads import in_order, numerics, thread_count
from symgmm.display.progress import progress
from symgmm.errors import DataError

T = TypeVar("T")

Cells: TypeAlias = dict[str, SizedColumn]
Job: TypeAlias = Callable[[Any, int, Cells], T]

# A pause as long as this between two passes ends a job, as far as its progress bar is concerned.
_IDLE_SECONDS = 1.0


class Origin(NamedTuple):
    """How messages name the data, the number of their first row, and how their text is read."""

    name: str
    first_row: int
    spelling: Spelling

    def changed(self) -> DataError:
        return DataError(
            f"{self.name} changed between two passes over the rows", advice="fit again, from data that stay fixed"
        )


class Partition(ABC):
    """Rows that are read from start to end, in pieces that each fit in memory."""

    @abstractmethod
    def pieces(self, names: Sequence[str]) -> Iterator[tuple[int, Cells]]:
        """Each piece's place among those of all partitions, and these columns of it."""


class Pass(NamedTuple):
    """`job` takes what is shared, a piece's place, and its columns `names`. `shown` wraps the pieces in a bar."""

    job: Job[Any]
    names: Sequence[str]
    shown: Callable[[Any], Iterator[Any]]


class Runner(ABC):
    """Where jobs run."""

    def share(self, thing: Any) -> Any:
        """What stands for the thing in any number of passes, so that it travels once."""
        return thing

    @abstractmethod
    def run(self, work: Pass, shared: Any, partitions: Sequence[Any]) -> Iterator[Any]:
        """The job's value on each piece, in order."""


class Streaming(Runner):
    """In this process, with one piece in memory for each thread."""

    def run(self, work: Pass, shared: Any, partitions: Sequence[Any]) -> Iterator[Any]:
        def values() -> Iterator[Any]:
            pieces = (piece for partition in partitions for piece in partition.pieces(work.names))
            while batch := list(islice(pieces, thread_count())):
                yield from in_order(lambda piece: work.job(shared, *piece), batch)
                batch.clear()

        return work.shown(values())


def run_partition(partition: Partition, job: Job[T], shared: Any, names: Sequence[str]) -> list[T] | DataError:
    """A task for Dask. A fault in the data is returned, since Dask would log one that is raised as a crash."""
    try:
        with numerics():
            return [job(shared, *piece) for piece in partition.pieces(names)]
    except DataError as error:
        return error


def piece_values(outcome: list[T] | DataError) -> list[T]:
    if isinstance(outcome, DataError):
        raise outcome
    return outcome


@dataclass(eq=False)
class Partitions:
    """`places[k]` are the pieces of `partitions[k]`, which is a `Partition` or stands for one to the runner.

    `sizes` are the pieces' rows, if they are known unread. The columns in `numeric` are known to hold no text.
    """

    origin: Origin
    names: Sequence[str]
    runner: Runner
    partitions: Sequence[Any] | None
    places: Sequence[range]
    sizes: Sequence[int] | None = None
    numeric: Collection[str] = ()
    _passes: int = field(default=0, init=False)
    _spent: float = field(default=0.0, init=False)
    _ended: float = field(default=0.0, init=False)

    def map(
        self, job: Job[T], shared: Any, names: Sequence[str] | None = None, wanted: Collection[int] | None = None
    ) -> Iterator[T]:
        """One pass. Partitions that hold none of the pieces `wanted` are not read."""
        if self.partitions is None:
            raise DataError("a pickled fit does not keep its Dask frame", advice="fit again")
        chosen = [k for k, own in enumerate(self.places) if wanted is None or any(at in wanted for at in own)]
        total, started = sum(len(self.places[k]) for k in chosen), time.monotonic()
        if started - self._ended > _IDLE_SECONDS:
            self._spent = 0.0
        self._passes += 1

        def shown(pieces: Any) -> Iterator[Any]:
            return progress(pieces, f"pass {self._passes} over {self.origin.name}", total, self._spent)

        work = Pass(job, self.names if names is None else names, shown)
        yield from self.runner.run(work, shared, [self.partitions[k] for k in chosen])
        self._ended = time.monotonic()
        self._spent += self._ended - started
