"""Bind a normal form to data: which matrices each block holds, and how the parameters load on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from symgmm.algebra.terms import ONE, Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.survey import Survey, grams, survey
from symgmm.compiler.symbolic.lowering import NormalForm
from symgmm.data.dataset import BoundSample, Dataset, Layout, MatrixTerms
from symgmm.errors import DataError

_CONSTANT = Survey([0], np.ones(1), np.ones((1, 1)))


@dataclass(frozen=True)
class Placed:
    """A matrix of the data: its place among a block's spaces (None for the constant 1), and in the wide layout."""

    space: int | None
    columns: slice
    survey: Survey

    @property
    def sizes(self) -> Floats:
        return np.sqrt(self.survey.gram.diagonal())


@dataclass(eq=False)
class Binding:
    """The indices' designs stand side by side as the wide columns, whose coefficients are `coefficients` @ θ.

    Derivatives are taken in coordinates φ with dθ = `basis` dφ, in which nearly collinear regressors are orthonormal.
    `loading` takes wide derivatives to those coordinates. None stands for an identity matrix.
    """

    dataset: Dataset
    rows: BoundSample
    designs: Sequence[Placed]
    instruments: Sequence[Placed]
    coefficients: Floats | None
    basis: Floats | None
    loading: Floats | None
    collinear: bool

    @property
    def width(self) -> int:
        return self.designs[-1].columns.stop if self.designs else 0

    @cached_property
    def inverse_basis(self) -> Floats | None:
        return None if self.basis is None else np.linalg.inv(self.basis)

    @cached_property
    def regressor_sizes(self) -> Floats:
        """For each parameter, the root mean square of what it multiplies."""
        sizes = np.concatenate([design.sizes for design in self.designs])
        return sizes if self.coefficients is None else np.linalg.norm(sizes[:, None] * self.coefficients, axis=0)

    def from_basis(self, step: Floats) -> Floats:
        """dθ for dφ."""
        return step if self.basis is None else self.basis @ step

    def to_basis(self, change: Floats) -> Floats:
        """dφ for dθ."""
        return change if self.inverse_basis is None else self.inverse_basis @ change

    def chained(self, wide: Floats) -> Floats:
        """A vector or matrix whose last axis runs over the wide columns, in the coordinates φ."""
        return wide if self.loading is None else wide @ self.loading

    def chained_twice(self, wide: Floats) -> Floats:
        return wide if self.loading is None else self.loading.T @ wide @ self.loading


def bind(
    form: NormalForm, parameters: Sequence[Term], dataset: Dataset, instruments: Sequence[tuple[Term, ...]] = ()
) -> Binding:
    """Dependent instruments are dropped. Dependent regressors stay, since the model may identify them otherwise."""
    features = [index.features for index in form.indices]
    wanted = [terms for terms in dict.fromkeys([*instruments, *features]) if terms != (ONE,)]
    pilot, plain = dataset.pilot(), Layout(tuple(map(MatrixTerms, wanted)), form.data_terms)
    rows = pilot.bind(plain)
    surveys: dict[tuple[Term, ...], Survey] = {(ONE,): _CONSTANT}
    collinear: dict[tuple[Term, ...], Survey] = {}
    for terms, gram in zip(wanted, grams(rows, pilot.row_count) if wanted else (), strict=True):
        if not np.isfinite(gram).all():
            raise DataError("the squares of a regressor or instrument overflow float64", advice="change its units")
        surveys[terms] = survey(dataset, terms, gram, pilot is dataset)
        if terms in features and len(surveys[terms].kept) < len(terms):
            # A level that the pilot lacks would pass for one of the dependent columns.
            gram = (
                gram if pilot is dataset else grams(dataset.bind(Layout((MatrixTerms(terms),))), dataset.row_count)[0]
            )
            collinear[terms] = Survey(list(range(len(terms))), np.zeros(len(terms)), gram)
    spaces: dict[tuple[tuple[Term, ...], bool], MatrixTerms] = {}

    def place(kind: Sequence[tuple[Term, ...]], chosen: Sequence[Survey]) -> list[Placed]:
        placed = []
        ends = pairwise(accumulate((len(found.kept) for found in chosen), initial=0))
        for terms, found, (start, stop) in zip(kind, chosen, ends, strict=True):
            key = tuple(terms[k] for k in found.kept), found.root is not None
            if key[0] not in ((ONE,), ()) and key not in spaces:
                spaces[key] = MatrixTerms(key[0], None if found.root is None else np.linalg.inv(found.root).T)
            placed.append(Placed(list(spaces).index(key) if key in spaces else None, slice(start, stop), found))
        return placed

    placed = place(instruments, [surveys[terms] for terms in instruments])
    whole = [collinear.get(terms) or surveys[terms] for terms in features]
    designs = place(features, whole)
    if pilot is not dataset or list(spaces) != [(terms, False) for terms in wanted]:
        rows = dataset.bind(Layout(tuple(spaces.values()), form.data_terms))
    return Binding(dataset, rows, designs, placed, *_loadings(form, parameters, whole), bool(collinear))


def _loadings(
    form: NormalForm, parameters: Sequence[Term], surveys: Sequence[Survey]
) -> tuple[Floats | None, Floats | None, Floats | None]:
    count = len(parameters)
    positions = {term: k for k, term in enumerate(parameters)}
    lines, basis, claimed = [np.zeros((0, count))], np.eye(count), np.zeros(count, bool)
    for index, found in zip(form.indices, surveys, strict=True):
        plain = index.loading(positions)
        lines.append(plain if found.root is None else found.root @ plain)
        own = plain.any(axis=0)
        one_each = np.count_nonzero(plain) == own.sum() == plain.any(axis=1).sum() == len(plain)
        if found.root is not None and one_each and not claimed[own].any():
            basis[np.ix_(own, own)] = np.linalg.inv(lines[-1][:, own])
            claimed |= own
    coefficients = np.concatenate(lines)
    if claimed.any():
        return coefficients, basis, coefficients @ basis
    identity = coefficients.shape == basis.shape and np.array_equal(coefficients, basis)
    return (None, None, None) if identity else (coefficients, None, coefficients)
