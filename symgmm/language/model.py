"""A checked model: what the language stage hands on."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, param, substitute
from symgmm.errors import Source, Span
from symgmm.language.scope import Scope
from symgmm.language.syntax import Node
from symgmm.options.methods import CriterionKind

T = TypeVar("T")


@dataclass(frozen=True)
class Parameter:
    """A parameter or a constant, with an open domain whose ends are exact terms, or None where infinite."""

    name: str
    span: Span
    start: float | None = None
    low: Term | None = None
    high: Term | None = None

    @property
    def term(self) -> Term:
        return param(self.name)

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.low is None else float(constant_value(self.low)),
            math.inf if self.high is None else float(constant_value(self.high)),
        )


@dataclass(frozen=True)
class MomentCondition:
    """One moment condition, E[residual * instrument] = 0. The instrument is free of parameters, and may be 1."""

    label: str
    residual: Term
    instrument: Term

    @property
    def term(self) -> Term:
        return self.residual * self.instrument


@dataclass(frozen=True)
class MomentStatement:
    """`instrumented` marks a scalar times a vector Z free of parameters, whose first-step weight is (Z'Z/n)^-1."""

    conditions: tuple[MomentCondition, ...]
    instrumented: bool
    span: Span


@dataclass(frozen=True)
class Response:
    """A variable and its conditional mean, from `mean` or a named distribution, and any conditional `variance`."""

    label: str
    observed: Term
    mean: Term
    variance: Term | None = None


@dataclass(frozen=True)
class Requirement:
    """A condition that every row of the data must meet."""

    holds: Term
    message: str
    span: Span


@dataclass(frozen=True)
class Range:
    """A fitted probability, which must lie between 0 and 1, or a fitted mean, which must not be negative."""

    response: str
    fitted: Term
    is_probability: bool


@dataclass(frozen=True)
class FamilyChoice:
    """A family of the table by name, or `custom` with its A(m) and C(m) as terms in `families.MEAN`."""

    name: str = "normal"
    shape: Term | None = None
    custom: tuple[Term, Term] | None = None


@dataclass(frozen=True)
class WrittenCriterion:
    """What is estimated: `moments`, an `objective`, or the means of `responses` under a `family`.

    `objective` is one row's log-likelihood (`loglik`) or loss (`minimize`). It is the total of the `summands`, one for
    each statement or response. `information` is its expected information, in the form of `distributions.Information`,
    where that is known.
    """

    kind: CriterionKind
    span: Span
    moments: tuple[MomentStatement, ...] = ()
    objective: Term | None = None
    information: tuple[tuple[Term, Term, Term], ...] | None = None
    responses: tuple[Response, ...] = ()
    family: FamilyChoice = field(default_factory=FamilyChoice)
    requirements: tuple[Requirement, ...] = ()
    summands: tuple[Term, ...] = ()
    ranges: tuple[Range, ...] = ()

    @property
    def conditions(self) -> list[MomentCondition]:
        return [condition for statement in self.moments for condition in statement.conditions]

    @property
    def terms(self) -> list[Term]:
        """Everything that estimation evaluates."""
        found = [term for condition in self.conditions for term in (condition.residual, condition.instrument)]
        found += [term for r in self.responses for term in (r.observed, r.mean, r.variance) if term is not None]
        return found + [term for term in (self.objective, self.family.shape) if term is not None]


@dataclass(frozen=True)
class Hypothesis:
    """Restrictions on the parameters. Each pair in `sides` is one scalar equation, left = right."""

    name: str
    sides: tuple[tuple[Term, Term], ...]
    span: Span

    @property
    def restrictions(self) -> list[Term]:
        return [left - right for left, right in self.sides]

    @property
    def text(self) -> str:
        return " ".join(self.span.text.split())


@dataclass(frozen=True)
class Transform:
    """New columns and parameters of `target`, by name, written in the old ones and in `constant` terms.

    A parameter that maps to None is for the prover to find. What is not listed stays. Without `to`, target is None.
    """

    name: str
    constants: tuple[Parameter, ...]
    columns: Mapping[str, Term]
    parameters: Mapping[str, Term | None]
    target: CheckedModel | None
    span: Span


@dataclass(frozen=True)
class Reparam:
    """The old parameters in `old`, written in the `new` ones and in those that stay."""

    name: str
    new: tuple[Parameter, ...]
    old: Mapping[str, Term]
    span: Span


@dataclass(frozen=True)
class ProcessStep:
    """One line of a process, which sets a `column`.

    The column is drawn from the `distribution`, with `terms` as its arguments. Without one, it is `terms[0]`.
    With `per`, there is one draw for each level of that column.
    """

    column: str
    terms: tuple[Term, ...]
    span: Span
    distribution: str | None = None
    per: str | None = None


@dataclass(frozen=True)
class Process:
    """A data-generating process. `truth` holds the parameters' true values, in terms of the constants."""

    name: str
    constants: tuple[Parameter, ...]
    truth: Mapping[str, Term]
    steps: tuple[ProcessStep, ...]
    span: Span


@dataclass(frozen=True)
class CheckedModel:
    """A model file with every name resolved.

    `data` is the path as written, and `unit` and `time` come from `panel` or `time`. `options` are the file's own, not
    yet validated. `provisional` is true while a `factor` waits for its levels. `warnings` go with every result, and
    `doubts` only with `symgmm check`.
    """

    source: Source
    folder: Path
    statements: Sequence[Node]
    scope: Scope
    parameters: tuple[Parameter, ...]
    criterion: WrittenCriterion | None
    data: str | None
    sample: Term | None
    unit: Term | None
    time: Term | None
    weights: Term | None
    hypotheses: Mapping[str, Hypothesis]
    derived: Mapping[str, Term]
    options: Mapping[str, tuple[object, Span]]
    equivalences: tuple[tuple[str, str], ...]
    transforms: Mapping[str, Transform]
    reparams: Mapping[str, Reparam]
    processes: Mapping[str, Process]
    provisional: bool
    warnings: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def data_path(self) -> Path | None:
        return None if self.data is None else self.folder / Path(self.data).expanduser()

    def reparameterised(self, reparam: Reparam) -> CheckedModel:
        """The same model in the new parameters, with its hypotheses and derived values rewritten."""
        mapping = {param(name): term for name, term in reparam.old.items()}
        kept = tuple(parameter for parameter in self.parameters if parameter.name not in reparam.old)
        return replace(
            self,
            parameters=kept + reparam.new,
            criterion=rewritten(self.criterion, mapping),
            hypotheses=rewritten(self.hypotheses, mapping),
            derived=rewritten(self.derived, mapping),
            transforms={},
            reparams={},
        )


def rewritten(thing: T, mapping: Mapping[Term, Term]) -> T:
    """A criterion, a hypothesis or a collection of such, with every term in it substituted."""

    def visit(part: Any) -> Any:
        if isinstance(part, Term):
            return substitute([part], mapping)[0]
        if isinstance(part, tuple | list):
            return type(part)(map(visit, part))
        if isinstance(part, dict):
            return {key: visit(value) for key, value in part.items()}
        if is_dataclass(part) and not isinstance(part, Span | type):
            return replace(part, **{item.name: visit(getattr(part, item.name)) for item in fields(part)})
        return part

    return visit(thing)
