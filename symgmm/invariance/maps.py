"""A map between two sets of parameters, in numbers: forwards by its formulas, and backwards by Newton's method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, param
from symgmm.arrays import Floats, is_inside
from symgmm.compiler.symbolic.of_parameters import ParameterFunctions
from symgmm.estimate.search.starts import starts_for
from symgmm.estimate.solver.surface import Surface
from symgmm.language.model import Parameter

NamedValues: TypeAlias = Mapping[str, float]

# The random starts of Newton's method, after the usual ones have failed.
_GUESSES = 30


@dataclass(frozen=True)
class ParameterMap:
    """`images` writes parameters, by name, in those of `source`. One that it leaves out has no known image."""

    source: Sequence[Parameter]
    images: Mapping[str, Term]

    def image(self, point: NamedValues) -> NamedValues | None:
        """The image of a point. None where the map is undefined."""
        known = {param(name): np.float64(value) for name, value in point.items()}
        if any(parameter.term not in known for parameter in self.source):
            return None
        values = {name: float(constant_value(term, known)) for name, term in self.images.items()}
        return values if np.isfinite(list(values.values())).all() else None

    def preimage(self, point: NamedValues) -> NamedValues | None:
        """A point of the domain that has this image; None if none is found."""
        copied = {term.value: point[name] for name, term in self.images.items() if term.op == "param"}
        if not self._solved:
            return copied
        names = [parameter.name for parameter in self.source]
        free = np.array([name not in copied for name in names])
        held = np.array([copied.get(name, 0.0) for name in names])
        surface = self._surface.shifted(np.array([point[name] for name in self._solved]))
        for guess in self._guesses(point):
            guess = np.where(free, guess, held)
            if is_inside(guess, surface.low, surface.high):
                found = surface.project(guess, np.diag(free * np.maximum(np.abs(guess), 1.0)))
                if found is not None:
                    return dict(zip(names, found.tolist(), strict=True))
        return None

    @cached_property
    def _solved(self) -> list[str]:
        """The images that are not plain copies of a parameter, and so must be solved for."""
        return [name for name, term in self.images.items() if term.op != "param"]

    @cached_property
    def _surface(self) -> Surface:
        functions = ParameterFunctions([self.images[name] for name in self._solved], [p.term for p in self.source])
        low, high = np.array([parameter.bounds for parameter in self.source]).T
        return Surface(functions, 0.0, low, high)

    def _guesses(self, point: NamedValues) -> Iterator[Floats]:
        """The values under the same names, the usual start, then a fixed scatter, since a start may be singular."""
        starts = starts_for(self.source, {}, [point])
        yield from starts
        random, usual = np.random.default_rng(0), starts[-1]
        low, high = self._surface.low, self._surface.high
        for _ in range(_GUESSES):
            moved = usual + random.normal(size=len(usual)) * np.maximum(np.abs(usual), 1) * 10 ** random.uniform(-1, 1)
            nearer = usual + (np.clip(moved, low, high) - usual) * random.uniform(size=len(usual))
            yield np.where((low < moved) & (moved < high), moved, nearer)
