"""Whiten by Cholesky after equilibration. Nothing here falls back to a pseudo-inverse."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from symgmm.arrays import Floats

# The reciprocal root of the smallest eigenvalue of a correlation matrix, beyond which it is singular in float64.
SINGULAR = 3e6


@cache
def lapack() -> Any:
    """Called directly, since on small matrices the checks around it cost more than it does."""
    from scipy.linalg import lapack

    return lapack


def whitener(matrix: Floats, limit: float = SINGULAR) -> Floats | None:
    """The lower triangle W with W'W the inverse of the matrix, or None unless that is safely positive definite."""
    if not len(matrix):
        return matrix
    scale = np.sqrt(matrix.diagonal())
    factor, failed = lapack().dpotrf(matrix / scale / scale[:, None], lower=True, overwrite_a=True)
    if failed:
        return None
    inverse, failed = lapack().dtrtri(factor, lower=True, overwrite_c=True)
    return inverse / scale if not failed and length(inverse.ravel("K")) < limit else None


def length(vector: Floats) -> float:
    return np.sqrt(vector.dot(vector))


def column_lengths(matrix: Floats) -> Floats:
    return np.sqrt(np.vecdot(matrix.T, matrix.T))


def nonzero(scale: Floats) -> Floats:
    return np.where(scale > 0, scale, 1.0)


def spectrum(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The scale that equilibrates a symmetric matrix, and then its eigenvalues and eigenvectors."""
    scale = nonzero(np.sqrt(np.abs(matrix.diagonal())))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return scale, values, vectors


def null_space(rows: Floats, tolerance: float = 1e-9) -> Floats:
    """Orthonormal columns that the rows annihilate, whatever each row's own scale."""
    _, singular, right = np.linalg.svd(rows / nonzero(column_lengths(rows.T))[:, None])
    return right[np.count_nonzero(singular > tolerance) :].T


def involved(directions: Floats) -> list[int]:
    """The lines that take a real part in some column."""
    parts = np.abs(directions) / np.abs(directions).max(axis=0)
    return np.flatnonzero(parts.max(axis=1) > 1e-4).tolist()
