"""Draw values of the parameters that place and scale a curve, so that its bend falls somewhere in the data.

A parameter that is subtracted from a column is drawn across that column's range. One that scales a function's argument
is drawn so that the argument is of order 1 to 30, and one inside a sine so that it makes any number of cycles that the
rows can show.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symgmm.algebra.shapes import curved_arguments, signed_parts, value_of
from symgmm.algebra.terms import Term, leaves, total
from symgmm.arrays import Floats, Integers
from symgmm.language.model import Parameter

PERIODIC = ("sin", "cos")
_INVERSES = {"neg": np.negative, "log": np.exp, "exp": np.log, "sqrt": np.square}

# Ranges of sizes, drawn evenly in their logarithm: of a parameter that nothing places, such as an exponent; of a
# function's argument, from a gentle bend to a sharp one; and of a ratio such as x / k, which turns where it is 1.
_ORDINARY_SIZES = (0.4, 3)
_ARGUMENT_SIZES = (0.3, 30)
_RATIO_SIZES = (0.5, 2)
# In k + x, the chance that k is of the size of x, as in Michaelis and Menten's curve, and does not cancel it.
_SAME_SIGN = 0.7
# One draw of a frequency in so many favours the slow waves, down to this many cycles across the data.
_SLOW_EVERY = 4
_FEWEST_CYCLES = 0.2


class Placing:
    """`values` has `count` draws of each parameter, which `place` fits to a term. `data` has that term's columns.

    A parameter is placed once, by the innermost part of the term that says something of it.
    """

    def __init__(
        self, parameters: Mapping[Term, Parameter], data: Mapping[Term, Floats], count: int, random: np.random.Generator
    ) -> None:
        self.parameters, self.data, self.count, self.random = parameters, data, count, random
        self.values = {term: self._ordinary(parameter) for term, parameter in parameters.items()}
        self._unplaced = set(parameters)
        self._seen: set[Term] = set()

    def _ordinary(self, parameter: Parameter) -> Floats:
        """Of order 1, as an exponent is, or across a bounded domain."""
        low, high = parameter.bounds
        size = self._between(*_ORDINARY_SIZES)
        if np.isfinite(low) and np.isfinite(high):
            return self.random.uniform(low, high, self.count)
        if np.isfinite(low):
            drawn = low + size
        elif np.isfinite(high):
            drawn = high - size
        else:
            drawn = size * self._signs()
        return drawn if parameter.start is None else np.where(self._signs() > 0, drawn, parameter.start)

    def _between(self, low: float, high: float) -> Floats:
        return np.exp(self.random.uniform(np.log(low), np.log(high), self.count))

    def _signs(self) -> Floats:
        return self.random.choice([1.0, -1.0], self.count)

    def _rows(self) -> Integers:
        """A random row for each draw."""
        return self.random.integers(len(next(iter(self.data.values()))), size=self.count)

    def _at(self, term: Term, rows: Integers | np.intp) -> Floats:
        return value_of(term, {**self.values, **{part: values[rows] for part, values in self.data.items()}})

    def _unplaced_in(self, term: Term) -> Term | None:
        return next((leaf for leaf in leaves([term], "param") if leaf in self._unplaced), None)

    def _set(self, parameter: Term, *choices: Floats) -> None:
        """Each draw takes the first of the choices that lies in the domain."""
        low, high = self.parameters[parameter].bounds
        for values in reversed(choices):
            self.values[parameter] = np.where((low < values) & (values < high), values, self.values[parameter])
        self._unplaced.remove(parameter)

    def place(self, term: Term, curved: bool = False, periodic: bool = False) -> None:
        """From the inside out. The term is `curved` inside a nonlinear function, and `periodic` inside a wave."""
        if term in self._seen or not (term.has_param and term.has_data):
            return
        self._seen.add(term)
        if term.op in ("pow", "boxcox") and not term.args[1].has_data:
            # An exponent keeps its ordinary draws.
            self._unplaced.difference_update(leaves([term.args[1]], "param"))
        inner = curved_arguments(term)
        parts = list(signed_parts(term))
        children = [part for _, part in parts] if term.op == "add" else term.args
        for arg in children:
            self.place(arg, curved or arg in inner, term.op in PERIODIC or (periodic and arg not in inner))
        if term.op == "add" and curved:
            self._balance(parts, periodic)
        for arg in inner:
            if term.op in PERIODIC:
                self._cycle(arg)
            else:
                is_ratio = term.op in ("log", "boxcox") or (term.op == "pow" and term.args[1].has_param)
                sizes = _RATIO_SIZES if is_ratio else _ARGUMENT_SIZES
                self._scale(arg, self._between(*sizes), of_change=False)

    def _balance(self, parts: list[tuple[float, Term]], periodic: bool) -> None:
        """In a sum, makes a part without data cancel the others at some row, or match them if it cannot cancel."""
        free = next(((sign, part) for sign, part in parts if not part.has_data and self._unplaced_in(part)), None)
        for _, part in parts:
            if part.has_data and periodic:
                self._cycle(part)
            elif part.has_data:
                self._scale(part, self._between(*_ARGUMENT_SIZES), of_change=free is not None)
        if free is None:
            return
        free_sign, free_part = free
        if (parameter := self._unplaced_in(free_part)) is None:
            return
        rest = total(part if sign > 0 else -part for sign, part in parts if part is not free_part)
        if any(leaf not in self.values or leaf is parameter for leaf in leaves([rest], "param")):
            return
        target = -free_sign * self._at(rest, self._rows())
        if periodic and rest.has_param:
            target = self.random.uniform(-np.pi, np.pi, self.count)
        alike = free_sign == parts[0][0] == parts[-1][0] and not rest.has_param
        target = np.where(alike & (self.random.random(self.count) < _SAME_SIGN), -target, target)
        self._set(parameter, *(self._solved(free_part, parameter, side * target) for side in (1, -1)))

    def _solved(self, term: Term, parameter: Term, target: Floats) -> Floats:
        """The parameter at which a term without data has this value, or NaN."""
        if term is parameter:
            return target
        place = next(k for k, arg in enumerate(term.args) if parameter in leaves([arg], "param"))
        others = [value_of(arg, dict(self.values)) for k, arg in enumerate(term.args) if k != place]
        if term.op in _INVERSES:
            target = _INVERSES[term.op](target)
        elif term.op == "add":
            target = target - sum(others)
        elif term.op == "mul":
            target = target / np.prod(np.broadcast_arrays(*others), 0)
        elif term.op == "div":
            target = others[0] / target if place else target * others[0]
        elif term.op == "pow":
            target = np.log(target) / np.log(others[0]) if place else target ** (1 / others[0])
        else:
            return target * np.nan
        return self._solved(term.args[place], parameter, target)

    def _unit(
        self, term: Term, parameter: Term, rows: Integers | np.intp, base: Integers | np.intp | None
    ) -> tuple[Floats, Floats]:
        """Taking the term's size as a power of the parameter: the value at which it is 1, and that power.

        The size is that of its change from the `base` rows, if there are any.
        """
        drawn, sizes = self.values[parameter], []
        for value in (1.0, 2.0):
            self.values[parameter] = np.full(self.count, value)
            sizes.append(np.abs(self._at(term, rows) - (0.0 if base is None else self._at(term, base))))
        self.values[parameter] = drawn
        power = np.log2(sizes[1] / sizes[0])
        return sizes[0] ** (-1 / power), power

    def _scale(self, term: Term, size: Floats, of_change: bool) -> None:
        """Draws a parameter so that the term, or its change between two rows, has this size at a random row."""
        if (parameter := self._unplaced_in(term)) is not None:
            unit, power = self._unit(term, parameter, self._rows(), self._rows() if of_change else None)
            values = unit * size ** np.sign(power)
            # The sign of a squared parameter, such as a width, does not matter.
            signs = np.where(np.abs(np.round(power)) == 2, 1.0, self._signs())
            self._set(parameter, values * signs, values, -values)

    def _cycle(self, term: Term) -> None:
        """Draws a frequency. Most draws are spaced evenly up to a cycle in two rows, and the rest are slow."""
        if (parameter := self._unplaced_in(term)) is None:
            return
        places = value_of(term, {**self.data, **{key: values[0] for key, values in self.values.items()}})
        if np.isfinite(places).all():
            unit, power = self._unit(term, parameter, places.argmax(), places.argmin())
            most = max(steps_across(places) / 2, 1.0)
            even = most * (self.random.permutation(self.count) + self.random.random(self.count)) / self.count
            cycles = np.where(np.arange(self.count) % _SLOW_EVERY, even, self._between(_FEWEST_CYCLES, most))
            self._set(parameter, unit * (2 * np.pi * cycles) ** (1 / power))


def steps_across(places: Floats) -> float:
    """How many of the usual gaps between distinct values span their range."""
    gaps = np.diff(np.unique(places[np.isfinite(places)]))
    return float(gaps.sum() / np.median(gaps)) if len(gaps) else 0.0
