"""The columns of a block of rows. A wide factor stays as codes, so that a thousand dummies cost little."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symgmm.arrays import Floats, Integers

# OpenBLAS has a faster routine for products of up to this many multiplications.
_SMALL_PRODUCT = 1_000_000


class Dummies(NamedTuple):
    """Row t has `scale[t]` in column `codes[t]`, or nothing where its code is `width`."""

    codes: Integers
    width: int
    scale: Floats

    def dot(self, values: Floats) -> Floats:
        return np.bincount(self.codes, self.scale * values, self.width + 1)[:-1].astype(float, copy=False)

    def dense(self) -> Floats:
        matrix = np.zeros((self.width + 1, len(self.codes)))
        matrix[self.codes, np.arange(len(self.codes))] = self.scale
        return matrix[:-1]


Piece: TypeAlias = Floats | Dummies


class Columns:
    """A matrix X of the data, held as pieces side by side. A dense piece is stored transposed, variables by rows."""

    __slots__ = ("pieces",)

    def __init__(self, *pieces: Piece) -> None:
        self.pieces = pieces

    @staticmethod
    def stack(parts: Sequence[Columns]) -> Columns:
        if len(parts) == 1:
            return parts[0]
        merged: list[Piece] = []
        for coded, run in groupby((p for part in parts for p in part.pieces), lambda p: isinstance(p, Dummies)):
            pieces: list[Any] = list(run)
            merged += pieces if coded else [np.concatenate(pieces)]
        return Columns(*merged)

    def dense(self) -> Floats:
        """X'."""
        return _joined(piece.dense() if isinstance(piece, Dummies) else piece for piece in self.pieces)

    def scaled(self, by: Floats | float) -> Columns:
        """diag(by) X."""
        return Columns(*[p._replace(scale=p.scale * by) if isinstance(p, Dummies) else p * by for p in self.pieces])

    def combined(self, coefficients: Floats) -> Floats:
        """Xb."""
        total: Any = None
        start = 0
        for piece in self.pieces:
            own = coefficients[start : start + width_of(piece)]
            part = np.append(own, 0.0)[piece.codes] * piece.scale if isinstance(piece, Dummies) else own @ piece
            total, start = part if total is None else total + part, start + len(own)
        return total

    def dot(self, values: Floats) -> Floats:
        """X'v."""
        return _joined([piece.dot(values) if isinstance(piece, Dummies) else piece @ values for piece in self.pieces])

    def cross(self, other: Columns) -> Floats:
        """X'Y."""
        if len(self.pieces) == len(other.pieces) == 1:
            return _cross(self.pieces[0], other.pieces[0])
        return _joined(_joined((_cross(left, right) for right in other.pieces), 1) for left in self.pieces)


def width_of(piece: Piece) -> int:
    return piece.width if isinstance(piece, Dummies) else len(piece)


def _joined(parts: Iterable[Floats], axis: int = 0) -> Floats:
    listed = list(parts)
    return listed[0] if len(listed) == 1 else np.concatenate(listed, axis)


def _product(left: Floats, right: Floats) -> Floats:
    """left right'. OpenBLAS is two to four times faster on thin matrices if they are cut to fit that routine."""
    count = left.shape[1]
    if count < 1024 or not 1 < len(left) * len(right) <= _SMALL_PRODUCT // 512:
        return left @ right.T
    if left is right and len(left) > 3:
        # Numpy would call syrk, which has no such routine. Two unequal parts skip a quarter of the products too.
        half, square = (len(left) + 1) // 2, np.empty((len(left), len(left)))
        square[half:, half - 1 :], square[:half] = _product(left[half:], left[half - 1 :]), _product(left[:half], left)
        square[half:, :half] = square[:half, half:].T
        return (square + square.T) / 2
    run = min(2048, 1 << (_SMALL_PRODUCT // (len(left) * len(right))).bit_length() - 1)
    whole = count - count % run if count > run else 0
    rest = left[:, whole:] @ right[:, whole:].T
    if not whole:
        return rest
    first, second = (side[:, :whole].reshape(len(side), -1, run) for side in (left, right))
    return rest + np.matmul(first.transpose(1, 0, 2), second.transpose(1, 2, 0)).sum(axis=0)


def _cross(left: Piece, right: Piece) -> Floats:
    if not isinstance(right, Dummies):
        return _cross(right, left).T if isinstance(left, Dummies) else _product(left, right)
    if not isinstance(left, Dummies):
        return np.array([right.dot(line) for line in left]).reshape(len(left), right.width)
    shape = (left.width + 1, right.width + 1)
    sums = np.bincount(left.codes * shape[1] + right.codes, left.scale * right.scale, shape[0] * shape[1])
    return sums.astype(float, copy=False).reshape(shape)[:-1, :-1]
