"""The mean of a row's loss: minus a log-likelihood or pseudo-log-likelihood, or an M-estimator's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symgmm.arrays import EPSILON, Floats
from symgmm.compiler.bound.evaluator import Request
from symgmm.compiler.bound.losses import (
    LossEvaluator,
    MeanLoss,
    OuterProduct,
    ResidualCurvature,
    SquaresEvaluation,
)
from symgmm.compiler.bound.survey import Triangle
from symgmm.data.matrix import Columns
from symgmm.estimate.covariance.base import Covariance, ScoreParts
from symgmm.estimate.criteria.base import Criterion, Expansion
from symgmm.estimate.criteria.equation import (
    CANCELLED,
    FAIRLY_CONDITIONED,
    WELL_CONDITIONED,
    EstimatingEquation,
    frame_of_matrix,
    frame_of_root,
    summation_error,
    undefined,
    unidentified,
)
from symgmm.linalg import FLAT_JACOBIAN, FLAT_ROOT, column_lengths, spectrum, whitener
from symgmm.options.table import Options

# A Jacobian up to this size always gets a QR decomposition. A larger one tries its cross-products first.
_QR_CELLS = 50_000


@dataclass(eq=False)
class Objective(Criterion):
    """`information` picks J for the score-type tests. `likelihood` says that the loss has a scale of its own.

    Under `classical`, I is J times the `dispersion`, plus for several responses the expected information of `excess`.
    """

    evaluator: LossEvaluator
    covariance: Covariance
    information: str
    likelihood: bool
    dispersion: float = 1.0
    excess: LossEvaluator | None = None

    def __post_init__(self) -> None:
        self.efficient = self.covariance.is_classical and self.excess is None

    @property
    def test_information(self) -> str:
        return self.information

    def value(self, theta: Floats) -> float:
        value = self.evaluator.value(theta)
        return value if np.isfinite(value) else np.inf

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        value, gradient, hessian, dispersion = self.evaluator.means(theta)
        if not np.isfinite(value + gradient.sum() + hessian.sum()):
            return None
        precision = np.sqrt(
            self.evaluator.unit_count / np.float64(max(dispersion, 1.0) if self.likelihood else dispersion)
        )
        inverse_root = whitener(hessian, FAIRLY_CONDITIONED)
        if inverse_root is not None:
            root = inverse_root @ hessian
            return Expansion(value, gradient, root, root, precision, FLAT_ROOT, None, np.zeros_like(hessian))
        # Away from a minimum, steps follow the absolute curvature, which leads downhill from a saddle too.
        scale, values, vectors = spectrum(hessian)
        # The root of an eigenvalue's rounding error would pass for curvature.
        values = np.where(np.abs(values) <= 2 * EPSILON * np.abs(values).max(), 0.0, values)
        axes = vectors.T * scale * hessian.any(axis=0)
        root, hessian_remainder = np.sqrt(np.abs(values))[:, None] * axes, 2 * (axes.T * np.minimum(values, 0)) @ axes
        if not np.isfinite(np.vdot(root, root) + hessian_remainder.sum()):
            return None
        return Expansion(value, gradient, root, root, precision, FLAT_ROOT, None, hessian_remainder)

    def _frame(self, theta: Floats, information: str, held: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """The T in φ for which T'JT is diagonal with entries ±1, those entries, and T' times the gradient."""
        evaluator = self.evaluator
        if information == "opg":
            curvature = evaluator.ask(theta, OuterProduct(), also=[MeanLoss(False)])
            gradient = evaluator.means(theta).gradient
        else:
            _, gradient, curvature, _ = evaluator.means(theta, information == "expected")
        frame, signs = frame_of_matrix(evaluator, theta, curvature, held)
        return frame, signs, gradient @ frame

    def _equation(self, theta: Floats, information: str, held: Sequence[int] = ()) -> EstimatingEquation:
        evaluator, binding, n = self.evaluator, self.evaluator.binding, self.evaluator.unit_count
        if self.covariance.is_classical:
            frame, signs, gradient = self._frame(theta, information, held)
            meat, noise = self.dispersion * np.diag(signs), np.zeros((len(signs), len(signs)))
            if self.excess is not None:
                own = self.excess.binding.to_basis(binding.from_basis(frame))
                meat = meat + own.T @ self.excess.means(theta, True).curvature @ own
                noise = CANCELLED * np.eye(len(signs))
            return EstimatingEquation(binding.from_basis(frame), signs, gradient, meat, n, noise / n)
        means = MeanLoss(information == "expected")
        parts = evaluator.ask(theta, ScoreParts(self.covariance), also=[means])
        dispersion = evaluator.ask(theta, means).dispersion
        frame, signs, gradient = self._frame(theta, information, held)
        loading = frame if binding.loading is None else binding.loading @ frame
        noise = summation_error(n) ** 2 * dispersion * np.eye(len(signs))
        if _is_ill_conditioned(frame):
            # Scores that are turned first keep the digits that their products would lose.
            meat = self.covariance.of(evaluator, theta, lambda at: Columns(loading.T @ at.scores().dense()))
        else:
            products = self.covariance.whole(parts)
            meat = loading.T @ products @ loading
            noise = noise + CANCELLED * loading.T * np.abs(products.diagonal()) @ loading
        return EstimatingEquation(binding.from_basis(frame), signs, gradient, meat, n, noise / n)

    def for_errors(self, theta: Floats, options: Options, held: Sequence[int]) -> EstimatingEquation:
        equation, evaluator = self._equation(theta, options.information or "hessian", held), self.evaluator
        # Along a curved ridge the Hessian is singular only at the exact minimum, but the scores always show it.
        doubtful = not evaluator.loss.squares and _is_ill_conditioned(evaluator.binding.to_basis(equation.frame))
        if doubtful and not held and (flat := evaluator.flat_at(theta)) is not None and flat.size:
            raise unidentified(evaluator, theta, flat)
        return equation

    def for_score(self, theta: Floats) -> EstimatingEquation:
        return self._equation(theta, self.information)


def _is_ill_conditioned(frame: Floats) -> bool:
    rows = frame / np.maximum(column_lengths(frame.T), 1e-300)[:, None]
    return whitener(rows @ rows.T, 10 * WELL_CONDITIONED) is None


@dataclass(frozen=True)
class _JacobianTriangle(Request[LossEvaluator, Triangle, Floats]):
    """The square R in the QR decomposition of the rows [∂u/∂φ, u] / √n."""

    def part(self, evaluator: LossEvaluator) -> Callable[[SquaresEvaluation], Triangle]:
        loading = evaluator.binding.loading
        return lambda at: Triangle.of(at.linearised(loading))

    def answer(self, evaluator: LossEvaluator, total: Triangle) -> Floats:
        size = len(evaluator.names) + 1
        triangle = np.zeros((size, size))
        triangle[: len(total.matrix)] = total.matrix / np.sqrt(evaluator.unit_count)
        return triangle


@dataclass(eq=False)
class LeastSquares(Objective):
    """Works from a QR decomposition of the Jacobian where its cross-products would lose digits."""

    # Sums of exponentials and their kin have long curved valleys.
    max_iterations = 3000

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_quadratic = self.evaluator.is_linear

    def _linearised(self, theta: Floats, with_remainder: bool) -> tuple[float, Floats, Floats] | None:
        """The value, and R and r with |R δ + r|² the linearised mean square, up to a constant.

        If the Hessian's remainder will be wanted, the same sweep finds it.
        """
        evaluator, also = self.evaluator, [ResidualCurvature()] if with_remainder else []
        # In a system, QR would spread the rounding of an equation in large units over the others.
        if evaluator.row_count * len(theta) > _QR_CELLS or len(evaluator.loss.terms) > 1:
            value, gradient, curvature, _ = evaluator.ask(theta, MeanLoss(True), also)
            if not np.isfinite(value + curvature.sum()):
                return None
            if (inverse_root := whitener(curvature, WELL_CONDITIONED)) is not None:
                return value, inverse_root @ curvature, inverse_root @ gradient
        triangle = evaluator.ask(theta, _JacobianTriangle(), also)
        if not np.isfinite(np.vdot(triangle, triangle)):
            return None
        return float(triangle[:, -1] @ triangle[:, -1]) / 2, triangle[:-1, :-1], triangle[:-1, -1]

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        with_remainder = exact and not self.is_quadratic
        found = self._linearised(theta, with_remainder)
        if found is None:
            return None
        value, root, residual = found
        hessian_remainder = None
        if with_remainder:
            hessian_remainder = np.nan_to_num(self.evaluator.ask(theta, ResidualCurvature()), posinf=0.0, neginf=0.0)
        precision = np.sqrt(self.evaluator.unit_count / np.float64(2 * value))
        return Expansion(value, residual @ root, root, root, precision, FLAT_JACOBIAN, residual, hessian_remainder)

    def _frame(self, theta: Floats, information: str, held: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        if (found := self._linearised(theta, information == "hessian")) is None:
            raise undefined(self.evaluator, theta)
        _, root, residual = found
        frame = frame_of_root(self.evaluator, theta, root, held)
        signs = np.ones(frame.shape[1])
        if information == "hessian":
            values, vectors = np.linalg.eigh(
                np.diag(signs) + frame.T @ self.evaluator.ask(theta, ResidualCurvature()) @ frame
            )
            frame, signs = frame @ vectors / np.sqrt(np.abs(values)), np.sign(values)
        return frame, signs, residual @ (root @ frame)
