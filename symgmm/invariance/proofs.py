"""What the prover says of the change and the hypotheses that are audited."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

from symgmm.algebra.terms import Term, leaves, param, substitute
from symgmm.language.model import CheckedModel
from symgmm.proof.decisions import Decision
from symgmm.proof.prover import Prover
from symgmm.proof.transforms.change.levels import STAND_IN, compared_levels
from symgmm.proof.units import UnitChange

# A factor's stand-in level within the name of a parameter, such as `g=?1` in `b[x*g=?1]`.
_FACTOR_AT_STAND_IN = re.compile(rf"([^\[\]*]+=){STAND_IN.pattern}")


class AuditProver:
    """The prover for an audit.

    It decides claims about the model as `written`, as `prove` does. Where the answer depends on the levels of factors
    it turns to `fitted`, which has those of the data.
    """

    def __init__(
        self,
        written: CheckedModel,
        fitted: CheckedModel,
        texts: Sequence[str],
        given: Mapping[str, object],
        timeout: float,
    ) -> None:
        self._fitted, self._arguments = fitted, (given, timeout, texts)
        self.prover = Prover(written, *self._arguments)
        levels = fitted.scope.facts.levels or {}
        named = compared_levels(self.prover.model).items()
        # The stand-ins fit these data only if each level that is compared with has a dummy of its own.
        fits = all(set(compared) <= set(levels[factor][1:]) for factor, compared in named if factor in levels)
        if not fits or written.scope.facts.has_pi != fitted.scope.facts.has_pi:
            self.prover = self._on_these_levels

    @cached_property
    def _on_these_levels(self) -> Prover:
        return Prover(self._fitted, *self._arguments)

    def decide(self, subject: str | UnitChange) -> Decision:
        decision = self.prover.decide(subject)
        return self._on_these_levels.decide(subject) if decision.depends_on_levels else decision

    def images(self, decision: Decision) -> dict[str, Term]:
        """The parameter map for the levels of the data, each of which moves as a stand-in does.

        It may be incomplete.
        """
        names = [parameter.name for parameter in self._fitted.parameters]
        images: dict[str, Term] = {}
        for name, image in (decision.images or {}).items():
            images |= _at_levels(name, image, names) if _FACTOR_AT_STAND_IN.search(name) else {name: image}
        known = set(map(param, names))
        return {name: image for name, image in images.items() if known.issuperset(leaves([image], "param"))}


def _at_levels(name: str, image: Term, names: Sequence[str]) -> dict[str, Term]:
    """The image of each parameter in `names` that is `name` with real levels in place of its stand-ins."""
    tokens = [found[0] for found in _FACTOR_AT_STAND_IN.finditer(name)]
    parts = _FACTOR_AT_STAND_IN.split(name)
    pattern = "".join(f"({re.escape(part)}.+?)" if k % 2 else re.escape(part) for k, part in enumerate(parts))
    images = {}
    for match in filter(None, (re.fullmatch(pattern, other) for other in names)):
        real = dict(zip(tokens, match.groups(), strict=True))
        renamed = {leaf: param(_with_real_levels(leaf.value, real)) for leaf in leaves([image], "param")}
        images[match[0]] = substitute([image], renamed)[0]
    return images


def _with_real_levels(name: str, real: Mapping[str, str]) -> str:
    return _FACTOR_AT_STAND_IN.sub(lambda found: real.get(found[0], found[0]), name)


def guaranteed_for(decision: Decision, text: str | None) -> frozenset[str]:
    """The `METHOD.STAT` keys that cannot move for this hypothesis.

    If it is not preserved, or is None, only J counts.
    """
    table = decision.by_hypothesis.get(text or "") or {k: g for k, g in decision.guarantees.items() if k.endswith(".j")}
    return frozenset(key for key, guarantee in table.items() if guarantee.holds)
