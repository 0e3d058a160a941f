"""Passes on dask.distributed. Nothing is scattered, so the scheduler can rebuild whatever a lost worker held."""

from __future__ import annotations

import importlib
import pickle
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from symgmm.data.partitioned.partitions import Partition, Pass, Runner, piece_values, run_partition
from symgmm.errors import DataError

_clients: dict[str, Any] = {}


def _distributed() -> Any:
    try:
        return importlib.import_module("distributed")
    except ImportError:
        raise DataError('a Dask cluster needs the package distributed; run `pip install "symgmm[dask]"`') from None


def current_client() -> Any:
    """The user's own, or None."""
    try:
        return _distributed().default_client()
    except (DataError, ValueError):
        return None


def connect(address: str) -> Any:
    """One client for each address serves every fit of the process."""
    client = current_client()
    if client is not None and client.scheduler is not None and client.scheduler.address == address:
        return client
    if address not in _clients or _clients[address].status != "running":
        try:
            _clients[address] = _distributed().Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise DataError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    return _clients[address]


class Cluster(Runner):
    """A pickle keeps the address, and connects again when it is used."""

    def __init__(self, address: str, client: Any = None) -> None:
        self.address, self._client = address, client

    def __reduce__(self) -> tuple[Any, ...]:
        return Cluster, (self.address,)

    @property
    def client(self) -> Any:
        if self._client is None:
            self._client = connect(self.address)
        if self._client.status != "running":
            raise DataError(f"the connection to the Dask scheduler at {self.address} is closed; fit again")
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
        try:
            return future.result()
        except _distributed().KilledWorker:
            advice = "give them more memory, or the data smaller partitions"
            raise DataError(f"workers of {self.address} died again and again on one partition; {advice}") from None
        except (CancelledError, ConnectionError) as error:
            raise DataError(f"the Dask scheduler at {self.address} did not finish the work: {error}") from None
        except ImportError as error:
            raise DataError(f"the workers of {self.address} need the same packages as this process: {error}") from None


def sweep_partition(partition: Partition, job: bytes, shared: Any, names: Sequence[str]) -> Any:
    return run_partition(partition, pickle.loads(job), shared, names)
