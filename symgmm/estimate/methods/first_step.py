"""The first step of GMM, which for as many moments as parameters is a search for a root."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symgmm.algebra.terms import leaves
from symgmm.arrays import Floats
from symgmm.compiler.bound.losses import LossEvaluator
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.compiler.symbolic.loss import Loss
from symgmm.data.dataset import Dataset
from symgmm.errors import Cause, EstimationError, ModelError, counted, listing
from symgmm.estimate.covariance.independent import Robust
from symgmm.estimate.criteria.equation import by_name
from symgmm.estimate.criteria.objective import LeastSquares
from symgmm.estimate.criteria.quadratic import Quadratic
from symgmm.estimate.criteria.weights import first_weight
from symgmm.estimate.diagnosis.failures import Sought, failure
from symgmm.estimate.methods.estimate import SearchSettings
from symgmm.estimate.search.multistart import locate
from symgmm.estimate.solver.outcome import Outcome, best, disagreement
from symgmm.estimate.solver.trust_region import minimise
from symgmm.language.model import CheckedModel
from symgmm.linalg import nonzero
from symgmm.options.table import Options

# Searches that only suggest a start get few iterations.
_GUIDE_ITERATIONS = 100
_LEAST_SQUARES_ITERATIONS = 300
# At a root, the last Newton step leaves at most this share of the criterion, unless that is already negligible.
_ROOT_SHARE = 1e-3
_NEGLIGIBLE = 1e-20
# Roots that agree to this relative tolerance are the same.
_SAME_ROOT = 1e-5


def is_exactly_identified(model: CheckedModel, evaluator: MomentEvaluator) -> bool:
    """Whether the moments that are left are as many as the parameters. Raises if they are fewer."""
    assert model.criterion is not None
    count, written = len(model.parameters), len(model.criterion.conditions)
    if evaluator.count >= count:
        return evaluator.count == count
    if written >= count and evaluator.binding.collinear:
        dependent = [
            label for condition in model.criterion.conditions if (label := condition.label) not in evaluator.labels
        ]
        names = listing(evaluator.collinear_parameters(), 12)
        raise EstimationError(
            f"{names} are not identified, as the regressors are collinear in this sample: "
            f"{listing(dependent)} depends linearly on those before it",
            advice="drop a regressor",
            cause=Cause.NOT_IDENTIFIED,
        )
    finding = f"{counted(evaluator.count, 'moment')} cannot identify {counted(count, 'parameter')}"
    advice = ". ".join(["add moments", *evaluator.warnings])
    raise ModelError(finding, model.criterion.span, advice=advice, cause=Cause.NOT_IDENTIFIED)


def first_step(
    evaluator: MomentEvaluator, options: Options, starts: list[Floats], settings: SearchSettings
) -> list[Outcome]:
    """Minimise D'WD with the `initial` weight, from each start.

    No one weight is well scaled for every model, so a nonlinear search also starts from the minimum under another.
    """
    exact, statements = evaluator.count == len(starts[0]), evaluator.statements

    def criterion(own: MomentEvaluator, balanced_at: Floats | None = None) -> Quadratic:
        weight_root = first_weight(own, options.initial) if balanced_at is None else _balanced(own, balanced_at)
        return Quadratic(own, Robust(own.unit_count, False), weight_root, False)

    def on(dataset: Dataset) -> MomentEvaluator:
        if dataset is evaluator.dataset:
            return evaluator
        own = MomentEvaluator(evaluator.parameters, statements, dataset, settings.shift)
        if own.count < evaluator.count:
            raise EstimationError("the subsample lacks an instrument")
        return own

    def guided(start: Floats, balanced: bool) -> list[Floats]:
        try:
            guide = minimise(
                criterion(on(evaluator.dataset.pilot()), start if balanced else None),
                start,
                max_iterations=_GUIDE_ITERATIONS,
            )
        except EstimationError:
            return []
        return [guide.theta] if guide.converged and not guide.on_boundary else []

    def located(starts: list[Floats]) -> list[Outcome]:
        def build(dataset: Dataset, start: Floats) -> Quadratic:
            (own := on(dataset)).prepare(start)
            return criterion(own, start if exact else None)

        return locate(build, evaluator.dataset, starts, settings.thorough, evaluator.is_linear)

    if evaluator.is_linear or (_is_one_equation(evaluator) and options.initial == "instruments"):
        return located(starts)
    if not settings.thorough:
        return located(starts)
    fitted = _least_squares_start(evaluator, starts[-1])
    if exact:
        return located([*starts[:-1], *(guided(starts[-1], False) or starts[-1:]), *fitted])
    outcomes = located([*starts, *fitted])
    guides = (
        [] if best(outcomes).converged else [theta for start in (starts[0], *fitted) for theta in guided(start, True)]
    )
    return outcomes + located(guides) if guides else outcomes


def _least_squares_start(evaluator: MomentEvaluator, start: Floats) -> list[Floats]:
    """The least-squares fit of the first residual, as one more start where it exists.

    Instruments that hold parameters can shrink to 0 and draw a search away, which this criterion cannot do.
    """
    residual = evaluator.runs[0].conditions[0].residual
    used, pilot = set(leaves([residual], "param")), evaluator.dataset.pilot()
    own = [k for k, parameter in enumerate(evaluator.parameters) if parameter.term in used]
    if len(evaluator.runs) == 1 or len(own) < 2:
        return []
    squares = LossEvaluator([evaluator.parameters[k] for k in own], Loss((residual,), squares=True), pilot)
    found = minimise(
        LeastSquares(squares, Robust(pilot.unit_count, False), "expected", False),
        start[own],
        max_iterations=_LEAST_SQUARES_ITERATIONS,
    )
    theta = start.copy()
    theta[own] = found.theta
    return [theta] if found.converged and not found.on_boundary else []


def _is_one_equation(evaluator: MomentEvaluator) -> bool:
    return len(evaluator.runs) == 1 and evaluator.runs[0].statement.instrumented


def _balanced(evaluator: MomentEvaluator, start: Floats) -> Floats:
    """A weight that puts every residual on the same scale."""
    weight_root = first_weight(evaluator, "instruments")
    if _is_one_equation(evaluator):
        return weight_root
    spread = np.sqrt(weight_root**2 @ np.nan_to_num(evaluator.means(start).spread, posinf=0.0) ** 2)
    return weight_root / nonzero(spread)[:, None]


def chosen_outcome(evaluator: MomentEvaluator, outcomes: Sequence[Outcome], exact: bool, gel: bool = False) -> Outcome:
    """The first root if the model is exactly identified, and else the lowest minimum. Raises if there is none."""
    roots = [outcome for outcome in outcomes if outcome.converged and _is_root(outcome)] if exact else []
    outcome = roots[0] if roots else best(outcomes)
    if gel and outcome.expansion is None:
        raise EstimationError(
            "zero is outside the convex hull of the moments at every start, so no reweighting of the rows meets them",
            by_name(evaluator, outcome.theta),
            advice="the model is badly misspecified, or the sample too small for it. `method = cue` allows this",
            cause=Cause.CONVEX_HULL,
        )
    if not outcome.converged or (exact and not roots):
        raise failure(evaluator, outcome, Sought.ROOT if exact else Sought.MOMENTS)
    return outcome


def _is_root(outcome: Outcome) -> bool:
    """With J square and regular, the last Newton step leaves nothing of D."""
    last = outcome.expansion
    assert last is not None
    return not outcome.on_boundary and (
        last.hessian_remainder is None or abs(outcome.value) <= _ROOT_SHARE * last.value or last.value < _NEGLIGIBLE
    )


def several_minima(outcomes: Sequence[Outcome], kept: Outcome, exact: bool) -> list[str]:
    if not exact:
        # Higher minima far from the start say nothing against an estimate that the start itself led to.
        return [] if kept is outcomes[0] else disagreement([outcomes[0], kept], kept, 2.0, "the first-step criterion")
    roots = [
        o.theta for o in outcomes if o.converged and _is_root(o) and not np.allclose(o.theta, kept.theta, _SAME_ROOT, 0)
    ]
    if not roots:
        return []
    other = listing([f"{value:.6g}" for value in roots[0]], quote="")
    return [f"the moments have another root, at {other}; a start or a domain chooses between them"]
