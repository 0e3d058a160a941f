"""A Dask DataFrame as partitions, on a cluster or on Dask's own threads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, TypeVar

from symgmm.data.partitioned.clients import address_of, connect, default_client, is_inherited, renew_thread_pools
from symgmm.data.partitioned.cluster import Cluster
from symgmm.data.partitioned.partitions import (
    Cells,
    Origin,
    Partition,
    Partitions,
    Pass,
    Runner,
    piece_values,
    run_partition,
)
from symgmm.data.readers.formats.frames import PandasTable

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd
    from dask.delayed import Delayed


T = TypeVar("T")


class FramePartition(Partition):
    def __init__(self, frame: pd.DataFrame, place: int, origin: Origin) -> None:
        self.frame, self.place, self.origin = frame, place, origin

    def __sizeof__(self) -> int:
        """Dask decides by this size when to spill to disk."""
        return int(self.frame.memory_usage().sum())

    def pieces(self, names: Sequence[str]) -> Iterator[tuple[int, Cells]]:
        table = PandasTable(self.frame, self.origin.spelling)
        if not set(names) <= set(table.names):
            raise self.origin.changed()
        yield self.place, table.read(names)  # type: ignore[misc]


class LocalDask(Runner):
    """Runs a pass as one graph on Dask's threads, so that work which partitions share, such as a sort, is done once."""

    def run(self, work: Pass[T], shared: object, partitions: Sequence[Delayed]) -> Iterator[T]:
        import dask

        task = dask.delayed(lambda partition: run_partition(partition, work.job, shared, work.names), "sweep", False)
        tasks = [task(partition) for partition in partitions]
        keys = {own.key for own in tasks}
        ticks = work.shown(range(len(tasks)))

        def tick(key: object, *_: object) -> None:
            if key in keys:
                next(ticks, None)

        renew_thread_pools()
        # Threads, whatever the default, since a client may have been started since the fit.
        outcomes = dask.compute(
            *tasks, scheduler="threads", optimize_graph=False, callbacks=[(None, None, None, tick, None)]
        )
        next(ticks, None)
        return (value for outcome in outcomes for value in piece_values(outcome))


def frame_partitions(frame: dd.DataFrame, origin: Origin, names: Sequence[str], scheduler: str | None) -> Partitions:
    """On a cluster the columns used are computed once and stay with the workers, which may spill them to disk."""
    import dask

    used = frame[[label for label in frame.columns if not isinstance(label, str) or label in names]]
    wrap = dask.delayed(lambda piece, place: FramePartition(piece, place, origin), "partition", False)
    # To plan a sort, Dask computes its quantiles here.
    with default_scheduler():
        partitions = [wrap(piece, place) for place, piece in enumerate(used.to_delayed())]
    places = [range(place, place + 1) for place in range(len(partitions))]
    if scheduler is None and default_client() is None:
        return Partitions(origin, names, LocalDask(), partitions, places)
    cluster = Cluster(scheduler or address_of(default_client()))
    return Partitions(origin, names, cluster, cluster.client.compute(partitions), places)


def default_scheduler() -> AbstractContextManager[object]:
    """A context in which Dask's default scheduler works, even in a forked child."""
    renew_thread_pools()
    client = default_client()
    return connect(address_of(client)).as_current() if client and is_inherited(client) else nullcontext()
