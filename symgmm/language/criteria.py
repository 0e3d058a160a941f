"""Resolve the statements that say what is estimated."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import cycle

from symgmm.algebra.symbolic import differentiate
from symgmm.algebra.terms import ONE, Term, as_term, leaves, total
from symgmm.errors import ModelError, Span, counted, did_you_mean, listing
from symgmm.language.calls import arguments, resolver_for, unknown_distribution
from symgmm.language.custom_family import check_exponential_family
from symgmm.language.declarations import broadcast
from symgmm.language.distributions import DISTRIBUTIONS, Support
from symgmm.language.expressions import Resolver
from symgmm.language.families import FAMILIES, MEAN, RESPONSE, Family
from symgmm.language.model import (
    FamilyChoice,
    MomentCondition,
    MomentStatement,
    Range,
    Requirement,
    Response,
    WrittenCriterion,
)
from symgmm.language.syntax import Node
from symgmm.language.values import Definition
from symgmm.options.methods import CriterionKind

# Operations of the work budget for one response's log-density and information.
_DISTRIBUTION_COST = 20
_KINDS: dict[str, CriterionKind] = {
    "moment": "moment",
    "loglik": "loglik",
    "distribution": "loglik",
    "minimize": "minimize",
}
# Models that users name as if they were distributions, with the link that each stands for.
_BINARY_LINKS = {"probit": "normcdf", "logit": "logistic"}


def family_of(choice: FamilyChoice) -> Family:
    """The family of the table that was chosen, or the one built from a custom A and C."""
    if choice.custom is None:
        return FAMILIES[choice.name]
    a, c = choice.custom
    return Family(a + c * RESPONSE, c, 1 / differentiate(c, [MEAN])[0], proper=False)


@dataclass
class CriterionBuilder:
    """Collects a file's criterion statements. A node of the grammar's rule `x` goes to the method `_x`.

    `first` is the kind and place of the first statement, and `chosen` the family with its place. `information` becomes
    None once a term has no known expected information.
    """

    resolver: Resolver
    warnings: list[str]
    first: tuple[CriterionKind, Span] | None = None
    moments: list[MomentStatement] = field(default_factory=list)
    objectives: list[Term] = field(default_factory=list)
    information: list[tuple[Term, Term, Term]] | None = field(default_factory=list)
    responses: list[tuple[Response, Span]] = field(default_factory=list)
    variances: list[tuple[Term, Span]] = field(default_factory=list)
    chosen: tuple[FamilyChoice, Span] | None = None
    requirements: list[Requirement] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)

    STATEMENTS = ("moment", "loglik", "distribution", "minimize", "mean", "family", "custom", "variance")

    def add(self, node: Node) -> None:
        kind = _KINDS.get(node.kind, "mean")
        self.first = self.first or (kind, node.span)
        if kind != self.first[0]:
            keyword = node.parts[0]
            raise ModelError(
                f"`{keyword.text}` cannot join `{self.first[0]}`: a model has one kind of criterion",
                keyword.span,
                advice="keep one",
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

    _minimize = _loglik

    def _per_row(self, node: Node) -> Node:
        """The node without a `sum` around the whole, up to a numeric factor: rows are summed over anyway."""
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

    def _distribution(self, node: Node, left: Node, named: Node) -> None:
        name = named.parts[0]
        if name.text not in DISTRIBUTIONS:
            link = _BINARY_LINKS.get(name.text)
            raise unknown_distribution(name, list(DISTRIBUTIONS), f"write `bernoulli({link}(...))`" if link else "")
        distribution = DISTRIBUTIONS[name.text]
        observed = self.resolver.vector(left)
        parts = arguments(named, len(distribution.arguments), names=distribution.arguments)
        self.resolver.scope.spend(_DISTRIBUTION_COST * len(observed), node.span)
        given = [broadcast(self.resolver, part, observed, "an argument") for part in parts]
        for label, y, *values in zip(observed.labels(), observed.terms, *given, strict=True):
            mean = distribution.mean(*values)
            self.objectives.append(distribution.log_density(y, *values))
            self.responses.append((Response(label, y, mean), left.span))
            if (support := distribution.support) is not None:
                message = f"`{label}` must be {support.phrase} under `{name.text}`"
                self._require(support.holds(y, *values), message, left.span)
                self._bound(support, label, values[-1] if support.bounded else mean)
            if y.has_param:
                self.information = None
                message = f"`{label}` depends on parameters, so its log-Jacobian must stand in a `loglik` of its own"
                self.warnings.append(f"{left.span.place}: {message}")
            elif self.information is not None:
                self.information += [(as_term(c), f, g) for c, f, g in distribution.information(*values)]

    def _require(self, holds: Term, message: str, span: Span) -> None:
        """Record a condition on each row, if the data alone decide it."""
        if not holds.has_param:
            self.requirements.append(Requirement(holds, message, span))

    def _bound(self, support: Support, label: str, fitted: Term) -> None:
        """Record that a fitted probability or mean must lie in the range of its support."""
        if fitted.has_param:
            self.ranges.append(Range(label, fitted, support.bounded))

    def _mean(self, node: Node, left: Node, right: Node) -> None:
        observed = self.resolver.vector(left)
        if any(term.has_param or not term.has_data for term in observed.terms):
            raise ModelError(
                "the left side of `mean` must be data, with no parameter", left.span, advice="move those to the right"
            )
        like = observed if len(observed) > 1 else ONE
        means = broadcast(self.resolver, right, like, "the mean of one response")
        for label, y, mean in zip(observed.labels(), observed.terms, means, strict=False):
            self.responses.append((Response(label, y, mean), left.span))

    def _variance(self, node: Node, expression: Node) -> None:
        self.variances += [(term, node.span) for term in self.resolver.vector(expression).terms]

    def _family(self, node: Node, named: Node) -> None:
        name = named if named.kind == "name" else named.parts[0]
        if name.text == "custom":
            raise _malformed_custom_family(name.span)
        if name.text not in FAMILIES:
            advice = did_you_mean(name.text, FAMILIES) or f"the families are {listing(list(FAMILIES), len(FAMILIES))}"
            raise ModelError(f"no family `{name.text}`", name.span, advice=advice)
        shape = None
        if named.kind == "call":
            for part in arguments(named, 1 if FAMILIES[name.text].argument else 0):
                shape = self.resolver.scalar(part, "a family's argument")
                if shape.has_param:
                    raise ModelError(
                        "a family's argument cannot hold a parameter", part.span, advice="use `variance` or `loglik`"
                    )
        self._choose(FamilyChoice(name.text, shape), node)

    def _custom(self, node: Node, named: Node, a: Node, c: Node) -> None:
        variables = named.parts[2:-1]
        if named.parts[0].text != "custom" or [part.kind for part in variables] != ["name"]:
            raise _malformed_custom_family(named.span)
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
        family = family_of(choice)
        count = len(self.responses)
        shape_from_variance = bool(self.variances and family.shape_for)
        if family.argument and choice.shape is None and not shape_from_variance:
            finding = f"family `{choice.name}` needs its {family.argument}"
            raise ModelError(finding, chosen_at, advice=f"write {choice.name}({family.argument})")
        if choice.shape is not None and shape_from_variance:
            finding = f"family `{choice.name}` takes no {family.argument} beside `variance`, which sets it"
            raise ModelError(finding, chosen_at, advice="remove one of them")
        if len(self.variances) not in (0, 1, count):
            finding = f"{counted(len(self.variances), 'variance')} for {counted(count, 'response')}"
            raise ModelError(finding, self.variances[-1][1], advice="give one for each")
        variances: list[Term | None] = [term for term, _ in self.variances]
        responses = []
        for (response, at), variance in zip(self.responses, cycle(variances or [None]), strict=False):
            responses.append(replace(response, variance=variance))
            if family.support is not None:
                message = f"`{response.label}` must be {family.support.phrase} in family `{choice.name}`"
                self._require(family.support.holds(response.observed, choice.shape or ONE), message, at)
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


def _malformed_custom_family(span: Span) -> ModelError:
    return ModelError("this custom family is not in the right form", span, advice="write `family custom(m): A, C`")


def _is_numeral(node: Node) -> bool:
    return node.kind == "number" or (node.kind == "prefix" and node.parts[1].kind == "number")


def _labelled_apart(statements: list[MomentStatement]) -> tuple[MomentStatement, ...]:
    """The statements, with each label that several share prefixed by its statement's number: `2:govt`."""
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


def first_family(written: WrittenCriterion) -> WrittenCriterion:
    """The criterion of the first fit: a negative binomial whose size is still to be estimated starts as a Poisson."""
    unknown = family_of(written.family).shape_for and written.family.shape is None
    return replace(written, family=FamilyChoice("poisson")) if unknown else written
