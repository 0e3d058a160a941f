"""Bind a normal form to data: which matrices each block holds, and how the parameters load on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from symgmm.algebra.terms import ONE, Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.survey import Survey, grams, survey
from symgmm.compiler.stages.design import Design
from symgmm.compiler.symbolic.lowering import NormalForm
from symgmm.data.dataset import Block, BoundSample, Dataset, Layout, MatrixTerms
from symgmm.errors import DataError

_Terms: TypeAlias = tuple[Term, ...]
# Keyed by their terms, and by whether they are made orthonormal.
_Matrices: TypeAlias = dict[tuple[_Terms, bool], MatrixTerms]
_CONSTANT = Survey([0], np.ones(1), np.ones((1, 1)))


@dataclass(frozen=True)
class BoundMatrix:
    """Regressors or instruments. `position` is their place among a block's matrices, or None for the constant 1.

    `columns` is their place in β, or among the moments.
    """

    position: int | None
    columns: slice
    survey: Survey

    @property
    def sizes(self) -> Floats:
        """The root mean square of each column."""
        return np.sqrt(self.survey.gram.diagonal())

    def on(self, block: Block) -> Design:
        return Design(None if self.position is None else block.matrices[self.position], self.columns, block.size)


@dataclass(eq=False)
class Binding:
    """A normal form's matrices on a sample, and the maps between three sets of coordinates.

    θ has the parameters. β = `coefficients` θ has the coefficient of each column of the `designs`, side by side.
    Derivatives are reported in φ, where dθ = `basis` dφ, so that nearly collinear regressors are orthonormal.
    `loading` is ∂β/∂φ. None stands for an identity matrix. `collinear` says that some regressors are exactly so.
    """

    dataset: Dataset
    sample: BoundSample
    designs: Sequence[BoundMatrix]
    instruments: Sequence[BoundMatrix]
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

    def chained(self, derivative: Floats) -> Floats:
        """A derivative in β, along the last axis, as one in φ."""
        return derivative if self.loading is None else derivative @ self.loading

    def chained_twice(self, derivative: Floats) -> Floats:
        """A second derivative in β, as one in φ."""
        return derivative if self.loading is None else self.loading.T @ derivative @ self.loading


def bind(form: NormalForm, parameters: Sequence[Term], dataset: Dataset, instruments: Sequence[_Terms] = ()) -> Binding:
    """Dependent instruments are dropped. Dependent regressors stay, since the model may identify them otherwise."""
    features = [index.features for index in form.indices]
    wanted = [terms for terms in dict.fromkeys([*instruments, *features]) if terms != (ONE,)]
    pilot = dataset.pilot()
    sample = pilot.bind(Layout(tuple(map(MatrixTerms, wanted)), form.data_terms))
    surveys: dict[_Terms, Survey] = {(ONE,): _CONSTANT}
    collinear: dict[_Terms, Survey] = {}
    for terms, gram in zip(wanted, grams(sample, pilot.row_count) if wanted else (), strict=True):
        if not np.isfinite(gram).all():
            raise DataError("the squares of a regressor or instrument overflow float64", advice="change its units")
        surveys[terms] = survey(dataset, terms, gram, dataset.is_small)
        if terms in features and len(surveys[terms].kept) < len(terms):
            if not dataset.is_small:
                # A level that the pilot lacks would pass for one of the dependent columns.
                gram = grams(dataset.bind(Layout((MatrixTerms(terms),))), dataset.row_count)[0]
            collinear[terms] = Survey(list(range(len(terms))), np.zeros(len(terms)), gram)
    matrices: _Matrices = {}
    bound_instruments = _side_by_side(instruments, [surveys[terms] for terms in instruments], matrices)
    of_regressors = [collinear.get(terms) or surveys[terms] for terms in features]
    designs = _side_by_side(features, of_regressors, matrices)
    if not dataset.is_small or list(matrices) != [(terms, False) for terms in wanted]:
        sample = dataset.bind(Layout(tuple(matrices.values()), form.data_terms))
    loadings = _loadings(form, parameters, of_regressors)
    return Binding(dataset, sample, designs, bound_instruments, *loadings, bool(collinear))


def _side_by_side(wanted: Sequence[_Terms], surveys: Sequence[Survey], matrices: _Matrices) -> list[BoundMatrix]:
    """The columns that each survey keeps, in turn. Those that a block must hold are added to `matrices`."""
    bound = []
    ends = pairwise(accumulate((len(found.kept) for found in surveys), initial=0))
    for terms, found, (start, stop) in zip(wanted, surveys, ends, strict=True):
        kept = tuple(terms[k] for k in found.kept)
        key = kept, found.root is not None
        if kept not in ((ONE,), ()) and key not in matrices:
            matrices[key] = MatrixTerms(kept, None if found.root is None else np.linalg.inv(found.root).T)
        bound.append(BoundMatrix(list(matrices).index(key) if key in matrices else None, slice(start, stop), found))
    return bound


def _loadings(
    form: NormalForm, parameters: Sequence[Term], surveys: Sequence[Survey]
) -> tuple[Floats | None, Floats | None, Floats | None]:
    """`coefficients`, `basis` and `loading`. The basis follows an index that has one parameter for each column."""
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
