"""A model as its text, which is all that is stored of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from symgmm.errors import Source
from symgmm.language import blocks, syntax
from symgmm.language.environment import own_settings
from symgmm.language.model import CheckedModel
from symgmm.language.resolve import resolve
from symgmm.language.scope import DataFacts
from symgmm.language.syntax import Node


@dataclass(frozen=True, eq=False)
class ModelText:
    """`targets` has the file that each `transform ... to` names, by transform, so that none is read again."""

    source: Source
    folder: str
    targets: Mapping[str, ModelText]
    warnings: Sequence[str]
    doubts: Sequence[str]

    @staticmethod
    def of(model: CheckedModel) -> ModelText:
        targets = {name: ModelText.of(block.target) for name, block in model.transforms.items() if block.target}
        text = ModelText(model.source, str(model.folder), targets, model.warnings, model.doubts)
        vars(text)["checked"] = model
        return text

    @cached_property
    @own_settings()
    def checked(self) -> CheckedModel:
        """The whole model, before it has seen any data."""
        statements, facts = syntax.parse(self.source), DataFacts()
        model = self._without_targets(statements, facts)
        transforms = {}
        for node in statements:
            name = _transform_name(node)
            if name is None:
                continue
            if name in self.targets:
                text = self.targets[name]
                target = resolve(text.source, syntax.parse(text.source), Path(text.folder), facts, claims=False)
                transforms[name] = blocks.transform(model, node, target)
            else:
                transforms[name] = model.transforms[name]
        return replace(model, statements=statements, transforms=transforms)

    def for_estimation(self, facts: DataFacts) -> CheckedModel:
        """The model under these facts of the data, less the transforms that have a target, which a fit never needs."""
        return self._without_targets(syntax.parse(self.source), facts)

    def _without_targets(self, statements: Sequence[Node], facts: DataFacts) -> CheckedModel:
        kept = [node for node in statements if _transform_name(node) not in self.targets]
        model = resolve(self.source, kept, Path(self.folder), facts)
        return replace(model, warnings=tuple(self.warnings), doubts=tuple(self.doubts))


def _transform_name(statement: Node) -> str | None:
    return statement.parts[1].text if statement.kind == "transform" else None
