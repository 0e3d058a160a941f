"""What the prover says of the transform and the hypothesis that are audited."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from symgmm.algebra.terms import Term
from symgmm.errors import ModelError
from symgmm.language.model import CheckedModel
from symgmm.language.resolve import hypothesis_from
from symgmm.proof.changes import with_levels
from symgmm.proof.prover import prove


@dataclass(frozen=True)
class Theory:
    """The verdicts on the model and on the hypothesis, and the `METHOD.STAT` keys that cannot move."""

    model: str
    hypothesis: str | None
    guaranteed: frozenset[str]
    images: Mapping[str, Term]


def theory_of(written: CheckedModel, fitted: CheckedModel, name: str, text: str | None, options: Any) -> Theory:
    """The verdicts are about the model as `written`, as `prove` has them. In `fitted`, factors have their levels."""
    try:
        general = _narrowed(with_levels(_narrowed(written, text)), text)
    except ModelError:
        # The file holds only for the number of levels that these data have.
        general = _narrowed(fitted, text)
    proof = prove(general, options, only=name)
    verdict = None if text is None else proof.claims[f"{name}:{text}"].verdict
    holds = [key for key, holds in proof.guaranteed[name].items() if holds]
    guaranteed = frozenset(key for key in holds if verdict == "proved" or key.endswith(".j"))
    maps = proof._maps
    if written.provisional and name in written.transforms and None in written.transforms[name].parameters.values():
        maps = prove(_narrowed(fitted, None), options, only=name)._maps
    return Theory(proof.claims[f"{name}:model"].verdict, verdict, guaranteed, maps.get(name, {}))


def _narrowed(model: CheckedModel, text: str | None) -> CheckedModel:
    """Other hypotheses would cost time, and could void a guarantee that holds for this one."""
    return replace(model, hypotheses={} if text is None else {text: hypothesis_from(model, text)})
