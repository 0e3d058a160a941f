"""Resolve the statements that say what is estimated."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import cycle

from symgmm.algebra.symbolic import differentiate
from symgmm.algebra.terms import ONE, Term, as_term, leaves, total
from symgmm.errors import ModelError, Span, counted, listing, suggestion
from symgmm.language.calls import arguments, resolver_for
from symgmm.language.custom_family import check_exponential_family
from symgmm.language.declarations import spread
from symgmm.language.distributions import DISTRIBUTIONS, Support
from symgmm.language.expressions import Resolver
from symgmm.language.families import FAMILIES, MEAN, RESPONSE, Family
from symgmm.language.model import (
    FamilyChoice,
    Kind,
    MomentCondition,
    MomentStatement,
    Range,
    Requirement,
    Response,
    WrittenCriterion,
)
from symgmm.language.syntax import Node
from symgmm.language.values import Definition

_LAW_COST = 20
_KINDS: dict[str, Kind] = {"moment": "moment", "loglik": "loglik", "law": "loglik", "minimize": "minimize"}


def family_of(choice: FamilyChoice) -> Family:
    if choice.custom is None:
        return FAMILIES[choice.name]
    a, c = choice.custom
    return Family(a + c * RESPONSE, c, 1 / differentiate(c, [MEAN])[0], proper=False)


@dataclass
class CriterionBuilder:
    """Collects a file's criterion statements, each by the method of its name."""

    resolver: Resolver
    warnings: list[str]
    first: tuple[Kind, Span] | None = None
    moments: list[MomentStatement] = field(default_factory=list)
    objectives: list[Term] = field(default_factory=list)
    information: list[tuple[Term, Term, Term]] | None = field(default_factory=list)
    responses: list[tuple[Response, Span]] = field(default_factory=list)
    variances: list[tuple[Term, Span]] = field(default_factory=list)
    chosen: tuple[FamilyChoice, Span] | None = None
    requirements: list[Requirement] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)

    STATEMENTS = ("moment", "loglik", "law", "minimize", "mean", "family", "custom", "variance")

    def add(self, node: Node) -> None:
        kind = _KINDS.get(node.kind, "mean")
        self.first = self.first or (kind, node.span)
        if kind != self.first[0]:
            keyword = node.parts[0]
            raise ModelError(
                f"`{keyword.text}` cannot join `{self.first[0]}`: a model has one kind of criterion, so keep one",
                keyword.span,
            )
        getattr(self, f"_{node.kind}")(node, *node.parts[1:])

    def finish(self) -> WrittenCriterion | None:
        if self.first is None:
            return None
        kind, span = self.first
        if kind == "mean":
            return self._finish_means(span)
        return WrittenCriterion(
            kind,
            span,
            _labelled_apart(self.moments),
            total(self.objectives) if self.objectives else None,
            tuple(self.information) if self.information else None,
            tuple(response for response, _ in self.responses),
            requirements=tuple(self.requirements),
            summands=tuple(self.objectives),
            ranges=tuple(self.ranges),
        )

    def _moment(self, node: Node, expression: Node) -> None:
        vector = self.resolver.vector(self._per_row(expression))
        conditions = tuple(
            MomentCondition(label, *(element.factors or (element.term, ONE)))
            for label, element in zip(vector.labels(), vector.elements, strict=True)
        )
        self.moments.append(MomentStatement(conditions, vector.instrumented, node.span))

    def _loglik(self, node: Node, expression: Node) -> None:
        self.objectives.append(self.resolver.scalar(self._per_row(expression), f"one row's `{node.parts[0].text}`"))
        if self.objectives[-1].has_param:
            self.information = None

    def _per_row(self, node: Node) -> Node:
        """A `sum` around a whole criterion, up to a number, means the sum over the rows, which is taken anyway."""
        parts = list(node.parts)
        if node.kind == "group" or (node.kind == "prefix" and parts[0].text == "-"):
            return replace(node, parts=(parts[0], self._per_row(parts[1]), *parts[2:]))
        if node.kind == "multiply":
            varying = [k for k in range(0, len(parts), 2) if not _is_numeral(parts[k])]
            if len(varying) == 1 and (not varying[0] or parts[varying[0] - 1].text == "*"):
                parts[varying[0]] = self._per_row(parts[varying[0]])
                return replace(node, parts=tuple(parts))
        if node.kind == "call" and node.parts[0].text == "sum" and len(inside := node.parts[2:-1]) == 1:
            built_in = not isinstance(self.resolver.lookup("sum"), Definition)
            if built_in and isinstance(self.resolver.value(inside[0]), Term):
                return inside[0]
        return node

    _minimize = _loglik

    def _law(self, node: Node, left: Node, named: Node) -> None:
        name = named.parts[0]
        if name.text not in DISTRIBUTIONS:
            link = {"probit": "normcdf", "logit": "logistic"}.get(name.text)
            advice = f"; write `bernoulli({link}(...))`" if link else suggestion(name.text, DISTRIBUTIONS)
            advice = advice or f"; the laws are {listing(list(DISTRIBUTIONS), 10)}"
            raise ModelError(f"no law `{name.text}`{advice}", name.span)
        law, observed = DISTRIBUTIONS[name.text], self.resolver.vector(left)
        parts = arguments(named, len(law.arguments), names=law.arguments)
        self.resolver.scope.spend(_LAW_COST * len(observed), node.span)
        given = [spread(self.resolver, part, observed, "an argument") for part in parts]
        for label, y, *values in zip(observed.labels(), observed.terms, *given, strict=True):
            self.objectives.append(law.log_density(y, *values))
            self.responses.append((Response(label, y, law.mean(*values)), left.span))
            self._require(law.support, f"`{label}` must be {{}} under `{name.text}`", left.span, y, *values)
            if law.support is not None:
                self._bound(law.support, label, values[-1] if law.support.bounded else law.mean(*values))
            if y.has_param:
                self.information = None
                message = f"`{label}` depends on parameters, so its log-Jacobian must stand in a `loglik` of its own"
                self.warnings.append(f"{left.span.place}: {message}")
            elif self.information is not None:
                self.information += [(as_term(c), f, g) for c, f, g in law.information(*values)]

    def _require(self, support: Support | None, message: str, span: Span, *values: Term) -> None:
        if support is not None and not (holds := support.holds(*values)).has_param:
            self.requirements.append(Requirement(holds, message.replace("{}", support.phrase), span))

    def _bound(self, support: Support, label: str, fitted: Term) -> None:
        if fitted.has_param:
            self.ranges.append(Range(label, fitted, support.bounded))

    def _mean(self, node: Node, left: Node, right: Node) -> None:
        observed = self.resolver.vector(left)
        if any(term.has_param or not term.has_data for term in observed.terms):
            raise ModelError(
                "the left side of `mean` must be data, with no parameter", left.span, advice="move those to the right"
            )
        like = observed if len(observed) > 1 else ONE
        means = spread(self.resolver, right, like, "the mean of one response")
        for label, y, mean in zip(observed.labels(), observed.terms, means, strict=False):
            self.responses.append((Response(label, y, mean), left.span))

    def _variance(self, node: Node, expression: Node) -> None:
        self.variances += [(term, node.span) for term in self.resolver.vector(expression).terms]

    def _family(self, node: Node, named: Node) -> None:
        name = named if named.kind == "name" else named.parts[0]
        if name.text == "custom":
            raise ModelError("write a custom family as `family custom(m): A, C`", name.span)
        if name.text not in FAMILIES:
            advice = suggestion(name.text, FAMILIES) or f"; the families are {listing(list(FAMILIES), 10)}"
            raise ModelError(f"no family `{name.text}`{advice}", name.span)
        shape = None
        if named.kind == "call":
            for part in arguments(named, int(FAMILIES[name.text].argument is not None)):
                shape = self.resolver.scalar(part, "a family's argument")
                if shape.has_param:
                    raise ModelError(
                        "a family's argument cannot hold a parameter", part.span, advice="use `variance` or `loglik`"
                    )
        self._choose(FamilyChoice(name.text, shape), node)

    def _custom(self, node: Node, named: Node, a: Node, c: Node) -> None:
        variables = named.parts[2:-1]
        if named.parts[0].text != "custom" or [part.kind for part in variables] != ["name"]:
            raise ModelError("write a custom family as `family custom(m): A, C`", named.span)
        inner = resolver_for(self.resolver.scope, {variables[0].text: MEAN})
        pair = inner.scalar(a, "A"), inner.scalar(c, "C")
        if leaves(pair, "param"):
            raise ModelError("a custom family cannot hold a parameter", node.span, advice="use `variance` or `loglik`")
        check_exponential_family(*pair, variables[0].text, node.span)
        self._choose(FamilyChoice("custom", None, pair), node)

    def _choose(self, choice: FamilyChoice, node: Node) -> None:
        if self.chosen is not None:
            raise ModelError("a model has one `family`", node.span, advice="remove this one or the other")
        self.chosen = choice, node.span

    def _finish_means(self, span: Span) -> WrittenCriterion:
        if not self.responses:
            raise ModelError(
                "`family` and `variance` go with a `mean` statement", span, advice="add one, such as `mean y = X'b`"
            )
        choice, chosen_at = self.chosen or (FamilyChoice(), span)
        family, count = family_of(choice), len(self.responses)
        estimated = bool(self.variances and family.shape_for)
        if family.argument and (choice.shape is None) != estimated:
            message = f"needs its {family.argument}: write {choice.name}({family.argument})"
            if estimated:
                message = f"takes no {family.argument} beside `variance`, which sets it; remove one of them"
            raise ModelError(f"family `{choice.name}` {message}", chosen_at)
        if len(self.variances) not in (0, 1, count):
            message = f"{counted(len(self.variances), 'variance')} for {counted(count, 'response')}; give one for each"
            raise ModelError(message, self.variances[-1][1])
        variances: list[Term | None] = [term for term, _ in self.variances]
        responses = []
        for (response, at), variance in zip(self.responses, cycle(variances or [None]), strict=False):
            responses.append(replace(response, variance=variance))
            message = f"`{response.label}` must be {{}} in family `{choice.name}`"
            self._require(family.support, message, at, response.observed, choice.shape or ONE)
            if family.support is not None:
                trials = choice.shape if family.support.bounded and choice.shape else ONE
                self._bound(family.support, response.label, response.mean / trials)
        return WrittenCriterion(
            "mean",
            span,
            responses=tuple(responses),
            family=choice,
            requirements=tuple(self.requirements),
            ranges=tuple(self.ranges),
        )


def _is_numeral(node: Node) -> bool:
    return node.kind == "number" or (node.kind == "prefix" and node.parts[1].kind == "number")


def _labelled_apart(statements: list[MomentStatement]) -> tuple[MomentStatement, ...]:
    """Where statements share a label, it is led by the statement's number: `2:govt`."""
    uses = Counter(condition.label for statement in statements for condition in statement.conditions)
    return tuple(
        replace(
            statement,
            conditions=tuple(
                c if uses[c.label] == 1 else replace(c, label=f"{k}:{c.label}") for c in statement.conditions
            ),
        )
        for k, statement in enumerate(statements, 1)
    )
