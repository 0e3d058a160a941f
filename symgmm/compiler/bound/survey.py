"""Look at the regressors and instruments before estimating: which depend on others, and which nearly do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.data.dataset import Block, BoundSample, Dataset, Layout, MatrixTerms
from symgmm.linalg import gram_schmidt

# A column's distance from the span of those before it, as a share of its length.
DEPENDENT = 1e-11
NEARLY_DEPENDENT = 1e-6
# Cross-products square the condition number, so beyond this the columns are made orthonormal first.
_WELL_CONDITIONED = 0.02
# More columns than this are judged by their cross-products, which resolve only the larger distance below.
_WIDEST_QR = 300
_DEPENDENT_IN_GRAM = 1e-6


@dataclass(frozen=True)
class Survey:
    """`kept` lists the columns that depend on no earlier ones, and `distances` has how far each lies from those.

    Ill-conditioned columns X are replaced by the orthonormal X R⁻¹, and R is `root`. `gram` has the mean
    cross-products of the columns as they are then used, from a subsample unless `whole`.
    """

    kept: list[int]
    distances: Floats
    gram: Floats
    whole: bool = True
    root: Floats | None = None


def grams(sample: BoundSample, count: int) -> list[Floats]:
    """The mean weighted cross-products of each matrix."""

    def cross(block: Block) -> tuple[Floats, ...]:
        weights = block.weights
        return tuple(matrix.cross(matrix if weights is None else matrix.scaled(weights)) for matrix in block.matrices)

    return [gram / count for gram in sample.sum(cross)]


def survey(dataset: Dataset, terms: tuple[Term, ...], gram: Floats, whole: bool) -> Survey:
    """`gram` comes from a subsample unless `whole`. The full data are read only if it looks ill-conditioned."""
    sizes = np.sqrt(np.diag(gram))
    if (distances := _well_conditioned(gram, sizes)) is not None:
        return Survey(list(range(len(terms))), distances, gram, whole)
    sample = dataset.bind(Layout((MatrixTerms(terms),)))
    if not whole:
        return survey(dataset, terms, grams(sample, dataset.row_count)[0], True)
    if len(terms) > _WIDEST_QR:
        kept, distances = _independent_in_gram(gram, sizes)
        return Survey(kept, distances, gram[np.ix_(kept, kept)])
    triangle = sample.sum(_triangle).matrix / np.sqrt(dataset.row_count)
    kept, distances = _independent(triangle)
    root = np.linalg.qr(triangle[:, kept], "r")
    return Survey(kept, distances, np.eye(len(kept)), True, root * np.sign(np.diag(root))[:, None])


@dataclass
class Triangle:
    """The R of a QR decomposition. Adding two gives the R of their rows together."""

    matrix: Floats

    @staticmethod
    def of(rows: Floats) -> Triangle:
        return Triangle(np.asarray(np.linalg.qr(rows, "r")))

    def __add__(self, other: Triangle) -> Triangle:
        return Triangle.of(np.concatenate([self.matrix, other.matrix]))


def _triangle(block: Block) -> Triangle:
    columns = block.matrices[0].dense()
    return Triangle.of((columns if block.weights is None else columns * np.sqrt(block.weights)).T)


def _well_conditioned(gram: Floats, sizes: Floats) -> Floats | None:
    try:
        distances = np.linalg.cholesky(gram / sizes / sizes[:, None]).diagonal()
    except np.linalg.LinAlgError:
        return None
    return distances if distances.min() > _WELL_CONDITIONED else None


def _independent(matrix: Floats) -> tuple[list[int], Floats]:
    # Dividing by the largest entry first keeps the squares from overflowing.
    scaled = (column / (np.abs(column).max() or 1.0) for column in matrix.T)
    return gram_schmidt((column / (np.linalg.norm(column) or 1.0) for column in scaled), len(matrix), DEPENDENT)[:2]


def _independent_in_gram(gram: Floats, sizes: Floats) -> tuple[list[int], Floats]:
    """A Cholesky decomposition that skips the dependent columns."""
    scale = np.where(sizes > 0, sizes, 1.0)
    unit, factor, kept = gram / scale / scale[:, None], np.zeros_like(gram), list[int]()
    for k in range(len(gram)):
        rest = unit[k, k:] - factor[: len(kept), k] @ factor[: len(kept), k:]
        if rest[0] > _DEPENDENT_IN_GRAM**2:
            factor[len(kept), k:] = rest / np.sqrt(rest[0])
            kept.append(k)
    return kept, factor[np.arange(len(kept)), kept]
