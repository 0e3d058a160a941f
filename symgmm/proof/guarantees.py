"""Which statistics cannot move, and by which result of Dufour, Trognon and Tuvaandorj (2015)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from symgmm.language.model import CheckedModel, Criterion
from symgmm.language.options import GEL_INDICES, OPTIONS, methods_for
from symgmm.proof.circumstances import Circumstances

_SCORE_TYPE = ("score", "lm", "calpha")
_TESTS = ("wald", *_SCORE_TYPE, "lr")
_GEL = (*GEL_INDICES, "gel")


class Guarantee(NamedTuple):
    """`reason` is the result that gives it, or what stands in its way."""

    holds: bool
    reason: str


@dataclass
class Forms:
    """Of the preserved hypotheses: whether all keep their canonical form, and whether the others are regular."""

    canonical: bool = True
    regular: bool = True


def setting(model: CheckedModel, options: Mapping[str, Any], key: str) -> Any:
    """An option in force. One that the chosen method ignores may still matter to another, so the file's is used."""
    if options.get(key) in (None, ()) and key in model.options:
        return OPTIONS[key].read(model.options[key][0])
    return options.get(key)


def guarantees(
    model: CheckedModel, options: Mapping[str, Any], found: Circumstances | str, forms: Forms
) -> dict[str, Guarantee]:
    """`found` is a reason where the model's claim gave nothing to build on."""
    criterion = model.criterion
    if criterion is None:
        return {}
    moments = criterion.kind == "moment"
    keys = [(method, stat) for method in methods_for(criterion) for stat in (*_TESTS, *["j"] * moments)]
    if isinstance(found, str) or found.obstacle:
        reason = found if isinstance(found, str) else str(found.obstacle)
        return {f"{method}.{stat}": Guarantee(False, reason) for method, stat in keys}
    table = _Table(model, criterion, {key: setting(model, options, key) for key in OPTIONS}, found, forms)
    rule = table.of_moments if moments else table.of_objective
    return {f"{method}.{stat}": table.of_form(stat, rule(method, stat)) for method, stat in keys}


@dataclass
class _Table:
    model: CheckedModel
    criterion: Criterion
    options: Mapping[str, Any]
    found: Circumstances
    forms: Forms

    @property
    def bandwidth_moves(self) -> bool:
        """A rule chooses it from the rows at the first step's estimate."""
        chosen_from_data = self.options["cov"] == "hac" and isinstance(self.options["bandwidth"], str)
        return chosen_from_data and not self.same_first_step

    @property
    def same_first_step(self) -> bool:
        found = self.found
        return found.same_scores and (found.same_instruments or self.options["initial"] not in (None, "instruments"))

    def of_form(self, stat: str, guarantee: Guarantee) -> Guarantee:
        if guarantee.holds and stat == "wald" and not self.forms.canonical:
            return Guarantee(False, "a hypothesis does not keep its canonical form (4.8)")
        if guarantee.holds and stat == "wald" and self.options["small"] and not self.found.same_small_sample:
            return Guarantee(False, "`small` counts each equation's own parameters, which the map may mix")
        if guarantee.holds and stat in _SCORE_TYPE and not self.forms.regular:
            return Guarantee(False, "Proposition 4.1 needs both forms of each hypothesis to be regular")
        return guarantee

    def of_moments(self, method: str, stat: str) -> Guarantee:
        found, plain = self.found, self.options["jacobian"] == "plain"
        if (method, stat) == ("onestep", "j") or (stat == "lm" and (method in _GEL or (method == "cue" and plain))):
            return Guarantee(False, "the method does not report it")
        if self.options["cov"] == "classical" and not found.keeps_blocks:
            return Guarantee(False, "the classical covariance does not follow an A that mixes residuals")
        if self.same_first_step:
            return Guarantee(True, "Theorem 4.3: A = I, with the same first-step weight")
        if method != "cue" and method not in _GEL:
            return Guarantee(
                False, f"the first-step weight {'changes' if found.same_scores else 'is not shown to follow A'}"
            )
        if self.bandwidth_moves:
            return Guarantee(False, "the bandwidth depends on the moments at the first step's estimate")
        if stat == "wald":
            return Guarantee(False, "Theorem 4.3 covers Wald only where A = I, with the same first-step weight")
        if stat not in _SCORE_TYPE:
            return Guarantee(True, "section 5.1: the criterion is unchanged by any nonsingular A")
        if not plain:
            return Guarantee(True, "section 5.1, with the orthogonal Jacobian of Kleibergen (2005)")
        if found.constant_a or len(self.criterion.conditions) == len(self.model.parameters):
            return Guarantee(True, "section 5.1, with " + ("a constant A" if found.constant_a else "m = p"))
        return Guarantee(False, "the plain Jacobian gains a term in the derivative of A")

    def of_objective(self, method: str, stat: str) -> Guarantee:
        found, has_variance = self.found, any(r.variance is not None for r in self.criterion.responses)
        if method == "pml" and not found.same_first_objective:
            return Guarantee(False, "without the variance, the pseudo-likelihood is multiplied by a constant")
        if method == "qgpml" and not has_variance and not found.mixes_residuals:
            return Guarantee(False, "the residual covariance does not follow the transform")
        if method == "pml" and self.options["cov"] == "classical" and not found.same_dispersion:
            return Guarantee(False, "the classical covariance divides by the dispersion, which changes")
        if stat == "wald":
            return Guarantee(False, "Wald depends on the parameters in which a hypothesis is written")
        if stat == "lr":
            return Guarantee(True, "Theorem 4.5: the objectives differ by a term free of the parameters")
        if self.bandwidth_moves:
            return Guarantee(False, "the bandwidth depends on the scores")
        if not found.same_laws and self.options["information"] not in ("hessian", "opg"):
            return Guarantee(False, "only one of the models names its law, so they use different informations")
        information = self._information(method)
        if information != "hessian":
            return Guarantee(True, f"Theorem 4.5: the `{information}` information follows (4.18)")
        if found.flat:
            return Guarantee(True, "Theorem 4.5: every K(1) is zero, so the Hessian follows (4.18)")
        return Guarantee(False, "the Hessian gains the terms in K(1) of (4.19)")

    def _information(self, method: str) -> str:
        """What score-type tests use."""
        if self.options["information"]:
            return str(self.options["information"])
        if self.criterion.kind == "mean" or (method == "ml" and self.criterion.information is not None):
            return "expected"
        cov = self.options["cov"] or ("classical" if self.model.weights is None else "robust")
        return "opg" if (method, cov) == ("ml", "classical") else "hessian"
