"""The kinds of value that an option can take, and how each is read from a file, a flag or a keyword."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from symgmm.errors import alternatives


@dataclass(frozen=True)
class Values:
    """`read` gives a value in its plain form, or None unless it is one of those that `wanted` describes.

    `flag` says how the command line takes it, and `words` has the values where they are a few names.
    """

    wanted: str
    read: Callable[[object], object]
    flag: Literal["value", "list", "switch"] = "value"
    words: Collection[str] = ()


def among(words: Collection[str]) -> Values:
    """One of these names, in any case. They may be the keys of a table."""

    def read(value: object) -> str | None:
        return value.lower() if isinstance(value, str) and value.lower() in words else None

    return Values(alternatives(list(words), len(words)), read, words=words)


def _switch(value: object) -> bool | None:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if isinstance(value, str):
        return words.get(value.lower())
    return bool(value) if isinstance(value, Real | np.bool_) and value in (0, 1) else None


def _number(value: object) -> float | None:
    try:
        number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _count(value: object) -> int | None:
    number = _number(value)
    return int(number) if number is not None and number >= 0 and number.is_integer() else None


def _bandwidth(value: object) -> float | str | None:
    if isinstance(value, str) and value.lower() in ("andrews", "neweywest"):
        return value.lower()
    number = _number(value)
    return number if number is not None and number > 0 else None


def _columns(value: object) -> tuple[str, ...] | None:
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str) and name for name in names):
        return tuple(dict.fromkeys(names))
    return None


def _weight(value: object) -> str | tuple[tuple[float, ...], ...] | None:
    if isinstance(value, str):
        return value.lower() if value.lower() in ("instruments", "identity") else None
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return None
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] and np.isfinite(matrix).all()
    return tuple(map(tuple, matrix.tolist())) if square else None


def _encoding(value: object) -> str | None:
    if not isinstance(value, str):
        return None
    try:
        name = codecs.lookup(value).name
        # Python also has codecs that decompress, or that read escapes.
        return name if "a".encode(name).decode(name) and not re.search("escape|idna|punycode", name) else None
    except (LookupError, TypeError, ValueError):
        return None


def _codes(value: object) -> tuple[float | str | None, ...] | None:
    """Text that spells a number is that number."""
    given = list(value) if isinstance(value, list | tuple | set | range | np.ndarray) else [value]
    codes = [code.strip() if isinstance(code, str) and _number(code) is None else _number(code) for code in given]
    return None if None in codes else tuple(dict.fromkeys(codes))


SWITCH = Values("true or false", _switch, "switch")
NUMBER = Values("a number", _number)
COUNT = Values("a whole number of 0 or more", _count)
BANDWIDTH = Values("a number above 0, `andrews` or `neweywest`", _bandwidth)
COLUMNS = Values("the name of a column, or a list of names", _columns, "list")
WEIGHT = Values("`instruments`, `identity` or, in Python, a square matrix", _weight)
SHEET = Values("a name or a number", lambda value: value if isinstance(value, str) else _count(value))
ENCODING = Values('the name of an encoding, such as "utf-8", "cp1250" or "mac-roman"', _encoding)
CODES = Values('a number, a text or a list of them, such as [-99, "C"]', _codes, "list")
