import numpy as np
import pytest


@pytest.fixture(autouse=True)
def quiet_floats():
    """The solver computes with infinities and NaN, and the public interface silences numpy for it."""
    with np.errstate(all="ignore"):
        yield
