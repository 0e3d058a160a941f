"""Resolve a call: a `let` function, a mathematical function, or one that acts on whole vectors or on rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import differentiate
from symgmm.algebra.terms import Term, call, lagged, leaves, total, walk
from symgmm.errors import ModelError, Span, counted, did_you_mean, listing
from symgmm.language import limits
from symgmm.language.expressions import Resolver
from symgmm.language.scope import Scope
from symgmm.language.syntax import Node
from symgmm.language.values import PROVISIONAL_LEVELS, Definition, Element, Value, Vector, clipped, terms_of, text_of

# What the work budget is charged for differentiating a node, for lagging one, and for calling a `let` function.
_SYMPY_COST = 10
_LAG_COST = 3
_CALL_COST = 5
# `min` and `max` nest one level for each argument.
_MOST_ARGUMENTS = 100
# The names that Stata and R give to our functions.
_OTHER_SPELLINGS = {"ln": "log", "pnorm": "normcdf", "dnorm": "normpdf", "ifelse": "if", "cond": "if", "i": "factor"}
_OTHER_SPELLINGS |= {"normal": "normcdf", "plogis": "logistic", "invlogit": "logistic", "l": "lag", "d": "diff"}


def resolver_for(scope: Scope, local: Mapping[str, Value] | None = None) -> Resolver:
    return Resolver(scope, resolve_call, local or {})


def arguments(node: Node, least: int, most: int | None = None, names: Sequence[str] = ()) -> tuple[Node, ...]:
    """A call's arguments, which must number `least`, or up to `most`. The error shows their `names`."""
    found = node.parts[2:-1]
    if not least <= len(found) <= (most or least):
        wanted = counted(least, "argument") if most is None else f"{least} to {most} arguments"
        usage = f"write {node.parts[0].text}({', '.join(names)})" if names else ""
        raise ModelError(f"`{node.parts[0].text}` takes {wanted}, not {len(found)}", node.span, advice=usage)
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
        raise _unknown_function(resolver, name, node.parts[0].span)
    return _apply(resolver, node, arguments(node, arity), partial(call, name))


def _unknown_function(resolver: Resolver, name: str, span: Span) -> ModelError:
    finding = f"no function `{name}`"
    defined = resolver.scope.names
    if resolver.lookup(name) is not None:
        return ModelError(finding, span, advice=f"to multiply, write {name} * (...)")
    if name in defined:
        advice = "a function may call only those defined above it, and not itself"
        return ModelError(f"{finding} yet", span, advice=advice)
    known = [*_STRUCTURAL, *(key for key, entry in FUNCTIONS.items() if entry.arity)]
    known += [key for key, (_, value) in defined.items() if isinstance(value, Definition)]
    advice = did_you_mean(_OTHER_SPELLINGS.get(name.lower(), name), known) or f"define it above: let {name}(x) = ..."
    return ModelError(finding, span, advice=advice)


def unknown_distribution(name: Node, known: Sequence[str], advice: str = "") -> ModelError:
    advice = advice or did_you_mean(name.text, known) or f"the distributions are {listing(known, len(known))}"
    return ModelError(f"no distribution `{name.text}`", name.span, advice=advice)


def check_symbolic_size(terms: Iterable[Term], span: Span | None) -> int:
    """Refuse terms that are too large or too deep for sympy, which writes shared subterms out in full.

    Returns the rough size of their derivatives.
    """
    sizes: dict[Term, tuple[int, int]] = {}

    def measure(term: Term) -> tuple[int, int]:
        if term not in sizes:
            below = [measure(arg) for arg in term.args] if term.has_param else []
            size = 1 + sum(size for size, _ in below)
            depth = max((depth for _, depth in below), default=0)
            if term.op == "mul":
                # The second derivative of a product of k factors has about k³ of them.
                size += sum(arg.has_param for arg in term.args) ** 3 // 8
            # Sympy flattens sums.
            if term.op not in ("add", "neg"):
                depth += 1
            sizes[term] = size, depth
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
    """Apply `build` to the arguments `parts`, element by element. `tail` spells any other arguments, for labels."""
    operands = [(part, resolver.value(part)) for part in parts]
    tail = tail.replace("{", "{{").replace("}", "}}")
    pattern = f"{node.parts[0].text}({','.join(['{}'] * len(operands))}{tail})"
    return resolver.elementwise(node, operands, build, pattern)


def _extreme(resolver: Resolver, node: Node) -> Value:
    """`min` or `max`, of several values or of one vector's elements."""

    def build(*terms: Term) -> Term:
        return reduce(partial(call, node.parts[0].text), terms)

    parts = arguments(node, 1, _MOST_ARGUMENTS)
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
            advice="remove it. Weights are scaled, and criteria summed over the rows, without it",
        )
    return resolver.checked(total(terms_of(vector)), node)


def _kron(resolver: Resolver, node: Node) -> Value:
    left, right = map(resolver.vector, arguments(node, 2))
    resolver.count(len(left) * len(right), node)
    left_has_param, right_has_param = (any(term.has_param for term in side.terms) for side in (left, right))
    elements = []
    for a in left.elements:
        for b in right.elements:
            # Where only one side has parameters, it holds the residuals and the other the instruments.
            factors = None
            if left_has_param != right_has_param:
                factors = (a.term, b.term) if left_has_param else (b.term, a.term)
            term = resolver.checked(a.term * b.term, node)
            label, spelled = clipped(f"{a.label}*{b.label}"), clipped(f"{a.spelled}*{b.spelled}")
            elements.append(Element(term, label, spelled, factors))
    return Vector(tuple(elements), left.provisional or right.provisional)


def _dummies(skipped: int, resolver: Resolver, node: Node) -> Value:
    """`factor` or `levels`: a dummy for each level but the first `skipped`."""
    (part,) = arguments(node, 1)
    term = resolver.scalar(part, "a factor")
    if term.has_param or not term.has_data:
        raise ModelError(f"`{node.parts[0].text}` takes a column, or an expression of columns alone", part.span)
    if leaves([term], "dummy"):
        raise ModelError(
            "a factor cannot be made of another's dummies", part.span, advice="compare the column, as in g == 2"
        )
    resolver.scope.factors[term] = None
    known = resolver.scope.facts.levels or {}
    provisional = term not in known
    levels = known.get(term, PROVISIONAL_LEVELS)
    resolver.count(len(levels), node)
    labels = {level: f"{text_of(part)}={level}" for level in levels[skipped:]}
    elements = (
        Element(Term("dummy", (term,), level), label, label, level_of=text_of(part)) for level, label in labels.items()
    )
    return Vector(tuple(elements), provisional)


def _shift(direction: int, differenced: bool, resolver: Resolver, node: Node) -> Value:
    """`lag` (direction 1), `lead` (direction -1), or `diff`: the value less its lag."""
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
    term = resolver.scalar(part, "an expression differentiated in a vector")
    variables = set(wanted.terms)
    # Sympy goes through each addend once for every variable in it.
    for addend in term.args if term.op == "add" else [term]:
        inside = list(walk([addend], lambda inner: inner.has_param))
        resolver.scope.spend(len(inside) * len(variables.intersection(inside)), node.span)
    slopes = differentiate(term, wanted.terms)
    pairs = zip(wanted.elements, slopes, strict=True)
    elements = (element._replace(term=resolver.checked(slope, node)) for element, slope in pairs)
    return Vector(tuple(elements), wanted.provisional)


# The built-in functions that need more than one value at a time: a whole vector, other rows, or the expression itself.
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
