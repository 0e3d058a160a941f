"""What the arguments of the validity test must satisfy. They may be typed in from a published table."""

from __future__ import annotations

import math
from numbers import Real

from symgmm.errors import ModelError

NOTHING_TO_TEST = "an exactly identified model has nothing to test: it needs more moments than parameters"

# Far beyond any sample, and small enough that nΔ² cannot overflow.
_LARGEST = 1e100
_MOST_DF = 10**9
_MOST_ROWS = 10**18


def check_settings(tolerance: float, alpha: float) -> tuple[float, float]:
    """The tolerance and the significance level as floats, or a ModelError. It can run before any estimate exists."""
    if not _number("tolerance", tolerance) > 0:
        raise ModelError(
            f"the tolerance must be positive, not {tolerance}", advice="0.1 means 10% of a standard deviation"
        )
    if not 0 < _number("level alpha", alpha) < 1:
        raise ModelError(f"the level alpha must lie strictly between 0 and 1, not {alpha}")
    return check_nonnegative("tolerance", tolerance), float(alpha)


def check_counts(df: int, nobs: int) -> tuple[int, int]:
    """The degrees of freedom and the sample size as integers, or a ModelError."""
    if _number("degrees of freedom", df) == 0:
        raise ModelError(NOTHING_TO_TEST)
    return _count("degrees of freedom", df, _MOST_DF), _count("number of observations", nobs, _MOST_ROWS)


def check_nonnegative(name: str, value: float) -> float:
    """A statistic or a distance as a float, or a ModelError."""
    if _number(name, value) < 0:
        raise ModelError(f"the {name} cannot be negative, and is {value}")
    if value > _LARGEST:
        raise ModelError(f"the {name} is too large: the limit is {_LARGEST:g}")
    return float(value)


def _number(name: str, value: float) -> float:
    """The value itself, if it is a finite number. It is not converted, since a huge integer would overflow."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ModelError(f"the {name} must be a number, not {value!r}")
    if value != value or value in (math.inf, -math.inf):
        raise ModelError(f"the {name} must be a finite number, not {value}")
    return value


def _count(name: str, value: float, most: int) -> int:
    if _number(name, value) < 1 or value != int(value):
        raise ModelError(f"the {name} must be a positive whole number, not {value}")
    if value > most:
        raise ModelError(f"the {name} cannot exceed {most:,}")
    return int(value)
