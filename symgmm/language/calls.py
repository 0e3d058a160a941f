"""Resolve a call: a `let` function, a mathematical function, or one that acts on whole vectors or on rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import differentiate
from symgmm.algebra.terms import Term, call, lagged, leaves, total, walk
from symgmm.errors import ModelError, Span, counted, suggestion
from symgmm.language import limits
from symgmm.language.expressions import Resolver, Scope
from symgmm.language.syntax import Node
from symgmm.language.values import PROVISIONAL_LEVELS, Definition, Element, Value, Vector, clipped, terms_of, text_of

# What differentiating a node, lagging one and calling a `let` function take, in the operations of the budget.
_SYMPY_COST, _LAG_COST, _CALL_COST = 10, 3, 5
_OTHER_SPELLINGS = {"ln": "log", "pnorm": "normcdf", "dnorm": "normpdf", "ifelse": "if", "cond": "if", "i": "factor"}
_OTHER_SPELLINGS |= {"normal": "normcdf", "plogis": "logistic", "invlogit": "logistic", "l": "lag", "d": "diff"}


def resolver_for(scope: Scope, local: Mapping[str, Value] | None = None) -> Resolver:
    return Resolver(scope, resolve_call, local or {})


def arguments(node: Node, least: int, most: int | None = None, names: Sequence[str] = ()) -> tuple[Node, ...]:
    """A call's arguments, which must number from `least` to `most`."""
    found = node.parts[2:-1]
    if not least <= len(found) <= (most or least):
        wanted = counted(least, "argument") if most is None else f"{least} to {most} arguments"
        usage = f": write {node.parts[0].text}({', '.join(names)})" if names else ""
        raise ModelError(f"`{node.parts[0].text}` takes {wanted}, not {len(found)}{usage}", node.span)
    return found


def resolve_call(resolver: Resolver, node: Node) -> Value:
    name = node.parts[0].text
    definition = resolver.lookup(name)
    if isinstance(definition, Definition):
        parts = arguments(node, len(definition.arguments), names=definition.arguments)
        given = [resolver.value(part, text_allowed=True) for part in parts]
        resolver.scope.spend(_CALL_COST, node.span)
        local = dict(zip(definition.arguments, given, strict=True))
        return Resolver(resolver.scope, resolve_call, local, definition.visible, resolver.depth).value(definition.body)
    if name in _STRUCTURAL:
        return _STRUCTURAL[name](resolver, node)
    arity = FUNCTIONS[name].arity if name in FUNCTIONS else None
    if arity is None:
        raise ModelError(f"no function `{name}`{_instead(resolver, name)}", node.parts[0].span)
    return _apply(resolver, node, arguments(node, arity), partial(call, name))


def _instead(resolver: Resolver, name: str) -> str:
    defined = resolver.scope.names
    if resolver.lookup(name) is not None:
        return f"; to multiply, write {name} * (...)"
    if name in defined:
        return " yet; a function may call only those defined above it, and not itself"
    known = [*_STRUCTURAL, *(key for key, entry in FUNCTIONS.items() if entry.arity)]
    known += [key for key, (_, value) in defined.items() if isinstance(value, Definition)]
    return suggestion(_OTHER_SPELLINGS.get(name.lower(), name), known) or f"; define it above: let {name}(x) = ..."


