"""What the solver asks of a criterion and of restrictions. It needs no model and no data."""

from __future__ import annotations

from typing import Protocol

from symgmm.arrays import Floats
from symgmm.estimate.criteria.base import Expansion


class Coordinates(Protocol):
    """Derivatives and steps are in coordinates φ, with dθ = `basis` dφ. None stands for the identity matrix."""

    @property
    def basis(self) -> Floats | None: ...

    @property
    def inverse_basis(self) -> Floats | None: ...

    @property
    def regressor_sizes(self) -> Floats:
        """The size of what each parameter multiplies, whose reciprocal is an ordinary size for the parameter."""

    def from_basis(self, step: Floats) -> Floats: ...

    def to_basis(self, change: Floats) -> Floats: ...


class ParameterSpace(Protocol):
    """The open box `low` < θ < `high`, its coordinates, and the size of the sample. An `Evaluator` is one."""

    low: Floats
    high: Floats
    row_count: int
    unit_count: int

    @property
    def binding(self) -> Coordinates: ...

    def magnitudes(self, theta: Floats) -> Floats:
        """The size of θ along each coordinate of φ, which sets the scale of its rounding error."""


class Minimand(Protocol):
    """A function to minimise, on the scale of a mean over the units. Every `Criterion` is one."""

    is_quadratic: bool
    max_iterations: int

    @property
    def evaluator(self) -> ParameterSpace: ...

    def expand(self, theta: Floats, exact: bool) -> Expansion | None:
        """None where it is undefined. Unless `exact`, the Hessian may be the Gauss-Newton one."""

    def value(self, theta: Floats) -> float:
        """Infinite where it is undefined."""


class RestrictionFunctions(Protocol):
    """Functions ψ(θ), which may hold one number, the `level`, that is given at each call."""

    def linearised(self, theta: Floats, level: float) -> tuple[Floats, Floats]:
        """The values, and the Jacobian in θ."""

    def curvature(self, theta: Floats, weights: Floats, level: float) -> Floats:
        """The weighted sum of the functions' Hessians in θ."""
