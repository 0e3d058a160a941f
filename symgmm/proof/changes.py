"""A transform or a reparam as a pair of models and a map between them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from symgmm.algebra.terms import Term, lagged, leaves, param, substitute, total, walk
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Hypothesis, Parameter, Reparam, Transform
from symgmm.language.resolve import hypothesis_from, with_facts
from symgmm.language.values import PROVISIONAL_LEVELS
from symgmm.proof.clock import Stuck
from symgmm.proof.conditions import POSITIVE, Condition
from symgmm.proof.equivalence import domain_of
from symgmm.proof.forms import form_of
from symgmm.proof.normal import Algebra
from symgmm.proof.solving import linear_parts


@dataclass(frozen=True)
class Change:
    """`images` writes each parameter of `target` in those of `source`, or is None where the map is to be found.

    A reparam writes the old parameters in the new, so it runs `backwards`: its source is the new model.
    """

    source: CheckedModel
    target: CheckedModel
    images: Mapping[Term, Term | None]
    constants: Sequence[Parameter] = ()
    columns: Mapping[str, Term] = field(default_factory=dict)
    backwards: bool = False

    @property
    def admissible(self) -> list[Condition]:
        return domain_of(self.constants, "constant")

    @property
    def domain(self) -> list[Condition]:
        return [*domain_of(self.source.parameters), *self.admissible]

    @property
    def known(self) -> dict[Term, Term]:
        return {leaf: image for leaf, image in self.images.items() if image is not None}

    def copy_of(self, leaf: Term, mark: str = "_new") -> Term:
        """A second variable for a parameter, under a name that neither model uses."""
        taken = {parameter.name for model in (self.source, self.target) for parameter in model.parameters}
        stem, bracket, label = leaf.value.partition("[")
        name = stem + mark + bracket + label
        return self.copy_of(param(name), mark) if name in taken else param(name)

    def opened(self) -> tuple[Change, dict[Term, Term]]:
        """With a new variable for each `?`, and those variables."""
        stars = {leaf: self.copy_of(leaf) for leaf, image in self.images.items() if image is None}
        return replace(self, images=self.known | stars), stars

    def new_columns(self, terms: Sequence[Term]) -> dict[Term, Term]:
        used = (leaf for leaf in leaves(terms, "column") if leaf.value[0] in self.columns)
        return {leaf: lagged(self.columns[leaf.value[0]], leaf.value[1]) for leaf in used}

    def pulled(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the target, at the new parameters and on the new data, written in the old."""
        columns = self.new_columns(terms)
        kept = {dummy: dummy for dummy in leaves(terms, "dummy") if self._keeps_order(dummy, columns)}
        return self.levelled(substitute(terms, self.known | columns | kept))

    def levelled(self, terms: Sequence[Term]) -> list[Term]:
        """With the dummy of each factor's first level written as 1 less the others."""
        levels, first = self.source.scope.facts.levels or {}, {}
        for dummy in leaves(terms, "dummy"):
            if (known := levels.get(dummy.args[0])) and dummy.value == known[0]:
                first[dummy] = 1 - total(Term("dummy", dummy.args, level) for level in known[1:])
        return substitute(terms, first)

    def _keeps_order(self, dummy: Term, columns: Mapping[Term, Term]) -> bool:
        """Levels that go by rank alone survive an increasing linear map of their column."""
        column = dummy.args[0]
        levels = (self.source.scope.facts.levels or {}).get(column, ())
        if column not in columns or tuple(levels) != PROVISIONAL_LEVELS:
            return False
        algebra = Algebra(self.admissible)
        image = algebra.form(columns[column])
        if not (parts := linear_parts(image, column)):
            return False
        slope, shift = (form_of(part.above, image.below) for part in parts)
        linear = not (slope.has("column") or shift.has("column"))
        return linear and algebra.signs.of(slope) == POSITIVE

    def restated(self, hypothesis: Hypothesis) -> Hypothesis:
        """The target's hypothesis of that name, or else the same text read in the target."""
        if hypothesis.name in self.target.hypotheses:
            return self.target.hypotheses[hypothesis.name]
        try:
            return hypothesis_from(self.target, hypothesis.span.text)
        except ModelError:
            missing = [leaf.value for leaf in leaves(hypothesis.restrictions, "param") if leaf not in self.images]
        if missing:
            raise Stuck(f"the target has no parameter `{missing[0]}` and no hypothesis `{hypothesis.name}`")
        return hypothesis


def change_of(model: CheckedModel, block: Transform | Reparam) -> Change:
    if isinstance(block, Reparam):
        old = {p.term: block.old.get(p.name, p.term) for p in model.parameters}
        return Change(model.reparameterised(block), model, old, backwards=True)
    target = block.target or model
    images = {p.term: block.parameters.get(p.name, p.term) for p in target.parameters}
    return Change(model, target, images, block.constants, block.columns)


def with_levels(model: CheckedModel) -> CheckedModel:
    """Without data a factor has three nameless levels. Each level that the file names, as in b[year=67], joins them."""
    models = [model, *(transform.target for transform in model.transforms.values() if transform.target)]
    if not any(each.provisional for each in models):
        return model
    declared = {parameter.name for each in models for parameter in each.parameters}
    declared |= {parameter.name for reparam in model.reparams.values() for parameter in reparam.new}
    named = [name for each in models for name in _mentioned(each) if name not in declared and "=" in name]
    extra = dict.fromkeys(name[:-1].partition("=")[2] for name in named)
    levels = (PROVISIONAL_LEVELS[0], *extra, *PROVISIONAL_LEVELS[1:])
    facts = model.scope.facts
    every = {factor: levels for each in models for factor in each.scope.factors} | dict(facts.levels or {})
    return with_facts(model, replace(facts, levels=every))


def _mentioned(model: CheckedModel) -> Iterator[str]:
    terms = [term for hypothesis in model.hypotheses.values() for term in hypothesis.restrictions]
    terms += model.criterion.terms if model.criterion else []
    for entries in (*(t.parameters for t in model.transforms.values()), *(r.old for r in model.reparams.values())):
        yield from entries
        terms += [image for image in entries.values() if image is not None]
    yield from (term.value for term in walk(terms) if term.op == "param")
