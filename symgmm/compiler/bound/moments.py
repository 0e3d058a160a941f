"""Moment conditions h = [Z₁u₁, ..., Z_R u_R] on data: their means, Jacobians and contracted second derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import Placed, bind
from symgmm.compiler.bound.evaluation import Evaluation, collected
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.compiler.bound.survey import NEARLY_DEPENDENT
from symgmm.compiler.symbolic.lowering import NormalForm, lower
from symgmm.compiler.symbolic.row_functions import RowFunctions, row_functions_of
from symgmm.data.dataset import Block, Dataset
from symgmm.data.matrix import Columns
from symgmm.language.model import MomentCondition, MomentStatement, Parameter


class Run(NamedTuple):
    """Conditions of one statement that follow each other and share a residual."""

    conditions: tuple[MomentCondition, ...]
    statement: MomentStatement


class Means(NamedTuple):
    """D and J, and a rough standard deviation for each row moment."""

    moments: Floats
    jacobian: Floats
    spread: Floats


def lowered_moments(statements: Sequence[MomentStatement]) -> tuple[list[Run], NormalForm]:
    runs = [Run(tuple(run), s) for s in statements for _, run in groupby(s.conditions, lambda c: c.residual)]
    return runs, lower(tuple(run.conditions[0].residual for run in runs))


class MomentEvaluation(Evaluation):
    def __init__(
        self,
        functions: RowFunctions,
        designs: Sequence[Placed],
        instruments: dict[int, Placed],
        shift: Floats | None,
        block: Block,
        coefficients: Floats,
    ) -> None:
        super().__init__(functions, designs, block, coefficients)
        self.instruments, self.shift = instruments, shift
        self.count = max(z.columns.stop for z in instruments.values())
        self._rows: Columns | None = None

    def residuals(self) -> list[Floats]:
        """Without the sampling weights."""
        values = self.derivatives(0).values
        return [self.full(values[r,]) for r in self.instruments]

    def rows(self) -> Columns:
        if self._rows is None:
            pairs = zip(self.instruments.values(), self.residuals(), strict=True)
            rows = Columns.stack([self.scaled(z, self.weighted(u)) for z, u in pairs])
            if self.shift is not None:
                rows = Columns(rows.dense() - self.weighted(self.shift[:, None]))
            self._rows = rows
        return self._rows

    def total(self) -> Floats:
        pairs = zip(self.instruments.values(), self.residuals(), strict=True)
        total = np.concatenate([self.summed(z, self.weighted(u)) for z, u in pairs])
        return total if self.shift is None else total - self.full(self.weighted(1.0)).sum() * self.shift

    def jacobian(self, weights: Any = None) -> Floats:
        wide = np.zeros((self.count, self.width))
        for (r, k), slope in self.derivatives(1).first.items():
            if r in self.instruments:
                z, x = self.instruments[r], self.designs[k]
                wide[z.columns, x.columns] = self.crossed(z, self.weighted(slope, weights), x)
        return wide

    def sums(self, with_jacobian: bool = True) -> tuple[Floats, Any, Floats]:
        """What `MomentEvaluator.means` needs of this block."""
        jacobian = self.jacobian() if with_jacobian else 0.0
        return self.total(), jacobian, np.array([u @ self.weighted(u) for u in self.residuals()])

    def along(self, direction: Floats) -> Floats:
        """The rows' derivatives along a direction of the wide coefficients."""
        first = self.derivatives(1).first.items()
        slopes = collected((r, slope * self.combined(self.designs[k], direction)) for (r, k), slope in first)
        parts = [self.scaled(z, self.weighted(slopes.get(r, 0.0))) for r, z in self.instruments.items()]
        return Columns.stack(parts).dense()

    def contracted(self, multipliers: Floats) -> Contraction:
        return Contraction(self, multipliers)


class Contraction:
    """The scalar λ'h of each row, and its derivatives."""

    def __init__(self, point: MomentEvaluation, multipliers: Floats) -> None:
        self.point = point
        self._offset = 0.0 if point.shift is None else point.shift @ multipliers
        self._loads = {r: point.combined(z, multipliers) for r, z in point.instruments.items()}

    def _by_rest(self, table: dict[tuple[int, ...], Any]) -> dict[Any, Any]:
        return collected((key[1:], self._loads[key[0]] * v) for key, v in table.items() if key[0] in self._loads)

    def values(self) -> Floats:
        point = self.point
        return point.full(point.weighted(self._by_rest(point.derivatives(0).values)[()] - self._offset))

    def slopes(self) -> Columns:
        point = self.point
        return point.wide_rows({k: point.weighted(v) for (k,), v in self._by_rest(point.derivatives(1).first).items()})

    def curvature(self, weights: Any = None) -> Floats:
        return self.point.wide_square(self._by_rest(self.point.derivatives(2).second), weights)


