"""Statements to a checked model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import PI, Term, call, column, leaves
from symgmm.encoding import decode
from symgmm.errors import ModelError, Source, Span, suggestion
from symgmm.language import blocks, declarations, limits, syntax
from symgmm.language.calls import resolver_for
from symgmm.language.criteria import CriterionBuilder
from symgmm.language.environment import own_settings
from symgmm.language.expressions import DataFacts, Resolver, Scope
from symgmm.language.model import CheckedModel, Hypothesis, Parameter, Process, Reparam, Transform
from symgmm.language.scope import defined_already, used_too_early
from symgmm.language.syntax import Node
from symgmm.language.values import Definition, Value, Vector, terms_of


def read_source(path: Path, cited_at: Span | None = None) -> Source:
    return _read(path, cited_at)[0]


def _read(path: Path, cited_at: Span | None) -> tuple[Source, str | None]:
    """The text, and a note if its encoding was a guess."""
    try:
        with path.open("rb") as file:
            # Enough to be over the limit in any encoding and with any line ending.
            raw = file.read(16 * limits.MODEL_CHARACTERS)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a file name"
        raise ModelError(
            f"cannot read the model `{path}`: {reason.lower()}", cited_at, advice="check the path"
        ) from None
    text, note = decode(raw)
    return syntax.source_of(text, str(path)), note


def load(path: Path) -> CheckedModel:
    source, note = _read(path, None)
    model = resolve(source, syntax.parse(source), path.resolve().parent, DataFacts())
    return replace(model, warnings=(f"{path}: {note}", *model.warnings)) if note else model


def parse(text: str, folder: Path | None = None) -> CheckedModel:
    source = syntax.source_of(text, "<model>")
    return resolve(source, syntax.parse(source), folder or Path.cwd(), DataFacts())


def with_facts(model: CheckedModel, facts: DataFacts) -> CheckedModel:
    """The model once the data have given its factors their levels."""
    again = resolve(model.source, model.statements, model.folder, facts)
    return replace(again, warnings=tuple(dict.fromkeys(model.warnings + again.warnings)))


def resolver_after(model: CheckedModel) -> Resolver:
    """For text typed after the file: it sees every name, and leaves the model as it is."""
    scope = model.scope
    return resolver_for(Scope(scope.facts, scope.names, dict(scope.spans)))


def hypothesis_from(model: CheckedModel, text: str) -> Hypothesis:
    """A hypothesis of the file by its name, or one written out."""
    if text in model.hypotheses:
        return model.hypotheses[text]
    if "=" not in text:
        advice = suggestion(text, model.hypotheses) or "; name one of the file's, or write one such as `a = 0`"
        raise ModelError(f"no hypothesis `{text}`{advice}")
    equations = syntax.parse(syntax.source_of(text.strip(), "<hypothesis>"), "equations_text")
    return declarations.hypothesis(resolver_after(model), text, equations)


def expression_from(model: CheckedModel, text: str, role: str | None = None) -> Value:
    """An expression typed after the file. With a `role`, it may use only parameters."""
    (node,) = syntax.parse(syntax.source_of(text.strip(), "<expression>"), "expression_text")
    resolver = resolver_after(model)
    return declarations.of_parameters(resolver, node, role) if role else resolver.value(node)


def factors_in(model: CheckedModel, text: str) -> list[Term]:
    """The terms whose levels the file, or an expression typed after it, asks for."""
    (node,) = syntax.parse(syntax.source_of(text.strip(), "<expression>"), "expression_text")
    resolver = resolver_after(model)
    resolver.value(node)
    return [*model.scope.factors, *resolver.scope.factors]


@own_settings()
def resolve(
    source: Source, statements: Sequence[Node], folder: Path, facts: DataFacts, claims: bool = True
) -> CheckedModel:
    """Without `claims`, blocks are skipped, so that two files may name each other as targets."""
    file = _File(Scope(facts))
    for node in statements:
        if node.kind in CriterionBuilder.STATEMENTS:
            file.criterion.add(node)
        elif node.kind not in ("transform", "reparam", "simulate"):
            getattr(file, node.kind)(node, *node.parts[1:])
    model = CheckedModel(
        source,
        folder,
        statements,
        file.scope,
        tuple(file.parameters),
        file.criterion.finish(),
        file.single.get("data"),
        file.condition,
        file.single.get("panel"),
        file.single.get("time"),
        file.single.get("weights"),
        file.hypotheses,
        file.derived,
        file.settings,
        tuple(file.equivalences),
        {},
        {},
        {},
        any(term not in (facts.levels or ()) for term in file.scope.factors),
        (*file.warnings, *file.scope.warnings),
        (),
    )
    model = _with_blocks(model) if claims else model
    unused = [(name, span) for name, span in file.definitions.items() if name not in file.scope.used]
    return replace(model, doubts=tuple(f"{span.place}: `{name}` is defined but never used" for name, span in unused))


def _with_blocks(model: CheckedModel) -> CheckedModel:
    transforms: dict[str, Transform] = {}
    reparams: dict[str, Reparam] = {}
    processes: dict[str, Process] = {}
    # Each block looks through the whole model once more.
    size = model.scope.work // 10
    for node in model.statements:
        if node.kind in ("transform", "reparam", "simulate"):
            name = node.parts[1]
            model.scope.spend(size, name.span)
            if name.text in (processes if node.kind == "simulate" else transforms | reparams):
                raise defined_already(name.text, name.span)
            if node.kind == "reparam":
                reparams[name.text] = blocks.reparam(model, node)
            elif node.kind == "simulate":
                processes[name.text] = blocks.process(model, node)
            else:
                transforms[name.text] = blocks.transform(model, node, _target(model, node.parts[3]))
    return replace(model, transforms=transforms, reparams=reparams, processes=processes)


def _target(model: CheckedModel, node: Node | None) -> CheckedModel | None:
    if node is None:
        return None
    path = model.folder / node.parts[1].text[1:-1]
    source = read_source(path, node.span)
    source = Source(path.name, source.text)
    target = resolve(source, syntax.parse(source), path.parent, model.scope.facts, claims=False)
    model.scope.spend(target.scope.work + len(source.text) // 2, node.span)
    return target


class _File:
    """Collects a file's statements, each by the method of its name."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.resolver = scope, resolver_for(scope)
        self.warnings: list[str] = []
        self.criterion = CriterionBuilder(self.resolver, self.warnings)
        self.parameters: list[Parameter] = []
        self.single: dict[str, Any] = {}
        self.condition: Term | None = None
        self.hypotheses: dict[str, Hypothesis] = {}
        self.derived: dict[str, Term] = {}
        self.settings: dict[str, tuple[object, Span]] = {}
        self.equivalences: list[tuple[str, str]] = []
        self.definitions: dict[str, Span] = {}

    def _once(self, key: str, value: object, node: Node) -> None:
        if key in self.single:
            said = "`time` or `panel`" if key == "time" else f"`{key}`"
            raise ModelError(f"a model has one {said} statement", node.span, advice="remove this one or the other")
        self.single[key] = value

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
        term = self.resolver.scalar(node, role)
        for leaf in leaves([term] if term.has_param else [], "param"):
            raise ModelError(
                f"{role} cannot depend on the parameter `{leaf.value}`", node.span, advice="use columns alone"
            )
        return term

    def _choosing_rows(self, node: Node, role: str) -> Term:
        term = self._of_data(node, role)
        if leaves([term], "dummy"):
            raise ModelError(
                f"{role} cannot depend on `factor` or `levels`, whose levels come from the sample",
                node.span,
                advice="compare the column instead, as in g == 2",
            )
        return term

    def _column(self, node: Node) -> Term:
        term = self._choosing_rows(node, "the order of the rows")
        if not term.has_data or any(leaf.value[1] for leaf in leaves([term], "column")):
            raise ModelError("the order of the rows must come from columns, with no lag", node.span)
        return term

    def data(self, node: Node, path: Node) -> None:
        self._once("data", path.text[1:-1], node)

    def sample(self, node: Node, expression: Node) -> None:
        term = self._choosing_rows(expression, "the sample")
        self.condition = (
            term if self.condition is None else self.resolver.checked(call("and", self.condition, term), node)
        )

    def time(self, node: Node, name: Node) -> None:
        self._once("time", self._column(name), node)

    def panel(self, node: Node, unit: Node, name: Node) -> None:
        self.time(node, name)
        self.single["panel"] = self._column(unit)

    def weights(self, node: Node, expression: Node) -> None:
        self._once("weights", self._of_data(expression, "a weight"), node)

    def let(self, node: Node, name: Node, expression: Node) -> None:
        self._define(name, self.resolver.value(expression, text_allowed=True))
        self.definitions[name.text] = name.span

    def function(self, node: Node, name: Node, names: Node, body: Node) -> None:
        arguments = tuple(part.text for part in names.parts)
        if len(set(arguments)) < len(arguments):
            raise ModelError("two arguments have the same name", names.span, advice="rename one")
        self._define(name, Definition(arguments, body, len(self.scope.names)))
        self.definitions[name.text] = name.span

    def param(self, node: Node, *declared: Node) -> None:
        for part in declared:
            value, parameters = declarations.declare(self.resolver, part)
            self._define(part.parts[0], value)
            self.parameters += parameters
            self.definitions[part.parts[0].text] = part.parts[0].span

    def hypothesis(self, node: Node, name: Node, *equations: Node) -> None:
        if name.text in self.hypotheses:
            raise defined_already(name.text, name.span)
        self.hypotheses[name.text] = declarations.hypothesis(self.resolver, name.text, equations)

    def derive(self, node: Node, name: Node, expression: Node) -> None:
        value = declarations.of_parameters(self.resolver, expression, "`derive`")
        names = [f"{name.text}[{label}]" for label in value.labels()] if isinstance(value, Vector) else [name.text]
        if any(full in self.derived for full in names):
            raise defined_already(name.text, name.span)
        self.derived.update(zip(names, terms_of(value), strict=True))
        # Later lines may use it, unless the name already means something else.
        if name.text not in self.scope.names and column(name.text) not in self.scope.spans:
            self.scope.define(name.text, value)

    def equivalent(self, node: Node, *names: Node) -> None:
        for name in names:
            if name.text not in self.hypotheses:
                advice = suggestion(name.text, self.hypotheses) or "; define it above with `hypothesis`"
                raise ModelError(f"no hypothesis `{name.text}`{advice}", name.span)
        self.equivalences += pairwise(name.text for name in names)

    def options(self, node: Node, *options: Node) -> None:
        for option in options:
            key, value = option.parts
            if key.text in self.settings:
                raise ModelError(f"`{key.text}` is set twice", key.span, advice="keep one")
            self.settings[key.text] = self._setting(value), option.span

    def _setting(self, node: Node) -> object:
        if node.kind in ("name", "string"):
            return node.text
        if node.kind == "vector":
            return tuple(map(self._setting, node.parts[1:-1]))
        if node.kind != "labelled" and (term := self.resolver.scalar(node, "an option")).is_constant:
            return float(constant_value(term, self.scope.constants))
        raise ModelError("an option's value is a word, a number, or a list of them", node.span)
