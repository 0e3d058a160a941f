"""A transform or a reparam as a pair of models and a map between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from symgmm.algebra.terms import ZERO, Term, column, lagged, leaves, param, substitute
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel, Hypothesis, Parameter, Reparam, Transform, WrittenCriterion
from symgmm.language.resolve import hypothesis_from
from symgmm.proof.decide.solving import linear_parts
from symgmm.proof.forms.conditions import POSITIVE, SignCondition
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.forms.normal import Algebra
from symgmm.proof.forms.rational import form_of
from symgmm.proof.hypotheses.equivalence import domain_of
from symgmm.proof.hypotheses.powers import with_signed_powers
from symgmm.proof.transforms.change.lags import lagged_keys, lags_in, relabels, time_direction, with_known_lags
from symgmm.proof.transforms.change.levels import in_dummies, is_stand_in, levels_of


@dataclass(frozen=True)
class Change:
    """Two models and the map between them: what a `transform` or a `reparam` claims to be the same model.

    `images` writes each parameter of `target` in those of `source`, and is None for an entry marked `?`. `columns`
    writes each changed column in the old ones. Both may use the `constants`.

    A reparam writes the old parameters in the new, so it runs `backwards`: its source is the new model.
    """

    source: CheckedModel
    target: CheckedModel
    images: Mapping[Term, Term | None]
    constants: Sequence[Parameter] = ()
    columns: Mapping[str, Term] = field(default_factory=dict)
    backwards: bool = False

    @property
    def criteria(self) -> tuple[WrittenCriterion, WrittenCriterion]:
        """The criteria of the source and of the target. Both must have one."""
        assert self.source.criterion is not None and self.target.criterion is not None
        return self.source.criterion, self.target.criterion

    @property
    def constant_domain(self) -> list[SignCondition]:
        """The conditions that the constants lie in their domains."""
        return domain_of(self.constants, "constant")

    @property
    def domain(self) -> list[SignCondition]:
        """The conditions that the source's parameters and the constants lie in their domains."""
        return [*domain_of(self.source.parameters), *self.constant_domain]

    @cached_property
    def known_images(self) -> dict[Term, Term]:
        """The images other than those marked `?`."""
        return {leaf: image for leaf, image in self.images.items() if image is not None}

    @property
    def reading_order(self) -> list[Term]:
        """Positive constants, then parameters, then other constants, so that maps print as k*b and a + c."""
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

    def with_placeholders(self) -> tuple[Change, dict[Term, Term]]:
        """The change with a placeholder variable for each `?`, and those placeholders by parameter."""
        placeholders = {leaf: self.copy_of(leaf) for leaf, image in self.images.items() if image is None}
        return replace(self, images=self.known_images | placeholders), placeholders

    @cached_property
    def lag_direction(self) -> int | None:
        """1 if the target's lags are the source's lags, -1 if they are its leads, and None if they are neither."""
        source, target = self.source, self.target
        # A new column's own lags are taken in the target's order of the old rows.
        if lags_in(self.columns.values()) and (source.time, source.unit) != (target.time, target.unit):
            return None
        renamed = {column(name): image for name, image in self.columns.items()}
        time, unit = (key and substitute([key], renamed)[0] for key in (target.time, target.unit))
        algebra = Algebra(self.constant_domain)
        return time_direction(algebra, source.time, time) if relabels(algebra, source.unit, unit) else None

    def counts_periods(self, terms: Sequence[Term]) -> bool:
        """Whether a proof about these terms assumes that the time rises by 1 in each period, unlike 199012."""
        time = self.source.time
        retimed = time is not None and any(leaf.value[0] in self.columns for leaf in leaves([time], "column"))
        return retimed or bool(lagged_keys(time, terms))

    def new_columns(self, terms: Sequence[Term]) -> dict[Term, Term]:
        """Each column of the target that is not the source's column of that name and lag, written in the source's."""
        used = leaves(terms, "column")
        images = [self.columns[leaf.value[0]] for leaf in used if leaf.value[0] in self.columns]
        if self.lag_direction is None and lags_in([*used, *images]):
            raise Stuck("the new model orders or groups the rows in another way, so its lags read other rows")
        found = {
            leaf: lagged(
                self.columns.get(leaf.value[0], column(leaf.value[0])), leaf.value[1] * (self.lag_direction or 1)
            )
            for leaf in used
        }
        return {leaf: image for leaf, image in found.items() if image is not leaf}

    def substituted(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the target, with the new parameters and columns written in the old.

        Unlike `from_target`, this keeps every column and lag that the terms read.
        """
        terms = with_signed_powers(self.target, terms)
        columns = self.new_columns(terms)
        kept = {dummy: dummy for dummy in leaves(terms, "dummy") if self._keeps_order(dummy, columns)}
        return substitute(terms, self.known_images | columns | kept)

    def from_target(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the target, written in the source's parameters and data, ready to compare with `from_source`."""
        return in_dummies(self.source, with_known_lags(self.source, self.substituted(terms)))

    def from_source(self, terms: Sequence[Term]) -> list[Term]:
        """Terms of the source, rewritten so that their variables are free of relations among themselves.

        A factor's first dummy becomes 1 less the others, and lags of the time and the unit take their known values.
        """
        return in_dummies(self.source, with_known_lags(self.source, with_signed_powers(self.source, terms)))

    def _keeps_order(self, dummy: Term, columns: Mapping[Term, Term]) -> bool:
        """Whether the dummy is unchanged: stand-in levels go by rank, which an increasing linear map keeps."""
        factor = dummy.args[0]
        levels = levels_of(self.source, factor)
        if factor not in columns or not (levels and all(map(is_stand_in, levels))):
            return False
        algebra = Algebra(self.constant_domain)
        image = algebra.form(columns[factor])
        if not (parts := linear_parts(image, factor)):
            return False
        slope, shift = (form_of(part.numerator, image.denominator) for part in parts)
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
