"""Functions of the parameters alone, such as restrictions and derived values, with their derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symgmm.algebra.terms import ONE, Term, number, product, total
from symgmm.arrays import Floats
from symgmm.compiler.codegen.row_functions import Derivatives
from symgmm.compiler.symbolic.lowering import lower

# A number that is given at each call, so that one compiled restriction serves a whole confidence set.
LEVEL = Term("constant", (), "tested level")


class ParameterFunctions:
    """`count` functions of θ and of `LEVEL`. `involved` lists the parameters that any of them holds."""

    def __init__(self, terms: Sequence[Term], parameters: Sequence[Term]) -> None:
        form = lower(tuple(terms))
        positions = {term: k for k, term in enumerate([*parameters, LEVEL])}
        loading = np.array([index.loading(positions)[0] for index in form.indices]).reshape(-1, len(positions))
        self._loading, self._level = loading[:, :-1], loading[:, -1]
        self._functions, self.count = form.functions, len(terms)
        self.involved = np.flatnonzero(self._loading.any(axis=0))

    @property
    def is_linear(self) -> bool:
        """In the parameters, at any one level."""
        varying = [index for index, line in zip(self._functions.indices, self._loading, strict=True) if line.any()]
        slopes = self._functions.symbolic(1).first
        curved = any(slope.has(*varying) for (_, k), slope in slopes.items() if self._loading[k].any())
        return not (curved or self._functions.has_switches)

    def _at(self, order: int, theta: Floats, level: float) -> Derivatives:
        return self._functions(order, *(self._loading @ theta + self._level * level))

    def values(self, theta: Floats, level: float = 0.0) -> Floats:
        return np.array(list(self._at(0, theta, level).values.values()), dtype=float)

    def linearised(self, theta: Floats, level: float = 0.0) -> tuple[Floats, Floats]:
        """The values and the Jacobian."""
        found = self._at(1, theta, level)
        jacobian = np.zeros((self.count, len(theta)))
        for (r, k), slope in found.first.items():
            used = self._loading[k] != 0
            jacobian[r, used] += slope * self._loading[k, used]
        return np.array(list(found.values.values()), dtype=float), jacobian

    def curvature(self, theta: Floats, weights: Floats, level: float = 0.0) -> Floats:
        """The weighted sum of the functions' Hessians."""
        inner = np.zeros((len(self._loading), len(self._loading)))
        for (r, k, j), second in self._at(2, theta, level).second.items():
            inner[k, j] += weights[r] * second
            inner[j, k] = inner[k, j]
        return self._loading.T @ inner @ self._loading


def numerator(term: Term) -> Term:
    """The term with its denominators cleared. It has the same zeros where the term is defined, and no poles."""
    done: dict[Term, tuple[Term, Term]] = {}

    def split(node: Term) -> tuple[Term, Term]:
        if node not in done:
            rational = node.has_param and node.op in ("add", "neg", "mul", "div", "pow")
            done[node] = _as_ratio(node, [split(arg) for arg in node.args]) if rational else (node, ONE)
        return done[node]

    return split(term)[0]


def _as_ratio(node: Term, parts: Sequence[tuple[Term, Term]]) -> tuple[Term, Term]:
    tops, bottoms = zip(*parts, strict=True)
    if node.op == "neg":
        return -tops[0], bottoms[0]
    if node.op == "mul":
        return product(tops), product(bottoms)
    if node.op == "div":
        if not node.args[1].has_param:
            return tops[0] / node.args[1], bottoms[0]
        return tops[0] * bottoms[1], bottoms[0] * tops[1]
    if node.op == "add":
        distinct = list(dict.fromkeys(bottoms))
        scaled = (product([top, *(other for other in distinct if other is not own)]) for top, own in parts)
        return total(scaled), product(distinct)
    power = node.args[1].value if node.args[1].op == "number" else Fraction(1, 2)
    if power.denominator != 1 or power == 0:
        return node, ONE
    top, bottom = (side if side is ONE or abs(power) == 1 else side ** number(abs(power)) for side in parts[0])
    return (top, bottom) if power > 0 else (bottom, top)
