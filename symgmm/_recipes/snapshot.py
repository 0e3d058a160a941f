"""An estimate without its data: the numbers that are stored, and the `Estimate` that they make.

That estimate serves whatever needs no sweep over the rows: predictions, the delta method, Wald sets, and for linear
moments most tests. Its parts raise `NeedsData` when they are asked for more.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import Binding
from symgmm.compiler.bound.losses import LossEvaluator
from symgmm.compiler.bound.moments import Means, MomentEvaluator, lowered_moments
from symgmm.data.dataset import Dataset
from symgmm.data.memory.sample import Sample
from symgmm.data.threads import numerics
from symgmm.data.time.timeline import Timeline
from symgmm.errors import DataError, ModelError, listing
from symgmm.estimate.covariance.independent import Robust
from symgmm.estimate.criteria.base import Criterion
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.methods.estimate import Estimate, Problem
from symgmm.language.model import CheckedModel
from symgmm.linalg import whitener
from symgmm.options.table import Options
from symgmm.report.summary import Summary


class NeedsData(Exception):
    """What was asked of a snapshot's estimate takes the data."""


@dataclass(frozen=True, eq=False)
class LinearMoments:
    """D, J and I of moments that are linear in θ, at the estimate, and the root of a weight W that is fixed.

    They are in well-conditioned coordinates: dθ = `basis` dφ, and the moments as written are `to_user` times these.
    """

    basis: Floats | None
    to_user: Floats
    regressor_sizes: Floats
    means: Floats
    jacobian: Floats
    spread: Floats
    covariance: Floats | None
    weight_root: Floats | None
    efficient: bool

    @staticmethod
    def of(estimate: Estimate) -> LinearMoments | None:
        """The evaluator remembers all of these from the estimation."""
        criterion, evaluator, theta = estimate.criterion, estimate.moments, estimate.theta
        if evaluator is None or not evaluator.is_linear:
            return None
        means, covariance = evaluator.means(theta), None
        with suppress(DataError), numerics():
            covariance = criterion.covariance.of_moments(evaluator, theta)
        return LinearMoments(
            evaluator.binding.basis,
            evaluator.to_user,
            evaluator.binding.regressor_sizes,
            means.moments,
            means.jacobian,
            means.spread,
            covariance,
            criterion.fixed_weight_root,
            criterion.efficient,
        )


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a `Summary` lacks of an `Estimate`. `frame` to `noise` are those of its `EstimatingEquation`.

    `linear` is kept only where the data are not.
    """

    theta: Floats
    value: float
    perfect: bool
    unit_count: int
    factor: Floats | float
    frame: Floats
    signs: Floats
    gradient: Floats
    meat: Floats
    noise: Floats | None = None
    timeline: Timeline | None = None
    linear: LinearMoments | None = None

    @staticmethod
    def of(estimate: Estimate) -> Snapshot:
        equation, dataset = estimate.equation, estimate.evaluator.dataset
        return Snapshot(
            estimate.theta,
            estimate.value,
            estimate.problem.perfect,
            equation.unit_count,
            estimate.factor,
            equation.frame,
            equation.signs,
            equation.gradient,
            equation.meat,
            equation.noise,
            dataset.timeline,
            None if isinstance(dataset, Sample) else LinearMoments.of(estimate.fresh()),
        )

    def estimate(self, model: CheckedModel, summary: Summary, sample: Sample | None) -> Estimate:
        criterion = self._criterion(model, summary, sample or _AbsentData(summary, self))
        options = Options(**summary.options)
        return Estimate(
            Problem(model, options, criterion, variance_params=summary.variance_params, perfect=self.perfect),
            self.theta,
            self.value,
            EstimatingEquation(self.frame, self.signs, self.gradient, self.meat, self.unit_count, self.noise),
            tuple(map(summary.names.index, summary.on_edge)),
            self.factor,
            summary.residual_df,
            summary.cov,
            (),
            summary.degrees,
        )

    def _criterion(self, model: CheckedModel, summary: Summary, dataset: Dataset) -> Criterion:
        if summary.moment_labels is None:
            return _AbsentCriterion(_AbsentLoss(model, summary, dataset), summary)
        linear = self.linear
        if linear is None or not _has_linear_moments(model):
            return _AbsentCriterion(_AbsentMoments(model, summary, dataset), summary)
        evaluator = _KnownMoments(model, summary, dataset, self.theta, linear)
        covariance = _KnownCovariance(self.unit_count, False, self.theta, linear.covariance)
        if linear.weight_root is None:
            return _AbsentCriterion(evaluator, summary, covariance=covariance, fixed_weight_root=None)
        return Quadratic(evaluator, covariance, linear.weight_root, linear.efficient)


def _has_linear_moments(model: CheckedModel) -> bool:
    assert model.criterion is not None
    return lowered_moments(model.criterion.moments)[1].is_linear


def _needs_data(*_: object, **__: object) -> NoReturn:
    raise NeedsData


class _Partial:
    """Stands before a class whose constructor would read the data. An attribute that is not set needs them."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name) if name.startswith("__") else NeedsData


