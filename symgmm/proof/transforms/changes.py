"""A transform or a reparam as a pair of models and a map between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from symgmm.algebra.terms import ZERO, Term, column, lagged, leaves, param, substitute
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Hypothesis, Parameter, Reparam, Transform
from symgmm.language.resolve import hypothesis_from
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.forms.clock import Stuck
from symgmm.proof.forms.conditions import POSITIVE, SignCondition
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import form_of
from symgmm.proof.hypotheses.equivalence import domain_of
from symgmm.proof.hypotheses.powers import with_signed_powers
from symgmm.proof.transforms.lags import lagged_keys, lags_in, relabels, time_direction, with_known_lags
from symgmm.proof.transforms.levels import in_dummies, is_nameless, levels_of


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
    def admissible(self) -> list[SignCondition]:
        return domain_of(self.constants, "constant")

    @property
    def domain(self) -> list[SignCondition]:
        return [*domain_of(self.source.parameters), *self.admissible]

    @cached_property
    def known(self) -> dict[Term, Term]:
        return {leaf: image for leaf, image in self.images.items() if image is not None}

    @property
    def reading_order(self) -> list[Term]:
        """Positive constants, parameters, other constants: so that maps are written k*b and a + c."""
        constants = {Term("constant", (), each.name): each.low is ZERO for each in self.constants}
        return [*(leaf for leaf in constants if constants[leaf]), *(p.term for p in self.source.parameters), *constants]

    def copy_of(self, leaf: Term, mark: str = "_new") -> Term:
        """A second variable for a parameter, under a name that neither model uses."""
        stem, bracket, label = leaf.value.partition("[")
        name = stem + mark + bracket + label
        return self.copy_of(param(name), mark) if name in self._names else param(name)

    @cached_property
    def _names(self) -> set[str]:
        return {parameter.name for model in (self.source, self.target) for parameter in model.parameters}

    def opened(self) -> tuple[Change, dict[Term, Term]]:
        """With a new variable for each `?`, and those variables."""
        stars = {leaf: self.copy_of(leaf) for leaf, image in self.images.items() if image is None}
        return replace(self, images=self.known | stars), stars

    @cached_property
    def direction(self) -> int | None:
        """1 if the target's lags read the rows that the source's do, -1 if those that its leads do, and else None."""
        source, target = self.source, self.target
        # A new column's own lags are taken in the target's order of the old rows.
        if lags_in(self.columns.values()) and (source.time, source.unit) != (target.time, target.unit):
            return None
        renamed = {column(name): image for name, image in self.columns.items()}
        time, unit = (key and substitute([key], renamed)[0] for key in (target.time, target.unit))
        algebra = Algebra(self.admissible)
        return time_direction(algebra, source.time, time) if relabels(algebra, source.unit, unit) else None

    def counts_periods(self, terms: Sequence[Term]) -> bool:
        """Whether a proof about these terms takes the time for a count of periods, which 199012 is not."""
        time = self.source.time
        retimed = time is not None and any(leaf.value[0] in self.columns for leaf in leaves([time], "column"))
        return retimed or bool(lagged_keys(time, terms))

    def new_columns(self, terms: Sequence[Term]) -> dict[Term, Term]:
        """Each column of the target that is not the source's column of that name and lag, written in the source's."""
        used = leaves(terms, "column")
        images = [self.columns[leaf.value[0]] for leaf in used if leaf.value[0] in self.columns]
        if self.direction is None and lags_in([*used, *images]):
            raise Stuck("the new model orders or groups the rows in another way, so its lags read other rows")
        found = {
            leaf: lagged(self.columns.get(leaf.value[0], column(leaf.value[0])), leaf.value[1] * (self.direction or 1))
            for leaf in used
        }
        return {leaf: image for leaf, image in found.items() if image is not leaf}

    def as_read(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the target, at the new parameters and on the new data, with every old column that they read."""
        terms = with_signed_powers(self.target, terms)
        columns = self.new_columns(terms)
        kept = {dummy: dummy for dummy in leaves(terms, "dummy") if self._keeps_order(dummy, columns)}
        return substitute(terms, self.known | columns | kept)

    def pulled(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the target, written in the source's parameters and in data that can vary freely."""
        return in_dummies(self.source, with_known_lags(self.source, self.as_read(terms)))

    def levelled(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the source, in data that can vary freely."""
        return in_dummies(self.source, with_known_lags(self.source, with_signed_powers(self.source, terms)))

    def _keeps_order(self, dummy: Term, columns: Mapping[Term, Term]) -> bool:
        """Levels that go by rank alone survive an increasing linear map of their column."""
        factor = dummy.args[0]
        levels = levels_of(self.source, factor)
        if factor not in columns or not (levels and all(map(is_nameless, levels))):
            return False
        algebra = Algebra(self.admissible)
        image = algebra.form(columns[factor])
        if not (parts := linear_parts(image, factor)):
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
