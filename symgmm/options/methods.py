"""The estimation methods, each a combination of parts. Other code asks for a part, and never for a method's name."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

CriterionKind: TypeAlias = Literal["moment", "loglik", "minimize", "mean"]


@dataclass(frozen=True)
class Method:
    """An estimator for one kind of `criterion`. `title` heads its table, and `lr_form` names its `lr` statistic.

    Moments are first fitted with the `initial` weight. That is then replaced `weight_updates` times by I⁻¹ at the last
    estimate, or until the estimate settles if that is infinite. A `continuous` method goes on to let the weight move
    with θ: it is the CUE, or with a Cressie-Read `divergence` GEL. A `reweighted` method fits `mean` again, with the
    variances of a first fit. `from_options` maps each part that the user sets to the option that sets it.
    """

    title: str
    criterion: CriterionKind
    lr_form: str = "criterion difference"
    weight_updates: float = 0
    continuous: bool = False
    divergence: float | None = None
    reweighted: bool = False
    from_options: dict[str, str] = field(default_factory=dict)

    def under(self, options: object) -> Method:
        """The method with the parts that these options set."""
        parts = {
            part: value for part, name in self.from_options.items() if (value := getattr(options, name)) is not None
        }
        return replace(self, **parts) if parts else self

    @property
    def uses_moments(self) -> bool:
        return self.criterion == "moment"

    @property
    def is_likelihood(self) -> bool:
        return self.criterion == "loglik"

    @property
    def is_gel(self) -> bool:
        return self.divergence is not None

    @property
    def has_efficient_weight(self) -> bool:
        return self.weight_updates > 0

    @property
    def depends_on_first_weight(self) -> bool:
        """Whether the estimate changes with the `initial` weight, which otherwise gives only a start."""
        return self.uses_moments and not self.continuous and self.weight_updates < math.inf

    @property
    def first_step(self) -> str | None:
        """The name of the method whose estimate fixes the weights of this one's criterion, if there is one."""
        if self.reweighted:
            return "pml"
        return "onestep" if self.has_efficient_weight and not self.continuous else None


_J_DIFFERENCE = "D_NW, the difference in J under one weight"
_GEL = Method("", "moment", "difference in 2n times the divergence", weight_updates=1, continuous=True, divergence=0.0)

# The first method of a criterion is its default.
METHODS: dict[str, Method] = {
    "twostep": Method("Two-step GMM", "moment", _J_DIFFERENCE, weight_updates=1),
    "onestep": Method("One-step GMM", "moment"),
    "iterated": Method("Iterated GMM", "moment", _J_DIFFERENCE, weight_updates=math.inf),
    "cue": Method(
        "Continuously updated GMM",
        "moment",
        "D̄, the difference in the CUE criterion",
        weight_updates=1,
        continuous=True,
    ),
    "el": replace(_GEL, title="Empirical likelihood", divergence=0.0),
    "et": replace(_GEL, title="Exponential tilting", divergence=1.0),
    "hd": replace(_GEL, title="Minimum Hellinger distance", divergence=0.5),
    "gel": replace(_GEL, title="Generalised empirical likelihood", from_options={"divergence": "divergence"}),
    "ml": Method("Maximum likelihood", "loglik", "likelihood ratio"),
    "m": Method("M-estimator", "minimize"),
    "pml": Method("Pseudo-maximum likelihood", "mean", "pseudo-likelihood ratio"),
    "qgpml": Method("Quasi-generalised pseudo-maximum likelihood", "mean", "QGPML ratio", reweighted=True),
}

# The tests of a hypothesis, in the order in which they are shown.
STATISTICS = ("wald", "score", "lm", "calpha", "lr")

# Estimators that other programs name, and that are a method here under some options.
KNOWN_AS = {
    "2sls": "2SLS is `onestep`",
    "3sls": "3SLS is `twostep` with `cov = classical`",
    "liml": "LIML is `cue` with `cov = classical`",
}
