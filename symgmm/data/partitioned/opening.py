"""Decide how Parquet data or a Dask frame are read: whole, streamed, or on a cluster."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.data.dataset import Dataset
from symgmm.data.memory.selection import meet_columns, select
from symgmm.data.partitioned.cluster import Cluster
from symgmm.data.partitioned.dask_frame import frame_partitions
from symgmm.data.partitioned.parquet import ParquetData
from symgmm.data.partitioned.partitions import Origin, Streaming
from symgmm.data.partitioned.selection import Wanted, select_in_partitions
from symgmm.data.partitioned.uses import Uses
from symgmm.data.readers.base import BaseTable
from symgmm.errors import DataError
from symgmm.language.model import CheckedModel
from symgmm.options.table import Options

LOADED_MIB = 512


def loaded_cells() -> float:
    """Parquet data are loaded if the columns used have at most this many cells, of 8 bytes each."""
    given = os.environ.get("SYMGMM_LOAD_MIB") or str(LOADED_MIB)
    try:
        if float(given) >= 0:
            return float(given) * 2**20 / 8
    except ValueError:
        pass
    raise DataError(f"SYMGMM_LOAD_MIB must be a number of MiB, such as {LOADED_MIB}, and is `{given}`")


def open_sample(
    data: Any,
    header: BaseTable,
    model: CheckedModel,
    options: Options,
    changes: Mapping[str, Term],
    scheduler: str | None,
) -> tuple[CheckedModel, Dataset]:
    """`header` has the names of the columns. For a path, it can also read them whole."""
    origin, room = Origin(header.origin, header.first_row, header.spelling), 0.0
    met, keys, warnings = meet_columns(model, header, options.cluster)
    uses = Uses(met, header, keys, changes)
    if not uses.columns:
        raise DataError(f"{header.origin} has no columns")
    if isinstance(data, Path):
        parquet = ParquetData(data, origin)
        if scheduler is None and parquet.count * len(uses.columns) <= (room := loaded_cells()):
            return select(model, header, options.cluster, changes)
        partitions = parquet.partitions(uses.columns, Streaming() if scheduler is None else Cluster(scheduler))
    else:
        partitions = frame_partitions(data, origin, uses.columns, scheduler)
    serial = options.cov == "hac" or bool(uses.behind or uses.ahead)
    return select_in_partitions(partitions, Wanted(met, keys, changes, uses, serial, room), [*header.notes, *warnings])
