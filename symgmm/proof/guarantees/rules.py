"""Which statistics cannot move, and by which result of Dufour, Trognon and Tuvaandorj (2015)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from symgmm.errors import listing
from symgmm.language.options import informations_for
from symgmm.options.methods import METHODS, STATISTICS
from symgmm.options.table import Options
from symgmm.proof.guarantees.circumstances import Circumstances
from symgmm.proof.guarantees.scaling import Scaling
from symgmm.proof.transforms.consequences.restatements import Restatement

SCORE_TYPE = ("score", "lm", "calpha")
NOT_REPORTED = "the method does not report it"
REFUSED = "the method does not take these options"


class Guarantee(NamedTuple):
    """Whether a statistic cannot move. `reason` is the result that shows it, or what stands in the way."""

    holds: bool
    reason: str


def _yes(reason: str) -> Guarantee:
    return Guarantee(True, reason)


def _no(reason: str) -> Guarantee:
    return Guarantee(False, reason)


def guarantees(
    in_force: Mapping[str, Options | None],
    found: Circumstances | str,
    preserved: Sequence[Restatement],
    exactly_identified: bool,
) -> dict[str, Guarantee]:
    """The guarantee of each `METHOD.STAT`, for J and the tests of the `preserved` hypotheses.

    `in_force` has each method's options, or None if it refuses them. `found` is a reason, if nothing is guaranteed.
    """
    table = {}
    for method, options in in_force.items():
        for stat in (*STATISTICS, "j") if METHODS[method].uses_moments else STATISTICS:
            if options is None:
                guarantee = _no(REFUSED)
            elif not _is_reported(stat, options):
                guarantee = _no(NOT_REPORTED)
            elif unknown := options.unknown_to_prover:
                guarantee = _no(f"the prover has no rule for {listing(unknown)}")
            elif isinstance(found, str):
                guarantee = _no(found)
            else:
                guarantee = _Rules(options, found, preserved, exactly_identified).of(stat)
            table[f"{method}.{stat}"] = guarantee
    return table


def _is_reported(stat: str, options: Options) -> bool:
    if stat == "j":
        return options.estimator.has_efficient_weight
    return stat != "lm" or options.has_multiplier


@dataclass
class _Rules:
    """The rules for one method, under the options that its estimator would use."""

    options: Options
    found: Circumstances
    preserved: Sequence[Restatement]
    exactly_identified: bool

    def of(self, stat: str) -> Guarantee:
        guarantee = self._of_moments(stat) if self.options.estimator.uses_moments else self._of_objective(stat)
        if not guarantee.holds or stat == "j":
            return guarantee
        if stat == "wald" and self.options.small and not self.found.same_small_sample:
            return _no("`small` counts each equation's own parameters, and the map mixes those of unlike equations")
        for hypothesis in self.preserved:
            name = f"`{hypothesis.name}`"
            if not hypothesis.avoids_excluded_set:
                return _no(f"{name} may hold on the set that the map leaves out, where a fit has no counterpart")
            if stat == "wald" and not hypothesis.canonical:
                return _no(f"{name} does not keep its canonical form (4.8), even up to constants")
            if stat != "lr" and not hypothesis.regular:
                return _no(f"{name} changes its form, and Proposition 4.1 needs both forms to be regular")
        return guarantee

    def _of_moments(self, stat: str) -> Guarantee:
        options, found = self.options, self.found
        if self.exactly_identified and stat == "j":
            return _yes("J is 0 with as many moments as parameters")
        same_first_estimate = self.exactly_identified or found.first_step is not Scaling.OTHER
        if options.cov == "classical" and not found.classical_follows:
            return _no("the classical covariance does not follow an A that mixes residuals")
        if options.bandwidth_rule and not (same_first_estimate and found.scalar):
            return _no("the bandwidth is chosen from the moments as they are written, at the first estimate")
        if self.exactly_identified and stat == "wald":
            return _yes("with as many moments as parameters, the estimate and its covariance follow the map")
        if not found.constant:
            return self._under_varying_a(stat)
        if not options.estimator.has_efficient_weight:
            return self._under_first_weight(stat)
        if not options.estimator.depends_on_first_weight:
            return _yes("A is constant, and the efficient weight follows it, whatever the first step (section 5.1)")
        if same_first_estimate:
            return _yes("A is constant, and the first estimate follows the map (Theorem 4.3)")
        return _no("the first-step weight does not follow A")

    def _under_first_weight(self, stat: str) -> Guarantee:
        scaling = self.found.first_step
        if scaling is Scaling.OTHER:
            return _no("the first-step weight does not follow A")
        return self._obstacle_from_scale(stat, scaling) or _yes(
            "A is constant, and the first estimate follows the map (Theorem 4.3)"
        )

    def _obstacle_from_scale(self, stat: str, scaling: Scaling) -> Guarantee | None:
        """Why a constant factor of an inefficient criterion moves this statistic, or None if it cancels."""
        apart = scaling is Scaling.SEPARATE and not all(hypothesis.in_one_group for hypothesis in self.preserved)
        if apart and stat != "wald":
            return _no("equations are multiplied by different constants, which moves a restricted estimate across them")
        if stat == "lr" and scaling is not Scaling.SAME:
            return _no(
                "the criterion is multiplied by a constant, and so is its difference; its distribution scales with it"
            )
        return None

    def _under_varying_a(self, stat: str) -> Guarantee:
        if not self.options.estimator.continuous:
            return _no("A depends on the parameters, and a weight that is held fixed cannot follow it")
        if stat == "wald":
            return _no("A depends on the parameters, so the Jacobian in the standard errors gains its derivative")
        if stat not in SCORE_TYPE:
            return _yes("the criterion is unchanged by any nonsingular A (section 5.1)")
        if self.options.jacobian == "orthogonal":
            return _yes("the orthogonal Jacobian of Kleibergen (2005) follows any nonsingular A")
        if self.exactly_identified and stat == "score":
            return _yes("with as many moments as parameters, the score statistic does not use the Jacobian")
        return _no("the plain Jacobian gains a term in the derivative of A")

    def _of_objective(self, stat: str) -> Guarantee:
        options, found = self.options, self.found
        scaling = found.last_step if options.estimator.reweighted else found.first_step
        if scaling is Scaling.OTHER:
            return _no("the weights of QGPML's last step do not follow the transform")
        if options.divides_by_dispersion:
            if not found.classical_follows:
                return _no("the classical covariance divides by the dispersion, which does not follow the objective")
            scaling = Scaling.SAME
        elif options.cov == "classical" and scaling is not Scaling.SAME:
            return _no("the objective is multiplied by a constant, which the classical covariance does not cancel")
        if refusal := self._obstacle_from_scale(stat, scaling):
            return refusal
        if options.bandwidth_rule and not found.scalar:
            return _no(
                "the bandwidth is chosen from the scores as they are written, and even the distribution of LR uses it"
            )
        if stat != "lr":
            return self._by_information(stat)
        same_distribution = options.cov == "classical" or self._by_information("wald").holds
        caveat = (
            ""
            if same_distribution
            else "; but its p-value can move with the information, which weights its distribution"
        )
        return _yes(f"the objectives differ by a term free of the parameters (Theorem 4.5){caveat}")

    def _by_information(self, stat: str) -> Guarantee:
        pairs = (informations_for(criterion, self.options) for criterion in self.found.criteria)
        information, *others = {pair.errors if stat == "wald" else pair.tests for pair in pairs}
        if others:
            return _no("only one of the models names its distribution, so they use different informations")
        if information == "expected" and not (self.found.information_follows or self.options.estimator.reweighted):
            return _no("the expected information was not shown to follow (4.18)")
        if information != "hessian":
            return _yes(f"the `{information}` information follows (4.18), up to any factor of the objective")
        if stat == "wald":
            return _yes("at the estimate the scores sum to 0, so the Hessian follows (4.18)")
        if self.found.constant:
            return _yes("every K(1) is zero, so the Hessian follows (4.18)")
        return _no("away from the estimate, the Hessian gains the terms in K(1) of (4.19)")
