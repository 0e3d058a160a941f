"""The names that a file defines, and the budget of work that resolving it may use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from symgmm.algebra.terms import Term
from symgmm.errors import ModelError, Span
from symgmm.language import limits
from symgmm.language.values import Definition, Value


@dataclass(frozen=True)
class DataFacts:
    """What only the data can tell: each factor's levels, and whether a column is called `pi`."""

    levels: Mapping[Term, Sequence[str]] | None = None
    has_pi: bool = False


@dataclass
class Scope:
    """The state of resolving one file.

    `names` maps each name to its place in the order of definition and its value, and `used` has those that were looked
    up. `spans` has where each term was first written, `factors` the terms whose levels are needed, and `constants` the
    values of constant terms. `work` counts operations against `limits.WORK`. A dict of None is an ordered set.
    """

    facts: DataFacts
    names: dict[str, tuple[int, Value | Definition]] = field(default_factory=dict)
    spans: dict[Term, Span] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    factors: dict[Term, None] = field(default_factory=dict)
    work: int = 0
    constants: dict[Term, np.float64] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    def define(self, name: str, value: Value | Definition) -> None:
        self.names[name] = (len(self.names), value)

    def spend(self, work: int, span: Span) -> None:
        """Charge operations to the budget, and refuse the model at `span` if that is used up."""
        self.work += work
        if self.work > limits.WORK:
            raise ModelError(
                f"the model expands to more than {limits.WORK:,} operations",
                span,
                advice="name repeated parts with `let`",
            )


def defined_already(name: str, span: Span) -> ModelError:
    return ModelError(f"`{name}` is defined already", span, advice="choose another name")


def used_too_early(name: str, span: Span) -> ModelError:
    return ModelError(f"`{name}` is used before its definition", span, advice="move that above this line, or rename it")
