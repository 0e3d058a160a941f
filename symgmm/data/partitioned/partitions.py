"""Data in partitions, and passes over them.

A partition is what one task reads. It comes as one or more pieces, each of which fits in memory and has a place among
the pieces of all partitions. A pass runs one job on every piece.
"""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from symgmm.data.readers.cells.arrays import LoadedColumn
from symgmm.data.spelling import Spelling
from symgmm.data.threads import in_order, numerics, thread_count
from symgmm.display.progress import progress
from symgmm.errors import DataError

S = TypeVar("S")
T = TypeVar("T")

# A piece's columns, by the data's names.
Cells: TypeAlias = dict[str, LoadedColumn]
# Takes what all pieces share, a piece's place and its cells.
Job: TypeAlias = Callable[[Any, int, Cells], T]

# A pause as long as this between two passes restarts the wait before a progress bar is shown.
_IDLE_SECONDS = 1.0


class Origin(NamedTuple):
    """How messages name the data, the number of their first row, and how their text is read."""

    name: str
    first_row: int
    spelling: Spelling

    def changed(self) -> DataError:
        """The error for data that differ from what an earlier pass saw."""
        return DataError(
            f"{self.name} changed between two passes over the rows", advice="fit again, from data that stay fixed"
        )


class Partition(ABC):
    """Rows that are read from start to end, in pieces that each fit in memory."""

    @abstractmethod
    def pieces(self, names: Sequence[str]) -> Iterator[tuple[int, Cells]]:
        """Each piece's place among those of all partitions, and these columns of it."""


class Pass(NamedTuple, Generic[T]):
    """A job, the columns that it reads, and the progress bar's label, number of pieces and seconds already spent."""

    job: Job[T]
    names: Sequence[str]
    description: str
    piece_count: int
    spent: float

    def shown(self, pieces: Iterable[S]) -> Iterator[S]:
        """The items, one for each piece, under the progress bar."""
        return progress(pieces, self.description, self.piece_count, self.spent)


class Runner(ABC):
    """Where jobs run."""

    def share(self, thing: object) -> object:
        """A handle to pass as `shared` in any number of passes, so that the thing is sent to the workers only once."""
        return thing

    @abstractmethod
    def run(self, work: Pass[T], shared: object, partitions: Sequence[Any]) -> Iterator[T]:
        """The job's value on each piece, in order. The partitions are in the form that this runner takes."""


class Streaming(Runner):
    """In this process, with one piece in memory for each thread."""

    def run(self, work: Pass[T], shared: object, partitions: Sequence[Partition]) -> Iterator[T]:
        def values() -> Iterator[T]:
            pieces = (piece for partition in partitions for piece in partition.pieces(work.names))
            while batch := list(islice(pieces, thread_count())):
                yield from in_order(lambda piece: work.job(shared, *piece), batch)
                batch.clear()

        return work.shown(values())


def run_partition(partition: Partition, job: Job[T], shared: object, names: Sequence[str]) -> list[T] | DataError:
    """A task for Dask. A fault in the data is returned, since Dask would log one that is raised as a crash."""
    try:
        with numerics():
            return [job(shared, *piece) for piece in partition.pieces(names)]
    except DataError as error:
        return error


def piece_values(outcome: list[T] | DataError) -> list[T]:
    """The values that `run_partition` returned. Raises if it returned an error."""
    if isinstance(outcome, DataError):
        raise outcome
    return outcome


@dataclass(eq=False)
class Partitions:
    """The columns `names` of some data, in partitions, with the runner that makes passes over them.

    `partitions[k]` is a `Partition`, or Dask's future or delayed value for one, and `places[k]` are its pieces. `sizes`
    are the pieces' numbers of rows, if those are known without reading. The columns in `numeric` are known to hold no
    text.
    """

    origin: Origin
    names: Sequence[str]
    runner: Runner
    partitions: Sequence[object]
    places: Sequence[range]
    sizes: Sequence[int] | None = None
    numeric: Collection[str] = ()
    _passes: int = field(default=0, init=False)
    _spent: float = field(default=0.0, init=False)
    _ended: float = field(default=0.0, init=False)

    def map(
        self, job: Job[T], shared: object, names: Sequence[str] | None = None, wanted: Collection[int] | None = None
    ) -> Iterator[T]:
        """One pass: the job's value on each piece. Partitions that hold none of the pieces `wanted` are not read."""
        chosen = [k for k, own in enumerate(self.places) if wanted is None or any(at in wanted for at in own)]
        piece_count = sum(len(self.places[k]) for k in chosen)
        started = time.monotonic()
        if started - self._ended > _IDLE_SECONDS:
            self._spent = 0.0
        self._passes += 1
        description = f"pass {self._passes} over {self.origin.name}"
        work = Pass(job, self.names if names is None else names, description, piece_count, self._spent)
        yield from self.runner.run(work, shared, [self.partitions[k] for k in chosen])
        self._ended = time.monotonic()
        self._spent += self._ended - started
