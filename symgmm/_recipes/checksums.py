"""Tell whether data that are read again are those of a stored fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from symgmm.arrays import Floats, Integers
from symgmm.data.dataset import Block, Dataset, Layout
from symgmm.data.memory.screening import inputs
from symgmm.data.memory.selection import row_terms
from symgmm.language.model import CheckedModel

# Sums over the same rows in another order differ by less than this share of the sum of their sizes.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Checksums:
    """`sums[k]` has the sum of each column over the sample's rows from `starts[k]` up to the next start.

    The ranges are those of the pieces that were fitted, but the check holds however the data are now divided or loaded.
    """

    starts: Integers
    sums: Floats

    def match(self, model: CheckedModel, dataset: Dataset) -> bool:
        """Whether each column that the model reads has the sums of a stored one. It takes one sweep."""
        columns = tuple(inputs(row_terms(model))[0])
        if not columns:
            return True
        sums, sizes = dataset.bind(Layout((), columns)).sum(partial(_range_sums, self.starts))
        return all(
            np.isclose(self.sums.T, own, 0, _ROUNDING * np.nan_to_num(size), equal_nan=True).all(axis=1).any()
            for own, size in zip(sums, sizes, strict=True)
        )


def _range_sums(starts: Integers, block: Block) -> tuple[Floats, Floats]:
    """By column and range, the sums of the values and of their sizes."""
    ranges = np.searchsorted(starts, np.arange(block.start, block.start + block.size), "right") - 1
    sums = [np.bincount(ranges, values, len(starts)) for values in block.data_terms]
    sizes = [np.bincount(ranges, np.abs(values), len(starts)) for values in block.data_terms]
    return np.array(sums), np.array(sizes)
