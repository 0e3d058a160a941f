"""Decide how Parquet data or a Dask frame are read: whole, streamed, or on a cluster."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from symgmm.algebra.terms import Term
from symgmm.data.dataset import Dataset
from symgmm.data.memory.selection import select, with_column_names
from symgmm.data.partitioned.cluster import Cluster
from symgmm.data.partitioned.dask_frame import frame_partitions
from symgmm.data.partitioned.parquet import ParquetData
from symgmm.data.partitioned.partitions import Origin, Streaming
from symgmm.data.partitioned.selection import SampleRequest, select_in_partitions
from symgmm.data.partitioned.uses import Uses
from symgmm.data.readers.base import BaseTable
from symgmm.data.readers.formats.parquet import files_of
from symgmm.errors import DataError
from symgmm.language.model import CheckedModel
from symgmm.options.table import Options

if TYPE_CHECKING:
    import dask.dataframe as dd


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
    data: Path | dd.DataFrame,
    header: BaseTable,
    model: CheckedModel,
    options: Options,
    changes: Mapping[str, Term],
    scheduler: str | None,
) -> tuple[CheckedModel, Dataset]:
    """As `select`, for Parquet data or a Dask frame.

    `header` is the table opened from the path, or for a Dask frame an empty table with its columns.
    """
    origin = Origin(header.origin, header.first_row, header.spelling)
    loadable_cells = 0.0
    resolved, keys, warnings = with_column_names(model, header, options.cluster)
    uses = Uses(resolved, header, keys, changes)
    if not uses.columns:
        raise DataError(f"{header.origin} has no columns")
    if isinstance(data, Path):
        parquet = ParquetData(files_of(header, data), origin)
        if scheduler is None and parquet.count * len(uses.columns) <= (loadable_cells := loaded_cells()):
            return select(model, header, options.cluster, changes)
        partitions = parquet.partitions(uses.columns, Streaming() if scheduler is None else Cluster(scheduler))
    else:
        partitions = frame_partitions(data, origin, uses.columns, scheduler)
    ordered = options.cov == "hac" or bool(uses.behind or uses.ahead)
    request = SampleRequest(resolved, keys, changes, uses, ordered, loadable_cells)
    return select_in_partitions(partitions, request, [*header.notes, *warnings])
