"""Names for the kinds of array that the stages pass on."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# With a fixed dtype, numpy's stubs would type `a @ b` as an array even where it is a number.
Floats: TypeAlias = np.ndarray[Any, Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
