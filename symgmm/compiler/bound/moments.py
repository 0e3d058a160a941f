"""Moment conditions h = [Z₁u₁, ..., Z_R u_R] on data: their means, Jacobians and contracted second derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import BoundMatrix, bind
from symgmm.compiler.bound.evaluator import Evaluator, Request
from symgmm.compiler.bound.moment_evaluation import MomentEvaluation
from symgmm.compiler.bound.survey import NEARLY_DEPENDENT
from symgmm.compiler.symbolic.lowering import NormalForm, lower
from symgmm.data.dataset import Block, Dataset
from symgmm.data.matrix import Columns
from symgmm.language.model import MomentCondition, MomentStatement, Parameter
from symgmm.linalg import FLAT_JACOBIAN, flat_directions, length, nonzero


class Run(NamedTuple):
    """Conditions of one statement that follow each other and share a residual."""

    conditions: tuple[MomentCondition, ...]
    statement: MomentStatement


class Means(NamedTuple):
    """D, the mean of the moments, its Jacobian J, and a rough standard deviation of each moment."""

    moments: Floats
    jacobian: Floats
    spread: Floats

    @property
    def scaled_jacobian(self) -> Floats:
        """With each moment in its own standard deviations."""
        return self.jacobian / nonzero(self.spread)[:, None]


_Sums: TypeAlias = tuple[Floats, Floats | float, Floats]


def lowered_moments(statements: Sequence[MomentStatement]) -> tuple[list[Run], NormalForm]:
    runs = [Run(tuple(run), s) for s in statements for _, run in groupby(s.conditions, lambda c: c.residual)]
    return runs, lower(tuple(run.conditions[0].residual for run in runs))


class MomentEvaluator(Evaluator[MomentEvaluation]):
    """`count` moments with these `labels`, once dependent instruments are dropped. `owners` has each one's residual.

    Ill-conditioned instruments are made orthonormal, and `to_user` turns the moments back into those written. `shift`,
    in the moments as written and by label, is taken off D, from each unit by its weight, to recentre a bootstrap.
    """

    uses_moments = True
    has_residuals = True

    def __init__(
        self,
        parameters: Sequence[Parameter],
        statements: Sequence[MomentStatement],
        dataset: Dataset,
        shift: dict[str, float] | None = None,
    ) -> None:
        self.runs, form = lowered_moments(statements)
        self.statements = statements
        instruments = [tuple(condition.instrument for condition in run.conditions) for run in self.runs]
        binding = bind(form, [parameter.term for parameter in parameters], dataset, instruments)
        super().__init__(parameters, form, binding)
        self.instruments = {r: z for r, z in enumerate(binding.instruments) if z.survey.kept}
        self.labels = [self.runs[r].conditions[k].label for r, z in self.instruments.items() for k in z.survey.kept]
        self.count = len(self.labels)
        self.owners = np.repeat(np.arange(len(self.instruments)), [len(z.sizes) for z in self.instruments.values()])
        self._sizes = np.concatenate([z.sizes for z in binding.instruments])
        self.shift = None
        if shift is not None:
            self.shift = np.linalg.solve(self.to_user, [shift[k] for k in self.labels]) / dataset.mean_unit_weight
        self._products: Floats | None = None
        self._design_products: dict[int, Floats] = {}

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(run.conditions[0].residual for run in self.runs)

    def _evaluation(self) -> Callable[[Block, Floats], MomentEvaluation]:
        return partial(MomentEvaluation, self.form.stages, self.binding.designs, self.instruments, self.shift)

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
            sizes = nonzero(design.sizes)
            values, vectors = np.linalg.eigh(design.survey.gram / sizes / sizes[:, None])
            flat[design.columns] = (np.abs(vectors[:, values < 1e-13 * len(sizes)]) > 1e-5).any(axis=1)
        coefficients = self.binding.coefficients
        return [self.names[k] for k in np.flatnonzero(flat if coefficients is None else coefficients[flat].any(axis=0))]

    def means(self, theta: Floats) -> Means:
        """A linear model is swept once, and its means elsewhere follow from those."""
        if (known := self.linear_means()) is None:
            return self.ask(theta, MeanMoments())
        there, means = known
        return means._replace(moments=means.moments + means.jacobian @ self.binding.to_basis(theta - there))

    def linear_means(self) -> tuple[Floats, Means] | None:
        """For a linear model that has been swept, the last θ and the means there, if they are finite."""
        last = self._remembered.get(MeanMoments)
        if last is None or not self.is_linear or not np.isfinite(last.answer.moments.sum()):
            return None
        return np.frombuffer(last.theta), last.answer

    def misfit(self, theta: Floats) -> float:
        return length(self.means(theta).moments) ** 2

    def sensitivity(self, theta: Floats) -> Floats:
        scaled = self.means(theta).scaled_jacobian
        return scaled.T @ scaled

    def flat_at(self, theta: Floats) -> Floats | None:
        means = self.means(theta)
        scaled = means.scaled_jacobian
        return flat_directions(scaled, FLAT_JACOBIAN) if np.isfinite(scaled.sum() + means.spread.sum()) else None

    def curvature(self, theta: Floats, multipliers: Floats) -> Floats:
        """Σ λ_j ∂²D_j."""
        total = self.sum(theta, lambda at: at.contracted(multipliers).curvature())
        return self.binding.chained_twice(total) / self.unit_count

    def prepare(self, theta: Floats) -> None:
        """Take Z'Z and a linear model's X'X, where the survey saw only the pilot, in the sweep for the first means."""
        if self._products is None and not all(z.survey.whole for z in self.instruments.values()):
            self._products, *of_regressors = self.ask(theta, _CrossProducts(), also=[MeanMoments()])
            self._design_products = dict(enumerate(of_regressors))

    def design_products(self, k: int) -> Floats:
        """The weighted mean of xx' over all the rows, for the regressors of index k."""
        design = self.binding.designs[k]
        if design.survey.whole:
            return design.survey.gram
        return self._design_products[k] if k in self._design_products else self._mean_products([design])

    @property
    def instrument_products(self) -> Floats:
        """The weighted mean of zz' over all the rows, for all the instruments together."""
        if self._products is None:
            first, *others = instruments = list(self.instruments.values())
            known = first.survey.whole and not others
            self._products = first.survey.gram if known else self._mean_products(instruments)
        return self._products

    def _mean_products(self, matrices: Sequence[BoundMatrix]) -> Floats:
        return self.binding.sample.sum(partial(_products, matrices)) / self.row_count

    def means_from(self, total: Floats, jacobian: Floats, squares: Floats) -> Means:
        """From Σ h, the mean Jacobian, and each residual's sum of squares."""
        n = self.unit_count
        return Means(total / n, jacobian, np.sqrt(squares / n)[self.owners] * self._sizes)


