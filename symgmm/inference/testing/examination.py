"""A hypothesis against an estimate: its restricted fit, and the conditions under which statistics are χ²."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from symgmm.arrays import Floats
from symgmm.errors import EstimationError, ModelError, counted, listing
from symgmm.estimate.criteria.equation import flat_parameters
from symgmm.estimate.methods.estimate import Estimate
from symgmm.estimate.restricted.fitting import RestrictedFit, fit_restricted, refit_if_beaten
from symgmm.estimate.restricted.restriction import Restriction
from symgmm.inference.testing.null import given_point, null_points, pin_unidentified, unidentified_at
from symgmm.language.model import Hypothesis

_BOUNDARY = "on the boundary of the parameter space"


@dataclass(frozen=True)
class NullPoint:
    """A point where the hypothesis holds. `independent` lists the restrictions that are not redundant there.

    It is `regular` if their Jacobian has full rank and no direction of θ is `unidentified`. It is `standard`, so that
    statistics have their usual distributions, if also the hypothesis is off the boundary and the fit is not perfect.
    """

    theta: Floats
    independent: list[int]
    unidentified: Floats
    regular: bool
    standard: bool

    @property
    def df(self) -> int:
        return len(self.independent)


class Examination:
    """What all the statistics of one hypothesis share. It gathers the `warnings`, each once and in order.

    `at` is the user's own point of the null, if any. `starts` are points of the null to search from, the nearest to
    the estimate first. `on_boundary` lists the parameters that the hypothesis forces to a bound.
    """

    def __init__(
        self, estimate: Estimate, hypothesis: Hypothesis, at: Mapping[str, object] | None, guesses: Sequence[Floats]
    ) -> None:
        self.estimate, self.hypothesis = estimate, hypothesis
        self.restriction = Restriction(estimate, hypothesis.restrictions, hypothesis.span)
        self.warnings: list[str] = []
        self.at = None if at is None else given_point(self.restriction, at)
        if self.at is not None:
            guesses = [*guesses, self.at]
        self.starts, self.on_boundary = null_points(self.restriction, guesses)
        if self.on_boundary:
            self.warn(f"it puts {self._listed(self.on_boundary)} {_BOUNDARY}, so no χ² distribution applies")

    def warn(self, text: str) -> None:
        warning = f"`{self.hypothesis.name}`: {text}"
        if warning not in self.warnings:
            self.warnings.append(warning)

    def point(self, theta: Floats) -> NullPoint:
        """Check the regularity conditions at a point of the null, and warn of each that fails."""
        regularity = self.restriction.regularity(theta)
        independent = regularity.independent
        unidentified = unidentified_at(self.restriction, theta)
        if not independent:
            raise ModelError("this hypothesis holds for all parameters, so it restricts nothing", self.hypothesis.span)
        if regularity.rank_loss:
            self.warn(
                "its Jacobian loses rank or is infinite where it holds, so no χ² distribution applies; rewrite it"
            )
        elif len(independent) < self.restriction.written.count:
            self.warn(f"some restrictions are redundant, so it has {counted(len(independent), 'degree')} of freedom")
        if unidentified.size:
            flat = flat_parameters(self.estimate.evaluator, theta, unidentified)
            verb = "is" if len(flat) == 1 else "are"
            self.warn(
                f"under it, {self._listed(flat)} {verb} not identified, so no χ² distribution applies (Davies 1977)"
            )
        regular = not (regularity.rank_loss or unidentified.size)
        standard = regular and not (self.on_boundary or self.estimate.problem.perfect)
        return NullPoint(theta, independent, unidentified, regular, standard)

    def jacobian(self, null: NullPoint, theta: Floats | None = None) -> Floats:
        """P = ∂ψ/∂θ' for the restrictions that are independent at `null`, taken there unless θ is given."""
        return self.restriction.written.linearised(null.theta if theta is None else theta)[1][null.independent]

    def restricted_fit(self, nearest: NullPoint, thorough: bool, optional: bool) -> RestrictedFit | None:
        """The restricted fit, or None if it fails under a null that has already drawn a warning.

        Any other failure is raised, unless the fit is `optional` because some statistic that is wanted does without it.
        """
        restriction, starts = self.restriction, self.starts
        if nearest.unidentified.size:
            restriction = pin_unidentified(restriction, nearest.theta, nearest.unidentified)
            starts = starts[:1]
        surface = restriction.surface(unbounded=self.on_boundary)
        loses_rank = not (nearest.regular or nearest.unidentified.size)
        try:
            restricted = fit_restricted(restriction, surface, starts, thorough=thorough, brief=loses_rank)
        except EstimationError as error:
            if nearest.regular and not self.on_boundary:
                if not optional:
                    raise
                self.warn(f"the statistics that need a restricted fit are missing: {error}")
            return None
        for warning in restricted.warnings:
            self.warn(warning)
        if restricted.gradient is None:
            self.warn("it puts zero outside the convex hull of the moments, so `lr` is infinite and it is rejected")
        if restricted.on_boundary:
            self.warn(
                f"under it, {self._listed(restricted.on_boundary)} lies {_BOUNDARY}; "
                "the distribution of `lr` may be off, and `calpha` is safer"
            )
        return restricted

    def lowest_estimate(self, restricted: RestrictedFit | None) -> Estimate | None:
        """The estimate, or a better one that the restricted fit leads to, or None if that leads to no minimum."""
        if restricted is None:
            return self.estimate
        try:
            better = refit_if_beaten(self.estimate.fresh(), restricted)
        except EstimationError as error:
            self.warn(f"{error.finding}, so `wald` and `lr` have no χ² distribution")
            return None
        if better is None:
            return self.estimate
        self.warn(better.warnings[-1])
        return better

    def check_interior(self, estimate: Estimate) -> bool:
        """Whether the tested parameters' estimates are off the boundary, as Wald and LR need but score tests do not."""
        if estimate.on_boundary and self.restriction.on_boundary(estimate.theta):
            self.warn(f"the estimate of a parameter in it lies {_BOUNDARY}, so `wald` and `lr` have no χ² distribution")
            return False
        return True

    def _listed(self, positions: Sequence[int]) -> str:
        return listing([self.estimate.evaluator.names[k] for k in positions])
