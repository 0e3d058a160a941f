"""Passes on dask.distributed. Nothing is scattered, so the scheduler can rebuild whatever a lost worker held."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from symgmm.data.partitioned.clients import connect, is_inherited
from symgmm.data.partitioned.partitions import Partition, Pass, Runner, piece_values, run_partition
from symgmm.errors import DataError


class Cluster(Runner):
    """A pickle or a forked child keeps the address, and connects again when it is used."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._client: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Cluster, (self.address,)

    @property
    def client(self) -> Any:
        if self._client is None or is_inherited(self._client):
            self._client = connect(self.address)
        if self._client.status != "running":
            raise DataError(f"the connection to the Dask scheduler at {self.address} is closed", advice="fit again")
        return self._client

    def share(self, thing: Any) -> Any:
        return self.client.submit(pickle.loads, pickle.dumps(thing), pure=False)

    def run(self, work: Pass, shared: Any, partitions: Sequence[Any]) -> Iterator[Any]:
        import cloudpickle

        # As bytes the job is pickled once, and Dask does not search its arrays for keys.
        given = {"job": cloudpickle.dumps(work.job), "shared": shared, "names": list(work.names)}
        futures = deque(self.client.map(sweep_partition, partitions, pure=False, **given) if partitions else ())

        def values() -> Iterator[Any]:
            while futures:
                yield from piece_values(self._outcome(futures.popleft()))

        return work.shown(values())

    def _outcome(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            advice = "give them more memory, or the data smaller partitions"
            raise DataError(
                f"workers of {self.address} died again and again on one partition", advice=f"{advice}"
            ) from None
        except (CancelledError, ConnectionError) as error:
            raise DataError(f"the Dask scheduler at {self.address} did not finish the work: {error}") from None
        except ImportError as error:
            raise DataError(f"the workers of {self.address} need the same packages as this process: {error}") from None


def sweep_partition(partition: Partition, job: bytes, shared: Any, names: Sequence[str]) -> Any:
    return run_partition(partition, pickle.loads(job), shared, names)
