"""The types of array that the packages pass to each other, and a few tests of their values."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# With a fixed dtype, numpy's stubs would type `a @ b` as an array even where it is a number.
Floats: TypeAlias = np.ndarray[Any, Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# One value for each row of a block, or one number where it is the same in all of them.
RowValues: TypeAlias = Floats | float

EPSILON = np.finfo(float).eps


def as_rows(values: RowValues, size: int) -> Floats:
    return values if isinstance(values, np.ndarray) and values.ndim else np.full(size, values, float)


def is_inside(theta: Floats, low: Floats, high: Floats) -> bool:
    """Domains are open, and NaN lies in none."""
    return bool(((low < theta) & (theta < high)).all())
