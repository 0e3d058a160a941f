"""Passes on dask.distributed. Nothing is scattered, so the scheduler can rebuild whatever a lost worker held."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, TypeVar

from symgmm.data.partitioned.clients import connect, is_inherited
from symgmm.data.partitioned.partitions import Partition, Pass, Runner, piece_values, run_partition
from symgmm.errors import DataError

if TYPE_CHECKING:
    from distributed import Client, Future


T = TypeVar("T")


class Cluster(Runner):
    """Runs passes on a scheduler's workers. A pickle or a forked child keeps the address, and reconnects on use."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._client: Client | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Cluster, (self.address,)

    @property
    def client(self) -> Client:
        if self._client is None or is_inherited(self._client):
            self._client = connect(self.address)
        if self._client.status != "running":
            raise DataError(f"the connection to the Dask scheduler at {self.address} is closed", advice="fit again")
        return self._client

    def share(self, thing: object) -> Future:
        return self.client.submit(pickle.loads, pickle.dumps(thing), pure=False)

    def run(self, work: Pass[T], shared: object, partitions: Sequence[Partition | Future]) -> Iterator[T]:
        import cloudpickle

        # As bytes the job is pickled once, and Dask does not search its arrays for keys.
        job = cloudpickle.dumps(work.job)
        futures: deque[Future] = deque()
        if partitions:
            futures += self.client.map(
                sweep_partition, partitions, pure=False, job=job, shared=shared, names=list(work.names)
            )

        def values() -> Iterator[T]:
            while futures:
                yield from piece_values(self._outcome(futures.popleft()))

        return work.shown(values())

    def _outcome(self, future: Future) -> list[T] | DataError:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            advice = "give them more memory, or the data smaller partitions"
            raise DataError(f"workers of {self.address} died again and again on one partition", advice=advice) from None
        except (CancelledError, ConnectionError) as error:
            raise DataError(f"the Dask scheduler at {self.address} did not finish the work: {error}") from None
        except ImportError as error:
            raise DataError(f"the workers of {self.address} need the same packages as this process: {error}") from None


def sweep_partition(partition: Partition, job: bytes, shared: object, names: Sequence[str]) -> list[object] | DataError:
    return run_partition(partition, pickle.loads(job), shared, names)
