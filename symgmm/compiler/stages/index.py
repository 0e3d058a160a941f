"""The index stage: η_k = X_k β_k, whose derivative is the design X_k and whose curvature is zero."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.stages.base import Flow, Stage


class Addend(NamedTuple):
    """coefficient * feature * parameter, where the feature is data or 1."""

    coefficient: float
    feature: Term
    parameter: Term


@dataclass(frozen=True)
class Index:
    """A sum that is linear in the parameters, or a lone parameter."""

    addends: tuple[Addend, ...]

    @cached_property
    def features(self) -> tuple[Term, ...]:
        return tuple(dict.fromkeys(addend.feature for addend in self.addends))

    def loading(self, positions: dict[Term, int]) -> Floats:
        """The matrix L with η = features' L θ."""
        lines = {feature: k for k, feature in enumerate(self.features)}
        matrix = np.zeros((len(lines), len(positions)))
        for coefficient, feature, parameter in self.addends:
            matrix[lines[feature], positions[parameter]] += coefficient
        return matrix


@dataclass(frozen=True, eq=False)
class IndexStage(Stage):
    """The first stage of every form. Binding makes the features of each index into one matrix of regressors."""

    indices: tuple[Index, ...]

    def apply(self, before: Flow) -> Flow:
        _, regressors, coefficients = before.inputs
        return Flow(before.inputs, [design.times(coefficients) for design in regressors], regressors)

    @property
    def is_linear(self) -> bool:
        return True
