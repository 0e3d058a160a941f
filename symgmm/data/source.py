"""Where a fit's data come from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from symgmm.algebra.terms import Term
from symgmm.data.dataset import Dataset
from symgmm.data.memory.selection import select
from symgmm.data.readers import open_table
from symgmm.data.readers.base import BaseTable, reading
from symgmm.data.readers.formats.arrow import ArrowTable
from symgmm.data.readers.formats.files import Piped
from symgmm.data.readers.formats.frames import IN_MEMORY
from symgmm.data.spelling import Spelling
from symgmm.data.table import Table
from symgmm.errors import DataError
from symgmm.language.model import CheckedModel
from symgmm.options.table import Options

if TYPE_CHECKING:
    import dask.dataframe as dd
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa
    from numpy.typing import ArrayLike, NDArray

# What a user may give as `data`. The last is a structured array.
Data: TypeAlias = (
    "str | os.PathLike[str] | pd.DataFrame | pd.Series | pl.DataFrame | pl.LazyFrame | pl.Series | dd.DataFrame"
    " | pa.Table | pa.RecordBatch | Mapping[str, ArrayLike] | NDArray[np.void]"
)


@dataclass(frozen=True)
class DataSource:
    """A path or an object in memory, with the options for reading it. The `data` of a stored fit are a path or None."""

    data: Any
    options: Options
    scheduler: str | None = None
    # A pandas frame's index as it was when given, since the frame may later be sorted or cut in place.
    labels: pd.Index | None = None

    @staticmethod
    def of(
        model: CheckedModel, options: Options, data: Data | Piped | None, scheduler: str | None = None
    ) -> DataSource:
        """The data given, or else the model's own."""
        if data is None and model.data is None:
            raise DataError(
                f"{model.source.name} names no data", advice='add a line such as `data "FILE"`, or give `--data`'
            )
        if data is None:
            data = model.data_path
        if isinstance(data, str | os.PathLike):
            data = Path(data).expanduser().absolute()
        index = getattr(data, "index", None)
        return DataSource(data, options, scheduler, index if hasattr(index, "to_numpy") else None)

    def table(self) -> Table:
        """All the rows, in this process."""
        if self.data is None:
            raise DataError("a pickled fit keeps only the columns that its model uses", advice="pass the data again")
        if not _is_dask_frame(self.data):
            return self._opened(self.data)
        from symgmm.data.partitioned.dask_frame import default_scheduler

        with default_scheduler(), reading(IN_MEMORY, "a Dask frame"):
            return self._opened(self.data.compute())

    def _opened(self, data: object) -> Table:
        spelling = {field.name: getattr(self.options, field.name) for field in fields(Spelling)}
        return open_table(data, **spelling)

    def sample(self, model: CheckedModel, changes: Mapping[str, Term] | None = None) -> tuple[CheckedModel, Dataset]:
        """The model once its factors have their levels, and its estimation sample. `changes` replaces columns."""
        if _is_dask_frame(self.data):
            table = self._opened(self.data._meta)
        elif not _is_parquet(self.data, table := self.table()):
            if self.scheduler is not None:
                raise DataError(
                    f"workers read only Parquet data or a Dask frame, not {table.origin}", advice="drop `scheduler`"
                )
            return select(model, table, self.options.cluster, changes)
        from symgmm.data.partitioned.opening import open_sample

        assert isinstance(table, BaseTable)
        return open_sample(self.data, table, model, self.options, changes or {}, self.scheduler)


def _is_dask_frame(data: Any) -> bool:
    return hasattr(type(data), "to_delayed") and hasattr(type(data), "columns") and data.ndim == 2


def _is_parquet(data: object, table: Table) -> bool:
    """A folder, or a file that can be read in parts, as a packed file or a pipe cannot."""
    if not isinstance(data, Path) or not isinstance(table, ArrowTable):
        return False
    if not data.is_file():
        return data.is_dir()
    with data.open("rb") as file:
        return file.read(4) == b"PAR1"
