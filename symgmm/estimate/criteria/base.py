"""What the solver and the tests ask of any criterion. Twice n times its value is on the scale of a χ² statistic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from symgmm.arrays import Floats
from symgmm.compiler.bound.evaluator import Evaluator
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.criteria.equation import EstimatingEquation
from symgmm.options.table import Options


@dataclass(slots=True)
class Expansion:
    """A criterion to second order, in the evaluator's coordinates φ. Its Hessian is root'root + bend.

    Where there is a `residual`, the gradient is root'residual, which keeps more digits. A step δ measures
    `precision` * |ruler δ| standard errors. Singular values of the ruler below `flat`, relative, count as 0.
    """

    value: float
    gradient: Floats
    root: Floats
    error_metric: Floats
    precision: float
    rank_tolerance: float
    residual: Floats | None = None
    hessian_remainder: Floats | None = None


class Criterion(ABC):
    """`efficient` says that a difference in the criterion, divided by `dispersion`, has a χ² law."""

    evaluator: Evaluator[Any]
    covariance: Covariance
    efficient = True
    dispersion = 1.0
    is_quadratic = False
    max_iterations = 500
    # Whether the score statistic is the whole gradient's, n g'A⁻¹g, rather than the C(α) form.
    whole_score = False

    @property
    def may_have_local_minima(self) -> bool:
        return self.evaluator.is_rugged

    @abstractmethod
    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        """None where the criterion or its derivatives are undefined. Unless `exact`, the bend may be left out."""

    def value(self, theta: Floats) -> float:
        found = self.expand(theta, False)
        return float("inf") if found is None else found.value

    @abstractmethod
    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        """The equation behind the standard errors, with the `held` parameters taken as fixed."""

    def for_difference(self, theta: Floats, errors: EstimatingEquation, held: Sequence[int]) -> EstimatingEquation:
        """An equation whose slope is this criterion's own curvature A, given the one behind the standard errors."""
        return errors

    @abstractmethod
    def for_score(self, theta: Floats) -> EstimatingEquation: ...

    def for_calpha(self, theta: Floats) -> EstimatingEquation:
        return self.for_score(theta)