@dataclass(frozen=True)
class MeanMoments(Request[MomentEvaluator, _Sums, Means]):
    """D and J. A linear model's J is the same everywhere, and is summed once."""

    def part(self, evaluator: MomentEvaluator) -> Callable[[MomentEvaluation], _Sums]:
        return partial(_sums, evaluator.linear_means() is None)

    def answer(self, evaluator: MomentEvaluator, total: _Sums) -> Means:
        moments, summed, squares = total
        known = evaluator.linear_means()
        jacobian = known[1].jacobian if known else evaluator.binding.chained(np.asarray(summed)) / evaluator.unit_count
        return evaluator.means_from(moments, jacobian, squares)


@dataclass(frozen=True)
class MeanMomentsOnly(Request[MomentEvaluator, Floats, Floats]):
    """D alone, which needs no derivative."""

    def part(self, evaluator: MomentEvaluator) -> Callable[[MomentEvaluation], Floats]:
        return MomentEvaluation.total

    def answer(self, evaluator: MomentEvaluator, total: Floats) -> Floats:
        return total / evaluator.unit_count


def _sums(with_jacobian: bool, at: MomentEvaluation) -> _Sums:
    jacobian = at.jacobian() if with_jacobian else 0.0
    return at.total(), jacobian, np.array([u @ at.weighted(u) for u in at.residuals()])


@dataclass(frozen=True)
class _CrossProducts(Request[MomentEvaluator, tuple[Floats, ...], list[Floats]]):
    """The mean of zz', and for a linear model that of xx' for each index."""

    is_remembered = False

    def part(self, evaluator: MomentEvaluator) -> Callable[[MomentEvaluation], tuple[Floats, ...]]:
        sets = [list(evaluator.instruments.values())]
        if evaluator.is_linear:
            sets += [[design] for design in evaluator.binding.designs]
        return lambda at: tuple(_products(matrices, at.block) for matrices in sets)

    def answer(self, evaluator: MomentEvaluator, total: tuple[Floats, ...]) -> list[Floats]:
        return [products / evaluator.row_count for products in total]


def _products(matrices: Sequence[BoundMatrix], block: Block) -> Floats:
    ones = Columns(np.ones((1, block.size)))
    columns = Columns.stack([ones if each.position is None else block.matrices[each.position] for each in matrices])
    return columns.cross(columns if block.weights is None else columns.scaled(block.weights))
