"""Linear algebra on small matrices whose rows may be in any units. Nothing here falls back to a pseudo-inverse."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from types import ModuleType

import numpy as np

from symgmm.arrays import Floats

# The reciprocal root of the smallest eigenvalue of a correlation matrix, beyond which it is singular in float64.
SINGULAR = 3e6
# Relative singular values below these are rounding error: of a Jacobian, and of the root of a matrix of products.
FLAT_JACOBIAN = 1e-11
FLAT_ROOT = 1e-6
# Likewise of the eigenvalues of such a matrix.
FLAT_EIGENVALUE = 1e-14
# Singular values below this, of a matrix whose rows have length 1, count as 0.
RANK_TOLERANCE = 1e-9
# An entry below this share of its vector's largest is taken for an error of the computed vector.
_NEGLIGIBLE_ENTRY = 1e-4


@cache
def lapack() -> ModuleType:
    """LAPACK itself, imported on first use. On small matrices, scipy's checks cost more than the routines do."""
    from scipy.linalg import lapack

    return lapack


def whitener(matrix: Floats, limit: float = SINGULAR) -> Floats | None:
    """The lower triangle W with W'W the inverse of the matrix, by Cholesky after scaling to a unit diagonal.

    None unless the matrix is positive definite, and the scaled W has a Frobenius norm below `limit`.
    """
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
    """The scale with 1 wherever it is not positive, so that it can divide."""
    return np.where(scale > 0, scale, 1.0)


def spectrum(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The scale that equilibrates a symmetric matrix, and then its eigenvalues and eigenvectors."""
    scale = nonzero(np.sqrt(np.abs(matrix.diagonal())))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return scale, values, vectors


def null_space(rows: Floats, tolerance: float = RANK_TOLERANCE) -> Floats:
    """Orthonormal columns that the rows annihilate, whatever each row's own scale."""
    _, singular, right = np.linalg.svd(rows / nonzero(column_lengths(rows.T))[:, None])
    return right[np.count_nonzero(singular > tolerance) :].T


def flat_directions(error_metric: Floats, flat: float) -> Floats:
    """The null space of the metric, once its columns have unit length. `flat` is the tolerance of its rank."""
    scale = nonzero(column_lengths(error_metric))
    _, singular, right = np.linalg.svd(error_metric / scale, full_matrices=len(error_metric) < len(scale))
    return right[np.count_nonzero(singular > flat * singular.max(initial=0)) :].T / scale[:, None]


def involved(directions: Floats) -> list[int]:
    """The rows whose entry is not negligible in some column: the variables that these directions move."""
    parts = np.abs(directions) / np.abs(directions).max(axis=0)
    return np.flatnonzero(parts.max(axis=1) > _NEGLIGIBLE_ENTRY).tolist()


def gram_schmidt(vectors: Iterable[Floats], dimension: int, tolerance: float) -> tuple[list[int], Floats, Floats]:
    """Keep each vector that lies more than `tolerance` from the span of those kept before it.

    Returns the positions of those kept, their distances, and orthonormal columns with the same span. Unlike a pivoted
    QR it respects the order, so that of two dependent vectors the later is dropped. The caller scales the vectors.
    """
    kept, distances = [], []
    basis = np.zeros((dimension, 0))
    for k, vector in enumerate(vectors):
        rest = vector - basis @ (vector @ basis)
        # A second projection removes what rounding left of the first.
        rest = rest - basis @ (rest @ basis)
        if (distance := length(rest)) > tolerance:
            basis = np.column_stack([basis, rest / distance])
            kept.append(k)
            distances.append(distance)
    return kept, np.array(distances), basis
