"""The kinds of hypothesis: each as text, as ψ, and solved for the parameters that it fixes.

b and c are the first equation's slopes, and o is the last equation's intercept. Capitals are the values under the null.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np


class Kind(NamedTuple):
    text: str
    psi: Callable  # without any redundant restriction
    solved: dict
    linear: bool = True
    across: bool = False


HYPOTHESES = {
    "single": Kind("{b} = {B}", lambda v: [v.b - v.B], {"b": lambda v: v.B}),
    "joint": Kind(
        "{b} + 2 * {c} = {B} + 2 * {C}, {c} = {C}",
        lambda v: [v.b + 2 * v.c - v.B - 2 * v.C, v.c - v.C],
        {"b": lambda v: v.B, "c": lambda v: v.C},
    ),
    "redundant": Kind(
        "{b} = {B}, {c} = {C}, {b} - {c} = {B} - {C}",
        lambda v: [v.b - v.B, v.c - v.C],
        {"b": lambda v: v.B, "c": lambda v: v.C},
    ),
    "product": Kind(
        "{b} * {c} = {B} * {C}", lambda v: [v.b * v.c - v.B * v.C], {"b": lambda v: v.B * v.C / v.c}, linear=False
    ),
    "product rewritten": Kind(
        "{b} = {B} * {C} / {c}", lambda v: [v.b - v.B * v.C / v.c], {"b": lambda v: v.B * v.C / v.c}, linear=False
    ),
    "across": Kind(
        "{c} - {o} = {C} - {O}", lambda v: [v.c - v.o - v.C + v.O], {"o": lambda v: v.c - v.C + v.O}, across=True
    ),
    "nonlinear across": Kind(
        "{b} * {c} = {B} * {C}, exp({o} - {O}) = {c} / {C}",
        lambda v: [v.b * v.c - v.B * v.C, np.exp(v.o - v.O) - v.c / v.C],
        {"b": lambda v: v.B * v.C / v.c, "o": lambda v: v.O + np.log(v.c / v.C)},
        linear=False,
        across=True,
    ),
}


class Null:
    """A kind of hypothesis on the parameters at `places`, with the capitals' `values`."""

    def __init__(self, kind, places, values, count):
        self.kind, self.places, self.values, self.count = kind, places, values, count
        self.free = [k for k in range(count) if k not in {places[role] for role in kind.solved}]

    def roles(self, theta):
        return SimpleNamespace(**{role: theta[k] for role, k in self.places.items()}, **self.values)

    def psi(self, theta):
        return np.array(self.kind.psi(self.roles(theta)))

    def embed(self, free):
        theta = np.zeros(self.count, free.dtype)
        theta[self.free] = free
        for role, solution in self.kind.solved.items():
            theta[self.places[role]] = solution(self.roles(theta))
        return theta