class _AbsentData(_Partial, Dataset):
    bind = _needs_data

    def __init__(self, summary: Summary, snapshot: Snapshot) -> None:
        self.row_count = summary.row_count
        self.unit_count = snapshot.unit_count
        self.timeline = snapshot.timeline

    def pilot(self) -> Dataset:
        return self

    def verify(self) -> None:
        """No rows are held."""


class _AbsentEvaluator(_Partial):
    def __init__(self, model: CheckedModel, summary: Summary, dataset: Dataset) -> None:
        declared = {parameter.name: parameter for parameter in model.parameters}
        if lost := [name for name in summary.names if name not in declared]:
            raise ModelError(f"this version of symgmm finds no {listing(lost)} in the model", advice="fit again")
        vars(self).update(
            names=list(summary.names),
            parameters=[declared[name] for name in summary.names],
            low=np.array([declared[name].bounds[0] for name in summary.names]),
            high=np.array([declared[name].bounds[1] for name in summary.names]),
            dataset=dataset,
            _remembered={},
            row_count=dataset.row_count,
            unit_count=dataset.unit_count,
        )


class _AbsentLoss(_AbsentEvaluator, LossEvaluator):
    pass


class _AbsentMoments(_AbsentEvaluator, MomentEvaluator):
    def __init__(self, model: CheckedModel, summary: Summary, dataset: Dataset) -> None:
        super().__init__(model, summary, dataset)
        self.labels = list(summary.moment_labels or ())
        self.count = len(self.labels)


class _KnownBinding(_Partial, Binding):
    def __init__(self, linear: LinearMoments) -> None:
        self.basis = linear.basis
        self.regressor_sizes = linear.regressor_sizes


class _KnownMoments(_AbsentMoments):
    """D(θ) = D + J (θ - θ̂)."""

    is_linear = True
    is_rugged = has_switches = False

    def __init__(
        self, model: CheckedModel, summary: Summary, dataset: Dataset, theta: Floats, linear: LinearMoments
    ) -> None:
        super().__init__(model, summary, dataset)
        self.binding = _KnownBinding(linear)
        self.to_user = linear.to_user
        self._theta, self._linear = theta, linear

    def means(self, theta: Floats) -> Means:
        linear = self._linear
        moments = linear.means + linear.jacobian @ self.binding.to_basis(theta - self._theta)
        return Means(moments, linear.jacobian, linear.spread)


@dataclass(frozen=True, eq=False)
class _KnownCovariance(Robust):
    """I at one point."""

    theta: Floats
    matrix: Floats | None

    def of_moments(self, evaluator: MomentEvaluator, theta: Floats) -> Floats:
        # The advice on a singular I depends on the real estimator.
        if self.matrix is None or not np.array_equal(theta, self.theta) or whitener(self.matrix) is None:
            raise NeedsData
        return self.matrix


class _AbsentCriterion(Criterion):
    """Has only the members that are `known`. The rest need the data, lest a default of `Criterion` pass for a fact."""

    expand = for_errors = for_score = _needs_data

    def __init__(self, evaluator: LossEvaluator | MomentEvaluator, summary: Summary, **known: object) -> None:
        self._known = {"evaluator": evaluator, "moments": evaluator if evaluator.uses_moments else None, **known}
        if summary.multipliers is None:
            self._known["implied_probabilities"] = lambda theta: None

    def __getattribute__(self, name: str) -> object:
        if name.startswith("_"):
            return super().__getattribute__(name)
        if name not in self._known:
            raise NeedsData
        return self._known[name]
