"""Resolve the statements that have a `{ }` block: `transform`, `reparam` and `simulate`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from symgmm.algebra.terms import Term, column, leaves, param, substitute, walk
from symgmm.errors import ModelError, Span, counted, did_you_mean, listing
from symgmm.language.calls import arguments, resolver_for, unknown_distribution
from symgmm.language.declarations import broadcast, declare, of_parameters
from symgmm.language.distributions import DISTRIBUTIONS
from symgmm.language.expressions import Resolver
from symgmm.language.model import CheckedModel, Parameter, Process, ProcessStep, Reparam, Transform
from symgmm.language.scope import Scope, defined_already
from symgmm.language.syntax import Node
from symgmm.language.values import Value, terms_of

# What a process may draw besides the named distributions, each with its number of arguments.
PATTERNS = {"uniform": 2, "rows": 0, "groups": 1, "within": 1}


def used_columns(model: CheckedModel) -> list[str]:
    """The names of the columns that the criterion, the sample, the order of the rows and the weights read."""
    terms = [*(model.criterion.terms if model.criterion else []), model.sample, model.unit, model.time, model.weights]
    return list(dict.fromkeys(leaf.value[0] for leaf in leaves(filter(None, terms), "column")))


def _subterms(model: CheckedModel, terms: Sequence[Term], span: Span) -> list[Term]:
    """All subterms, charged to the work budget, since one line of a block may name a very large expression."""
    found = list(walk(terms))
    model.scope.spend(len(found), span)
    return found


def _constants(scope: Scope, node: Node | None) -> tuple[Resolver, tuple[Parameter, ...]]:
    """Declare a block's constants. Returns a resolver that sees them, and the constants."""
    local: dict[str, Value] = {}
    constants: list[Parameter] = []
    for declared in node.parts if node else ():
        name = declared.parts[0]
        if name.text in local or name.text in scope.names:
            raise defined_already(name.text, name.span)
        local[name.text], declared_here = declare(resolver_for(scope), declared, "constant")
        constants += declared_here
    return resolver_for(scope, local), tuple(constants)


def _left_side(scope: Scope, node: Node, taken: Collection[Term], ops: Sequence[str], role: str) -> Value:
    """An entry's left side, which must name terms whose op is in `ops`, and none that is `taken` already."""
    value = resolver_for(scope).value(node)
    for term in terms_of(value):
        if term.op not in ops or (term.op == "column" and term.value[1]):
            advice = did_you_mean(node.text, scope.names) if term.op == "column" else "put its name alone"
            raise ModelError(f"the left side must be {role}", node.span, advice=advice)
        if term in taken:
            raise ModelError(f"`{node.span.text}` is set twice", node.span, advice="keep one line")
    return value


def transform(model: CheckedModel, node: Node, target: CheckedModel | None) -> Transform:
    """Resolve a `transform` block. `target` is the model that its `to` names, if any."""
    _, name, constants, _, *entries = node.parts
    resolver, declared = _constants(model.scope, constants)
    new = target or model
    known = dict.fromkeys(used_columns(new))
    mapped: dict[Term, Term | None] = {}
    for entry in entries:
        left, right = entry.parts
        left_side = _left_side(new.scope, left, mapped, ("param", "column"), "a parameter or a column")
        terms = terms_of(left_side)
        images: Sequence[Term | None] = [None] * len(terms)
        if right.kind != "unknown":
            images = broadcast(resolver, right, left_side, "the new value")
        for term, image in zip(terms, images, strict=True):
            if term.op == "param":
                if image is not None and image.has_data:
                    # This raises, and points at the column.
                    of_parameters(resolver, right, "a new parameter")
            elif term.value[0] not in known:
                advice = did_you_mean(term.value[0], [*known, *new.scope.names]) or "remove the line"
                raise ModelError(f"the model has no parameter or column `{term.value[0]}`", left.span, advice=advice)
            elif image is None or leaves(_subterms(model, [image], entry.span), "param"):
                raise ModelError("a new column must be written in columns and constants, with no `?`", right.span)
            mapped[term] = image
    parameters = {term.value: image for term, image in mapped.items() if term.op == "param"}
    given = {*parameters, *(parameter.name for parameter in model.parameters)}
    unset = [parameter.name for parameter in new.parameters if parameter.name not in given]
    if unset:
        raise ModelError(f"the target has {listing(unset)}, which this transform must set with `->`", name.span)
    columns = {term.value[0]: image for term, image in mapped.items() if term.op == "column" and image is not None}
    return Transform(name.text, declared, columns, parameters, target, name.span)


