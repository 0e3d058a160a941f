"""Where a fit's data come from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.data.dataset import Dataset
from symgmm.data.readers import open_table
from symgmm.data.selection import select
from symgmm.data.table import Table
from symgmm.errors import DataError
from symgmm.language.model import CheckedModel
from symgmm.language.options import Options


@dataclass(frozen=True)
class DataSource:
    """A path or an object in memory, with the options for reading it. A pickle keeps a path, but not an object."""

    data: Any
    options: Options

    @staticmethod
    def of(model: CheckedModel, options: Options, data: Any, scheduler: str | None = None) -> DataSource:
        if data is None and model.data is None:
            raise DataError(f'{model.source.name} names no data; add a line such as `data "FILE"`, or give `--data`')
        if data is None:
            data = model.folder / Path(model.data or "").expanduser()
        return DataSource(Path(data).expanduser().absolute() if isinstance(data, str | os.PathLike) else data, options)

    def __reduce__(self) -> tuple[Any, ...]:
        return DataSource, (self.data if isinstance(self.data, Path) else None, self.options)

    def table(self) -> Table:
        if self.data is None:
            raise DataError("a pickled fit keeps only the columns that its model uses; pass the data again")
        return open_table(self.data, self.options.sheet, decimal=self.options.decimal, dates=self.options.dates)

    def sample(self, model: CheckedModel, changes: Mapping[str, Term] | None = None) -> tuple[CheckedModel, Dataset]:
        """The model once its factors have their levels, and its estimation sample. `changes` replaces columns."""
        return select(model, self.table(), self.options.cluster, changes)