def check_symbolic_size(terms: Iterable[Term], span: Span | None) -> int:
    """Sympy treats an expression as a tree, so refuse one that is huge or deep when written out.

    It returns the size of their derivatives, roughly.
    """
    sizes: dict[Term, tuple[int, int]] = {}

    def measure(term: Term) -> tuple[int, int]:
        if term not in sizes:
            below = [measure(arg) for arg in term.args] if term.has_param else []
            # Sympy flattens sums, and the second derivative of a product of k factors has about k³ of them.
            own = 1 + (sum(arg.has_param for arg in term.args) ** 3 // 8 if term.op == "mul" else 0)
            depth = (term.op not in ("add", "neg")) + max((depth for _, depth in below), default=0)
            sizes[term] = own + sum(size for size, _ in below), depth
        return sizes[term]

    measured = list(map(measure, terms))
    for size, depth in measured:
        if size > limits.SYMBOLIC_SIZE or depth > limits.SYMBOLIC_DEPTH:
            raise ModelError(
                f"the part that is nonlinear in the parameters is too large to differentiate: the limits are "
                f"{limits.SYMBOLIC_SIZE:,} operations, nested {limits.SYMBOLIC_DEPTH} deep",
                span,
                advice="simplify it",
            )
    return sum(size * depth for size, depth in measured)


def _apply(resolver: Resolver, node: Node, parts: Iterable[Node], build: Callable[..., Term], tail: str = "") -> Value:
    operands = [(part, resolver.value(part)) for part in parts]
    tail = tail.replace("{", "{{").replace("}", "}}")
    pattern = f"{node.parts[0].text}({','.join(['{}'] * len(operands))}{tail})"
    return resolver.elementwise(node, operands, build, pattern)


def _extreme(resolver: Resolver, node: Node) -> Value:
    def build(*terms: Term) -> Term:
        return reduce(partial(call, node.parts[0].text), terms)

    parts = arguments(node, 1, 100)
    if len(parts) > 1:
        return _apply(resolver, node, parts, build)
    vector = resolver.value(parts[0])
    if not isinstance(vector, Vector) or not vector.terms:
        raise ModelError(
            f"`{node.parts[0].text}` works within a row", node.span, advice="give it a vector or several values"
        )
    return resolver.checked(build(*vector.terms), node)


def _sum(resolver: Resolver, node: Node) -> Value:
    vector = resolver.value(arguments(node, 1, names=["vector"])[0])
    if isinstance(vector, Term) and vector.has_data:
        raise ModelError(
            "`sum` adds the elements of a vector within a row, and cannot add up a column",
            node.span,
            advice=("remove it. Weights are scaled, and criteria summed over the rows, without it"),
        )
    return resolver.checked(total(terms_of(vector)), node)


def _kron(resolver: Resolver, node: Node) -> Value:
    left, right = map(resolver.vector, arguments(node, 2))
    resolver.count(len(left) * len(right), node)
    left_known, right_known = (not any(term.has_param for term in side.terms) for side in (left, right))
    elements = []
    for a in left.elements:
        for b in right.elements:
            factors = None if left_known == right_known else (a.term, b.term) if right_known else (b.term, a.term)
            term = resolver.checked(a.term * b.term, node)
            label, spelled = clipped(f"{a.label}*{b.label}"), clipped(f"{a.spelled}*{b.spelled}")
            elements.append(Element(term, label, spelled, factors))
    return Vector(tuple(elements), left.provisional or right.provisional)


def _dummies(skipped: int, resolver: Resolver, node: Node) -> Value:
    (part,) = arguments(node, 1)
    term, known = resolver.scalar(part, "a factor"), resolver.scope.facts.levels
    if term.has_param or not term.has_data:
        raise ModelError(f"`{node.parts[0].text}` takes a column, or an expression of columns alone", part.span)
    if leaves([term], "dummy"):
        raise ModelError(
            "a factor cannot be made of another's dummies", part.span, advice="compare the column, as in g == 2"
        )
    resolver.scope.factors[term] = None
    provisional = known is None or term not in known
    levels = PROVISIONAL_LEVELS if known is None or provisional else known[term]
    resolver.count(len(levels), node)
    labels = {level: f"{text_of(part)}={level}" for level in levels[skipped:]}
    elements = (
        Element(Term("dummy", (term,), level), label, label, level_of=text_of(part)) for level, label in labels.items()
    )
    return Vector(tuple(elements), provisional)


def _shift(direction: int, differenced: bool, resolver: Resolver, node: Node) -> Value:
    part, *rest = arguments(node, 1, 2)
    periods = 1
    if rest:
        count = resolver.scalar(rest[0], "a lag")
        if count.op != "number" or count.value.denominator != 1 or abs(count.value) > limits.LAG:
            raise ModelError(f"the number of periods must be a whole number up to {limits.LAG:,}", rest[0].span)
        periods = int(count.value)

    def build(term: Term) -> Term:
        resolver.scope.spend(_LAG_COST * sum(1 for _ in walk([term])), node.span)
        earlier = lagged(term, direction * periods)
        return term - earlier if differenced else earlier

    return _apply(resolver, node, [part], build, f",{periods}" if rest else "")


def _derivative(resolver: Resolver, node: Node) -> Value:
    part, variable = arguments(node, 2, names=["expression", "parameter"])
    value, wanted = resolver.value(part), resolver.value(variable)
    if any(term.op != "param" for term in terms_of(wanted)):
        raise ModelError("`derivative` is taken in a parameter, or in a vector of them", variable.span)
    size = check_symbolic_size(terms_of(value), node.span)
    resolver.scope.spend(_SYMPY_COST * (size + len(terms_of(value)) * len(terms_of(wanted))), node.span)
    if isinstance(wanted, Term):
        return _apply(resolver, node, [part], lambda term: differentiate(term, [wanted])[0], f",{wanted.value}")
    term, variables = resolver.scalar(part, "an expression differentiated in a vector"), set(wanted.terms)
    # Sympy goes through each addend once for every variable in it.
    for addend in term.args if term.op == "add" else [term]:
        inside = list(walk([addend], lambda inner: inner.has_param))
        resolver.scope.spend(len(inside) * len(variables.intersection(inside)), node.span)
    slopes = differentiate(term, wanted.terms)
    pairs = zip(wanted.elements, slopes, strict=True)
    elements = (element._replace(term=resolver.checked(slope, node)) for element, slope in pairs)
    return Vector(tuple(elements), wanted.provisional)


_STRUCTURAL: dict[str, Callable[[Resolver, Node], Value]] = {
    "min": _extreme,
    "max": _extreme,
    "sum": _sum,
    "kron": _kron,
    "factor": partial(_dummies, 1),
    "levels": partial(_dummies, 0),
    "lag": partial(_shift, 1, False),
    "lead": partial(_shift, -1, False),
    "diff": partial(_shift, 1, True),
    "derivative": _derivative,
}
