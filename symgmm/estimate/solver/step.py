"""One step: Newton's where it fits in the trust region, and else Levenberg and Marquardt's (Moré 1978)."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.estimate.criteria.base import Expansion
from symgmm.estimate.criteria.equation import WELL_CONDITIONED, flat_directions
from symgmm.linalg import column_lengths, length, nonzero, null_space, whitener


class TrialStep(NamedTuple):
    """`whole` marks a step that the radius did not cut. `regular` adds that it ends at a strict minimum."""

    move: Floats
    gain: float
    whole: bool
    regular: bool
    # The parameters that were held short of a bound, each with its change.
    pins: tuple[tuple[int, float], ...] = ()


class Subproblem:
    """Minimise an expansion over the steps δ with |scale δ| within a radius."""

    def __init__(self, here: Expansion, scale: Floats) -> None:
        self.here, self.scale = here, scale

    @cached_property
    def _newton(self) -> Floats | None:
        here = self.here
        square = here.root.T @ here.root
        weight_root = whitener(
            square if here.hessian_remainder is None else square + here.hessian_remainder, WELL_CONDITIONED
        )
        if weight_root is not None:
            return -(weight_root @ here.gradient) @ weight_root
        # Ill-conditioned: work from the root, whose condition number is the square root of the Hessian's.
        own = nonzero(column_lengths(here.root))
        singular, axes, slopes = self._decomposed(own)
        if singular[-1] == 0:
            return None
        frame, pull = axes / singular, slopes / singular
        if here.hessian_remainder is None:
            return -frame @ pull
        weight_root = whitener(np.eye(len(own)) + frame.T @ here.hessian_remainder @ frame)
        return None if weight_root is None else -frame @ ((weight_root @ pull) @ weight_root)

    def _decomposed(self, scale: Floats) -> tuple[Floats, Floats, Floats]:
        """The scaled root's singular values, with 0 for the flat ones, its axes in φ, and the gradient along them."""
        here = self.here
        left, singular, right = np.linalg.svd(here.root / scale, full_matrices=False)
        if singular[-1] <= 100 * here.rank_tolerance * singular[0]:
            singular[len(singular) - flat_directions(here.error_metric, here.rank_tolerance).shape[1] :] = 0
        axes = right.T / scale[:, None]
        return singular, axes, here.gradient @ axes if here.residual is None else singular * (here.residual @ left)

    @cached_property
    def _damped(self) -> tuple[Floats, Floats, Floats]:
        singular, axes, slopes = self._decomposed(self.scale)
        return singular**2, axes, np.where((singular == 0) & (np.abs(slopes) < 1e-8 * length(slopes)), 0.0, slopes)

    def step(self, radius: float) -> TrialStep:
        if not len(self.scale):
            return TrialStep(np.zeros(0), 0.0, True, True)
        newton = self._newton
        if newton is not None and length(self.scale * newton) <= radius:
            return TrialStep(newton, -(self.here.gradient @ newton) / 2, True, True)
        squares, axes, slopes = self._damped
        damping = _damping(squares, slopes, radius)
        along = np.divide(slopes, squares + damping, out=np.zeros_like(slopes), where=slopes != 0)
        return TrialStep(-axes @ along, along @ slopes - (along**2 @ squares) / 2, damping == 0, False)


def _damping(squares: Floats, slopes: Floats, radius: float) -> float:
    """The μ that brings |slopes / (squares + μ)| to about the radius, by Hebden's iteration from below."""
    squares, slopes = squares[slopes != 0], slopes[slopes != 0]
    if not len(slopes):
        return 0.0
    if radius == np.inf:
        return 0.0 if squares.all() else 1.0
    damping = max(0.0, (np.abs(slopes) / radius - squares).max())
    for _ in range(30):
        along = slopes / (squares + damping)
        reach = length(along)
        if not reach > 1.05 * radius:
            break
        damping += (reach / radius - 1) / ((along / reach) ** 2 @ (1 / (squares + damping)))
    return damping


class Confined:
    """The same, over the steps with rows δ = targets."""

    def __init__(self, here: Expansion, scale: Floats, rows: Floats, targets: Floats) -> None:
        scaled = rows / scale
        self.free = null_space(scaled) / scale[:, None]
        self.offset, self.gain = np.zeros(len(scale)), 0.0
        gradient, residual = here.gradient, here.residual
        if targets.any():
            sizes = nonzero(column_lengths(scaled.T))
            self.offset = np.linalg.lstsq(scaled / sizes[:, None], targets / sizes, rcond=1e-9)[0] / scale
            image = here.root @ self.offset
            bent = np.zeros(len(scale)) if here.hessian_remainder is None else here.hessian_remainder @ self.offset
            self.gain = -(gradient @ self.offset + (image @ image + bent @ self.offset) / 2)
            gradient = gradient + image @ here.root + bent
            residual = None if residual is None or here.hessian_remainder is not None else residual + image
        reduced = replace(
            here,
            gradient=gradient @ self.free,
            root=here.root @ self.free,
            error_metric=here.error_metric @ self.free,
            residual=residual,
            hessian_remainder=None
            if here.hessian_remainder is None
            else self.free.T @ here.hessian_remainder @ self.free,
        )
        self.inner = Subproblem(reduced, np.ones(self.free.shape[1]))

    def step(self, radius: float) -> TrialStep:
        step = self.inner.step(radius)
        return step._replace(move=self.offset + self.free @ step.move, gain=self.gain + step.gain)