def reparam(model: CheckedModel, node: Node) -> Reparam:
    _, name, *entries = node.parts
    local: dict[str, Value] = {}
    resolver = replace(resolver_for(model.scope), local=local)
    new: list[Parameter] = []
    old: dict[Term, Term] = {}
    for entry in entries:
        if entry.kind == "param":
            for declared in entry.parts[1:]:
                if declared.parts[0].text in local:
                    raise defined_already(declared.parts[0].text, declared.parts[0].span)
                local[declared.parts[0].text], declared_here = declare(resolver, declared)
                new += declared_here
        else:
            left, right = entry.parts
            left_side = _left_side(model.scope, left, old, ("param",), "a parameter of the model")
            of_parameters(resolver, right, "an old parameter's new form")
            old.update(zip(terms_of(left_side), broadcast(resolver, right, left_side, "the new form"), strict=True))
    fresh = {parameter.term for parameter in new}
    for parameter in model.parameters:
        if parameter.term in fresh and parameter.term not in old:
            raise defined_already(parameter.name, name.span)
    for leaf in leaves(old.values(), "param"):
        if leaf in old and leaf not in fresh:
            raise ModelError(
                f"`{leaf.value}` is replaced here", name.span, advice="write the right sides in the new parameters"
            )
    if len(new) != len(old):
        finding = f"{counted(len(new), 'new parameter')} cannot replace {counted(len(old), 'old one')}"
        raise ModelError(finding, name.span, advice="give as many")
    return Reparam(name.text, tuple(new), {term.value: image for term, image in old.items()}, name.span)


def process(model: CheckedModel, node: Node) -> Process:
    """Resolve a `simulate` block, which must set every parameter and every column that the model uses."""
    _, name, constants, *entries = node.parts
    resolver, declared = _constants(model.scope, constants)
    for constant in declared:
        if constant.start is None:
            raise ModelError(
                f"`{constant.name}` has no value", constant.span, advice=f"give it one, as in {constant.name} = 1"
            )
    truth: dict[Term, Term] = {}
    steps: dict[Term, ProcessStep] = {}
    taken: set[Term] = set()
    for entry in entries:
        left, right, *per = entry.parts
        if entry.kind == "draw":
            left_side = _left_side(model.scope, left, taken, ("column",), "a column")
            distribution, parts = _drawn_from(right)
        else:
            left_side = _left_side(model.scope, left, taken, ("param", "column"), "a parameter or a column")
            distribution, parts = None, (right,)
        given = [broadcast(resolver, part, left_side, "the value") for part in parts]
        group = per[0].text if per and per[0] else None
        for term, *values in zip(terms_of(left_side), *given, strict=True):
            values = substitute(values, {p: truth[p] for p in _subterms(model, values, entry.span) if p in truth})
            taken.add(term)
            needed = [*values, column(group)] if group else values
            _check_known(needed, term, steps, entry.span, recursive=distribution is None)
            if term.op == "param":
                truth[term] = values[0]
            else:
                steps[term] = ProcessStep(term.value[0], tuple(values), entry.span, distribution, group)
    missing = [p.name for p in model.parameters if param(p.name) not in truth]
    missing += [used for used in used_columns(model) if column(used) not in steps]
    if missing:
        raise ModelError(f"this process does not set {listing(missing)}", name.span, advice="add a line for each")
    values_by_name = {term.value: value for term, value in truth.items()}
    return Process(name.text, declared, values_by_name, tuple(steps.values()), name.span)


def _drawn_from(node: Node) -> tuple[str, tuple[Node, ...]]:
    """The name of the distribution or pattern after `~`, and its arguments."""
    name = node.parts[0]
    if name.text in PATTERNS:
        return name.text, arguments(node, PATTERNS[name.text])
    if name.text in DISTRIBUTIONS:
        return name.text, arguments(node, len(DISTRIBUTIONS[name.text].arguments))
    raise unknown_distribution(name, [*DISTRIBUTIONS, *PATTERNS])


def _check_known(values: list[Term], own: Term, earlier: Collection[Term], span: Span, recursive: bool) -> None:
    """The line that sets `own` may use only the `earlier` columns and, if it is `recursive`, lags of `own`."""
    for leaf in leaves(values, "param") + leaves(values, "column"):
        name, lag = leaf.value if leaf.op == "column" else (leaf.value, 0)
        past = recursive and lag > 0 and column(name) is own
        if own.op == "param" and leaf.op == "column":
            raise ModelError(f"a true value is written in numbers and constants, and `{name}` is neither", span)
        if leaf.op == "param" or not (past or column(name) in earlier):
            raise ModelError(f"`{name}` has no value yet", span, advice="set it on an earlier line")
