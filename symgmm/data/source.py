"""Where a fit's data come from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.data.dataset import Dataset
from symgmm.data.memory.selection import select
from symgmm.data.readers import open_table
from symgmm.data.readers.base import reading
from symgmm.data.readers.formats.arrow import ArrowTable
from symgmm.data.readers.formats.frames import IN_MEMORY
from symgmm.data.spelling import Spelling
from symgmm.data.table import Table
from symgmm.errors import DataError
from symgmm.language.model import CheckedModel
from symgmm.options.table import Options


@dataclass(frozen=True)
class DataSource:
    """A path or an object in memory, with the options for reading it. A pickle keeps a path, but not an object."""

    data: Any
    options: Options
    scheduler: str | None = None
    # A pandas frame's index as it was when given, since the frame may later be sorted or cut in place.
    labels: Any = None

    @staticmethod
    def of(model: CheckedModel, options: Options, data: Any, scheduler: str | None = None) -> DataSource:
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

    def __reduce__(self) -> tuple[Any, ...]:
        return DataSource, (self.data if isinstance(self.data, Path) else None, self.options, self.scheduler)

    def table(self) -> Table:
        """All the rows, in this process."""
        if self.data is None:
            raise DataError("a pickled fit keeps only the columns that its model uses", advice="pass the data again")
        if not _is_dask_frame(self.data):
            return self._opened(self.data)
        from symgmm.data.partitioned.dask_frame import default_scheduler

        with default_scheduler(), reading(IN_MEMORY, "a Dask frame"):
            return self._opened(self.data.compute())

    def _opened(self, data: Any) -> Any:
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

        return open_sample(self.data, table, model, self.options, changes or {}, self.scheduler)


def _is_dask_frame(data: Any) -> bool:
    return hasattr(type(data), "to_delayed") and hasattr(type(data), "columns") and data.ndim == 2


def _is_parquet(data: Any, table: Table) -> bool:
    """A folder, or a file that can be read in parts, as a packed file or a pipe cannot."""
    if not isinstance(data, Path) or not isinstance(table, ArrowTable):
        return False
    if not data.is_file():
        return data.is_dir()
    with data.open("rb") as file:
        return file.read(4) == b"PAR1"
