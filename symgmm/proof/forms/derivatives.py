"""Exact derivatives of terms. Nothing is cancelled, so a derivative shows where it does not exist."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from symgmm.algebra.terms import ONE, ZERO, Term, call, number, product, total, walk
from symgmm.proof.forms.limits import Stuck, tick
from symgmm.proof.forms.unfolding import log, sign, unfolded


def _of_base(base: Term, power: Term) -> Term:
    if power.op != "number":
        return power * base ** (power - 1)
    return ZERO if power is ZERO else power * base ** number(power.value - 1)


def _boxcox_in_x(x: Term, power: Term, order: Term) -> Term:
    return call("power_log", x, power - 1, order)


# The partial derivative in each argument, by operation.
_PARTIALS: dict[str, Sequence[Callable[..., Term]]] = {
    "neg": [lambda x: -ONE],
    "div": [lambda a, b: ONE / b, lambda a, b: -a / b**2],
    "pow": [_of_base, lambda base, power: base**power * log(base)],
    "exp": [lambda x: call("exp", x)],
    "log": [lambda x: ONE / x],
    "abs": [sign],
    "sign": [lambda x: ZERO],
    "sin": [lambda x: call("cos", x)],
    "cos": [lambda x: -call("sin", x)],
    "atan": [lambda x: ONE / (1 + x**2)],
    "normcdf": [lambda x: call("normpdf", x)],
    "lgamma": [lambda x: call("polygamma", x, 0)],
    "polygamma": [lambda x, n: call("polygamma", x, number(n.value + 1))],
    "boxcox_slope": [_boxcox_in_x, lambda x, power, n: call("boxcox_slope", x, power, number(n.value + 1))],
}


def jacobian(terms: Sequence[Term], variables: Sequence[Term]) -> list[list[Term]]:
    """A row for each term, and a column for each variable."""
    columns = [derivatives(terms, variable) for variable in variables]
    return [[column[row] for column in columns] for row in range(len(terms))]


def derivatives(terms: Sequence[Term], variable: Term) -> list[Term]:
    """The derivative of each term in one variable."""
    done = {variable: ONE}

    def visit(original: Term) -> Term:
        if original not in done:
            tick()
            term = unfolded(original)
            inner = [visit(arg) for arg in term.args] if term.has_param else []
            moving = [(k, slope) for k, slope in enumerate(inner) if slope is not ZERO]
            if not moving:
                done[original] = ONE if term is variable else ZERO
            elif term.op == "add":
                done[original] = total(inner)
            elif term.op == "if":
                done[original] = call("if", term.args[0], *inner[1:])
            elif term.op == "mul":
                done[original] = total(product([*term.args[:k], slope, *term.args[k + 1 :]]) for k, slope in moving)
            elif term.op in _PARTIALS:
                done[original] = total(_PARTIALS[term.op][k](*term.args) * slope for k, slope in moving)
            else:
                raise Stuck(f"`{term.op}` has no known derivative")
        return done[original]

    return [visit(term) for term in terms]


def has_jumps(term: Term) -> bool:
    """Whether the term may be discontinuous in a parameter, at points where it is defined."""
    return any(
        inner.has_param and inner.op in ("sign", "if") for part in walk([term]) for inner in walk([unfolded(part)])
    )


def kinks(terms: Sequence[Term]) -> list[Term]:
    """The subterms at whose zeros these terms may not be smooth in the parameters, such as b in abs(b)."""
    found: list[Term] = []
    for term in walk(terms):
        if term.has_param and (core := unfolded(term)) is not term:
            found += [inner.args[0] for inner in walk([core]) if inner.op in ("abs", "sign")]
        elif term.has_param and term.op in ("abs", "sign", "if"):
            # A comparison is 0 on whole regions, and its own kinks are found when it is visited.
            is_truth = term.op == "if" and term.args[0].op in ("<", "<=", ">", ">=", "and", "or", "not")
            if not is_truth:
                found.append(term.args[0])
    return [term for term in dict.fromkeys(found) if term.has_param]
