"""The kinds of array that the stages pass on, and what all of them ask of floats."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# With a fixed dtype, numpy's stubs would type `a @ b` as an array even where it is a number.
Floats: TypeAlias = np.ndarray[Any, Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

EPSILON = np.finfo(float).eps


def is_inside(theta: Floats, low: Floats, high: Floats) -> bool:
    """Domains are open, and NaN lies in none."""
    return bool(((low < theta) & (theta < high)).all())
