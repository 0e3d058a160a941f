"""What the prover says of the change and the hypotheses that are audited."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from symgmm.algebra.terms import Term, leaves, param, substitute
from symgmm.language.model import CheckedModel
from symgmm.proof.blocks import Decision
from symgmm.proof.prover import Prover
from symgmm.proof.transforms.levels import compared_levels
from symgmm.proof.units import UnitChange

# A factor's stand-in level within the name of a parameter, such as `g=?1` in `b[x*g=?1]`.
_STAND_IN = re.compile(r"([^\[\]*]+=)\?\d+")


class Theory:
    """The verdicts are about the model as `written`, as `prove` has them. In `fitted`, factors have their levels."""

    def __init__(
        self,
        written: CheckedModel,
        fitted: CheckedModel,
        texts: Sequence[str],
        given: Mapping[str, Any],
        timeout: float,
    ) -> None:
        self._fitted, self._arguments = fitted, (given, timeout, texts)
        self.prover = Prover(written, *self._arguments)
        levels = fitted.scope.facts.levels or {}
        named = compared_levels(self.prover.model).items()
        # The stand-ins fit these data only if each level that is compared with has a dummy of its own.
        fits = all(set(own) <= set(levels[factor][1:]) for factor, own in named if factor in levels)
        if not fits or written.scope.facts.has_pi != fitted.scope.facts.has_pi:
            self.prover = self._on_these_levels

    @cached_property
    def _on_these_levels(self) -> Prover:
        return Prover(self._fitted, *self._arguments)

    def decide(self, subject: str | UnitChange) -> Decision:
        decision = self.prover.decide(subject)
        return self._on_these_levels.decide(subject) if decision.counts_levels else decision

    def images(self, decision: Decision) -> dict[str, Term]:
        """The map for the levels of the data, each of which moves as a stand-in does. It may be incomplete."""
        names = [parameter.name for parameter in self._fitted.parameters]
        images: dict[str, Term] = {}
        for name, image in (decision.images or {}).items():
            images |= _at_levels(name, image, names) if _STAND_IN.search(name) else {name: image}
        known = set(map(param, names))
        return {name: image for name, image in images.items() if known.issuperset(leaves([image], "param"))}


def _at_levels(name: str, image: Term, names: Sequence[str]) -> dict[str, Term]:
    tokens = [found[0] for found in _STAND_IN.finditer(name)]
    parts = _STAND_IN.split(name)
    pattern = "".join(f"({re.escape(part)}.+?)" if k % 2 else re.escape(part) for k, part in enumerate(parts))
    images = {}
    for match in filter(None, (re.fullmatch(pattern, other) for other in names)):
        real = dict(zip(tokens, match.groups(), strict=True))
        renamed = {
            leaf: param(_STAND_IN.sub(lambda found, real=real: real.get(found[0], found[0]), leaf.value))  # type: ignore[misc]
            for leaf in leaves([image], "param")
        }
        images[match[0]] = substitute([image], renamed)[0]
    return images


def guaranteed_for(decision: Decision, text: str | None) -> frozenset[str]:
    """The `METHOD.STAT` keys that cannot move for this hypothesis. J needs none."""
    table = decision.by_hypothesis.get(text or "") or {k: g for k, g in decision.guarantees.items() if k.endswith(".j")}
    return frozenset(key for key, guarantee in table.items() if guarantee.holds)