class MomentEvaluator(Evaluator[MomentEvaluation]):
    """Ill-conditioned instruments are made orthonormal, and `to_user` turns the moments back into those written.

    `shift`, in the moments as written and by label, is taken off every row before its weight, for the bootstrap.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        statements: Sequence[MomentStatement],
        dataset: Dataset,
        shift: dict[str, float] | None = None,
    ) -> None:
        self.runs, form = lowered_moments(statements)
        self.statements, self.form = statements, form
        instruments = [tuple(condition.instrument for condition in run.conditions) for run in self.runs]
        binding = bind(form, [parameter.term for parameter in parameters], dataset, instruments)
        super().__init__(parameters, row_functions_of(form, len(self.runs)), binding)
        self.instruments = {r: z for r, z in enumerate(binding.instruments) if z.survey.kept}
        self.labels = [self.runs[r].conditions[k].label for r, z in self.instruments.items() for k in z.survey.kept]
        self.count = len(self.labels)
        self.owners = np.repeat(np.arange(len(self.instruments)), [len(z.sizes) for z in self.instruments.values()])
        self._sizes = np.concatenate([z.sizes for z in binding.instruments])
        self.shift = None if shift is None else np.linalg.solve(self.to_user, [shift[k] for k in self.labels])
        self._products: Floats | None = None
        self._design_products: dict[int, Floats] = {}
        self.last_covariance: tuple[Any, Any] = None, None
        self._remembered: tuple[Floats, Means] | None = None

    @property
    def terms(self) -> tuple[tuple[Term, ...], bool]:
        return tuple(run.conditions[0].residual for run in self.runs), True

    def _maker(self) -> Callable[[Block, Floats], MomentEvaluation]:
        return partial(MomentEvaluation, self.functions, self.binding.designs, self.instruments, self.shift)

    @cached_property
    def to_user(self) -> Floats:
        matrix = np.eye(self.count)
        for z in self.instruments.values():
            if z.survey.root is not None:
                matrix[z.columns, z.columns] = z.survey.root.T
        return matrix

    @property
    def warnings(self) -> list[str]:
        found = []
        for run, z in zip(self.runs, self.binding.instruments, strict=True):
            if len(z.survey.kept) == len(run.conditions) and z.survey.root is None:
                continue
            distances = dict(zip(z.survey.kept, z.survey.distances, strict=True))
            for k, condition in enumerate(run.conditions):
                lead = f"{run.statement.span.place}: the instrument `{condition.label}`"
                if k not in distances:
                    found.append(f"{lead} is dropped, since it depends linearly on those before it")
                elif distances[k] < NEARLY_DEPENDENT:
                    found.append(f"{lead} is within {distances[k]:.0e} of those before it; is the rest only rounding?")
        return found

    def collinear_parameters(self) -> list[str]:
        """Those whose regressors depend linearly on each other."""
        flat = np.zeros(self.binding.width, bool)
        for design in self.binding.designs:
            sizes = np.where(design.sizes > 0, design.sizes, 1.0)
            values, vectors = np.linalg.eigh(design.survey.gram / sizes / sizes[:, None])
            flat[design.columns] = (np.abs(vectors[:, values < 1e-13 * len(sizes)]) > 1e-5).any(axis=1)
        coefficients = self.binding.coefficients
        return [self.names[k] for k in np.flatnonzero(flat if coefficients is None else coefficients[flat].any(axis=0))]

    def means(self, theta: Floats) -> Means:
        """A linear model is swept once, and its means elsewhere follow from those."""
        if self._remembered is not None and self.functions.is_linear:
            known, means = self._remembered
            return means._replace(moments=means.moments + means.jacobian @ self.binding.to_basis(theta - known))
        return self.sum_with_means(theta, None)[1]

    def sum_with_means(self, theta: Floats, function: Callable[[MomentEvaluation], Any] | None) -> tuple[Any, Means]:
        """The function's sum and the means, from one sweep."""
        known, means = self._remembered or (None, None)
        if means is not None and known is not None and known.tobytes() == theta.tobytes():
            return function and self.sum(theta, function), means
        fresh = means is None or not self.functions.is_linear
        (total, jacobian, squares), wanted = self.sum(
            theta, lambda point: (point.sums(fresh), function(point) if function else 0)
        )
        jacobian = self.binding.chained(jacobian) / self.unit_count if fresh or means is None else means.jacobian
        means = Means(total / self.unit_count, jacobian, np.sqrt(squares / self.unit_count)[self.owners] * self._sizes)
        self._remembered = (theta, means) if np.isfinite(total.sum()) else None
        return wanted, means

    def curvature(self, theta: Floats, multipliers: Floats) -> Floats:
        """Σ λ_j ∂²D_j."""
        wide = self.sum(theta, lambda point: point.contracted(multipliers).curvature())
        return self.binding.chained_twice(wide) / self.unit_count

    def prepare(self, theta: Floats) -> None:
        """Take Z'Z and a linear model's X'X, if they are still to come, in the sweep for the means at a start."""
        if self._products is None and not all(z.survey.whole for z in self.instruments.values()):
            designs = self.binding.designs if self.functions.is_linear else ()
            jobs: list[Callable[[Block], Floats]] = [
                self._crossing(),
                *(partial(_products, [design]) for design in designs),
            ]
            self._products, *grams = (
                total / self.unit_count for total in self.sum_with_means(theta, partial(_of_point, jobs))[0]
            )
            self._design_products = dict(enumerate(grams))

    def design_products(self, k: int) -> Floats:
        """X'X/n of an index over the whole sample, weighted. Its survey may have seen only the pilot."""
        design = self.binding.designs[k]
        if design.survey.whole:
            return design.survey.gram
        if k in self._design_products:
            return self._design_products[k]
        return self.binding.rows.sum(partial(_products, [design])) / self.unit_count

    def _crossing(self) -> Callable[[Block], Floats]:
        return partial(_products, list(self.instruments.values()))

    @property
    def instrument_products(self) -> Floats:
        """Z'Z/n over all the instruments together, weighted."""
        if self._products is None:
            first, *others = (z.survey for z in self.instruments.values())
            known = first.whole and not others
            self._products = first.gram if known else self.binding.rows.sum(self._crossing()) / self.unit_count
        return self._products


def _products(placed: Sequence[Placed], block: Block) -> Floats:
    ones = Columns(np.ones((1, block.size)))
    columns = Columns.stack([ones if z.space is None else block.spaces[z.space] for z in placed])
    return columns.cross(columns if block.weights is None else columns.scaled(block.weights))


def _of_point(functions: Sequence[Callable[[Block], Floats]], point: Evaluation) -> tuple[Floats, ...]:
    return tuple(function(point.block) for function in functions)
