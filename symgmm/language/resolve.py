"""Read a model: text to statements, and statements to a `CheckedModel`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from symgmm.algebra.terms import Term
from symgmm.encoding import decode
from symgmm.errors import ModelError, Source, Span, did_you_mean
from symgmm.language import blocks, declarations, limits, syntax
from symgmm.language.calls import resolver_for
from symgmm.language.environment import own_settings
from symgmm.language.expressions import Resolver
from symgmm.language.model import CheckedModel, Hypothesis, Process, Reparam, Transform
from symgmm.language.scope import DataFacts, Scope, defined_already
from symgmm.language.statements import StatementCollector
from symgmm.language.syntax import Node
from symgmm.language.values import Value

_BLOCKS = ("transform", "reparam", "simulate")
# Enough bytes to be over the limit on characters, in any encoding and with any line ending.
_MOST_BYTES = 16 * limits.MODEL_CHARACTERS


def _read(path: Path, cited_at: Span | None) -> tuple[Source, str | None]:
    """The file's text, and a note if its encoding was a guess. `cited_at` is where another model names the file."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES)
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
    """A resolver for text given outside the file. It sees every name, and leaves the model as it is."""
    scope = model.scope
    return resolver_for(Scope(scope.facts, scope.names, dict(scope.spans)))


def hypothesis_from(model: CheckedModel, text: str) -> Hypothesis:
    """A hypothesis of the file by its name, or one written out."""
    if text in model.hypotheses:
        return model.hypotheses[text]
    if "=" not in text:
        advice = did_you_mean(text, model.hypotheses) or "name one of the file's, or write one such as `a = 0`"
        raise ModelError(f"no hypothesis `{text}`", advice=advice)
    equations = syntax.parse(syntax.source_of(text.strip(), "<hypothesis>"), "equations_text")
    return declarations.hypothesis(resolver_after(model), text, equations)


def expression_from(model: CheckedModel, text: str, role: str | None = None) -> Value:
    """The value of an expression given outside the file. With a `role` to name it, it may use only parameters."""
    node = _parsed_expression(text)
    resolver = resolver_after(model)
    return declarations.of_parameters(resolver, node, role) if role else resolver.value(node)


def factors_in(model: CheckedModel, text: str) -> list[Term]:
    """The terms whose levels are needed by the file, or by an expression given outside it."""
    node = _parsed_expression(text)
    resolver = resolver_after(model)
    resolver.value(node)
    return [*model.scope.factors, *resolver.scope.factors]


def _parsed_expression(text: str) -> Node:
    (node,) = syntax.parse(syntax.source_of(text.strip(), "<expression>"), "expression_text")
    return node


@own_settings()
def resolve(
    source: Source, statements: Sequence[Node], folder: Path, facts: DataFacts, claims: bool = True
) -> CheckedModel:
    """Check the statements and resolve their names. Paths in them are taken from `folder`.

    Without `claims`, blocks are skipped, so that two files may name each other as targets.
    """
    file = StatementCollector(Scope(facts))
    for node in statements:
        if node.kind not in _BLOCKS:
            file.add(node)
    model = CheckedModel(
        source=source,
        folder=folder,
        statements=statements,
        scope=file.scope,
        parameters=tuple(file.parameters),
        criterion=file.criterion.finish(),
        data=file.data,
        sample=file.sample,
        unit=file.unit,
        time=file.time,
        weights=file.weights,
        hypotheses=file.hypotheses,
        derived=file.derived,
        options=file.options,
        equivalences=tuple(file.equivalences),
        transforms={},
        reparams={},
        processes={},
        provisional=any(term not in (facts.levels or ()) for term in file.scope.factors),
        warnings=(*file.warnings, *file.scope.warnings),
        doubts=(),
    )
    if claims:
        model = _with_blocks(model)
    unused = [(name, span) for name, span in file.definitions.items() if name not in file.scope.used]
    return replace(model, doubts=tuple(f"{span.place}: `{name}` is defined but never used" for name, span in unused))


def _with_blocks(model: CheckedModel) -> CheckedModel:
    transforms: dict[str, Transform] = {}
    reparams: dict[str, Reparam] = {}
    processes: dict[str, Process] = {}
    # Each block looks through the whole model once more.
    size = model.scope.work // 10
    for node in model.statements:
        if node.kind in _BLOCKS:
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
    """The model that a transform's `to` names, without its own blocks."""
    if node is None:
        return None
    path = model.folder / node.parts[1].text[1:-1]
    source, _ = _read(path, node.span)
    source = Source(path.name, source.text)
    target = resolve(source, syntax.parse(source), path.parent, model.scope.facts, claims=False)
    model.scope.spend(target.scope.work + len(source.text) // 2, node.span)
    return target
