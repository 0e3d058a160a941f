"""Warn of numbers such as -99.99 and 999, which data providers write for a missing value."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, walk
from symgmm.arrays import Floats
from symgmm.data.memory.screening import reduced
from symgmm.data.spelling import Spelling
from symgmm.errors import alternatives, counted
from symgmm.language.model import CheckedModel

_NINES = [f"{'9' * count}{last}" for count in range(1, 10) for last in "987"]
_FRACTIONS = [f"{'9' * count}.{'9' * places}" for count in range(2, 8) for places in range(1, 4)]
_NEGATIVE = ["9", *(digit * count for digit in "678" for count in range(2, 5))]
_WRITTEN = [*_NINES, *_FRACTIONS, *(f"-{digits}" for digits in (*_NINES, *_FRACTIONS, *_NEGATIVE))]
# Each code's text by its value, which may be in single precision, as Stata stores it.
_CODES = {single: text for text in _WRITTEN if (single := float(np.float32(text))) % 1} | {
    float(text): text for text in _WRITTEN
}


# A code is suspect if it is this many times the nearest other value. -99 and below are seldom real, so need less.
_APART, _APART_BELOW_MINUS_99 = 2, 1.1


class Extremes(NamedTuple):
    """The codes at the ends of a column's range, each with its number of rows, and the range of the other values."""

    codes: Counter[float]
    low: float
    high: float


def extremes(atoms: Mapping[Term, Floats]) -> dict[Term, Extremes]:
    """The `Extremes` of each column among the atoms."""
    columns = {term: values for term, values in atoms.items() if term.op == "column"}
    lows, highs = reduced(list(columns.values()), np.fmin, np.fmax).tolist()
    found = {}
    for (term, values), low, high in zip(columns.items(), lows, highs, strict=True):
        codes = Counter[float]()
        while ends := {low, high} & _CODES.keys():
            codes.update({code: int(np.count_nonzero(values == code)) for code in ends})
            values = values[~np.isin(values, list(ends))]
            low, high = (float(pick.reduce(values, initial=np.nan)) for pick in (np.fmin, np.fmax))
        found[term] = Extremes(codes, low, high)
    return found


def sentinel_warnings(
    model: CheckedModel, spelling: Spelling, terms: Iterable[Term], parts: Iterable[Mapping[Term, Extremes]]
) -> list[str]:
    """A warning for each column with a likely code for a missing value, from the `extremes` of each part of the rows.

    A code that the model's `terms` compare with is known to the user, and gets no warning.
    """
    parts = list(parts)
    warnings: dict[str, str] = {}
    for term in (term for term in parts[0] if any(part[term].codes for part in parts)):
        codes, lows, highs = zip(*(part[term] for part in parts), strict=True)
        rows = sum(codes, Counter[float]())
        low, high = np.fmin.reduce(lows), np.fmax.reduce(highs)
        compared = [arg for own in walk(terms) if own.op in ("==", "!=") for arg in own.args if arg.op != "text"]
        named = {float(constant_value(arg, model.scope.constants)) for arg in compared if arg.is_constant}
        if suspect := [code for code in sorted(rows) if _stands_apart(code, low, high) and code not in named]:
            written = [_CODES[code] for code in suspect]
            where = counted(sum(rows[code] for code in suspect), "row")
            warnings.setdefault(
                term.value[0],
                f"`{term.value[0]}` is {alternatives(written, quote='')} in {where}, which is used "
                f"as a number; if it marks a missing value, {spelling.declaring(list(map(float, written)))}",
            )
    return list(warnings.values())


def _stands_apart(code: float, low: float, high: float) -> bool:
    """Whether a code lies well beyond the other values. Hardly a real value is -99.99 exactly, but many are 99."""
    if math.isnan(low):
        return code < -9
    if code > 0:
        return code > _APART * high
    if code == -9:
        return low >= 0
    if code % 1:
        return code < low
    return code < (_APART_BELOW_MINUS_99 if code <= -99 else _APART) * low
