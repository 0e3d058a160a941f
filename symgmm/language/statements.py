"""Collect the statements of a file, apart from its blocks, in the order in which they are written."""

from __future__ import annotations

from itertools import pairwise
from typing import TypeVar

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import PI, Term, call, column, leaves
from symgmm.errors import ModelError, Span, did_you_mean
from symgmm.language import declarations
from symgmm.language.calls import resolver_for
from symgmm.language.criteria import CriterionBuilder
from symgmm.language.model import Hypothesis, Parameter
from symgmm.language.scope import Scope, defined_already, used_too_early
from symgmm.language.syntax import Node
from symgmm.language.values import Definition, Value, Vector, terms_of

T = TypeVar("T")


class StatementCollector:
    """Resolves statements in a scope. A node of the grammar's rule `x` goes to the method `_x`."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.resolver = resolver_for(scope)
        self.warnings: list[str] = []
        self.criterion = CriterionBuilder(self.resolver, self.warnings)
        self.parameters: list[Parameter] = []
        self.data: str | None = None
        self.sample: Term | None = None
        self.unit: Term | None = None
        self.time: Term | None = None
        self.weights: Term | None = None
        self.hypotheses: dict[str, Hypothesis] = {}
        self.derived: dict[str, Term] = {}
        self.options: dict[str, tuple[object, Span]] = {}
        self.equivalences: list[tuple[str, str]] = []
        self.definitions: dict[str, Span] = {}

    def add(self, node: Node) -> None:
        if node.kind in CriterionBuilder.STATEMENTS:
            self.criterion.add(node)
        else:
            getattr(self, f"_{node.kind}")(node, *node.parts[1:])

    def _define(self, name: Node, value: Value | Definition) -> None:
        if name.text in self.scope.names:
            raise defined_already(name.text, name.span)
        earlier = self.scope.spans.get(PI if name.text == "pi" else column(name.text))
        # `let x = log(x)` may hide the column that it reads, but nothing above it may have meant the new name.
        if earlier is not None and earlier.start < name.span.start and not isinstance(value, Definition):
            raise used_too_early(name.text, earlier)
        if name.text == "pi":
            self.warnings.append(f"{name.span.place}: `pi` is defined here, so it is not 3.14159 in this model")
        self.scope.define(name.text, value)

    def _of_data(self, node: Node, role: str) -> Term:
        """A scalar that holds no parameter. `role` names it in the error."""
        term = self.resolver.scalar(node, role)
        if term.has_param:
            name = leaves([term], "param")[0].value
            raise ModelError(f"{role} cannot depend on the parameter `{name}`", node.span, advice="use columns alone")
        return term

    def _without_dummies(self, node: Node, role: str) -> Term:
        term = self._of_data(node, role)
        if leaves([term], "dummy"):
            raise ModelError(
                f"{role} cannot depend on `factor` or `levels`, whose levels come from the sample",
                node.span,
                advice="compare the column instead, as in g == 2",
            )
        return term

    def _ordering_column(self, node: Node) -> Term:
        term = self._without_dummies(node, "the order of the rows")
        if not term.has_data or any(leaf.value[1] for leaf in leaves([term], "column")):
            raise ModelError("the order of the rows must come from columns, with no lag", node.span)
        return term

    def _data(self, node: Node, path: Node) -> None:
        self.data = _only(path.text[1:-1], self.data, "`data`", node)

    def _sample(self, node: Node, expression: Node) -> None:
        term = self._without_dummies(expression, "the sample")
        self.sample = term if self.sample is None else self.resolver.checked(call("and", self.sample, term), node)

    def _time(self, node: Node, name: Node) -> None:
        self.time = _only(self._ordering_column(name), self.time, "`time` or `panel`", node)

    def _panel(self, node: Node, unit: Node, name: Node) -> None:
        self._time(node, name)
        self.unit = self._ordering_column(unit)

    def _weights(self, node: Node, expression: Node) -> None:
        self.weights = _only(self._of_data(expression, "a weight"), self.weights, "`weights`", node)

    def _let(self, node: Node, name: Node, expression: Node) -> None:
        self._define(name, self.resolver.value(expression, text_allowed=True))
        self.definitions[name.text] = name.span

    def _function(self, node: Node, name: Node, names: Node, body: Node) -> None:
        arguments = tuple(part.text for part in names.parts)
        if len(set(arguments)) < len(arguments):
            raise ModelError("two arguments have the same name", names.span, advice="rename one")
        self._define(name, Definition(arguments, body, len(self.scope.names)))
        self.definitions[name.text] = name.span

    def _param(self, node: Node, *declared: Node) -> None:
        for part in declared:
            value, parameters = declarations.declare(self.resolver, part)
            self._define(part.parts[0], value)
            self.parameters += parameters
            self.definitions[part.parts[0].text] = part.parts[0].span

    def _hypothesis(self, node: Node, name: Node, *equations: Node) -> None:
        if name.text in self.hypotheses:
            raise defined_already(name.text, name.span)
        self.hypotheses[name.text] = declarations.hypothesis(self.resolver, name.text, equations)

    def _derive(self, node: Node, name: Node, expression: Node) -> None:
        value = declarations.of_parameters(self.resolver, expression, "`derive`")
        names = [f"{name.text}[{label}]" for label in value.labels()] if isinstance(value, Vector) else [name.text]
        if any(full in self.derived for full in names):
            raise defined_already(name.text, name.span)
        self.derived.update(zip(names, terms_of(value), strict=True))
        # Later lines may use it, unless the name already means something else.
        if name.text not in self.scope.names and column(name.text) not in self.scope.spans:
            self.scope.define(name.text, value)

    def _equivalent(self, node: Node, *names: Node) -> None:
        for name in names:
            if name.text not in self.hypotheses:
                advice = did_you_mean(name.text, self.hypotheses) or "define it above with `hypothesis`"
                raise ModelError(f"no hypothesis `{name.text}`", name.span, advice=advice)
        self.equivalences += pairwise(name.text for name in names)

    def _options(self, node: Node, *options: Node) -> None:
        for option in options:
            key, value = option.parts
            if key.text in self.options:
                raise ModelError(f"`{key.text}` is set twice", key.span, advice="keep one")
            self.options[key.text] = self._setting(value), option.span

    def _setting(self, node: Node) -> object:
        """An option's value as written: a string, a float, or a tuple of such."""
        if node.kind in ("name", "string"):
            return node.text
        if node.kind == "vector":
            return tuple(map(self._setting, node.parts[1:-1]))
        if node.kind != "labelled" and (term := self.resolver.scalar(node, "an option")).is_constant:
            return float(constant_value(term, self.scope.constants))
        raise ModelError("an option's value is a word, a number, or a list of them", node.span)


def _only(value: T, earlier: T | None, keyword: str, node: Node) -> T:
    """The value of a statement that a model may have only once."""
    if earlier is not None:
        raise ModelError(f"a model has one {keyword} statement", node.span, advice="remove this one or the other")
    return value
