"""What moments and objectives share: a normal form bound to a sample, and sweeps over its blocks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.arrays import Floats
from symgmm.compiler.bound.binding import Binding
from symgmm.compiler.bound.evaluation import Evaluation
from symgmm.compiler.symbolic.lowering import NormalForm
from symgmm.data.dataset import Block
from symgmm.language.model import Parameter

if TYPE_CHECKING:
    import typing_extensions

    # With a default, a plain `Evaluator` is one of any kind. Python has defaults from 3.13.
    E = typing_extensions.TypeVar("E", bound=Evaluation, covariant=True, default=Evaluation)
else:
    E = TypeVar("E", bound=Evaluation, covariant=True)
V = TypeVar("V", contravariant=True)
S = TypeVar("S")
T = TypeVar("T")

_THINNED_ROWS = 2000


class Request(ABC, Generic[V, S, T]):
    """A sum over the sample that an evaluator V can be asked for. Subclasses are frozen dataclasses.

    Equal requests have equal answers, so several share one sweep, and one that is repeated at a θ needs none.
    """

    # False where an answer is too large to keep, or is never asked for twice.
    is_remembered: ClassVar[bool] = True

    @abstractmethod
    def part(self, evaluator: V) -> Callable[[Any], S]:
        """The function that gives a block's share, from the evaluator's kind of `Evaluation`."""

    @abstractmethod
    def answer(self, evaluator: V, total: S) -> T:
        """From the sum of the shares."""


class Remembered(NamedTuple):
    request: object
    theta: bytes
    answer: Any


class Evaluator(ABC, Generic[E]):
    """A criterion's terms on a sample. Means divide by `unit_count`, and derivatives are in the binding's φ.

    A function of an `Evaluation` may run on another machine, so it should hold small arrays only.
    """

    uses_moments: ClassVar[bool] = False
    # Whether the functions of a row are residuals, as for moments and least squares, or one loss.
    has_residuals: bool

    def __init__(self, parameters: Sequence[Parameter], form: NormalForm, binding: Binding) -> None:
        self.parameters, self.form, self.binding = parameters, form, binding
        self.functions, self.dataset = form.functions, binding.dataset
        self.row_count, self.unit_count = self.dataset.row_count, self.dataset.unit_count
        self.names = [parameter.name for parameter in parameters]
        bounds: Floats = np.array([parameter.bounds for parameter in parameters])
        self.low: Floats = bounds[:, 0]
        self.high: Floats = bounds[:, 1]
        self._last: tuple[bytes, E] | None = None
        self._remembered: dict[type, Remembered] = {}

    def __getstate__(self) -> dict[str, object]:
        """A copy has a memory of its own."""
        return {**vars(self), "_last": None, "_remembered": dict(self._remembered)}

    @property
    @abstractmethod
    def terms(self) -> tuple[Term, ...]:
        """The functions of a row, as they were written."""

    @abstractmethod
    def misfit(self, theta: Floats) -> float:
        """How badly θ fits, with no weight: the sum of the squared moments, or the mean loss."""

    @abstractmethod
    def sensitivity(self, theta: Floats) -> Floats:
        """The cross-products of the derivatives of the moments, the residuals or the units' losses."""

    @abstractmethod
    def flat_at(self, theta: Floats) -> Floats | None:
        """The directions in φ that move no moment, or no unit's loss. None where the model is undefined."""

    @abstractmethod
    def _evaluation(self) -> Callable[[Block, Floats], E]:
        """What evaluates a block at given coefficients β, without holding the sample."""

    def maker(self, theta: Floats) -> Callable[[Block], E]:
        """What evaluates a block at θ."""
        coefficients = self.binding.coefficients
        return partial(_evaluated, self._evaluation(), theta if coefficients is None else coefficients @ theta)

    def sum(self, theta: Floats, function: Callable[[E], T]) -> T:
        """One sweep: the function's sum over the blocks, in row order.

        A sample of one block keeps its evaluation, so a second sweep at one θ computes nothing twice. Larger ones do
        not, since computing a block again in cache is faster than reading it back from memory.
        """
        kept = self.binding.sample.kept
        if kept is None or len(kept) > 1:
            return self.binding.sample.sum(partial(_applied, function, self.maker(theta)))
        last, key = self._last, theta.tobytes()
        if last is None or last[0] != key:
            last = self._last = key, self.maker(theta)(kept[0])
        return function(last[1])

    def ask(self, theta: Floats, request: Request[Any, Any, T], also: Sequence[Request[Any, Any, Any]] = ()) -> T:
        """The answer at θ. If that takes a sweep, the requests in `also` are answered in it, for when they are asked.

        The last answer to each kind of request is remembered. Those in `also` run first, so they should be the ones
        that need the higher derivatives.
        """
        key = theta.tobytes()
        if self._knows(request, key):
            return self._remembered[type(request)].answer
        wanted = [*(other for other in also if not self._knows(other, key)), request]
        totals = self.sum(theta, partial(_each, [each.part(self) for each in wanted]))
        for each, total in zip(wanted, totals, strict=True):
            answer = each.answer(self, total)
            if each.is_remembered:
                self._remembered[type(each)] = Remembered(each, key, answer)
        return answer

    def _knows(self, request: object, key: bytes) -> bool:
        last = self._remembered.get(type(request))
        return last is not None and last.theta == key and last.request == request

    def thinned(self, theta: Floats, lines: Callable[[E], Iterable[Floats]]) -> Floats:
        """The row values that `lines` gives, stacked, at a few thousand evenly spaced rows of the sample."""
        stride = max(1, self.row_count // _THINNED_ROWS)

        def part(at: E) -> list[Floats]:  # type: ignore[misc]
            return [np.vstack([line[..., -at.block.start % stride :: stride] for line in lines(at)])]

        return np.concatenate(self.sum(theta, part), axis=1)

    def magnitudes(self, theta: Floats) -> Floats:
        """How large θ is in the coordinates φ, which sets the scale of its rounding error."""
        inverse = self.binding.inverse_basis
        return np.abs(theta) if inverse is None else np.abs(inverse) @ np.abs(theta)

    @cached_property
    def is_linear(self) -> bool:
        return self.form.is_linear

    @property
    def has_switches(self) -> bool:
        return any(stage.has_switches for stage in self.form.stages)

    @property
    def is_rugged(self) -> bool:
        """Whether local minima are plausible. One index has none if a loss is convex in it, or residuals monotone."""
        if self.is_linear:
            return False
        return len(self.functions.indices) > 1 or not self.functions.keeps_sign(1 if self.has_residuals else 2)


def _evaluated(evaluation: Callable[[Block, Floats], T], coefficients: Floats, block: Block) -> T:
    return evaluation(block, coefficients)


def _applied(function: Callable[[S], T], evaluate: Callable[[Block], S], block: Block) -> T:
    return function(evaluate(block))


def _each(functions: Sequence[Callable[[S], T]], argument: S) -> tuple[T, ...]:
    return tuple([function(argument) for function in functions])
